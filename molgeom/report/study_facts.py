"""A study in figures and in plain words."""

from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath
from statistics import median
from typing import Any

from molgeom.core.results import FAILED, StudyResults
from molgeom.report.facts import Facts
from molgeom.validation.text import counted, shown

MOST_SHOWN = 5


def study_facts(results: StudyResults) -> Facts:
    rows = results.rows
    reasons = Counter(row["reason"] for row in rows if row["status"] == FAILED)
    facts = Facts(notes=list(results.notes), satisfied=not reasons)
    facts.add("trials", len(rows), "{:,}")
    facts.add("solved", sum(row["status"] == "solved" for row in rows), "{:,}", "bounds met")
    within = f"RMSD up to {results.success_rmsd:g} Å"
    facts.add("successes", sum(map(results.succeeded, rows)), "{:,}", within)
    facts.add("failed", reasons.total(), "{:,}", "failed to run")
    facts.add("median_rmsd", median_of(rows, "rmsd"), "{:.2g} Å", "median RMSD")
    for reason, count in reasons.most_common(MOST_SHOWN):
        facts.notes.append(f"{counted(count, 'trial')} failed: {reason}")
    if late := sum(row["status"] == "time_limit" for row in rows):
        facts.notes.append(f"{counted(late, 'trial')} ran out of time, and would differ next time.")
    mirrored = sum(
        row["rmsd"] is not None and row["rmsd_either_hand"] <= results.success_rmsd < row["rmsd"]
        for row in rows
    )
    if mirrored:
        facts.notes.append(
            f"{counted(mirrored, 'trial')} would succeed as the mirror image: see rmsd_either_hand."
        )
    return facts


def median_of(rows: Iterable[dict[str, Any]], column: str) -> float | None:
    values = [row[column] for row in rows if row[column] is not None]
    return median(values) if values else None


def short_names(values: Iterable[object]) -> dict[object, str]:
    """As `shown`, and without folders where that leaves them distinct."""
    whole = {value: shown(value) for value in values}
    short = {value: PurePath(text).name for value, text in whole.items()}
    return short if len(set(short.values())) == len(whole) else whole
