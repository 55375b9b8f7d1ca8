"""The default method: one loop of restarts, which runs the protocol of the data's kind.

Each option changes one stage: `start` the first, `robust` the second, `sample` the third, and
`restarts` the loop.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import with_limits
from molgeom.geometry.superposition import superposed
from molgeom.graph.adjacency import Adjacency
from molgeom.known.distances import superposed_on_parts, with_distances_of_parts
from molgeom.known.molecules import Molecules
from molgeom.known.parts import Known
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.auto.exploring import Draft
from molgeom.solvers.auto.problem import Kind, Problem, kind_around
from molgeom.solvers.auto.protocols import GIVEN, IF_ONLY_FAULTY, Start, protocol_of
from molgeom.solvers.auto.refinement import FIRM
from molgeom.solvers.chemistry import NO_CONTACTS
from molgeom.solvers.method import Method, Outcome, Plan
from molgeom.solvers.refine.robust import robust_fit
from molgeom.validation.arguments import as_count
from molgeom.verdict.faults import ODD_ANGLE
from molgeom.verdict.violations import is_within

SAME_ENERGY = 1e-3  # minima that agree to this relative tolerance are the same
# The search ends once more than one in so many of the allowed restarts has found the best again.
RESTARTS_PER_CONFIRMATION = 16


class Attempt(NamedTuple):
    """One pass through a protocol.

    Attributes:
        problem: What it solved, which lacks any bounds that it distrusts.
        coords: (n, dim) its result.
        stages: Those that it took.
        is_solved: Whether it meets the bounds that it trusts.
        is_sound: Whether it does so with no fault in its chemistry, which ends the search.
        energy: By which to compare it otherwise.
        noise: The size of the errors, in Å, if they are what keeps the bounds from being met.
    """

    problem: Problem
    coords: Floats
    stages: tuple[str, ...]
    is_solved: bool = True
    is_sound: bool = True
    energy: float = 0.0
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

    def _run(self, task: Task, known: Known | None = None) -> Outcome:
        if not known or kind_around(known) is not Kind.ANCHORED:
            return self._search(task, known)
        # To the start, the parts are just more exact distances.
        bonded = Molecules(task.bounds, known, self.chemistry and task.dim == 3).bonded
        netted = with_distances_of_parts(bonded, known)
        first = self._run(replace(task, bounds=netted, graph=Adjacency.of_upper_bounds(netted)))
        coords = superposed_on_parts(known, first.coords)
        if not is_within(task.bounds, coords, task.precision):
            coords = self._search(replace(task, start=first.coords), known).coords
        return first._replace(coords=coords)

    def _search(self, task: Task, known: Known | None) -> Outcome:
        problem = Problem.of(task, known, self.chemistry, self.sample)
        if self.robust:
            # A wrong distance must not pass into the chemistry, where it would keep its weight.
            problem = replace(problem, slack=math.inf)
        best = self._attempt(problem, 0)
        restarts = confirmations = 0
        while not best.is_sound and restarts != self.restarts and not task.clock.expired():
            allowed = _allowed_restarts(best)
            # Data that contradict themselves have no solution, and keep leading to one best fit.
            if restarts >= allowed or confirmations > allowed // RESTARTS_PER_CONFIRMATION:
                break
            restarts += 1
            if best.problem.seen is not problem.seen:
                problem = replace(problem, seen=best.problem.seen)
            new = self._attempt(problem, restarts)
            is_same = math.isclose(new.energy, best.energy, rel_tol=SAME_ENERGY)
            if is_same and new.is_solved == best.is_solved:
                confirmations += 0 if problem.is_exact else 1
            elif (not new.is_solved, new.energy) < (not best.is_solved, best.energy):
                best = new
                confirmations = 0

        solved = best.problem
        plan = Plan(
            kind=str(solved.kind),
            exact=solved.is_sharp and not solved.width,
            dense=solved.is_dense,
            chemistry=bool(solved.chemistry),
            stages=best.stages,
            restarts=restarts,
        )
        coords = best.coords
        if task.start is not None and not known:
            coords = superposed(coords, task.start, mirror=not plan.chemistry)
        return Outcome(coords, plan=plan, noise=best.noise)

    def _attempt(self, problem: Problem, number: int) -> Attempt:
        """Attempts count from 0."""
        start, coords = _started(problem, number)
        stages = [start.name.split()[0]]
        protocol = protocol_of(problem)
        if protocol.trusts_start and _is_final(problem, coords):
            return Attempt(problem, coords, (*stages, *protocol.shown))
        # A layout that was cut short is collapsed, and its contacts would be too many to list.
        if problem.task.clock.expired():
            return Attempt(problem, coords, tuple(stages), False, False, math.inf)

        steps = start.then
        if self.robust:
            trusted, coords = _without_outliers(problem, coords)
            steps = steps if trusted.kind is problem.kind else ()
            problem = trusted
            protocol = protocol_of(problem)
            stages.append("reweight")
        stages += protocol.shown
        draft = Draft(coords)
        for step in (*steps, *protocol.steps):
            done = step.run(problem, draft)
            if done:
                draft = done
                stages += step.shown
        fit = protocol.refinement(problem, draft)
        # The ends of a link that shows only now are close, so refining again will do.
        linked = problem.with_links_of(fit.coords)
        if linked is not problem:
            problem = linked
            fit = protocol.refinement(problem, Draft(fit.coords))

        is_solved = fit.max_violation <= problem.task.tolerance
        is_sound = is_solved and not _has_faults(problem, fit.coords)
        return Attempt(
            problem,
            fit.coords,
            (*stages, "refine"),
            is_solved,
            is_sound,
            # A wrong fold can come close to the bounds too, but only by breaking bonds.
            energy=0.0 if is_sound else problem.energy(FIRM).value(fit.coords),
            noise=0.0 if is_solved else fit.noise,
        )


def _started(problem: Problem, attempt: int) -> tuple[Start, Floats]:
    """The attempt's start, or the next that does not fail. A given one comes before all."""
    starts = protocol_of(problem).starts
    is_given = problem.task.start is not None
    first = (attempt - is_given) % len(starts)
    for start in [GIVEN] if is_given and not attempt else starts[first:] + starts[:first]:
        coords = start.run(problem)
        if coords is not None:
            return start, coords
    raise AssertionError("every protocol has a start that cannot fail")


def _is_final(problem: Problem, coords: Floats) -> bool:
    """Whether a start meets every bound to its precision, and nothing speaks for another."""
    task = problem.task
    is_one_body = problem.bodies and problem.is_whole and coords is problem.bodies[0].coords
    if is_one_body and not task.error:
        return problem.is_exact  # the verdict checks the floor
    is_met = is_within(task.bounds, coords, task.precision)
    return is_met and not _has_faults(problem, problem.in_natural_hand(coords))


def _has_faults(problem: Problem, coords: Floats) -> bool:
    return bool(problem.chemistry and problem.chemistry.faults(coords, ODD_ANGLE).any())


def _without_outliers(problem: Problem, coords: Floats) -> tuple[Problem, Floats]:
    """The problem without the bounds that a robust fit distrusts, and that fit's coordinates."""
    task = problem.task
    bounds = task.bounds
    task.clock.begin("weeding out wrong distances")
    bare = problem.held if problem.known else Energy

    def with_chemistry(stress: Stress) -> Energy:
        return problem.energy(NO_CONTACTS, bare(stress))

    coords = problem.in_natural_hand(coords)
    coords, wrong = robust_fit(task, problem.stress, coords, with_chemistry, bare)
    if not wrong.any():
        return replace(problem, slack=0.0), coords
    bounds = with_limits(bounds, bounds.lower * ~wrong, np.where(wrong, np.inf, bounds.upper))
    task = replace(task, bounds=bounds, graph=Adjacency.of_upper_bounds(bounds))
    trusted = Problem.of(task, problem.known, problem.uses_names, problem.at_random)
    return replace(trusted, seen=problem.seen), coords


def _allowed_restarts(best: Attempt) -> int:
    problem = best.problem
    protocol = protocol_of(problem)
    budget = protocol.if_noisy if best.noise else protocol.budget
    ties = np.count_nonzero(np.isfinite(problem.bare_energy.stress.upper))
    pairs = int(ties) + (problem.task.bounds.n if problem.rigid else 0)
    allowed = budget.restarts(pairs)
    if best.is_solved:
        allowed = min(allowed, IF_ONLY_FAULTY.restarts(pairs))
    # A given start is not one of the protocol's own, so it earns one more.
    return allowed + (problem.task.start is not None and GIVEN not in protocol.starts)
