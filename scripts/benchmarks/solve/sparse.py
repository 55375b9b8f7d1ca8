"""The default method on noisy, sparse and partly wrong data. Each option adds a table."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from statistics import median

import numpy as np
from scipy.spatial import KDTree

import molgeom as mg
from scripts.benchmarks.harness import DATA, files_in, print_head, print_row
from tests.support.backbone_intervals import backbone_intervals
from tests.support.problems import with_wrong_distances, without_names

OVERLAP = 0.9  # Å; no bond is this short
BACKBONE_RESIDUES = 82  # twice as many as in the longest of MDjeep's files


def noisy(paths: list[Path], seeds: range, named: bool = True) -> None:
    print_head(
        "Structure", "Atoms", "Pairs", "RMSD, Å", "Range", "Inverted", "Overlaps", "Violation, Å",
        "Seconds",
    )  # fmt: skip
    mg.solve(mg.Bounds.from_structure(mg.read_structure(paths[0])[:3100], keep=0.3, noise=0.2))
    for path in paths:
        truth = mg.read_structure(path)
        data = [mg.Bounds.from_structure(truth, keep=0.3, noise=0.2, seed=seed) for seed in seeds]
        runs = [mg.solve(bounds if named else without_names(bounds)) for bounds in data]
        errors = [mg.rmsd(run.coords, truth.coords, mirror=not named) for run in runs]
        inverted = max(len(run.inverted_centres) for run in runs)
        overlaps = max(len(KDTree(run.coords).query_pairs(OVERLAP)) for run in runs)
        print_row(
            path.name,
            f"{len(truth):,}",
            f"{len(data[0]):,}",
            f"{median(errors):.2f}",
            f"{min(errors):.2f}–{max(errors):.2f}",
            *((inverted, overlaps) if named else ("", "")),
            f"{max(run.max_violation for run in runs):.4f}",
            f"{median(run.seconds for run in runs):.2f}",
        )


def unnamed(paths: list[Path], seeds: range) -> None:
    noisy(paths, seeds, named=False)


def sparse(paths: list[Path], seeds: range) -> None:
    print_head("Structure", "Data", "Worst violation, Å", "RMSD, Å", "Seconds")
    for path in paths:
        truth = mg.read_structure(path)
        for name, settings in (("keep 0.3", {"keep": 0.3}), ("within 4.5 Å", {"cutoff": 4.5})):
            runs = [
                mg.solve(mg.Bounds.from_structure(truth, seed=s, **settings), seed=s) for s in seeds
            ]
            print_row(
                path.name,
                name,
                f"{max(run.max_violation for run in runs):.4f}",
                f"{median(mg.rmsd(run.coords, truth.coords) for run in runs):.2f}",
                f"{median(run.seconds for run in runs):.1f}",
            )


def tables(paths: list[Path], seeds: range) -> None:
    _solve_each(((path.name, mg.read_bounds(path)) for path in paths), seeds)


def backbones(paths: list[Path], seeds: range) -> None:
    def first_residues(path: Path) -> mg.Bounds:
        whole = mg.read_structure(path)
        chain = whole[whole.atoms.chain == whole.atoms.chain[0]]
        numbers = chain.atoms.residue_number
        return backbone_intervals(chain[numbers < numbers[0] + BACKBONE_RESIDUES])[1]

    _solve_each(((path.name, first_residues(path)) for path in paths), seeds)


def _solve_each(problems: Iterable[tuple[str, mg.Bounds]], seeds: range) -> None:
    print_head("File", "Atoms", "Pairs", "Worst violation, Å", "Longest, seconds")
    for name, bounds in problems:
        _, *runs = (mg.solve(bounds, seed=seed) for seed in (0, *seeds))
        print_row(
            name,
            f"{bounds.n:,}",
            f"{len(bounds):,}",
            f"{max(run.max_violation for run in runs):.4f}",
            f"{max(run.seconds for run in runs):.2f}",
        )


def wrong(paths: list[Path], seeds: range) -> None:
    print_head(
        "Structure", "Wrong values, Å", "Worst RMSD, Å", "Least share named", "Most named falsely"
    )
    for path in paths:
        truth = mg.read_structure(path)
        for longest in (6, 30):
            errors, found, false = [], [], []
            for seed in seeds:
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
        unnamed: "the same, without the atoms' names",
        sparse: "structures to measure exactly, with keep 0.3 and within 4.5 Å",
        tables: "distance files to solve",
        backbones: "proteins of which to make files like MDjeep's with intervals",
        wrong: "structures of whose distances 2%% are replaced",
    }
    for section, text in sections.items():
        parser.add_argument(f"--{section.__name__}", nargs="+", type=Path, help=text)
    parser.add_argument("--seeds", type=int, default=3)
    given = vars(parser.parse_args())
    seeds = range(given.pop("seeds"))
    for section in sections:
        if given[section.__name__]:
            section(files_in(given[section.__name__]), seeds)
    if not any(given.values()):
        noisy([DATA / "1hpv.pdb"], seeds)


if __name__ == "__main__":
    main()
