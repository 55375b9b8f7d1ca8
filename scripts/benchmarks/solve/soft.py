"""The noisy benchmark on soft molecules, beside an earlier release and a descent from the truth."""

import argparse
import json
from pathlib import Path
from statistics import mean

import numpy as np
from scipy.optimize import minimize

import molgeom as mg
from scripts.benchmarks.harness import output_under, print_head, print_row
from tests.support.problems import without_names


def problems(path: Path, seeds: int) -> tuple[mg.Structure, list[mg.Bounds]]:
    truth = mg.read_structure(path)
    return truth, [
        mg.Bounds.from_structure(truth, keep=0.3, noise=0.2, seed=seed) for seed in range(seeds)
    ]


def measure(path: Path, seeds: int, named: bool) -> tuple[float, float]:
    """The mean RMSD and the mean seconds."""
    truth, data = problems(path, seeds)
    runs = [mg.solve(bounds if named else without_names(bounds)) for bounds in data]
    errors = [mg.rmsd(run.coords, truth.coords, mirror=not named) for run in runs]
    return mean(errors), mean(run.seconds for run in runs)


def descent_from_truth(truth: mg.Structure, bounds: mg.Bounds) -> float:
    """The RMSD after least squares to the midpoints, by SciPy, from the true coordinates."""
    (i, j), middles = bounds.pairs.T, (bounds.lower + bounds.upper) / 2

    def stress(x: np.ndarray) -> tuple[float, np.ndarray]:
        axes = x.reshape(3, -1)
        vectors = axes[:, i] - axes[:, j]
        lengths = np.sqrt(np.square(vectors).sum(axis=0))
        forces = 2 * (1 - middles / lengths) * vectors
        slopes = [np.bincount(i, f, bounds.n) - np.bincount(j, f, bounds.n) for f in forces]
        return np.square(lengths - middles).sum(), np.concatenate(slopes)

    start = truth.coords.T.ravel()
    found = minimize(stress, start, jac=True, method="L-BFGS-B", options={"maxiter": 300})
    return mg.rmsd(found.x.reshape(3, -1).T, truth.coords)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structures", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--unnamed", action="store_true", help="without the atoms' names")
    parser.add_argument("--beside", help="the interpreter of an earlier release")
    parser.add_argument("--json", action="store_true", help="print only the figures")
    given = parser.parse_args()
    paths = [path.resolve() for path in given.structures]
    warm_up = mg.read_structure(paths[0])[:3100]
    mg.solve(mg.Bounds.from_structure(warm_up, keep=0.3, noise=0.2))
    ours = [measure(path, given.seeds, not given.unnamed) for path in paths]
    if given.json:
        print(json.dumps(ours))
        return
    theirs = [(np.nan, np.nan)] * len(paths)
    if given.beside:
        flags = ["--json", "--seeds", given.seeds, *["--unnamed"] * given.unnamed]
        theirs = json.loads(output_under(given.beside, __spec__.name, *paths, *flags))
    print_head("Structure", "Atoms", "RMSD, Å", "Earlier", "From the truth", "Seconds", "Earlier")
    for path, (error, seconds), (old_error, old_seconds) in zip(paths, ours, theirs, strict=True):
        truth, (bounds,) = problems(path, 1)
        figures = error, old_error, descent_from_truth(truth, bounds), seconds, old_seconds
        print_row(path.name, f"{len(truth):,}", *(f"{figure:.2f}" for figure in figures))
    print(f"\n{sum(row[1] for row in theirs) / sum(row[1] for row in ours):.2f} times as fast")


if __name__ == "__main__":
    main()
