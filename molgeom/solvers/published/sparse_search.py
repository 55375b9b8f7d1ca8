"""Trosset's §6 in linear memory: L-BFGS-B on the strain, over the entries that a bound can hold.

Those are the listed pairs, and the unlisted ones that have come near the floor. All other entries
follow points, which are variables too. The bounds need no smoothing: where the strain is zero, the
triangle inequality holds by itself.

With so few entries free, a mirrored part can be a local minimum. It turns over if the strain is
taken in one more dimension for a while, and then changes back by degrees.
"""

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
from molgeom.solvers.published.lifting import PROGRESS, lifted
from molgeom.verdict.violations import max_violation, violations_at_atoms

# After each round, the entries near the floor are chosen anew, and the soft modes are made anew.
ROUND = 60  # iterations
NEAR_FLOOR = 1.02  # times the floor
# The share of the strain that a round leaves shows how it is going.
FAST = 0.125  # under this, further digits come cheaply
TRAPPED = 0.6  # over this, a local minimum is near
CONVERGED = 0.99  # and over this, it is reached
ROUND_STALL = 0.02  # ends a round early, as in `StoppingRule`
# The legs of a relaxation: each has a `SparseStrain.flattening`, and so many iterations.
RELAXATION = ((0.0, 40), (1e-4, 20), (1e-3, 20), (1e-2, 20), (1e-1, 20))
MOSTLY = 0.5  # of the atoms
ROUNDS_FROM_START = 3  # in the extra dimension, before those legs
# Violations, as shares of the tolerance.
WELL_WITHIN_TOLERANCE = 0.25  # under this, only fast convergence is worth having
NEGLIGIBLE = 1e-3  # and under this, none
# ARPACK's test is only for eigenvalues among the noise. The others are exact after its first steps.
EIGENVALUE_ACCURACY = 1e-4


class StrainMinimum(NamedTuple):
    """Where a minimisation ended.

    Attributes:
        strain: Its value, in Å⁴.
        points: Those of classical MDS.
        active_bounds: How many entries lie on a bound, fixed ones aside.
    """

    strain: float
    points: Floats
    active_bounds: int


class SparseSearch:
    """The minimisation of one task's strain.

    Attributes:
        task: The molecule.
        rule: Its `target` ends a round, and its `iterations` hold for the whole search.
        target: The strain under which the search ends. Even at zero it may have to go on, since
            further pairs can have come under the floor.
        history: The strain at each evaluation. During a relaxation, it is the relaxed one.
        cell: (n,) each atom's cell, for the soft modes.
        eigenpairs: What finds them, in each dimension.
    """

    def __init__(self, task: Task, iterations: int, target: float, warm_start: bool) -> None:
        self.task = task
        self.rule = strain_rule(task.bounds.lower**2, iterations, target)
        self.target = target
        self.history: list[float] = []
        self.cell = soft_cells(self.task)
        self.eigenpairs = {
            dim: LeadingEigenpairs(dim, warm_start, EIGENVALUE_ACCURACY)
            for dim in (self.task.dim, self.task.dim + 1)
        }
        self._first_iteration = self.task.clock.iteration

    @property
    def iterations(self) -> int:
        return self.task.clock.iteration - self._first_iteration

    @property
    def matrix_products(self) -> int:
        return sum(own.products for own in self.eigenpairs.values())

    def minimum(self, start: Floats, patience: int) -> StrainMinimum:
        """Descend from (n, dim) points, and relax until so many tries in a row have failed."""
        best = self._descended(start, TRAPPED)
        failures = 0
        while failures < patience and not self._is_over(best, self.task.tolerance):
            self.task.clock.begin("relaxing the dimension")
            try:
                trial = self._descended(self._relaxed(best.points, failures), TRAPPED)
            except TimeoutError:
                break
            failures = 0 if trial.strain < PROGRESS * best.strain else failures + 1
            best = min(best, trial, key=lambda found: found.strain)
        if self._is_over(best, WELL_WITHIN_TOLERANCE * self.task.tolerance):
            return best
        return self._descended(best.points, CONVERGED)

    def _descended(self, points: Floats, slowest: float) -> StrainMinimum:
        """Take rounds until one leaves more than that share of the strain."""
        task = self.task
        task.clock.begin("minimising strain")
        before = np.inf
        while True:
            found = _Round(self, points).minimum(self._rule_for(ROUND, self.rule.target))
            points = found.points
            enough = NEGLIGIBLE if found.strain < FAST * before else WELL_WITHIN_TOLERANCE
            if found.strain > slowest * before or self._is_over(found, enough * task.tolerance):
                return found
            before = found.strain

    def _relaxed(self, points: Floats, failures: int) -> Floats:
        """Other (n, dim) points, by way of one more dimension, unless time runs out."""
        task = self.task
        violations = violations_at_atoms(task.bounds, task.tolerance, points)
        # A minimum that is strained all over has little to keep, so every other try begins anew.
        is_new = np.mean(violations > 0) > MOSTLY and failures % 2 == 0
        points = landmark_start(task) if is_new else lifted(task, points)
        for _ in range(max(failures, ROUNDS_FROM_START * is_new)):  # large parts turn slowly
            task.clock.check()
            points = _Round(self, points).minimum(self._rule_for(ROUND, target=0.0)).points
        task.clock.check()
        relaxation = _Round(self, points)
        for weight, iterations in RELAXATION:
            relaxation.strain.flattening = weight
            found = relaxation.minimum(self._rule_for(iterations, target=0.0))
            task.clock.check()
        return np.ascontiguousarray(found.points[:, :-1])

    def _rule_for(self, iterations: int, target: float) -> StoppingRule:
        left = self.rule.iterations - self.iterations
        return StoppingRule(target, stall=ROUND_STALL, iterations=min(iterations, left))

    def _is_over(self, found: StrainMinimum, violation: float) -> bool:
        """Whether the bounds are met to that, or the search has reached one of its limits."""
        return (
            found.strain < self.target
            or self.iterations >= self.rule.iterations
            or self.task.clock.expired()
            or max_violation(self.task.bounds, found.points) <= violation
        )


class _Round:
    """The strain as a function of one vector: the entries that may vary, and then the points."""

    def __init__(self, search: SparseSearch, points: Floats) -> None:
        task = self._task = search.task
        bounds = task.bounds
        self._history = search.history
        pairs = bounds.pairs
        lower = bounds.lower
        upper = bounds.upper
        if bounds.floor:
            close = pairs_beyond(points, NEAR_FLOOR * bounds.floor, pairs)
            pairs = np.vstack([pairs, close])
            lower = np.append(lower, np.full(len(close), bounds.floor))
            upper = np.append(upper, np.full(len(close), np.inf))
        order = np.lexsort([pairs[:, 0], lower == upper])  # by rows, and the fixed entries last
        self._count = count = np.count_nonzero(lower < upper)
        self._entries = np.square(np.clip(pair_distances(points, pairs), lower, upper))[order]
        self._slopes = np.empty(len(pairs))
        self.strain = SparseStrain(pairs[order], search.eigenpairs[points.shape[1]], task.threads)

        # The strain is about ½ Σ (entry − d²)².
        tied = bounds.pairs[np.isfinite(bounds.upper)]
        self._modes = SoftModes(points, task.dim, tied, np.full(len(tied), 4.0), search.cell)
        unbounded = np.full(self._modes.size, np.inf)
        self._lower = np.append(lower[order[:count]] ** 2, -unbounded)
        self._upper = np.append(upper[order[:count]] ** 2, unbounded)
        self._variables = np.append(self._entries[:count], np.zeros(self._modes.size))

    def __call__(self, variables: Floats, gradient: Floats) -> float:
        count = self._count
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
        found = lbfgsb(
            self, self._variables, self._lower, self._upper, rule, task.clock, task.threads
        )
        self._variables = found
        value = self(found, np.empty_like(found))
        is_active = (found == self._lower) | (found == self._upper)
        return StrainMinimum(value, self.strain.points, int(np.count_nonzero(is_active)))
