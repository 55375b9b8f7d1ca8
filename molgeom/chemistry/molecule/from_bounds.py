"""The topology that labels imply, as far as the bounds on the atoms allow it."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.library.links import Link, chain_links
from molgeom.chemistry.molecule.topology import Topology, numbered_in_turn
from molgeom.core.atoms import Atoms
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pair_keys
from molgeom.graph.adjacency import Adjacency

# Where so large a share of the links is listed, the others are taken to be missing for a reason.
NEARLY_ALL_LISTED = 0.9
# Where neighbouring residues typically share so many pairs, two that share none are not neighbours.
MANY_SHARED_PAIRS = 6

# The span of a path of bonds, the most that its ends can be apart, is this share of its length.
SPAN_SHARE = 0.87
# Only paths under this length in Å, which have up to four bonds, tell if the link on them exists.
LONGEST_PATH = 6.3
# Where the numbering skips, any lower bound that exceeds its span by so many Å rules out the link.
STRETCH_ACROSS_SKIP = 0.3
# Anywhere, lower bounds that exceed their spans by so many Å on average show a break.
STRETCH_OF_BREAK = 0.7
# The midpoint of an interval speaks for a link if it is under this multiple of the span, and those
# of the shortest paths count most.
NEUTRAL_STRETCH = 1.15
# Across a skip, the sum of that support must exceed this. With 30% of the pairs and 20% noise, it
# misjudges about one link in a hundred, and one break.
LEAST_SUPPORT = 0.04
# Across even one missing residue, the ends of a link are further apart than this times its length.
LEAST_GAP_OVER_LINK = 2.1

# Names are ignored if the typical distance is outside this range in Å, since the unit or the labels
# are then not what they seem.
SHORTEST_SCALE = 1.0
LONGEST_SCALE = 20.0
# They are also ignored if the typical listed bond misses its ideal length by this share.
IMPLAUSIBLE_BOND = 0.35


def topology_within(bounds: Bounds, atoms: Atoms, coords: Floats | None = None) -> Topology:
    """Residues that follow each other in a chain are linked, if the bounds allow it.

    Their numbers may skip where the chain is whole, and run on where it is broken. So numbers only
    say what to expect: across a skip the bounds must speak for a link, and elsewhere not against.
    Any (n, 3) `coords` that meet the bounds speak for the links whose ends they press together.
    """
    topology = Topology.of(atoms, across_gaps=True)
    residue = topology.residue
    linked = topology.linked.copy()
    bounded = np.isfinite(bounds.upper)
    one, other = residue[bounds.pairs].T
    rows = np.flatnonzero(np.abs(one - other) == 1)  # the pairs between successive residues
    shared = np.bincount(np.maximum(one, other)[rows], minlength=len(linked))
    expects_pairs = linked.any() and np.median(shared[linked]) >= MANY_SHARED_PAIRS
    is_measured = np.bincount(bounds.pairs[bounded].ravel(), minlength=bounds.n) > 0
    has_pairs = np.bincount(residue, is_measured) > 0

    for link in chain_links().values():
        ends = topology.link_ends(link)
        later = np.flatnonzero((ends >= 0).all(axis=1))
        if not len(later):
            continue
        ends = ends[later]
        supported, torn = _evidence_of_paths(bounds, rows[bounded[rows]], topology, ends, link)

        # Where an atom has distances at all, those that it should have are missing for a reason.
        listed_keys = pair_keys(bounds.pairs[rows], bounds.n)
        unlisted = ~np.isin(pair_keys(np.sort(ends), bounds.n), listed_keys)
        broken = torn[later]
        if unlisted.mean() < 1 - NEARLY_ALL_LISTED:
            broken |= unlisted & is_measured[ends].all(axis=1)
        if (bounds.floor or 0.0) > 2 * link.length:
            broken |= unlisted

        apart = expects_pairs & (shared[later] == 0) & has_pairs[later] & has_pairs[later - 1]
        likely = ~apart & (numbered_in_turn(atoms, *ends.T) | supported[later])
        if coords is not None:
            likely |= pair_distances(coords, ends) < LEAST_GAP_OVER_LINK * link.length
        linked[later] = likely & ~broken
    return topology.relinked(linked)


def _evidence_of_paths(
    bounds: Bounds, rows: Ints, topology: Topology, ends: Ints, link: Link
) -> tuple[Mask, Mask]:
    """For each residue, whether the bounds support its link to the one before, and if they tear it.

    The evidence is how the bounds compare with the spans that `_paths_over_links` finds.
    """
    spans, later_residue, path_rows = _paths_over_links(bounds, rows, topology, ends, link.length)

    def sum_by_residue(values: Floats) -> Floats:
        return np.asarray(np.bincount(later_residue, values, len(topology.linked)))

    stretch = bounds.lower[path_rows] - spans
    midpoints = (bounds.lower + bounds.upper)[path_rows] / 2
    support = sum_by_residue((NEUTRAL_STRETCH - midpoints / spans) / spans**1.5)
    overstretched = sum_by_residue(np.maximum(stretch - STRETCH_ACROSS_SKIP, 0.0)) > 0
    supported = (support > LEAST_SUPPORT) & ~overstretched
    torn = sum_by_residue(stretch - STRETCH_OF_BREAK) > 0
    return supported, torn


def _paths_over_links(
    bounds: Bounds, rows: Ints, topology: Topology, ends: Ints, length: float
) -> tuple[Floats, Ints, Ints]:
    """Find the listed pairs that a short path of bonds would join, if a link on it existed.

    Args:
        bounds: All bounds.
        rows: Those of them that join successive residues.
        topology: The atoms' residues and bonds.
        ends: (k, 2) the earlier and the later atom of each link.
        length: The length of the link, in Å.

    Returns:
        For each such pair, its span in Å, its later residue, and its row in the bounds.
    """
    residue = topology.residue
    pairs, lengths = topology.ideal_distances(lambda template: template.bonds)
    within_residue = residue[pairs[:, 0]] == residue[pairs[:, 1]]
    bonds = Adjacency.of(bounds.n, pairs[within_residue], lengths[within_residue]).matrix()
    to_tail = dijkstra(bonds, indices=ends[:, 0], min_only=True)
    to_head = dijkstra(bonds, indices=ends[:, 1], min_only=True)

    across = bounds.pairs[rows]
    earlier, later = np.take_along_axis(across, np.argsort(residue[across], axis=1), axis=1).T
    paths = to_tail[earlier] + length + to_head[later]
    is_short = paths < LONGEST_PATH
    spans = np.maximum(SPAN_SHARE * paths[is_short], length)
    return spans, residue[later[is_short]], rows[is_short]


def names_are_plausible(bounds: Bounds, topology: Topology) -> bool:
    """Whether there are bonds, and the bounds agree roughly with them and with ångströms."""
    pairs, lengths = topology.ideal_distances(lambda template: template.bonds)
    finite = bounds.upper[np.isfinite(bounds.upper)]
    if not len(pairs) or not len(finite) or not SHORTEST_SCALE < np.median(finite) < LONGEST_SCALE:
        return False
    lower, upper = limits_on(bounds, pairs)
    misses = np.abs(np.clip(lengths, lower, upper) / lengths - 1)[np.isfinite(upper)]
    return bool(not len(misses) or np.median(misses) < IMPLAUSIBLE_BOND)


def limits_on(bounds: Bounds, pairs: Ints) -> tuple[Floats, Floats]:
    """The lower and upper bounds on any (k, 2) pairs. An unlisted pair has only the floor."""
    if not len(bounds):
        return np.full(len(pairs), bounds.floor or 0.0), np.full(len(pairs), np.inf)
    keys = pair_keys(bounds.pairs, bounds.n)
    wanted = pair_keys(np.sort(pairs, axis=1), bounds.n)
    order = np.argsort(keys, kind="stable")  # which is quick for pairs that are in order already
    rows = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
    listed = keys[rows] == wanted
    lower = np.where(listed, bounds.lower[rows], bounds.floor or 0.0)
    return lower, np.where(listed, bounds.upper[rows], np.inf)
