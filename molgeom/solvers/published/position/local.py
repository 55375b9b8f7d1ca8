"""Local minimisation and the reduction of dimension (§5), with counts of their work."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.geometry.neighbours import pair_keys
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.soft_modes import SoftModes, soft_cells
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import SquaredStress, Stress
from molgeom.optimize.lbfgs import lbfgs
from molgeom.optimize.newton import newton
from molgeom.optimize.stopping import Stop, StoppingRule
from molgeom.solvers.details import SOLVED_ERROR
from molgeom.solvers.published.position.objectives import (
    Flattening,
    Objective,
    SumOfPowers,
    SumOfSquares,
)
from molgeom.verdict.violations import pairs_under_floor

FLOOR_ROUNDS = 12  # the most times that pairs under the floor join the objective

# In a large molecule, the soft modes are made anew after so many iterations. A minimisation ends
# with a round that leaves more than this share of the objective.
ITERATIONS_PER_BENDING = 100
SLOWEST_BENDING = 0.8
SHORTEST_PAIR = 0.1  # of `Task.scale`; a shorter pair is no stiffer for the soft modes

FINAL_PRECISION = 1e-10  # the relative violation at which minimising ends
FINAL_STALL = 1e-3  # as in `StoppingRule`
# In a dimension too many the minimum is degenerate, and its last digits come very slowly.
RELAXED_PRECISION = 1e-4
RELAXED_STALL = 0.02
NEGLIGIBLE_ERROR = 100 * FINAL_PRECISION  # below this ε, the largest term is not minimised further

POWERS = (2, 8, 32)  # sums of these powers approach the largest term
PENALTY_SHARES = (1.0, 0.1, 0.01, 0.001)  # the weights of flatness against fit, in turn
# Each power or penalty only prepares the next one, so none is minimised to convergence.
CONTINUATION_RULE = StoppingRule(stall=0.05, iterations=200)


class LocalSearch:
    """One task's objective and minimiser, as `Position` names them.

    Attributes:
        is_large: Whether the molecule is so large that the method departs from the paper.
        evaluations: How often an objective and its gradient have been evaluated.
        hessians: How often a Hessian has been.
    """

    def __init__(self, task: Task, objective: str, minimiser: str, is_large: bool) -> None:
        self._task = task
        self._objective = objective
        self._minimiser = minimiser
        self._squares = SquaredStress.of(task.bounds, task.threads)
        self._terms: Stress = self._squares
        if objective == "stress":
            self._terms = Stress.of(task.bounds, task.threads)
        self._energy = Energy(self._terms)
        self.is_large = is_large
        self.evaluations = 0
        self.hessians = 0

    def misfit(self, points: Floats) -> float:
        """The sum of squared errors, by which configurations are ranked."""
        return self._terms.evaluate(points.ravel(), np.empty(points.size))

    def error(self, points: Floats) -> float:
        """The paper's ε (6.1): the largest relative error of a squared distance."""
        return float(np.sqrt(self._relative_terms(points).term_values(points).max()))

    def is_worth_reducing(self, points: Floats) -> bool:
        """Whether a minimum in a higher dimension is solved there. If not, it is discarded."""
        # Among very many pairs some always keep ε high, so there nothing is discarded.
        return self.is_large or self.error(points) < SOLVED_ERROR

    def minimised(self, points: Floats) -> Floats:
        """The paper's LOCAL_MIN. The floor, which it lacks, counts only in the final dimension."""
        task = self._task
        is_final = points.shape[1] == task.dim
        unit = task.scale**self._terms.power
        precision = FINAL_PRECISION if is_final else RELAXED_PRECISION
        stall = FINAL_STALL if is_final else RELAXED_STALL
        rule = StoppingRule(target=len(task.bounds) * (precision * unit) ** 2, stall=stall)

        def descend(terms: Stress, start: Floats) -> Floats:
            minimum = self._descended(SumOfSquares(terms), start, rule)
            return self._minimax(terms, minimum) if self._objective == "worst" else minimum

        if not is_final:
            return descend(self._terms, points)
        return _with_floor(task, self._terms, points, descend)

    def polished(self, points: Floats) -> Floats:
        """Minimise ε itself (§6.2)."""
        return self._minimax(self._relative_terms(points), points)

    def projected(self, points: Floats, dim: int) -> Floats:
        """Reduce the points to `dim` dimensions by the weighted projection (5.3)."""
        return np.ascontiguousarray(self._on_weighted_axes(points)[:, :dim])

    def flattened(self, points: Floats, dim: int) -> Floats:
        """Reduce the points to `dim` dimensions by the programme (5.4), with rising penalties."""
        terms = self._squares
        zeros = np.zeros(len(terms.pairs))
        fit = SumOfSquares(terms)
        flatness = SumOfSquares(replace(terms, lower=zeros, upper=zeros))
        surplus = np.tile(np.arange(points.shape[1]) >= dim, terms.n).astype(float)

        points = self._on_weighted_axes(points)
        for share in PENALTY_SHARES:
            objective = Flattening(fit, flatness, surplus, share)
            points = self._descended(objective, points, CONTINUATION_RULE)
        return np.ascontiguousarray(points[:, :dim])

    def _on_weighted_axes(self, points: Floats) -> Floats:
        """The points turned onto the eigenvectors of (5.3), largest first."""
        i, j = self._squares.pairs.T
        differences = points[i] - points[j]
        tensor = np.einsum("k,ka,kb->ab", np.sqrt(self._squares.weights), differences, differences)
        turned: Floats = points @ np.linalg.eigh(tensor).eigenvectors[:, ::-1]
        return turned

    def _relative_terms(self, points: Floats) -> Stress:
        """Errors of squared distances over the nearer bound, or a typical one if that is zero."""
        terms = self._squares
        nearer = terms.nearest_allowed(points)
        nearer = np.where(nearer > 0, nearer, self._task.scale**2)
        return terms.reweighted(np.where(terms.weights > 0, 1.0, 0.0) / nearer**2)

    def _minimax(self, terms: Stress, points: Floats) -> Floats:
        """Minimise the largest term (3.7), as the limit of sums of rising powers."""
        for power in POWERS:
            worst = terms.term_values(points).max()
            if worst > 0 and self.error(points) > NEGLIGIBLE_ERROR:
                objective = SumOfPowers(terms, power, worst)
                trial = self._descended(objective, points, CONTINUATION_RULE)
                if terms.term_values(trial).max() < worst:
                    points = trial
        return points

    def _descended(self, objective: Objective, points: Floats, rule: StoppingRule) -> Floats:
        task = self._task
        if self._minimiser == "newton":
            result = newton(objective, objective.hessian, points.ravel(), rule, task.clock)
        elif self.is_large:
            return self._bent(objective, points, rule)
        else:
            scales = self._energy.scales(points.shape[1], task.scale)
            result = lbfgs(objective, points.ravel(), rule, task.clock, scales)
        self.evaluations += result.evaluations
        self.hessians += result.hessians
        return result.x.reshape(points.shape)

    def _bent(self, objective: Objective, points: Floats, rule: StoppingRule) -> Floats:
        """L-BFGS in rounds, over the points and their soft modes."""
        task = self._task
        before = math.inf
        for _ in range(math.ceil(rule.iterations / ITERATIONS_PER_BENDING)):
            if task.clock.expired():
                break
            pairs, curvatures, cells = self._softness
            modes = SoftModes(points, task.dim, pairs, curvatures, cells)
            result = lbfgs(
                modes.composed(objective),
                np.zeros(modes.size),
                replace(rule, iterations=ITERATIONS_PER_BENDING),
                task.clock,
            )
            self.evaluations += result.evaluations
            points = modes.points(result.x)
            if result.stop is not Stop.ITERATIONS or result.value > SLOWEST_BENDING * before:
                break
            before = result.value
        return points

    @cached_property
    def _softness(self) -> tuple[Ints, Floats, Ints]:
        """The pairs, curvatures and cells for `SoftModes`."""
        task = self._task
        ties = self._terms.only(np.isfinite(self._terms.upper))
        if ties.power == 2:
            curvatures = 8 * ties.weights
        else:
            lengths = np.maximum(ties.upper, SHORTEST_PAIR * task.scale)
            curvatures = 2 * ties.weights / lengths**2
        return ties.pairs, curvatures, soft_cells(task)


def _with_floor(
    task: Task,
    terms: Stress,
    coords: Floats,
    descend: Callable[[Stress, Floats], Floats],
) -> Floats:
    """Descend, add a term for each pair that is found under the floor, and descend again.

    The floor bounds O(n²) pairs, so only those that have broken it become terms. They follow the
    listed pairs in `terms`.
    """
    bounds = task.bounds
    coords = descend(terms, coords)
    for _ in range(FLOOR_ROUNDS):
        if not bounds.floor or task.clock.expired():
            break
        close = pairs_under_floor(bounds, coords)
        added_before = pair_keys(terms.pairs[len(bounds) :], bounds.n)
        close = close[~np.isin(pair_keys(close, bounds.n), added_before)]
        if not len(close):
            break
        terms = terms.keeping_apart(close, bounds.floor)
        coords = descend(terms, coords)
    return coords
