"""Taking bounds apart into connected components, and laying their solutions side by side."""

from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds, with_limits
from molgeom.geometry.grouping import repeat_numbers
from molgeom.geometry.packing import side_by_side
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import members

CLEARANCE = 5.0  # Å between components, which is beyond any contact
GAP_MARGIN = 1.01  # so that rounding cannot take a gap below a bound


def weighted_part(bounds: Bounds) -> Bounds:
    """The bounds with those of every pair of weight zero widened to [0, ∞).

    Such a pair stays listed, so that the floor does not apply to it.
    """
    if bounds.weights is None or bounds.weights.all():
        return bounds
    has_weight = bounds.weights > 0
    lower, upper = np.where(has_weight, bounds.lower, 0), np.where(has_weight, bounds.upper, np.inf)
    return with_limits(bounds, lower, upper)


def parts(
    bounds: Bounds, graph: Adjacency, component: Ints
) -> Iterator[tuple[Ints, Bounds, Adjacency]]:
    """The atoms, bounds and graph of each component that has two atoms or more."""
    count = int(component.max()) + 1
    if count == 1 < bounds.n:
        yield np.arange(bounds.n), bounds, graph
        return
    # A pair between components goes to one extra group, which the loop never reaches.
    index_in_component = repeat_numbers(component)
    first, second = component[bounds.pairs.T]
    owners = np.where(first == second, first, count)
    for atoms, rows in zip(members(component, count), members(owners, count + 1), strict=False):
        if len(atoms) > 1:
            part = Bounds(
                index_in_component[bounds.pairs[rows]],
                lower=bounds.lower[rows],
                upper=bounds.upper[rows],
                weights=None if bounds.weights is None else bounds.weights[rows],
                n=len(atoms),
                atoms=None if bounds.atoms is None else bounds.atoms[atoms],
                floor=bounds.floor,
                ids=atoms if bounds.ids is None else bounds.ids[atoms],
            )
            yield atoms, part, Adjacency.of_upper_bounds(part)


def spread_out(bounds: Bounds, component: Ints, coords: Floats) -> Floats:
    """Components moved clear of each other, of the floor, and of any lower bound between them."""
    first, second = component[bounds.pairs.T]
    gap = max(CLEARANCE, bounds.floor or 0, bounds.lower[first != second].max(initial=0))
    groups = members(component, int(component.max()) + 1)
    bodies = side_by_side([coords[atoms] for atoms in groups], GAP_MARGIN * gap)
    moved = np.empty_like(coords)
    moved[np.concatenate(groups)] = np.concatenate(bodies)
    return moved
