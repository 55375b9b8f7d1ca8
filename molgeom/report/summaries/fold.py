"""The facts and the verdict on a fold."""

from molgeom.folding.fold import Fold
from molgeom.mechanics.restraint_terms import DISTANCE_LIMIT
from molgeom.report.summaries.facts import Facts, Verdict
from molgeom.report.summaries.known import add_known_parts
from molgeom.report.summaries.restraints import restraint_facts
from molgeom.validation.text import counted


def fold_facts(fold: Fold) -> Facts:
    """The restraints, how the models meet them, and whether the fold has converged."""
    facts = restraint_facts(fold.restraints, fold.summary)
    # Real data always leave a few violations, so a fold is judged by its convergence instead.
    facts.satisfied = fold.converged
    facts.verdict = _verdict(fold)
    facts.add("pool", fold.pool, "{}", title="models computed")
    if fold._known:
        add_known_parts(facts, fold._known, fold.coords)
    facts.add("converged", fold.converged, "{}")
    facts.add("doubts", list(fold.doubts))
    facts.notes[:0] = fold.doubts
    facts.add("seconds", fold.seconds, "{:.1f} s", title="time")
    return facts


def _verdict(fold: Fold) -> Verdict:
    summary, restraints = fold.summary, fold.restraints
    sentences = [
        "The fold has converged." if fold.converged else "The fold has not converged.",
        f"A model breaks {summary.violations_per_model('distance'):.1f} of "
        f"{counted(len(restraints.distances), 'distance restraint')} by over {DISTANCE_LIMIT:g} Å.",
    ]
    if summary.models > 1 and summary.rmsd is not None:
        sentences.append(
            f"{len(summary.well_defined):,} of {len(restraints.residues):,} residues are "
            f"well defined, to {summary.rmsd:.2f} Å."
        )
    return Verdict(" ".join(sentences), favourable=fold.converged)
