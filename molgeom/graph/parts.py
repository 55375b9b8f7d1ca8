"""Taking bounds apart to solve them, and putting the solved parts together again.

First the bounds that cannot bind are taken out. The rest fall into connected components, which are
solved one by one and then set side by side.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from molgeom.arrays import Floats, Ints, Mask
from molgeom.core.bounds import Bounds, bounds_among, bounds_in_rows, with_limits
from molgeom.geometry.grouping import repeat_numbers
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers, members

COMPONENT_GAP = 5.0  # Å between components, which is beyond any contact
GAP_MARGIN = 1.01  # so that rounding cannot take a gap below a bound
ROUNDING_SAMPLE_SIZE = 200  # distances that are examined to see how many digits they have
MOST_DECIMALS = 8  # that are looked for


def binding_part(bounds: Bounds, ties: Adjacency | None = None) -> Bounds:
    """The bounds without those that play no part in a fit. Every pair keeps its row.

    A pair of weight zero is widened to [0, ∞), and stays listed so that the floor does not apply
    to it. An upper bound that cannot bind, such as a program's 999 for none, becomes infinite.
    `ties` are any further distances that hold, as those within a known part do.
    """
    if bounds.weights is not None and not bounds.weights.all():
        has_weight = bounds.weights > 0
        lower = np.where(has_weight, bounds.lower, 0)
        upper = np.where(has_weight, bounds.upper, np.inf)
        bounds = with_limits(bounds, lower, upper)
    while not bounds.exact:
        is_idle = _beyond_reach(bounds, ties)
        if not is_idle.any():
            break
        bounds = with_limits(bounds, bounds.lower, np.where(is_idle, np.inf, bounds.upper))
    return bounds


def _beyond_reach(bounds: Bounds, ties: Adjacency | None) -> Mask:
    """The longest upper bounds, if the shorter ones keep all atoms closer than those anyway."""
    finite = np.isfinite(bounds.upper)
    is_long = finite & (2 * bounds.upper > bounds.upper.max(where=finite, initial=0.0))
    is_short = finite & ~is_long
    least_long = bounds.upper.min(where=is_long, initial=np.inf)
    most_short = max(bounds.upper.max(where=is_short, initial=0.0), bounds.lower.max(initial=0.0))
    # Measured bounds leave no gap between the two, which spares most data the search for paths.
    if not is_long.any() or least_long < 2 * most_short or not (is_short.any() or ties):
        return np.zeros(len(bounds), dtype=bool)

    graph = Adjacency.of(bounds.n, bounds.pairs[is_short], bounds.upper[is_short]).joined(ties)
    return np.asarray(is_long & (_extent(graph, _component_gap(bounds)) < least_long))


def _extent(graph: Adjacency, gap: float) -> float:
    """A length that no distance exceeds, with the components in a row and `gap` apart.

    No component is wider than twice its longest path from any one atom. That is tightest for an
    atom near its middle, which is sought between two far ends.
    """
    component = component_numbers(graph)
    count = int(component.max()) + 1

    def paths_from_least(values: Floats) -> Floats:
        """The path lengths from the atom with the least value in each component."""
        order = np.argsort(values, kind="stable")
        _, firsts = np.unique(component[order], return_index=True)
        return np.asarray(dijkstra(graph.matrix(), indices=order[firsts], min_only=True))

    from_first_atom = paths_from_least(np.zeros(graph.n))
    from_one_end = paths_from_least(-from_first_atom)
    from_other_end = paths_from_least(-from_one_end)
    from_middle = paths_from_least(np.maximum(from_one_end, from_other_end))
    radii = np.zeros(count)
    np.maximum.at(radii, component, from_middle)
    return float(2 * radii.sum() + gap * (count - 1))


def without_empty_rows(bounds: Bounds) -> Bounds:
    """The bounds without the pairs that have only the floor, as an unlisted pair has."""
    is_empty = np.isinf(bounds.upper) & (bounds.lower == (bounds.floor or 0.0))
    if not is_empty.any():
        return bounds
    return bounds_among(bounds, np.arange(bounds.n), ~is_empty)


def parts(
    bounds: Bounds, graph: Adjacency, component: Ints
) -> Iterator[tuple[Ints, Bounds, Adjacency]]:
    """The atoms, bounds and graph of each component that has two atoms or more."""
    count = int(component.max()) + 1
    if count == 1 and bounds.n > 1:
        yield np.arange(bounds.n), bounds, graph
        return

    index_in_component = repeat_numbers(component)
    first, second = component[bounds.pairs.T]
    # A pair between components goes to one extra group, which is left out.
    owners = np.where(first == second, first, count)
    rows_of_components = members(owners, count + 1)[:count]
    for atoms, rows in zip(members(component, count), rows_of_components, strict=True):
        if len(atoms) > 1:
            part = bounds_in_rows(bounds, rows, atoms, index_in_component[bounds.pairs[rows]])
            yield atoms, part, Adjacency.of_upper_bounds(part)


def spread_out(bounds: Bounds, component: Ints, coords: Floats) -> Floats:
    """Move the components apart, beyond the floor and any lower bound between two of them."""
    first, second = component[bounds.pairs.T]
    gap = max(_component_gap(bounds), bounds.lower[first != second].max(initial=0))
    groups = members(component, int(component.max()) + 1)
    components = _side_by_side([coords[atoms] for atoms in groups], GAP_MARGIN * gap)
    moved = np.empty_like(coords)
    moved[np.concatenate(groups)] = np.concatenate(components)
    return moved


def _side_by_side(components: list[Floats], gap: float) -> list[Floats]:
    """Translate the coordinates of each component so that any two are `gap` or more apart.

    The largest stays where it is. The rest fill a cubic grid beside it, which keeps coordinates
    small enough for a PDB file even when there are thousands.
    """
    largest, *rest = sorted(range(len(components)), key=lambda number: -len(components[number]))
    if not rest:
        return components

    dim = components[largest].shape[1]
    pitch = np.max([np.ptp(components[number], axis=0) for number in rest], axis=0) + gap
    corner = components[largest].min(axis=0)
    corner[0] = components[largest][:, 0].max() + gap
    cells_per_side = int(np.ceil(len(rest) ** (1 / dim)))

    moved = list(components)
    for slot, number in enumerate(rest):
        cell = np.array([slot // cells_per_side**axis % cells_per_side for axis in range(dim)])
        coords = components[number]
        moved[number] = coords - coords.min(axis=0) + corner + cell * pitch
    return moved


def _component_gap(bounds: Bounds) -> float:
    return max(COMPONENT_GAP, bounds.floor or 0.0)


def rounding_of(distances: Floats) -> float:
    """The most by which rounding has changed exact distances, as their last digits show.

    It is 0 if they have all digits. Distances with one decimal or none count as unrounded too, as
    those of a lattice or an example are.
    """
    sample = distances[:: len(distances) // ROUNDING_SAMPLE_SIZE + 1]
    single_spacing = float(np.spacing(np.float32(sample.max(initial=0.0))))
    for decimals in range(1, MOST_DECIMALS + 1):
        step = 10.0**-decimals
        # Decimals may have passed through single precision on their way.
        noise = min(single_spacing, step / 100)
        if np.abs(sample - sample.round(decimals)).max(initial=0.0) <= noise:
            return step / 2 if decimals > 1 else 0.0
    is_single_precision = np.array_equal(sample, sample.astype(np.float32))
    return single_spacing / 2 if is_single_precision else 0.0
