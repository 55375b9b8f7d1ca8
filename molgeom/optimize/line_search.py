"""Moré and Thuente's search for a step that meets the strong Wolfe conditions (1994).

The constants are those of L-BFGS-B.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

SUFFICIENT_DECREASE, CURVATURE = 1e-3, 0.9  # the constants of the two Wolfe conditions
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
    needed_slope = SUFFICIENT_DECREASE * start.slope
    best = start
    other = start
    bracketed = False
    is_early = True
    step = first
    low = 0.0
    high = (1 + MOST_EXTRAPOLATION) * first
    widths = [math.inf, math.inf]
    for _ in range(MOST_TRIALS):
        trial = evaluate(step)
        decreases = trial.value <= start.value + needed_slope * step
        if decreases and abs(trial.slope) <= -CURVATURE * start.slope:
            return trial
        is_at_limit = decreases and trial.slope <= needed_slope and step == longest()
        if is_at_limit or step == 0 or (bracketed and _is_exhausted(step, low, high)):
            return trial
        # At first, the search is for a minimum of the objective less its required decrease.
        is_early = is_early and not (decreases and trial.slope >= 0)
        tilt = needed_slope if is_early and trial.value <= best.value and not decreases else 0.0
        ends = (best.tilted(tilt), other.tilted(tilt))
        latest = trial.tilted(tilt)
        step = _interpolated(*ends, latest, bracketed, high if step > best.step else low)
        if latest.value > ends[0].value:
            other = trial
            bracketed = True
        elif latest.slope * ends[0].slope < 0:
            best, other, bracketed = trial, best, True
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
    return not low < step < high or high - low <= NARROWEST_BRACKET * high


def _interpolated(
    best: TrialStep, other: TrialStep, trial: TrialStep, bracketed: bool, limit: float
) -> float:
    """The next step, in the four cases of the paper's §4. `limit` is the furthest one onward."""
    cubic = _cubic_minimum(best, trial)
    gap = trial.step - best.step
    if trial.value > best.value:
        mean_slope = (trial.value - best.value) / gap
        quadratic = best.step + gap * best.slope / (best.slope - mean_slope) / 2
        is_nearer = abs(cubic - best.step) < abs(quadratic - best.step)
        return cubic if is_nearer else (cubic + quadratic) / 2
    if trial.slope * best.slope >= 0 and abs(trial.slope) >= abs(best.slope):
        return _cubic_minimum(trial, other) if bracketed else limit

    def distance(step: float) -> float:
        return abs(step - trial.step)

    secant = trial.step - gap * trial.slope / (trial.slope - best.slope)
    if trial.slope * best.slope < 0:
        return max(secant, cubic, key=distance)
    cubic = cubic if (cubic - trial.step) * gap > 0 else limit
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
