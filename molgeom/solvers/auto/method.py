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
from molgeom.solvers.refine.polish import Fit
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
        stages: The stages that it took.
        is_solved: Whether it meets the bounds that it trusts.
        is_sound: Whether it does so with no fault in its chemistry, which ends the search.
        energy: The value by which attempts that are not sound are compared.
        noise: The size of the errors, in Å, if they are what keeps the bounds from being met.
    """

    problem: Problem
    coords: Floats
    stages: tuple[str, ...]
    is_solved: bool = True
    is_sound: bool = True
    energy: float = 0.0
    noise: float = 0.0

    def confirms(self, other: "Attempt") -> bool:
        """Whether it has found the same minimum again."""
        is_same_energy = math.isclose(self.energy, other.energy, rel_tol=SAME_ENERGY)
        return is_same_energy and self.is_solved == other.is_solved

    def is_better_than(self, other: "Attempt") -> bool:
        if self.is_solved != other.is_solved:
            return self.is_solved
        return self.energy < other.energy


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
        if known and kind_around(known) is Kind.ANCHORED:
            return self._run_anchored(task, known)
        return self._best_of_restarts(task, known)

    def _run_anchored(self, task: Task, known: Known) -> Outcome:
        """Solve with the parts as more exact distances, and hold them only if that falls short."""
        uses_names = self.chemistry and task.dim == 3
        bounds = with_distances_of_parts(Molecules(task.bounds, known, uses_names).bonded, known)
        unheld_task = replace(task, bounds=bounds, graph=Adjacency.of_upper_bounds(bounds))
        unheld = self._best_of_restarts(unheld_task, None)

        coords = superposed_on_parts(known, unheld.coords)
        if not is_within(task.bounds, coords, task.precision):
            coords = self._best_of_restarts(replace(task, start=unheld.coords), known).coords
        return unheld._replace(coords=coords)

    def _best_of_restarts(self, task: Task, known: Known | None) -> Outcome:
        """Make one attempt, and further ones for as long as they are worth their time."""
        problem = Problem.of(task, known, self.chemistry, self.sample)
        if self.robust:
            # A wrong distance must not pass into the chemistry, where it would keep its weight.
            problem = replace(problem, slack=math.inf)

        best = self._attempt(problem, 0)
        restarts = 0
        confirmations = 0
        while self._is_worth_restart(best, restarts, confirmations):
            restarts += 1
            if best.problem.linking_coords is not problem.linking_coords:
                problem = replace(problem, linking_coords=best.problem.linking_coords)
            attempt = self._attempt(problem, restarts)
            if attempt.confirms(best):
                if not problem.is_exact:  # Exact data have a solution, so the same trap is no sign.
                    confirmations += 1
            elif attempt.is_better_than(best):
                best = attempt
                confirmations = 0

        plan = _plan_of(best, restarts)
        coords = best.coords
        if task.start is not None and not known:
            coords = superposed(coords, task.start, mirror=not plan.chemistry)
        return Outcome(coords, plan=plan, noise=best.noise)

    def _is_worth_restart(self, best: Attempt, restarts: int, confirmations: int) -> bool:
        if best.is_sound or restarts == self.restarts or best.problem.task.clock.expired():
            return False
        allowed = _allowed_restarts(best)
        # Data that contradict themselves have no solution, and keep leading to one best fit.
        return restarts < allowed and confirmations <= allowed // RESTARTS_PER_CONFIRMATION

    def _attempt(self, problem: Problem, number: int) -> Attempt:
        """Run the protocol once: a start, its steps, and the refinement. Attempts count from 0."""
        start, coords = _started(problem, number)
        stages = [start.name.split()[0]]
        protocol = protocol_of(problem)
        if protocol.trusts_start and _is_final(problem, coords):
            return Attempt(problem, coords, (*stages, *protocol.shown))
        # A layout that was cut short is collapsed, and its contacts would be too many to list.
        if problem.task.clock.expired():
            return Attempt(
                problem, coords, tuple(stages), is_solved=False, is_sound=False, energy=math.inf
            )

        steps_of_start = start.then
        if self.robust:
            trusted, coords = _without_outliers(problem, coords)
            if trusted.kind is not problem.kind:
                steps_of_start = ()
            problem = trusted
            protocol = protocol_of(problem)
            stages.append("reweight")

        stages += protocol.shown
        draft = Draft(coords)
        for step in (*steps_of_start, *protocol.steps):
            new_draft = step.run(problem, draft)
            if new_draft is not None:
                draft = new_draft
                stages += step.shown

        fit = protocol.refinement(problem, draft)
        # The ends of a link that shows only now are close, so refining again will do.
        linked = problem.with_links_of(fit.coords)
        if linked is not problem:
            problem = linked
            fit = protocol.refinement(problem, Draft(fit.coords))
        return _judged(problem, fit, (*stages, "refine"))


def _allowed_restarts(best: Attempt) -> int:
    """How many restarts the protocol's budget affords, given the best attempt so far."""
    problem = best.problem
    protocol = protocol_of(problem)
    pairs = int(np.count_nonzero(np.isfinite(problem.bare_energy.stress.upper)))
    if problem.rigid:  # The pairs within its bodies are gone, but their atoms still cost time.
        pairs += problem.task.bounds.n

    budget = protocol.if_noisy if best.noise else protocol.budget
    allowed = budget.restarts(pairs)
    if best.is_solved:
        allowed = min(allowed, IF_ONLY_FAULTY.restarts(pairs))
    # A given start is not one of the protocol's own, so it earns one more.
    if problem.task.start is not None and GIVEN not in protocol.starts:
        allowed += 1
    return allowed


def _plan_of(best: Attempt, restarts: int) -> Plan:
    problem = best.problem
    return Plan(
        kind=str(problem.kind),
        exact=problem.is_sharp and not problem.width,
        dense=problem.is_dense,
        chemistry=bool(problem.chemistry),
        stages=best.stages,
        restarts=restarts,
    )


def _started(problem: Problem, attempt: int) -> tuple[Start, Floats]:
    """The first of an attempt's starts that does not fail, and its coordinates."""
    for start in _starts_in_turn(problem, attempt):
        coords = start.run(problem)
        if coords is not None:
            return start, coords
    raise AssertionError("every protocol has a start that cannot fail")


def _starts_in_turn(problem: Problem, attempt: int) -> tuple[Start, ...]:
    """The protocol's starts, from the attempt's own on. A given start has the first attempt."""
    starts = protocol_of(problem).starts
    if problem.task.start is not None:
        if attempt == 0:
            return (GIVEN,)
        attempt -= 1
    first = attempt % len(starts)
    return starts[first:] + starts[:first]


def _judged(problem: Problem, fit: Fit, stages: tuple[str, ...]) -> Attempt:
    is_solved = fit.max_violation <= problem.task.tolerance
    is_sound = is_solved and not _has_faults(problem, fit.coords)
    # A wrong fold can come close to the bounds too, but only by breaking bonds.
    energy = 0.0 if is_sound else problem.energy(FIRM).value(fit.coords)
    noise = 0.0 if is_solved else fit.noise
    return Attempt(problem, fit.coords, stages, is_solved, is_sound, energy, noise)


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
    bare = problem.holding_bodies if problem.known else Energy

    def with_chemistry(stress: Stress) -> Energy:
        return problem.energy(NO_CONTACTS, bare(stress))

    coords = problem.in_natural_hand(coords)
    coords, wrong = robust_fit(task, problem.stress, coords, with_chemistry, bare)
    if not wrong.any():
        return replace(problem, slack=0.0), coords

    lower = np.where(wrong, 0.0, bounds.lower)
    upper = np.where(wrong, np.inf, bounds.upper)
    bounds = with_limits(bounds, lower, upper)
    task = replace(task, bounds=bounds, graph=Adjacency.of_upper_bounds(bounds))
    trusted = Problem.of(task, problem.known, problem.uses_names, problem.at_random)
    return replace(trusted, linking_coords=problem.linking_coords), coords
