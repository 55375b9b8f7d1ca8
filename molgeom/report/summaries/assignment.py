"""The facts on an assignment: its cycles, and what became of its peaks."""

from collections import Counter
from collections.abc import Sequence

from molgeom.assignment.assign import Assignment, Peak
from molgeom.report.summaries.facts import Facts, Table
from molgeom.report.summaries.fold import fold_facts


def assignment_facts(result: Assignment) -> Facts:
    facts = fold_facts(result.fold)
    facts.add("completeness", result.completeness, "{:.0%}", title="protons with a shift")
    _add_peak_counts(facts, result.peaks)
    _add_cycles(facts, result)
    facts.tables.append(_unused_peaks_table(result.peaks))
    return facts


def _add_peak_counts(facts: Facts, peaks: Sequence[Peak]) -> None:
    reasons = Counter(peak.reason for peak in peaks if peak.reason)
    facts.add("peaks", len(peaks), "{:,}")
    facts.add("assigned_peaks", len(peaks) - reasons.total(), "{:,}", title="  assigned")
    facts.add("unused_peaks", dict(reasons.most_common()))
    for reason, count in reasons.most_common():
        facts.lines.append((f"  {reason}", f"{count:,}"))


def _add_cycles(facts: Facts, result: Assignment) -> None:
    facts.add("cycles", [cycle._asdict() for cycle in result.cycles])
    line = "{} peaks, {} at long range, {} ambiguous; spread {} Å, drift {} Å"
    rows = []
    for number, cycle in enumerate(result.cycles, start=1):
        cells = [
            f"{cycle.peaks:,}",
            f"{cycle.long_range:,}",
            f"{cycle.ambiguous:,}",
            f"{cycle.spread:.2f}",
            f"{cycle.drift:.2f}",
        ]
        facts.lines.append((f"cycle {number}", line.format(*cells)))
        rows.append([str(number), *cells])

    caption = "The spread is that of a cycle's models, and the drift their distance from the last."
    headings = ["Cycle", "Peaks used", "Long range", "Ambiguous", "Spread, Å", "Drift, Å"]
    facts.tables.append(Table("Cycles", caption, headings, rows))


def _unused_peaks_table(peaks: Sequence[Peak]) -> Table:
    groups: dict[tuple[str, str], list[str]] = {}
    for peak in peaks:
        if peak.reason:
            groups.setdefault((peak.spectrum, peak.reason), []).append(peak.id)
    rows = [
        [spectrum, reason, f"{len(ids):,}", " ".join(ids)]
        for (spectrum, reason), ids in groups.items()
    ]
    caption = "Each peak that gave no restraint, by its list and the reason."
    return Table("Unused peaks", caption, ["List", "Reason", "Count", "Peaks"], rows)
