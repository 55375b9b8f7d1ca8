"""Geometry and minimisation against independent implementations."""

import numpy as np
import pytest
from Bio.PDB.vectors import Vector, calc_dihedral
from hypothesis import given
from hypothesis import strategies as st
from molecules import bounds_of, cloud, numerical_gradient
from scipy.optimize import rosen, rosen_der
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

import molgeom as mg
from molgeom.edm.mds import landmark_mds
from molgeom.geometry.neighbours import count_within
from molgeom.geometry.torsions import torsions
from molgeom.optimize.lbfgs import lbfgs
from molgeom.optimize.stopping import Clock, Stop, StoppingRule
from molgeom.parallel.threads import Threads
from molgeom.solvers.stress import Stress

seeds = st.integers(0, 10**6)


@given(seeds)
def test_rmsd_agrees_with_scipy(seed):
    a, b = cloud(9, seed=seed), cloud(9, seed=seed + 1)
    _, root_sum = Rotation.align_vectors(a - a.mean(axis=0), b - b.mean(axis=0))
    assert mg.rmsd(a, b) == pytest.approx(root_sum / 3)


@pytest.mark.parametrize(("span", "chiral"), [(1, False), (2, False), (3, True)])
def test_only_solid_sets_differ_from_their_mirror_image(span, chiral):
    points = cloud(9) * (np.arange(3) < span)
    assert (mg.rmsd(-points, points) > 0.1) == chiral
    assert mg.rmsd(-points, points, mirror=True) < 1e-12


@given(seeds, st.floats(0.5, 12), st.sampled_from([0, 1e4]))
def test_close_pairs_are_counted(seed, radius, outlier):
    points = cloud(60, seed=seed)
    points[0] += outlier
    assert count_within(points, radius) == np.count_nonzero(pdist(points) <= radius)


@given(seeds)
def test_torsions_agree_with_biopython(seed):
    points = cloud(4, seed=seed)
    expected = np.degrees(calc_dihedral(*map(Vector, points)))
    assert torsions(*points[:, None])[0] == pytest.approx(expected, abs=1e-5)


def test_landmark_scaling_recovers_points():
    points = cloud(50)
    found = landmark_mds(cdist(points[:6], points) ** 2, np.arange(6), 3)
    assert mg.rmsd(found, points, mirror=True) < 1e-9


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_the_gradient_of_stress(dim):
    bounds = bounds_of(cloud(8, dim), width=0.5)
    weights = np.linspace(0.1, 2, len(bounds))
    stress = Stress(8, bounds.pairs, bounds.lower, bounds.upper, weights)

    def plain(x):
        distances = pdist(x.reshape(8, dim))
        return weights @ (distances - np.clip(distances, bounds.lower, bounds.upper)) ** 2

    x, gradient = cloud(8, dim, seed=1).ravel(), np.empty(8 * dim)
    assert stress.evaluate(x, gradient, Threads(1)) == pytest.approx(plain(x))
    assert gradient == pytest.approx(numerical_gradient(plain, x), abs=1e-6)


def rosenbrock(x, gradient):
    gradient[:] = rosen_der(x)
    return rosen(x)


def test_lbfgs_finds_rosenbrocks_minimum():
    found = lbfgs(rosenbrock, np.zeros(10), StoppingRule(target=1e-20), Clock())
    assert found.stop is Stop.TARGET
    assert found.x == pytest.approx(np.ones(10))
    assert found.evaluations < 150


@pytest.mark.parametrize(
    ("rule", "limit", "stop"),
    [(StoppingRule(iterations=3), None, Stop.ITERATIONS), (StoppingRule(), 0, Stop.TIME)],
)
def test_lbfgs_says_why_it_stopped(rule, limit, stop):
    assert lbfgs(rosenbrock, np.zeros(10), rule, Clock(limit)).stop is stop
