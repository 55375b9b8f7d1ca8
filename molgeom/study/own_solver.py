"""A user's own solver as a method of a study."""

import hashlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds
from molgeom.validation.arguments import as_coords
from molgeom.validation.errors import InputError


@dataclass(frozen=True)
class OwnSolver:
    """A function from `Bounds` to (n, 3) coordinates, or to a result that has such `coords`.

    It also gets `seed` and `time_limit`, if it has parameters of those names.
    """

    function: Callable[..., Any]
    name: str

    @classmethod
    def of(cls, function: Callable[..., Any], name: str | None = None) -> "OwnSolver":
        inner = _unwrapped(function)
        return cls(function, name or getattr(inner, "__name__", type(inner).__name__))

    @property
    def digest(self) -> str:
        """The SHA-256 of its source and keywords, so that trials run again once it has changed."""
        inner = _unwrapped(self.function)
        keywords = getattr(self.function, "keywords", {})
        try:
            source = inspect.getsource(inner if inspect.isroutine(inner) else type(inner))
        except (OSError, TypeError):
            source = ""
        return hashlib.sha256(f"{source}{sorted(keywords.items())}".encode()).hexdigest()

    def run(self, bounds: Bounds, seed: int, time_limit: float | None) -> Floats:
        parameters = inspect.signature(self.function).parameters
        offered = {"seed": seed, "time_limit": time_limit}
        keywords = {name: value for name, value in offered.items() if name in parameters}
        result = self.function(bounds, **keywords)
        coords = as_coords(getattr(result, "coords", result), f"the result of {self.name}")
        if coords.shape != (bounds.n, 3):
            raise InputError(f"{self.name} must return shape {(bounds.n, 3)}, not {coords.shape}")
        return coords


def _unwrapped(function: Callable[..., Any]) -> Any:
    """The function inside a `functools.partial`, or else the function itself."""
    return getattr(function, "func", function)
