"""L-BFGS and its stopping rules, on Rosenbrock's function."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from molgeom.optimize.lbfgs import lbfgs
from molgeom.optimize.stopping import Clock, Stop, StoppingRule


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


@pytest.mark.parametrize("iterations", [0, 1, 5])
def test_exactly_the_allowed_iterations_are_taken(iterations):
    start = np.zeros(10)
    found = lbfgs(rosenbrock, start, StoppingRule(iterations=iterations), Clock())
    assert found.iterations == iterations
    assert (rosen(found.x) < rosen(start)) == (iterations > 0)
