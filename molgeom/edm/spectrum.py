"""The largest eigenvalues of a symmetric matrix, and projections that act on eigenvalues."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh, get_blas_funcs
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from molgeom.arrays import Floats
from molgeom.validation.arguments import as_count, as_floats
from molgeom.validation.errors import InputError
from molgeom.validation.matrices import as_symmetric

FULL_ACCURACY = 1e-11  # the relative accuracy of ARPACK's eigenvalues, unless less will do
DENSE_UP_TO = 100  # below this size, LAPACK is done before ARPACK has begun
ROWS_PER_EIGENPAIR = 10  # with fewer rows for each eigenpair wanted, LAPACK is used too
MOST_RESTARTS = 100  # of ARPACK, before LAPACK takes over
SAME_EIGENVALUE = 1e-3  # of the largest; a missed eigenvalue that gains less does no harm


class LeadingEigenpairs:
    """The largest eigenpairs of one matrix after another, each much like the last.

    Args:
        count: How many eigenpairs to find.
        warm: Start ARPACK from the eigenvectors of the last matrix.
        accuracy: The relative accuracy of ARPACK's eigenvalues.

    Attributes:
        count: As above.
        products: How many matrix–vector products ARPACK has taken so far.
    """

    def __init__(self, count: int, warm: bool = True, accuracy: float = FULL_ACCURACY) -> None:
        self.count = count
        self._warm = warm
        self._accuracy = accuracy
        self._last: Floats | None = None
        self.products = 0

    def __call__(self, matrix: Floats) -> tuple[Floats, Floats]:
        """Descending eigenvalues and (n, count) eigenvectors. Only the lower triangle is read."""
        # SciPy's BLAS, like ARPACK: NumPy's has threads of its own, and the two would contend.
        (symv,) = get_blas_funcs(("symv",), (matrix,))
        return self.of_operator(
            len(matrix), lambda v: symv(1.0, matrix.T, v), formed=lambda: matrix
        )

    def of_operator(
        self,
        n: int,
        times: Callable[[Floats], Floats],
        formed: Callable[[], Floats],
        near: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """The eigenpairs of a matrix that is given by its products, and `formed` only if need be.

        If some (n, k) vectors are `near` the leading eigenspace, a large matrix is never formed.
        Should ARPACK fail, the best eigenpairs in their span are taken (Rayleigh and Ritz).
        """
        if n > max(DENSE_UP_TO, ROWS_PER_EIGENPAIR * self.count):
            try:
                return self._by_lanczos(n, times)
            except ArpackError:  # as when it does not converge
                if near is not None:
                    basis = np.linalg.qr(near).Q
                    images = np.column_stack([times(vector) for vector in basis.T])
                    values, vectors = self._by_lapack(basis.T @ images)
                    return values, basis @ vectors
        return self._by_lapack(formed())

    def _by_lapack(self, matrix: Floats) -> tuple[Floats, Floats]:
        n = len(matrix)
        first = max(n - self.count, 0)
        values, vectors = eigh(matrix, subset_by_index=(first, n - 1))
        if len(values) < n - first:  # LAPACK's bisection cannot split a repeated eigenvalue.
            values, vectors = eigh(matrix, driver="evd")
            values = values[first:]
            vectors = vectors[:, first:]
        return values[::-1], vectors[:, ::-1]

    def _by_lanczos(self, n: int, times: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
        """Lanczos' method sees one direction of each eigenspace, so it may miss repeated values.

        Those are then sought at right angles to the vectors found, until none is left.
        """
        rng = np.random.default_rng(0)
        last = self._last if self._warm else None

        def product(vector: Floats) -> Floats:
            self.products += 1
            return np.asarray(times(vector))

        def deflated(vector: Floats) -> Floats:
            """The product with a matrix in which the eigenvalues found are the lowest."""
            drops = values - values[-1] + np.abs(values).max()
            along = drops * np.einsum("ij,i", vectors, vector)
            return np.asarray(product(vector) - np.einsum("ij,j", vectors, along))

        # ARPACK takes one vector to start from, so the last ones are added up.
        start = rng.random(n) if last is None else last.sum(axis=1)
        values, vectors = self._largest(product, self.count, start, self._accuracy)
        margin = SAME_EIGENVALUE * np.abs(values).max()

        # Nothing was missed if the vectors span what the last ones did.
        overlap = 0.0 if last is None else np.square(np.einsum("ij,ik", last, vectors)).sum()
        if overlap < self.count - SAME_EIGENVALUE:
            for _ in range(self.count - 1):
                rough_value, rough_vector = self._largest(
                    deflated, 1, rng.random(n), SAME_EIGENVALUE
                )
                if rough_value[0] <= values[-1] + margin:
                    break
                value, vector = self._largest(deflated, 1, rough_vector[:, 0], self._accuracy)
                place = int(np.count_nonzero(values > value[0]))
                values = np.insert(values, place, value)[:-1]
                vectors = np.insert(vectors, [place], vector, axis=1)[:, :-1]
        self._last = vectors
        return values, vectors

    def _largest(
        self, product: Callable[[Floats], Floats], count: int, start: Floats, accuracy: float
    ) -> tuple[Floats, Floats]:
        values, vectors = eigsh(
            LinearOperator((len(start), len(start)), matvec=product, dtype=start.dtype),
            count,
            which="LA",
            v0=start,
            ncv=2 * self.count + 1,
            tol=accuracy,
            maxiter=MOST_RESTARTS,
        )
        return values[::-1], vectors[:, ::-1]


def project_spectrum(matrix: ArrayLike, onto: int | Callable[[Floats], ArrayLike]) -> Floats:
    """Find the nearest symmetric matrix whose eigenvalues lie in a set (Trosset's Theorem 2).

    Args:
        matrix: A symmetric (n, n) matrix.
        onto: A rank p, for positive semidefinite matrices of rank p or less. Or a function that
            projects n descending eigenvalues onto a closed convex set of descending, non-negative
            vectors.

    Returns:
        The (n, n) matrix with the same eigenvectors and the projected eigenvalues.

    >>> project_spectrum([[2, 0], [0, 1]], 1).tolist()
    [[2.0, 0.0], [0.0, 0.0]]
    """
    values, vectors = np.linalg.eigh(as_symmetric(matrix, "matrix"))
    values = values[::-1]
    vectors = vectors[:, ::-1]
    if callable(onto):
        projected = as_floats(onto(values.copy()), "the projected eigenvalues")
        if projected.shape != values.shape:
            raise InputError(
                f"onto must return {len(values)} eigenvalues, not shape {projected.shape}"
            )
    else:
        is_leading = np.arange(len(values)) < as_count(onto, "onto")
        projected = np.where(is_leading, np.maximum(values, 0), 0.0)
    return np.asarray((vectors * projected) @ vectors.T)
