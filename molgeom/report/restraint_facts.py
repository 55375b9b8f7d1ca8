"""NMR restraints, and how models meet them, in figures and in plain words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from molgeom.report.facts import Facts

if TYPE_CHECKING:
    from molgeom.core.restraints import Restraints
    from molgeom.core.sequence import Residue
    from molgeom.nmr.summary import Summary

MOST_SHOWN = 10
_UNITS = {"distance": " Å", "dihedral": "°"}


def restraint_facts(restraints: "Restraints", summary: "Summary | None") -> Facts:
    facts, counts = Facts(notes=list(restraints.notes)), restraints.counts()
    facts.add("residues", len(restraints.residues), "{:,}")
    facts.add("distances", len(restraints.distances), "{:,}", "distance restraints")
    facts.add("counts", counts)
    facts.lines += [
        (f"  {kind.replace('_', ' ')}", f"{count:,}")
        for kind, count in counts.items()
        if kind != "dihedral"
    ]
    facts.add("dihedrals", len(restraints.dihedrals), "{:,}", "dihedral restraints")
    dialects = sorted({dialect for _, dialect in restraints.dialects})
    facts.add("dialect", ", ".join(dialects) or None, "{}", "atom names")
    facts.add("unmatched", len(restraints.unmatched), "{:,}" if restraints.unmatched else None)
    facts.notes += [f"skipped: {reason}" for reason in restraints.unmatched[:MOST_SHOWN]]
    if summary is None:
        return facts

    facts.satisfied = not summary.violations
    facts.add("models", summary.models, "{}")
    facts.add("unchecked", summary.unchecked, "{:,} (atoms missing)" if summary.unchecked else None)
    for kind, limit in (("distance", "0.5 Å"), ("dihedral", "5°")):
        each = summary.violations_per_model(kind)
        facts.add(f"{kind}_violations", each, "{:.1f} a model", f"violations over {limit}")
    facts.add("violations", [found._asdict() for found in summary.violations])
    if summary.models > 1:
        facts.add(
            "well_defined", _ranges(summary.well_defined) or "none", "{}", "well-defined residues"
        )
        facts.add("rmsd_to_mean", summary.rmsd, "{:.2f} Å", "their backbone RMSD to the mean")
    facts.notes += [
        f"{found.source}: broken by up to {found.worst:.1f}{_UNITS[found.kind]}, in {found.models} "
        f"of {summary.models} models"
        for found in summary.violations[:MOST_SHOWN]
    ]
    if len(summary.violations) > MOST_SHOWN:
        facts.notes.append(f"--json lists all {len(summary.violations):,} broken restraints.")
    return facts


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
