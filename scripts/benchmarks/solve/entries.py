"""Exact distances of many PDB entries, dense and sparse, beside an earlier release.

Each version runs in a process of its own, on one thread, with and without the atoms' names.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import molgeom as mg
from scripts.benchmarks.harness import DATA, output_under, print_head, print_row
from tests.support.problems import without_names

TIME_LIMIT = 10.0  # seconds for one run
MOST_ATOMS_IF_SPARSE = 6000
QUICK = 0.05  # seconds; a shorter run is repeated, and its best time taken


class Kind(NamedTuple):
    selection: str
    cutoff: float
    keep: float = 1.0


KINDS = {
    "all-6": Kind("all", 6.0),
    "backbone-5": Kind("backbone", 5.0),
    "heavy-4": Kind("heavy", 4.0),
    "ca-7": Kind("ca", 7.0),
    "ca-6": Kind("ca", 6.0),
    "keep-0.2": Kind("heavy", 6.0, 0.2),
}


def measured(structure: mg.Structure, kind: Kind) -> tuple[mg.Structure, mg.Bounds]:
    truth = mg.select_atoms(structure, kind.selection)
    return truth, mg.Bounds.from_structure(truth, kind.cutoff, keep=kind.keep)


def runs(paths: list[Path], kind: str) -> Iterator[dict]:
    """The outcome for each entry that has such atoms, with its names and without."""
    sample = mg.read_structure(DATA / "1hpv.pdb")[:400]
    for other in KINDS.values():  # compiles
        for bounds in (named := measured(sample, other)[1], without_names(named)):
            mg.solve(bounds, time_limit=60)
    for path in paths:
        structure = mg.read_structure(path)
        if kind != "all-6" and len(structure) > MOST_ATOMS_IF_SPARSE:
            continue
        try:
            truth, named = measured(structure, KINDS[kind])
        except mg.InputError:  # a nucleic acid has no Cα
            continue
        for bounds in (named, without_names(named)):
            found = mg.solve(bounds, time_limit=TIME_LIMIT, threads=1)
            repeats = range(4 if found.seconds < QUICK else 0)
            yield {
                "entry": path.name.partition(".")[0] + ("" if bounds.atoms else " without names"),
                "solved": found.solved,
                "violation": found.max_violation,
                "noisy": found.noise > 0,
                "rmsd": mg.rmsd(found.coords, truth.coords, mirror=bounds.atoms is None),
                "seconds": min(
                    [found.seconds, *(mg.solve(bounds, threads=1).seconds for _ in repeats)]
                ),
            }


def runs_under(python: str, paths: list[Path], kind: str) -> list[dict]:
    output = output_under(python, __spec__.name, "--raw", "--kinds", kind, "--", *paths)
    return [json.loads(line) for line in output.splitlines()]


def summary(rows: list[dict]) -> list[str]:
    return [
        f"{sum(not row['solved'] for row in rows)}",
        f"{sum(row['noisy'] for row in rows)}",
        f"{median(row['rmsd'] for row in rows):.2g}",
        f"{sum(row['seconds'] for row in rows):.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="+", type=Path, help="structure files, or one folder")
    parser.add_argument("--release", type=Path, help="the interpreter of a release's environment")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument(
        "--tuning", action="store_true", help="every third entry of the folder, not the others"
    )
    parser.add_argument("--raw", action="store_true", help="print each run as a line of JSON")
    given = parser.parse_args()
    paths = [path.absolute() for path in given.entries]
    if paths[0].is_dir():
        listed = enumerate(sorted(paths[0].iterdir()))
        paths = [path for number, path in listed if (number % 3 == 0) == given.tuning]
    if given.raw:
        for kind in given.kinds:
            for row in runs(paths, kind):
                print(json.dumps({"kind": kind, **row}), flush=True)
        return

    pythons = [sys.executable, *([str(given.release.absolute())] if given.release else [])]
    print_head("Data", "Runs", "Unsolved", "Called noisy", "Median RMSD, Å", "Seconds in all")
    unsolved = []
    for kind in given.kinds:
        with ThreadPoolExecutor() as pool:
            jobs = [pool.submit(runs_under, python, paths, kind) for python in pythons]
        ours, *theirs = (job.result() for job in jobs)
        columns = zip(summary(ours), *map(summary, theirs), strict=True)
        print_row(kind, len(ours), *(f"{a} ({b[0]})" if b else a for a, *b in columns))
        unsolved += [(kind, row) for row in ours if not row["solved"]]
    for kind, row in unsolved:
        print(f"Unsolved: {row['entry']}, {kind}, by {row['violation']:.2g} Å.")


if __name__ == "__main__":
    main()
