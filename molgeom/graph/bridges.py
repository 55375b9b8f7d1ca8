"""The bonds that lie in no ring."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from molgeom.arrays import Ints
from molgeom.geometry.neighbours import link_matrix


def bridges(bonds: Ints, n: int) -> Ints:
    """Those of the (k, 2) bonds between n atoms that no ring has, each once.

    Point the bonds of a depth-first tree away from its root, and all others back towards it. Then
    two bonded atoms can reach each other just if their bond is in a ring (Robbins, 1939).
    NetworkX has this too, but its search in Python costs a twentieth of a whole solve from NOEs.
    """
    bonds = np.unique(np.sort(bonds, axis=1), axis=0)
    # A chain of links from molecule to molecule adds no ring, and lets one search reach them all.
    _, molecule = connected_components(link_matrix(bonds, n))
    _, firsts = np.unique(molecule, return_index=True)
    links = np.vstack([bonds, np.column_stack([firsts[:-1], firsts[1:]])])
    order, parent = depth_first_order(link_matrix(links, n), 0)

    rank = np.argsort(order)
    earlier, later = order[np.sort(rank[bonds], axis=1)].T
    is_in_tree = parent[later] == earlier
    tails = np.where(is_in_tree, earlier, later)
    heads = np.where(is_in_tree, later, earlier)
    arrows = csr_array((np.ones(len(bonds)), (tails, heads)), (n, n))
    _, ring_system = connected_components(arrows, connection="strong")
    return np.asarray(bonds[ring_system[tails] != ring_system[heads]])
