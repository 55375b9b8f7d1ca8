"""The evidence that no other structure fits: rigid bodies, and other placements of known parts.

Counting distances is no evidence. Six wide intervals fix nothing, and an atom over neighbours that
lie in one plane has two places however many they are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.bodies.branching import ERROR_GROWTH
from molgeom.bodies.builder import THINNEST, Builder
from molgeom.bodies.finding import find_bodies
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import superposed, thickness
from molgeom.graph.adjacency import Adjacency
from molgeom.known.docking import CLEAR, Docking
from molgeom.known.parts import SAME_PLACE, Known
from molgeom.mechanics.frames import Body
from molgeom.mechanics.task import EXACT, Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock
from molgeom.parallel.seeds import random_stream
from molgeom.parallel.threads import ONE_THREAD

# Another position is ruled out only if it misses a distance by this share of a typical one, which
# is 0.01 Å in a protein, and by so many times what the data leave open.
RESOLUTION = 2e-3
SAFETY = 5.0
NEARLY_FITS = 1.0  # Å² of cost, under which a rough placement may settle into one that fits
MOST_TRIED = 6  # distinct placements


def certain_bodies(
    bounds: Bounds, coords: Floats, evidence: Mask, tolerance: float, seeds: Sequence[Ints] = ()
) -> list[Ints]:
    """The ascending atoms of each body whose shape some bounds fix, the largest first.

    The bodies are built anew from the data, and an atom stays in one only if the coordinates have
    it in that very place.

    Args:
        bounds: All of them.
        coords: (n, dim) positions. In an interval, they give the distance to build on.
        evidence: Which of the pairs to rely on.
        tolerance: How far the coordinates may lie from the shape of exact distances.
        seeds: Sets of atoms whose shape is given.
    """
    if not evidence.any():
        return sorted(seeds, key=len, reverse=True)
    rows = slice(None) if evidence.all() else evidence
    pairs = bounds.pairs[rows]
    lower = bounds.lower[rows]
    upper = bounds.upper[rows]
    graph = Adjacency.of(bounds.n, pairs, np.clip(pair_distances(coords, pairs), lower, upper))
    dim = coords.shape[1]
    task = Task(bounds, graph, dim, 0.0, None, random_stream(0, 0), Clock(), ONE_THREAD)
    width = float((upper - lower).max())
    builder = Builder(
        task,
        graph,
        dim,
        thinnest=max(THINNEST, np.sqrt(width / task.scale)),
        least_miss=max(RESOLUTION, SAFETY * width / task.scale),
    )
    given = [Body(atoms, coords[atoms]) for atoms in seeds]
    bodies = find_bodies(builder, witness=coords, seeds=given) or given
    found = [_in_place(body, coords, tolerance) for body in bodies]
    found = [atoms for atoms in found if len(atoms) > dim or len(atoms) == bounds.n]
    found.sort(key=len, reverse=True)
    if not found or len(found[0]) == bounds.n:
        return found[:1]
    precision = max(EXACT * task.scale, width, bodies[0].misfit)
    inside = _with_flat_ends(builder, coords, found[0], precision)
    return [np.flatnonzero(inside), *(atoms for atoms in found[1:] if not inside[atoms].all())]


def _in_place(body: Body, coords: Floats, tolerance: float) -> Ints:
    """The atoms of a body at which the coordinates have its shape."""
    own = coords[body.atoms]
    allowed = max(tolerance / 2, ERROR_GROWTH * body.misfit)
    fitted: Mask | slice = slice(None)
    for _ in range(2):  # the second fit leaves out what has bent the first
        errors = np.linalg.norm(superposed(body.coords, own, True, fitted) - own, axis=1)
        if errors.max() <= allowed:
            break
        fitted = errors <= np.median(errors)
    return body.atoms[errors <= allowed]


def _with_flat_ends(builder: Builder, coords: Floats, body: Ints, precision: float) -> Mask:
    """A body with the atoms that lie near the plane of their neighbours, as those of a ring do.

    Their two places are one, or the last digits tell them apart. That is too little for anything
    else to hang on. `precision` is that of the data.
    """
    graph = builder.graph
    links = graph.matrix().sign()
    scale = builder.task.scale
    thinnest = builder.growth.thinnest
    is_solid = np.isin(np.arange(graph.n), body)
    inside = is_solid.copy()
    tried = np.full(graph.n, coords.shape[1] - 1.0)
    while len(waiting := np.flatnonzero(~inside & ((support := links @ inside) > tried))):
        tried = np.maximum(tried, support)
        for atom in waiting.tolist():
            own = graph.links(atom)
            anchors = graph.neighbours[own][inside[graph.neighbours[own]]]
            centre = coords[anchors].mean(axis=0)
            _, spreads, axes = np.linalg.svd(coords[anchors] - centre, full_matrices=False)
            height = abs((coords[atom] - centre) @ axes[-1])
            if height > thinnest or (spreads[:-1] < thinnest).any():
                continue
            lengths = np.linalg.norm(coords[graph.neighbours[own]] - coords[atom], axis=1)
            error = max(precision, np.abs(lengths - graph.values[own]).max())
            # To first order, this is by how much the mirror position misses its distances.
            miss = height * thickness(coords[anchors[is_solid[anchors]]]) / scale
            inside[atom] = height**2 < 2 * scale * SAFETY * precision or miss > SAFETY * error
    return inside


class OtherPlacements(NamedTuple):
    """What a search for other ways to place known parts has found.

    Attributes:
        found: (n, dim) coordinates for each distinct one that fits as well.
        is_only: Whether the search came to the given placement again, and ruled out all others.
    """

    found: list[Floats]
    is_only: bool


def other_placements(
    bounds: Bounds, known: Known, topology: Topology | None, coords: Floats, tolerance: float
) -> OtherPlacements:
    """Search from random starts, for connected parts that have every atom between them."""
    docking = Docking(known, topology)
    stress = Stress.of(bounds)
    stress = stress.only(np.not_equal(*known.owner[stress.pairs.T]))
    placements = docking.placements(stress, random_stream(0, 0), solid=topology is not None)
    fits = placements.costs < NEARLY_FITS
    is_other = placements.distances_from(coords) > SAME_PLACE
    untried = fits & is_other
    allowed = max(tolerance, np.abs(stress.violations(coords)).max(initial=0.0))
    models = [coords]
    # A search can miss a pose, so each part must also have a distance to spare.
    counts = np.bincount(
        known.owner[stress.pairs[np.isfinite(stress.upper)]].ravel(), minlength=len(known.parts)
    )
    dim = coords.shape[1]
    freedoms = [dim if len(atoms) == 1 else dim * (dim + 1) // 2 for atoms, _ in known.parts]
    is_only = bool((fits & ~is_other).any() and (counts > freedoms)[1:].all())
    for _ in range(MOST_TRIED):
        if not untried.any():
            break
        start = placements.coords(int(np.flatnonzero(untried)[placements.costs[untried].argmin()]))
        untried &= placements.distances_from(start) > SAME_PLACE
        model = docking.settled(stress, start, CLEAR)
        # Only a rough placement that settles into the given one is ruled out.
        is_only &= len(known.groups(np.array([coords, model]))) == 1
        is_met = np.abs(stress.violations(model)).max(initial=0.0) <= allowed
        is_new = len(known.groups(np.array([*models, model]))) > len(models)
        if is_met and is_new and docking.are_apart(stress, model):
            models.append(model)
    return OtherPlacements(models[1:], is_only and not untried.any())
