"""The page of a study."""

from collections.abc import Iterator

from molgeom.core.results import FAILED, StudyResults
from molgeom.report import page
from molgeom.report.study_facts import median_of, short_names, study_facts
from molgeom.report.study_plots import plot_study
from molgeom.validation.text import counted, shown

MOST_ROWS = 200


def study_page(results: StudyResults, title: str) -> str:
    facts = study_facts(results)
    total, good, failed = (facts.data[key] for key in ("trials", "successes", "failed"))
    verdict = (
        f"{good:,} of {counted(total, 'trial')} came within {results.success_rmsd:g} Å RMSD of the "
        f"true structure, and {facts.data['solved']:,} met all their bounds."
    ) + f" {failed:,} could not be run." * bool(failed)
    fixed = (name for name in results.settings if len(results.grouped(name)) == 1)
    same = ", ".join(f"{name} {shown(results.rows[0][name])}" for name in fixed)
    facts.notes.append(f"The same in every trial: {same}.")
    return page.page(title, verdict, good == total, facts, _sections(results))


def _sections(results: StudyResults) -> Iterator[str]:
    for axis in results.axes or ("structure",):
        pooled = [other for other in results.axes if other not in (axis, "method")]
        caption = f"Pooled over {', '.join(pooled)}." if pooled else ""
        yield page.picture(f"Against {axis}", caption, plot_study(results, axis))
    yield _summary(results, "Methods compared", ("method",))
    if set(results.axes) - {"method"}:
        yield _summary(results, "Each setting", results.axes)


def _summary(results: StudyResults, title: str, columns: tuple[str, ...]) -> str:
    groups = list(results.grouped(*columns).items())
    spelt = [short_names(row[column] for row in results.rows) for column in columns]
    rows = [
        [
            *(names[value] for names, value in zip(spelt, values, strict=True)),
            f"{len(rows):,}",
            f"{sum(map(results.succeeded, rows)):,}",
            *(f"{sum(row['status'] == s for row in rows):,}" for s in ("solved", FAILED)),
            *(_figure(median_of(rows, column)) for column in ("rmsd", "seconds")),
        ]
        for values, rows in groups[:MOST_ROWS]
    ]
    heads = [*columns, "Trials", "Successes", "Bounds met", "Failed", "RMSD, Å", "Seconds"]
    more = f" The first {MOST_ROWS} of {len(groups):,} are shown." * (len(groups) > MOST_ROWS)
    return page.table(title, f"RMSD and seconds are medians.{more}", heads, rows)


def _figure(value: float | None) -> str:
    if value is None:
        return "–"
    return "< 0.001" if value < 0.001 else f"{value:.{2 + (value < 0.1)}f}"
