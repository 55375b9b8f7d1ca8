"""Move some long-range restraints to random protons, and see what `fold` makes of them."""

import argparse
from pathlib import Path

import molgeom as mg
from scripts.benchmarks.fold.scoring import backbone_rmsd, cases_of
from scripts.benchmarks.harness import print_head, print_row
from tests.support.restraints import misassigned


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
