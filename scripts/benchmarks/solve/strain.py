"""Trosset's strain on the first atoms of a protein, with distances within 7 Å ± 0.01 Å."""

import argparse
from pathlib import Path

import molgeom as mg
from scripts.benchmarks.harness import isolated, print_head, print_row

CAP = 600  # seconds


def solved(path: Path, atoms: int, start: str) -> tuple[float, float, float, float]:
    protein = mg.read_structure(path, hydrogens=False)[:atoms]
    found = mg.solve(mg.Bounds.from_structure(protein, 7.0, 0.01), mg.Strain(start=start))
    return found.details.initial_strain, found.details.strain, found.max_violation, found.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protein", type=Path)
    parser.add_argument("--atoms", type=int, nargs="+", default=[1000, 2000, 5000])
    given = parser.parse_args()
    print_head("Atoms", "Start", "F at first", "F at last", "Violation, Å", "Seconds", "Peak MiB")
    for atoms in given.atoms:
        for start in ("stress", "plain"):
            run = isolated(solved, (given.protein, atoms, start), (given.protein, 400, start), CAP)
            figures = zip(run.result or (), (".1e", ".0e", ".4f", ".1f"), strict=False)
            print_row(atoms, start, *(format(*one) for one in figures), round(run.peak_mib or 0))


if __name__ == "__main__":
    main()
