"""The default method on noisy, sparse and partly wrong data. Each option adds a table."""

import argparse
from pathlib import Path
from statistics import median

import numpy as np
from harness import DATA, files_in, print_head, print_row
from problems import with_wrong_distances, without_names

import molgeom as mg

SEEDS = range(3)


def noisy(paths: list[Path]) -> None:
    print_head(
        "Structure",
        "Atoms",
        "Pairs",
        "RMSD, Å",
        "Range",
        "With names",
        "Violation, Å",
        "Seconds",
        "× the first",
    )
    first = None
    for path in paths:
        truth = mg.read_structure(path)
        data = [mg.Bounds.from_structure(truth, keep=0.3, noise=0.2, seed=seed) for seed in SEEDS]
        if first is None:
            mg.solve(data[0])  # compiles
        bare = [mg.solve(without_names(bounds)) for bounds in data]
        named = [mg.solve(bounds) for bounds in data]
        errors = [mg.rmsd(one.coords, truth.coords, mirror=True) for one in bare]
        seconds = median(one.seconds for one in bare)
        first = first or seconds
        print_row(
            path.name,
            f"{len(truth):,}",
            f"{len(data[0]):,}",
            f"{median(errors):.2f}",
            f"{min(errors):.2f}–{max(errors):.2f}",
            f"{median(mg.rmsd(one.coords, truth.coords) for one in named):.2f}",
            f"{max(one.max_violation for one in bare + named):.0e}",
            f"{seconds:.2f}",
            f"{seconds / first:.1f}",
        )


def sparse(paths: list[Path]) -> None:
    print_head("Structure", "Data", "Worst violation, Å", "RMSD, Å", "Seconds")
    for path in paths:
        truth = mg.read_structure(path)
        for name, settings in (("keep 0.3", {"keep": 0.3}), ("within 4.5 Å", {"cutoff": 4.5})):
            runs = [
                mg.solve(mg.Bounds.from_structure(truth, seed=s, **settings), seed=s) for s in SEEDS
            ]
            print_row(
                path.name,
                name,
                f"{max(run.max_violation for run in runs):.4f}",
                f"{median(mg.rmsd(run.coords, truth.coords) for run in runs):.2f}",
                f"{median(run.seconds for run in runs):.1f}",
            )


def tables(paths: list[Path]) -> None:
    print_head("File", "Atoms", "Pairs", "Worst violation, Å", "Longest, seconds")
    for path in paths:
        bounds = mg.read_bounds(path)
        _, *runs = (mg.solve(bounds, seed=seed) for seed in (0, *range(5)))
        print_row(
            path.name,
            f"{bounds.n:,}",
            f"{len(bounds):,}",
            f"{max(run.max_violation for run in runs):.4f}",
            f"{max(run.seconds for run in runs):.2f}",
        )


def wrong(paths: list[Path]) -> None:
    print_head(
        "Structure", "Wrong values, Å", "Worst RMSD, Å", "Least share named", "Most named falsely"
    )
    for path in paths:
        truth = mg.read_structure(path)
        for longest in (6, 30):
            errors, found, false = [], [], []
            for seed in SEEDS:
                bounds, rows = with_wrong_distances(
                    mg.Bounds.from_structure(truth), 0.02, longest, seed
                )
                run = mg.solve(bounds, mg.Auto(robust=True))
                errors.append(mg.rmsd(run.coords, truth.coords, mirror=True))
                found.append(np.isin(rows, run.distrusted).mean())
                false.append(len(np.setdiff1d(run.distrusted, rows)))
            print_row(
                path.name, f"1 to {longest}", f"{max(errors):.0e}", f"{min(found):.1%}", max(false)
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    sections = {
        noisy: "structures to measure with keep 0.3 and noise 0.2",
        sparse: "structures to measure exactly, with keep 0.3 and within 4.5 Å",
        tables: "distance files to solve with five seeds",
        wrong: "structures of whose distances 2%% are replaced",
    }
    for section, text in sections.items():
        parser.add_argument(f"--{section.__name__}", nargs="+", type=Path, help=text)
    given = vars(parser.parse_args())
    for section in sections:
        if given[section.__name__]:
            section(files_in(given[section.__name__]))
    if not any(given.values()):
        noisy([DATA / "1hpv.pdb"])


if __name__ == "__main__":
    main()
