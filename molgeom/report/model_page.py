"""The HTML page of a set of models."""

from collections.abc import Iterator

from molgeom.report.model_set import ModelSet
from molgeom.report.page import (
    figure_section,
    html_page,
    packaged_text,
    table_section,
    view_section,
)
from molgeom.report.plots.backbone import backbone_figure
from molgeom.report.plots.contacts import contacts_figure
from molgeom.report.plots.convergence import convergence_figure
from molgeom.report.plots.residues import residues_figure
from molgeom.report.summaries.facts import Facts
from molgeom.report.view import view_data

MOST_VIOLATIONS_LISTED = 10


def model_page(models: ModelSet, facts: Facts, title: str) -> str:
    """The page, with the facts from `model_facts` and any that a command has added to them."""
    return html_page(title, facts, _sections(models, facts), packaged_text("view.js"))


def _sections(models: ModelSet, facts: Facts) -> Iterator[str]:
    has_reference = models.reference is not None
    several = models.count > 1
    item = "residue" if models.has_labels else "atom"

    yield view_section(view_data(models))
    violations = _worst_violations(models)
    if violations:
        headings = ["Atom", "Atom", "Broken by, Å"]
        caption = "Choose one to see it in the 3D view."
        yield table_section("Worst violations", caption, headings, violations, name="violations")

    for table in facts.tables:
        yield table_section(table.title, table.caption, table.headings, table.rows)

    drawn = "The trace through Cα or C4′" if models.has_trace else "The atoms"
    caption = f"{drawn}, superposed on the reference." if has_reference else f"{drawn}."
    yield figure_section("Structure", caption, backbone_figure(models))

    if has_reference or several or models.expected_error is not None:
        caption = "Over heavy atoms." if models.has_labels else ""
        yield figure_section(f"Each {item}", caption, residues_figure(models))

    caption = f"The pairs of {item}s on which there are data."
    if models.map:
        caption = "Above the diagonal is the map, paler where it is less sure. Below is the model."
    yield figure_section("Contact map", caption, contacts_figure(models))

    caption = "Of several models, the worst violation of each distance is shown." if several else ""
    yield figure_section("Convergence", caption, convergence_figure(models))

    if facts.statistics:
        rows = [[row.group, row.quantity, f"{row.value:,g} {row.unit}"] for row in facts.statistics]
        caption = "Torsions are judged over the well-defined domains."
        yield table_section("Validation", caption, ["Group", "Quantity", "Value"], rows)


def _worst_violations(models: ModelSet) -> list[list[str]]:
    """A row of two labels and an amount for each of the worst violations that do not pass."""
    violations = models.violations
    rows = []
    for index in models.broken[:MOST_VIOLATIONS_LISTED]:
        first, second = violations.pairs[index].tolist()
        rows.append([models.label(first), models.label(second), f"{violations.amounts[index]:.3g}"])
    return rows
