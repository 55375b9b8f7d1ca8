"""The bookkeeping of the build-up, against counts on a dense matrix."""

import numpy as np
from molecules import bounds_of, cloud
from scipy.spatial.distance import pdist, squareform

from molgeom.graph.adjacency import Adjacency
from molgeom.solvers.buildup.growth import Growth


def test_a_retracted_trial_leaves_no_trace():
    points, cutoff = cloud(60), 6.0
    distances = squareform(pdist(points))
    growth = Growth(Adjacency.of_upper_bounds(bounds_of(points, cutoff)), dim=3, thinnest=0.1)
    *first, on_trial = np.argsort(distances[0])[:4]
    for atom in first:
        growth.place(atom, points[atom])
    placed_neighbours = np.count_nonzero(distances[:, first] <= cutoff, axis=1)
    unplaced = np.setdiff1d(np.arange(60), first)

    growth.place(on_trial, points[on_trial])
    growth.grow(10)
    assert growth.size == 14
    growth.retract(3)
    assert growth.support[unplaced].tolist() == placed_neighbours[unplaced].tolist()

    growth.place(on_trial, points[on_trial])
    growth.grow(60)
    assert np.abs(growth.coords - points).max() < 1e-9
