"""Trosset's §6 in linear memory: L-BFGS-B on the strain, over the entries that a bound can hold.

Those are the listed pairs, and the unlisted ones that have come near the floor. All other entries
follow points, which are variables too. The bounds need no smoothing: where the strain is zero, the
triangle inequality holds by itself.

With so few entries free, a mirrored part can be a local minimum. It turns over if the strain is
taken in one more dimension for a while, and then changes back by degrees.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.edm.sparse_strain import SparseStrain
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.edm.strain_minimisers import strain_rule
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pairs_beyond
from molgeom.mechanics.landmarks import landmark_start
from molgeom.mechanics.soft_modes import SoftModes, soft_cells
from molgeom.mechanics.task import Task
from molgeom.optimize.lbfgsb import lbfgsb
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.published.lifting import best_of_relaxations, lifted
from molgeom.verdict.violations import max_violation, violations_at_atoms

# After each round, the entries near the floor are chosen anew, and the soft modes are made anew.
ITERATIONS_PER_ROUND = 60
NEAR_FLOOR = 1.02  # times the floor
ROUND_STALL = 0.02  # ends a round early, as in `StoppingRule`

# The share of the strain that a round leaves shows how it is going.
FAST_ROUND = 0.125  # under this, further digits come cheaply
TRAPPED_ROUND = 0.6  # over this, a local minimum is near
CONVERGED_ROUND = 0.99  # and over this, it is reached

# The legs of a relaxation: each has a `SparseStrain.flattening`, and so many iterations.
RELAXATION_LEGS = ((0.0, 40), (1e-4, 20), (1e-3, 20), (1e-2, 20), (1e-1, 20))
STRAINED_ALL_OVER = 0.5  # the share of atoms with a broken bound, from which a try may begin anew
ROUNDS_FROM_START = 3  # that such a try takes in the extra dimension, before those legs

# Violations, as shares of the tolerance.
WELL_WITHIN_TOLERANCE = 0.25  # under this, only fast convergence is worth having
FAR_WITHIN_TOLERANCE = 1e-3  # and under this, none

# ARPACK's test is only for eigenvalues among the noise. The others are exact after its first steps.
ARPACK_ACCURACY = 1e-4


class StrainMinimum(NamedTuple):
    """Where a minimisation ended.

    Attributes:
        value: The strain, in Å⁴.
        points: The (n, dim) points of classical MDS.
        active_bounds: How many entries lie on a bound, fixed ones aside.
    """

    value: float
    points: Floats
    active_bounds: int

    def is_better_than(self, other: "StrainMinimum") -> bool:
        return self.value < other.value


class SparseSearch:
    """The minimisation of one task's strain.

    Attributes:
        task: The molecule.
        rule: Its `target` ends a round, and its `iterations` hold for the whole search.
        target: The strain under which the search ends. Even at zero it may have to go on, since
            further pairs can have come under the floor.
        history: The strain at each evaluation. During a relaxation, it is the relaxed one.
        cell: (n,) each atom's cell, for the soft modes.
        eigenpairs: The eigensolver for each dimension.
    """

    def __init__(self, task: Task, iterations: int, target: float, warm_start: bool) -> None:
        self.task = task
        self.rule = strain_rule(task.bounds.lower**2, iterations, target)
        self.target = target
        self.history: list[float] = []
        self.cell = soft_cells(task)
        self.eigenpairs = {
            dim: LeadingEigenpairs(dim, warm_start, ARPACK_ACCURACY)
            for dim in (task.dim, task.dim + 1)
        }
        self._first_iteration = task.clock.iteration

    @property
    def iterations(self) -> int:
        return self.task.clock.iteration - self._first_iteration

    @property
    def matrix_products(self) -> int:
        return sum(solver.products for solver in self.eigenpairs.values())

    def minimum(self, start: Floats, patience: int) -> StrainMinimum:
        """Descend from (n, dim) points, and relax until so many tries in a row have failed."""
        tolerance = self.task.tolerance
        best = self._descended(start, TRAPPED_ROUND)
        is_final = partial(self._is_final, violation=tolerance)
        best = best_of_relaxations(best, self._relaxed, is_final, patience)
        if self._is_final(best, WELL_WITHIN_TOLERANCE * tolerance):
            return best
        return self._descended(best.points, CONVERGED_ROUND)

    def _descended(self, points: Floats, slowest: float) -> StrainMinimum:
        """Take rounds until one leaves more than the share `slowest` of the strain."""
        task = self.task
        task.clock.begin("minimising strain")
        before = np.inf
        while True:
            minimum = self._round(points, self.rule.target)
            if minimum.value > slowest * before:
                return minimum
            is_fast = minimum.value < FAST_ROUND * before
            enough = FAR_WITHIN_TOLERANCE if is_fast else WELL_WITHIN_TOLERANCE
            if self._is_final(minimum, enough * task.tolerance):
                return minimum
            points = minimum.points
            before = minimum.value

    def _relaxed(self, minimum: StrainMinimum, failures: int) -> StrainMinimum | None:
        """Another minimum, by way of one more dimension; None if time runs out there."""
        self.task.clock.begin("relaxing the dimension")
        try:
            points = self._through_extra_dimension(minimum.points, failures)
            return self._descended(points, TRAPPED_ROUND)
        except TimeoutError:
            return None

    def _through_extra_dimension(self, points: Floats, failures: int) -> Floats:
        """Lift (n, dim) points, minimise there, and flatten them again by degrees."""
        task = self.task
        violations = violations_at_atoms(task.bounds, task.tolerance, points)
        rounds = failures  # Large parts turn slowly, so each failure earns another round.
        # A minimum that is strained all over has little to keep, so every other try begins anew.
        if np.mean(violations > 0) > STRAINED_ALL_OVER and failures % 2 == 0:
            points = landmark_start(task)
            rounds = max(rounds, ROUNDS_FROM_START)
        else:
            points = lifted(task, points, violations)
        for _ in range(rounds):
            task.clock.check()
            points = self._round(points, target=0.0).points

        task.clock.check()
        relaxation = _Round(self, points)
        for flattening, iterations in RELAXATION_LEGS:
            relaxation.strain.flattening = flattening
            points = relaxation.minimum(self._rule_for(iterations, target=0.0)).points
            task.clock.check()
        return np.ascontiguousarray(points[:, :-1])

    def _round(self, points: Floats, target: float) -> StrainMinimum:
        return _Round(self, points).minimum(self._rule_for(ITERATIONS_PER_ROUND, target))

    def _rule_for(self, iterations: int, target: float) -> StoppingRule:
        left = self.rule.iterations - self.iterations
        return StoppingRule(target, stall=ROUND_STALL, iterations=min(iterations, left))

    def _is_final(self, minimum: StrainMinimum, violation: float) -> bool:
        """Whether no bound is broken by more than `violation`, or the search is at a limit."""
        return (
            minimum.value < self.target
            or self.iterations >= self.rule.iterations
            or self.task.clock.expired()
            or max_violation(self.task.bounds, minimum.points) <= violation
        )


class _Round:
    """The strain as a function of one vector: the entries that may vary, and then the points."""

    def __init__(self, search: SparseSearch, points: Floats) -> None:
        task = search.task
        self._task = task
        self._history = search.history

        bounds = task.bounds
        pairs = bounds.pairs
        lower = bounds.lower
        upper = bounds.upper
        if bounds.floor:
            close = pairs_beyond(points, NEAR_FLOOR * bounds.floor, pairs)
            pairs = np.vstack([pairs, close])
            lower = np.append(lower, np.full(len(close), bounds.floor))
            upper = np.append(upper, np.full(len(close), np.inf))

        order = np.lexsort([pairs[:, 0], lower == upper])  # by rows, and the fixed entries last
        self._free_count = np.count_nonzero(lower < upper)
        self._entries = np.square(np.clip(pair_distances(points, pairs), lower, upper))[order]
        self._slopes = np.empty(len(pairs))
        self.strain = SparseStrain(pairs[order], search.eigenpairs[points.shape[1]], task.threads)

        # The strain is about ½ Σ (entry − d²)².
        tied = bounds.pairs[np.isfinite(bounds.upper)]
        self._modes = SoftModes(points, task.dim, tied, np.full(len(tied), 4.0), search.cell)

        free = order[: self._free_count]
        unbounded = np.full(self._modes.size, np.inf)
        self._lower = np.append(lower[free] ** 2, -unbounded)
        self._upper = np.append(upper[free] ** 2, unbounded)
        self._variables = np.append(self._entries[: len(free)], np.zeros(self._modes.size))

    def __call__(self, variables: Floats, gradient: Floats) -> float:
        count = self._free_count
        self._entries[:count] = variables[:count]
        points = self._modes.points(variables[count:])
        value, slopes = self.strain(self._entries, points, self._slopes)
        gradient[:count] = self._slopes[:count]
        self._modes.fill_gradient(slopes, gradient[count:])
        self._history.append(value)
        return value

    def minimum(self, rule: StoppingRule) -> StrainMinimum:
        """Go on from where the last call ended."""
        task = self._task
        variables = lbfgsb(
            self, self._variables, self._lower, self._upper, rule, task.clock, task.threads
        )
        self._variables = variables
        value = self(variables, np.empty_like(variables))
        is_active = (variables == self._lower) | (variables == self._upper)
        return StrainMinimum(value, self.strain.points, int(np.count_nonzero(is_active)))
