"""Stress and its penalty on the last axis, against their definitions."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from molgeom.mechanics.energy import Energy
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock, StoppingRule
from tests.support.molecules import bounds_of, cloud, numerical_gradient


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_the_gradient_of_stress(dim):
    bounds = bounds_of(cloud(8, dim), width=0.5)
    weights = np.linspace(0.1, 2, len(bounds))
    stress = Stress(8, bounds.pairs, bounds.lower, bounds.upper, weights)

    def plain(x):
        distances = pdist(x.reshape(8, dim))
        return weights @ (distances - np.clip(distances, bounds.lower, bounds.upper)) ** 2

    x, gradient = cloud(8, dim, seed=1).ravel(), np.empty(8 * dim)
    assert stress.evaluate(x, gradient) == pytest.approx(plain(x))
    assert gradient == pytest.approx(numerical_gradient(plain, x), abs=1e-6)


def test_flattening_ends_at_a_minimum_of_the_penalised_stress():
    points, flattening = cloud(8), 0.05
    pull = flattening * 7  # each atom has seven terms of weight 1

    def plain(coords):
        return np.sum((pdist(coords) - pdist(points)) ** 2) + pull * np.sum(coords[:, -1] ** 2)

    found, value = Energy(Stress.of(bounds_of(points))).minimised(
        points, StoppingRule(stall=1e-12), Clock(), flattening=flattening
    )
    assert np.ptp(found[:, -1]) > 0.1  # so the penalty still pulls
    assert value == pytest.approx(plain(found))
    assert np.abs(numerical_gradient(plain, found)).max() < 1e-4
