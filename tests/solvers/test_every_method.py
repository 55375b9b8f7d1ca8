"""What every method of `solve` must do."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import molgeom as mg
from molgeom.solvers.solve import METHODS
from tests.support.molecules import bounds_of, cloud, mirrored, shuffled, worst_violation

pytestmark = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_complete_distances_give_the_points(method, dim):
    points = cloud(12, dim)
    solution = mg.solve(bounds_of(points), method, dim=dim)
    assert solution.solved
    assert solution.method == method
    assert mg.rmsd(solution.coords, points, mirror=True) < 1e-6


@pytest.mark.parametrize("flip", [False, True])
def test_a_peptide_comes_back_in_its_natural_hand(method, peptide, flip):
    peptide = shuffled(peptide)
    bounds = mg.Bounds.from_structure(mirrored(peptide) if flip else peptide, cutoff=8)
    solution = mg.solve(bounds, method)
    assert solution.status == "solved"
    assert mg.rmsd(solution.coords, peptide.coords) < 1e-3
    assert solution.structure.atoms == peptide.atoms


def test_intervals_are_met(method):
    bounds = bounds_of(cloud(25), cutoff=7, width=0.2)
    solution = mg.solve(bounds, method)
    assert solution.solved
    assert worst_violation(bounds, solution.coords) <= 0.01


@pytest.mark.parametrize("n", [1, 2, 3])
def test_one_to_three_atoms(method, n):
    points = cloud(n)
    solution = mg.solve(bounds_of(points), method)
    assert solution.solved
    assert mg.rmsd(solution.coords, points) < 1e-6
    assert len(solution.free_atoms) == 0


@pytest.mark.parametrize("span", [0, 1, 2])
def test_coincident_collinear_and_planar_atoms(method, span):
    points = cloud(8) * (np.arange(3) < span)
    solution = mg.solve(bounds_of(points), method)
    assert solution.solved
    assert mg.rmsd(solution.coords, points) < 0.01


def test_components_are_solved_apart_and_placed_clear(method):
    points = np.vstack([cloud(6), cloud(7, seed=1) + 100, [[-100, 0, 0]]])
    solution = mg.solve(bounds_of(points, cutoff=20, floor=20), method)
    assert solution.solved
    assert solution.components.tolist() == [0] * 6 + [1] * 7 + [2]
    assert cdist(solution.coords[:6], solution.coords[6:]).min() >= 20


def test_the_verdict_is_that_of_the_coordinates(method):
    impossible = mg.Bounds([[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]], [1.0] * 6)
    solution = mg.solve(impossible, method, dim=2)
    assert not solution.solved
    assert solution.status == "unsatisfied"
    assert solution.max_violation == pytest.approx(worst_violation(impossible, solution.coords))


def test_the_floor_is_kept(method):
    bent = mg.Bounds([[0, 1], [1, 2], [2, 3]], [1.5] * 3, floor=2.8)
    solution = mg.solve(bent, method)
    assert solution.solved
    assert worst_violation(bent, solution.coords) <= 0.01


def test_the_floor_is_kept_in_every_component(method):
    # Neither pair of ends may be closer than the floor, and the start has both too close.
    two_hinges = mg.Bounds([[0, 1], [1, 2], [3, 4], [4, 5]], [1.5] * 4, floor=2.8)
    right_angle = np.array([[1.5, 0, 0], [0, 0, 0], [0, 1.5, 0]])
    solution = mg.solve(two_hinges, method, start=np.vstack([right_angle, right_angle + 20]))
    assert worst_violation(two_hinges, solution.coords) <= 0.01


def test_a_seed_decides_the_result(method):
    bounds = bounds_of(cloud(15), cutoff=6, width=0.3)
    first, again = (mg.solve(bounds, method, seed=3, threads=k).coords for k in (1, 2))
    assert np.array_equal(first, again)


def test_a_start_at_a_solution_is_kept_and_not_changed(method):
    points = cloud(15)
    start = points.copy()
    solution = mg.solve(bounds_of(points, cutoff=5), method, start=start)
    assert np.array_equal(start, points)
    assert mg.rmsd(solution.coords, points, mirror=True) < 1e-6


def test_no_time_still_gives_coordinates(method):
    exact = bounds_of(cloud(40), cutoff=6)
    blurred = exact.lower * np.random.default_rng(0).uniform(0.9, 1.1, len(exact))
    solution = mg.solve(
        mg.Bounds(exact.pairs, 0.98 * blurred, 9 * blurred), method, time_limit=0, dim=1
    )
    assert solution.status == "time_limit"
    assert np.isfinite(solution.coords).all()


def test_progress_is_reported_and_ctrl_c_gets_through(method, capsys):
    def interrupt(progress):
        assert progress.stage
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mg.solve(bounds_of(cloud(10)), method, progress=interrupt)
    assert capsys.readouterr() == ("", "")
