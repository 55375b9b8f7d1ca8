import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from tests.support.molecules import bounds_of, cloud


def test_from_structure_lists_the_pairs_within_the_cutoff(peptide):
    bounds = mg.Bounds.from_structure(peptide, cutoff=7, tolerance=0.01)
    true = squareform(pdist(peptide.coords))
    lower, upper = bounds.matrices()
    listed = (true <= 7) & (true > 0)
    assert lower[listed] == pytest.approx(true[listed] - 0.01)
    assert upper[listed] == pytest.approx(true[listed] + 0.01)
    assert (lower[true > 7] == 7).all()
    assert np.isinf(upper[true > 7]).all()


def test_the_partial_edm_is_squared_and_symmetric():
    edm = mg.Bounds([[0, 1], [2, 1]], [2, 3], n=4).partial_edm()
    assert edm.nnz == 4
    assert edm.toarray().tolist() == [[0, 4, 0, 0], [4, 0, 9, 0], [0, 9, 0, 0], [0, 0, 0, 0]]


def test_the_partial_edm_takes_midpoints_and_leaves_out_open_intervals():
    edm = mg.Bounds([[0, 1], [1, 2]], lower=[2, 3], upper=[4, np.inf]).partial_edm()
    assert edm.toarray().tolist() == [[0, 9, 0], [9, 0, 0], [0, 0, 0]]


def test_keep_leaves_a_connected_share_and_no_floor(protease):
    full = mg.Bounds.from_structure(protease)
    kept = mg.Bounds.from_structure(protease, keep=0.1, seed=1)
    assert len(kept) == round(0.1 * len(full))
    assert nx.is_connected(kept.to_networkx())
    assert kept.floor is None
    assert kept == mg.Bounds.from_structure(protease, keep=0.1, seed=1)
    assert kept != mg.Bounds.from_structure(protease, keep=0.1, seed=2)


def test_noise_is_the_mean_relative_error(protease):
    true = mg.Bounds.from_structure(protease).lower
    noisy = mg.Bounds.from_structure(protease, noise=0.2)
    assert np.mean(noisy.upper / true - 1) == pytest.approx(0.2, abs=0.005)
    assert np.mean((1 - noisy.lower / true)[true > 4]) == pytest.approx(0.2, abs=0.005)
    assert noisy.lower.min() == 1


def test_a_repeated_pair_is_intersected():
    bounds = mg.Bounds([[0, 1], [1, 2], [1, 0]], [1, 1, 2], [3, 1, 4])
    assert bounds == mg.Bounds([[0, 1], [1, 2]], [2, 1], [3, 1])


def test_a_repeated_pair_keeps_its_first_place_and_its_largest_weight():
    bounds = mg.Bounds([[1, 2], [0, 1], [2, 1], [1, 2]], 1.5, weights=[2, 7, 5, 3])
    assert bounds.pairs.tolist() == [[1, 2], [0, 1]]
    assert bounds.weights.tolist() == [5, 7]


def test_bounds_own_their_arrays():
    lower = np.array([1.0])
    bounds = mg.Bounds([[0, 1]], lower)
    lower[0] = 2
    assert bounds.lower[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        bounds.lower[0] = 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0, 0]], [1]), "paired with itself"),
        (([[0, -1]], [1]), "negative"),
        (([[0, 1.5]], [1]), "whole numbers"),
        (([[0, 10**12]], [1]), "not below"),
        (([[0, 1]], [-1]), "negative"),
        (([[0, 1]], [np.nan]), "NaN"),
        (([[0, 1]], [np.inf]), "too large"),
        (([[0, 1]], [2], [1]), "above the upper"),
        (([[0, 1]], [1, 2]), "shape"),
        (([[0, 1]], [1], None, [-1]), "weight"),
        (([[0, 5]], [1], None, None, 3), "there are 3"),
        (([[0, 1], [1, 0]], [1, 2]), "pair 0 and pair 1"),
        (([], []), "atoms"),
    ],
)
def test_bad_bounds(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.Bounds(*arguments)


@pytest.mark.parametrize("dense", [mg.Bounds.matrices, mg.shortest_paths])
def test_dense_forms_refuse_what_cannot_fit(dense):
    with pytest.raises(mg.InputError, match="GiB"):
        dense(mg.Bounds([[0, 1]], [1], n=5_000_000))


def test_paths_and_components_agree_with_networkx():
    bounds = bounds_of(cloud(40), cutoff=2.7)
    graph = bounds.to_networkx()
    paths = nx.floyd_warshall_numpy(graph, weight="upper")
    assert mg.shortest_paths(bounds) == pytest.approx(paths)
    landmarks, rows = mg.landmark_paths(bounds, 9)
    assert len(set(landmarks)) == 9
    assert rows == pytest.approx(paths[landmarks])
    numbers = mg.components(bounds)
    found = [set(np.flatnonzero(numbers == k)) for k in range(numbers.max() + 1)]
    assert len(found) > 1
    assert found == list(nx.connected_components(graph))


def test_networkx_round_trip(peptide):
    bounds = mg.Bounds.from_structure(peptide, tolerance=0.1)
    assert mg.from_networkx(bounds.to_networkx()) == bounds


def test_a_plain_networkx_graph():
    graph = nx.Graph([("N", "CA", {"weight": 1.46}), ("CA", "C", {"weight": 1.52})])
    bounds = mg.from_networkx(graph, distance="weight")
    assert bounds == mg.Bounds([[0, 1], [1, 2]], [1.46, 1.52], ids=["N", "CA", "C"])
    with pytest.raises(mg.InputError, match="distance="):
        mg.from_networkx(graph)
