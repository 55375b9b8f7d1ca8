"""The facts on NMR restraints, and on how models meet them."""

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

from molgeom.report.summaries.facts import Facts
from molgeom.report.summaries.validation_table import (
    residue_ranges,
    stereochemistry_rows,
    validation_table,
)
from molgeom.validation.text import counted, listed

# The command line imports this module at start-up, when it must not load the numerical libraries.
if TYPE_CHECKING:
    from molgeom.core.restraints import DistanceRestraint, Restraints
    from molgeom.verdict.summary import Summary

# The notes name at most this many skipped restraints, and this many broken ones.
MOST_RESTRAINTS_NAMED = 10
# Of the restraints that every model breaks, they name up to this many.
MOST_SUSPECTS_NAMED = 40
# The table lists at most this many sections of the files.
MOST_SECTIONS_LISTED = 40

# For each kind of restraint, its unit and the violation from which a `Summary` counts it as broken.
_UNITS = {"distance": " Å", "dihedral": "°", "link": " Å"}
_VIOLATION_LIMITS = {"distance": "0.5 Å", "dihedral": "5°"}


def restraint_facts(restraints: "Restraints", summary: "Summary | None" = None) -> Facts:
    """Count the restraints. With the summary of some models, also say how those meet them."""
    facts = Facts(notes=list(restraints.notes))
    _add_counts(facts, restraints)
    if summary is not None:
        _add_summary(facts, summary)
        if not restraints.map or restraints.map.kind.is_true:  # a prediction always has false pairs
            facts.notes += _violation_notes(restraints, summary)
        facts.statistics = validation_table(restraints, summary)
        facts.add("validation", [row._asdict() for row in facts.statistics])
    return facts


def add_sections(facts: Facts, restraints: "Restraints") -> None:
    """List what each stretch of the files holds."""
    facts.add("sections", [section._asdict() for section in restraints.sections])
    for section in restraints.sections[:MOST_SECTIONS_LISTED]:
        remark = f"; not used, as {section.unused}" if section.unused else ""
        # A sequence has no entries, and a section that is not read counts as one.
        fewest_shown = 2 if section.unused else 1
        count = f" ({section.entries:,})" if section.entries >= fewest_shown else ""
        facts.lines.append(("section", f"{section.place}: {section.format}{count}{remark}"))
    if len(restraints.sections) > MOST_SECTIONS_LISTED:
        facts.notes.append(f"The JSON output lists all {len(restraints.sections):,} sections.")


def _add_counts(facts: Facts, restraints: "Restraints") -> None:
    facts.add("residues", len(restraints.residues), "{:,}")
    if restraints.map:
        facts.add("map", str(restraints.map.kind), "{}")
        facts.add("potentials", len(restraints.map.energies.pairs), "{:,}", title="pair potentials")

    title = "surest pairs" if restraints.map else "distance restraints"
    facts.add("distances", len(restraints.distances), "{:,}", title=title)
    counts = restraints.counts()
    facts.add("counts", counts)
    for kind, count in counts.items():
        if kind != "dihedral":  # The classes of distances are indented under their total.
            facts.lines.append((f"  {kind.replace('_', ' ')}", f"{count:,}"))

    facts.add("dihedrals", len(restraints.dihedrals), "{:,}", title="dihedral restraints")
    facts.add_count("rdcs", len(restraints.rdcs), title="dipolar couplings")
    facts.add_count("planes", len(restraints.planes), title="planarity restraints")
    facts.add_count("links", len(restraints.links))

    dialects = sorted({dialect for _, dialect in restraints.dialects})
    facts.add("dialect", ", ".join(dialects) or None, "{}", title="atom names")
    facts.add_count("unmatched", len(restraints.unmatched))
    for reason in restraints.unmatched[:MOST_RESTRAINTS_NAMED]:
        facts.notes.append(f"skipped: {reason}")


def _add_summary(facts: Facts, summary: "Summary") -> None:
    facts.satisfied = not summary.violations
    facts.add("models", summary.models, "{}")
    facts.add_count("unchecked", summary.unchecked, "{:,} (atoms missing)")
    _add_violations(facts, summary)
    _add_alignments(facts, summary)
    if summary.models > 1:
        _add_precision(facts, summary)
    facts.add("quality", summary.quality._asdict())
    for row in stereochemistry_rows(summary):
        facts.lines.append((row.quantity, f"{row.value:.1f}{row.unit}"))


def _add_violations(facts: Facts, summary: "Summary") -> None:
    for kind, limit in _VIOLATION_LIMITS.items():
        mean = summary.violations_per_model(kind)
        facts.add(f"{kind}_violations", mean, "{:.1f} a model", title=f"violations over {limit}")
    _add_swaps(facts, summary)
    amounts = f"RMS {summary.rms_violation:.3f} Å, largest {summary.largest_violation:.2f} Å"
    facts.lines.append(("distance violations", amounts))
    facts.add("violations", [violation._asdict() for violation in summary.violations])

    suspects = [violation.source for violation in summary.suspects]
    facts.add("suspects", suspects)
    if suspects:
        facts.lines.append(("suspect restraints", f"{len(suspects):,}, which every model breaks"))


def _add_alignments(facts: Facts, summary: "Summary") -> None:
    facts.add("alignments", [alignment._asdict() for alignment in summary.alignments])
    for alignment in summary.alignments:
        fit = f"Q {alignment.q:.2f} over {alignment.couplings:,} couplings"
        tensor = f"Da {alignment.magnitude:.1f} Hz, rhombicity {alignment.rhombicity:.2f}"
        facts.lines.append((f"medium {alignment.medium}", f"{fit}; {tensor}"))


def _add_swaps(facts: Facts, summary: "Summary") -> None:
    swaps = summary.swaps
    template = "{:.1f} a model" if swaps else None
    title = "violations over 0.5 Å, as named"
    facts.add("distance_violations_as_named", summary.violations_as_named, template, title=title)
    facts.add("swaps", [swap._asdict() for swap in swaps])
    if swaps:
        # Partners share their residue, so the second needs only the last word of its label.
        named = [f"{atom}/{partner.split()[-1]} ({count})" for (atom, partner), count in swaps]
        facts.notes.append(
            f"{counted(len(swaps), 'stereo pair')} changed places, each in so many models: "
            f"{listed(named)}"
        )


def _violation_notes(restraints: "Restraints", summary: "Summary") -> Iterator[str]:
    # The suspects come first among the violations, and more of them are named.
    suspect_count = len(summary.suspects)
    most_named = max(MOST_RESTRAINTS_NAMED, min(suspect_count, MOST_SUSPECTS_NAMED))
    # A line of a file may hold several restraints, and then does not say which atoms are meant.
    counts = Counter(restraint.source for restraint in restraints.distances)
    restraint_at = {
        restraint.source: restraint
        for restraint in restraints.distances
        if counts[restraint.source] == 1
    }

    for rank, violation in enumerate(summary.violations[:most_named]):
        note = (
            f"{violation.source}: broken by up to {violation.worst:.1f}{_UNITS[violation.kind]}, "
            f"in {violation.models} of {counted(summary.models, 'model')}"
        )
        if violation.kind == "distance" and violation.source in restraint_at:
            note += f" ({_atom_labels(restraint_at[violation.source], restraints)})"
        if rank < suspect_count:
            note += "; suspect"
        yield note
    if len(summary.violations) > most_named:
        yield f"The JSON output lists all {len(summary.violations):,} broken restraints."


def _atom_labels(restraint: "DistanceRestraint", restraints: "Restraints") -> str:
    """The first pair of atoms of a restraint, with a hint if it has more."""
    one_end, other_end = restraint.pairs[0]
    text = f"{restraints.atoms[one_end[0]]} – {restraints.atoms[other_end[0]]}"
    has_more = len(restraint.pairs) > 1 or len(one_end) + len(other_end) > 2
    return f"{text}, …" if has_more else text


def _add_precision(facts: Facts, summary: "Summary") -> None:
    ranges = residue_ranges(summary.well_defined) or "none"
    facts.add("well_defined", ranges, "{}", title="well-defined residues")
    facts.add("rmsd_to_mean", summary.rmsd, "{:.2f} Å", title="their backbone RMSD to the mean")
    domains = [
        domain._asdict() | {"residues": residue_ranges(domain.residues)}
        for domain in summary.domains
    ]
    facts.add("domains", domains)
    for number, (residues, rmsd, heavy_rmsd) in enumerate(summary.domains, start=1):
        if number == 1:
            facts.lines.append(("their heavy-atom RMSD", f"{heavy_rmsd:.2f} Å"))
        else:
            text = f"{residue_ranges(residues)}: {rmsd:.2f} Å, heavy atoms {heavy_rmsd:.2f} Å"
            facts.lines.append((f"domain {number}, superposed apart", text))
