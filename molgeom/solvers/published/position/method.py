"""The position formulation: the settings, the many starts and the relaxation of dimension."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from molgeom.arrays import Floats
from molgeom.mechanics.task import Task
from molgeom.solvers.details import FINELY_SOLVED_ERROR, SOLVED_ERROR, PositionDetails
from molgeom.solvers.method import Method, Outcome
from molgeom.solvers.published.lifting import best_of_relaxations, lifted
from molgeom.solvers.published.position.local import LocalSearch
from molgeom.solvers.published.position.starts import LandmarkCompletions, PathCompletions
from molgeom.validation.arguments import as_amount, as_choice, as_count
from molgeom.validation.errors import InputError
from molgeom.verdict.violations import max_violation, violations_at_atoms

LARGEST_STRETCH = 1e3
# A larger molecule gets landmarks in place of all paths, and soft modes for its minimiser.
MOST_ATOMS_FOR_ALL_PATHS = 4000
RELAXATION_PATIENCE = 2  # there, the relaxations from a minimum that may fail in a row


class LocalMinimum(NamedTuple):
    """The result of one start.

    Attributes:
        unsatisfied: Whether some bound is broken by more than the tolerance.
        value: The sum of squared errors.
        error: The paper's ε.
        points: (n, dim) positions.
        relaxations, discarded: As in `PositionDetails`.
    """

    unsatisfied: bool
    value: float
    error: float
    points: Floats
    relaxations: int = 0
    discarded: int = 0

    @property
    def rank(self) -> tuple[bool, float]:
        """The lower the better: a minimum that meets the bounds comes before any that does not."""
        return self.unsatisfied, self.value

    def is_better_than(self, other: "LocalMinimum") -> bool:
        return self.rank < other.rank


def _best(trials: list[LocalMinimum]) -> LocalMinimum:
    return min(trials, key=lambda trial: trial.rank)


@dataclass(frozen=True, kw_only=True)
class Position(Method):
    """Fang and O'Leary's method: minimise over positions, from shortest paths, relaxing dimension.

    Beyond 4,000 atoms it takes the paths from a few landmarks only, so its memory is linear.

    Attributes:
        objective: "squared" sums squared errors of squared distances (3.6), "worst" takes the
            largest of them (3.7), and "stress" sums squared errors of distances (3.8).
            The paper uses the first, which leaves L-BFGS in local minima more often.
        minimiser: "quasi-newton" is L-BFGS; "newton" uses the exact, sparse Hessian.
        stretch: The factor on each initial configuration. The paper uses 1 or 2.
        starts: The most initial configurations to try. The first is not random.
        rescalings: Each later start is the best of so many random rescalings of the paths.
        max_dim: The highest dimension to relax to; by default one more than `dim`.
        step: How many dimensions to shed at a time.
        reduction: By the "nonlinear" programme (5.4, 5.5), or by weighted "projection" (5.3).
        polish: If the best fit is not solved in the paper's sense, minimise its ε (§6.2).
        exhaustive: Try every start even after a success, as the paper's experiments do.
    """

    name: ClassVar[str] = "position"

    objective: Literal["squared", "worst", "stress"] = "stress"
    minimiser: Literal["quasi-newton", "newton"] = "quasi-newton"
    stretch: float = 1.2
    starts: int = 10
    rescalings: int = 100
    max_dim: int | None = None
    step: int = 1
    reduction: Literal["nonlinear", "projection"] = "nonlinear"
    polish: bool = True
    exhaustive: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        as_choice(self.objective, "objective", ("squared", "worst", "stress"))
        as_choice(self.minimiser, "minimiser", ("quasi-newton", "newton"))
        as_choice(self.reduction, "reduction", ("nonlinear", "projection"))
        as_amount(self.stretch, "stretch", positive=True, most=LARGEST_STRETCH)
        for name in ("starts", "rescalings", "step"):
            as_count(getattr(self, name), name, least=1)
        if self.max_dim is not None:
            as_count(self.max_dim, "max_dim", least=1)

    def _run(self, task: Task) -> Outcome:
        if self.max_dim is not None and self.max_dim < task.dim:
            raise InputError(f"max_dim is {self.max_dim}, below the dimension {task.dim}")
        is_large = task.bounds.n > MOST_ATOMS_FOR_ALL_PATHS
        search = LocalSearch(task, self.objective, self.minimiser, is_large)
        completions = LandmarkCompletions(task) if is_large else PathCompletions(task)

        trials = []
        for trial in self._multistart(task, search, completions):
            trials.append(trial)
            if task.clock.expired() or not (self.exhaustive or trial.unsatisfied):
                break
        best = _best(trials)

        if self.polish and best.error >= SOLVED_ERROR:
            task.clock.begin("polishing the worst error")
            polished = _judged(task, search, search.polished(best.points))
            # Short of that success, the least-squares fit is the more useful answer.
            breaks_bounds = polished.unsatisfied and not best.unsatisfied
            if polished.error < SOLVED_ERROR and not breaks_bounds:
                best = polished

        details = PositionDetails(
            error=best.error,
            evaluations=search.evaluations,
            hessian_evaluations=search.hessians,
            start_errors=tuple(trial.error for trial in trials),
            relaxations=sum(trial.relaxations for trial in trials),
            discarded_relaxations=sum(trial.discarded for trial in trials),
        )
        return Outcome(best.points, details)

    def _multistart(
        self, task: Task, search: LocalSearch, completions: PathCompletions
    ) -> Iterator[LocalMinimum]:
        """Algorithm 2: a start from the shortest paths, and further ones from rescaled paths."""
        starts = self.starts
        if task.start is not None:
            task.clock.begin("minimising from the given start")
            yield _judged(task, search, search.minimised(task.start))
            starts -= 1
        for start in range(starts):
            task.clock.begin(f"start {start + 1} of at most {starts}")
            if start == 0:
                completed = completions.by_paths
            else:
                completed = completions.best_rescaled(self.rescalings, search.misfit)
            yield self._relaxed(task, search, completions, completed)

    def _relaxed(
        self, task: Task, search: LocalSearch, completions: PathCompletions, completed: Floats
    ) -> LocalMinimum:
        """Algorithm 3: minimise in ever higher dimensions, and come back down from each.

        As in §6.2, it goes on after a coarse solution, in search of a fine one.
        """
        trials = []
        for dim in range(task.dim, (self.max_dim or task.dim + 1) + 1):
            points = search.minimised(self.stretch * completions.points(completed, dim))
            while points.shape[1] > task.dim and search.is_worth_reducing(points):
                points = self._reduced(search, points, max(task.dim, points.shape[1] - self.step))
            if points.shape[1] == task.dim:
                trials.append(_judged(task, search, points))
            finely_solved = not trials[-1].unsatisfied and trials[-1].error < FINELY_SOLVED_ERROR
            if finely_solved or task.clock.expired():
                break

        relaxations = dim - task.dim
        discarded = relaxations + 1 - len(trials)
        best = _best(trials)._replace(relaxations=relaxations, discarded=discarded)
        if relaxations and search.is_large:
            return self._freed(task, search, best)
        return best

    def _freed(self, task: Task, search: LocalSearch, trapped: LocalMinimum) -> LocalMinimum:
        """Relax from the minimum itself. In a large molecule, a new start brings other traps."""
        relaxations = trapped.relaxations

        def relax(minimum: LocalMinimum, _failures: int) -> LocalMinimum:
            nonlocal relaxations
            relaxations += 1
            violations = violations_at_atoms(task.bounds, task.tolerance, minimum.points)
            points = search.minimised(lifted(task, minimum.points, violations))
            return _judged(task, search, self._reduced(search, points, task.dim))

        def is_final(minimum: LocalMinimum) -> bool:
            return not minimum.unsatisfied or task.clock.expired()

        best = best_of_relaxations(trapped, relax, is_final, RELAXATION_PATIENCE)
        return best._replace(relaxations=relaxations)

    def _reduced(self, search: LocalSearch, points: Floats, dim: int) -> Floats:
        """The points reduced to `dim` dimensions, and minimised there."""
        if self.reduction == "nonlinear":
            return search.minimised(search.flattened(points, dim))
        return search.minimised(search.projected(points, dim))


def _judged(task: Task, search: LocalSearch, points: Floats) -> LocalMinimum:
    unsatisfied = max_violation(task.bounds, points) > task.tolerance
    return LocalMinimum(unsatisfied, search.misfit(points), search.error(points), points)
