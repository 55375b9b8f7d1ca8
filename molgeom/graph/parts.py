"""Taking bounds apart: into what binds and what does not, and into connected components."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from molgeom.arrays import Floats, Ints, Mask
from molgeom.core.bounds import Bounds, bounds_among, bounds_in_rows, with_limits
from molgeom.geometry.grouping import repeat_numbers
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers, members

CLEARANCE = 5.0  # Å between components, which is beyond any contact
MOST_SAMPLED = 200  # distances, to see how many digits they have
MOST_DECIMALS = 8
GAP_MARGIN = 1.01  # so that rounding cannot take a gap below a bound


def binding_part(bounds: Bounds, ties: Adjacency | None = None) -> Bounds:
    """The bounds without those that play no part in a fit. Every pair keeps its row.

    A pair of weight zero is widened to [0, ∞), and stays listed so that the floor does not apply
    to it. An upper bound that cannot bind, such as a program's 999 for none, becomes infinite.
    `ties` are any further distances that hold, as those within a known part do.
    """
    if bounds.weights is not None and not bounds.weights.all():
        has_weight = bounds.weights > 0
        lower = np.where(has_weight, bounds.lower, 0)
        bounds = with_limits(bounds, lower, np.where(has_weight, bounds.upper, np.inf))
    while not bounds.exact and (idle := _beyond_reach(bounds, ties)).any():
        bounds = with_limits(bounds, bounds.lower, np.where(idle, np.inf, bounds.upper))
    return bounds


def without_empty_rows(bounds: Bounds) -> Bounds:
    """Without the pairs of which the bounds say no more than they do of an unlisted one."""
    is_empty = np.isinf(bounds.upper) & (bounds.lower == (bounds.floor or 0.0))
    return bounds_among(bounds, np.arange(bounds.n), ~is_empty) if is_empty.any() else bounds


def rounding_of(distances: Floats) -> float:
    """The most by which exact distances may be off, as their last digits show; 0 if they have all.

    Those with one decimal or none are taken at their word, as a lattice or an example has them.
    """
    sample = distances[:: len(distances) // MOST_SAMPLED + 1]
    single = float(np.spacing(np.float32(sample.max(initial=0.0))))
    for decimals in range(1, MOST_DECIMALS + 1):
        step = 10.0**-decimals
        # Decimals may have passed through single precision on their way.
        noise = min(single, step / 100)
        if np.abs(sample - sample.round(decimals)).max(initial=0.0) <= noise:
            return step / 2 if decimals > 1 else 0.0
    return single / 2 if np.array_equal(sample, sample.astype(np.float32)) else 0.0


def _beyond_reach(bounds: Bounds, ties: Adjacency | None) -> Mask:
    """The longest upper bounds, if the shorter ones keep all atoms closer than those anyway."""
    finite = np.isfinite(bounds.upper)
    longest = finite & (2 * bounds.upper > bounds.upper.max(where=finite, initial=0.0))
    others = finite & ~longest
    least = bounds.upper.min(where=longest, initial=np.inf)
    # Measured bounds leave no gap, which spares most data the search for paths.
    widest = max(bounds.upper.max(where=others, initial=0.0), bounds.lower.max(initial=0.0))
    if not longest.any() or least < 2 * widest or not (others.any() or ties):
        return np.zeros(len(bounds), dtype=bool)
    graph = Adjacency.of(bounds.n, bounds.pairs[others], bounds.upper[others]).joined(ties)
    return np.asarray(longest & (_extent(graph, _gap(bounds)) < least))


def _extent(graph: Adjacency, gap: float) -> float:
    """A length that no distance exceeds, with the components in a row and so far apart."""
    component = component_numbers(graph)
    count = int(component.max()) + 1

    def paths_from_least(values: Floats) -> Floats:
        """From that atom of each component which has the least value."""
        order = np.argsort(values, kind="stable")
        sources = order[np.unique(component[order], return_index=True)[1]]
        return np.asarray(dijkstra(graph.matrix(), indices=sources, min_only=True))

    from_one_end = paths_from_least(-paths_from_least(np.zeros(graph.n)))
    from_other_end = paths_from_least(-from_one_end)
    radii = np.zeros(count)
    np.maximum.at(radii, component, paths_from_least(np.maximum(from_one_end, from_other_end)))
    return float(2 * radii.sum() + gap * (count - 1))


def _gap(bounds: Bounds) -> float:
    return max(CLEARANCE, bounds.floor or 0.0)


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
            part = bounds_in_rows(bounds, rows, atoms, index_in_component[bounds.pairs[rows]])
            yield atoms, part, Adjacency.of_upper_bounds(part)


def spread_out(bounds: Bounds, component: Ints, coords: Floats) -> Floats:
    """Components moved clear of each other, of the floor, and of any lower bound between them."""
    first, second = component[bounds.pairs.T]
    gap = max(_gap(bounds), bounds.lower[first != second].max(initial=0))
    groups = members(component, int(component.max()) + 1)
    bodies = side_by_side([coords[atoms] for atoms in groups], GAP_MARGIN * gap)
    moved = np.empty_like(coords)
    moved[np.concatenate(groups)] = np.concatenate(bodies)
    return moved


def side_by_side(bodies: list[Floats], gap: float) -> list[Floats]:
    """The bodies, translated so that any two points of different bodies are `gap` or more apart.

    The largest stays where it is. The rest fill a cubic grid beside it, which keeps coordinates
    small enough for a PDB file even when there are thousands.
    """
    largest, *rest = sorted(range(len(bodies)), key=lambda body: -len(bodies[body]))
    if not rest:
        return bodies
    dim = bodies[largest].shape[1]
    pitch = np.max([np.ptp(bodies[body], axis=0) for body in rest], axis=0) + gap
    corner = bodies[largest].min(axis=0)
    corner[0] = bodies[largest][:, 0].max() + gap
    side = int(np.ceil(len(rest) ** (1 / dim)))
    moved = list(bodies)
    for slot, body in enumerate(rest):
        cell = np.array([slot // side**axis % side for axis in range(dim)])
        moved[body] = bodies[body] - bodies[body].min(axis=0) + corner + cell * pitch
    return moved
