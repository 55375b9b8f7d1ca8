"""The contact map: which pairs of residues have data, and which of those are broken."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from molgeom.arrays import Floats, Ints
from molgeom.core.residue_map import ResidueMap
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pairs_within
from molgeom.report.model_set import ModelSet
from molgeom.report.plots.residue_axis import label_residue_axis
from molgeom.report.plots.style import BLUE, GREY, RED, new_figure

# A molecule with more residues than this is drawn in blocks of several, as finer cells would blur.
MOST_CELLS_PER_SIDE = 600

# Sizes in typographic points. A square marker fills about one cell of the map, within limits.
_MAP_SIDE = 390
_SMALLEST_SQUARE = 0.9
_LARGEST_SQUARE = 12
_LEGEND_MARKER = 6

# With more broken pairs than this, their crosses are made smaller so that they do not merge.
_MANY_BROKEN = 500


def contacts_figure(models: ModelSet) -> Figure:
    """Squares on both sides of the diagonal for the data, and crosses below it for violations."""
    if models.map:
        return _map_figure(models, models.map)
    violations = models.violations
    residue_count = int(models.residue_index.max()) + 1
    residue_pairs = np.sort(models.residue_index[violations.pairs], axis=1)
    is_broken = violations.amounts > models.tolerance
    broken_count = int(is_broken.sum())

    square = _square_side(residue_count)
    cross = max(0.8 * square, 3 if broken_count > _MANY_BROKEN else 5)

    figure, (axes,) = new_figure(panels=1, height=6.4, width=6.4)
    listed = _cell_centres(residue_pairs[: violations.listed], residue_count)
    axes.scatter(
        listed.ravel(),
        listed[:, ::-1].ravel(),  # Each pair is drawn as (i, j) and as (j, i).
        s=square**2,
        marker="s",
        color=BLUE,
        linewidths=0,
        alpha=0.45,
        label="Has a bound",
        rasterized=True,
    )
    broken = _cell_centres(residue_pairs[is_broken], residue_count)
    axes.scatter(
        broken[:, 0],
        broken[:, 1],
        s=cross**2,
        marker="x",
        color=RED,
        linewidths=1.0,
        label=f"Broken by over {models.tolerance:g} Å: {broken_count:,} (below the diagonal)",
        rasterized=True,
    )

    # The y axis runs downwards, as the rows of a matrix do.
    first = -0.5
    last = residue_count - 0.5
    axes.set(xlim=(first, last), ylim=(last, first), aspect="equal", axisbelow=True)
    axes.spines[:].set_visible(True)
    label_residue_axis(axes.xaxis, models)
    label_residue_axis(axes.yaxis, models)
    legend = figure.legend(loc="outside upper center", ncols=2, frameon=False)
    for handle in legend.legend_handles:
        handle.set_sizes([_LEGEND_MARKER**2])  # type: ignore[union-attr]
    return figure


def _square_side(cells_per_side: int) -> float:
    return float(np.clip(_MAP_SIDE / cells_per_side, _SMALLEST_SQUARE, _LARGEST_SQUARE))


def _map_figure(models: ModelSet, residue_map: ResidueMap) -> Figure:
    """The map above the diagonal, and the contacts of the first model below it."""
    size = len(residue_map.atoms)
    cutoff = residue_map.cutoff
    points = models.coords[0, residue_map.atoms]
    style: dict[str, Any] = {
        "s": _square_side(size) ** 2,
        "marker": "s",
        "linewidths": 0,
        "rasterized": True,
    }
    figure, (axes,) = new_figure(panels=1, height=6.6, width=6.4)

    # Rows are counted from 1. The empty plots give the legend opaque markers of the usual size.
    is_met = pair_distances(points, residue_map.contacts) < cutoff + models.tolerance
    for chosen, colour, label in ((is_met, BLUE, "Map, met"), (~is_met, RED, "Map, not met")):
        contacts = residue_map.contacts[chosen] + 1
        colours = np.full((len(contacts), 4), to_rgba(colour))
        colours[:, 3] = residue_map.probabilities[chosen].clip(0, 1)
        axes.scatter(contacts[:, 1], contacts[:, 0], c=colours, **style)
        axes.scatter([], [], color=colour, marker="s", label=label)
    in_model = pairs_within(points, cutoff) + 1
    axes.scatter(in_model[:, 0], in_model[:, 1], color=GREY, **style)
    axes.scatter([], [], color=GREY, marker="s", label=f"First model, under {cutoff:g} Å")

    chains = models.atoms.chain[residue_map.atoms]
    for boundary in np.flatnonzero(chains[1:] != chains[:-1]) + 1.5:
        axes.axhline(boundary, color="black", linewidth=0.5)
        axes.axvline(boundary, color="black", linewidth=0.5)
    axes.set(xlim=(0.5, size + 0.5), ylim=(size + 0.5, 0.5), aspect="equal")
    axes.set(xlabel="Row of the map", ylabel="Row of the map")
    axes.spines[:].set_visible(True)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def _cell_centres(residue_pairs: Ints, residue_count: int) -> Floats:
    """The (m, 2) centres of the cells that hold any of these pairs, each once."""
    residues_per_cell = math.ceil(residue_count / MOST_CELLS_PER_SIDE)
    columns, rows = (residue_pairs // residues_per_cell).T
    occupied = np.unique(columns * MOST_CELLS_PER_SIDE + rows)
    cells = np.column_stack(np.divmod(occupied, MOST_CELLS_PER_SIDE))
    return np.asarray(cells * residues_per_cell + (residues_per_cell - 1) / 2)
