"""The facts on a set of models: how they meet their data, and how close they are to a reference."""

from statistics import median

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.comparison import superposing
from molgeom.graph.connectivity import members
from molgeom.report.model_set import ModelSet
from molgeom.report.summaries.facts import Facts, Headline
from molgeom.validation.text import counted

# Two structures within this RMSD, in Å, count as the same one.
SAME_STRUCTURE_RMSD = 0.01

# Beyond this RMSD from the reference, in Å, the verdict is unfavourable. It is also the default
# limit of success in a study.
ACCEPTABLE_RMSD = 2.0

# Structure files have three decimals, so the verdict does not spell out a smaller RMSD.
_SMALLEST_RMSD_QUOTED = 0.001

_MOST_COMPONENTS_NAMED = 4


def model_facts(models: ModelSet) -> Facts:
    """All that a command prints, and a report says, about a set of models."""
    facts = models.assess()
    if models.reference is not None:
        _add_comparison(facts, models)
    return facts


def mirror_image_is_closer(rmsd: float, rmsd_either_hand: float) -> bool:
    """Whether a reflection more than halves the RMSD, and by more than rounding could."""
    return rmsd > 2 * rmsd_either_hand + SAME_STRUCTURE_RMSD


def _add_comparison(facts: Facts, models: ModelSet) -> None:
    rmsd = median(models.rmsds())
    rmsd_either_hand = median(models.rmsds(mirror=True))
    several = models.count > 1
    title = f"{models.rmsd_title}, median" if several else models.rmsd_title
    facts.add("rmsd", rmsd, "{:.2g} Å", title=title)
    facts.add("rmsd_either_hand", rmsd_either_hand)
    if mirror_image_is_closer(rmsd, rmsd_either_hand):
        facts.notes.append(
            f"The mirror image is closer to the original: RMSD {rmsd_either_hand:.2g} Å."
        )

    subject = "The median model" if several else "The model"
    amount = f"under {_SMALLEST_RMSD_QUOTED}" if rmsd < _SMALLEST_RMSD_QUOTED else f"{rmsd:.2g}"
    sentence = f"{subject} lies {amount} Å RMSD from the reference"
    if not models.fitted.all():
        part = _fitted_part(models)
        facts.add("compared", part, "{}", title="compared over")
        sentence += f", over {part}"
    largest = _add_components(facts, models)
    if largest is not None:
        sentence += f", and its largest component {largest:.2g} Å"
    facts.headline = Headline(
        f"{facts.headline.text} {sentence}.",
        favourable=facts.headline.favourable and rmsd <= ACCEPTABLE_RMSD,
    )


def _add_components(facts: Facts, models: ModelSet) -> float | None:
    """Compare each of several components by itself. Returns the RMSD of the largest."""
    if models.components is None or models.reference is None or not models.components.any():
        return None
    components = members(models.components, int(models.components.max()) + 1)
    rows = []
    for number, component in enumerate(components):
        atoms = component[models.fitted[component]]
        if not len(atoms):
            continue
        row = {"component": number, "atoms": len(atoms), "rmsd": 0.0, "rmsd_either_hand": 0.0}
        if len(atoms) > 1:  # One atom always fits, and there may be thousands of waters.
            target = models.reference[atoms]
            row["rmsd"] = _median_rmsd(models, atoms, target, mirror=False)
            row["rmsd_either_hand"] = _median_rmsd(models, atoms, target, mirror=True)
        rows.append(row)
    rows.sort(key=lambda row: -row["atoms"])

    facts.add("component_rmsds", rows)
    texts = [f"{row['rmsd']:.2g} Å ({counted(int(row['atoms']), 'atom')})" for row in rows]
    more = ", …" if len(rows) > _MOST_COMPONENTS_NAMED else ""
    facts.lines.append(("RMSD of each component", ", ".join(texts[:_MOST_COMPONENTS_NAMED]) + more))
    return rows[0]["rmsd"]


def _median_rmsd(models: ModelSet, atoms: Ints, target: Floats, *, mirror: bool) -> float:
    return median(superposing.rmsd(model[atoms], target, mirror) for model in models.coords)


def _fitted_part(models: ModelSet) -> str:
    if models.fitted_on_backbone:
        residues = np.unique(models.residue_index[models.fitted])
        return f"the backbone of {counted(len(residues), 'residue')}"
    return counted(int(models.fitted.sum()), "atom")
