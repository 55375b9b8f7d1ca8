"""Moré and Thuente's search for a step that meets the strong Wolfe conditions (1994).

The constants are those of L-BFGS-B.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

WOLFE_DECREASE = 1e-3  # c₁ in f(t) ≤ f(0) + c₁ t f′(0)
WOLFE_CURVATURE = 0.9  # c₂ in |f′(t)| ≤ c₂ |f′(0)|
NARROWEST_BRACKET = 0.1  # relative to its upper end
MOST_TRIALS = 20
# Until a minimum is bracketed, each step lies beyond the last by so many times their last gap.
LEAST_EXTRAPOLATION = 1.1
MOST_EXTRAPOLATION = 4.0
REQUIRED_SHRINKING = 0.66  # of the bracket in two trials; otherwise it is bisected


class TrialStep(NamedTuple):
    """The objective and its derivative along the line, after a step of some length."""

    step: float
    value: float
    slope: float

    def tilted(self, slope: float) -> "TrialStep":
        """With a straight line of that slope subtracted."""
        return TrialStep(self.step, self.value - slope * self.step, self.slope - slope)


def wolfe_step(
    evaluate: Callable[[float], TrialStep],
    start: TrialStep,
    first: float,
    longest: Callable[[], float],
) -> TrialStep | None:
    """Search along a line. The result is always the last trial, or None if there were too many.

    Args:
        evaluate: Takes a step of the given length from the start.
        start: The trial of length 0, whose slope must be negative.
        first: The length to try first.
        longest: Gives the greatest length allowed. It is not asked if the first one will do.
    """
    needed_slope = WOLFE_DECREASE * start.slope
    is_first_stage = True
    step = first

    # `best` and `other` are the ends of the interval of uncertainty. The next step is to lie
    # between `low` and `high`.
    best = start
    other = start
    bracketed = False
    low = 0.0
    high = (1 + MOST_EXTRAPOLATION) * first
    widths = [math.inf, math.inf]

    for _ in range(MOST_TRIALS):
        trial = evaluate(step)
        decreases = trial.value <= start.value + needed_slope * step
        if decreases and abs(trial.slope) <= -WOLFE_CURVATURE * start.slope:
            return trial
        is_at_limit = decreases and trial.slope <= needed_slope and step == longest()
        if is_at_limit or step == 0 or (bracketed and _is_exhausted(step, low, high)):
            return trial

        # The first stage seeks a minimum of the objective less its required decrease.
        if decreases and trial.slope >= 0:
            is_first_stage = False
        is_tilted = is_first_stage and trial.value <= best.value and not decreases
        tilt = needed_slope if is_tilted else 0.0
        tilted_best = best.tilted(tilt)
        tilted_trial = trial.tilted(tilt)
        limit = high if step > best.step else low
        step = _next_step(tilted_best, other.tilted(tilt), tilted_trial, bracketed, limit)

        if tilted_trial.value > tilted_best.value:
            other = trial
            bracketed = True
        elif tilted_trial.slope * tilted_best.slope < 0:
            other = best
            best = trial
            bracketed = True
        else:
            best = trial

        if bracketed:
            low, high = sorted((best.step, other.step))
            if high - low >= REQUIRED_SHRINKING * widths[-2]:
                step = (low + high) / 2
            widths.append(high - low)
        else:
            step = min(max(step, low), high)
            gap = step - best.step
            low = step + LEAST_EXTRAPOLATION * gap
            high = step + MOST_EXTRAPOLATION * gap
        step = min(max(step, 0.0), longest())
        if bracketed and _is_exhausted(step, low, high):
            step = best.step
    return None


def _is_exhausted(step: float, low: float, high: float) -> bool:
    """Whether the step has left the bracket, or the bracket is too narrow to search further."""
    return not low < step < high or high - low <= NARROWEST_BRACKET * high


def _next_step(
    best: TrialStep, other: TrialStep, trial: TrialStep, bracketed: bool, limit: float
) -> float:
    """The next step, in the four cases of the paper's §4. `limit` is the furthest one onward."""
    cubic = _cubic_minimum(best, trial)
    gap = trial.step - best.step

    # The value is higher.
    if trial.value > best.value:
        mean_slope = (trial.value - best.value) / gap
        quadratic = best.step + gap * best.slope / (best.slope - mean_slope) / 2
        is_nearer = abs(cubic - best.step) < abs(quadratic - best.step)
        return cubic if is_nearer else (cubic + quadratic) / 2

    # The value is lower, and the slope has the same sign and is at least as steep.
    if trial.slope * best.slope >= 0 and abs(trial.slope) >= abs(best.slope):
        return _cubic_minimum(trial, other) if bracketed else limit

    def distance(step: float) -> float:
        return abs(step - trial.step)

    # The value is lower, and the slope has changed its sign.
    secant = trial.step - gap * trial.slope / (trial.slope - best.slope)
    if trial.slope * best.slope < 0:
        return max(secant, cubic, key=distance)

    # The value is lower, and the slope has the same sign but is less steep.
    is_cubic_ahead = (cubic - trial.step) * gap > 0
    if not is_cubic_ahead:
        cubic = limit
    if not bracketed:
        return max(secant, cubic, key=distance)
    furthest = trial.step + REQUIRED_SHRINKING * (other.step - trial.step)
    return min(secant, cubic, furthest, key=distance)


def _cubic_minimum(a: TrialStep, b: TrialStep) -> float:
    """Where the cubic through two trials has its local minimum, or NaN if it has none."""
    gap = b.step - a.step
    bend = a.slope + b.slope - 3 * (b.value - a.value) / gap
    square = bend * bend - a.slope * b.slope
    if square <= 0:
        return math.nan
    root = math.copysign(math.sqrt(square), gap)
    divisor = b.slope - a.slope + 2 * root
    return b.step - gap * (b.slope + root - bend) / divisor if divisor else math.nan
