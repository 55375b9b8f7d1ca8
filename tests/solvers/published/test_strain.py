import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import minimize
from scipy.sparse.linalg import ArpackNoConvergence
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from molgeom.edm import spectrum
from molgeom.edm.sparse_strain import SparseStrain
from molgeom.edm.strain import StrainFunction
from molgeom.parallel.threads import Threads
from tests.support.molecules import bounds_of, cloud, numerical_gradient


def strain_by_definition(entries, dim=3):
    squared = squareform(entries)
    centring = np.eye(len(squared)) - 1 / len(squared)
    values = np.linalg.eigvalsh(-0.5 * centring @ squared @ centring)[::-1]
    return np.sum(np.minimum(values[:dim], 0) ** 2) + np.sum(values[dim:] ** 2)


@pytest.mark.parametrize("n", [7, 120])
def test_strain_is_the_unused_spectrum(n):
    entries = np.random.default_rng(0).uniform(1, 9, n * (n - 1) // 2)
    value = StrainFunction(len(entries), 3)(entries, np.empty_like(entries))
    assert value == pytest.approx(strain_by_definition(entries))


def test_the_gradient_of_strain():
    entries, gradient = np.random.default_rng(0).uniform(1, 9, 21), np.empty(21)
    StrainFunction(21, 3)(entries, gradient)
    assert gradient == pytest.approx(numerical_gradient(strain_by_definition, entries), abs=1e-6)


def test_a_failure_of_arpack_is_survived(monkeypatch):
    def fail(*_, **__):
        raise ArpackNoConvergence("no", [], [])

    monkeypatch.setattr(spectrum, "eigsh", fail)
    points = cloud(150)
    assert mg.rmsd(mg.classical_mds(squareform(pdist(points) ** 2)), points, mirror=True) < 1e-9


def test_the_details_describe_the_result(protease):
    bounds = mg.Bounds.from_structure(protease[:120], 7, 0.01)
    solution = mg.solve(bounds, mg.Strain(target=1.0))
    details = solution.details
    assert 0.1 < details.strain <= 1 < details.history[0]
    assert details.evaluations == len(details.history) < details.matrix_products
    assert 0 < details.active_bounds < 120 * 119 / 2


@given(st.integers(0, 10**6))
def test_smoothing_agrees_with_the_triangle_rules(seed):
    bounds = bounds_of(cloud(9, seed=seed), cutoff=4, width=0.2, floor=4)
    lower, upper = bounds.matrices()
    for _, k in itertools.product(range(2), range(9)):
        upper = np.minimum(upper, upper[:, [k]] + upper[k])
        lower = np.maximum(lower, np.maximum(lower[:, [k]] - upper[k], lower[k] - upper[:, [k]]))
    found = mg.smooth_bounds(bounds)
    assert found[0] == pytest.approx(lower)
    assert found[1] == pytest.approx(upper)


def test_a_contradiction_names_the_pair_and_the_path():
    bounds = mg.Bounds([[1, 2], [2, 3], [3, 4], [1, 4]], [1, 1, 1, 5], ids=list("zabcd"))
    message = r"atoms a and d must be at least 5 .* a – b – c – d allows at most 3 .* 2 Å too"
    with pytest.raises(mg.InputError, match=message):
        mg.smooth_bounds(bounds)
    with pytest.raises(mg.InputError, match=message):
        mg.solve(bounds, "strain")


@pytest.mark.parametrize(
    "method", [mg.Strain(minimiser="dense"), "gradient-projection", "alternation"]
)
def test_dense_methods_refuse_what_cannot_fit(method):
    ends = np.arange(1_000_000)
    with pytest.raises(mg.InputError, match=r"GiB.*'auto'"):
        mg.solve(mg.Bounds(np.column_stack([ends, ends + 1]), 1.0), method)


def test_theorem_2():
    axes = np.linalg.qr(cloud(4, 4))[0]
    matrix = axes * [5, 2, -1, -7] @ axes.T
    assert mg.project_spectrum(matrix, 3) == pytest.approx(axes * [5, 2, 0, 0] @ axes.T)
    capped = mg.project_spectrum(matrix, lambda values: values.clip(1, 3))
    assert capped == pytest.approx(axes * [3, 2, 1, 1] @ axes.T)


def test_the_order_projection_agrees_with_a_general_solver():
    given, target = np.array([1.0, 2, 2, 3, 5, 4]), np.array([-9.0, 7, 1, 0, 9, 12])
    rules = [{"type": "eq", "fun": lambda x: x.sum() - given.sum()}] + [
        {"type": "ineq", "fun": lambda x, a=a, b=b: x[b] - x[a]}
        for a, b in itertools.permutations(range(6), 2)
        if given[a] < given[b]
    ]
    expected = minimize(
        lambda x: np.sum((x - target) ** 2), given, bounds=[(0, None)] * 6, constraints=rules
    )
    assert mg.OrderConstraints(squareform(given)).project(target) == pytest.approx(
        expected.x, abs=1e-3
    )


@pytest.mark.parametrize("method", ["gradient-projection", "alternation"])
def test_the_order_of_distances_is_enough(method):
    points = cloud(20, 2)
    distorted = squareform(pdist(points) ** 5)
    fit = mg.minimise_strain(
        distorted, mg.OrderConstraints(distorted), 2, method=method, iterations=300
    )
    assert np.corrcoef(pdist(fit.coords), pdist(points))[0, 1] > 0.995
    assert fit.matrix.sum() == pytest.approx(distorted.sum())
    assert fit.strain == pytest.approx(
        strain_by_definition(squareform(fit.matrix), 2), rel=1e-4, abs=1e-6
    )


def test_a_set_of_ones_own():
    class AddedConstant:
        def project(self, entries):
            return given + np.mean(entries - given)

    true = pdist(cloud(10, 2)) ** 2
    given = true + 4
    fit = mg.minimise_strain(squareform(given), AddedConstant(), dim=2)
    assert squareform(fit.matrix) == pytest.approx(true)


def sparse_case(n, dim, columns):
    """Random entries on some pairs, points for the others, and the full entries that this means."""
    rng = np.random.default_rng(n)
    points = cloud(n, columns) * [1, 0.8, 0.6, 0.1][:columns]
    all_pairs = np.column_stack(np.triu_indices(n, 1))
    rows = rng.permutation(len(all_pairs))[: 5 * n]
    entries = pdist(points, "sqeuclidean")
    entries[rows] *= rng.uniform(0.8, 1.2, len(rows))
    strain = SparseStrain(all_pairs[rows], spectrum.LeadingEigenpairs(dim), Threads(1))
    return strain, points, rows, entries


@pytest.mark.parametrize("n", [20, 150])
@pytest.mark.parametrize(("dim", "columns"), [(2, 2), (3, 3), (3, 4), (4, 4)])
def test_the_sparse_strain_is_the_dense_one(n, dim, columns):
    strain, points, rows, entries = sparse_case(n, dim, columns)
    dense = StrainFunction(len(entries), dim)
    expected = dense(entries, gradient := np.empty_like(entries))
    value, slopes = strain(entries[rows], points, own := np.empty(len(rows)))
    assert value == pytest.approx(expected, rel=1e-9)
    assert own == pytest.approx(gradient[rows], abs=1e-6)
    assert pdist(strain.points) == pytest.approx(pdist(dense.points))
    # The other entries follow the points, by the chain rule.
    gradient[rows] = 0
    pulls = squareform(gradient)
    assert slopes == pytest.approx(2 * (np.diag(pulls.sum(axis=1)) - pulls) @ points, abs=1e-4)


@pytest.mark.parametrize("weight", [0.01, 1.0])
def test_flattening_leads_to_the_strain_in_one_dimension_fewer(weight):
    strain, points, rows, entries = sparse_case(12, 4, 4)
    strain.flattening = weight

    def by_definition(variables):
        full = pdist(variables[len(rows) :].reshape(12, 4), "sqeuclidean")
        full[rows] = variables[: len(rows)]
        return (1 - weight) * strain_by_definition(full, 4) + weight * strain_by_definition(full, 3)

    value, slopes = strain(entries[rows], points, own := np.empty(len(rows)))
    variables = np.append(entries[rows], points)
    assert value == pytest.approx(by_definition(variables))
    expected = numerical_gradient(by_definition, variables)
    assert np.append(own, slopes) == pytest.approx(expected, abs=1e-5)


IS_SOFT = pytest.mark.xfail(reason="an open stretch of chain is so soft that strain may stall")


@pytest.mark.parametrize("atoms", [pytest.param(150, marks=IS_SOFT), 300, 758])
def test_the_sparse_strain_survives_a_failure_of_arpack(monkeypatch, protease, atoms):
    def fail(*_, **__):
        raise ArpackNoConvergence("no", [], [])

    monkeypatch.setattr(spectrum, "eigsh", fail)
    assert mg.solve(mg.Bounds.from_structure(protease[:atoms], 7, 0.01), "strain").solved


@pytest.mark.parametrize("seed", range(2))
def test_relaxations_free_a_trapped_part(protease, seed):
    bounds = mg.Bounds.from_structure(protease[:758], floor=False)
    assert not mg.solve(bounds, mg.Strain(relaxations=0), seed=seed).solved
    assert mg.solve(bounds, "strain", seed=seed).solved


@pytest.mark.xfail(reason="For most seeds, a strand of this thin fragment stays mirrored")
def test_relaxations_free_a_mirrored_strand(protease):
    bounds = mg.Bounds.from_structure(protease[:300], 5.0, floor=False)
    assert all(mg.solve(bounds, "strain", seed=seed).solved for seed in range(4))


def test_the_limit_on_iterations_holds_for_the_whole_search(protease):
    solution = mg.solve(mg.Bounds.from_structure(protease[:300]), mg.Strain(iterations=70))
    assert sum(len(values) - 1 for _, values in solution.history) == 70


@pytest.mark.parametrize(
    ("method", "cutoff", "tolerance"), [("strain", 7, 0.01), ("position", 6, 0)]
)
def test_a_large_protein_needs_no_square_array(toxin, method, cutoff, tolerance):
    bounds = mg.Bounds.from_structure(toxin, cutoff, tolerance)
    mg.solve(bounds, method, time_limit=0.5)  # compiling takes memory too
    tracemalloc.start()
    solution = mg.solve(bounds, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.solved
    assert mg.rmsd(solution.structure, toxin) < 0.05
    assert peak < 4 * len(toxin) ** 2  # less than one matrix in single precision


@pytest.mark.parametrize("method", ["strain", "position"])
def test_threads_do_not_change_a_large_result(toxin, method):
    bounds = mg.Bounds.from_structure(toxin, 7, floor=False)
    settings = mg.Strain(iterations=30) if method == "strain" else mg.Position(starts=1, max_dim=3)
    one, two = (mg.solve(bounds, settings, threads=count).coords for count in (1, 2))
    assert np.array_equal(one, two)


def test_progress_tells_the_iteration_and_the_strain(protease):
    told = []
    bounds = mg.Bounds.from_structure(protease[:200], 7, 0.01)
    solution = mg.solve(bounds, "strain", progress=told.append)
    values = np.concatenate([values[1:] for _, values in solution.history])
    with_value = [progress for progress in told if progress.value is not None]
    assert with_value
    assert [one.value for one in with_value] == [values[one.iteration - 1] for one in with_value]
