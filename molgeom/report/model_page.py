"""The page of a solution, an ensemble or a fold."""

from collections.abc import Iterator

import numpy as np

from molgeom.nmr.fold import Fold
from molgeom.report import fit_plots, page, structure_plots
from molgeom.report.facts import Facts
from molgeom.report.scene import Scene
from molgeom.solvers.ensemble import Ensemble
from molgeom.validation.text import counted

MOST_LISTED = 10
CLOSE = 2.0  # Å of RMSD


def model_page(scene: Scene, facts: Facts, title: str) -> str:
    result, rmsd = scene.result, facts.data.get("rmsd")
    words, good = _of_fold(result) if isinstance(result, Fold) else _of_ensemble(result)
    if rmsd is not None:
        which = "The model lies" if len(scene.models) == 1 else "The median model lies"
        error = "under 0.001" if rmsd < 0.001 else f"{rmsd:.2g}"
        over = f", over {facts.data['compared']}" if "compared" in facts.data else ""
        words += f" {which} {error} Å RMSD from the reference{over}."
        good = good and rmsd <= CLOSE
    return page.page(title, words, good, facts, _sections(scene))


def _of_ensemble(ensemble: Ensemble) -> tuple[str, bool]:
    worst = ensemble.worst
    if not worst.solved:
        late = " Time ran out." * (worst.status == "time_limit")
        return (
            f"The bounds are not all met: one is broken by {worst.max_violation:.2g} Å.{late}",
            False,
        )
    if worst.determined:
        but = ", but for its mirror image" * bool(len(worst.unknown_hand))
        return f"Every bound is met, and nothing suggests that another structure fits{but}.", True
    return "Every bound is met, but other structures would fit as well.", False


def _of_fold(fold: Fold) -> tuple[str, bool]:
    summary = fold.summary
    words = (
        f"The fold has {'' if fold.converged else 'not '}converged. A model breaks "
        f"{summary.violations_per_model('distance'):.1f} of "
        f"{counted(len(fold.restraints.distances), 'distance restraint')} by over 0.5 Å."
    )
    if summary.models > 1 and summary.rmsd is not None:
        words += (
            f" {len(summary.well_defined):,} of {len(fold.restraints.residues):,} residues are "
            f"well defined, to {summary.rmsd:.2f} Å."
        )
    return words, fold.converged


def _sections(scene: Scene) -> Iterator[str]:
    drawn = "The trace through Cα or C4′" if len(scene.trace) > 1 else "The atoms"
    over = ", superposed on the reference" * (scene.reference is not None)
    yield page.picture("Structure", f"{drawn}{over}.", structure_plots.backbone(scene))
    unit = "residue" if scene.has_labels else "atom"
    if scene.reference is not None or len(scene.models) > 1:
        heavy = "Over heavy atoms." * scene.has_labels
        yield page.picture(f"Each {unit}", heavy, structure_plots.residues(scene))
    caption = f"The pairs of {unit}s on which there are data."
    yield page.picture("Contact map", caption, fit_plots.contacts(scene))
    caption = "Of several models, the worst violation of each distance is shown."
    yield page.picture(
        "Convergence", caption * (len(scene.models) > 1), fit_plots.convergence(scene)
    )
    pairs, amounts = scene.violations
    worst = np.argsort(-amounts, kind="stable")[:MOST_LISTED]
    rows = [
        [*map(scene.label, pairs[k].tolist()), f"{amounts[k]:.3g}"]
        for k in worst[amounts[worst] > scene.limit]
    ]
    if rows:
        yield page.table("Worst violations", "", ["Atom", "Atom", "Broken by, Å"], rows)
