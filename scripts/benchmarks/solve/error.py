"""Compare what `estimate_error` expects with the true error, over many simulated problems."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import molgeom as mg
from scripts.benchmarks.harness import print_head, print_row
from scripts.benchmarks.solve.error_problems import CALIBRATION, HELD_OUT, Problem, problems

PADDING = 0.02  # Å added to the estimate and to the truth, so that rounding errors do not count
# Time limits in seconds. Without them, a few sparse problems with slight noise take many minutes.
SOLVING, ESTIMATING = 10.0, 40.0


def judged(problem: Problem) -> tuple[float, ...]:
    """The true and the expected RMSD, the share of atoms within twice theirs, and CPU times."""
    began = time.process_time()
    solution = mg.solve(problem.bounds, time_limit=SOLVING, threads=1)
    solved = time.process_time()
    estimate = mg.estimate_error(solution, time_limit=ESTIMATING, threads=1)
    estimated = time.process_time()
    truth = mg.superpose(problem.truth.coords, solution.coords, bool(len(solution.unknown_hand)))
    errors = np.linalg.norm(truth - solution.coords, axis=1)
    covered = np.mean(errors + PADDING <= 2 * (estimate.per_atom + PADDING))
    return np.sqrt(np.mean(errors**2)), estimate.rmsd, covered, solved - began, estimated - solved


def plot(true: np.ndarray, expected: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(4.6, 4.6), layout="constrained")
    axes, ends = figure.subplots(), np.array([PADDING / 1.5, 1.5 * max(*true, *expected)])
    axes.fill_between(ends, ends / 2, ends * 2, color="#e9f2f7", label="Within a factor of two")
    axes.loglog(ends, ends, color="grey", linewidth=0.8)
    axes.scatter(true, expected, s=14, color="#0072b2", label="A problem")
    axes.set(xlim=ends, ylim=ends, xlabel=f"True RMSD + {PADDING}, Å")
    axes.set(ylabel=f"Expected RMSD + {PADDING}, Å")
    axes.legend(frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with structures/, nmr/ and the others")
    parser.add_argument(
        "--calibration", action="store_true", help="the problems that set the shares"
    )
    parser.add_argument("--plot", type=Path, help="a picture to write")
    given = parser.parse_args()
    chosen = (CALIBRATION, 70, 1) if given.calibration else (HELD_OUT, 110, 2)
    listed, rows = list(problems(given.data, *chosen)), []
    print_head("Problem", "True, Å", "Expected, Å", "Atoms covered", "Solve, s", "Estimate, s")
    with ProcessPoolExecutor() as pool:
        for problem, row in zip(listed, pool.map(judged, listed), strict=True):
            print_row(problem.name, *(f"{value:.3f}" for value in row))
            rows.append(row)
    true, expected, covered, solving, estimating = np.transpose(rows)
    ratios = (expected + PADDING) / (true + PADDING)
    print(f"\nWithin a factor of two: {np.sum(abs(np.log2(ratios)) <= 1)} of {len(rows)}.")
    print(f"The lowest ratio is {ratios.min():.2f}, and the highest {ratios.max():.2f}.")
    print(f"Atoms within twice their estimate: {covered.mean():.1%}.")
    print(f"Median time: {np.median(estimating / solving):.1f} times the solve's.")
    print(f"Over ten times, and over a second: {np.sum(estimating > np.maximum(10 * solving, 1))}.")
    if given.plot:
        plot(true + PADDING, expected + PADDING, given.plot)


if __name__ == "__main__":
    main()
