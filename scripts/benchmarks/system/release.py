"""This version beside an earlier release, which is installed in an environment of its own."""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import molgeom as mg
from scripts.benchmarks.harness import DATA, median_seconds, print_head, print_row
from tests.support.problems import without_names

# Each program prints its figures, of which the first is the time. It must run under both versions.
TIMED_CALL = """
import sys, timeit, molgeom as mg
bounds = mg.read_bounds(sys.argv[1])
print(min(timeit.repeat(lambda: {call}, "gc.enable()", number=1, repeat=3)))
"""
STRAIN = """
import resource, sys, molgeom as mg
mg.solve(mg.Bounds.from_structure(mg.read_structure(sys.argv[2])[:120], 7.0, 0.01), "strain")
solution = mg.solve(mg.read_bounds(sys.argv[1]), "strain")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
print(solution.seconds, solution.max_violation, solution.details.evaluations, peak)
"""


def run(python: str, folder: Path, *arguments: object) -> list[float]:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [python, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return list(map(float, done.stdout.split())) if arguments[0] == "-c" else []


def tables(pythons: list[str], folder: Path, path: Path) -> None:
    labelled = mg.Bounds.from_structure(mg.read_structure(path))
    mg.write_bounds(labelled, folder / "labelled.csv")
    mg.write_bounds(without_names(labelled), folder / "plain.csv")
    print_head("Job", "Seconds", "The release", "Speed, ×")

    def show(job: str, ours: float, theirs: float) -> None:
        print_row(job, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}")

    calls = {"read": "mg.read_bounds(sys.argv[1])", "write": "mg.write_bounds(bounds, 'out.csv')"}
    for verb, call in calls.items():
        for table in ("labelled", "plain"):
            program = "-c", TIMED_CALL.format(call=call), f"{table}.csv"
            rounds = [[run(python, folder, *program)[0] for python in pythons] for _ in range(3)]
            show(f"`{verb}_bounds`, {table}", *map(median, zip(*rounds, strict=True)))
    commands = {
        "`molgeom solve`, labelled": ("solve", "labelled.csv", "-o", "model.pdb"),
        "`molgeom rebuild data/1hpv.pdb`": ("rebuild", DATA / "1hpv.pdb", "-o", "model.pdb"),
        "`molgeom --help`": ("--help",),
    }
    for name, words in commands.items():
        works = (lambda p=p, words=words: run(p, folder, "-m", "molgeom", *words) for p in pythons)
        show(name, *median_seconds(*works, repeats=5))


def strain(pythons: list[str], folder: Path, structures: list[str]) -> None:
    print_head(
        "Structure", "Atoms", "Seconds", "The release", "Speed, ×", "Evaluations", "Violation, Å",
        "Peak MiB",
    )  # fmt: skip
    for given in structures:
        path, _, part = given.partition(":")
        protein = mg.read_structure(path, chains=part if part.isalpha() else None, hydrogens=False)
        protein = protein[: int(part)] if part.isdigit() else protein
        mg.write_bounds(mg.Bounds.from_structure(protein, 7.0, 0.01), folder / "bounds.csv")
        program = "-c", STRAIN, "bounds.csv", DATA / "1tii.pdb"
        ours, theirs = (run(python, folder, *program) for python in pythons)
        others = zip(ours[1:], theirs[1:], (".4f", ",.0f", ",.0f"), strict=True)
        violation, evaluations, peak = (f"{a:{style}} ({b:{style}})" for a, b, style in others)
        times = f"{ours[0]:.1f}", f"{theirs[0]:.1f}", f"{theirs[0] / ours[0]:.1f}"
        print_row(Path(given).name, f"{len(protein):,}", *times, evaluations, violation, peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter of the release's environment")
    parser.add_argument("--tables", type=Path, help="a large structure, for its distances")
    parser.add_argument(
        "--strain", nargs="+", help="proteins; a.pdb:D is a chain, a.pdb:900 its first atoms"
    )
    given = parser.parse_args()
    compileall.compile_dir(Path(mg.__file__).parent, quiet=1)  # as pip has done for the release
    pythons = [sys.executable, str(Path(given.python).absolute())]
    with tempfile.TemporaryDirectory() as folder:
        if given.tables:
            tables(pythons, Path(folder), given.tables)
        if given.strain:
            strain(pythons, Path(folder), given.strain)


if __name__ == "__main__":
    main()
