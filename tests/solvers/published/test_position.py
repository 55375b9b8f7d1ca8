from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der, rosen_hess
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist

import molgeom as mg
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.closure import segment_counts
from molgeom.mechanics.soft_modes import SoftModes, soft_cells
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import SquaredStress, Stress
from molgeom.optimize.newton import newton
from molgeom.optimize.stopping import Clock, StoppingRule
from molgeom.parallel.threads import Threads
from molgeom.solvers.published.position.objectives import Flattening, SumOfPowers, SumOfSquares
from molgeom.solvers.published.position.starts import PathCompletions
from tests.support.molecules import bounds_of, cloud, numerical_gradient
from tests.support.problems import MORE_WU, more_wu

PAPER = mg.Position(objective="squared", minimiser="newton", stretch=1)


@pytest.mark.parametrize("problem", MORE_WU, ids=str)
def test_more_wu_problems_cost_what_the_paper_says(problem):
    bounds, paper = more_wu(*problem), MORE_WU[problem]
    assert len(bounds) == paper.pairs
    details = mg.solve(bounds, PAPER).details
    assert details.finely_solved
    assert details.hessian_evaluations < details.evaluations <= paper.newton + 2
    assert mg.solve(bounds, "position").details.finely_solved


def objectives():
    bounds = bounds_of(cloud(6, 4), width=0.3, weights=np.linspace(0.5, 2, 15))
    squares, zeros = SquaredStress.of(bounds), np.zeros(15)
    fit = SumOfSquares(squares)
    flatness = SumOfSquares(replace(squares, lower=zeros, upper=zeros))
    return {
        "squared": fit,
        "stress": SumOfSquares(Stress.of(bounds)),
        "worst": SumOfPowers(squares, 4, 100.0),
        "flattening": Flattening(fit, flatness, np.tile([0.0, 0, 0, 1], 6), 0.5),
    }


@pytest.mark.parametrize("name", objectives())
def test_derivatives_match_finite_differences(name):
    objective, x = objectives()[name], cloud(6, 4, seed=1).ravel()

    def gradient(at):
        objective(at, completed := np.empty(24))
        return completed

    slopes = numerical_gradient(lambda at: objective(at, np.empty(24)), x)
    assert gradient(x) == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    bends = numerical_gradient(gradient, x)
    assert objective.hessian(x).toarray() == pytest.approx(bends, rel=1e-5, abs=1e-6)


def test_newton_copes_with_an_indefinite_hessian():
    def objective(x, gradient):
        gradient[:] = rosen_der(x)
        return rosen(x)

    start = np.array([0.0, 1.0])
    assert np.linalg.eigvalsh(rosen_hess(start))[0] < 0
    found = newton(
        objective, lambda x: csr_array(rosen_hess(x)), start, StoppingRule(1e-20), Clock()
    )
    assert found.x == pytest.approx([1, 1])


@pytest.mark.parametrize("minimiser", ["newton", "quasi-newton"])
@pytest.mark.parametrize("objective", ["squared", "worst", "stress"])
def test_every_objective_with_every_minimiser(peptide, objective, minimiser):
    bounds = mg.Bounds.from_structure(peptide)
    solution = mg.solve(bounds, mg.Position(objective=objective, minimiser=minimiser))
    squares = pdist(solution.coords)[pdist(peptide.coords) <= 6] ** 2
    assert np.abs(squares / bounds.lower**2 - 1).max() == pytest.approx(solution.details.error)
    assert solution.details.error < 1e-6


def test_the_worst_objective_evens_out_the_errors():
    bounds = mg.Bounds([[0, 1], [1, 2], [0, 2]], np.sqrt([1, 1, 9]))
    x = mg.solve(bounds, mg.Position(objective="worst", starts=1), dim=1).coords
    # d² − 1 = 9 − 4 d² at d² = 2, where both errors are 1.
    assert np.abs(pdist(x) ** 2 - [1, 9, 1]).max() == pytest.approx(1, abs=0.02)


def test_the_polish_turns_a_near_miss_into_a_solution():
    bounds = mg.Bounds([[0, 1], [1, 2], [0, 2]], [1, 10, 11.06])
    rough, polished = (
        mg.solve(bounds, mg.Position(starts=1, polish=polish), dim=1).details
        for polish in (False, True)
    )
    assert not rough.solved
    assert polished.error == pytest.approx(2 * 0.06 / 22.06, rel=0.05)


@pytest.mark.parametrize("reduction", ["projection", "nonlinear"])
@pytest.mark.parametrize(("top", "step"), [(4, 1), (5, 2)])
def test_relaxation_solves_more_starts(reduction, top, step):
    bounds = bounds_of(cloud(40, seed=2), cutoff=4.8)
    plain = mg.Position(objective="squared", starts=12, rescalings=3, exhaustive=True, max_dim=3)
    relaxed = replace(plain, max_dim=top, step=step, reduction=reduction)
    without, with_it = (
        np.array(mg.solve(bounds, m).details.start_errors) for m in (plain, relaxed)
    )
    assert len(without) == 12
    assert sum(with_it < 0.01) > sum(without < 0.01)


def test_rescaling_follows_the_segments():
    n = 60
    chain = mg.Bounds([(k, k + 1) for k in range(n - 1)], 1.0)
    graph = Adjacency.of_upper_bounds(chain)
    segments = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    assert segment_counts(graph, 7).tolist() == segments[7].tolist()
    completions = PathCompletions(
        Task(chain, graph, 3, 0.01, None, np.random.default_rng(0), Clock(), Threads(1))
    )
    assert np.array_equal(completions.by_paths, segments**2)
    factors = (segments**2 + np.eye(n)) / (completions.rescaled() + np.eye(n))
    assert np.array_equal(factors, factors.T)
    assert ((factors > 1 - 1e-6) & (factors < np.maximum(segments, 1) + 1e-6)).all()
    assert factors[segments > 2].mean() == pytest.approx(1.53, abs=0.02)


@pytest.mark.parametrize(
    "settings", [{"objective": "x"}, {"stretch": 0}, {"starts": 0}, {"step": 0.5}]
)
def test_bad_settings(settings):
    with pytest.raises(mg.InputError, match=next(iter(settings))):
        mg.Position(**settings)


def test_the_soft_modes_whiten_their_gauss_newton_matrix():
    points = cloud(400)
    bounds = bounds_of(points, cutoff=6)
    graph = Adjacency.of_upper_bounds(bounds)
    cell = soft_cells(
        Task(bounds, graph, 3, 0.01, None, np.random.default_rng(0), Clock(), Threads(1))
    )
    modes = SoftModes(points, 3, bounds.pairs, 2 / bounds.upper**2, cell)
    objective = modes.composed(SumOfSquares(Stress.of(bounds)))
    assert modes.size == points.size + 4 * 12

    def gradient(motions):
        objective(np.append(np.zeros(points.size), motions), found := np.empty(modes.size))
        return found[points.size :]

    curvatures = np.linalg.eigvalsh(numerical_gradient(gradient, np.zeros(48)))
    assert curvatures[:6] == pytest.approx(0, abs=1e-3)  # the rigid motions
    assert curvatures[6:] == pytest.approx(1, abs=0.01)


def test_a_large_molecule_is_restarted_from_rescaled_landmarks(toxin):
    bounds = mg.Bounds.from_structure(toxin, floor=False)
    method = mg.Position(starts=2, rescalings=3, exhaustive=True)
    errors = mg.solve(bounds, method).details.start_errors
    assert len(set(errors)) == 2
    assert max(errors) < 1e-5
