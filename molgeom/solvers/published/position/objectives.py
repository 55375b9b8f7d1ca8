"""The objectives of §3.4 and §5.3, for intervals: a violation counts from the nearer end."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import bsr_array, csr_array

from molgeom.arrays import Floats
from molgeom.mechanics.terms.stress import Stress

Sparse = csr_array

LARGEST_EXPONENT = 100  # powers are capped at 10 to this, so that a wild trial step cannot overflow
LEAST_SQUARE = 1e-150  # keeps coincident points from dividing by zero, even twice in a row


class Objective(Protocol):
    """A function of flattened coordinates."""

    def __call__(self, x: Floats, gradient: Floats) -> float: ...
    def hessian(self, x: Floats) -> Sparse: ...


@dataclass(frozen=True)
class SumOfSquares:
    """The objective (3.6) if the terms are squared, and else (3.8). Each pair counts once."""

    terms: Stress

    def __call__(self, x: Floats, gradient: Floats) -> float:
        return self.terms.evaluate(x, gradient)

    def hessian(self, x: Floats) -> Sparse:
        return _hessian(self.terms, x, self.terms.weights, self.terms.weights)


@dataclass(frozen=True)
class SumOfPowers:
    """The sum of the terms, each over `unit` and raised to `power`.

    The largest term (3.7) has no gradient where two tie, as they do at its minimum. The minima of
    this sum approach it as the power rises.
    """

    terms: Stress
    power: int
    unit: float

    def __call__(self, x: Floats, gradient: Floats) -> float:
        ratios, slopes = self._ratios_and_slopes(x)
        self.terms.reweighted(slopes).evaluate(x, gradient)
        return float(np.sum(ratios**self.power))

    def hessian(self, x: Floats) -> Sparse:
        _, slopes = self._ratios_and_slopes(x)
        return _hessian(self.terms, x, slopes, (2 * self.power - 1) * slopes)

    def _ratios_and_slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """Each term over `unit`, and the weights that give a sum of squares the same gradient."""
        ratios = self.terms.term_values(x.reshape(self.terms.n, -1)) / self.unit
        ratios = np.minimum(ratios, 10 ** (LARGEST_EXPONENT / self.power))
        return ratios, self.power * ratios ** (self.power - 1) * self.terms.weights / self.unit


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


def _hessian(terms: Stress, x: Floats, slopes: Floats, curvatures: Floats) -> Sparse:
    """The Hessian of Σ φ(r) for violations r, with φ′ = 2 · slopes · r and φ″ = 2 · curvatures."""
    coords = x.reshape(terms.n, -1)
    n, dim = coords.shape
    i, j = terms.pairs.T.astype(np.int64)
    differences = coords[i] - coords[j]
    excess = terms.violations(coords)
    forces = 2 * slopes * excess
    # Inside an interval a term is flat, but an exact distance curves even where it is met.
    is_curved = (excess != 0) | (terms.lower == terms.upper)
    curvatures = np.where(is_curved, 2 * curvatures, 0.0)

    # With its difference vector v, each pair adds across · I + along · v vᵀ to the diagonal blocks
    # of its two atoms, and subtracts it from the two blocks between them.
    if terms.power == 2:
        across = 2 * forces
        along = 4 * curvatures
    else:
        squares = np.vecdot(differences, differences) + LEAST_SQUARE
        across = forces / np.sqrt(squares)
        along = (curvatures - across) / squares
    blocks = along[:, None, None] * differences[:, :, None] * differences[:, None, :]
    blocks += across[:, None, None] * np.eye(dim)

    diagonal = np.zeros((n, dim, dim))
    np.add.at(diagonal, i, blocks)
    np.add.at(diagonal, j, blocks)
    rows = np.r_[np.arange(n), i, j]
    columns = np.r_[np.arange(n), j, i]
    order = np.argsort(rows, kind="stable")
    data = np.concatenate([diagonal, -blocks, -blocks])[order]
    starts = np.searchsorted(rows[order], np.arange(n + 1))
    return bsr_array((data, columns[order], starts), shape=(n * dim, n * dim)).tocsr()
