"""Assign and fold each case of a table from its shifts and peaks alone."""

import argparse
from pathlib import Path

import molgeom as mg
from scripts.benchmarks.fold.scoring import rows_of
from scripts.benchmarks.harness import peak_mib, print_head, print_row


def inputs_of(folder: Path, row: dict[str, str]) -> tuple[list[Path], Path | None]:
    """The files of a case, and its sequence if that is one of its own."""
    names, _, sequence = row["inputs"].partition("--sequence")
    own = folder / row["case"]
    return [own / name for name in names.split()], own / sequence.strip() if sequence else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="such as cases.tsv")
    parser.add_argument("save", type=Path, help="a folder for the ensembles, to be scored")
    parser.add_argument("cases", nargs="*", help="only these")
    given = parser.parse_args()
    print_head("Case", "Converged", "First spread, Å", "Drift, Å", "Peaks used", "Seconds", "MiB")
    for row in rows_of(given.table):
        if row["case"] in given.cases or not given.cases:
            found = mg.assign(*inputs_of(given.table.parent, row), peaks_only=True)
            mg.write_structure(found.fold.structures, given.save / f"{row['case']}.cif")
            first, used = found.cycles[0], f"{found.cycles[-1].peaks / len(found.peaks):.0%}"
            figures = f"{first.spread:.1f}", f"{first.drift:.1f}", used, round(found.fold.seconds)
            print_row(row["case"], found.converged, *figures, round(peak_mib()))


if __name__ == "__main__":
    main()
