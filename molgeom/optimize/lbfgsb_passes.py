"""The long vectors of L-BFGS-B, and the few passes that an iteration makes over them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import kernel, on_stack
from molgeom.parallel.threads import Threads

CORRECTIONS = 5  # the pairs of vectors that are kept
# They only shape the model, and reading them takes most of the time, so they have half the digits.
STORED = np.float32
# Sums are formed by shares of this length, however many threads there are, so they round alike.
SHARE = 2**16
STRETCH = 1024  # variables at a time, so that what is used again stays in the fastest cache


class Passes:
    """The vectors of a minimisation, with one entry for each variable.

    Attributes:
        lower: The lower bounds.
        upper: The upper bounds.
        x: The present point.
        gradient: The gradient there, with 0 for fixed variables.
        target: The point that the line search aims at.
        trial: The point that it tried last, which may be the same array.
        trial_gradient: The gradient there.
        corrections: The changes of the gradient, and below them as many steps.
    """

    def __init__(self, start: Floats, lower: Floats, upper: Floats, threads: Threads) -> None:
        self.lower = frozen(lower)
        self.upper = frozen(upper)
        self._threads = threads
        self.x, self.gradient, self.trial_gradient, self._times = np.zeros((4, len(start)))
        self.trial = self.target = start.copy()
        self.corrections = np.zeros((2 * CORRECTIONS, len(start)), STORED)

    def advance(self, place: int | None) -> tuple[Floats, float]:
        """Make the trial the present point, and keep the step to it in that place, if any.

        Returns:
            The products of the corrections with the change of the gradient, with the step and with
            the projected steepest descent d, as three rows; and d·d.
        """
        sums = np.zeros((-(-len(self.x) // SHARE), 3, 2 * CORRECTIONS))
        points = self.x, self.gradient, self.trial, self.trial_gradient, self.lower, self.upper
        kept = self.corrections, -1 if place is None else place, self._times, sums
        squared = self._summed(_advance, *points, *kept)
        self.x, self.target = self.trial, self.x
        self.gradient, self.trial_gradient = self.trial_gradient, self.gradient
        return sums.sum(axis=0), squared

    def breakpoints_up_to(self, time: float) -> tuple[Ints, Ints, Floats]:
        """The variables that a bound blocks, those that x + t d brings to one by then, and their t.

        The latter are in the order of t.
        """
        found = np.flatnonzero(self._times <= time)
        is_blocked = self._times[found] == 0
        reached = found[~is_blocked]
        reached = reached[np.argsort(self._times[reached], kind="stable")]
        return found[is_blocked], reached, self._times[reached]

    def aim(self, factor: float, rows: Ints, weights: Floats, active: Ints) -> float:
        """Aim at the projection of x + factor × gradient + weights · corrections[rows].

        The active variables go to their bounds instead. The result is the slope towards the target.
        """
        terms = self.gradient, factor, self.corrections, rows, weights
        slope = self._summed(
            _aim, self.x, *terms, self.lower, self.upper, self.target, backwards=True
        )
        gradient = self.gradient[active]
        given = self.target[active]
        ends = np.where(gradient > 0, self.lower[active], self.upper[active])
        self.target[active] = ends = np.where(self._times[active] > 0, ends, self.x[active])
        return slope + float(np.sum(gradient * (ends - given)))

    def aim_short(
        self, factor: float, rows: Ints, weights: Floats, active: Ints, time: float
    ) -> float:
        """After `aim`: go from P(x + time × d) towards the same point, as far as the box allows."""
        cauchy = np.clip(self.x - time * self.gradient, self.lower, self.upper)
        way = self.x + factor * self.gradient - cauchy
        for row, weight in zip(rows, weights, strict=True):
            way += weight * self.corrections[row].astype(float)
        way[active] = 0
        self.target[:] = self._stepped(cauchy, way, self._room(cauchy, way, 1.0))
        return self._summed(_slope, self.gradient, self.x, self.target)

    def try_step(self, step: float) -> None:
        """Set the trial so far on the way to the target, which itself is step 1."""
        self.trial = self.target if step == 1 else self._stepped(self.x, self.target - self.x, step)

    def trial_slope(self) -> float:
        return self._summed(_slope, self.trial_gradient, self.x, self.target)

    def longest_step(self, most: float) -> float:
        return self._room(self.x, self.target - self.x, most)

    def _stepped(self, origin: Floats, way: Floats, step: float) -> Floats:
        return np.clip(origin + step * way, self.lower, self.upper)

    def _room(self, origin: Floats, way: Floats, most: float) -> float:
        gaps = np.where(way > 0, self.upper, self.lower) - origin
        with np.errstate(over="ignore"):
            return float(np.min(gaps[way != 0] / way[way != 0], initial=most))

    def _summed(
        self, one_pass: Callable[..., float], *arguments: Any, backwards: bool = False
    ) -> float:
        """A pass that runs backwards begins with what the last one has left in the cache."""
        shares = range(-(-len(self.x) // SHARE))[:: -1 if backwards else 1]
        return sum(self._threads.map(lambda k: one_pass(shares[k], *arguments), len(shares)))


@kernel
def _advance(
    share: int,
    x: Floats,
    gradient: Floats,
    trial: Floats,
    trial_gradient: Floats,
    lower: Floats,
    upper: Floats,
    corrections: Floats,
    place: int,
    times: Floats,
    sums: Floats,
) -> float:
    change = on_stack(STRETCH, STORED)
    step = on_stack(STRETCH, STORED)
    descent = on_stack(STRETCH, np.float64)
    squared = 0.0
    for first in range(share * SHARE, min((share + 1) * SHARE, len(x)), STRETCH):
        part = slice(first, first + STRETCH)
        old = x[part]
        new = trial[part]
        old_slope = gradient[part]
        slope = trial_gradient[part]
        low = lower[part]
        high = upper[part]
        time = times[part]
        for k in range(len(old)):
            slope[k] = slope[k] if low[k] < high[k] else 0.0
            change[k] = slope[k] - old_slope[k]
            step[k] = new[k] - old[k]
        for k in range(len(old)):
            above = new[k] - low[k]
            below = high[k] - new[k]
            room = above if slope[k] > 0 else below if slope[k] < 0 else min(above, below)
            time[k] = room / abs(slope[k]) if room > 0 else 0.0 if low[k] < high[k] else np.inf
            descent[k] = -slope[k] if room > 0 else 0.0
        for k in range(len(old)):
            squared += descent[k] * descent[k]
        if place >= 0:
            changes = corrections[place, part]
            steps = corrections[CORRECTIONS + place, part]
            for k in range(len(old)):
                changes[k] = change[k]
                steps[k] = step[k]
        for row in range(len(corrections)):
            values = corrections[row, part]
            with_change = 0.0
            with_step = 0.0
            with_descent = 0.0
            for k in range(len(values)):
                value = np.float64(values[k])
                with_change += value * change[k]
                with_step += value * step[k]
                with_descent += value * descent[k]
            sums[share, 0, row] += with_change
            sums[share, 1, row] += with_step
            sums[share, 2, row] += with_descent
    return squared


@kernel
def _aim(
    share: int,
    x: Floats,
    gradient: Floats,
    factor: float,
    corrections: Floats,
    rows: Ints,
    weights: Floats,
    lower: Floats,
    upper: Floats,
    target: Floats,
) -> float:
    step = on_stack(STRETCH, np.float64)
    total = 0.0
    for first in range(share * SHARE, min((share + 1) * SHARE, len(x)), STRETCH):
        part = slice(first, first + STRETCH)
        here = x[part]
        slope = gradient[part]
        low = lower[part]
        high = upper[part]
        out = target[part]
        for k in range(len(here)):
            step[k] = factor * slope[k]
        for column in range(len(rows)):
            values = corrections[rows[column], part]
            weight = weights[column]
            for k in range(len(here)):
                step[k] += weight * values[k]
        for k in range(len(here)):
            out[k] = min(max(here[k] + step[k], low[k]), high[k])
        for k in range(len(here)):
            total += slope[k] * (out[k] - here[k])
    return total


@kernel
def _slope(share: int, gradient: Floats, x: Floats, target: Floats) -> float:
    part = slice(share * SHARE, (share + 1) * SHARE)
    total = 0.0
    slope = gradient[part]
    here = x[part]
    there = target[part]
    for k in range(len(here)):
        total += slope[k] * (there[k] - here[k])
    return total
