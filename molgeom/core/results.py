"""What a study found."""

import math
from dataclasses import dataclass
from functools import cache
from statistics import median
from typing import Any

FAILED = "failed"  # The status of a trial that raised an error and so has no solution.
_SUMMARISED_COLUMNS = ("rmsd", "tm_score", "lddt", "kept", "seconds")
_TAIL_PROBABILITY = 0.025  # on each side of a 95% interval
_Z_SCORE = 1.96  # the half-width of that interval in a normal distribution, in standard deviations


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResults:
    """The result of `run_study`.

    Attributes:
        rows: A dictionary for each trial, with the columns of `results.csv`. An empty cell is None.
        axes: The columns that the study varies. They include "structure" if there are several.
        success_rmsd: A trial succeeds if its RMSD is at most this, in Å.
        ran: How many trials had to be run. The others were found in the folder.
        notes: What a reader should know, such as that an input has changed.
    """

    rows: tuple[dict[str, Any], ...]
    axes: tuple[str, ...]
    success_rmsd: float
    ran: int
    notes: tuple[str, ...]

    @property
    def settings(self) -> list[str]:
        """The names of the columns that hold a trial's settings, as opposed to its results."""
        columns = list(self.rows[0])
        # The settings come first in a row, and the number of atoms is the first result.
        return columns[: columns.index("atoms")]

    def succeeded(self, row: dict[str, Any]) -> bool:
        """Tell whether a trial found the true structure.

        Args:
            row: One of `rows`.

        Returns:
            Whether the trial has an RMSD, and that is at most `success_rmsd`.
        """
        return row["rmsd"] is not None and bool(row["rmsd"] <= self.success_rmsd)

    def grouped(self, *columns: str) -> dict[tuple[Any, ...], list[dict[str, Any]]]:
        """Group the rows by their values in some columns.

        Args:
            *columns: The names of the columns.

        Returns:
            For each tuple of values, the rows that have them. Both are in order of appearance.
        """
        groups: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        for row in self.rows:
            groups.setdefault(tuple(row[column] for column in columns), []).append(row)
        return groups

    def summary(self) -> list[dict[str, Any]]:
        """Summarise the repeats of each setting, as `summary.csv` does.

        Returns:
            A row for each combination of `axes`, with the `count` of its trials, how many
            `timed_out` or `failed`, and the `success_rate`. Then come the medians of `rmsd`,
            `tm_score`, `lddt`, `kept` and `seconds`. The rate and each median have a 95% interval,
            as in `rmsd_low` and `rmsd_high`: Wilson's for the rate, and else the bootstrap's.
        """
        return [
            dict(zip(self.axes, values, strict=True)) | statistics_of(self, rows)
            for values, rows in self.grouped(*self.axes).items()
        ]

    def __repr__(self) -> str:
        return f"<StudyResults: {len(self.rows)} trials>"


def statistics_of(results: StudyResults, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Compute the figures of `StudyResults.summary` for some of its rows."""
    count = len(rows)
    statuses = [row["status"] for row in rows]
    rate = sum(map(results.succeeded, rows)) / count
    lowest_rate, highest_rate = _wilson_interval(rate, count)
    figures: dict[str, Any] = {
        "count": count,
        "timed_out": statuses.count("time_limit"),
        "failed": statuses.count(FAILED),
        "success_rate": rate,
        "success_rate_low": lowest_rate,
        "success_rate_high": highest_rate,
    }
    for name in _SUMMARISED_COLUMNS:
        values = sorted(row[name] for row in rows if row.get(name) is not None)
        rank = _lowest_median(len(values))
        figures[name] = median(values) if values else None
        figures[f"{name}_low"] = values[rank] if values else None
        figures[f"{name}_high"] = values[-1 - rank] if values else None
    return figures


def _wilson_interval(rate: float, count: int) -> tuple[float, float]:
    """Find the 95% score interval of a rate p among n trials (Wilson, 1927).

    With s = z²/n, its ends are (p + s/2 ± √(s (p (1 − p) + s/4))) / (1 + s).
    """
    s = _Z_SCORE**2 / count
    centre = (rate + s / 2) / (1 + s)
    half_width = math.sqrt(s * (rate * (1 - rate) + s / 4)) / (1 + s)
    # Rounding must not move an end beyond 0 or 1, or past the rate itself.
    low = min(max(centre - half_width, 0.0), rate)
    high = max(min(centre + half_width, 1.0), rate)
    return low, high


@cache
def _lowest_median(count: int) -> int:
    """The rank at which the bootstrap's interval for a median begins. It needs no resampling.

    A resample's median is at most the k-th value if half of its draws are, which is binomial.
    """
    from scipy.special import bdtrc

    half = (count - 1) // 2
    for rank in range(count):
        if bdtrc(half, count, (rank + 1) / count) > _TAIL_PROBABILITY:
            return rank
    return 0
