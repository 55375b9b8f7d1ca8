"""Thin out the distances of some cases, and see whether `fold` knows when it has failed."""

import argparse
from pathlib import Path

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.verdict.precision import among, backbone_of, rmsd_to_mean
from scripts.benchmarks.fold.scoring import backbone_rmsd, cases_of, core_residues
from scripts.benchmarks.harness import print_head, print_row
from tests.support.restraints import thinned


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="such as cases.tsv")
    parser.add_argument("cases", nargs="*", help="only these")
    parser.add_argument("--shares", type=float, nargs="+", default=[1, 0.1, 0.03, 0.01])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--models", type=int, default=20)
    given = parser.parse_args()
    print_head(
        "Case", "Share", "RMSD, Å", "Converged", "Core", "Of the listed", "Precision, Å", "Of those"
    )
    for case in cases_of(given.table, given.cases):
        topology, listed = molecule_of(case.restraints).topology, core_residues(case)
        for share in given.shares:
            for seed in given.seeds:
                result = mg.fold(thinned(case.restraints, share, seed), given.models, seed=seed)
                core = among(case.restraints.residues, result.summary.well_defined)
                print_row(
                    case.name,
                    f"{share:.0%}",
                    f"{backbone_rmsd(result.structures, case.reference, case.core):.2f}",
                    "yes" if result.converged else "no",
                    int(core.sum()),
                    f"{core[listed].mean():.0%}",
                    f"{result.summary.rmsd or 0:.2f}",
                    f"{rmsd_to_mean(result.coords[:, backbone_of(topology, listed)]):.2f}",
                )


if __name__ == "__main__":
    main()
