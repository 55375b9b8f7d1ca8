"""Accuracy and speed on all distances within 6 Å, exact and rounded, with the atoms shuffled."""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import molgeom as mg
from scripts.benchmarks.harness import DATA, files_in, median_seconds, print_head, print_row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structures", nargs="*", type=Path, default=sorted(DATA.glob("*.pdb")))
    print_head(
        "Structure", "Atoms", "Pairs", "Free", "Violation, Å", "RMSD, Å", "Seconds",
        "× search", "× search, file order", "Rounded: violation, Å",
    )  # fmt: skip
    for path in files_in(parser.parse_args().structures):
        ordered = mg.read_structure(path)
        truth = ordered[np.random.default_rng(0).permutation(len(ordered))]
        bounds = mg.Bounds.from_structure(truth)
        exact = mg.solve(bounds)
        fixed = np.setdiff1d(np.arange(bounds.n), exact.free_atoms)
        rounded = mg.Bounds(bounds.pairs, bounds.lower.round(3), atoms=bounds.atoms, floor=6)
        seconds, ratio = speed(truth)
        print_row(
            path.name,
            f"{bounds.n:,}",
            f"{len(bounds):,}",
            len(exact.free_atoms),
            f"{exact.max_violation:.0e}",
            f"{mg.rmsd(exact.coords[fixed], truth.coords[fixed]):.0e}",
            f"{seconds:.3f}",
            f"{ratio:.1f}",
            f"{speed(ordered)[1]:.1f}",
            f"{mg.solve(rounded).max_violation:.4f}",
        )


def speed(structure: mg.Structure) -> tuple[float, float]:
    """The time of `solve`, and its ratio to that of a k-d tree's search for the same pairs."""
    bounds, tree = mg.Bounds.from_structure(structure), KDTree(structure.coords)
    solving, searching = median_seconds(
        lambda: mg.solve(bounds), lambda: tree.query_pairs(6.0, output_type="ndarray")
    )
    return solving, solving / searching


if __name__ == "__main__":
    main()
