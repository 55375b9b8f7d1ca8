"""`nearest_edm`: check and scale the data, run a method, and describe its result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from molgeom.arrays import Floats, frozen
from molgeom.edm.nearest import papers
from molgeom.edm.nearest.coordinates import RANK_GROWTH, over_points, with_rising_rank
from molgeom.edm.nearest.newton import by_newton
from molgeom.edm.nearest.problem import ZERO_EIGENVALUE, Answer, NearestProblem
from molgeom.geometry.superposition import on_principal_axes
from molgeom.optimize.stopping import Progress, as_clock
from molgeom.validation.arguments import as_amount, as_choice, as_count
from molgeom.validation.errors import InputError
from molgeom.validation.limits import require_memory
from molgeom.validation.matrices import as_dissimilarities, as_weights

METHODS: dict[str, Callable[[NearestProblem], Answer]] = {
    "newton": by_newton,
    "projection": papers.by_projection,
    "unconstrained": papers.unconstrained,
    "hybrid-projection": papers.hybrid_projection,
    "hybrid-unconstrained": papers.hybrid_unconstrained,
    "structured": papers.structured,
}
_ON_COORDINATES = ("unconstrained", "structured")  # these take weights and a rank directly

# Descent compares values of φ, which hide errors below the root of the machine's precision.
DUAL_TOLERANCE = 1e-8
DESCENT_TOLERANCE = 1e-6
# In a start for a weighted fit, no entry may exceed the largest whose relative weight reaches this.
TRUSTED_WEIGHT = 0.01
LARGEST_DROPPED_SPREAD = 1e-6  # an axis with a larger sum of squares is kept whatever the residual
BYTES_PER_ENTRY = 100  # of the n × n matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class EdmFit:
    """A Euclidean distance matrix fitted to data. Arrays are read-only.

    Attributes:
        matrix: (n, n) squared distances.
        coords: Centred points that have them, widest axis first: (n, rank), or as many columns as
            were asked for.
        rank: The embedding dimension.
        distance: The root of the sum of weighted squared errors, over all known entries.
        residual: The error in the conditions of optimality, relative to the norm of the data.
        converged: Whether that is within the tolerance.
        method: The name of the method that ran.
        projections: How many projections were made, each of which is an eigendecomposition.
        rounds: The rank and the line searches of each quasi-Newton descent, or Newton step.
    """

    matrix: Floats = field(repr=False)
    coords: Floats = field(repr=False)
    rank: int
    distance: float
    residual: float
    converged: bool
    method: str
    projections: int
    rounds: tuple[tuple[int, int], ...] = field(repr=False)

    @property
    def line_searches(self) -> int:
        """The number of line searches in all rounds."""
        return sum(count for _, count in self.rounds)


def nearest_edm(
    squared: ArrayLike,
    method: str = "auto",
    rank: int | None = None,
    weights: ArrayLike | None = None,
    *,
    tolerance: float | None = None,
    initial_rank: int = 2,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> EdmFit:
    """Find the Euclidean distance matrix that is nearest to the data, in the Frobenius norm.

    Args:
        squared: A symmetric (n, n) matrix of squared distances, in any unit. One triangle is
            enough, with NaN in the other.
        method: "auto" is "newton". The papers' are "projection", "unconstrained",
            "hybrid-projection", "hybrid-unconstrained" and "structured".
        rank: The highest embedding dimension. If that binds, the minimum is a local one.
        weights: (n, n) factors on the squared errors.
        tolerance: The residual to reach: by default 1e-8, or 1e-6 if coordinates are variables.
        initial_rank: Where the methods that raise the rank begin.
        time_limit: Seconds after which the result so far is returned.
        progress: Called with a `Progress` at each stage, and about ten times a second.

    Returns:
        The matrix of squared distances, points that have them, and how well they fit.

    >>> fit = nearest_edm([[0, 1, 9], [1, 0, 1], [9, 1, 0]])
    >>> fit.rank, fit.matrix[0].round(3).tolist()
    (1, [0.0, 2.111, 8.444])
    """
    data, entry_weights = _checked_data(squared, weights)
    n = len(data)
    require_memory(BYTES_PER_ENTRY * n**2, f"the nearest EDM of {n:,} points", "solve stays sparse")
    name = as_choice("newton" if method == "auto" else method, "method", ["auto", *METHODS])
    max_rank = n if rank is None else as_count(rank, "rank", least=1)
    if tolerance is not None:
        tolerance = as_amount(tolerance, "tolerance", positive=True)

    target, relative_weights, norm = normalised(data, entry_weights)
    clock = as_clock(time_limit, progress)
    clock.begin("finding the nearest matrix")
    problem = NearestProblem(
        target=target,
        weights=relative_weights,
        max_rank=max_rank,
        tolerance=tolerance or DESCENT_TOLERANCE,
        initial_rank=as_count(initial_rank, "initial_rank", least=1),
        clock=clock,
    )
    if name in _ON_COORDINATES:
        answer = METHODS[name](problem)
    else:
        answer, problem, name = _through_the_cone(problem, name, tolerance)

    coords = significant_axes(answer.points, answer.residual) * np.sqrt(norm)
    return fit_of(
        coords,
        rank,
        data,
        entry_weights,
        residual=answer.residual,
        converged=answer.residual <= problem.tolerance,
        method=name,
        projections=problem.projections,
        rounds=tuple(problem.rounds),
    )


def _checked_data(squared: ArrayLike, weights: ArrayLike | None) -> tuple[Floats, Floats | None]:
    """The data and their weights. An entry may be NaN only if its weight is 0, and becomes 0."""
    data = as_dissimilarities(squared, "squared", gaps=True)
    is_missing = np.isnan(data)
    entry_weights = None
    if weights is not None:
        entry_weights = as_weights(weights, data)
        is_missing &= entry_weights > 0
    if is_missing.any():
        i, j = np.argwhere(is_missing)[0]
        raise InputError(f"squared[{i}, {j}] is NaN; complete_edm fills in unknown entries")
    return np.nan_to_num(data, copy=False), entry_weights


def normalised(data: Floats, weights: Floats | None) -> tuple[Floats, Floats | None, float]:
    """Scale data and weights, so that no tolerance depends on their units.

    Returns:
        The data with a weighted norm of 1, the weights with a largest of 1, and the former norm.
    """
    weighted = data
    if weights is not None:
        weights = weights / (weights.max() or 1.0)
        weighted = data * np.sqrt(weights)
    norm = float(np.linalg.norm(weighted)) or 1.0
    return data / norm, weights, norm


def _through_the_cone(
    problem: NearestProblem, name: str, tolerance: float | None
) -> tuple[Answer, NearestProblem, str]:
    """Run a method that projects onto the cone, which can heed neither weights nor a rank.

    If either matters, its result is only the start of a descent on coordinates.

    Returns:
        The answer, the problem that holds its tolerance and counts, and the name of what ran.
    """
    default = DESCENT_TOLERANCE if name.startswith("hybrid") else DUAL_TOLERANCE
    on_cone = replace(problem, weights=None, max_rank=problem.n, tolerance=tolerance or default)
    if problem.weights is not None:
        # An entry of little weight may be wild, and the cone expects a norm of 1.
        largest_trusted = problem.target[problem.weights >= TRUSTED_WEIGHT].max(initial=0)
        on_cone.target = np.minimum(problem.target, largest_trusted)
    on_cone.target, _, norm = normalised(on_cone.target, None)
    answer = METHODS[name](on_cone)
    points = significant_axes(answer.points, answer.residual) * np.sqrt(norm)
    if problem.weights is None and points.shape[1] <= problem.max_rank:
        return answer, on_cone, name

    problem.projections = on_cone.projections
    problem.rounds = on_cone.rounds
    answer = with_rising_rank(
        problem, points[:, : problem.max_rank], over_points, growth=RANK_GROWTH
    )
    return answer, problem, f"{name}+unconstrained"


def significant_axes(points: Floats, residual: float) -> Floats:
    """The points on their principal axes, without any axis that is as small as the residual."""
    points = on_principal_axes(points)
    negligible = min(residual, LARGEST_DROPPED_SPREAD) + ZERO_EIGENVALUE
    return points[:, np.square(points).sum(axis=0) > negligible]


def fit_of(
    coords: Floats, columns: int | None, data: Floats, weights: Floats | None, **facts: Any
) -> EdmFit:
    """The result for these points, padded to `columns`. `facts` are the other fields of it."""
    rank = coords.shape[1]
    matrix = squareform(pdist(coords, "sqeuclidean")) if rank else np.zeros_like(data)
    errors = np.square(matrix - data)
    if weights is not None:
        errors = weights * errors
    padding = (columns or rank) - rank
    return EdmFit(
        matrix=frozen(matrix),
        coords=frozen(np.pad(coords, ((0, 0), (0, padding)))),
        rank=rank,
        distance=float(np.sqrt(np.nansum(errors))),
        **facts,
    )
