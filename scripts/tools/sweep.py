"""Solve random experiments of every kind. Each must end in a result or an `InputError`."""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import DATA, files_in
from tests.support.experiments import random_experiment


def outcome(structure: mg.Structure, seed: int, time_limit: float) -> str:
    try:
        _, solution = random_experiment(structure, seed, time_limit)
    except mg.InputError:
        return "InputError"
    assert np.isfinite(solution.coords).all()
    assert solution.close_contacts.shape[1] == 2
    return f"{solution.status}, from noise" if solution.noise else str(solution.status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structures", nargs="*", type=Path, default=[DATA / "1hpv.pdb"])
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--time-limit", type=float, default=10.0)
    given = parser.parse_args()
    structures = [mg.read_structure(path) for path in files_in(given.structures)]
    outcomes = (
        outcome(structures[seed % len(structures)], seed, given.time_limit)
        for seed in range(given.runs)
    )
    print(dict(Counter(outcomes)))


if __name__ == "__main__":
    main()
