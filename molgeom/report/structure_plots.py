"""Plots of coordinates: the backbone, and how well each residue is placed."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from molgeom.arrays import Floats, Ints
from molgeom.core.structure import Structure
from molgeom.geometry.superposition import spread_of
from molgeom.report.scene import Result, Scene, scene_of
from molgeom.report.style import BLUE, GREY, ORANGE, RED, label_residues, panels, say
from molgeom.validation.text import counted

VIEWS = {"Front": (0, 1, 0), "Top": (0, 0, -1)}  # the direction that points up
MOST_MODELS = 20
MOST_VECTORS = 20_000  # points; more are drawn as an image


def plot_backbone(result: Result, reference: Structure | None = None) -> Figure:
    """The trace of a `Solution`, `Ensemble` or `Fold` over a reference, from two sides.

    Where there is no backbone, the atoms are drawn as points.
    """
    return backbone(scene_of(result, reference))


def plot_residues(result: Result, reference: Structure | None = None) -> Figure:
    """For each residue, the error from a reference, and the spread among several models."""
    return residues(scene_of(result, reference))


def backbone(scene: Scene) -> Figure:
    linked = len(scene.trace) > 1
    shown = scene.trace if linked else np.arange(len(scene.atoms))
    middle = scene.models[0, shown].mean(axis=0)
    centred = scene.models[0, shown] - middle
    turn = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    turn[:, 2] *= np.linalg.det(turn)  # a reflection would show the wrong hand

    def drawn(coords: Floats) -> Floats:
        points: Floats = (coords[shown] - middle) @ turn
        return np.insert(points, _breaks(scene, shown), np.nan, axis=0) if linked else points

    models, thin = scene.models[:MOST_MODELS], min(1.0, (150 / len(shown)) ** 0.35)
    bundle = np.vstack([np.vstack([drawn(model), [np.nan] * 3]) for model in models])
    several, name = len(models) > 1, counted(len(models), "model")
    layers = [(bundle, 0.9 if several else 1.5, BLUE, 0.6 if several else 1.0, name)]
    if scene.reference is not None and several:  # a bundle would hide what lies under it
        layers.append((drawn(scene.reference), 1.6, RED, 1.0, "Reference"))
    elif scene.reference is not None:
        layers.insert(0, (drawn(scene.reference), 5.0, GREY, 0.6, "Reference"))

    figure, sides = panels(2, 4.3)
    for axes, (title, up) in zip(sides, VIEWS.items(), strict=True):
        for points, size, colour, alpha, label in layers:
            look: dict[str, Any] = {"linewidth": size * thin, "solid_capstyle": "round"}
            if not linked:
                look = {"ls": "", "marker": "o", "ms": 2.5 * size * thin, "markeredgewidth": 0}
            axes.plot(
                points[:, 0], points @ up, color=colour, alpha=alpha, label=label,
                rasterized=len(points) > MOST_VECTORS, **look,
            )  # fmt: skip
        axes.set(title=title, xlabel="Å", ylabel="Å", aspect="equal", adjustable="datalim")
    figure.legend(handles=list(sides[0].lines), loc="outside lower center", ncols=2, frameon=False)
    return figure


def _breaks(scene: Scene, trace: Ints) -> Ints:
    """The places along the trace where a chain ends or residues are missing."""
    chains, numbers = scene.atoms.chain[trace], scene.atoms.residue_number[trace]
    return np.flatnonzero((chains[1:] != chains[:-1]) | (np.diff(numbers) > 1)) + 1


def residues(scene: Scene) -> Figure:
    figure, (axes,) = panels(1, 3.0)
    curves = {}
    if scene.reference is not None:
        squared = np.square(scene.models - scene.reference).sum(axis=2).mean(axis=0)
        curves["Error from the reference"] = (squared, BLUE)
    if len(scene.models) > 1:
        curves["Spread among the models"] = (spread_of(scene.models) ** 2, ORANGE)
    if not curves:
        figure.set_figheight(0.8)
        say(axes, "One model and no reference: there is no error or spread to show.")
        return figure
    for label, (squared, colour) in curves.items():
        values = _by_residue(scene, squared)
        axes.plot(
            values, color=colour, label=label, linewidth=1.2 if len(values) < 1000 else 0.8,
            marker="." if len(values) < 60 else "", rasterized=len(values) > MOST_VECTORS,
        )  # fmt: skip
    # Rounding errors would else look like mountains.
    axes.set(ylim=(-0.02 * (top := max(axes.get_ylim()[1], 0.01)), top), ylabel="RMS distance, Å")
    label_residues(axes.xaxis, scene)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def _by_residue(scene: Scene, squared: Floats) -> Floats:
    """Over heavy atoms, if there are any; NaN for a residue that the reference lacks."""
    heavy = ~scene.atoms.is_hydrogen
    used = ~np.isnan(squared) & (heavy | ~heavy.any())
    count = scene.residue.max() + 1
    sums, sizes = (np.bincount(scene.residue[used], w, count) for w in (squared[used], None))
    return np.sqrt(np.divide(sums, sizes, out=np.full(count, np.nan), where=sizes > 0))
