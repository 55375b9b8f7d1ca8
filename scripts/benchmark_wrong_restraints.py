"""Move some long-range restraints to random protons, and see what `fold` makes of them."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from folds import backbone_rmsd, cases_of
from harness import print_head, print_row

import molgeom as mg
from molgeom.chemistry.building import molecule_of
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE
from molgeom.nmr.terms import first_atoms

MOVED_SHARE = 0.02


def misassigned(restraints: mg.Restraints, seed: int) -> mg.Restraints:
    """The source of each moved restraint starts with "moved"."""
    rng, distances = np.random.default_rng(seed), list(restraints.distances)
    one, other = molecule_of(restraints).topology.residue[first_atoms(distances)].T
    long_range = np.flatnonzero(np.abs(one - other) > LONGEST_MEDIUM_RANGE)
    for row in rng.choice(long_range, round(MOVED_SHARE * len(long_range)), replace=False):
        i, j = rng.choice(np.flatnonzero(restraints.atoms.is_hydrogen), 2, replace=False).tolist()
        distances[row] = distances[row]._replace(pairs=(((i,), (j,)),), source=f"moved {row}")
    return replace(restraints, distances=tuple(distances))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="such as cases.tsv")
    parser.add_argument("cases", nargs="*", help="only these")
    parser.add_argument("--seeds", type=int, nargs="+", default=range(20, 25), help="of the moves")
    given = parser.parse_args()
    print_head("Case", "Moved", "Broken by the reference", "Named", "Others named", "RMSD, Å")
    for name, restraints, reference, core in cases_of(given.table, given.cases):
        for wrong in (restraints, *(misassigned(restraints, seed) for seed in given.seeds)):
            result = mg.fold(wrong)
            moved = {r.source for r in wrong.distances if r.source.startswith("moved")}
            broken = moved & {v.source for v in mg.check_restraints(wrong, reference).violations}
            named = {violation.source for violation in result.summary.suspects}
            error = backbone_rmsd(result.structures, reference, core)
            counts = map(len, (moved, broken, named & broken, named - moved))
            print_row(name, *counts, f"{error:.2f}")


if __name__ == "__main__":
    main()
