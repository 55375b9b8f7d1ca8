"""Distances within 6 Å on jittered cubic lattices, each in a process of its own."""

import argparse
from statistics import median

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import isolated, print_head, print_row

QUICK_IF_NOISY = 100_000  # points, up to which a run is repeated


def rebuild(n: int, noisy: bool) -> tuple[int, float, float]:
    """The pairs, the seconds of `solve`, and the RMSD."""
    side = int(np.ceil(n ** (1 / 3) - 1e-9))
    points = 2.7 * np.indices((side,) * 3).reshape(3, -1).T[:n]
    points += np.random.default_rng(0).uniform(-0.5, 0.5, points.shape)
    degrading = {"keep": 0.3, "noise": 0.2} if noisy else {}
    bounds = mg.Bounds.from_structure(mg.Structure(points), **degrading)
    repeats = 1 if noisy and n > QUICK_IF_NOISY else 3
    solutions = [mg.solve(bounds) for _ in range(repeats)]
    seconds = median(solution.seconds for solution in solutions)
    return len(bounds), seconds, mg.rmsd(solutions[0].coords, points, mirror=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[100_000, 1_000_000])
    parser.add_argument("--noisy", action="store_true", help="keep 0.3 of them, with noise 0.2")
    given = parser.parse_args()
    print_head("Points", "Pairs", "RMSD, Å", "Seconds", "Time per pair, × the first", "Peak GiB")
    first = None
    for n in given.sizes:
        run = isolated(rebuild, (n, given.noisy), (4000, given.noisy), cap=3600)
        pairs, seconds, rmsd = run.result
        first = first or seconds / pairs
        print_row(
            f"{n:,}", f"{pairs:,}", f"{rmsd:.2g}", f"{seconds:.2f}",
            f"{seconds / pairs / first:.2f}", f"{run.peak_mib / 2**10:.2f}",
        )  # fmt: skip


if __name__ == "__main__":
    main()
