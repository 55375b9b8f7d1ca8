"""The objectives of §3.4 and §5.3, for intervals: a violation counts from the nearer end."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import bsr_array, csr_array

from molgeom.arrays import Floats
from molgeom.parallel.threads import Threads
from molgeom.solvers.stress import Stress

Sparse = csr_array


class Objective(Protocol):
    """A function of flattened coordinates."""

    def __call__(self, x: Floats, gradient: Floats) -> float: ...
    def hessian(self, x: Floats) -> Sparse: ...


@dataclass(frozen=True)
class SumOfSquares:
    """(3.6) if the terms are squared, else (3.8); each pair counts once."""

    terms: Stress
    threads: Threads

    def __call__(self, x: Floats, gradient: Floats) -> float:
        return self.terms.evaluate(x, gradient, self.threads)

    def hessian(self, x: Floats) -> Sparse:
        return _hessian(self.terms, x, self.terms.weights, self.terms.weights)


@dataclass(frozen=True)
class SumOfPowers:
    """The sum of the terms, each over `unit` and raised to `power`.

    The largest term (3.7) has no gradient where two tie, as they do at its minimum. The minima of
    this sum approach it as the power rises.
    """

    terms: Stress
    threads: Threads
    power: int
    unit: float

    def __call__(self, x: Floats, gradient: Floats) -> float:
        shares, slopes = self._shares_and_slopes(x)
        self.terms.reweighted(slopes).evaluate(x, gradient, self.threads)
        return float(np.sum(shares**self.power))

    def hessian(self, x: Floats) -> Sparse:
        _, slopes = self._shares_and_slopes(x)
        return _hessian(self.terms, x, slopes, (2 * self.power - 1) * slopes)

    def _shares_and_slopes(self, x: Floats) -> tuple[Floats, Floats]:
        shares = self.terms.term_values(x.reshape(self.terms.n, -1)) / self.unit
        shares = np.minimum(shares, 10 ** (100 / self.power))  # a wild trial step must not overflow
        return shares, self.power * shares ** (self.power - 1) * self.terms.weights / self.unit


@dataclass(frozen=True)
class Flattening:
    """The programme (5.4) with objective (5.5), as a penalty: f(W) + share · ‖H ∘ K(W₂W₂ᵀ)‖²."""

    fit: SumOfSquares
    flatness: SumOfSquares  # the same pairs, with distances of zero
    surplus: Floats  # 1 for the coordinates of W₂, else 0
    share: float

    def __call__(self, x: Floats, gradient: Floats) -> float:
        extra = np.empty_like(gradient)
        value = self.fit(x, gradient) + self.share * self.flatness(x * self.surplus, extra)
        gradient += self.share * extra
        return value

    def hessian(self, x: Floats) -> Sparse:
        extra = self.flatness.hessian(x * self.surplus) * self.surplus * self.surplus[:, None]
        return Sparse(self.fit.hessian(x) + self.share * extra)


def _hessian(terms: Stress, x: Floats, slopes: Floats, bends: Floats) -> Sparse:
    """Of a sum of φ(r) over violations r, given φ′ = 2 · slopes · r and φ″ = 2 · bends."""
    coords = x.reshape(terms.n, -1)
    n, dim = coords.shape
    i, j = terms.pairs.T.astype(np.int64)
    arms, excess = coords[i] - coords[j], terms.violations(coords)
    forces = 2 * slopes * excess
    bends = 2 * bends * ((excess != 0) | (terms.lower == terms.upper))
    # Each pair adds across · I + along · arm armᵀ to its two atoms, and takes it from between them.
    if terms.squared:
        across, along = 2 * forces, 4 * bends
    else:
        squares = np.vecdot(arms, arms) + 1e-150
        across = forces / np.sqrt(squares)
        along = (bends - across) / squares
    blocks = along[:, None, None] * arms[:, :, None] * arms[:, None, :]
    blocks += across[:, None, None] * np.eye(dim)
    own = np.zeros((n, dim, dim))
    np.add.at(own, i, blocks)
    np.add.at(own, j, blocks)
    rows, columns = np.r_[np.arange(n), i, j], np.r_[np.arange(n), j, i]
    order = np.argsort(rows, kind="stable")
    data = np.concatenate([own, -blocks, -blocks])[order]
    starts = np.searchsorted(rows[order], np.arange(n + 1))
    return bsr_array((data, columns[order], starts), shape=(n * dim, n * dim)).tocsr()
