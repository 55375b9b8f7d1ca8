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
# is 0.01 Å in a protein.
LEAST_MISS_SHARE = 2e-3
# It must also miss by this many times the uncertainty of the data.
SAFETY_FACTOR = 5.0
# The factor by which a misfit may grow as it passes from atom to atom.
ERROR_GROWTH = 100.0
# A rough placement fits if its stress is below this share of the square of a typical bound.
MOST_RELATIVE_STRESS = 1e-4
MOST_PLACEMENTS_TRIED = 6


def certain_bodies(
    bounds: Bounds, coords: Floats, tolerance: float, widest: float, seeds: Sequence[Ints] = ()
) -> list[Ints]:
    """The ascending atoms of each body whose shape the bounds fix, the largest body first.

    The bodies are built anew from the data, and an atom stays in one only if the coordinates have
    it in that very place.

    Args:
        bounds: All of them.
        coords: (n, dim) positions. In an interval, they give the distance to build on.
        tolerance: A pair that the coordinates break by more than this is no evidence.
        widest: An interval that is wider than this share of its upper bound is no evidence.
        seeds: Sets of atoms whose shape is given.
    """
    lengths = pair_distances(coords, bounds.pairs)
    allowed = np.clip(lengths, bounds.lower, bounds.upper)
    is_evidence = bounds.lower >= (1 - widest) * bounds.upper
    is_evidence &= abs(lengths - allowed) <= tolerance
    if not is_evidence.any():
        return sorted(seeds, key=len, reverse=True)

    rows = slice(None) if is_evidence.all() else is_evidence  # A slice copies nothing.
    graph = Adjacency.of(bounds.n, bounds.pairs[rows], allowed[rows])
    dim = coords.shape[1]
    rounding = rounding_of(bounds.upper[rows])
    task = Task(
        bounds, graph, dim, tolerance, None, random_stream(0, 0), Clock(), ONE_THREAD, rounding
    )
    uncertainty = max(float((bounds.upper[rows] - bounds.lower[rows]).max()), 2 * rounding)
    builder = Builder(task, graph, dim, _rigour(uncertainty, task.scale))
    seed_bodies = [Body(atoms, coords[atoms]) for atoms in seeds]
    bodies = find_bodies(builder, witness=coords, seeds=seed_bodies) or seed_bodies
    if not bodies:
        return []

    if len(bodies[0].atoms) < bounds.n:
        precision = max(EXACT * task.scale, uncertainty, bodies[0].misfit)
        largest = _with_planar_atoms(task, bodies[0], coords, tolerance, precision)
    else:
        largest = _atoms_in_place(bodies[0], coords, tolerance)
    is_in_largest = np.zeros(bounds.n, dtype=bool)
    is_in_largest[largest] = True
    confirmed = [largest]
    for body in bodies[1:]:
        if not is_in_largest[body.atoms].all():
            confirmed.append(_atoms_in_place(body, coords, tolerance))
    large_enough = [atoms for atoms in confirmed if len(atoms) > dim or len(atoms) == bounds.n]
    return sorted(large_enough, key=len, reverse=True)


def _rigour(uncertainty: float, scale: float) -> Rigour:
    """How clear each choice must be, for distances of the typical length `scale`."""
    return Rigour(
        thinnest=max(Rigour().thinnest, np.sqrt(uncertainty / scale)),
        least_miss=max(LEAST_MISS_SHARE, SAFETY_FACTOR * uncertainty / scale),
        error_growth=ERROR_GROWTH,
        # By Pythagoras, an error e in a distance d can lift an atom by √(2 d e) out of a plane.
        least_height=np.sqrt(2 * max(uncertainty / scale, EXACT)),
    )


def _atoms_in_place(body: Body, coords: Floats, tolerance: float) -> Ints:
    """The atoms of a body at which the coordinates have its shape, in either hand."""
    positions = coords[body.atoms]
    allowed = max(tolerance / 2, ERROR_GROWTH * body.misfit)
    fitted: Mask | slice = slice(None)
    for _ in range(2):  # The second fit leaves out the atoms that have skewed the first.
        moved = superposed(body.coords, positions, mirror=True, on=fitted)
        errors = np.linalg.norm(moved - positions, axis=1)
        if errors.max() <= allowed:
            break
        fitted = errors <= np.median(errors)
    return body.atoms[np.flatnonzero(errors <= allowed)]


def _with_planar_atoms(
    task: Task, body: Body, coords: Floats, tolerance: float, precision: float
) -> Ints:
    """The body's atoms in place, and those near the plane of their neighbours in it, as in a ring.

    Such an atom has a place on each side of the plane. It is added if the two places coincide
    within the `precision` of the data, or if the last digits tell them apart. That evidence is too
    weak to build further atoms on, so the body itself was grown without it.
    """
    graph = task.graph
    all_atoms = np.arange(graph.n)
    builder = Builder(task, graph, task.dim)
    builder.begin(body)
    builder.extend()
    is_told_apart = np.isin(all_atoms, _atoms_in_place(builder.body(), coords, tolerance))
    is_inside = np.isin(all_atoms, _atoms_in_place(body, coords, tolerance))
    thinnest = builder.growth.thinnest
    negligible_height = np.sqrt(2 * task.scale * SAFETY_FACTOR * precision)

    # An atom is tried once it has `dim` neighbours inside, and again whenever it gains more.
    links = graph.matrix().sign()
    anchors_tried = np.full(graph.n, task.dim - 1.0)
    while True:
        anchor_counts = links @ is_inside
        candidates = np.flatnonzero(~is_inside & (anchor_counts > anchors_tried))
        if not len(candidates):
            return np.flatnonzero(is_inside)
        anchors_tried = np.maximum(anchors_tried, anchor_counts)
        for atom in candidates.tolist():
            neighbours = graph.neighbours[graph.links(atom)]
            anchors = coords[neighbours[is_inside[neighbours]]]
            centre = anchors.mean(axis=0)
            _, spreads, axes = np.linalg.svd(anchors - centre, full_matrices=False)
            height = abs((coords[atom] - centre) @ axes[-1])
            if height < thinnest and (spreads[:-1] > thinnest).all():
                is_inside[atom] = is_told_apart[atom] or height < negligible_height


def is_only_placement(bounds: Bounds, known: Known, coords: Floats) -> bool:
    """Whether the bounds between connected parts allow only the placement that `coords` have.

    A search from random starts must come to it again, and to no other. Volume is left out, since
    with it a search can fail to reach a placement that does fit.
    """
    stress = _stress_between_parts(bounds, known)
    has_upper = np.isfinite(stress.upper)

    # A search can miss a pose even so. So each moving part must also have a distance to spare.
    dim = coords.shape[1]
    is_single_atom = [len(part.atoms) == 1 for part in known.parts]
    freedoms = np.where(is_single_atom, dim, dim * (dim + 1) // 2)
    ends = known.owner[stress.pairs[has_upper]].ravel()
    distance_counts = np.bincount(ends, minlength=len(known.parts))
    if (distance_counts[1:] <= freedoms[1:]).any():
        return False

    placements = Docking(known, None).placements(stress, random_stream(0, 0), solid=False)
    typical = float(np.median(stress.upper[has_upper]))
    fits = placements.costs < MOST_RELATIVE_STRESS * typical**2
    if not fits.any():
        return False
    # A small part can turn right round and hardly move, by the measure of a large one.
    smallest_width = min(np.ptp(part.coords, axis=0).max() or typical for part in known.parts[1:])
    same_place = min(known.same_place, SAME_PLACE_SHARE * smallest_width)
    return bool(placements.distances_from(coords)[fits].max() <= same_place)


def other_placements(
    bounds: Bounds, known: Known, topology: Topology | None, coords: Floats, tolerance: float
) -> list[Floats]:
    """(n, dim) coordinates of other placements that fit as well as `coords`, without overlap."""
    docking = Docking(known, topology)
    stress = _stress_between_parts(bounds, known)
    placements = docking.placements(stress, random_stream(0, 0), solid=topology is not None)
    untried = placements.costs < placements.costs.min() + EQUALLY_LIKELY
    allowed = max(tolerance, np.abs(stress.violations(coords)).max(initial=0.0))

    models = [coords]
    start = coords
    for _ in range(MOST_PLACEMENTS_TRIED):
        untried &= placements.distances_from(start) > known.same_place
        if not untried.any():
            break
        best = np.flatnonzero(untried)[placements.costs[untried].argmin()]
        start = placements.coords(int(best))
        model = docking.settled(stress, start, CLEAR)
        is_met = np.abs(stress.violations(model)).max(initial=0.0) <= allowed
        is_new = len(known.groups(np.array([*models, model]))) > len(models)
        if is_met and is_new and docking.are_apart(stress, model):
            models.append(model)
    return models[1:]


def _stress_between_parts(bounds: Bounds, known: Known) -> Stress:
    return Stress.of(bounds).only(~within_one(known.owner, bounds.pairs))
