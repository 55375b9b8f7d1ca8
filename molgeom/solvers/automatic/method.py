"""The default method: the quickest route that the data allow."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds, with_limits
from molgeom.solvers.automatic.descent import lifted, squeezed
from molgeom.solvers.automatic.langevin import langevin_average
from molgeom.solvers.automatic.layout import layout
from molgeom.solvers.automatic.repair import repaired
from molgeom.solvers.automatic.robust import robust_fit
from molgeom.solvers.buildup.build import EXACT, Build, build_up
from molgeom.solvers.method import Method, Outcome, Task
from molgeom.solvers.polish import Fit
from molgeom.solvers.stress import Stress
from molgeom.solvers.violations import max_violation

PAIRS_TO_SPEND = 400_000  # shared out among the attempts
FEWEST_ATTEMPTS, MOST_ATTEMPTS = 2, 100
SAME_STRESS = 1e-3
CENTRING = 0.35  # the share cut from each end of an interval while the shape is sought
WIDE = 0.05  # of a typical distance


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Build-up where the data allow it, else patches joined together; then polish and repair.

    Attributes:
        robust: Expect some distances to be wrong. `Solution.distrusted` lists those left out.
        sample: Where the data leave a choice, choose at random rather than what is likeliest.
    """

    name: ClassVar[str] = "auto"

    robust: bool = False
    sample: bool = False

    def _run(self, task: Task) -> Outcome:
        if self.robust:
            return _without_outliers(task), None
        first, width = task.start, _typical_width(task.bounds)
        if first is None:
            built = build_up(task, at_random=self.sample)
            if (_is_final(task, built) and not self.sample) or task.clock.expired():
                return built.coords, None
        stress = Stress.of(task.bounds)
        if first is None:
            first = built.coords if _is_close(task, stress, built) else _laid_out(task, stress)
            if self.sample:
                task.clock.begin("sampling")
                _, first = langevin_average(task, stress, first, max(width, WIDE * task.scale))
            elif width > WIDE * task.scale:
                task.clock.begin("averaging")
                first, _ = langevin_average(task, stress.centred(CENTRING), first, width)
        task.clock.begin("polishing")
        return _improved(task, stress, repaired(task, stress, first)).coords, None


def _typical_width(bounds: Bounds) -> float:
    return (
        0.0
        if bounds.exact
        else float(np.median((bounds.upper - bounds.lower)[np.isfinite(bounds.upper)]))
    )


def _is_final(task: Task, built: Build) -> bool:
    if not built.exact or not built.guesses:
        return built.exact
    return max_violation(task.bounds, built.coords) <= EXACT * task.scale


def _is_close(task: Task, stress: Stress, built: Build) -> bool:
    """Whether its faults are few enough for local repair."""
    return bool(np.mean(np.abs(stress.violations(built.coords)) > 0.02 * task.scale) < 0.01)


def _laid_out(task: Task, stress: Stress, variety: float = 0.0) -> Floats:
    task.clock.begin("laying out")
    return layout(task, stress.centred(CENTRING), variety)


def _without_outliers(task: Task) -> Floats:
    """The pairs that a robust fit distrusts are set free, and the rest is finished as usual."""
    bounds, stress = task.bounds, Stress.of(task.bounds)
    coords = _laid_out(task, stress) if task.start is None else task.start
    task.clock.begin("weeding out wrong distances")
    coords, wrong = robust_fit(task, stress, coords)
    lower, upper = np.where(wrong, 0, bounds.lower), np.where(wrong, np.inf, bounds.upper)
    trusted = with_limits(bounds, lower, upper)
    return repaired(replace(task, bounds=trusted), Stress.of(trusted), coords).coords


def _improved(task: Task, stress: Stress, best: Fit) -> Fit:
    """Descend again and again, from the best fit shaken and from new starts in turn.

    Data that contradict themselves have no solution to find, so the search also ends when new
    starts keep leading to the best fit.
    """
    attempts = min(max(PAIRS_TO_SPEND // len(task.bounds), FEWEST_ATTEMPTS), MOST_ATTEMPTS)
    confirmations = 0
    for attempt in range(attempts):
        done = best.max_violation <= task.tolerance or confirmations > attempts // 16
        if done or task.clock.expired():
            break
        task.clock.begin(f"descending again ({attempt + 1} of at most {attempts})")
        anew = attempt % 2 == 1
        if anew:
            coords = _laid_out(task, stress, task.rng.random())
        else:
            coords = squeezed(task, stress, lifted(task, best.coords))
        fit = repaired(task, stress, coords)
        if fit.max_violation <= task.tolerance:
            return fit
        if math.isclose(fit.stress, best.stress, rel_tol=SAME_STRESS):
            confirmations += anew
        elif fit.stress < best.stress and not task.clock.ran_out:
            best, confirmations = fit, 0
    return best
