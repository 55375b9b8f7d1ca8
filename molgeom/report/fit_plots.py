"""Plots of how the data are met: the contact map, and convergence."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from molgeom.arrays import Floats, Ints
from molgeom.nmr.fold import Fold
from molgeom.report.scene import Result, Scene, scene_of
from molgeom.report.style import BLUE, COLOURS, GREY, RED, label_residues, panels, say
from molgeom.solvers.solution import Solution

CELLS = 600  # along each side of the contact map, at most
MOST_POINTS = 2000  # of a curve
SMALLEST = 1e-16


def plot_contacts(result: Result) -> Figure:
    """The pairs of residues that have bounds or restraints, with the broken ones marked."""
    return contacts(scene_of(result))


def plot_convergence(result: Result) -> Figure:
    """The descent of the objective, or a fold's ranked energies; and the violations left."""
    return convergence(scene_of(result))


def contacts(scene: Scene) -> Figure:
    (pairs, amounts), count = scene.violations, int(scene.residue.max()) + 1
    ends, broken = np.sort(scene.residue[pairs], axis=1), amounts > scene.limit
    figure, (axes,) = panels(1, 6.4, 6.4)
    side = float(np.clip(390 / count, 0.9, 12))  # in points, about one cell
    given, wrong = _cells(ends[: scene.listed], count), _cells(ends[broken], count)
    axes.scatter(
        given.ravel(), given[:, ::-1].ravel(), s=side**2, marker="s", color=BLUE, linewidths=0,
        alpha=0.45, label="Has a bound", rasterized=True,
    )  # fmt: skip
    axes.scatter(
        wrong[:, 0], wrong[:, 1], s=max(0.8 * side, 3 if broken.sum() > 500 else 5) ** 2,
        marker="x", color=RED, linewidths=1.0, rasterized=True,
        label=f"Broken by over {scene.limit:g} Å: {broken.sum():,} (below the diagonal)",
    )  # fmt: skip
    axes.set(xlim=(-0.5, count - 0.5), ylim=(count - 0.5, -0.5), aspect="equal", axisbelow=True)
    axes.spines[:].set_visible(True)
    for axis in (axes.xaxis, axes.yaxis):
        label_residues(axis, scene)
    legend = figure.legend(loc="outside upper center", ncols=2, frameon=False)
    for handle in legend.legend_handles:
        handle.set_sizes([36])  # type: ignore[union-attr]
    return figure


def _cells(ends: Ints, count: int) -> Floats:
    """Each pair of residues once; in a large molecule, each block of them."""
    step = -(-count // CELLS)
    keys = np.unique(ends[:, 0] // step * CELLS + ends[:, 1] // step)
    return np.asarray(np.column_stack(np.divmod(keys, CELLS)) * step + (step - 1) / 2)


def convergence(scene: Scene) -> Figure:
    figure, (left, right) = panels(2, 3.9)
    if isinstance(scene.result, Fold):
        _energies(left, scene.result)
    else:
        _descents(left, scene.result.worst)
    amounts = np.sort(scene.violations[1])[::-1]
    if not len(amounts):
        say(right, "There are no distances.")
        return figure
    ranks = np.unique(np.geomspace(1, len(amounts), MOST_POINTS).round().astype(int))
    right.plot(ranks, amounts[ranks - 1], color=BLUE, marker="." if len(ranks) < 60 else "")
    right.axhline(scene.limit, color=RED, linestyle="--", linewidth=1, label="Passes up to here")
    right.set(title="Violations at the end", xscale="log", ylabel="Violation, Å")
    right.set(
        xlabel="Distances, worst first", ylim=(-0.03 * (top := right.get_ylim()[1]), 1.05 * top)
    )
    _legend_below(right)
    return figure


def _descents(axes: Axes, solution: Solution) -> None:
    """Stages minimise different sums, so only the course within a colour can be compared."""
    if not solution.history:
        say(axes, "The atoms were placed directly.\nNo minimisation was needed.")
        return
    stages: dict[str, list[Floats]] = {}
    start, total = 0, sum(len(values) for _, values in solution.history)
    for stage, values in solution.history:
        kept = np.unique(np.r_[0 : len(values) : -(-total // MOST_POINTS), len(values) - 1])
        curve = np.column_stack([start + kept, np.maximum(values[kept], SMALLEST)])
        kind = "start" if stage.startswith("start") else stage.partition(" (")[0]
        stages.setdefault(kind.capitalize(), []).append(curve)
        start += len(values)
    axes.set_yscale("log")
    for k, (stage, curves) in enumerate(stages.items()):
        axes.add_collection(LineCollection(curves, color=COLOURS[k % len(COLOURS)], label=stage))
    axes.autoscale()
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(title="Minimisation", xlabel="Iteration", ylabel="Objective")
    _legend_below(axes)


def _energies(axes: Axes, fold: Fold) -> None:
    scores, kept = fold.pool_scores if len(fold.pool_scores) else fold.scores, len(fold.scores)
    ranks = np.arange(1, len(scores) + 1)
    axes.plot(ranks[:kept], scores[:kept], "o", color=BLUE, markersize=4, label="Kept")
    if len(scores) > kept:
        axes.plot(ranks[kept:], scores[kept:], "o", color=GREY, markersize=4, label="Discarded")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="Energies of the pool", xlabel="Model, best first", ylabel="Energy, Å²")
    _legend_below(axes)


def _legend_below(axes: Axes) -> None:
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
