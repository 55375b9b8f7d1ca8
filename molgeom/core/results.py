"""What a study found."""

from dataclasses import dataclass
from typing import Any

FAILED = "failed"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StudyResults:
    """The result of `run_study`.

    Attributes:
        rows: A dictionary for each trial, with the columns of `results.csv`; None where empty.
        axes: The columns that the study varies, "structure" among them if there are several.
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
        """The columns that say what a trial was, as opposed to how it went."""
        columns = list(self.rows[0])
        return columns[: columns.index("atoms")]

    def succeeded(self, row: dict[str, Any]) -> bool:
        return row["rmsd"] is not None and bool(row["rmsd"] <= self.success_rmsd)

    def grouped(self, *columns: str) -> dict[tuple[Any, ...], list[dict[str, Any]]]:
        """The rows that share their values in these columns, in order of appearance."""
        groups: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
        for row in self.rows:
            groups.setdefault(tuple(row[column] for column in columns), []).append(row)
        return groups

    def __repr__(self) -> str:
        return f"<StudyResults: {len(self.rows)} trials>"
