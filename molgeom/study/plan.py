"""What a study is to do."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from types import MappingProxyType
from typing import Any

from molgeom.core.structure import Structure
from molgeom.io.structures.files import read_structure
from molgeom.io.text.files import FilePath
from molgeom.simulation.experiment import Experiment
from molgeom.solvers.automatic.method import Auto
from molgeom.study.axes import checked_axis
from molgeom.study.trial import Subject, Trial
from molgeom.validation.arguments import as_amount, as_count
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_TRIALS

Source = FilePath | Structure

CHECKS: dict[str, Any] = {
    "repeats": lambda value: as_count(value, "repeats", least=1),
    "seed": lambda value: as_count(value, "seed"),
    "time_limit": lambda value: None if value is None else as_amount(value, "time_limit"),
    "success_rmsd": lambda value: as_amount(value, "success_rmsd"),
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Study:
    """The product of a grid, for each structure, repeated.

    Attributes:
        structures: By name. Give paths or structures, in a list or in a dictionary of names.
        grid: The values of any settings of `Experiment`, and of "method".
        seed: That of the first repeat; the others count up from it. So all methods get the same
            data, and a trial keeps its seed when the study grows.
        time_limit: Seconds for solving each trial.
        success_rmsd: The RMSD, in Å, up to which the report counts a trial as a success.
    """

    structures: Mapping[str, Structure]
    grid: Mapping[str, tuple[Any, ...]]
    repeats: int
    seed: int
    time_limit: float | None
    success_rmsd: float

    def __init__(
        self,
        structures: Source | Iterable[Source] | Mapping[str, Source],
        grid: Mapping[str, object] | None = None,
        repeats: int = 1,
        seed: int = 0,
        *,
        time_limit: float | None = None,
        success_rmsd: float = 2.0,
    ) -> None:
        if not isinstance(grid, Mapping | None):
            raise InputError("the grid must be a table of settings, each with its values")
        axes = {name: checked_axis(name, values) for name, values in (grid or {}).items()}
        object.__setattr__(self, "grid", MappingProxyType(axes))
        for name, value in zip(CHECKS, (repeats, seed, time_limit, success_rmsd), strict=True):
            object.__setattr__(self, name, CHECKS[name](value))
        sources = _named(structures)
        object.__setattr__(self, "structures", sources)
        if self._count > MOST_TRIALS:
            raise InputError(
                f"the study has {self._count:,} trials, beyond the limit of {MOST_TRIALS:,}"
            )
        loaded = {
            name: source if isinstance(source, Structure) else read_structure(source)
            for name, source in sources.items()
        }
        object.__setattr__(self, "structures", MappingProxyType(loaded))

    @property
    def _count(self) -> int:
        return len(self.structures) * math.prod(map(len, self.grid.values())) * self.repeats

    def __len__(self) -> int:
        """The number of trials."""
        return self._count

    def __repr__(self) -> str:
        return f"<Study: {len(self)} trials>"


def trials_of(study: Study) -> Iterator[Trial]:
    """By structure, then by the axes in their order, then by seed."""
    for name, structure in study.structures.items():
        subject = Subject.of(name, structure)
        for values in product(*study.grid.values()):
            settings = dict(zip(study.grid, values, strict=True))
            method, experiment = settings.pop("method", Auto()), Experiment(**settings)
            for seed in range(study.seed, study.seed + study.repeats):
                yield Trial(subject, experiment, method, seed, study.time_limit)


def _named(given: Any) -> dict[str, Source]:
    if isinstance(given, Mapping):
        pairs = [(str(name), source) for name, source in given.items()]
    else:
        single = (
            isinstance(given, str) or hasattr(given, "level") or not isinstance(given, Iterable)
        )
        pairs = [
            (os.fspath(one) if isinstance(one, str | os.PathLike) else f"structure {k}", one)
            for k, one in enumerate([given] if single else given, 1)
        ]
    if not pairs:
        raise InputError("a study needs at least one structure")
    if len(named := dict(pairs)) < len(pairs):
        raise InputError("a structure is listed twice")
    return named
