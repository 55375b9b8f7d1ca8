import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.optimize import minimize
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from molgeom.edm.nearest.nearest import METHODS
from tests.support.molecules import cloud
from tests.support.problems import optimality_gap, random_dissimilarities

every_method = pytest.mark.parametrize("method", METHODS)
seeds = st.integers(0, 10**6)


def edm(points):
    return squareform(pdist(points, "sqeuclidean"))


@every_method
@pytest.mark.parametrize(
    ("given", "printed", "digits", "rank"),
    [
        ([1, 4, 36, 9, 16, 25], [3.9965, 5.2387, 34.8097, 7.7810, 17.1714, 25.4842], 4, 2),
        ([1, 2, 4, 2, 1, 2, 4, 1, 2, 1], [1.33, 2, 3.67, 2.33, 1, 2.33, 3.67, 1, 2, 1.33], 2, 3),
    ],
    ids=["4.3.2", "4.4.2"],
)
def test_the_examples_of_the_thesis(method, given, printed, digits, rank):
    fit = mg.nearest_edm(squareform(given), method)
    assert squareform(fit.matrix).round(digits).tolist() == printed
    assert (fit.rank, fit.method, fit.converged) == (rank, method, True)
    assert edm(fit.coords) == pytest.approx(fit.matrix)


@every_method
@pytest.mark.parametrize("n", [5, 15, 30, 50])
def test_random_matrices_are_solved_to_optimality(method, n):
    data = random_dissimilarities(n)
    fit, default = mg.nearest_edm(data, method), mg.nearest_edm(data)
    assert fit.converged
    assert optimality_gap(data, fit.matrix) < 1e-5
    assert fit.rank == default.rank
    assert np.abs(fit.matrix - default.matrix).max() < 0.01
    assert fit.distance == pytest.approx(np.linalg.norm(fit.matrix - data))


def test_the_check_of_optimality_can_fail():
    data = random_dissimilarities(15)
    assert optimality_gap(data, mg.nearest_edm(data, rank=2).matrix) > 0.01
    assert optimality_gap(data, data) > 0.01


def test_each_method_does_its_own_kind_of_work():
    fits = {method: mg.nearest_edm(random_dissimilarities(30), method) for method in METHODS}
    assert fits["projection"].line_searches == 0
    assert fits["unconstrained"].projections == fits["structured"].projections == 0
    for method in ("hybrid-projection", "hybrid-unconstrained", "newton"):
        assert 0 < fits[method].projections < fits["projection"].projections / 5
        assert 0 < fits[method].line_searches < fits["unconstrained"].line_searches


@every_method
@settings(max_examples=10)
@given(seeds, st.integers(1, 9), st.integers(1, 5))
def test_an_edm_comes_back_unchanged(method, seed, n, dim):
    points = cloud(n, dim, seed)
    matrix = edm(np.vstack([points, points[:2]]))
    fit = mg.nearest_edm(matrix, method)
    assert fit.matrix == pytest.approx(matrix, abs=1e-9)
    assert fit.rank == min(n - 1, dim)


@every_method
@settings(max_examples=10)
@given(seeds, st.integers(3, 12), st.sampled_from([1e-6, 1, 1e6]))
def test_permuting_scaling_and_repeating(method, seed, n, scale):
    data, order = random_dissimilarities(n, seed), np.random.default_rng(seed).permutation(n)
    once = mg.nearest_edm(data, method).matrix
    moved = mg.nearest_edm(scale * data[order][:, order], method).matrix
    assert moved / scale == pytest.approx(once[order][:, order], abs=0.01)
    assert mg.nearest_edm(once, method).matrix == pytest.approx(once, abs=1e-6)


@every_method
@pytest.mark.parametrize(
    ("matrix", "rank"), [([[0]], 0), ([[0, 4], [4, 0]], 1), (np.zeros((4, 4)), 0)]
)
def test_the_smallest_cases(method, matrix, rank):
    fit = mg.nearest_edm(matrix, method)
    assert fit.matrix == pytest.approx(np.array(matrix))
    assert fit.coords.shape == (len(matrix), rank)
    assert fit.converged


@every_method
def test_a_fixed_rank(method):
    points = cloud(12, 2)
    data = edm(points) + random_dissimilarities(12) / 1000
    expected = minimize(lambda x: np.sum((edm(x.reshape(12, 2)) - data) ** 2), points.ravel())
    fit = mg.nearest_edm(data, method, rank=2)
    assert (fit.rank, fit.converged) == (2, True)
    assert fit.distance**2 == pytest.approx(expected.fun)


@every_method
def test_weights(method):
    data, weights = random_dissimilarities(14), random_dissimilarities(14, seed=1)
    fit = mg.nearest_edm(data, method, weights=weights)
    assert fit.converged
    assert optimality_gap(data, fit.matrix, weights / weights.max()) < 1e-5


def test_a_weight_of_zero_hides_an_entry():
    true = edm(cloud(10, 2))
    data, weights = true.copy(), np.ones((10, 10))
    data[0, 1] = data[1, 0] = 1e9
    weights[0, 1] = weights[1, 0] = 0
    assert mg.nearest_edm(data, weights=weights).matrix == pytest.approx(true, abs=0.01)


def with_gaps(matrix, share):
    hidden = squareform(np.random.default_rng(0).random(len(squareform(matrix))) < share)
    return np.where(hidden, np.nan, matrix)


@pytest.mark.parametrize("dim", [3, None])
def test_completion_recovers_what_is_determined(dim):
    true = edm(cloud(30))
    fit = mg.complete_edm(with_gaps(true, 0.4), dim)
    assert fit.matrix == pytest.approx(true, abs=1e-6)
    assert (fit.rank, fit.converged, fit.coords.shape) == (3, True, (30, 3))


def test_convex_completion_is_optimal():
    data = with_gaps(random_dissimilarities(20), 0.3)
    fit = mg.complete_edm(data, dim=None)
    assert fit.converged
    assert optimality_gap(np.nan_to_num(data), fit.matrix, ~np.isnan(data)) < 1e-5


def test_the_operators_are_inverse():
    points = cloud(6)
    centred = points - points.mean(axis=0)
    assert mg.gram_from_edm(edm(points)) == pytest.approx(centred @ centred.T)
    assert mg.edm_from_gram(points @ points.T) == pytest.approx(edm(points))
    assert mg.embedding_dimension(edm(points)) == 3
    assert mg.rmsd(mg.realise(edm(points)), points, mirror=True) < 1e-9
    assert mg.is_edm(edm(points))


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        ([[0, 1, 2]], "square"),
        ([[0, 1], [2, 0]], r"[0, 1] is 1.0, but its twin"),
        ([[0, -1], [-1, 0]], "negative"),
        ([[0, 1], [1, 3]], r"[1, 1] is on the diagonal"),
        (squareform([1, 1, 1, 4, 4, 4]), "not positive semidefinite"),
    ],
)
def test_why_a_matrix_is_no_edm(matrix, reason):
    check = mg.is_edm(matrix)
    assert not check
    assert reason in check.reason


def test_unknown_entries_point_to_completion():
    with pytest.raises(mg.InputError, match="complete_edm"):
        mg.nearest_edm(with_gaps(edm(cloud(6)), 0.5))
