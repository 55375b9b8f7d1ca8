"""The way from matrices to bounds, and structures in place of coordinates."""

import inspect

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import sparse
from scipy.spatial.distance import pdist, squareform
from scipy.spatial.transform import Rotation

import molgeom as mg
from tests.support.interface import public_callables
from tests.support.molecules import bounds_of, cloud, shuffled

NAN = float("nan")


@pytest.mark.parametrize("floor", [True, False])
def test_matrices_are_undone(peptide, floor):
    bounds = mg.Bounds.from_structure(peptide, 5.0, 0.1, floor=floor)
    assert mg.Bounds.from_matrices(*bounds.matrices(), atoms=peptide.atoms) == bounds


@given(st.integers(0, 10**6), st.sampled_from([None, 3.0]))
def test_any_bounds_keep_their_meaning(seed, floor):
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(np.column_stack(np.triu_indices(7, 1)))[: rng.integers(22)]
    lower = rng.integers(0, 5, len(pairs))
    bounds = mg.Bounds(pairs, lower, lower + rng.choice([1, np.inf], len(pairs)), n=7, floor=floor)
    assert np.array_equal(mg.Bounds.from_matrices(*bounds.matrices()).matrices(), bounds.matrices())


def test_nan_is_unknown_and_one_triangle_is_enough():
    exact = mg.Bounds.from_matrices([[0, 3, NAN], [NAN, NAN, 4], [NAN, NAN, 0]])
    assert exact == mg.Bounds([[0, 1], [1, 2]], [3, 4])
    lower = [[0, NAN, 5], [NAN, 0, NAN], [5, NAN, 0]]
    upper = [[0, 2, NAN], [2, 0, NAN], [NAN, NAN, 0]]
    assert mg.Bounds.from_matrices(lower, upper) == mg.Bounds([[0, 1], [0, 2]], [0, 5], [2, np.inf])


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array, sparse.tril]
)
def test_a_partial_edm_is_undone(peptide, form):
    bounds = mg.Bounds.from_structure(peptide, 5.0, floor=False)
    assert mg.Bounds.from_partial_edm(form(bounds.partial_edm()), atoms=peptide.atoms) == bounds


def test_a_dense_partial_edm_needs_nan(peptide):
    bounds = mg.Bounds.from_structure(peptide, 5.0, floor=False)
    dense = bounds.partial_edm().toarray()
    with pytest.raises(mg.InputError, match="put NaN"):
        mg.Bounds.from_partial_edm(dense)
    dense[dense == 0] = NAN
    assert mg.Bounds.from_partial_edm(dense, atoms=peptide.atoms) == bounds


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[0, 4], [9, 0]], "twin across the diagonal"),
        ([[0, -4], [-4, 0]], "negative"),
        ([[1, 4], [4, 0]], "on the diagonal"),
        ([[0, 4, 1], [4, 0, 1]], "square"),
    ],
)
def test_a_bad_partial_edm_is_refused(form, matrix, cause):
    with pytest.raises(mg.InputError, match=cause):
        mg.Bounds.from_partial_edm(form(matrix))


def test_crossed_bounds_name_their_cell():
    with pytest.raises(mg.InputError, match=r"lower\[0, 1\].*above its upper bound 2"):
        mg.Bounds.from_matrices([[0, 3], [3, 0]], [[0, 2], [2, 0]])


@pytest.mark.parametrize(
    "function", [mg.solve, mg.solve_ensemble, mg.diagnose, mg.shortest_paths, mg.smooth_bounds]
)
def test_a_matrix_in_place_of_bounds_is_told_what_to_call(function):
    bounds = bounds_of(cloud(5))
    for matrix in bounds.matrices(), bounds.matrices()[0], bounds.partial_edm():
        with pytest.raises(mg.InputError, match=r"from_matrices.*from_partial_edm"):
            function(matrix)


def test_a_sparse_edm_is_completed():
    points = cloud(40)
    fit = mg.complete_edm(bounds_of(points, cutoff=7).partial_edm())
    assert fit.matrix == pytest.approx(squareform(pdist(points, "sqeuclidean")))


def test_structures_are_superposed_by_their_labels(peptide):
    turned = peptide.coords @ Rotation.from_rotvec([1, 2, 3]).as_matrix() + 5
    moved = shuffled(mg.Structure(turned, peptide.atoms))
    assert mg.rmsd(moved, peptide) < 1e-9
    assert mg.rmsd(turned, peptide) < 1e-9
    assert mg.rmsd(mg.Structure(turned), peptide) < 1e-9
    back = mg.superpose(moved, peptide)
    assert back.atoms == moved.atoms
    assert back.coords == pytest.approx(shuffled(peptide).coords)
    with pytest.raises(mg.InputError, match="share 40; match_atoms"):
        mg.rmsd(peptide[:40], peptide)


def test_no_signature_spells_out_numpys_aliases():
    assert [name for name, f in public_callables() if "_typing" in str(inspect.signature(f))] == []
