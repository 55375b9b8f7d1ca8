"""Ticks and labels for an axis that runs along `ModelSet.residue_index`."""

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from molgeom.arrays import Floats, Ints
from molgeom.report.model_set import ModelSet
from molgeom.report.plots.style import escape_label

# About this many names of chains fit along an axis.
MOST_CHAINS_NAMED = 30


def label_residue_axis(axis: Axis, models: ModelSet) -> None:
    """Label the axis by chain if there are several, and otherwise by residue number."""
    if not models.has_labels:
        axis.set_major_locator(_round_numbers())
        axis.set_label_text("Atom, counted from 0")
        return
    _, first_atoms = np.unique(models.residue_index, return_index=True)
    chains = models.atoms.chain[first_atoms]
    if (chains != chains[0]).any():
        _label_by_chain(axis, chains)
    else:
        _label_by_number(axis, models.atoms.residue_number[first_atoms])


def _label_by_chain(axis: Axis, chains: NDArray[np.str_]) -> None:
    """Major ticks and grid lines separate the chains, and minor ticks carry their names."""
    starts = np.flatnonzero(np.r_[True, chains[1:] != chains[:-1]])
    axis.set_ticks(starts[1:] - 0.5, labels=[])
    axis.grid(color="#dddddd")

    ends = np.r_[starts[1:], len(chains)] - 1
    middles = (starts + ends) / 2
    named = _spaced_out(middles, gap=len(chains) / MOST_CHAINS_NAMED)
    axis.remove_overlapping_locs = False  # A short chain's name may lie very near a major tick.
    names = [escape_label(chain) for chain in chains[starts[named]]]
    axis.set_ticks(middles[named], names, minor=True)
    axis.set_tick_params(which="minor", length=0)
    axis.set_label_text("Residues, by chain")


def _label_by_number(axis: Axis, numbers: Ints) -> None:
    """Tick the residues that have round numbers. The numbering may have gaps and repeats."""
    last = len(numbers) - 1
    is_round = np.isin(numbers, _round_numbers().tick_values(numbers[0], numbers[last]))
    is_new_number = np.r_[True, np.diff(numbers) != 0]
    ticks = np.flatnonzero(is_round & is_new_number)
    axis.set_ticks(ticks if len(ticks) > 1 else [0, last])

    def number_at(position: float, _: object) -> str:
        return str(numbers[int(np.clip(round(position), 0, last))])

    axis.set_major_formatter(FuncFormatter(number_at))
    axis.set_label_text("Residue")


def _round_numbers() -> MaxNLocator:
    return MaxNLocator(integer=True, steps=[1, 2, 5, 10])


def _spaced_out(positions: Floats, gap: float) -> list[int]:
    """The indices of rising positions, leaving out each that is within `gap` of the last kept."""
    kept = [0]
    for index, position in enumerate(positions):
        if position - positions[kept[-1]] >= gap:
            kept.append(index)
    return kept
