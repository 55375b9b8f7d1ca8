"""The backbone of each model, and of the reference, seen from two sides."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from molgeom.arrays import Floats, Ints
from molgeom.report.model_set import MOST_MODELS_DRAWN, ModelSet
from molgeom.report.plots.style import BLUE, GREY, MOST_VECTOR_POINTS, RED, new_figure
from molgeom.validation.text import counted

# The direction that points up in each view. The molecule's longest axis, x, points right in both.
UP_DIRECTIONS = {"Front": (0, 1, 0), "Top": (0, 0, -1)}

# Lines have their full width up to this many points. Beyond that they thin out by a power law, as a
# globular molecule's diameter grows with about the cube root of its size.
_FULL_WIDTH_POINTS = 150
_THINNING_EXPONENT = 0.35

_MARKER_SIZE_PER_WIDTH = 2.5

# Matplotlib lifts the pen at NaN.
_LINE_BREAK = np.full(3, np.nan)


class _Layer(NamedTuple):
    """The (m, 3) points of one line, and its look."""

    points: Floats
    label: str
    colour: str
    width: float
    alpha: float


def backbone_figure(models: ModelSet) -> Figure:
    """The traces as lines or, where there is no backbone, all atoms as points."""
    drawn = models.drawn_atoms
    layers = _layers(models, drawn)
    thinning = min(1.0, (_FULL_WIDTH_POINTS / len(drawn)) ** _THINNING_EXPONENT)

    figure, views = new_figure(panels=2, height=4.3)
    for axes, (title, up) in zip(views, UP_DIRECTIONS.items(), strict=True):
        for layer in layers:
            axes.plot(
                layer.points[:, 0],
                layer.points @ up,
                color=layer.colour,
                alpha=layer.alpha,
                label=layer.label,
                rasterized=len(layer.points) > MOST_VECTOR_POINTS,
                **_line_style(layer.width * thinning, joined=models.has_trace),
            )
        axes.set(title=title, xlabel="Å", ylabel="Å", aspect="equal", adjustable="datalim")
    figure.legend(handles=list(views[0].lines), loc="outside lower center", ncols=2, frameon=False)
    return figure


def _layers(models: ModelSet, drawn: Ints) -> list[_Layer]:
    """The models and the reference, bottom layer first, on the first model's principal axes."""
    centre = models.coords[0, drawn].mean(axis=0)
    rotation = _principal_rotation(models.coords[0, drawn] - centre)

    def points_of(coords: Floats) -> Floats:
        points: Floats = (coords[drawn] - centre) @ rotation
        if models.has_trace:
            return np.insert(points, _chain_breaks(models), _LINE_BREAK, axis=0)
        return points

    shown = models.coords[:MOST_MODELS_DRAWN]
    points = np.vstack([np.vstack([points_of(model), _LINE_BREAK]) for model in shown])
    label = counted(len(shown), "model")
    is_bundle = len(shown) > 1
    if is_bundle:
        layer = _Layer(points, label, BLUE, width=0.9, alpha=0.6)
    else:
        layer = _Layer(points, label, BLUE, width=1.5, alpha=1.0)
    if models.reference is None:
        return [layer]

    reference = points_of(models.reference)
    if is_bundle:
        # A bundle would hide what lies under it, so the reference goes on top.
        return [layer, _Layer(reference, "Reference", RED, width=1.6, alpha=1.0)]
    # A wide, pale reference stays visible under a model that matches it exactly.
    return [_Layer(reference, "Reference", GREY, width=5.0, alpha=0.6), layer]


def _principal_rotation(centred: Floats) -> Floats:
    """The (3, 3) rotation that puts the longest axis of the points on x, and the shortest on z."""
    _, eigenvectors = np.linalg.eigh(centred.T @ centred)
    rotation: Floats = eigenvectors[:, ::-1]
    rotation[:, 2] *= np.linalg.det(rotation)  # A reflection would show the wrong hand.
    return rotation


def _chain_breaks(models: ModelSet) -> Ints:
    """The positions along the trace that begin a new chain, or follow missing residues."""
    chains = models.atoms.chain[models.trace]
    numbers = models.atoms.residue_number[models.trace]
    return np.flatnonzero((chains[1:] != chains[:-1]) | (np.diff(numbers) > 1)) + 1


def _line_style(width: float, *, joined: bool) -> dict[str, Any]:
    if joined:
        return {"linewidth": width, "solid_capstyle": "round"}
    size = _MARKER_SIZE_PER_WIDTH * width
    return {"linestyle": "", "marker": "o", "markersize": size, "markeredgewidth": 0}
