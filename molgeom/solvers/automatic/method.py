"""The default method, which takes the quickest route that the data allow.

Build-up comes first, and is all that dense, exact data need. Where it fails, `layout` gives a
start, which Langevin dynamics averages if the intervals are wide. `repaired` then minimises stress
and frees trapped regions, and the search restarts while bounds remain violated.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds, with_limits
from molgeom.solvers.automatic.descent import flattened, with_extra_dimension
from molgeom.solvers.automatic.langevin import langevin_average
from molgeom.solvers.automatic.layout import layout
from molgeom.solvers.automatic.repair import repaired
from molgeom.solvers.automatic.robust import robust_fit
from molgeom.solvers.buildup.build import EXACT, Build, build_up
from molgeom.solvers.method import Method, Outcome, Task
from molgeom.solvers.polish import Fit
from molgeom.solvers.stress import Stress
from molgeom.solvers.violations import max_violation

# An attempt costs time in proportion to the pairs, so their product is held to a budget.
RESTART_PAIR_BUDGET = 400_000
FEWEST_ATTEMPTS, MOST_ATTEMPTS = 2, 100
# Minima whose stress agrees to this relative tolerance are taken to be the same minimum.
SAME_STRESS = 1e-3
# The search ends once new starts have found the best minimum again in more than one of so many
# of the attempts allowed.
ATTEMPTS_PER_CONFIRMATION = 16

# While the shape is sought, this fraction is cut from each end of an interval, because stress is
# flat inside an interval and gives no guidance there.
CENTRING = 0.35
# Intervals count as wide if their median width exceeds this fraction of `Task.scale`.
WIDE_INTERVAL = 0.05

# A build-up is kept for repair if under 1% of its pairs are off by over 2% of `Task.scale`.
BUILD_VIOLATION = 0.02
MOST_VIOLATED_SHARE = 0.01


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
        if task.start is not None:
            return _refined(task, Stress.of(task.bounds), task.start), None
        built = build_up(task, at_random=self.sample)
        if (_is_final(task, built) and not self.sample) or task.clock.expired():
            return built.coords, None
        stress = Stress.of(task.bounds)
        coords = built.coords if _is_repairable(task, stress, built) else _laid_out(task, stress)
        return _refined(task, stress, self._after_dynamics(task, stress, coords)), None

    def _after_dynamics(self, task: Task, stress: Stress, coords: Floats) -> Floats:
        """A random snapshot if sampling, or else the mean structure if the intervals are wide."""
        width, wide = _median_width(task.bounds), WIDE_INTERVAL * task.scale
        if self.sample:
            task.clock.begin("sampling")
            _, coords = langevin_average(task, stress, coords, max(width, wide))
        elif width > wide:
            task.clock.begin("averaging")
            coords, _ = langevin_average(task, stress.centred(CENTRING), coords, width)
        return coords


def _median_width(bounds: Bounds) -> float:
    """The median width of the finite intervals."""
    if bounds.exact:
        return 0.0
    return float(np.median((bounds.upper - bounds.lower)[np.isfinite(bounds.upper)]))


def _is_final(task: Task, built: Build) -> bool:
    """Whether the build-up meets every bound to rounding. Only a guess can break the floor."""
    if not built.exact:
        return False
    return not built.guesses or max_violation(task.bounds, built.coords) <= EXACT * task.scale


def _is_repairable(task: Task, stress: Stress, built: Build) -> bool:
    """Whether the build-up has so few violations that local repair can remove them."""
    violated = np.abs(stress.violations(built.coords)) > BUILD_VIOLATION * task.scale
    return bool(np.mean(violated) < MOST_VIOLATED_SHARE)


def _laid_out(task: Task, stress: Stress, variety: float = 0.0) -> Floats:
    task.clock.begin("laying out")
    return layout(task, stress.centred(CENTRING), variety)


def _without_outliers(task: Task) -> Floats:
    """Remove the bounds that a robust fit distrusts, and polish and repair under the others."""
    bounds, stress = task.bounds, Stress.of(task.bounds)
    coords = _laid_out(task, stress) if task.start is None else task.start
    task.clock.begin("weeding out wrong distances")
    coords, wrong = robust_fit(task, stress, coords)
    lower, upper = np.where(wrong, 0, bounds.lower), np.where(wrong, np.inf, bounds.upper)
    trusted = with_limits(bounds, lower, upper)
    return repaired(replace(task, bounds=trusted), Stress.of(trusted), coords).coords


def _refined(task: Task, stress: Stress, coords: Floats) -> Floats:
    """Polish and repair the coordinates, and restart if that leaves bounds violated."""
    task.clock.begin("polishing")
    return _best_of_restarts(task, stress, repaired(task, stress, coords)).coords


def _best_of_restarts(task: Task, stress: Stress, best: Fit) -> Fit:
    """Minimise again, alternately from the perturbed best fit and from a new layout.

    Data that contradict themselves have no solution to find, so the search also ends when new
    layouts keep leading to the best fit.
    """
    attempts = min(max(RESTART_PAIR_BUDGET // len(task.bounds), FEWEST_ATTEMPTS), MOST_ATTEMPTS)
    confirmations = 0
    for attempt in range(attempts):
        confirmed = confirmations > attempts // ATTEMPTS_PER_CONFIRMATION
        if best.max_violation <= task.tolerance or confirmed or task.clock.expired():
            break
        task.clock.begin(f"descending again ({attempt + 1} of at most {attempts})")
        from_new_layout = attempt % 2 == 1
        if from_new_layout:
            coords = _laid_out(task, stress, variety=task.rng.random())
        else:
            coords = flattened(task, stress, with_extra_dimension(task, best.coords))
        fit = repaired(task, stress, coords)
        if fit.max_violation <= task.tolerance:
            return fit
        if math.isclose(fit.stress, best.stress, rel_tol=SAME_STRESS):
            confirmations += from_new_layout
        elif fit.stress < best.stress and not task.clock.ran_out:
            best, confirmations = fit, 0
    return best
