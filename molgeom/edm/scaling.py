"""Multidimensional scaling when the dissimilarities may vary within a convex set."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform

from molgeom.arrays import Floats, frozen
from molgeom.edm.convex import ConvexSet, OrderConstraints
from molgeom.edm.strain import StrainFunction
from molgeom.edm.strain_minimisers import by_alternation, by_gradient_projection, strain_rule
from molgeom.optimize.stopping import as_clock
from molgeom.validation.arguments import as_choice, as_count
from molgeom.validation.errors import InputError
from molgeom.validation.limits import require_memory
from molgeom.validation.matrices import as_dissimilarities

_MINIMISERS = {"gradient-projection": by_gradient_projection, "alternation": by_alternation}
_BYTES_PER_PAIR = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class StrainFit:
    """The result of `minimise_strain`.

    Attributes:
        matrix: (n, n) squared dissimilarities within the set.
        coords: (n, dim) points from them, by classical MDS.
        strain: Trosset's strain F, which is zero if the matrix holds these points' distances.
        evaluations: How often F and its gradient were evaluated.
    """

    matrix: Floats = field(repr=False)
    coords: Floats = field(repr=False)
    strain: float
    evaluations: int


def minimise_strain(
    start: ArrayLike,
    constraints: ConvexSet,
    dim: int = 3,
    *,
    method: str = "gradient-projection",
    iterations: int = 10_000,
    time_limit: float | None = None,
) -> StrainFit:
    """Find the member of a convex set that is nearest to squared distances in `dim` dimensions.

    Args:
        start: A symmetric (n, n) matrix of squared dissimilarities to begin from, in any unit.
        constraints: `BoxConstraints`, `OrderConstraints`, or any other `ConvexSet`.
        dim: The number of coordinates for each point.
        method: "gradient-projection" or "alternation".
        iterations: The most iterations to take.
        time_limit: Seconds after which the best result so far is returned.

    Returns:
        A local minimum of the strain, as a matrix and as points.
    """
    entries = squareform(as_dissimilarities(start, "start"), checks=False)
    minimiser = _MINIMISERS[as_choice(method, "method", _MINIMISERS)]
    require_memory(
        _BYTES_PER_PAIR * len(entries), "minimising strain", "solve's method auto stays sparse"
    )
    clock = as_clock(time_limit)
    strain = StrainFunction(len(entries), as_count(dim, "dim", least=1))
    try:
        entries = np.asarray(constraints.project(entries), dtype=np.float64).reshape(len(entries))
    except (AttributeError, IndexError, ValueError) as error:
        raise InputError(
            f"constraints must be a ConvexSet of the size of start: {error}"
        ) from error
    rule = strain_rule(entries, as_count(iterations, "iterations"))
    entries = minimiser(strain, constraints, entries, rule, clock)
    value = strain(entries, np.empty_like(entries))
    return StrainFit(
        matrix=frozen(squareform(entries)),
        coords=frozen(strain.points),
        strain=value,
        evaluations=len(strain.history),
    )


def nonmetric_mds(squared: ArrayLike, dim: int = 3) -> StrainFit:
    """Find points whose distances follow only the order of the dissimilarities.

    Args:
        squared: A symmetric (n, n) matrix of squared dissimilarities, in any unit.
        dim: The number of coordinates for each point.

    Returns:
        The points, and a matrix with the order and the sum of `squared` that is nearest to theirs.
    """
    return minimise_strain(squared, OrderConstraints(squared), dim)
