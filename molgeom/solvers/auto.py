"""The default method: the quickest route that the data allow."""

import math
from dataclasses import dataclass
from typing import ClassVar

from molgeom.core.violations import max_violation
from molgeom.solvers.buildup.build import EXACT, Build, build_up
from molgeom.solvers.descent import landmark_start, lifted, squeezed
from molgeom.solvers.method import Method, Outcome, Task
from molgeom.solvers.polish import Fit, polish
from molgeom.solvers.repair import repaired
from molgeom.solvers.stress import Stress

PAIRS_TO_SPEND = 400_000  # shared out among the attempts
FEWEST_ATTEMPTS, MOST_ATTEMPTS = 3, 100
SAME_STRESS = 1e-3


@dataclass(frozen=True)
class Auto(Method):
    """Build-up and a polish where the data allow; else descent through one dimension more."""

    name: ClassVar[str] = "auto"

    def _run(self, task: Task) -> Outcome:
        first = task.start
        if first is None:
            built = build_up(task)
            if _is_final(task, built) or task.clock.expired():
                return built.coords, None
            first = built.coords if built.promising else None
        stress = Stress.of(task.bounds)
        if first is None:
            task.clock.begin("descending")
            first = squeezed(task, stress, landmark_start(task, variety=0.0))
        task.clock.begin("polishing")
        return _improved(
            task, stress, repaired(task, stress, polish(task, stress, first))
        ).coords, None


def _is_final(task: Task, built: Build) -> bool:
    if not built.exact or not built.guesses:
        return built.exact
    return max_violation(task.bounds, built.coords) <= EXACT * task.scale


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
        points = landmark_start(task, task.rng.random()) if anew else lifted(task, best.coords)
        fit = repaired(task, stress, polish(task, stress, squeezed(task, stress, points)))
        if fit.max_violation <= task.tolerance:
            return fit
        if math.isclose(fit.stress, best.stress, rel_tol=SAME_STRESS):
            confirmations += anew
        elif fit.stress < best.stress and not task.clock.ran_out:
            best, confirmations = fit, 0
    return best
