"""Fold every case of a table with its dipolar couplings, without them, and without a tenth."""

import argparse
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.mechanics.coupling_sets import CouplingSet
from scripts.benchmarks.fold.scoring import backbone_rmsd, cases_of
from scripts.benchmarks.harness import print_head, print_row

LEFT_OUT = 10  # one coupling in so many


def free_q(restraints: mg.Restraints, models: np.ndarray, left_out: np.ndarray) -> float:
    """Q on the couplings that are left out, under tensors that are fitted to the others."""
    rdcs = [
        r._replace(weight=0.0) if out else r
        for r, out in zip(restraints.rdcs, left_out, strict=True)
    ]
    couplings = CouplingSet(rdcs, molecule_of(restraints))
    errors = couplings.errors(models)[:, left_out]
    return float(
        np.sqrt(np.mean(errors**2, axis=1) / np.mean(couplings.measured[left_out] ** 2)).mean()
    )


def by_medium(summary: mg.Summary) -> str:
    return ", ".join(f"{alignment.q:.2f}" for alignment in summary.alignments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="such as rdc.tsv")
    parser.add_argument("cases", nargs="*", help="only these")
    parser.add_argument("--save", type=Path, help="a folder for the ensembles")
    given = parser.parse_args()
    print_head(
        "Case", "Couplings", "Q", "In the reference", "RMSD, Å", "Without couplings",
        "Q on a tenth left out", "Without couplings",
    )  # fmt: skip
    qs, errors = [], []
    for name, restraints, reference, core in cases_of(given.table, given.cases):
        left_out = np.random.default_rng(0).permutation(len(restraints.rdcs)) % LEFT_OUT == 0
        rest = tuple(r for r, out in zip(restraints.rdcs, left_out, strict=True) if not out)
        full, most, none = (
            mg.fold(replace(restraints, rdcs=r)) for r in (restraints.rdcs, rest, ())
        )
        if given.save:
            mg.write_structure(full.structures, given.save / f"{name}.cif")
            mg.write_structure(none.structures, given.save / f"{name}-without.cif")
        qs.append(np.mean([alignment.q for alignment in full.summary.alignments]))
        errors.append([backbone_rmsd(one.structures, reference, core) for one in (full, none)])
        print_row(
            name, len(restraints.rdcs), by_medium(full.summary),
            by_medium(mg.check_restraints(restraints, reference)),
            *(f"{error:.2f}" for error in errors[-1]),
            *(f"{free_q(restraints, one.coords, left_out):.2f}" for one in (most, none)),
        )  # fmt: skip
    with_them, without = np.median(errors, axis=0)
    print(f"\nMedian Q {median(qs):.2f}; median RMSD {with_them:.2f} Å, and {without:.2f} without.")


if __name__ == "__main__":
    main()
