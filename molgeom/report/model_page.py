"""The HTML page of a set of models."""

from collections.abc import Iterator

import numpy as np

from molgeom.report.facts import Facts
from molgeom.report.model_set import ModelSet
from molgeom.report.page import figure_section, html_page, table_section
from molgeom.report.plots.backbone import backbone_figure
from molgeom.report.plots.contacts import contacts_figure
from molgeom.report.plots.convergence import convergence_figure
from molgeom.report.plots.residues import residues_figure

MOST_VIOLATIONS_LISTED = 10


def model_page(models: ModelSet, facts: Facts, title: str) -> str:
    """The page, with the facts from `model_facts` and any that a command has added to them."""
    return html_page(title, facts, _sections(models))


def _sections(models: ModelSet) -> Iterator[str]:
    has_reference, several = models.reference is not None, models.count > 1
    unit = "residue" if models.has_labels else "atom"

    drawn = "The trace through Cα or C4′" if models.has_trace else "The atoms"
    caption = f"{drawn}, superposed on the reference." if has_reference else f"{drawn}."
    yield figure_section("Structure", caption, backbone_figure(models))

    if has_reference or several:
        caption = "Over heavy atoms." if models.has_labels else ""
        yield figure_section(f"Each {unit}", caption, residues_figure(models))

    caption = f"The pairs of {unit}s on which there are data."
    yield figure_section("Contact map", caption, contacts_figure(models))

    caption = "Of several models, the worst violation of each distance is shown." if several else ""
    yield figure_section("Convergence", caption, convergence_figure(models))

    if rows := _worst_violations(models):
        yield table_section("Worst violations", "", ["Atom", "Atom", "Broken by, Å"], rows)


def _worst_violations(models: ModelSet) -> list[list[str]]:
    """A row of two labels and an amount for each of the worst violations that do not pass."""
    pairs, amounts = models.violations.pairs, models.violations.amounts
    worst = np.argsort(-amounts, kind="stable")[:MOST_VIOLATIONS_LISTED]
    return [
        [models.label(first), models.label(second), f"{amount:.3g}"]
        for (first, second), amount in zip(pairs[worst].tolist(), amounts[worst], strict=True)
        if amount > models.tolerance
    ]
