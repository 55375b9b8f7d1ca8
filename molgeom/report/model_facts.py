"""The facts on a solution, an ensemble or a fold, and on how it compares with a reference."""

from statistics import median

from molgeom.report.facts import Facts
from molgeom.report.restraint_facts import restraint_facts
from molgeom.report.scene import Scene
from molgeom.report.solution_facts import solution_facts
from molgeom.solvers.ensemble import Ensemble
from molgeom.validation.text import counted

SAME = 0.01  # Å of RMSD


def model_facts(scene: Scene) -> Facts:
    result = scene.result
    if isinstance(result, Ensemble):
        facts, title = solution_facts(result), "RMSD"
    else:
        facts = restraint_facts(result.restraints, result.summary)
        facts.satisfied, title = result.converged, "RMSD to the reference"
        facts.add("pool", result.pool, "{}", "models computed")
        facts.add("converged", result.converged, "{}")
        facts.add("seconds", result.seconds, "{:.1f} s", "time")
    if scene.reference is not None:
        rmsd, either_hand = (median(scene.rmsds(mirror)) for mirror in (False, True))
        facts.add("rmsd", rmsd, "{:.2g} Å", title + ", median" * (len(scene.models) > 1))
        facts.add("rmsd_either_hand", either_hand)
        if len(scene.fitted) < len(scene.atoms):
            facts.add("compared", _compared(scene), "{}", "compared over")
        if rmsd > 2 * either_hand + SAME:
            facts.notes.append(
                f"The mirror image is closer to the original: RMSD {either_hand:.2g} Å."
            )
    return facts


def _compared(scene: Scene) -> str:
    if isinstance(scene.result, Ensemble):
        return counted(len(scene.fitted), "atom")
    return f"the backbone of {counted(len(set(scene.residue[scene.fitted])), 'residue')}"
