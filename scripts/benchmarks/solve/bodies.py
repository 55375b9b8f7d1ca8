"""Molecules that barely touch, and the cost of judging sparse data. Each option adds a table."""

import argparse
from functools import partial
from pathlib import Path

import molgeom as mg
from scripts.benchmarks.harness import DATA, median_seconds, print_head, print_row
from tests.support.problems import touching, without_names

MOST_PAIRS = 14
SPARSE = {
    "keep 0.3": {"keep": 0.3},
    "keep 0.2": {"keep": 0.2},
    "within 4 Å": {"cutoff": 4.0},
    "keep 0.3, noise 0.2": {"keep": 0.3, "noise": 0.2},
}


def joints(paths: list[Path], seeds: range) -> None:
    molecules = [mg.read_structure(path) for path in paths]
    molecules = [one[one.atoms.chain == one.atoms.chain[0]] for one in molecules]
    mg.solve(mg.Bounds.from_structure(touching(molecules, 3)))  # compiles
    print_head("Pairs", "Runs", "Solved", "Longest, seconds", "Bodies", "Worst body, Å")
    for pairs in range(1, MOST_PAIRS + 1):
        runs, errors = [], []
        for seed in seeds:
            truth = touching(molecules, pairs, seed=MOST_PAIRS * seed + pairs)
            for bounds in (named := mg.Bounds.from_structure(truth), without_names(named)):
                runs.append(run := mg.solve(bounds, time_limit=10))
                errors += [
                    mg.rmsd(run.coords[atoms], truth.coords[atoms], mirror=True)
                    for atoms in run.rigid_bodies
                ]
        counts = [len(run.rigid_bodies) for run in runs]
        print_row(
            pairs, len(runs), sum(run.solved for run in runs),
            f"{max(run.seconds for run in runs):.2f}", f"{min(counts)}–{max(counts)}",
            f"{max(errors):.0e}",
        )  # fmt: skip


def judging(paths: list[Path], _: range) -> None:
    print_head("Structure", "Data", "solve, seconds", "diagnose, ×", "estimate_error, ×")
    for path in paths:
        for name, settings in SPARSE.items():
            bounds = mg.Bounds.from_structure(mg.read_structure(path), **settings)
            works = [partial(mg.solve, bounds), partial(mg.diagnose, bounds)]
            if bounds.exact:
                works.append(partial(mg.estimate_error, mg.solve(bounds)))
            solving, *others = median_seconds(*works, repeats=1)
            ratios = [f"{seconds / solving:.1f}" for seconds in others]
            print_row(path.name, name, f"{solving:.1f}", *[*ratios, ""][:2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sections = {
        joints: "structures whose first chains are brought together until 1 to 14 pairs touch",
        judging: "structures on whose sparse distances to time diagnose and estimate_error",
    }
    for section, text in sections.items():
        parser.add_argument(f"--{section.__name__}", nargs="+", type=Path, help=text)
    parser.add_argument("--seeds", type=int, default=3)
    given = vars(parser.parse_args())
    seeds = range(given.pop("seeds"))
    for section in sections:
        if given[section.__name__]:
            section(given[section.__name__], seeds)
    if not any(given.values()):
        joints([DATA / "1hpv.pdb"] * 3, seeds)


if __name__ == "__main__":
    main()
