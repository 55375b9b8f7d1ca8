"""The default method, which takes the quickest route that the data allow.

Build-up comes first, and is all that dense, exact data need. Otherwise `layout` gives a start, and
dynamics explore what the bounds allow, with chemistry if the atoms have names. Stress is then
minimised and trapped regions are freed. The search restarts while bounds remain violated, unless
errors in the data explain that.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import with_limits
from molgeom.solvers.automatic.chemical import Chemistry
from molgeom.solvers.automatic.chemical_search import (
    SOFT_CONTACTS,
    explored_with_chemistry,
    without_overlaps,
)
from molgeom.solvers.automatic.descent import flattened, with_extra_dimension
from molgeom.solvers.automatic.langevin import WIDE_INTERVAL, explored, median_width
from molgeom.solvers.automatic.layout import SMALL_PATCH_ATOMS, first_layout, layout
from molgeom.solvers.automatic.noise import noise_level, with_slight_noise
from molgeom.solvers.automatic.repair import repaired
from molgeom.solvers.automatic.robust import robust_fit
from molgeom.solvers.automatic.settling import FIRM, LAST, OVERRULED, faulty_atoms, settled
from molgeom.solvers.buildup.build import EXACT, Build, build_up
from molgeom.solvers.method import Method, Outcome, Task
from molgeom.solvers.polish import Fit, polish
from molgeom.solvers.stress import Stress
from molgeom.solvers.violations import max_violation
from molgeom.validation.arguments import as_count

# An attempt costs time in proportion to the pairs, so their product is held to a budget.
RESTART_PAIR_BUDGET = 400_000
FEWEST_ATTEMPTS, MOST_ATTEMPTS = 2, 100
NOISY_RESTART_PAIR_BUDGET, MOST_NOISY_ATTEMPTS = 40_000, 4
# Minima whose stress agrees to this relative tolerance are taken to be the same minimum.
SAME_STRESS = 1e-3
# The search ends once new starts have found the best minimum again in more than one of so many
# of the attempts allowed.
ATTEMPTS_PER_CONFIRMATION = 16

# A search with chemistry costs about ten times as much, and seldom needs a second attempt.
# In a large molecule a new attempt would only trade one local fault for another.
CHEMICAL_RESTART_PAIR_BUDGET, MOST_CHEMICAL_RESTARTS = 40_000, 9

# The data are too sparse to do without chemistry if build-up must guess this share of the atoms.
MOST_GUESSED_SHARE = 0.01
# A build-up is kept for repair if under 1% of its pairs are off by over 2% of `Task.scale`.
BUILD_VIOLATION = 0.02
MOST_VIOLATED_SHARE = 0.01


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Build-up where the data allow it, else patches joined together; then polish and repair.

    Attributes:
        robust: Expect some distances to be wrong. `Solution.distrusted` lists those left out.
        sample: Where the data leave a choice, choose at random rather than what is likeliest.
        restarts: The most searches from a new start after the first. By default, as many as the
            size of the problem affords.
    """

    name: ClassVar[str] = "auto"

    robust: bool = False
    sample: bool = False
    restarts: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.restarts is not None:
            as_count(self.restarts, "restarts")

    def _run(self, task: Task) -> Outcome:
        if self.robust:
            return _without_outliers(task), None
        if task.start is not None:
            return _result(task, _refined(task, Stress.of(task.bounds), task.start, self.restarts))
        built = build_up(task, at_random=self.sample)
        dense = built.guesses <= MOST_GUESSED_SHARE * task.bounds.n
        final = not self.sample and _is_final(task, built)
        if (final and dense) or task.clock.expired():
            return built.coords, None
        stress = Stress.of(task.bounds)
        repairable = final or _is_repairable(task, stress, built)
        narrow = median_width(task.bounds) <= WIDE_INTERVAL * task.scale
        chemistry = None if repairable and dense and narrow else Chemistry.of(task)
        fit = _best_with_chemistry(task, stress, chemistry, self) if chemistry else None
        if fit and _is_finished(task, fit):
            return _result(task, fit)
        if final:
            return built.coords, None

        coords = built.coords if repairable else _laid_out(task, stress)
        coords = explored(task, stress, coords, self.sample)
        if fit is None:
            return _result(task, _refined(task, stress, coords, self.restarts))
        # The names may be wrong. Sound chemistry is given up only for a structure that is solved.
        plain = repaired(task, stress, coords)
        return _result(task, plain if plain.max_violation <= task.tolerance else fit)


def _result(task: Task, fit: Fit) -> Outcome:
    if fit.noise and fit.max_violation > task.tolerance:
        task.noise_levels.append(fit.noise)
    return fit.coords, None


def _is_finished(task: Task, fit: Fit) -> bool:
    return fit.max_violation <= task.tolerance or fit.noise > 0 or task.clock.expired()


def _allowed(affordable: int, asked: int | None) -> int:
    return affordable if asked is None else min(affordable, asked)


def _best_with_chemistry(task: Task, stress: Stress, chemistry: Chemistry, settings: Auto) -> Fit:
    """Search from new layouts until bounds and chemistry agree, or else let the bounds win."""
    affordable = min(CHEMICAL_RESTART_PAIR_BUDGET // len(task.bounds), MOST_CHEMICAL_RESTARTS)
    fits, sample = [], settings.sample
    for attempt in range(1 + _allowed(affordable, settings.restarts)):
        task.restarts.append(attempt)
        variety = task.rng.random() if attempt and attempt % 2 == 0 else 0.0
        coords, tetrahedra = explored_with_chemistry(task, stress, chemistry, variety, sample)
        if attempt and task.bounds.exact:
            terms = chemistry.added_to(stress, SOFT_CONTACTS, tetrahedra)
            coords = without_overlaps(task, terms, coords)
        fits.append(with_slight_noise(task, settled(task, stress, chemistry, coords, tetrahedra)))
        sound = not len(faulty_atoms(task, chemistry, fits[-1].coords))
        if sound or fits[-1].noise or task.clock.expired():
            break
    # A wrong fold can come close to the bounds too, but only by breaking bonds and overlapping.
    judge = chemistry.added_to(stress, FIRM)
    best = min(fits, key=lambda fit: (fit.max_violation > task.tolerance, judge.value(fit.coords)))
    if _is_finished(task, best):
        return best
    coords = best.coords
    for emphasis in (LAST._replace(geometry=FIRM.geometry), OVERRULED):
        fit = repaired(task, chemistry.added_to(stress, emphasis), coords)
        if fit.max_violation <= task.tolerance:
            return fit
        coords = fit.coords
    return best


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
    centred = stress.centred()
    return layout(task, centred, variety) if variety else first_layout(task, centred)


def _without_outliers(task: Task) -> Floats:
    """Remove the bounds that a robust fit distrusts, and polish and repair under the others."""
    bounds, stress = task.bounds, Stress.of(task.bounds)
    coords = _laid_out(task, stress) if task.start is None else task.start
    task.clock.begin("weeding out wrong distances")
    coords, wrong = robust_fit(task, stress, coords)
    lower, upper = np.where(wrong, 0, bounds.lower), np.where(wrong, np.inf, bounds.upper)
    trusted = with_limits(bounds, lower, upper)
    return repaired(replace(task, bounds=trusted), Stress.of(trusted), coords).coords


def _refined(task: Task, stress: Stress, coords: Floats, restarts: int | None) -> Fit:
    """Polish and repair the coordinates, and restart if that leaves bounds violated."""
    task.clock.begin("polishing")
    coords = polish(task, stress, coords, coarse=True).coords
    fit = repaired(task, stress, coords, noise=noise_level(task, stress, coords))
    fit = with_slight_noise(task, fit)
    return (_best_under_noise if fit.noise else _best_of_restarts)(task, stress, fit, restarts)


def _best_under_noise(task: Task, stress: Stress, best: Fit, restarts: int | None) -> Fit:
    """No restart will meet the bounds, but one from small patches may set a mirrored part right."""
    affordable = min(NOISY_RESTART_PAIR_BUDGET // len(task.bounds), MOST_NOISY_ATTEMPTS)
    for attempt in range(_allowed(affordable, restarts)):
        if task.clock.expired():
            break
        task.restarts.append(attempt + 1)
        fit = polish(task, stress, layout(task, stress, patch_atoms=SMALL_PATCH_ATOMS))
        if math.isclose(fit.stress, best.stress, rel_tol=SAME_STRESS):
            break
        if fit.stress < best.stress and not task.clock.ran_out:
            best = repaired(task, stress, fit.coords, best.noise)
    return best


def _best_of_restarts(task: Task, stress: Stress, best: Fit, restarts: int | None) -> Fit:
    """Minimise again, alternately from the perturbed best fit and from a new layout.

    Data that contradict themselves have no solution to find, so the search also ends when new
    layouts keep leading to the best fit.
    """
    attempts = min(max(RESTART_PAIR_BUDGET // len(task.bounds), FEWEST_ATTEMPTS), MOST_ATTEMPTS)
    confirmations = 0
    for attempt in range(_allowed(attempts, restarts)):
        confirmed = confirmations > attempts // ATTEMPTS_PER_CONFIRMATION
        if best.max_violation <= task.tolerance or confirmed or task.clock.expired():
            break
        task.clock.begin(f"descending again ({attempt + 1} of at most {attempts})")
        task.restarts.append(attempt + 1)
        from_new_layout = attempt % 2 == 1
        if from_new_layout:
            start = _laid_out(task, stress, variety=task.rng.random())
        else:
            start = flattened(task, stress, with_extra_dimension(task, best.coords))
        fit = repaired(task, stress, start)
        if fit.max_violation <= task.tolerance:
            return fit
        if math.isclose(fit.stress, best.stress, rel_tol=SAME_STRESS):
            confirmations += from_new_layout
        elif fit.stress < best.stress and not task.clock.ran_out:
            best, confirmations = fit, 0
    return best
