"""The array types used throughout, and read-only views of arrays."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Texts = NDArray[np.str_]

Scalar = TypeVar("Scalar", bound=np.generic)

# Added to a divisor that may be zero. It is too small to change any other value.
TINY = 1e-300


def frozen(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A read-only, contiguous view of the array, or of a copy if it is not contiguous.

    Numba compiles once for writable arrays and again for read-only ones, so a kernel that may meet
    either is always handed such a view.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def product(matrix: Any, array: Floats) -> Floats:
    """A sparse matrix times an array, with the type that SciPy's annotations leave open."""
    return np.asarray(matrix @ array)
