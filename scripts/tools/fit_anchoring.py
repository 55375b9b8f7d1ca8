"""Fit the weights of network anchoring to cases whose structures are known.

A candidate counts as true if the reference has its protons close. The features depend on the
weights, so the fit is repeated until they settle.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import molgeom as mg
from molgeom.assignment import selection
from molgeom.assignment.anchoring import WEIGHTS
from molgeom.assignment.project import Project, read_project
from molgeom.verdict.coordinates import coordinates_of
from scripts.benchmarks.fold.peaks import inputs_of
from scripts.benchmarks.fold.scoring import rows_of

ALLOWANCE = 1.0  # Å
ROUNDS = 5


def true_candidates(project: Project, reference: Path) -> np.ndarray:
    selection.LEAST_PROBABILITY, kept = -1.0, selection.LEAST_PROBABILITY
    selector = selection.Selector(project)
    selection.LEAST_PROBABILITY = kept
    models = [coordinates_of(project.given, model) for model in mg.read_models(reference)[:5]]
    distances = np.nan_to_num(selector.distances(np.array(models)), nan=99).min(axis=0)
    excess = distances - selector.first_choice().limits[selector.peaks]
    return excess.reshape(len(project.network.candidates.peaks), -1).min(axis=1) < ALLOWANCE


def loss(weights: np.ndarray, cases: list[tuple]) -> tuple[float, np.ndarray]:
    """Minus the mean log-likelihood that a peak goes to a true candidate, or else to noise."""
    value, gradient = 1e-3 * weights @ weights, 2e-3 * weights
    for features, peaks, is_true, noise in cases:
        odds = np.exp(features @ weights)
        every, true = (np.bincount(peaks, x, len(noise)) for x in (odds, odds * is_true))
        every, true = every + noise, np.where(true > 0, true, noise)
        value += np.mean(np.log(every / true))
        gradient += (odds / every[peaks] - odds * is_true / true[peaks]) @ features / len(noise)
    return value, gradient


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="such as cases.tsv")
    parser.add_argument("cases", nargs="+")
    given, known, weights = parser.parse_args(), [], dict(WEIGHTS)
    for row in (row for row in rows_of(given.table) if row["case"] in given.cases):
        project = read_project(*inputs_of(given.table.parent, row), True, ())
        reference = next((given.table.parent / row["case"]).glob("reference.*"))
        known.append((project.network, true_candidates(project, reference)))
    # A false candidate can be near by chance, which would make the shifts seem to matter little.
    limits = [(0.8, 1.0)] + [(None, None)] * (len(weights) - 1)
    for _ in range(ROUNDS):
        cases = []
        for network, is_true in known:
            shares, noise = network.probabilities(weights)
            features = network.features(shares)
            columns = np.column_stack([features[name] for name in weights]).astype(float)
            cases.append((columns, network.candidates.peaks, is_true, noise))
        found = minimize(
            loss, list(weights.values()), (cases,), jac=True, method="L-BFGS-B", bounds=limits
        )
        weights = dict(
            zip(weights, ((found.x + list(weights.values())) / 2).round(2).tolist(), strict=True)
        )
    print(weights)


if __name__ == "__main__":
    main()
