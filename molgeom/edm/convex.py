"""Closed convex sets of squared dissimilarities.

A member is a vector of the n (n − 1) / 2 entries above the diagonal, in the order of SciPy's
`squareform`.
"""

from __future__ import annotations

from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import squareform

from molgeom.arrays import Floats
from molgeom.validation.errors import InputError
from molgeom.validation.matrices import as_dissimilarities, as_square


class ConvexSet(Protocol):
    """Anything that can project a vector of squared dissimilarities onto itself."""

    def project(self, entries: Floats, /) -> Floats:
        """Find the member of the set that is nearest to a vector.

        Args:
            entries: The n (n − 1) / 2 squared dissimilarities above the diagonal, row by row.

        Returns:
            The nearest member in the Euclidean norm, as a new vector of the same shape.
        """


class BoxConstraints:
    """The set in which each squared dissimilarity lies within bounds of its own.

    Args:
        lower: A symmetric (n, n) matrix of squared lower bounds.
        upper: An (n, n) matrix of squared upper bounds, which may be infinite.

    Attributes:
        lower: The n (n − 1) / 2 squared lower bounds above the diagonal.
        upper: The squared upper bounds, in the same order.
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        low = as_dissimilarities(lower, "lower")
        high = as_square(upper, "upper")
        if high.shape != low.shape or not (np.minimum(high, high.T) >= low).all():
            raise InputError("upper must have the shape of lower, and be nowhere below it")
        self.lower = squareform(low, checks=False)
        self.upper = squareform(np.minimum(high, high.T), checks=False)

    @classmethod
    def _around(cls, lower: Floats, upper: Floats) -> Self:
        """The box of (n, n) bounds that are not yet squared. It saves time by not checking them."""
        box = cls.__new__(cls)
        box.lower = squareform(lower, checks=False) ** 2
        box.upper = squareform(upper, checks=False) ** 2
        return box

    def project(self, entries: Floats) -> Floats:
        """Clip each entry to its bounds.

        Args:
            entries: The n (n − 1) / 2 squared dissimilarities above the diagonal, row by row.

        Returns:
            The nearest member of the set, as a new vector.
        """
        return np.clip(entries, self.lower, self.upper)


class OrderConstraints:
    """Squared dissimilarities in the order of those in an (n, n) matrix, and with the same sum.

    Without the fixed sum, all points in one place would fit any order. Ties may be broken.

    Args:
        squared: A symmetric (n, n) matrix of squared dissimilarities, in any unit.
    """

    def __init__(self, squared: ArrayLike) -> None:
        self._data = squareform(as_dissimilarities(squared, "squared"), checks=False)
        self._sum = self._data.sum()
        self._order = np.argsort(self._data)
        self._has_ties = not np.diff(self._data[self._order]).all()

    def project(self, entries: Floats) -> Floats:
        """Put the entries in the given order by isotonic regression, and give them the given sum.

        Args:
            entries: The n (n − 1) / 2 squared dissimilarities above the diagonal, row by row.

        Returns:
            The nearest member of the set, as a new vector without negative entries.
        """
        from scipy.optimize import isotonic_regression

        order = np.lexsort((entries, self._data)) if self._has_ties else self._order
        ascending = isotonic_regression(entries[order]).x
        # A common shift keeps the order. This one gives the sum once negatives are raised to zero.
        shifts = (np.cumsum(ascending[::-1]) - self._sum) / np.arange(1, len(ascending) + 1)
        nearest = np.empty_like(entries)
        nearest[order] = np.maximum(ascending - shifts.max(initial=-np.inf), 0)
        return nearest
