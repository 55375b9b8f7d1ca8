"""Atoms that can move while every listed distance stays the same."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsmr

from molgeom.arrays import Floats, Mask
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.separators import tight_group, trilaterated

MOST_STEPS = 10_000
MOVING = 1e-3


def moving_atoms(graph: Adjacency, centre: int, dim: int) -> Mask:
    """Those of a connected graph that can move against the atoms around `centre`.

    Rigidity is the same for almost all positions, so random ones will do. A random motion is then
    stripped of all that would change a distance, and whatever is left is a flex.
    """
    group, clique = tight_group(graph, centre, dim + 1)
    held = np.zeros((graph.n, dim), dtype=bool)
    if clique:
        held[trilaterated(graph, group, dim)] = True
    for place, atom in enumerate(group):  # just enough to stop the whole from moving
        held[atom, place:] = True
    loose = np.flatnonzero(~held.all(axis=1))
    if not len(loose):
        return np.zeros(graph.n, dtype=bool)

    i, j = np.repeat(loose, graph.degrees[loose]), graph.neighbours[graph.links_of_all(loose)]
    once = (i < j) | held[j].all(axis=1)
    i, j = i[once], j[once]
    rng = np.random.default_rng(0)
    points = rng.standard_normal((graph.n, dim))
    arms = points[i] - points[j]
    arms /= np.linalg.norm(arms, axis=1, keepdims=True)
    scales = ~held / np.sqrt(graph.degrees)[:, None]
    entries = np.hstack([arms * scales[i], -arms * scales[j]])
    columns = np.hstack([dim * end[:, None] + np.arange(dim) for end in (i, j)])
    stretches: csr_array[np.float64] = csr_array(
        (entries.ravel(), columns.ravel(), 2 * dim * np.arange(len(i) + 1)), (len(i), held.size)
    )
    motion: Floats = (rng.standard_normal(held.shape) * ~held).ravel()
    motion -= lsmr(
        stretches,
        np.asarray(stretches @ motion),
        atol=1e-11,
        btol=1e-11,
        conlim=1e12,
        maxiter=MOST_STEPS,
    )[0]
    return np.asarray(np.linalg.norm(motion.reshape(-1, dim), axis=1) > MOVING)
