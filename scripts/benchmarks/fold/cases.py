"""Fold every case of a table with the defaults, and score it against its reference."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import median

import numpy as np

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.linking import link_length
from molgeom.geometry.torsions import signed_volumes
from scripts.benchmarks.fold.scoring import Case, backbone_rmsd, cases_of, clashes, rows_of
from scripts.benchmarks.harness import print_head, print_row

SIMULATED_SHARE = 0.7


def zinc_cases(folder: Path) -> Iterator[Case]:
    """The entries in a folder of depositions whose structure has a zinc."""
    for row in rows_of(folder / "entries.tsv"):
        path = folder / f"{row['entry']}.pdb.gz"
        if "Zn" in mg.read_structure(path, hetero=True).atoms.element:
            found = mg.read_restraints(folder / f"{row['entry']}.mr.gz", path, skip_unmatched=True)
            yield Case(row["entry"], found, mg.read_models(path), row["core"])


def simulated_case(text: str) -> Case:
    """From a file, or from a stretch of its residues as in 4gxy.pdb:102-129."""
    path, _, span = text.partition(":")
    structure = mg.read_structure(path)
    if span:
        first, last = map(int, span.split("-"))
        structure = structure[np.isin(structure.atoms.residue_number, range(first, last + 1))]
    return Case(Path(text).name, mg.simulate_noes(structure, SIMULATED_SHARE), [structure], "")


def faults(result: mg.Fold) -> tuple[float, int]:
    """The worst error of a link in Å, and the inverted centres, over all models."""
    topology, coords = molecule_of(result.restraints).topology, result.coords
    errors = (
        np.abs(np.linalg.norm(coords[:, i] - coords[:, j], axis=1) - link_length(topology, i, j))
        for i, j in result.restraints.links
    )
    centres = topology.tetrahedra
    inverted = (set(centres[signed_volumes(*x[centres.T]) < 0, 0].tolist()) for x in coords)
    return max(map(np.max, errors), default=0.0), sum(map(len, inverted))


def fold_all(cases: Iterable[Case], save: Path | None) -> None:
    print_head(
        "Case", "Residues", "Distances", "RMSD, Å", "To the mean", "Converged", "Violations",
        "In the reference", "Links", "Their error, Å", "Inverted", "Clashes", "Seconds",
    )  # fmt: skip
    errors = []
    for name, restraints, reference, core in cases:
        result = mg.fold(restraints)
        if save:
            mg.write_structure(result.structures, save / f"{name}.cif")
        errors.append(backbone_rmsd(result.structures, reference, core))
        summaries = (result.summary, mg.check_restraints(restraints, reference))
        link_error, inverted = faults(result)
        print_row(
            name, len(restraints.residues), f"{len(restraints.distances):,}", f"{errors[-1]:.2f}",
            f"{result.summary.rmsd or np.nan:.2f}", "yes" if result.converged else "no",
            *(f"{summary.violations_per_model('distance'):.1f}" for summary in summaries),
            len(restraints.links), f"{link_error:.2f}", inverted, clashes(result),
            f"{result.seconds:.0f}",
        )  # fmt: skip
    print(f"\nMedian RMSD {median(errors):.2f} Å; {sum(e <= 2.5 for e in errors)} within 2.5 Å.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, nargs="?", help="such as cases.tsv")
    parser.add_argument("cases", nargs="*", help="only these")
    parser.add_argument("--zinc", type=Path, help="a folder of depositions")
    parser.add_argument("--simulated", nargs="+", help="structures, each FILE or FILE:FIRST-LAST")
    parser.add_argument("--save", type=Path, help="a folder for the ensembles")
    given = parser.parse_args()
    if given.table:
        fold_all(cases_of(given.table, given.cases), given.save)
    if given.zinc:
        fold_all(zinc_cases(given.zinc), given.save)
    if given.simulated:
        fold_all(map(simulated_case, given.simulated), given.save)


if __name__ == "__main__":
    main()
