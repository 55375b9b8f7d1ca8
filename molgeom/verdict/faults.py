"""The places at which a solution's chemistry is unusual."""

from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.from_bounds import topology_within
from molgeom.chemistry.molecule.radii import contact_distances
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pair_keys, pairs_within

# A bond, or the distance across an angle, is odd if it misses the ideal by more than this, in Å.
# Crystal structures stay within half of it.
ODD_BOND, ODD_ANGLE = 0.2, 0.4
# Atoms overlap below this share of their contact distance, which is 2.1 Å for two carbons.
OVERLAP = 0.65


class Oddities(NamedTuple):
    """Each field has (k, 2) atoms."""

    geometry: Ints
    contacts: Ints


def oddities(bounds: Bounds, coords: Floats, component: Ints) -> Oddities:
    """Those among the atoms that have templates, within each component."""
    if bounds.atoms is None or coords.shape[1] != 3 or not len(bounds):
        return Oddities(*np.empty((2, 0, 2), dtype=np.int64))
    topology, odd = topology_within(bounds, bounds.atoms, coords), []
    for (pairs, lengths), limit in (
        (topology.ideal_distances(lambda template: template.bonds), ODD_BOND),
        (topology.ideal_distances(lambda template: template.angles), ODD_ANGLE),
    ):
        odd.append(np.sort(pairs[np.abs(pair_distances(coords, pairs) - lengths) > limit]))
    geometry = np.vstack(odd)
    geometry = geometry[np.equal(*component[geometry.T])]

    types, distances = contact_distances(topology)
    known = np.flatnonzero(topology.known)
    # In the wrong unit nearly all pairs would overlap, and be too many to list.
    if 2 * len(geometry) > len(topology.bonds) or not len(known):
        return Oddities(geometry, geometry[:0])
    close = known[pairs_within(coords[known], OVERLAP * distances.max())]
    close = close[pair_distances(coords, close) < OVERLAP * distances[tuple(types[close].T)]]
    for link in chain_links().values():  # such as the one that closes a cyclic peptide
        is_link = (np.sort(topology.names[close]) == sorted(link.atoms)).all(axis=1)
        close = close[~is_link | (np.abs(pair_distances(coords, close) - link.length) > ODD_BOND)]
    bonded = np.sort(np.vstack([topology.bonds, topology.angles]))
    return Oddities(
        geometry, close[~np.isin(pair_keys(close, bounds.n), pair_keys(bonded, bounds.n))]
    )
