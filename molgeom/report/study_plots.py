"""Plots of a study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from molgeom.core.results import StudyResults
from molgeom.report.study_facts import median_of, short_names
from molgeom.report.style import COLOURS, GREY, literal, panels
from molgeom.validation.arguments import as_choice
from molgeom.validation.errors import InputError

MARKERS = "osD^vPX"
EXACT = 0.01  # Å: below this the scale of RMSD is linear, so that zero has a place
LONGEST_NAME = 28
MOST_TICKS = 25


def plot_study(results: StudyResults, axis: str) -> Figure:
    """RMSD and the share of successes against one setting, with a colour for each method.

    Trials that differ in other settings are pooled.
    """
    if not isinstance(results, StudyResults):
        raise InputError(f"expected StudyResults, not {type(results).__name__}")
    as_choice(axis, "setting", results.settings)
    values = [value for (value,) in results.grouped(axis)]
    numeric = all(type(value) in (int, float) and np.isfinite(value) for value in values)
    places = (
        {value: value for value in sorted(values)}
        if numeric
        else {v: k for k, v in enumerate(values)}
    )
    gap = np.diff(list(places.values())).min() if len(places) > 1 else 1.0
    methods = [method for (method,) in results.grouped("method")]
    groups = results.grouped("method", axis)

    figure, (error, success) = panels(2, 3.8)
    for k, method in enumerate(methods):
        aside = 0 if axis == "method" else 0.3 * gap * (k - (len(methods) - 1) / 2) / len(methods)
        own = {at + aside: groups[method, v] for v, at in places.items() if (method, v) in groups}
        style = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        dots = [(at, r["rmsd"]) for at, rows in own.items() for r in rows if r["rmsd"] is not None]
        error.plot(
            *np.reshape(dots, (-1, 2)).T, ".", color=style["color"], alpha=0.35, markeredgewidth=0,
            rasterized=len(dots) > 2000,
        )  # fmt: skip
        line: dict[str, Any] = style | {"linestyle": "-" if numeric else "", "markersize": 6}
        medians = np.array([median_of(rows, "rmsd") for rows in own.values()], dtype=float)
        error.plot(list(own), medians, label=literal(method), **line)
        shares = [np.mean(list(map(results.succeeded, rows))) for rows in own.values()]
        success.plot(list(own), shares, **line)

    error.axhline(
        results.success_rmsd, color=GREY, linestyle="--", linewidth=1, label="Limit of success"
    )
    _scale(error, results)
    error.set(title="Error: each trial, and the median", ylabel="RMSD, Å")
    success.set(title=f"Success: RMSD up to {results.success_rmsd:g} Å", ylabel="Share of trials")
    success.set_ylim(-0.04, 1.04)
    success.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in (error, success):
        _label(axes, axis, places, numeric, gap)
    figure.legend(loc="outside lower center", ncols=min(len(methods) + 1, 4), frameon=False)
    return figure


def _scale(axes: Axes, results: StudyResults) -> None:
    errors = [row["rmsd"] for row in results.rows if row["rmsd"] is not None]
    top = max(*errors, results.success_rmsd, EXACT)
    if errors and top > 10 * max(np.median(errors), EXACT):
        axes.set_yscale("symlog", linthresh=EXACT, linscale=0.5)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set_ylim(-0.25 * EXACT, 1.6 * top)
    else:
        axes.set_ylim(-0.04 * top, 1.08 * top)


def _label(axes: Axes, axis: str, places: dict[Any, float], numeric: bool, gap: float) -> None:
    at, names = list(places.values()), list(short_names(places).values())
    axes.set_xlabel(f"{axis}, Å" if axis in ("cutoff", "tolerance") else axis)
    axes.set_xlim(at[0] - gap / 2, at[-1] + gap / 2)
    axes.grid(axis="y", color="#eeeeee")
    if numeric and (at[-1] - at[0]) / gap > 9:  # too crowded for a tick at each value
        return
    names = [f"…{name[1 - LONGEST_NAME :]}" if len(name) > LONGEST_NAME else name for name in names]
    step = -(-len(at) // MOST_TICKS)
    slant = {"rotation": 30, "ha": "right"} if len(at) * max(map(len, names)) > 42 else {}
    axes.set_xticks(at[::step], list(map(literal, names[::step])), **slant)  # type: ignore[arg-type]
