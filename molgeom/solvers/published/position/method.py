"""The position formulation: the settings, the many starts and the relaxation of dimension."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from molgeom.arrays import Floats
from molgeom.mechanics.task import Task
from molgeom.solvers.details import FINELY_SOLVED, SOLVED, PositionDetails
from molgeom.solvers.method import Method, Outcome
from molgeom.solvers.published.lifting import PROGRESS, lifted
from molgeom.solvers.published.position.local import LocalSearch
from molgeom.solvers.published.position.starts import LandmarkCompletions, PathCompletions
from molgeom.validation.arguments import as_amount, as_choice, as_count
from molgeom.validation.errors import InputError
from molgeom.verdict.violations import max_violation

LARGEST_STRETCH = 1e3
# A larger molecule gets landmarks in place of all paths, and soft modes for its minimiser.
MOST_ATOMS_FOR_ALL_PATHS = 4000
PATIENCE = 2  # there, the relaxations from a minimum that may fail in a row


class LocalMinimum(NamedTuple):
    """The result of one start.

    Attributes:
        unsatisfied: Whether some bound is broken by more than the tolerance.
        misfit: The sum of squared errors.
        error: The paper's ε.
        points: (n, dim) positions.
        relaxations, discarded: As in `PositionDetails`.
    """

    unsatisfied: bool
    misfit: float
    error: float
    points: Floats
    relaxations: int = 0
    discarded: int = 0


def _best(trials: list[LocalMinimum]) -> LocalMinimum:
    """The trial of least misfit, among those that meet the bounds if any do."""
    return min(trials, key=lambda trial: (trial.unsatisfied, trial.misfit))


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
        search = LocalSearch(task, self.objective, self.minimiser, _is_large(task))
        trials = []
        for trial in self._multistart(task, search):
            trials.append(trial)
            if task.clock.expired() or not (self.exhaustive or trial.unsatisfied):
                break
        best = _best(trials)
        if self.polish and best.error >= SOLVED:
            task.clock.begin("polishing the worst error")
            polished = _judged(task, search, search.polished(best.points))
            # Short of that success, the least-squares fit is the more useful answer.
            if polished.error < SOLVED and polished.unsatisfied <= best.unsatisfied:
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

    def _multistart(self, task: Task, search: LocalSearch) -> Iterator[LocalMinimum]:
        """Algorithm 2: a start from the shortest paths, and further ones from rescaled paths."""
        completions = LandmarkCompletions(task) if _is_large(task) else PathCompletions(task)
        starts = self.starts
        if task.start is not None:
            task.clock.begin("minimising from the given start")
            yield _judged(task, search, search.minimised(task.start))
            starts -= 1
        for start in range(starts):
            task.clock.begin(f"start {start + 1} of at most {starts}")
            completed = (
                completions.best_rescaled(self.rescalings, search.misfit)
                if start
                else completions.by_paths
            )
            yield self._relaxed(task, search, completions, completed)

    def _relaxed(
        self, task: Task, search: LocalSearch, completions: PathCompletions, completed: Floats
    ) -> LocalMinimum:
        """Algorithm 3: minimise in ever higher dimensions, and come back down from each.

        As in §6.2, it goes on after a coarse solution, in search of a fine one.
        """
        reduce = search.flattened if self.reduction == "nonlinear" else search.projected
        trials = []
        for dim in range(task.dim, (self.max_dim or task.dim + 1) + 1):
            points = search.minimised(self.stretch * completions.points(completed, dim))
            # Among very many pairs some always keep ε high, so there nothing is discarded.
            while points.shape[1] > task.dim and (_is_large(task) or search.error(points) < SOLVED):
                points = search.minimised(
                    reduce(points, max(task.dim, points.shape[1] - self.step))
                )
            if points.shape[1] == task.dim:
                trials.append(_judged(task, search, points))
            finely_solved = not trials[-1].unsatisfied and trials[-1].error < FINELY_SOLVED
            if finely_solved or task.clock.expired():
                break
        tried = dim - task.dim
        best = _best(trials)._replace(relaxations=tried, discarded=tried + 1 - len(trials))
        return _freed(task, search, reduce, best) if tried and _is_large(task) else best


def _freed(
    task: Task, search: LocalSearch, reduce: Callable[[Floats, int], Floats], best: LocalMinimum
) -> LocalMinimum:
    """Relax from the minimum itself. In a large molecule, a new start only brings other traps."""
    relaxations = best.relaxations
    failures = 0
    while best.unsatisfied and failures < PATIENCE and not task.clock.expired():
        relaxed = search.minimised(lifted(task, best.points))
        trial = _judged(task, search, search.minimised(reduce(relaxed, task.dim)))
        failures = 0 if trial.misfit < PROGRESS * best.misfit else failures + 1
        best = _best([best, trial])
        relaxations += 1
    return best._replace(relaxations=relaxations)


def _is_large(task: Task) -> bool:
    return task.bounds.n > MOST_ATOMS_FOR_ALL_PATHS


def _judged(task: Task, search: LocalSearch, points: Floats) -> LocalMinimum:
    unsatisfied = max_violation(task.bounds, points) > task.tolerance
    return LocalMinimum(unsatisfied, search.misfit(points), search.error(points), points)
