"""A study's errors and successes against one of its settings."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from molgeom.arrays import Floats
from molgeom.core.results import StudyResults, statistics_of
from molgeom.report.plots.style import FULL_WIDTH_INCHES, GREY, escape_label, series_colour
from molgeom.report.summaries.study import Row, short_names
from molgeom.validation.arguments import as_choice
from molgeom.validation.errors import InputError

# Methods differ in marker as well as in colour, for the sake of a print in grey.
_MARKERS = "osD^vPX"

# The methods at one value are set side by side, within this share of the gap to the next value.
_DODGE_SHARE = 0.3

# With more trials than this, their dots are rasterised to keep the SVG small.
_MOST_VECTOR_DOTS = 50

# The RMSD axis is logarithmic if the largest value is over this many times the median.
_LOG_SCALE_RATIO = 10
# Below this RMSD, in Å, a logarithmic axis turns linear, so that exact results have a place.
_LINEAR_BELOW = 0.01

_METRIC_LABELS = {
    "success_rate": "Trials within {:g} Å",
    "rmsd": "RMSD, Å",
    "tm_score": "TM-score",
    "lddt": "lDDT",
    "kept": "Share of pairs kept",
    "seconds": "Seconds",
}
_SETTINGS_IN_ANGSTROM = ("cutoff", "tolerance")

_MOST_COLUMNS = 4
_MOST_PANELS = 24  # for each metric
_TITLE_LINE_INCHES = 0.17

# What fits along the x axes of a whole row of panels.
_MOST_NUMERIC_STEPS = 18  # of the smallest gap between values, if each value is to have a tick
_MOST_TICKS = 50
_MOST_UPRIGHT_LETTERS = 84  # with more, the labels are slanted

_LONGEST_NAME = 28  # letters


def plot_study(results: StudyResults, axis: str, *, metric: str | None = None) -> Figure:
    """Plot a study against one setting, with a curve for each method.

    Each combination of the other settings that vary has its own panel, up to 24. Bars are 95%
    intervals, and a cross marks a setting in which trials ran out of time.

    Args:
        results: What `run_study` returned.
        axis: The setting on the x axis, such as "noise". It is one of `results.settings`.
        metric: "success_rate", "rmsd", "tm_score", "lddt", "kept" or "seconds". By default there
            are panels for both the RMSD, in Å, and the rate of success.

    Returns:
        A Matplotlib figure, whose `savefig` writes SVG or PDF.
    """
    if not isinstance(results, StudyResults):
        raise InputError(f"expected StudyResults, not {type(results).__name__}")
    as_choice(axis, "setting", results.settings)
    metrics = ["rmsd", "success_rate"]
    if metric is not None:
        metrics = [as_choice(metric, "metric", _METRIC_LABELS)]

    other_settings = [name for name in results.axes if name not in (axis, "method")]
    groups = list(results.grouped(*other_settings).items())
    panels = list(product(metrics, groups[:_MOST_PANELS]))
    columns = min(len(groups), _MOST_COLUMNS) if other_settings else len(panels)
    figure, grid = _panel_grid(len(panels), columns, title_lines=max(len(other_settings), 1))

    methods = [method for (method,) in results.grouped("method")]
    x_axis = _SettingAxis(axis, [value for (value,) in results.grouped(axis)], columns)
    names = {name: short_names(row[name] for row in results.rows) for name in other_settings}
    for place, (panel_metric, (values, rows)) in enumerate(panels):
        axes = grid[place]
        _draw_panel(axes, replace(results, rows=tuple(rows)), panel_metric, x_axis, methods)
        _scale_y_axis(axes, results, panel_metric)
        axes.set_title(_panel_title(names, values), fontsize=9)
        begins_row = place % columns == 0
        begins_metric = place % len(groups) == 0
        if begins_row or begins_metric:
            axes.set_ylabel(_METRIC_LABELS[panel_metric].format(results.success_rmsd))

    if len(groups) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(groups):,} panels", fontsize=10)
    _add_shared_legend(figure, grid)
    return figure


def study_figures(results: StudyResults) -> Iterator[tuple[str, str, Figure]]:
    """The plots of a report, each with its metric and the setting on its x axis."""
    axis = _main_setting(results)
    for metric in ("success_rate", "rmsd", "seconds"):
        yield metric, axis, plot_study(results, axis, metric=metric)


def _main_setting(results: StudyResults) -> str:
    """The varied setting with the most values. Failing that, it is the structure or the method."""
    settings = [name for name in results.axes if name not in ("structure", "method")]
    if settings:
        return max(settings, key=lambda name: len(results.grouped(name)))
    if "method" in results.axes and "structure" not in results.axes:
        return "method"
    return "structure"


def _panel_grid(count: int, columns: int, title_lines: int) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its panels row by row."""
    rows = math.ceil(count / columns)
    row_height = (2.7 if rows == 1 else 2.0) + _TITLE_LINE_INCHES * title_lines
    figure = Figure((FULL_WIDTH_INCHES, 0.9 + row_height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def _panel_title(names: dict[str, dict[object, str]], values: tuple[Any, ...]) -> str:
    """A line for each setting, since a panel may be only a quarter of the page wide.

    `names` has the text of each value of each setting, and `values` has one value for each.
    """
    lines = []
    for setting, value in zip(names, values, strict=True):
        text = names[setting][value]
        line = _abridged(text) if setting == "structure" else f"{setting} {text}"
        lines.append(escape_label(line))
    return "\n".join(lines)


def _add_shared_legend(figure: Figure, grid: list[Axes]) -> None:
    """One legend below all panels, with each label once."""
    handle_of: dict[str, Artist] = {}
    for axes in grid:
        handles, labels = axes.get_legend_handles_labels()
        handle_of.update(zip(labels, handles, strict=True))
    figure.legend(
        handle_of.values(),
        handle_of.keys(),
        loc="outside lower center",
        ncols=min(len(handle_of), 4) or 1,
        frameon=False,
    )


def _draw_panel(
    axes: Axes, results: StudyResults, metric: str, x_axis: "_SettingAxis", methods: list[str]
) -> None:
    groups = results.grouped("method", x_axis.name)
    for index, method in enumerate(methods):
        offset = x_axis.dodge(index, len(methods))
        rows_at = {
            position + offset: groups[method, value]
            for value, position in x_axis.positions.items()
            if (method, value) in groups
        }
        places = np.array(list(rows_at))
        statistics = [statistics_of(results, rows) for rows in rows_at.values()]
        middles = _column(statistics, metric)
        lows = _column(statistics, f"{metric}_low")
        highs = _column(statistics, f"{metric}_high")
        timed_out = _column(statistics, "timed_out") > 0

        colour = series_colour(index)
        if metric == "rmsd":
            _draw_trials(axes, rows_at, colour)
        axes.plot(
            places,
            middles,
            color=colour,
            marker=_MARKERS[index % len(_MARKERS)],
            linestyle="-" if x_axis.is_numeric else "",
            label=escape_label(method),
        )
        axes.vlines(places, lows, highs, color=colour, linewidth=1, alpha=0.6)
        if timed_out.any():
            axes.plot(
                places[timed_out], middles[timed_out], "kx", markersize=9, label="Ran out of time"
            )
    x_axis.label(axes)
    axes.grid(axis="y", color="#eeeeee")
    axes.spines[["top", "right"]].set_visible(False)


def _column(rows: list[Row], key: str) -> Floats:
    """One value from each row, with NaN for None."""
    return np.array([row[key] for row in rows], dtype=float)


class _SettingAxis:
    """Where the values of a setting lie: finite numbers to scale, and anything else in order."""

    def __init__(self, name: str, values: list[Any], columns: int) -> None:
        self.name = name
        self._page_share = 1 / max(columns, 2)  # the width that one panel's labels may take
        # The exact type is asked for, because True and False are instances of int.
        self.is_numeric = all(
            type(value) in (int, float) and math.isfinite(value) for value in values
        )
        if self.is_numeric:
            self.positions = {value: value for value in sorted(values)}
        else:
            self.positions = {value: index for index, value in enumerate(values)}
        self.smallest_gap = min(np.diff(list(self.positions.values())), default=1.0)

    def dodge(self, index: int, count: int) -> float:
        """The sideways shift of one method among several, so that they do not cover each other."""
        if self.name == "method":
            return 0
        return float(_DODGE_SHARE * self.smallest_gap * (index - (count - 1) / 2) / count)

    def label(self, axes: Axes) -> None:
        ticks = list(self.positions.values())
        gap = self.smallest_gap
        axes.set_xlabel(f"{self.name}, Å" if self.name in _SETTINGS_IN_ANGSTROM else self.name)
        axes.set_xlim(ticks[0] - gap / 2, ticks[-1] + gap / 2)
        steps = (ticks[-1] - ticks[0]) / gap
        if self.is_numeric and steps > _MOST_NUMERIC_STEPS * self._page_share:
            return  # A tick at each value would be too crowded, so Matplotlib's own ticks stay.

        names = [_abridged(name) for name in short_names(self.positions).values()]
        slant: dict[str, Any] = {}
        if len(names) * max(map(len, names)) > _MOST_UPRIGHT_LETTERS * self._page_share:
            slant = {"rotation": 30, "ha": "right"}
        stride = math.ceil(len(ticks) / (_MOST_TICKS * self._page_share))
        axes.set_xticks(ticks[::stride], [escape_label(name) for name in names[::stride]], **slant)


def _abridged(name: str) -> str:
    """Keep the end of a long name, which is where paths differ."""
    return f"…{name[1 - _LONGEST_NAME :]}" if len(name) > _LONGEST_NAME else name


def _draw_trials(axes: Axes, rows_at: dict[float, list[Row]], colour: str) -> None:
    """A faint dot for the RMSD of each trial that has one."""
    dots = [
        (position, row["rmsd"])
        for position, rows in rows_at.items()
        for row in rows
        if row["rmsd"] is not None
    ]
    positions, rmsds = np.reshape(dots, (-1, 2)).T
    axes.plot(
        positions,
        rmsds,
        ".",
        color=colour,
        alpha=0.35,
        markeredgewidth=0,
        rasterized=len(dots) > _MOST_VECTOR_DOTS,
    )


def _scale_y_axis(axes: Axes, results: StudyResults, metric: str) -> None:
    """Give all panels of a metric the same range. Only the times are scaled panel by panel."""
    if metric == "rmsd":
        axes.axhline(results.success_rmsd, color=GREY, linestyle="--", linewidth=1)
        _scale_rmsd_axis(axes, results)
    elif metric != "seconds":
        axes.set_ylim(-0.05, 1.05)
    if metric == "success_rate":
        axes.yaxis.set_major_formatter(PercentFormatter(xmax=1))


def _scale_rmsd_axis(axes: Axes, results: StudyResults) -> None:
    rmsds = [row["rmsd"] for row in results.rows if row["rmsd"] is not None]
    largest = max(*rmsds, results.success_rmsd, _LINEAR_BELOW)
    if rmsds and largest > _LOG_SCALE_RATIO * max(np.median(rmsds), _LINEAR_BELOW):
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set_ylim(-0.25 * _LINEAR_BELOW, 1.6 * largest)
    else:
        axes.set_ylim(-0.04 * largest, 1.08 * largest)
