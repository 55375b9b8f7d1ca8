"""Each residue's error from the reference, and its spread among the models."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from molgeom.arrays import Floats
from molgeom.geometry.superposition import spread_of
from molgeom.report.model_set import ModelSet
from molgeom.report.plots.residue_axis import label_residue_axis
from molgeom.report.plots.style import (
    BLUE,
    FEW_POINTS,
    GREEN,
    MOST_VECTOR_POINTS,
    ORANGE,
    new_figure,
    show_message,
)

# The axis reaches at least this high, in Å, so that rounding errors do not look like peaks.
SMALLEST_AXIS_RANGE = 0.01

# From this many residues on, a thinner line keeps neighbouring peaks apart.
_CROWDED_RESIDUES = 1000


def residues_figure(models: ModelSet) -> Figure:
    """Curves of the true error, the spread and the expected error, as far as they are known."""
    figure, (axes,) = new_figure(panels=1, height=3.0)
    if models.reference is None and models.count == 1 and models.expected_error is None:
        figure.set_figheight(0.8)
        show_message(axes, "One model and no reference: there is no error or spread to show.")
        return figure

    if models.reference is not None:
        squared_errors = np.square(models.coords - models.reference).sum(axis=2).mean(axis=0)
        _draw_curve(axes, models, squared_errors, "Error from the reference", BLUE)
    if models.count > 1:
        # `models.spread` is not used, so that both curves come from the same superposition.
        variances = spread_of(models.coords) ** 2
        _draw_curve(axes, models, variances, "Spread among the models", ORANGE)
    if models.expected_error is not None:
        _draw_curve(axes, models, models.expected_error**2, "Expected error", GREEN)

    _, top = axes.get_ylim()
    top = max(top, SMALLEST_AXIS_RANGE)
    axes.set(ylim=(-0.02 * top, top), ylabel="RMS distance, Å")
    label_residue_axis(axes.xaxis, models)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def _draw_curve(axes: Axes, models: ModelSet, squares: Floats, label: str, colour: str) -> None:
    values = _rms_by_residue(models, squares)
    axes.plot(
        values,
        color=colour,
        label=label,
        linewidth=1.2 if len(values) < _CROWDED_RESIDUES else 0.8,
        marker="." if len(values) < FEW_POINTS else "",
        rasterized=len(values) > MOST_VECTOR_POINTS,
    )


def _rms_by_residue(models: ModelSet, squares: Floats) -> Floats:
    """The root of each residue's mean of (n,) squares, or NaN where the reference lacks it.

    Hydrogens are left out, unless the molecule has no other atoms.
    """
    used = ~np.isnan(squares)
    if not models.atoms.is_hydrogen.all():
        used &= ~models.atoms.is_hydrogen
    residues = models.residue_index[used]
    residue_count = models.residue_index.max() + 1
    sums = np.bincount(residues, weights=squares[used], minlength=residue_count)
    sizes = np.bincount(residues, minlength=residue_count)
    means = np.divide(sums, sizes, out=np.full(residue_count, np.nan), where=sizes > 0)
    return np.sqrt(means)
