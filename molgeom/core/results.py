"""What a study found."""

from dataclasses import dataclass
from typing import Any

FAILED = "failed"  # The status of a trial that raised an error and so has no solution.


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
    notes: tuple[str, ...] = ()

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

    def __repr__(self) -> str:
        return f"<StudyResults: {len(self.rows)} trials>"
