"""Collecting the rows of a peak list."""

import math
from collections.abc import Sequence

import numpy as np

from molgeom.core.spectra import Label, PeakList
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

DIMENSIONS = range(1, 5)


def _number(cell: str, line: int) -> float:
    """Parse a cell. One that stands for no value gives NaN."""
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
        ppm = tuple(_number(cell, line) for cell in position)
        self._dimensions = self._dimensions or len(ppm)
        if (
            len(ppm) != self._dimensions
            or len(ppm) not in DIMENSIONS
            or not math.isfinite(sum(ppm))
        ):
            count = self._dimensions if self._dimensions in DIMENSIONS else "two to four"
            raise InputError(f"a peak needs {count} positions in ppm", line=line)
        id_ = id_ or str(len(self._rows) + 1)
        row = self._rows.setdefault((id_, ppm), len(self._rows))
        if row == len(self._intensities):
            volume, height, *_ = [*intensities, "", ""]
            self._intensities.append([_number(volume, line), _number(height, line)])
        if len(labels) == len(ppm) and any(labels):
            self._labels.setdefault(row, []).append(tuple(labels))

    def lists(self) -> list[PeakList]:
        """The list, or nothing if it is empty. It takes volumes unless more peaks have heights."""
        if not self._rows:
            return []
        volumes_and_heights = np.array(self._intensities)
        fuller_column = np.count_nonzero(np.nan_to_num(volumes_and_heights), axis=0).argmax()
        peaks = PeakList(
            name=self.name,
            ids=[id_ for id_, _ in self._rows],
            positions=np.array([ppm for _, ppm in self._rows]),
            intensities=volumes_and_heights[:, fuller_column],
            experiment=self.experiment,
            labels=self._labels,
        )
        return [peaks]
