"""Projection onto the matrices that are positive semidefinite on centred vectors (§3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats
from molgeom.edm.nearest.problem import Answer, Problem
from molgeom.edm.operators import double_centred


@dataclass(frozen=True)
class Projection:
    """P_M(G) for G = diag(shifts) − F. Where its diagonal vanishes, it is the solution, negated.

    It is G with the block JGJ replaced by its positive part, so that block's n − 1 eigenpairs, in
    falling order, say everything.
    """

    problem: Problem
    shifts: Floats
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, problem: Problem, shifts: Floats) -> "Projection":
        problem.projections += 1
        block = 2 * double_centred(problem.target - np.diag(shifts))
        # This sinks the constant vector below all others, where it is easy to leave out.
        block -= (1.5 + np.abs(shifts).max()) / problem.n
        values, vectors = np.linalg.eigh(block)
        return cls(problem, shifts, values[:0:-1], vectors[:, :0:-1])

    @cached_property
    def rank(self) -> int:
        return int(np.count_nonzero(self.values > 1e-14))

    @cached_property
    def points(self) -> Floats:
        points: Floats = self.vectors[:, : self.rank] * np.sqrt(self.values[: self.rank] / 2)
        return points

    @cached_property
    def diagonal(self) -> Floats:
        """The test (3.14), and the gradient of `dual`."""
        means = self._row_means
        diagonal: Floats = 2 * means - means.mean() + 2 * np.vecdot(self.points, self.points)
        return diagonal

    @cached_property
    def dual(self) -> float:
        """‖P_M(G)‖² / 2, which the right shifts minimise."""
        means, n = self._row_means, self.problem.n
        outside = 2 * n * (means @ means) - (n * means.mean()) ** 2
        return float(outside + np.square(self.values[: self.rank]).sum()) / 2

    @property
    def answer(self) -> Answer:
        """The residual is the distance from the matrix of the points to −P_M(G)."""
        diagonal = self.diagonal
        squared = (self.problem.n * (diagonal @ diagonal) + diagonal.sum() ** 2) / 2
        return Answer(self.points, float(np.sqrt(squared)))

    @cached_property
    def _row_means(self) -> Floats:
        means: Floats = self.shifts / self.problem.n - self.problem.target.mean(axis=1)
        return means

    @property
    def is_final(self) -> bool:
        return self.answer.residual <= self.problem.tolerance or self.problem.clock.expired()

    def next(self) -> "Projection":
        """One step of Dykstra and Han's method (3.13)."""
        return Projection.of(self.problem, self.shifts - self.diagonal)
