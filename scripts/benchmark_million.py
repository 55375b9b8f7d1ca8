"""Exact distances within 6 Å on jittered cubic lattices, each in a process of its own."""

import argparse

import numpy as np
from harness import isolated, median_seconds, print_head, print_row

import molgeom as mg


def rebuild(n: int) -> tuple[int, float, float]:
    """The pairs, the seconds of `solve`, and the RMSD."""
    side = int(np.ceil(n ** (1 / 3) - 1e-9))
    points = 2.7 * np.indices((side,) * 3).reshape(3, -1).T[:n]
    points += np.random.default_rng(0).uniform(-0.5, 0.5, points.shape)
    bounds = mg.Bounds.from_structure(mg.Structure(points))
    (seconds,) = median_seconds(lambda: mg.solve(bounds), repeats=3)
    return len(bounds), seconds, mg.rmsd(mg.solve(bounds).coords, points, mirror=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[100_000, 1_000_000])
    print_head("Points", "Pairs", "RMSD, Å", "Seconds", "Time per pair, × the first", "Peak GiB")
    first = None
    for n in parser.parse_args().sizes:
        run = isolated(rebuild, (n,), (1000,), cap=600)
        pairs, seconds, rmsd = run.result
        first = first or seconds / pairs
        print_row(
            f"{n:,}", f"{pairs:,}", f"{rmsd:.0e}", f"{seconds:.2f}",
            f"{seconds / pairs / first:.2f}", f"{run.peak_mib / 2**10:.2f}",
        )  # fmt: skip


if __name__ == "__main__":
    main()
