"""The topology that labels imply, as far as the bounds on the atoms allow it."""

import numpy as np
from scipy.sparse.csgraph import dijkstra

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.topology import Topology, numbered_in_turn
from molgeom.core.atoms import Atoms
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pair_keys
from molgeom.graph.adjacency import Adjacency

# Where so large a share of the links is listed, the others are taken to be missing for a reason.
NEARLY_ALL = 0.9
# Where neighbouring residues typically share so many pairs, two that share none are not neighbours.
MANY_PAIRS = 6
# A path of bonds spans at most about this share of its length. Paths of up to four bonds, which are
# shorter than the second number in Å, tell whether the link on them exists.
ZIGZAG = 0.87
NEAR_LINK = 6.3
# Lower bounds beyond that span speak against a link: any one by the first number, in Å, where the
# numbering skips, and their mean by the second where it does not.
STRETCH_ACROSS_SKIP = 0.3
STRETCH_OF_BREAK = 0.7
# Midpoints under this multiple of the span speak for a link, and the shortest paths most. Across a
# skip, their sum must reach the second number. With 30% of the pairs and 20% noise, this misjudges
# about one link in a hundred, and one break.
NEUTRAL_STRETCH = 1.15
LEAST_SUPPORT = 0.04
# Across even one missing residue, the ends of a link are further apart than this times its length.
PRESSED_TOGETHER = 2.1
# Names are ignored if the typical distance, in Å, is outside this range, or if the typical listed
# bond misses its ideal length by this share. The unit or the labels are then not what they seem.
SHORTEST_SCALE = 1.0
LONGEST_SCALE = 20.0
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
    rows = np.flatnonzero(np.abs(one - other) == 1)
    shared = np.bincount(np.maximum(one, other)[rows], minlength=len(linked))
    expects_pairs = linked.any() and np.median(shared[linked]) >= MANY_PAIRS
    is_measured = np.bincount(bounds.pairs[bounded].ravel(), minlength=bounds.n) > 0
    has_pairs = np.bincount(residue, is_measured) > 0

    for link in chain_links().values():
        ends = topology.select([f"-{link.atoms[0]}", link.atoms[1]])
        later = np.flatnonzero((ends >= 0).all(axis=1))
        if not len(later):
            continue
        ends = ends[later]
        spans, owners, near = _near_links(bounds, rows[bounded[rows]], topology, ends, link.length)

        def total(values: Floats, owners: Ints = owners, later: Ints = later) -> Floats:
            return np.asarray(np.bincount(owners, values, len(linked))[later])

        stretch = bounds.lower[near] - spans
        middles = (bounds.lower + bounds.upper)[near] / 2
        support = total((NEUTRAL_STRETCH - middles / spans) / spans**1.5)
        overstretched = total(np.maximum(stretch - STRETCH_ACROSS_SKIP, 0.0)) > 0
        supported = (support > LEAST_SUPPORT) & ~overstretched
        # Where an atom has distances at all, those that it should have are missing for a reason.
        unlisted = ~np.isin(
            pair_keys(np.sort(ends), bounds.n), pair_keys(bounds.pairs[rows], bounds.n)
        )
        broken = unlisted & is_measured[ends].all(axis=1) & (unlisted.mean() < 1 - NEARLY_ALL)
        broken |= unlisted & ((bounds.floor or 0.0) > 2 * link.length)
        broken |= total(stretch - STRETCH_OF_BREAK) > 0
        apart = expects_pairs & (shared[later] == 0) & has_pairs[later] & has_pairs[later - 1]
        likely = ~apart & (numbered_in_turn(atoms, *ends.T) | supported)
        if coords is not None:
            likely |= pair_distances(coords, ends) < PRESSED_TOGETHER * link.length
        linked[later] = likely & ~broken
    return topology.relinked(linked)


def _near_links(
    bounds: Bounds, rows: Ints, topology: Topology, ends: Ints, length: float
) -> tuple[Floats, Ints, Ints]:
    """The pairs that a link would hold close: the most each could span, its later residue, its row.

    Args:
        bounds: All bounds.
        rows: Those of them that join successive residues.
        topology: The atoms' residues and bonds.
        ends: (k, 2) the earlier and the later atom of each link.
        length: That of the link.
    """
    residue = topology.residue
    pairs, lengths = topology.ideal_distances(lambda template: template.bonds)
    inner = np.equal(*residue[pairs.T])
    bonds = Adjacency.of(bounds.n, pairs[inner], lengths[inner]).matrix()
    to_tail, to_head = (dijkstra(bonds, indices=end, min_only=True) for end in ends.T)
    across = bounds.pairs[rows]
    earlier, later = np.take_along_axis(across, np.argsort(residue[across], axis=1), axis=1).T
    paths = to_tail[earlier] + length + to_head[later]
    near = paths < NEAR_LINK
    return np.maximum(ZIGZAG * paths[near], length), residue[later[near]], rows[near]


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
