"""Fold proteins that were also solved in a crystal, and compare both ensembles with that.

The folder has cases.tsv, and for each case restraints.mr.gz, deposited.pdb.gz and crystal.pdb.gz.
"""

import argparse
from pathlib import Path

import numpy as np

import molgeom as mg
from scripts.benchmarks.fold.scoring import backbone_rmsd, rows_of, worst_backbone_bond
from scripts.benchmarks.harness import print_head, print_row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--save", type=Path, help="a folder for the ensembles")
    given, rows = parser.parse_args(), []
    print_head("Case", "RMSD, Å", "The deposited models", "Worst backbone bond, Å")
    for row in rows_of(given.folder / "cases.tsv"):
        folder = given.folder / row["case"]
        restraints = mg.read_restraints(
            folder / "restraints.mr.gz", folder / "deposited.pdb.gz", skip_unmatched=True
        )
        models = mg.fold(restraints).structures
        if given.save:
            mg.write_structure(models, given.save / f"{row['case']}.cif")
        error = backbone_rmsd(models, mg.read_models(folder / "crystal.pdb.gz"), row["core"])
        rows.append([error, float(row["deposited_rmsd"]), worst_backbone_bond(models)])
        print_row(row["case"], *(f"{value:.2f}" for value in rows[-1]))
    print_row("Mean", *(f"{value:.2f}" for value in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
