"""Collecting the rows of a peak list."""

import math
from collections.abc import Sequence

import numpy as np

from molgeom.core.spectra import Label, PeakList
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

DIMENSIONS = range(1, 5)


def as_number(cell: str, line: int) -> float:
    """NaN for a cell that stands for no value."""
    try:
        return math.nan if cell in ("", ".", "?") else float(cell)
    except ValueError:
        raise InputError(f"{quoted(cell)} is not a number", line=line) from None


class PeakRows:
    """Rows with the same id and position are one peak with several assignments."""

    def __init__(self, name: str, experiment: str = "") -> None:
        self.name = name
        self.experiment = experiment
        self._rows: dict[tuple[str, tuple[float, ...]], int] = {}
        self._intensities: list[list[float]] = []
        self._labels: dict[int, list[tuple[Label | None, ...]]] = {}
        self._dimensions = 0

    def add(
        self,
        line: int,
        id_: str,
        position: Sequence[str],
        intensities: Sequence[str],
        labels: Sequence[Label | None] = (),
    ) -> None:
        """`intensities` has the cells of the volume and the height, if there are such."""
        ppm = tuple(as_number(cell, line) for cell in position)
        self._dimensions = self._dimensions or len(ppm)
        if (
            len(ppm) != self._dimensions
            or len(ppm) not in DIMENSIONS
            or not math.isfinite(sum(ppm))
        ):
            count = self._dimensions if self._dimensions in DIMENSIONS else "two to four"
            raise InputError(f"a peak needs {count} positions in ppm", line=line)
        row = self._rows.setdefault((id_ or str(len(self._rows) + 1), ppm), len(self._rows))
        if row == len(self._intensities):
            self._intensities.append([as_number(c, line) for c in (*intensities, "", "")[:2]])
        if len(labels) == len(ppm) and any(labels):
            self._labels.setdefault(row, []).append(tuple(labels))

    def lists(self) -> list[PeakList]:
        """The list, or nothing if it is empty. It takes volumes unless more peaks have heights."""
        if not self._rows:
            return []
        both = np.array(self._intensities)
        fuller = np.count_nonzero(np.nan_to_num(both), axis=0).argmax()
        found = PeakList(
            name=self.name,
            ids=[id_ for id_, _ in self._rows],
            positions=np.array([ppm for _, ppm in self._rows]),
            intensities=both[:, fuller],
            experiment=self.experiment,
            labels=self._labels,
        )
        return [found]
