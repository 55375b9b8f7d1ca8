"""The default method: one loop of restarts around the stages start, reweight, explore and refine.

`Problem` looks at the data once, and finds their rigid bodies. Each option then changes one stage:
`start` the first, `robust` the second, `sample` the third, and `restarts` the loop.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from molgeom.arrays import Floats
from molgeom.geometry.superposition import superposed
from molgeom.mechanics.task import EXACT, Task
from molgeom.solvers.auto.problem import Problem
from molgeom.solvers.auto.refinement import FIRM, refine
from molgeom.solvers.auto.stages import Stage, explore, reweight, start
from molgeom.solvers.method import Method, Outcome
from molgeom.solvers.plan import Plan
from molgeom.solvers.refine.polish import Fit
from molgeom.validation.arguments import as_count
from molgeom.verdict.violations import is_within


class Budget(NamedTuple):
    """An attempt costs time in proportion to its pairs, so their product is held to `pairs`."""

    pairs: int
    fewest: int
    most: int

    def restarts(self, pairs: int) -> int:
        return min(max(self.pairs // pairs, self.fewest), self.most)


USUAL = Budget(400_000, 2, 100)
IF_SOLVABLE = Budget(4_000_000, 2, 100)
# A search with chemistry costs about ten times as much, and seldom needs a second attempt. In a
# large molecule, a new one would only trade one local fault for another.
WITH_CHEMISTRY = Budget(40_000, 0, 9)
# No restart will meet noisy distances, but one may set a mirrored part right.
IF_NOISY = Budget(40_000, 0, 4)
SAME_STRESS = 1e-3  # minima whose stress agrees to this relative tolerance are the same
# The search ends once more than one in so many of the allowed restarts has found the best again.
RESTARTS_PER_CONFIRMATION = 16


class Attempt(NamedTuple):
    """One pass through the stages.

    Attributes:
        coords: (n, dim) its result.
        stages: Those that it took.
        has_chemistry: Whether the names added any.
        is_solved: Whether it meets the bounds that it trusts.
        is_sound: Whether it does so with no fault in its chemistry, which ends the search.
        stress: By which to compare it otherwise, with the chemistry.
        noise: The size of the errors, in Å, if they are what keeps the bounds from being met.
    """

    coords: Floats
    stages: list[Stage]
    has_chemistry: bool
    is_solved: bool = True
    is_sound: bool = True
    stress: float = 0.0
    noise: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Rigid bodies where the distances are exact, else a layout; then dynamics, polish and repair.

    The options work together, with `start` and with the chemistry that the atoms' names imply.

    Attributes:
        robust: Expect some distances to be wrong. `Solution.distrusted` lists those left out.
        sample: Where the data leave a choice, choose at random rather than what is likeliest.
        restarts: The most searches from a new start after the first. By default, as many as the
            size of the problem affords.
        chemistry: With False, the names choose the hand and add nothing else, so that the method
            knows no more than the published ones.
    """

    name: ClassVar[str] = "auto"

    robust: bool = False
    sample: bool = False
    restarts: int | None = None
    chemistry: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.restarts is not None:
            as_count(self.restarts, "restarts")

    def _run(self, task: Task) -> Outcome:
        problem = replace(Problem.of(task), uses_names=self.chemistry)
        problem, best = self._with_all_links(problem, self._attempt(problem, 0))
        restarts = confirmations = 0
        while not best.is_sound and restarts != self.restarts and not task.clock.expired():
            allowed = _allowed_restarts(problem, best)
            # Data that contradict themselves have no solution, and keep leading to one best fit.
            if restarts >= allowed or confirmations > allowed // RESTARTS_PER_CONFIRMATION:
                break
            restarts += 1
            problem = problem if best.is_solved else problem.searched_again()
            problem, new = self._with_all_links(problem, self._attempt(problem, restarts))
            if new.is_solved == best.is_solved and math.isclose(
                new.stress, best.stress, rel_tol=SAME_STRESS
            ):
                confirmations += not problem.is_free_of_errors
            elif (not new.is_solved, new.stress) < (not best.is_solved, best.stress):
                best, confirmations = new, 0

        plan = Plan(
            exact=problem.is_exact,
            dense=problem.is_dense,
            chemistry=best.has_chemistry,
            stages=tuple(map(str, best.stages)),
            restarts=restarts,
        )
        coords = best.coords
        if task.start is not None:
            coords = superposed(coords, task.start, mirror=not best.has_chemistry)
        bodies = [(b.atoms, b.misfit) for b in problem.bodies or ()] if task.bounds.exact else None
        return Outcome(coords, plan=plan, noise=best.noise, bodies=bodies)

    def _attempt(self, whole: Problem, number: int) -> Attempt:
        task, problem = whole.task, whole
        if number == _restarts_with_chemistry(whole) + 1:  # the names may be wrong
            problem = replace(whole, uses_names=False)
        coords, origin = start(problem, number, at_random=self.sample)
        stages = [origin]
        if self.sample and problem.is_exact and origin is Stage.BODIES:
            stages.append(Stage.SAMPLE)
        if (not self.sample or Stage.SAMPLE in stages) and _is_final(problem, coords):
            return Attempt(
                coords, stages, has_chemistry=not problem.is_whole and bool(problem.chemistry)
            )

        # A layout that was cut short is collapsed, and its contacts would be too many to list.
        if task.clock.expired():
            return Attempt(coords, stages, False, is_solved=False, is_sound=False, stress=math.inf)
        if self.robust:
            problem, coords = reweight(problem, coords)
            stages.append(Stage.REWEIGHT)
        coords, tetrahedra, explored = explore(problem, coords, origin, number, self.sample)
        fit = refine(problem, coords, tetrahedra)
        return _judged(fit, problem, problem if self.robust else whole, [*stages, *explored])

    def _with_all_links(self, problem: Problem, attempt: Attempt) -> tuple[Problem, Attempt]:
        """Both with any links that the attempt shows. Their ends are close, so refining will do."""
        task, coords = problem.task, attempt.coords
        chemistry = attempt.has_chemistry and Stage.REFINE in attempt.stages and problem.chemistry
        if (
            not chemistry
            or task.clock.expired()
            or not chemistry.misses_a_link(task.bounds, coords)
        ):
            return problem, attempt
        problem = replace(problem, first_result=coords)
        trusted, coords = reweight(problem, coords) if self.robust else (problem, coords)
        return problem, _judged(
            refine(trusted, coords, None), trusted, trusted, attempt.stages[:-1]
        )


def _judged(fit: Fit, problem: Problem, judge: Problem, stages: list[Stage]) -> Attempt:
    """The attempt whose refinement after `stages` gave this fit, by the chemistry of `judge`."""
    is_solved = fit.max_violation <= problem.task.tolerance
    return Attempt(
        fit.coords,
        [*stages, Stage.REFINE],
        has_chemistry=bool(problem.chemistry),
        is_solved=is_solved,
        is_sound=is_solved and not (judge.chemistry and judge.chemistry.faults(fit.coords).any()),
        # A wrong fold can come close to the bounds too, but only by breaking bonds.
        stress=judge.terms(FIRM).value(fit.coords),
        noise=0.0 if is_solved else fit.noise,
    )


def _is_final(problem: Problem, coords: Floats) -> bool:
    """Whether a start meets every bound to rounding, and nothing speaks for another."""
    task = problem.task
    if problem.bodies and coords is problem.bodies[0].coords and problem.is_whole:
        return problem.bodies[0].misfit <= EXACT * task.scale  # `solve` checks the floor
    if not (problem.is_exact or problem.is_dense):
        return False
    if not is_within(task.bounds, coords, EXACT * task.scale):
        return False
    chemistry = problem.chemistry
    return not chemistry or not chemistry.faults(chemistry.in_natural_hand(coords)).any()


def _restarts_with_chemistry(problem: Problem) -> int:
    """A given start is not one of the method's own, so it earns one more."""
    task = problem.task
    return WITH_CHEMISTRY.restarts(len(task.bounds)) + (task.start is not None)


def _allowed_restarts(problem: Problem, best: Attempt) -> int:
    given = int(problem.task.start is not None)
    pairs = len(problem.bare_terms.pairs) + (problem.task.bounds.n if problem.frames else 0)
    if best.noise:
        # Chemistry keeps parts from being mirrored, but wide intervals are seldom really in error.
        is_wide = not problem.skeleton.is_precise if problem.skeleton else problem.is_wide
        is_sure = problem.chemistry and not is_wide
        return given + (0 if is_sure else IF_NOISY.restarts(pairs))
    if problem.is_free_of_errors and not best.is_solved:
        return given + IF_SOLVABLE.restarts(pairs)
    if problem.chemistry:
        return _restarts_with_chemistry(problem) + (not best.is_solved)
    return given + USUAL.restarts(pairs)
