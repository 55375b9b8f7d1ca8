"""The plan of a study, and its expansion into trials."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from types import MappingProxyType
from typing import Any

from molgeom.core.structure import Structure
from molgeom.io.structures.files import read_structure
from molgeom.io.text.files import FilePath
from molgeom.simulation.experiment import Experiment
from molgeom.solvers.auto.method import Auto
from molgeom.study.axes import checked_axis
from molgeom.study.trial import Trial, TrueStructure
from molgeom.validation.arguments import as_amount, as_count, as_switch
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_TRIALS

Source = FilePath | Structure

# The check of each setting that holds for the whole study. `read_study` applies them one by one,
# so that it can name the line of a mistake.
SETTING_CHECKS: dict[str, Callable[[object], object]] = {
    "repeats": lambda value: as_count(value, "repeats", least=1),
    "seed": lambda value: as_count(value, "seed"),
    "time_limit": lambda value: None if value is None else as_amount(value, "time_limit"),
    "success_rmsd": lambda value: as_amount(value, "success_rmsd"),
    "estimate_error": lambda value: as_switch(value, "estimate_error"),
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Study:
    """A plan to run every combination in a grid of settings on each structure, several times.

    `run_study` carries it out, and `len(study)` is the number of trials.

    Attributes:
        structures: The true structures, by name. Give a path or a `Structure`, a list of them, or
            a dictionary from names to them. Files are read at once.
        grid: The values to try, for any settings of `Experiment` and for "method". A single value
            stands for a list of one. A method is a name, an object, or a dictionary such as
            `{"name": "position", "starts": 1}`. Your own solver is a function from `Bounds` to
            (n, 3) coordinates, which also gets `seed` and `time_limit` if it takes them.
        repeats: How many seeds each combination gets.
        seed: The seed of the first repeat; the others count up from it. So all methods get the
            same data, and a trial keeps its seed when the study grows.
        time_limit: The seconds allowed for solving each trial, or None for no limit.
        success_rmsd: The RMSD, in Å, up to which the report counts a trial as a success.
        estimate_error: Record in the column "expected_rmsd" what `estimate_error` says of each
            solution. A trial of "fold" has none.
    """

    structures: Mapping[str, Structure]
    grid: Mapping[str, tuple[Any, ...]]
    repeats: int
    seed: int
    time_limit: float | None
    success_rmsd: float
    estimate_error: bool

    def __init__(
        self,
        structures: Source | Iterable[Source] | Mapping[str, Source],
        grid: Mapping[str, object] | None = None,
        repeats: int = 1,
        seed: int = 0,
        *,
        time_limit: float | None = None,
        success_rmsd: float = 2.0,
        estimate_error: bool = False,
    ) -> None:
        if not isinstance(grid, Mapping | None):
            raise InputError("the grid must be a table of settings, each with its values")
        axes = {name: checked_axis(name, values) for name, values in (grid or {}).items()}
        object.__setattr__(self, "grid", MappingProxyType(axes))

        settings = {
            "repeats": repeats,
            "seed": seed,
            "time_limit": time_limit,
            "success_rmsd": success_rmsd,
            "estimate_error": estimate_error,
        }
        for name, value in settings.items():
            object.__setattr__(self, name, SETTING_CHECKS[name](value))

        # A study that is too large is refused before any file is read.
        sources = _sources_by_name(structures)
        trial_count = len(sources) * self._trials_per_structure
        if trial_count > MOST_TRIALS:
            raise InputError(
                f"the study has {trial_count:,} trials, beyond the limit of {MOST_TRIALS:,}"
            )
        loaded = {name: _loaded(source) for name, source in sources.items()}
        object.__setattr__(self, "structures", MappingProxyType(loaded))

    @property
    def _trials_per_structure(self) -> int:
        return math.prod(len(values) for values in self.grid.values()) * self.repeats

    def __len__(self) -> int:
        """The number of trials."""
        return len(self.structures) * self._trials_per_structure

    def __repr__(self) -> str:
        return f"<Study: {len(self)} trials>"


def trials_of(study: Study) -> Iterator[Trial]:
    """The trials in the order of the table: by structure, then by each axis, then by seed."""
    for name, structure in study.structures.items():
        truth = TrueStructure.of(name, structure)
        for combination in product(*study.grid.values()):
            settings = dict(zip(study.grid, combination, strict=True))
            method = settings.pop("method", Auto())
            experiment = Experiment(**settings)
            for seed in range(study.seed, study.seed + study.repeats):
                yield Trial(
                    truth=truth,
                    experiment=experiment,
                    method=method,
                    seed=seed,
                    time_limit=study.time_limit,
                    estimates_error=study.estimate_error,
                )


def _loaded(source: Source) -> Structure:
    return source if isinstance(source, Structure) else read_structure(source)


def _sources_by_name(structures: Any) -> dict[str, Source]:
    """Where no names are given, a file is named by its path and an object by its position."""
    if isinstance(structures, Mapping):
        named = [(str(name), source) for name, source in structures.items()]
    else:
        if _is_one_source(structures):
            structures = [structures]
        named = []
        for number, source in enumerate(structures, start=1):
            is_path = isinstance(source, str | os.PathLike)
            name = os.fspath(source) if is_path else f"structure {number}"
            named.append((name, source))

    if not named:
        raise InputError("a study needs at least one structure")
    sources = dict(named)
    if len(sources) < len(named):
        raise InputError("a structure is listed twice")
    return sources


def _is_one_source(value: object) -> bool:
    # Text and Biopython's structures are iterable, yet each is a single source.
    is_biopython_entity = hasattr(value, "level")
    return isinstance(value, str) or is_biopython_entity or not isinstance(value, Iterable)
