"""Fold the usable entries of a folder of depositions, and judge them as a validation report does.

The folder is that of reading.py. Torsions and RMSDs are over the listed ordered residues.
"""

import argparse
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.spatial import KDTree

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.torsions import torsion_atoms
from molgeom.chemistry.stereochemistry.quality import quality_of
from molgeom.geometry.torsions import torsions
from molgeom.verdict.coordinates import coordinates_of
from scripts.benchmarks.fold.reading import verdict
from scripts.benchmarks.fold.scoring import (
    Case,
    backbone_rmsd,
    core_residues,
    rows_of,
    worst_backbone_bond,
)
from scripts.benchmarks.harness import print_head, print_row

TUNED_ON = (0, 1, 2, 3)  # of every ten entries
# A side chain is buried if so many heavy atoms lie within so many Å of its Cβ.
BURYING_ATOMS, BURYING_REACH = 65, 8.0
LEAST_ORDER, AGREEMENT = 0.9, 40.0  # of χ1 among the reference's models, and in degrees
COLUMNS = ("Favoured, %", "Rotamer outliers, %", "Clashscore", "Violations", "Of dihedrals")


def usable_cases(folder: Path, tuned: bool) -> Iterator[Case]:
    for place, row in enumerate(rows_of(folder / "entries.tsv")):
        name, path = row["entry"], folder / f"{row['entry']}.pdb.gz"
        if (place % 10 in TUNED_ON) == tuned and not verdict(folder, name, int(row["rows"])):
            found = mg.read_restraints(folder / f"{name}.mr.gz", path, skip_unmatched=True)
            yield Case(name, found, mg.read_models(path, hetero=True), row["core"])


def figures(case: Case, models: list[mg.Structure]) -> list[float]:
    """Those of COLUMNS, then the RMSD and the percentage of buried χ1 that agree."""
    topology, core = molecule_of(case.restraints).topology, core_residues(case)
    ours, theirs = (
        np.array([coordinates_of(case.restraints, model) for model in ensemble])
        for ensemble in (models, case.reference)
    )
    favoured, _, rotamers, clashscore = quality_of(topology, ours, core)
    summary = mg.check_restraints(case.restraints, models)

    atoms = torsion_atoms(topology, "CHI1")[core & (topology.residue_names != "PRO")]
    atoms = atoms[(atoms[:, 0] >= 0) & np.isfinite(theirs[:, atoms].sum(axis=(0, 2, 3)))]
    heavy = theirs[0, ~topology.atoms.is_hydrogen & np.isfinite(theirs[0, :, 0])]
    around = KDTree(heavy).query_ball_point(
        theirs[0, atoms[:, 2]], BURYING_REACH, return_length=True
    )
    turns = [np.exp(1j * np.radians(torsions(*(x[:, a] for a in atoms.T)))) for x in (ours, theirs)]
    judged = (around >= BURYING_ATOMS) & (np.abs(turns[1].mean(axis=0)) > LEAST_ORDER)
    agree = np.abs(np.angle(turns[0] / turns[1].mean(axis=0), deg=True))[:, judged] < AGREEMENT
    violations = map(summary.violations_per_model, ("distance", "dihedral"))
    error = backbone_rmsd(models, case.reference, case.core)
    agreeing = 100 * agree.mean() if agree.size else None
    return [favoured, rotamers, clashscore, *violations, error, agreeing]


def without_statistics():
    """Torsions then have only the broad ranges that residues without statistics have."""
    return patch.multiple(
        "molgeom.folding.potential.energy",
        backbone_maps=lambda *_: (),
        side_chain_maps=lambda *_: (),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tuned", action="store_true", help="the entries that were tuned on")
    parser.add_argument("--no-statistics", action="store_true", help="without the torsion maps")
    parser.add_argument("--save", type=Path, help="a folder for the ensembles")
    given = parser.parse_args()
    print_head("Entry", *COLUMNS, "RMSD, Å", "Buried χ1 that agree, %", "Worst bond, Å")
    rows, bonds = [], []
    for case in usable_cases(given.folder, given.tuned):
        with without_statistics() if given.no_statistics else nullcontext():
            models = mg.fold(case.restraints).structures
        if given.save:
            mg.write_structure(models, given.save / f"{case.name}.cif")
        rows.append(np.array([figures(case, one) for one in (models, case.reference)], dtype=float))
        bonds.append(worst_backbone_bond(models))
        print_row(case.name, *(f"{value:.2f}" for value in rows[-1][0]), f"{bonds[-1]:.3f}")
    ours, deposited = np.moveaxis(rows, 1, 0)
    for title, values in (("Median", ours), ("Deposited", deposited[:, : len(COLUMNS)])):
        print_row(title, *(f"{value:.2f}" for value in np.nanmedian(values, axis=0)))
    print_row("Mean", *(f"{value:.2f}" for value in np.nanmean(ours, axis=0)))
    print(f"\n{np.sum(ours[:, -2] <= 2)} of {len(rows)} within 2 Å.")
    print(f"The worst backbone bond is off by {max(bonds):.3f} Å.")


if __name__ == "__main__":
    main()
