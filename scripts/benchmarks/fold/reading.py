"""How many deposited restraint files are usable as they are.

The folder has ENTRY.mr.gz and ENTRY.pdb.gz for each row of its entries.tsv. An entry is usable if
restraints are read for at least half of its rows, at most 2% as many are unmatched, and its own
first model breaks at most 3% as many distances.
"""

import argparse
import csv
from collections import Counter
from pathlib import Path

import molgeom as mg
from molgeom.chemistry.names.naming import is_metal
from scripts.benchmarks.harness import print_head, print_row

LEAST_READ, MOST_UNMATCHED, MOST_BROKEN = 0.5, 0.02, 0.03
HELD_OUT = (7, 8, 9)  # of every ten entries; the readers were developed on the others


def verdict(folder: Path, entry: str, rows: int) -> str:
    """Why an entry is not usable, or "" if it is."""
    structure = folder / f"{entry}.pdb.gz"
    try:
        found = mg.read_restraints(folder / f"{entry}.mr.gz", structure, skip_unmatched=True)
        summary = mg.check_restraints(found, mg.read_structure(structure, hetero=True))
    except mg.InputError as error:
        return " ".join(error.cause.split())
    read = len(found.distances) + len(found.dihedrals)
    broken = [violation for violation in summary.violations if violation.kind == "distance"]
    if len(found.unmatched) > MOST_UNMATCHED * read:
        return f"{len(found.unmatched)} unmatched for {read} read, as at {found.unmatched[0]}"
    if read < LEAST_READ * rows:
        return f"{read} read of {rows} rows; " + "; ".join(
            n for n in found.notes if "not used" in n
        )
    if len(broken) > MOST_BROKEN * read:
        return f"its model breaks {len(broken)} of {read}, as at {broken[0].source}"
    return ""


def metals_added(folder: Path, entry: str) -> int:
    """How many more metal atoms the restraints' molecule has than the entry."""
    structure = folder / f"{entry}.pdb.gz"
    try:
        found = mg.read_restraints(folder / f"{entry}.mr.gz", structure, skip_unmatched=True)
    except mg.InputError:
        return 0
    ours, theirs = (
        Counter(atoms.element[is_metal(atoms.element)].tolist())
        for atoms in (found.atoms, mg.read_structure(structure, hetero=True).atoms)
    )
    return (ours - theirs).total()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--part", choices=["development", "held-out"], action="append")
    given = parser.parse_args()
    with (given.folder / "entries.tsv").open() as file:
        entries = list(csv.DictReader(file, delimiter="\t"))
    for part in given.part or ["development", "held-out"]:
        chosen = [e for k, e in enumerate(entries) if (k % 10 in HELD_OUT) == (part == "held-out")]
        print_head("Entry", "Why it is not usable")
        usable = 0
        for entry in chosen:
            if reason := verdict(given.folder, entry["entry"], int(entry["rows"])):
                print_row(entry["entry"], reason.replace(f"{given.folder}/", ""))
            usable += not reason
        print(f"\n{part}: {usable} of {len(chosen)} usable")
        added = sum(metals_added(given.folder, entry["entry"]) for entry in chosen)
        print(f"Metals that their entries lack: {added}")


if __name__ == "__main__":
    main()
