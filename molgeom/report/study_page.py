"""The HTML page of a study."""

from collections.abc import Iterator
from typing import Any

from molgeom.core.results import StudyResults
from molgeom.report.page import figure_section, html_page, packaged_text, table_section
from molgeom.report.plots.study import study_figures
from molgeom.report.summaries.study import short_names, study_facts
from molgeom.validation.text import shown

_FIGURE_TITLES = {"success_rate": "Success", "rmsd": "RMSD", "seconds": "Time"}
_COLUMN_HEADINGS = {
    "count": "Trials",
    "success_rate": "Success",
    "timed_out": "Out of time",
    "failed": "Failed",
    "rmsd": "RMSD, Å",
    "tm_score": "TM-score",
    "lddt": "lDDT",
    "kept": "Kept",
    "seconds": "Seconds",
}


def study_page(results: StudyResults, title: str) -> str:
    """The verdict and the plot of successes, then the other plots, and a table of all settings."""
    facts = study_facts(results)
    facts.notes.append(f"The same in every trial: {_constant_settings(results)}.")
    lead, *sections = _sections(results)
    return html_page(title, facts, sections, packaged_text("sort.js"), lead)


def _constant_settings(results: StudyResults) -> str:
    names = [name for name in results.settings if len(results.grouped(name)) == 1]
    # "floor true" would mislead if no trial had one. Trials of older releases do not say.
    may_have_floor = any(row.get("has_floor") in (True, None) for row in results.rows)
    if not may_have_floor and "floor" in names:
        names.remove("floor")
    return ", ".join(f"{name} {shown(results.rows[0][name])}" for name in names)


def _sections(results: StudyResults) -> Iterator[str]:
    for metric, axis, figure in study_figures(results):
        title = f"{_FIGURE_TITLES[metric]} against {axis}"
        yield figure_section(title, "Bars are 95% intervals.", figure)

    names = {axis: short_names(row[axis] for row in results.rows) for axis in results.axes}
    cells = []
    for row in results.summary():
        settings = [names[axis][row[axis]] for axis in results.axes]
        figures = [_cell(row, key) for key in _COLUMN_HEADINGS]
        cells.append(settings + figures)
    caption = "Medians, with 95% intervals in brackets. Choose a heading to sort by it."
    headings = [*results.axes, *_COLUMN_HEADINGS.values()]
    yield table_section("Each setting", caption, headings, cells, name="settings")


def _cell(row: dict[str, Any], key: str) -> str:
    if key == "success_rate":
        return f"{row[key]:.0%}"
    if isinstance(row[key], int):
        return f"{row[key]:,}"
    if key == "rmsd" and row["count"] > 1 and row[key] is not None:
        return f"{_rounded(row[key])} ({_rounded(row['rmsd_low'])}–{_rounded(row['rmsd_high'])})"
    return _rounded(row[key])


def _rounded(value: float | None) -> str:
    if value is None:
        return "–"
    if value < 0.001:
        return "< 0.001"
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}"
