"""Names for the array types used throughout."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Texts = NDArray[np.str_]

Scalar = TypeVar("Scalar", bound=np.generic)


def frozen(array: NDArray[Scalar]) -> NDArray[Scalar]:
    """A read-only, contiguous view.

    Numba compiles once for writable arrays and again for read-only ones, so a kernel that may meet
    either is always handed this.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
