"""The HTML page of a study."""

from collections.abc import Iterator

from molgeom.core.results import FAILED, StudyResults
from molgeom.report.page import figure_section, html_page, table_section
from molgeom.report.plots.study import plot_study
from molgeom.report.summaries.study import (
    Row,
    count_status,
    count_successes,
    median_of,
    short_names,
    study_facts,
)
from molgeom.validation.text import shown

# A summary table is cut off here, to keep the page readable. `results.csv` has every trial.
MOST_TABLE_ROWS = 200

_SUMMARY_HEADINGS = ("Trials", "Successes", "Bounds met", "Failed", "RMSD, Å", "Seconds")


def study_page(results: StudyResults, title: str) -> str:
    """The verdict, a plot for each axis of the grid, and tables of medians."""
    facts = study_facts(results)
    constant = [name for name in results.settings if len(results.grouped(name)) == 1]
    values = ", ".join(f"{name} {shown(results.rows[0][name])}" for name in constant)
    facts.notes.append(f"The same in every trial: {values}.")
    return html_page(title, facts, _sections(results))


def _sections(results: StudyResults) -> Iterator[str]:
    # A study that varies nothing still gets one plot, with a single column.
    for axis in results.axes or ("structure",):
        # Methods are never pooled, as each has a colour of its own.
        pooled = [other for other in results.axes if other not in (axis, "method")]
        caption = f"Pooled over {', '.join(pooled)}." if pooled else ""
        yield figure_section(f"Against {axis}", caption, plot_study(results, axis))

    yield _summary_table(results, "Methods compared", ("method",))
    if set(results.axes) - {"method"}:
        yield _summary_table(results, "Each setting", results.axes)


def _summary_table(results: StudyResults, title: str, columns: tuple[str, ...]) -> str:
    """A table with a row for each combination of values in these columns."""
    names = {column: short_names(row[column] for row in results.rows) for column in columns}
    groups = list(results.grouped(*columns).values())
    cells = [
        [names[column][rows[0][column]] for column in columns] + _summary_cells(results, rows)
        for rows in groups[:MOST_TABLE_ROWS]
    ]
    caption = "RMSD and seconds are medians."
    if len(groups) > MOST_TABLE_ROWS:
        caption += f" The first {MOST_TABLE_ROWS} of {len(groups):,} are shown."
    return table_section(title, caption, [*columns, *_SUMMARY_HEADINGS], cells)


def _summary_cells(results: StudyResults, rows: list[Row]) -> list[str]:
    return [
        f"{len(rows):,}",
        f"{count_successes(results, rows):,}",
        f"{count_status(rows, 'solved'):,}",
        f"{count_status(rows, FAILED):,}",
        _rounded(median_of(rows, "rmsd")),
        _rounded(median_of(rows, "seconds")),
    ]


def _rounded(value: float | None) -> str:
    if value is None:
        return "–"
    if value < 0.001:
        return "< 0.001"
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}"
