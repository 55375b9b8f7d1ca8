"""Multidimensional scaling when the dissimilarities may vary within a convex set."""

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
from molgeom.validation.matrices import as_dissimilarities
from molgeom.validation.memory import require_memory

_MINIMISERS = {"gradient-projection": by_gradient_projection, "alternation": by_alternation}


@dataclass(frozen=True, eq=False, kw_only=True)
class StrainFit:
    """The result of `minimise_strain`.

    Attributes:
        matrix: (n, n) squared dissimilarities within the set.
        coords: (n, dim) points from them, by classical MDS.
        strain: Their F; zero if they are the squared distances of these points.
        evaluations: Of F, each with its gradient.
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
    """The member of a convex set that is nearest to squared distances in `dim` dimensions.

    The minimum is a local one, reached from the (n, n) squared dissimilarities `start`.

    Args:
        constraints: `BoxConstraints`, `OrderConstraints`, or any other `ConvexSet`.
        method: "gradient-projection" or "alternation".
    """
    entries = squareform(as_dissimilarities(start, "start"), checks=False)
    minimiser = _MINIMISERS[as_choice(method, "method", _MINIMISERS)]
    require_memory(200 * len(entries), "minimising strain", "solve's method auto stays sparse")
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
    """Points whose distances follow only the order of (n, n) squared dissimilarities."""
    return minimise_strain(squared, OrderConstraints(squared), dim)
