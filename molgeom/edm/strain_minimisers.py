"""Trosset's (2002) three ways to minimise strain. Each returns the entries at which it stopped."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from molgeom.arrays import Floats
from molgeom.edm.convex import BoxConstraints, ConvexSet
from molgeom.edm.strain import StrainFunction
from molgeom.optimize.lbfgs import SUFFICIENT_DECREASE
from molgeom.optimize.lbfgsb import lbfgsb
from molgeom.optimize.stopping import Clock, StoppingRule

Allowed = TypeVar("Allowed", bound=ConvexSet)
Minimiser = Callable[[StrainFunction, Allowed, Floats, StoppingRule, Clock], Floats]

STRAIN_OF_ROUNDING = 1e-26  # what floating point leaves, relative to the squared norm of Δ
STRAIN_STALL = 1e-5  # as in `StoppingRule`

# Alternation solves its inner problem until the steps have shrunk by this factor.
INNER_TOLERANCE = 1e-3
MOST_INNER_STEPS = 500

# The line search of gradient projection.
STEP_FACTOR = 3  # by which a step shrinks after a failure, or grows on negative curvature
MOST_BACKTRACKS = 30


def strain_rule(
    entries: Floats,
    iterations: int,
    target: float = 0.0,
    good_enough: Callable[[float], bool] | None = None,
) -> StoppingRule:
    """The stopping rule for strain, whose target is never below what rounding allows."""
    target = max(target, STRAIN_OF_ROUNDING * _dot(entries, entries))
    return StoppingRule(target, stall=STRAIN_STALL, iterations=iterations, good_enough=good_enough)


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
    ahead = entries
    gradient = np.empty_like(entries)
    first_move = 0.0
    for _ in range(MOST_INNER_STEPS):
        strain.distance_to(strain.points, ahead, gradient)
        previous = entries
        entries = allowed.project(ahead - gradient)
        move = np.abs(entries - ahead).max()
        if not first_move:
            first_move = move
        if move <= INNER_TOLERANCE * first_move or clock.expired():
            break
        ahead = entries + momentum * (entries - previous)
    return entries


def by_gradient_projection(
    strain: StrainFunction, allowed: ConvexSet, entries: Floats, rule: StoppingRule, clock: Clock
) -> Floats:
    """§5: δ ← P(δ − t ∇F). The search for t starts from Barzilai and Borwein's estimate."""
    gradient = np.empty_like(entries)
    trial_gradient = np.empty_like(entries)
    length = 1.0
    values = [strain(entries, gradient)]
    while rule.reason(values, clock) is None:
        for _ in range(MOST_BACKTRACKS):
            trial = allowed.project(entries - length * gradient)
            step = trial - entries
            value = strain(trial, trial_gradient)
            if value < values[-1] + SUFFICIENT_DECREASE * _dot(gradient, step):
                break
            length /= STEP_FACTOR
        else:
            break
        change = trial_gradient - gradient
        curvature = _dot(step, change)
        length = _dot(step, step) / curvature if curvature > 0 else STEP_FACTOR * length
        entries = trial
        gradient, trial_gradient = trial_gradient, gradient
        values.append(value)
    return entries


def by_lbfgsb(
    strain: StrainFunction, box: BoxConstraints, entries: Floats, rule: StoppingRule, clock: Clock
) -> Floats:
    """§6: limited-memory BFGS within the box."""
    return lbfgsb(strain, entries, box.lower, box.upper, rule, clock, strain.threads)


def _dot(a: Floats, b: Floats) -> float:
    """A dot product without NumPy's BLAS, whose threads would contend with those of SciPy's."""
    return float(np.einsum("i,i", a, b))
