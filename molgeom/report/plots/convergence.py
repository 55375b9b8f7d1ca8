"""How the models were reached, and the violations that are left."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from molgeom.arrays import Floats
from molgeom.report.model_set import ModelSet
from molgeom.report.plots.style import (
    BLUE,
    FEW_POINTS,
    GREY,
    RED,
    new_figure,
    series_colour,
    show_message,
)

# Longer curves are thinned out to about this many points, which is more than a panel can resolve.
MOST_CURVE_POINTS = 2000

# An objective of zero has no place on a logarithmic axis, so it is drawn at this value.
SMALLEST_OBJECTIVE = 1e-16


def convergence_figure(models: ModelSet) -> Figure:
    """The pool's energies or the minimisations on the left, and the violations on the right."""
    figure, (left, right) = new_figure(panels=2, height=3.9)
    if len(models.pool_energies):
        _draw_energies(left, models.pool_energies, kept=models.count)
    elif models.history:
        _draw_minimisations(left, models.history)
    else:
        show_message(left, "The atoms were placed directly.\nNo minimisation was needed.")

    if len(models.violations.amounts):
        _draw_violations(right, models.violations.amounts, models.tolerance)
    else:
        show_message(right, "There are no distances.")
    return figure


def _draw_energies(axes: Axes, energies: Floats, kept: int) -> None:
    ranks = np.arange(1, len(energies) + 1)
    axes.plot(ranks[:kept], energies[:kept], "o", color=BLUE, markersize=4, label="Kept")
    if len(energies) > kept:
        axes.plot(ranks[kept:], energies[kept:], "o", color=GREY, markersize=4, label="Discarded")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Energies of the pool", xlabel="Model, best first", ylabel="Energy, Å²")
    _legend_below(axes)


def _draw_minimisations(axes: Axes, history: Sequence[tuple[str, Floats]]) -> None:
    """One curve after another, with a colour for each kind of stage.

    The stages minimise different objectives, so values can be compared only within a colour.
    """
    stride = math.ceil(sum(len(values) for _, values in history) / MOST_CURVE_POINTS)
    curves_by_kind: dict[str, list[Floats]] = {}
    iterations_before = 0
    for stage, values in history:
        shown = np.union1d(np.arange(0, len(values), stride), [len(values) - 1])
        objective = np.maximum(values[shown], SMALLEST_OBJECTIVE)
        curve = np.column_stack([iterations_before + shown, objective])
        curves_by_kind.setdefault(_kind_of_stage(stage), []).append(curve)
        iterations_before += len(values)

    axes.set_yscale("log")
    for index, (kind, curves) in enumerate(curves_by_kind.items()):
        axes.add_collection(LineCollection(curves, color=series_colour(index), label=kind))
    axes.autoscale()
    axes.xaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
    axes.set(title="Minimisation", xlabel="Iteration", ylabel="Objective")
    _legend_below(axes)


def _kind_of_stage(stage: str) -> str:
    """The name without the number of a start or a remark in brackets, so repeats share a colour."""
    kind = "start" if stage.startswith("start") else stage.partition(" (")[0]
    return kind.capitalize()


def _draw_violations(axes: Axes, amounts: Floats, tolerance: float) -> None:
    worst_first = np.sort(amounts)[::-1]
    # The axis of ranks is logarithmic, so the points are spaced geometrically.
    ranks = np.unique(np.geomspace(1, len(amounts), MOST_CURVE_POINTS).round().astype(int))
    marker = "." if len(ranks) < FEW_POINTS else ""
    axes.plot(ranks, worst_first[ranks - 1], color=BLUE, marker=marker)
    axes.axhline(tolerance, color=RED, linestyle="--", linewidth=1, label="Passes up to here")
    axes.set(
        title="Violations at the end",
        xscale="log",
        xlabel="Distances, worst first",
        ylabel="Violation, Å",
    )
    _, top = axes.get_ylim()
    axes.set_ylim(-0.03 * top, 1.05 * top)
    _legend_below(axes)


def _legend_below(axes: Axes) -> None:
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
