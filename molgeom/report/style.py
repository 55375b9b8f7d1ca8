"""What all plots share. They are made without pyplot, so they need no screen and leave no state."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from molgeom.arrays import Floats
from molgeom.report.scene import Scene
from molgeom.validation.text import printable

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
BLUE, ORANGE, RED, GREY = COLOURS[0], COLOURS[1], COLOURS[5], "#9aa0a6"
WIDTH = 9.0  # inches
MOST_CHAINS_NAMED = 30


def panels(count: int, height: float, width: float = WIDTH) -> tuple[Figure, list[Axes]]:
    figure = Figure((width, height), layout="constrained")
    row: list[Axes] = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, row


def literal(text: object) -> str:
    """Matplotlib would read $…$ as a formula, and leave "_name" out of a legend."""
    shown = printable(str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def say(axes: Axes, text: str) -> None:
    """In place of a plot that has nothing to show."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", color="#555555", transform=axes.transAxes)


def label_residues(axis: Any, scene: Scene) -> None:
    """For an axis that counts `scene.residue`: by chain if there are several, else by number."""
    _, members = np.unique(scene.residue, return_index=True)
    chains, numbers = scene.atoms.chain[members], scene.atoms.residue_number[members]
    if not scene.has_labels:
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axis.set_label_text("Atom, counted from 0")
        return
    starts = np.flatnonzero(np.r_[True, chains[1:] != chains[:-1]])
    if len(starts) > 1:
        axis.set_ticks(starts[1:] - 0.5, labels=[])
        axis.grid(color="#dddddd")
        middles = (starts + np.r_[starts[1:], len(chains)] - 1) / 2
        named = _spaced(middles, len(chains) / MOST_CHAINS_NAMED)
        axis.remove_overlapping_locs = False
        axis.set_ticks(middles[named], list(map(literal, chains[starts[named]])), minor=True)
        axis.set_tick_params(which="minor", length=0)
        axis.set_label_text("Residues, by chain")
        return
    even = MaxNLocator(integer=True, steps=[1, 2, 5, 10]).tick_values(numbers[0], numbers[-1])
    places = np.flatnonzero(np.isin(numbers, even) & np.r_[True, np.diff(numbers) != 0])
    axis.set_ticks(places if len(places) > 1 else [0, len(numbers) - 1])
    axis.set_major_formatter(
        FuncFormatter(lambda at, _: str(numbers[int(np.clip(round(at), 0, len(numbers) - 1))]))
    )
    axis.set_label_text("Residue")


def _spaced(places: Floats, gap: float) -> list[int]:
    """Those whose labels have room."""
    kept = [0]
    for k, place in enumerate(places):
        if place - places[kept[-1]] >= gap:
            kept.append(k)
    return kept
