"""Our L-BFGS-B against SciPy's, step by step."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import Bounds, minimize, rosen, rosen_der
from scipy.spatial.distance import squareform

import molgeom as mg
from molgeom.edm.strain import StrainFunction
from molgeom.optimize.lbfgsb import lbfgsb
from molgeom.optimize.lbfgsb_passes import CORRECTIONS
from molgeom.optimize.stopping import Clock, StoppingRule
from molgeom.parallel.threads import Threads


def points_tried_by_both(function, start, lower, upper, iterations):
    ours, theirs = [], []

    def objective(x, gradient):
        ours.append(x.copy())
        value, gradient[:] = function(x)
        return value

    def recorded(x):
        theirs.append(x.copy())
        return function(x)

    rule = StoppingRule(iterations=iterations)
    lbfgsb(objective, start, lower, upper, rule, Clock(), Threads(1))
    options = {"maxcor": CORRECTIONS, "ftol": 1e-9, "gtol": 0, "maxiter": iterations}
    box = Bounds(lower, upper)
    minimize(recorded, start, jac=True, method="L-BFGS-B", bounds=box, options=options)
    return np.array(ours), np.array(theirs)


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(["valley", "waves", "flat"]))
def test_every_trial_is_scipys(seed, is_open, kind):
    """These objectives make the line search backtrack, extrapolate and meet bounds."""
    rng = np.random.default_rng(seed)
    lower, upper, mixing = rng.uniform(-3, 0.5, 20), rng.uniform(0.6, 3, 20), rng.random((20, 20))
    start = np.clip(rng.normal(size=20), lower, upper)
    upper[: 5 * is_open] = np.inf
    function = {
        "valley": lambda x: (rosen(x), rosen_der(x)),
        "waves": lambda x: (
            np.cos(mixing @ x).sum() + x @ x / 9,
            x / 4.5 - np.sin(mixing @ x) @ mixing,
        ),
        "flat": lambda x: (np.hypot(1, 5 * x).sum() / 50, x / np.hypot(1, 5 * x) / 2),
    }[kind]
    ours, theirs = points_tried_by_both(function, start, lower, upper, iterations=12)
    assert len(theirs) > 3
    assert ours[: len(theirs)] == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize("width", [0, 0.01])
def test_strain_falls_alike_with_either(protease, width):
    bounds = mg.Bounds.from_structure(protease[:150], 7, width)
    lower, upper = (squareform(matrix) ** 2 for matrix in mg.smooth_bounds(bounds))
    is_free = lower < upper
    entries = (lower + upper) / 2
    strain = StrainFunction(len(entries), 3)

    def function(free):
        entries[is_free] = free
        return strain(entries, gradient := np.empty_like(entries)), gradient[is_free]

    tried = points_tried_by_both(function, entries[is_free], lower[is_free], upper[is_free], 40)
    ours, theirs = ([function(x)[0] for x in own] for own in tried)
    assert ours == pytest.approx(theirs, rel=1e-5)
    assert ours[-1] < ours[0] / 10


def test_threads_change_no_digit(protease, monkeypatch):
    monkeypatch.setattr("molgeom.edm.strain.ENTRIES_PER_SHARE", 20_000)
    bounds = mg.Bounds.from_structure(protease[:400], 7, 0.01)
    dense = mg.Strain(iterations=10, minimiser="dense")
    one, three = (mg.solve(bounds, dense, threads=n) for n in (1, 3))
    assert one.details.history == three.details.history


def test_a_box_of_one_point_is_its_own_minimum():
    def objective(x, gradient):
        gradient[:] = 2 * x
        return x @ x

    point = np.array([1.0, 2.0])
    found = lbfgsb(objective, point, point, point, StoppingRule(), Clock(), Threads(1))
    assert found.tolist() == [1, 2]
