"""Trosset's three ways to minimise strain. Each returns the entries at which it stopped."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.spatial.distance import pdist

from molgeom.arrays import Floats
from molgeom.edm.convex import BoxConstraints, ConvexSet
from molgeom.edm.strain import StrainFunction
from molgeom.edm.tied_strain import TiedStrain
from molgeom.optimize.lbfgsb import lbfgsb
from molgeom.optimize.lbfgsb_passes import CORRECTIONS
from molgeom.optimize.stopping import Clock, StoppingRule

Allowed = TypeVar("Allowed", bound=ConvexSet)
Minimiser = Callable[[StrainFunction, Allowed, Floats, StoppingRule, Clock], Floats]

ROUNDING = 1e-26  # the strain that floating point leaves, relative to the squared norm of Δ
STALL = 1e-5

# All entries move freely until `STALL_WINDOW` iterations no longer halve the strain. Then an entry
# stays a variable if it is beyond a bound, or under this multiple of its lower one.
FREE_STALL, NEAR_BOUND = 1.0, 1.1
MOST_CHOSEN_SHARE = 0.2  # with more such entries, tying the others saves nothing

# Alternation solves its inner problem until the steps have shrunk by this factor.
INNER_TOLERANCE = 1e-3
MOST_INNER_STEPS = 500

# The line search of gradient projection.
SUFFICIENT_DECREASE = 1e-4  # the constant of Armijo's condition
STEP_FACTOR = 3  # by which a step shrinks after a failure, or grows on negative curvature
MOST_BACKTRACKS = 30

UNLIMITED = 2**30  # turns SciPy's own limits off, since the stopping rule decides


def strain_rule(
    entries: Floats,
    iterations: int,
    target: float = 0.0,
    good_enough: Callable[[float], bool] | None = None,
) -> StoppingRule:
    """The stopping rule for strain, whose target is never below what rounding allows."""
    target = max(target, ROUNDING * _dot(entries, entries))
    return StoppingRule(target, stall=STALL, iterations=iterations, good_enough=good_enough)


def by_alternation(
    strain: StrainFunction, allowed: ConvexSet, entries: Floats, rule: StoppingRule, clock: Clock
) -> Floats:
    """§4: take in turn the best inner products B for Δ, and the best allowed Δ for B."""
    gradient = np.empty_like(entries)
    values = [strain(entries, gradient)]
    while rule.reason(values, clock) is None:
        entries = _nearest_allowed(strain, allowed, entries, clock)
        values.append(strain(entries, gradient))
    return entries


def _nearest_allowed(
    strain: StrainFunction, allowed: ConvexSet, entries: Floats, clock: Clock
) -> Floats:
    """Problem (13), by Nesterov's method. It is convex, with curvatures from 1 / n to 1."""
    momentum = (math.sqrt(strain.n) - 1) / (math.sqrt(strain.n) + 1)
    ahead, gradient, first_move = entries, np.empty_like(entries), None
    for _ in range(MOST_INNER_STEPS):
        strain.distance_to(strain.points, ahead, gradient)
        previous, entries = entries, allowed.project(ahead - gradient)
        move = np.abs(entries - ahead).max()
        first_move = first_move or move
        if move <= INNER_TOLERANCE * first_move or clock.expired():
            break
        ahead = entries + momentum * (entries - previous)
    return entries


def by_gradient_projection(
    strain: StrainFunction, allowed: ConvexSet, entries: Floats, rule: StoppingRule, clock: Clock
) -> Floats:
    """§5: δ ← P(δ − t ∇F). The search for t starts from Barzilai and Borwein's estimate."""
    gradient, trial_gradient, length = np.empty_like(entries), np.empty_like(entries), 1.0
    values = [strain(entries, gradient)]
    while rule.reason(values, clock) is None:
        for _ in range(MOST_BACKTRACKS):
            trial = allowed.project(entries - length * gradient)
            step, value = trial - entries, strain(trial, trial_gradient)
            if value < values[-1] + SUFFICIENT_DECREASE * _dot(gradient, step):
                break
            length /= STEP_FACTOR
        else:
            break
        change = trial_gradient - gradient
        curvature = _dot(step, change)
        length = _dot(step, step) / curvature if curvature > 0 else STEP_FACTOR * length
        entries, gradient, trial_gradient = trial, trial_gradient, gradient
        values.append(value)
    return entries


def by_lbfgsb(
    strain: StrainFunction, box: BoxConstraints, entries: Floats, rule: StoppingRule, clock: Clock
) -> Floats:
    """§6: limited-memory BFGS within the box."""
    return lbfgsb(strain, entries, box.lower, box.upper, rule, clock, strain.threads)


def by_tied_lbfgsb(
    strain: StrainFunction, box: BoxConstraints, entries: Floats, rule: StoppingRule, clock: Clock
) -> Floats:
    """§6 again, but while few entries are near a bound, the others are tied as in `TiedStrain`."""
    first = len(strain.history)

    def remaining() -> StoppingRule:
        return replace(rule, iterations=rule.iterations + first - len(strain.history))

    entries = by_lbfgsb(strain, box, entries, replace(rule, stall=FREE_STALL), clock)
    chosen, squares = np.zeros(len(entries), dtype=bool), np.empty_like(entries)
    while remaining().iterations > 0 and strain.history[-1] > rule.target and not clock.expired():
        pdist(strain.points, "sqeuclidean", out=squares)
        if chosen.any() and (chosen | (squares >= box.lower) & (squares <= box.upper)).all():
            if rule.good_enough and rule.good_enough(strain.history[-1]):
                return entries
            break
        chosen |= (squares < NEAR_BOUND * box.lower) | (squares > box.upper)
        if not 0 < chosen.mean() <= MOST_CHOSEN_SHARE:
            break
        tied = TiedStrain(strain, places := np.flatnonzero(chosen))
        variables = tied.variables(entries, box.lower, box.upper)
        found = lbfgsb(tied, *variables, remaining(), clock, strain.threads)
        entries = box.project(pdist(strain.points, "sqeuclidean", out=squares))
        entries[places] = found[: len(places)]
    if remaining().iterations <= 0 or clock.expired():
        return entries
    return by_lbfgsb(strain, box, entries, remaining(), clock)


def by_scipy_lbfgsb(
    strain: StrainFunction, box: BoxConstraints, entries: Floats, rule: StoppingRule, clock: Clock
) -> Floats:
    """The same steps by SciPy's implementation, over the entries that the box leaves free."""
    from scipy.optimize import Bounds, OptimizeResult, minimize

    entries, gradient = entries.copy(), np.empty_like(entries)
    free = np.flatnonzero(box.lower < box.upper)
    values = [strain(entries, gradient)]
    if not len(free) or rule.reason(values, clock):
        return entries

    def objective(x: Floats) -> tuple[float, Floats]:
        entries[free] = x
        return strain(entries, gradient), gradient[free]

    def check(intermediate_result: OptimizeResult) -> None:
        values.append(intermediate_result.fun)
        if rule.reason(values, clock):
            raise StopIteration

    entries[free] = minimize(
        objective,
        entries[free],
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(box.lower[free], box.upper[free]),
        callback=check,
        options={
            "maxcor": CORRECTIONS,
            "ftol": 0,
            "gtol": 0,
            "maxiter": UNLIMITED,
            "maxfun": UNLIMITED,
        },
    ).x
    return entries


def _dot(a: Floats, b: Floats) -> float:
    """A dot product without NumPy's BLAS, whose threads would contend with those of SciPy's."""
    return float(np.einsum("i,i", a, b))
