"""Atoms that can move while every listed distance stays the same."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsmr

from molgeom.arrays import Floats, Mask
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.separators import tight_group, trilaterated

# A random motion has entries of about 1. An atom is flexible if more than this much of it is left.
MOVING = 1e-3
# LSMR must remove the rest of the motion to far below that, even from a barely rigid graph.
LSMR_TOLERANCE, LSMR_CONDITION_LIMIT, LSMR_ITERATIONS = 1e-11, 1e12, 10_000


def moving_atoms(graph: Adjacency, centre: int, dim: int) -> Mask:
    """A mask of the atoms of a connected graph that can move against those around `centre`.

    Rigidity is the same for almost all positions, so random ones will do. A random motion is then
    projected onto the null space of the rigidity matrix, and whatever is left is a flex.
    """
    group, clique = tight_group(graph, centre, dim + 1)
    held = np.zeros((graph.n, dim), dtype=bool)
    if clique:  # what trilateration reaches from a clique is rigid, and needs no test
        held[trilaterated(graph, group, dim)] = True
    for axis, atom in enumerate(group):  # just enough to stop the whole from moving
        held[atom, axis:] = True
    loose = np.flatnonzero(~held.all(axis=1))
    if not len(loose):
        return np.zeros(graph.n, dtype=bool)

    i, j = np.repeat(loose, graph.degrees[loose]), graph.neighbours[graph.links_of_all(loose)]
    # An edge between two loose atoms has been listed from both ends.
    once = (i < j) | held[j].all(axis=1)
    i, j = i[once], j[once]
    rng = np.random.default_rng(0)
    points = rng.standard_normal((graph.n, dim))
    directions = points[i] - points[j]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Columns are scaled for a better condition, and are zero for coordinates that are held.
    scales = ~held / np.sqrt(graph.degrees)[:, None]
    entries = np.hstack([directions * scales[i], -directions * scales[j]])
    columns = np.hstack([dim * end[:, None] + np.arange(dim) for end in (i, j)])
    rigidity_matrix: csr_array[np.float64] = csr_array(
        (entries.ravel(), columns.ravel(), 2 * dim * np.arange(len(i) + 1)), (len(i), held.size)
    )
    motion: Floats = (rng.standard_normal(held.shape) * ~held).ravel()
    motion -= lsmr(
        rigidity_matrix,
        np.asarray(rigidity_matrix @ motion),
        atol=LSMR_TOLERANCE,
        btol=LSMR_TOLERANCE,
        conlim=LSMR_CONDITION_LIMIT,
        maxiter=LSMR_ITERATIONS,
    )[0]
    return np.asarray(np.linalg.norm(motion.reshape(-1, dim), axis=1) > MOVING)
