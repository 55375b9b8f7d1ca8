"""The long vectors of L-BFGS-B, and the few passes that an iteration makes over them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import kernel, on_stack
from molgeom.parallel.threads import Threads

CORRECTIONS = 5  # the pairs of vectors that are kept
# They only shape the model, and reading them takes most of the time, so single precision serves.
STORED_TYPE = np.float32
# A thread takes so many variables at a time. Sums then round alike, however many threads there are.
CHUNK = 2**16
BLOCK = 1024  # variables at a time within a chunk, so that those used again stay in the cache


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
        self._chunk_count = math.ceil(len(start) / CHUNK)
        # A variable's breakpoint is the t at which x + t d reaches its bound.
        self.x, self.gradient, self.trial_gradient, self._breakpoints = np.zeros((4, len(start)))
        self.target = start.copy()
        self.trial = self.target
        self.corrections = np.zeros((2 * CORRECTIONS, len(start)), STORED_TYPE)

    def advance(self, slot: int | None) -> tuple[Floats, float]:
        """Make the trial the present point, and keep the step to it in that slot, if any.

        Returns:
            The products of the corrections with the change of the gradient, with the step and with
            the projected steepest descent d, as three rows; and d·d.
        """
        sums = np.zeros((self._chunk_count, 3, 2 * CORRECTIONS))
        squared = self._sum_over_chunks(
            _advance,
            self.x,
            self.gradient,
            self.trial,
            self.trial_gradient,
            self.lower,
            self.upper,
            self.corrections,
            -1 if slot is None else slot,
            self._breakpoints,
            sums,
        )
        self.target = self.x  # The old point's array is free to hold the next target.
        self.x = self.trial
        self.gradient, self.trial_gradient = self.trial_gradient, self.gradient
        return sums.sum(axis=0), squared

    def breakpoints_up_to(self, time: float) -> tuple[Ints, Ints, Floats]:
        """Find the variables that are at a bound when x + t d has been followed up to this time.

        Returns:
            Those that a bound blocks from the start; those that reach one on the way, in the order
            of t; and the t of the latter.
        """
        at_bound = np.flatnonzero(self._breakpoints <= time)
        is_blocked = self._breakpoints[at_bound] == 0
        reached = at_bound[~is_blocked]
        reached = reached[np.argsort(self._breakpoints[reached], kind="stable")]
        return at_bound[is_blocked], reached, self._breakpoints[reached]

    def aim(self, factor: float, rows: Ints, weights: Floats, active: Ints) -> float:
        """Aim at the projection of x + factor × gradient + weights · corrections[rows].

        The active variables go to their bounds instead. The result is the slope towards the target.
        """
        slope = self._sum_over_chunks(
            _aim,
            self.x,
            self.gradient,
            factor,
            self.corrections,
            rows,
            weights,
            self.lower,
            self.upper,
            self.target,
            backwards=True,
        )
        gradient = self.gradient[active]
        projected = self.target[active]
        ends = np.where(gradient > 0, self.lower[active], self.upper[active])
        ends = np.where(self._breakpoints[active] > 0, ends, self.x[active])
        self.target[active] = ends
        return slope + float(np.sum(gradient * (ends - projected)))

    def aim_short(
        self, factor: float, rows: Ints, weights: Floats, active: Ints, time: float
    ) -> float:
        """After `aim`: go from P(x + time × d) towards the same point, as far as the box allows."""
        cauchy = np.clip(self.x - time * self.gradient, self.lower, self.upper)
        direction = self.x + factor * self.gradient - cauchy
        for row, weight in zip(rows, weights, strict=True):
            direction += weight * self.corrections[row].astype(float)
        direction[active] = 0
        self.target[:] = self._stepped(cauchy, direction, self._room(cauchy, direction, 1.0))
        return self._sum_over_chunks(_slope, self.gradient, self.x, self.target)

    def try_step(self, step: float) -> None:
        """Set the trial to x + step × (target − x), projected into the box."""
        if step == 1:
            self.trial = self.target
        else:
            self.trial = self._stepped(self.x, self.target - self.x, step)

    def trial_slope(self) -> float:
        return self._sum_over_chunks(_slope, self.trial_gradient, self.x, self.target)

    def longest_step(self, most: float) -> float:
        return self._room(self.x, self.target - self.x, most)

    def _stepped(self, origin: Floats, direction: Floats, step: float) -> Floats:
        return np.clip(origin + step * direction, self.lower, self.upper)

    def _room(self, origin: Floats, direction: Floats, most: float) -> float:
        """The longest step from `origin` that stays in the box, up to `most`."""
        gaps = np.where(direction > 0, self.upper, self.lower) - origin
        moves = direction != 0
        with np.errstate(over="ignore"):
            return float(np.min(gaps[moves] / direction[moves], initial=most))

    def _sum_over_chunks(
        self, one_pass: Callable[..., float], *arguments: Any, backwards: bool = False
    ) -> float:
        """Run a kernel on every chunk, and sum its results.

        A pass that runs backwards begins with what the last one has left in the cache.
        """
        chunks = range(self._chunk_count)
        if backwards:
            chunks = chunks[::-1]
        return sum(self._threads.map(lambda k: one_pass(chunks[k], *arguments), len(chunks)))


@kernel
def _advance(
    chunk: int,
    x: Floats,
    gradient: Floats,
    trial: Floats,
    trial_gradient: Floats,
    lower: Floats,
    upper: Floats,
    corrections: Floats,
    slot: int,
    breakpoints: Floats,
    sums: Floats,
) -> float:
    """One chunk of `Passes.advance`. A negative `slot` stores no pair."""
    change = on_stack(BLOCK, STORED_TYPE)
    step = on_stack(BLOCK, STORED_TYPE)
    descent = on_stack(BLOCK, np.float64)
    squared = 0.0
    for first in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(x)), BLOCK):
        part = slice(first, first + BLOCK)
        old = x[part]
        new = trial[part]
        old_slope = gradient[part]
        slope = trial_gradient[part]
        low = lower[part]
        high = upper[part]
        time = breakpoints[part]

        for k in range(len(old)):
            slope[k] = slope[k] if low[k] < high[k] else 0.0
            change[k] = slope[k] - old_slope[k]
            step[k] = new[k] - old[k]
        for k in range(len(old)):
            room_down = new[k] - low[k]
            room_up = high[k] - new[k]
            if slope[k] > 0:
                room = room_down
            elif slope[k] < 0:
                room = room_up
            else:
                room = min(room_down, room_up)
            if room > 0:
                arrival = room / abs(slope[k])
            elif low[k] < high[k]:
                arrival = 0.0
            else:  # a fixed variable has no breakpoint
                arrival = np.inf
            time[k] = arrival
            descent[k] = -slope[k] if room > 0 else 0.0
        for k in range(len(old)):
            squared += descent[k] * descent[k]

        if slot >= 0:
            changes = corrections[slot, part]
            steps = corrections[CORRECTIONS + slot, part]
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
            sums[chunk, 0, row] += with_change
            sums[chunk, 1, row] += with_step
            sums[chunk, 2, row] += with_descent
    return squared


@kernel
def _aim(
    chunk: int,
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
    """One chunk of `Passes.aim`, which treats every variable as free."""
    step = on_stack(BLOCK, np.float64)
    total = 0.0
    for first in range(chunk * CHUNK, min((chunk + 1) * CHUNK, len(x)), BLOCK):
        part = slice(first, first + BLOCK)
        here = x[part]
        slope = gradient[part]
        low = lower[part]
        high = upper[part]
        there = target[part]

        for k in range(len(here)):
            step[k] = factor * slope[k]
        for column in range(len(rows)):
            values = corrections[rows[column], part]
            weight = weights[column]
            for k in range(len(here)):
                step[k] += weight * values[k]
        for k in range(len(here)):
            there[k] = min(max(here[k] + step[k], low[k]), high[k])
        for k in range(len(here)):
            total += slope[k] * (there[k] - here[k])
    return total


@kernel
def _slope(chunk: int, gradient: Floats, x: Floats, target: Floats) -> float:
    """One chunk of gradient · (target − x)."""
    part = slice(chunk * CHUNK, (chunk + 1) * CHUNK)
    total = 0.0
    slope = gradient[part]
    here = x[part]
    there = target[part]
    for k in range(len(here)):
        total += slope[k] * (there[k] - here[k])
    return total
