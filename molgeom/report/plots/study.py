"""A study's errors and successes against one of its settings."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from molgeom.core.results import StudyResults
from molgeom.report.plots.style import GREY, escape_label, new_figure, series_colour
from molgeom.report.summaries.study import Row, count_successes, median_of, short_names
from molgeom.validation.arguments import as_choice
from molgeom.validation.errors import InputError

# Methods differ in marker as well as in colour, for the sake of a print in grey.
_MARKERS = "osD^vPX"

# The methods at one value are set side by side, within this share of the gap to the next value.
_DODGE_SHARE = 0.3

# With more trials than this, their dots are rasterised to keep the SVG small.
_MOST_VECTOR_DOTS = 2000

# The RMSD axis is logarithmic if the largest value is over this many times the median.
_LOG_SCALE_RATIO = 10
# Below this RMSD, in Å, a logarithmic axis turns linear, so that exact results have a place.
_LINEAR_BELOW = 0.01

_SETTINGS_IN_ANGSTROM = ("cutoff", "tolerance")

# What fits along the x axis of a panel.
_MOST_NUMERIC_STEPS = 9
_MOST_TICKS = 25
_LONGEST_NAME = 28
_MOST_UPRIGHT_LETTERS = 42


def plot_study(results: StudyResults, axis: str) -> Figure:
    """Plot a study's RMSD and its share of successes against one setting.

    Each method has a colour. Trials that differ in any other setting are pooled.

    Args:
        results: What `run_study` returned.
        axis: The setting on the x axis, such as "noise". It is one of `results.settings`.

    Returns:
        A Matplotlib figure with two panels. The left one has the RMSD of each trial and the
        medians, in Å. The right one has the share of trials within `results.success_rmsd`.
    """
    if not isinstance(results, StudyResults):
        raise InputError(f"expected StudyResults, not {type(results).__name__}")
    as_choice(axis, "setting", results.settings)
    x_axis = _SettingAxis(axis, [value for (value,) in results.grouped(axis)])
    methods = [method for (method,) in results.grouped("method")]
    groups = results.grouped("method", axis)

    figure, (errors, successes) = new_figure(panels=2, height=3.8)
    for index, method in enumerate(methods):
        offset = x_axis.dodge(index, len(methods))
        rows_at = {
            position + offset: groups[method, value]
            for value, position in x_axis.positions.items()
            if (method, value) in groups
        }
        style: dict[str, Any] = {
            "color": series_colour(index),
            "marker": _MARKERS[index % len(_MARKERS)],
            "markersize": 6,
            "linestyle": "-" if x_axis.is_numeric else "",
        }
        _draw_trials(errors, rows_at, style["color"])
        medians = np.array([median_of(rows, "rmsd") for rows in rows_at.values()], dtype=float)
        errors.plot(list(rows_at), medians, label=escape_label(method), **style)
        shares = [count_successes(results, rows) / len(rows) for rows in rows_at.values()]
        successes.plot(list(rows_at), shares, **style)

    limit = results.success_rmsd
    errors.axhline(limit, color=GREY, linestyle="--", linewidth=1, label="Limit of success")
    _scale_rmsd_axis(errors, results)
    errors.set(title="Error: each trial, and the median", ylabel="RMSD, Å")
    successes.set(title=f"Success: RMSD up to {limit:g} Å", ylabel="Share of trials")
    successes.set_ylim(-0.04, 1.04)
    successes.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    for axes in (errors, successes):
        x_axis.label(axes)
        axes.grid(axis="y", color="#eeeeee")
    figure.legend(loc="outside lower center", ncols=min(len(methods) + 1, 4), frameon=False)
    return figure


class _SettingAxis:
    """Where the values of a setting lie: finite numbers to scale, and anything else in order."""

    def __init__(self, name: str, values: list[Any]) -> None:
        self.name = name
        # The exact type is asked for, because True and False are instances of int.
        self.is_numeric = all(type(one) in (int, float) and math.isfinite(one) for one in values)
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
        ticks, gap = list(self.positions.values()), self.smallest_gap
        axes.set_xlabel(f"{self.name}, Å" if self.name in _SETTINGS_IN_ANGSTROM else self.name)
        axes.set_xlim(ticks[0] - gap / 2, ticks[-1] + gap / 2)
        if self.is_numeric and (ticks[-1] - ticks[0]) / gap > _MOST_NUMERIC_STEPS:
            return  # A tick at each value would be too crowded, so Matplotlib's own ticks stay.

        names = [_abridged(name) for name in short_names(self.positions).values()]
        slant: dict[str, Any] = {}
        if len(names) * max(map(len, names)) > _MOST_UPRIGHT_LETTERS:
            slant = {"rotation": 30, "ha": "right"}
        stride = math.ceil(len(ticks) / _MOST_TICKS)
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


def _scale_rmsd_axis(axes: Axes, results: StudyResults) -> None:
    rmsds = [row["rmsd"] for row in results.rows if row["rmsd"] is not None]
    largest = max(*rmsds, results.success_rmsd, _LINEAR_BELOW)
    if rmsds and largest > _LOG_SCALE_RATIO * max(np.median(rmsds), _LINEAR_BELOW):
        axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.5)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set_ylim(-0.25 * _LINEAR_BELOW, 1.6 * largest)
    else:
        axes.set_ylim(-0.04 * largest, 1.08 * largest)
