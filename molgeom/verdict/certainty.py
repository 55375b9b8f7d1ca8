"""The evidence that no other structure fits: rigid bodies, and other placements of known parts.

Counting distances is no evidence. Six wide intervals fix nothing, and an atom over neighbours that
lie in one plane has two places however many they are.
"""

from collections.abc import Sequence

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.bodies.builder import Builder
from molgeom.bodies.finding import find_bodies
from molgeom.bodies.growth import Rigour
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import superposed
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.parts import rounding_of
from molgeom.known.docking import CLEAR, EQUALLY_LIKELY, Docking
from molgeom.known.parts import SAME_PLACE_SHARE, Known
from molgeom.mechanics.rigid_bodies import Body, within_one
from molgeom.mechanics.task import EXACT, Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock
from molgeom.parallel.pool import random_stream
from molgeom.parallel.threads import ONE_THREAD

# Another position is ruled out only if it misses a distance by this share of a typical one, which
# is 0.01 Å in a protein, and by so many times what the data leave open.
RESOLUTION = 2e-3
SAFETY = 5.0
ERROR_GROWTH = 100.0  # by which a misfit may grow from atom to atom
FITS = 1e-4  # of a typical bound's square; with less stress, a rough placement counts as fitting
MOST_TRIED = 6  # distinct placements


def certain_bodies(
    bounds: Bounds, coords: Floats, tolerance: float, widest: float, seeds: Sequence[Ints] = ()
) -> list[Ints]:
    """The ascending atoms of each body whose shape some bounds fix, the largest first.

    The bodies are built anew from the data, and an atom stays in one only if the coordinates have
    it in that very place.

    Args:
        bounds: All of them.
        coords: (n, dim) positions. In an interval, they give the distance to build on.
        tolerance: A pair that they break by more is no evidence.
        widest: Nor is an interval that is wider than this share of its upper bound.
        seeds: Sets of atoms whose shape is given.
    """
    lengths = pair_distances(coords, bounds.pairs)
    allowed = np.clip(lengths, bounds.lower, bounds.upper)
    evidence = (bounds.lower >= (1 - widest) * bounds.upper) & (abs(lengths - allowed) <= tolerance)
    if not evidence.any():
        return sorted(seeds, key=len, reverse=True)
    rows = slice(None) if evidence.all() else evidence
    graph = Adjacency.of(bounds.n, bounds.pairs[rows], allowed[rows])
    dim = coords.shape[1]
    error = rounding_of(bounds.upper[rows])
    task = Task(
        bounds, graph, dim, tolerance, None, random_stream(0, 0), Clock(), ONE_THREAD, error
    )
    width = max(float((bounds.upper[rows] - bounds.lower[rows]).max()), 2 * error)
    rigour = Rigour(
        thinnest=max(Rigour().thinnest, np.sqrt(width / task.scale)),
        least_miss=max(RESOLUTION, SAFETY * width / task.scale),
        error_growth=ERROR_GROWTH,
        # By Pythagoras, an error e in a distance d can lift an atom by √(2 d e) out of a plane.
        least_height=np.sqrt(2 * max(width / task.scale, EXACT)),
    )
    builder = Builder(task, graph, dim, rigour)
    given = [Body(atoms, coords[atoms]) for atoms in seeds]
    bodies = find_bodies(builder, witness=coords, seeds=given) or given
    if bodies and len(bodies[0].atoms) < bounds.n:
        precision = max(EXACT * task.scale, width, bodies[0].misfit)
        largest = _with_flat_ends(task, bodies[0], coords, tolerance, precision)
    else:
        largest = _in_place(bodies[0], coords, tolerance) if bodies else np.empty(0, np.int64)
    is_in_largest = np.zeros(bounds.n, dtype=bool)
    is_in_largest[largest] = True
    others = (
        _in_place(b, coords, tolerance) for b in bodies[1:] if not is_in_largest[b.atoms].all()
    )
    found = [own for own in (largest, *others) if len(own) > dim or len(own) == bounds.n]
    return sorted(found, key=len, reverse=True)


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
    return body.atoms[np.flatnonzero(errors <= allowed)]


def _with_flat_ends(
    task: Task, body: Body, coords: Floats, tolerance: float, precision: float
) -> Ints:
    """As `_in_place`, with the atoms near the plane of their neighbours, as those of a ring are.

    Their two places are one, or else they are close and the last digits tell them apart. That is
    too little for anything else to hang on. `precision` is that of the data.
    """
    graph = task.graph
    builder = Builder(task, graph, task.dim)
    builder.begin(body)
    builder.extend()
    is_told_apart = np.isin(np.arange(graph.n), _in_place(builder.body(), coords, tolerance))
    inside = np.isin(np.arange(graph.n), _in_place(body, coords, tolerance))
    thinnest = builder.growth.thinnest
    one_place = np.sqrt(2 * task.scale * SAFETY * precision)
    links = graph.matrix().sign()
    tried = np.full(graph.n, task.dim - 1.0)
    while len(waiting := np.flatnonzero(~inside & ((support := links @ inside) > tried))):
        tried = np.maximum(tried, support)
        for atom in waiting.tolist():
            around = graph.neighbours[graph.links(atom)]
            anchors = coords[around[inside[around]]]
            centre = anchors.mean(axis=0)
            _, spreads, axes = np.linalg.svd(anchors - centre, full_matrices=False)
            height = abs((coords[atom] - centre) @ axes[-1])
            if height < thinnest and (spreads[:-1] > thinnest).all():
                inside[atom] = is_told_apart[atom] or height < one_place
    return np.flatnonzero(inside)


def is_only_placement(bounds: Bounds, known: Known, coords: Floats) -> bool:
    """Whether the bounds between connected parts allow only the placement that `coords` have.

    A search from random starts must come to it again, and to no other. Volume is left out, since
    with it a search can fail to reach a placement that does fit.
    """
    stress = _between_parts(bounds, known)
    # A search can miss a pose even so. So each part must also have a distance to spare.
    ends = known.owner[stress.pairs[np.isfinite(stress.upper)]].ravel()
    dim = coords.shape[1]
    freedoms = [dim if len(atoms) == 1 else dim * (dim + 1) // 2 for atoms, _ in known.parts]
    if (np.bincount(ends, minlength=len(freedoms)) <= freedoms)[1:].any():
        return False
    placements = Docking(known, None).placements(stress, random_stream(0, 0), solid=False)
    typical = float(np.median(stress.upper[np.isfinite(stress.upper)]))
    fits = placements.costs < FITS * typical**2
    # A small part can turn right round and hardly move, by the measure of a large one.
    smallest = min(np.ptp(part.coords, axis=0).max() or typical for part in known.parts[1:])
    same_place = min(known.same_place, SAME_PLACE_SHARE * smallest)
    return bool(fits.any() and placements.distances_from(coords)[fits].max() <= same_place)


def other_placements(
    bounds: Bounds, known: Known, topology: Topology | None, coords: Floats, tolerance: float
) -> list[Floats]:
    """(n, dim) coordinates for some distinct ones that fit as well as `coords`, without overlap."""
    docking = Docking(known, topology)
    stress = _between_parts(bounds, known)
    placements = docking.placements(stress, random_stream(0, 0), solid=topology is not None)
    untried = placements.costs < placements.costs.min() + EQUALLY_LIKELY
    allowed = max(tolerance, np.abs(stress.violations(coords)).max(initial=0.0))
    models = [start := coords]
    for _ in range(MOST_TRIED):
        untried &= placements.distances_from(start) > known.same_place
        if not untried.any():
            break
        start = placements.coords(int(np.flatnonzero(untried)[placements.costs[untried].argmin()]))
        model = docking.settled(stress, start, CLEAR)
        is_met = np.abs(stress.violations(model)).max(initial=0.0) <= allowed
        is_new = len(known.groups(np.array([*models, model]))) > len(models)
        if is_met and is_new and docking.are_apart(stress, model):
            models.append(model)
    return models[1:]


def _between_parts(bounds: Bounds, known: Known) -> Stress:
    return Stress.of(bounds).only(~within_one(known.owner, bounds.pairs))
