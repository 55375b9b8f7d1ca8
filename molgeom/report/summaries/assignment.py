"""The facts on an assignment: its cycles, and what became of its peaks."""

from collections import Counter

from molgeom.assignment.assign import Assignment
from molgeom.report.summaries.facts import Facts, Table
from molgeom.report.summaries.fold import fold_facts


def assignment_facts(result: Assignment) -> Facts:
    facts = fold_facts(result.fold)
    unused = [peak for peak in result.peaks if peak.reason]
    facts.add("completeness", result.completeness, "{:.0%}", title="protons with a shift")
    facts.add("peaks", len(result.peaks), "{:,}")
    facts.add("assigned_peaks", len(result.peaks) - len(unused), "{:,}", title="  assigned")
    facts.add(
        "unused_peaks", reasons := dict(Counter(peak.reason for peak in unused).most_common())
    )
    facts.lines += [(f"  {reason}", f"{count:,}") for reason, count in reasons.items()]
    facts.add("cycles", [cycle._asdict() for cycle in result.cycles])
    rows = [
        [str(number), *(f"{count:,}" for count in cycle[:3]), *(f"{x:.2f}" for x in cycle[3:])]
        for number, cycle in enumerate(result.cycles, 1)
    ]
    line = "{} peaks, {} at long range, {} ambiguous; spread {} Å, drift {} Å"
    facts.lines += [(f"cycle {number}", line.format(*cells)) for number, *cells in rows]
    facts.tables += [
        Table(
            "Cycles",
            "The spread is that of a cycle's models, and the drift their distance from the last.",
            ["Cycle", "Peaks used", "Long range", "Ambiguous", "Spread, Å", "Drift, Å"],
            rows,
        ),
        Table(
            "Unused peaks",
            "Each peak that gave no restraint, by its list and the reason.",
            ["List", "Reason", "Count", "Peaks"],
            [[*key, f"{len(ids):,}", " ".join(ids)] for key, ids in _by_reason(result).items()],
        ),
    ]
    return facts


def _by_reason(result: Assignment) -> dict[tuple[str, str], list[str]]:
    groups: dict[tuple[str, str], list[str]] = {}
    for peak in result.peaks:
        if peak.reason:
            groups.setdefault((peak.spectrum, peak.reason), []).append(peak.id)
    return groups
