"""Projection onto the matrices that are positive semidefinite on centred vectors (§3)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats
from molgeom.edm.mds import double_centred
from molgeom.edm.nearest.problem import ZERO_EIGENVALUE, Answer, NearestProblem


@dataclass(frozen=True)
class Projection:
    """P_M(G) for G = diag(shifts) − F. Where its diagonal vanishes, it is the solution, negated.

    It is G with the block JGJ replaced by its positive part, where J subtracts the mean. So the
    n − 1 eigenpairs of that block determine it, and the matrix itself is never formed.

    Attributes:
        problem: Holds F.
        shifts: (n,) the diagonal of G, which is the variable of the dual problem.
        values: (n − 1,) the eigenvalues of JGJ on centred vectors, in descending order.
        vectors: (n, n − 1) their eigenvectors.
    """

    problem: NearestProblem
    shifts: Floats
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, problem: NearestProblem, shifts: Floats) -> "Projection":
        """Project, at the cost of one eigendecomposition."""
        problem.projections += 1
        block = 2 * double_centred(problem.target - np.diag(shifts))
        # No eigenvalue exceeds 1 + max |shift| in size, as F has norm 1. So this makes that of the
        # constant vector the lowest, where it is easy to leave out.
        block -= (1.5 + np.abs(shifts).max()) / problem.n
        values, vectors = np.linalg.eigh(block)
        return cls(problem, shifts, values[:0:-1], vectors[:, :0:-1])

    @cached_property
    def rank(self) -> int:
        """The number of positive eigenvalues."""
        return int(np.count_nonzero(self.values > ZERO_EIGENVALUE))

    @cached_property
    def points(self) -> Floats:
        """The (n, rank) points whose inner products are half the positive part of JGJ."""
        points: Floats = self.vectors[:, : self.rank] * np.sqrt(self.values[: self.rank] / 2)
        return points

    @cached_property
    def diagonal(self) -> Floats:
        """The projection's diagonal, which is the test (3.14) and the gradient of `dual`."""
        means = self._row_means
        diagonal: Floats = 2 * means - means.mean() + 2 * np.vecdot(self.points, self.points)
        return diagonal

    @cached_property
    def dual(self) -> float:
        """‖P_M(G)‖² / 2, the dual objective, which the solution's shifts minimise."""
        means = self._row_means
        n = self.problem.n
        outside_block = 2 * n * (means @ means) - (n * means.mean()) ** 2
        return float(outside_block + np.square(self.values[: self.rank]).sum()) / 2

    @property
    def answer(self) -> Answer:
        """The points, with the distance from their matrix to −P_M(G) as the residual."""
        diagonal = self.diagonal
        squared = (self.problem.n * (diagonal @ diagonal) + diagonal.sum() ** 2) / 2
        return Answer(self.points, float(np.sqrt(squared)))

    @cached_property
    def _row_means(self) -> Floats:
        means: Floats = self.shifts / self.problem.n - self.problem.target.mean(axis=1)
        return means

    @property
    def is_final(self) -> bool:
        """Whether the tolerance is met, or time has run out."""
        return self.answer.residual <= self.problem.tolerance or self.problem.clock.expired()

    def next(self) -> "Projection":
        """One step of Dykstra and Han's method (3.13)."""
        return Projection.of(self.problem, self.shifts - self.diagonal)
