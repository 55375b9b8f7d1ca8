"""NMR restraints, and how models meet them, in figures and in plain words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from molgeom.cli.console import Report

if TYPE_CHECKING:
    from molgeom import Residue, Restraints, Summary

MOST_SHOWN = 10
_UNITS = {"distance": " Å", "dihedral": "°"}


def restraint_report(restraints: "Restraints", summary: "Summary | None") -> Report:
    report, counts = Report(notes=list(restraints.notes)), restraints.counts()
    report.add("residues", len(restraints.residues), "{:,}")
    report.add("distances", len(restraints.distances), "{:,}", "distance restraints")
    report.add("counts", counts)
    report.lines += [
        (f"  {kind.replace('_', ' ')}", f"{count:,}")
        for kind, count in counts.items()
        if kind != "dihedral"
    ]
    report.add("dihedrals", len(restraints.dihedrals), "{:,}", "dihedral restraints")
    report.add("unmatched", len(restraints.unmatched), "{:,}" if restraints.unmatched else None)
    report.notes += [f"skipped: {reason}" for reason in restraints.unmatched[:MOST_SHOWN]]
    if summary is None:
        return report

    report.satisfied = not summary.violations
    report.add("models", summary.models, "{}")
    report.add(
        "unchecked", summary.unchecked, "{:,} (atoms missing)" if summary.unchecked else None
    )
    for kind, limit in (("distance", "0.5 Å"), ("dihedral", "5°")):
        each = summary.violations_per_model(kind)
        report.add(f"{kind}_violations", each, "{:.1f} a model", f"violations over {limit}")
    report.add("violations", [found._asdict() for found in summary.violations])
    if summary.models > 1:
        report.add(
            "well_defined", _ranges(summary.well_defined) or "none", "{}", "well-defined residues"
        )
        report.add("rmsd_to_mean", summary.rmsd, "{:.2f} Å", "their backbone RMSD to the mean")
    report.notes += [
        f"{found.source}: broken by up to {found.worst:.1f}{_UNITS[found.kind]}, in {found.models} "
        f"of {summary.models} models"
        for found in summary.violations[:MOST_SHOWN]
    ]
    if len(summary.violations) > MOST_SHOWN:
        report.notes.append(f"--json lists all {len(summary.violations):,} broken restraints.")
    return report


def _ranges(residues: Sequence["Residue"]) -> str:
    """Such as "A:2-20,A:25-56"."""
    spans: list[list[Residue]] = []
    for residue in residues:
        last = spans[-1][1] if spans else None
        if last and last.chain == residue.chain and residue.number - last.number in (0, 1):
            spans[-1][1] = residue
        else:
            spans.append([residue, residue])
    return ",".join(f"{first.chain}:{first.code}-{last.code}" for first, last in spans)
