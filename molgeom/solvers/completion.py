"""Completing a matrix of squared distances that has unknown entries."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import sparray

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds
from molgeom.edm.nearest.coordinates import RANK_GROWTH, over_points, with_rising_rank
from molgeom.edm.nearest.nearest import (
    DESCENT_TOLERANCE,
    EdmFit,
    fit_of,
    normalised,
    significant_axes,
)
from molgeom.edm.nearest.problem import NearestProblem
from molgeom.optimize.stopping import Progress, as_clock
from molgeom.solvers.solve import solve
from molgeom.validation.arguments import as_count
from molgeom.validation.limits import require_memory
from molgeom.validation.matrices import as_weights, known_entries

RELATIVE_TOLERANCE = 1e-3  # the violation that counts as solved, over the longest distance
BYTES_PER_ENTRY = 60  # of the n × n matrix
START_DIM = 3  # where the search begins if the dimension is free


def complete_edm(
    squared: ArrayLike | sparray,
    dim: int | None = 3,
    weights: ArrayLike | None = None,
    *,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> EdmFit:
    """Find a Euclidean distance matrix that fits the known entries of `squared`.

    With a `dim`, this is `solve`: the residual is its largest violation over the longest distance.
    With None, it is Fang and O'Leary's convex problem (3.3): the least weighted sum of squared
    errors in any dimension. Either way, other completions may fit as well.

    Args:
        squared: A symmetric (n, n) matrix of squared distances in any unit: a dense one with NaN
            where they are unknown, or a sparse one that stores the known ones.
        dim: The highest embedding dimension allowed, or None for any.
        weights: (n, n) factors on the squared errors. An entry of weight zero counts as unknown.
        seed: The same seed gives the same result.
        time_limit: Seconds after which the best result so far is returned.
        progress: Called with a `Progress` at each stage, and about ten times a second.

    Returns:
        The complete matrix of squared distances, points that have them, and how well they fit.

    >>> nan = float("nan")
    >>> line = [[0, 1, 4, nan], [1, 0, 1, 4], [4, 1, 0, 1], [nan, 4, 1, 0]]
    >>> round(float(complete_edm(line, dim=1).matrix[0, 3]), 6)
    9.0
    """
    data, entry_weights = _dense_data(squared, weights)
    target, relative_weights, norm = normalised(data, entry_weights)
    known = np.triu(entry_weights > 0, 1)
    longest = float(np.sqrt(target.max())) or 1.0

    clock = as_clock(time_limit, progress)
    bounds = Bounds(
        np.argwhere(known), np.sqrt(target[known]), None, entry_weights[known], len(data)
    )
    solution = solve(
        bounds,
        dim=START_DIM if dim is None else as_count(dim, "dim", least=1),
        seed=seed,
        time_limit=time_limit,
        tolerance=RELATIVE_TOLERANCE * longest,
        progress=progress,
    )
    points = _centred_components(solution.coords, solution.components)
    if dim is not None:
        return fit_of(
            significant_axes(points, 0) * np.sqrt(norm),
            dim,
            data,
            entry_weights,
            residual=solution.max_violation / longest,
            converged=solution.solved,
            method="auto",
            projections=0,
            rounds=(),
        )

    problem = NearestProblem(
        target, relative_weights, len(data), DESCENT_TOLERANCE, START_DIM, clock
    )
    answer = with_rising_rank(problem, significant_axes(points, 0), over_points, RANK_GROWTH)
    return fit_of(
        significant_axes(answer.points, answer.residual) * np.sqrt(norm),
        None,
        data,
        entry_weights,
        residual=answer.residual,
        converged=answer.residual <= problem.tolerance,
        method="unconstrained",
        projections=0,
        rounds=tuple(problem.rounds),
    )


def _dense_data(squared: ArrayLike | sparray, weights: ArrayLike | None) -> tuple[Floats, Floats]:
    """The (n, n) data and their weights. Both are zero where an entry is unknown."""
    n, pairs, entries = known_entries(squared, "squared")
    advice = "solve(Bounds.from_partial_edm(squared)) gives the points without any matrix"
    require_memory(BYTES_PER_ENTRY * n**2, f"completing a {n:,} × {n:,} matrix", advice)

    data = np.full((n, n), np.nan)
    i, j = pairs.T
    data[i, j] = entries
    data[j, i] = entries
    np.fill_diagonal(data, 0.0)

    if weights is None:
        weights = np.ones_like(data)
    entry_weights = as_weights(weights, data) * ~np.isnan(data)
    return np.where(entry_weights > 0, data, 0.0), entry_weights


def _centred_components(points: Floats, component: Ints) -> Floats:
    """Centre each component, since `solve` parts them by ångströms, which mean nothing here."""
    sums = np.array([np.bincount(component, axis) for axis in points.T]).T
    centres = sums / np.bincount(component)[:, None]
    return np.asarray(points - centres[component])
