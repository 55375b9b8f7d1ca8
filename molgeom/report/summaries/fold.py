"""The facts and the verdict on a fold."""

from molgeom.folding.fold import Fold
from molgeom.mechanics.restraint_terms import DISTANCE_LIMIT
from molgeom.report.summaries.facts import Facts, Headline
from molgeom.report.summaries.known import add_known_parts
from molgeom.report.summaries.restraints import restraint_facts
from molgeom.validation.text import counted, listed
from molgeom.verdict.on_restraints import RestraintsVerdict


def convergence_facts(verdict: RestraintsVerdict) -> Facts:
    """The restraints, how the models meet them, and whether they have converged."""
    facts = restraint_facts(verdict.restraints, verdict.summary)
    facts.headline = _headline(verdict)
    if isinstance(verdict, Fold):
        facts.add("pool", verdict.pool, "{}", title="models computed")
    if verdict._known:
        add_known_parts(facts, verdict._known, verdict.coords)
        broken = list(verdict.contradictions)
        facts.add("contradictions", broken)
        if broken:
            count = counted(len(broken), "restraint")
            facts.notes.append(f"A known part contradicts {count} within it: {listed(broken)}.")
    facts.add("converged", verdict.converged, "{}")
    facts.add("doubts", list(verdict.doubts))
    facts.add("faults", list(verdict.faults))
    facts.notes = [*verdict.doubts, *facts.notes]
    return facts


def fold_facts(fold: Fold) -> Facts:
    facts = convergence_facts(fold)
    # Real data always leave a few violations, so a fold is judged by its convergence instead.
    facts.satisfied = fold.converged
    facts.add("cut_short", fold.cut_short)
    facts.add("seconds", fold.seconds, "{:.1f} s", title="time")
    return facts


def _headline(verdict: RestraintsVerdict) -> Headline:
    summary = verdict.summary
    restraints = verdict.restraints
    sentences = [
        "The fold has converged." if verdict.converged else "The fold has not converged.",
        f"A model breaks {summary.violations_per_model('distance'):.1f} of "
        f"{counted(len(restraints.distances), 'distance restraint')} by over {DISTANCE_LIMIT:g} Å.",
    ]
    if summary.models > 1 and summary.rmsd is not None:
        sentences.append(
            f"{len(summary.well_defined):,} of {len(restraints.residues):,} residues are "
            f"well defined, to {summary.rmsd:.2f} Å."
        )
    return Headline(" ".join(sentences), favourable=verdict.converged)
