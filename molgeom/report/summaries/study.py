"""The facts and the verdict on a study."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath
from statistics import median
from typing import Any, TypeAlias

from molgeom.core.results import FAILED, StudyResults
from molgeom.report.summaries.facts import Facts, Headline
from molgeom.validation.text import counted, listed, shown

Row: TypeAlias = dict[str, Any]

# The notes give this many of the most common reasons why trials failed.
MOST_REASONS_NAMED = 5

# A note is due if the share of the pairs that a trial kept exceeds `keep` by more than this.
KEEP_SLACK = 0.02


def study_facts(results: StudyResults) -> Facts:
    """How many trials succeeded. A study is satisfied if they all ran, however they ended."""
    rows = results.rows
    solved = _count_status(rows, "solved")
    failed = _count_status(rows, FAILED)
    successes = sum(results.succeeded(row) for row in rows)
    rmsds = [row["rmsd"] for row in rows if row["rmsd"] is not None]
    limit = f"{results.success_rmsd:g} Å"

    verdict = (
        f"{successes:,} of {counted(len(rows), 'trial')} came within {limit} RMSD of the "
        f"true structure, and {solved:,} met all their bounds."
    )
    if failed:
        verdict += f" {failed:,} could not be run."

    facts = Facts(
        notes=[*results.notes, *_notes(results)],
        satisfied=not failed,
        headline=Headline(verdict, favourable=successes == len(rows)),
    )
    facts.add("trials", len(rows), "{:,}")
    facts.add("solved", solved, "{:,}", title="bounds met")
    facts.add("successes", successes, "{:,}", title=f"RMSD up to {limit}")
    facts.add("failed", failed, "{:,}", title="failed to run")
    facts.add("median_rmsd", median(rmsds) if rmsds else None, "{:.2g} Å", title="median RMSD")
    return facts


def _notes(results: StudyResults) -> Iterable[str]:
    rows = results.rows
    reasons = Counter(row["reason"] for row in rows if row["status"] == FAILED)
    for reason, count in reasons.most_common(MOST_REASONS_NAMED):
        yield f"{counted(count, 'trial')} failed: {reason}"

    methods = list(dict.fromkeys(row["method"] for row in rows))
    informed = [method for method in methods if _uses_chemistry(method)]
    if 0 < len(informed) < len(methods):
        yield (
            f"The methods are not on equal terms: {listed(informed)} also knew bonds, angles and "
            "contacts from the atoms' names. Give auto chemistry = false for a like comparison."
        )

    floorless = sum(row["floor"] and row.get("has_floor") is False for row in rows)
    if floorless:
        yield f"There was no floor in {counted(floorless, 'trial')}, as close pairs were dropped."

    overfull = sum((row.get("kept") or 0) > row["keep"] + KEEP_SLACK for row in rows)
    if overfull:
        trials = counted(overfull, "trial")
        yield f"More than keep was kept in {trials}, to keep the atoms connected."

    timed_out = _count_status(rows, "time_limit")
    if timed_out:
        yield f"{counted(timed_out, 'trial')} ran out of time, and would differ next time."

    mirrored = sum(
        row["rmsd"] is not None and row["rmsd_either_hand"] <= results.success_rmsd < row["rmsd"]
        for row in rows
    )
    if mirrored:
        trials = counted(mirrored, "trial")
        yield f"{trials} would succeed as the mirror image: see rmsd_either_hand."


def _uses_chemistry(method_label: str) -> bool:
    is_auto_or_fold = re.match(r"(auto|fold)\b", method_label) is not None
    return is_auto_or_fold and "chemistry=false" not in method_label


def _count_status(rows: Iterable[Row], status: str) -> int:
    return sum(row["status"] == status for row in rows)


def short_names(values: Iterable[object]) -> dict[object, str]:
    """The text for each value of a setting. Paths lose their folders if they stay distinct."""
    full = {value: shown(value) for value in values}
    short = {value: PurePath(text).name for value, text in full.items()}
    return short if len(set(short.values())) == len(full) else full
