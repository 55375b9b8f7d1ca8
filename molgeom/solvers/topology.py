"""The topology that labels imply, as far as the bounds on the atoms allow it."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.links import chain_links
from molgeom.chemistry.topology import Topology
from molgeom.core.atoms import Atoms
from molgeom.core.bounds import Bounds
from molgeom.geometry.neighbours import pair_keys

# Where so large a share of the links is listed, the others are taken to be missing for a reason.
NEARLY_ALL = 0.9
# Where neighbouring residues typically share so many pairs, two that share none are not neighbours.
MANY_PAIRS = 6
# Names are ignored if the typical distance, in Å, is outside this range, or if the typical listed
# bond misses its ideal length by this share. The unit or the labels are then not what they seem.
SHORTEST_SCALE, LONGEST_SCALE = 1.0, 20.0
IMPLAUSIBLE_BOND = 0.35
JOIN_SLACK = 0.1  # Å to either side of the ideal length, for a bond that joins two components


def topology_within(bounds: Bounds, atoms: Atoms) -> Topology:
    """Residues are often numbered straight across a gap in a chain, which only the bounds show."""
    topology = Topology.of(atoms)
    linked = topology.linked.copy()
    for link in chain_links().values():
        ends = topology.select([f"-{link.atoms[0]}", link.atoms[1]])
        residues = np.flatnonzero((ends >= 0).all(axis=1))
        if not len(residues):
            continue
        lower, upper = limits_on(bounds, ends[residues])
        unlisted = np.isinf(upper)
        nearly_all_listed = np.count_nonzero(~unlisted) > NEARLY_ALL * len(residues)
        too_far = lower > 2 * link.length  # noise may carry a bound beyond `link.longest`
        linked[residues[too_far | (unlisted & nearly_all_listed)]] = False

    one, other = topology.residue[bounds.pairs].T
    shared = np.bincount(np.maximum(one, other)[np.abs(one - other) == 1], minlength=len(linked))
    if linked.any() and np.median(shared[linked]) >= MANY_PAIRS:
        linked &= shared > 0
    topology.linked = linked
    return topology


def with_joining_bonds(bounds: Bounds, component: Ints) -> Bounds:
    """The bounds together with the bonds between their components, where nothing forbids those."""
    if bounds.atoms is None or not len(bounds) or np.not_equal(*component[bounds.pairs.T]).any():
        return bounds
    topology = topology_within(bounds, bounds.atoms)
    pairs, lengths = topology.ideal_distances(lambda template: template.bonds)
    joins = np.not_equal(*component[pairs.T]) & (lengths - JOIN_SLACK > (bounds.floor or 0.0))
    if not joins.any() or not names_are_plausible(bounds, topology):
        return bounds
    weights = bounds.weights
    return Bounds(
        np.vstack([bounds.pairs, pairs[joins]]),
        np.r_[bounds.lower, lengths[joins] - JOIN_SLACK],
        np.r_[bounds.upper, lengths[joins] + JOIN_SLACK],
        None if weights is None else np.r_[weights, np.full(joins.sum(), weights.mean())],
        bounds.n,
        bounds.atoms,
        bounds.floor,
    )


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
    keys, wanted = pair_keys(bounds.pairs, bounds.n), pair_keys(np.sort(pairs, axis=1), bounds.n)
    order = np.argsort(keys, kind="stable")  # which is quick for pairs that are in order already
    rows = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
    listed = keys[rows] == wanted
    lower = np.where(listed, bounds.lower[rows], bounds.floor or 0.0)
    return lower, np.where(listed, bounds.upper[rows], np.inf)
