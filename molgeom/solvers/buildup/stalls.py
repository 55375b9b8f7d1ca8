"""Getting past an atom whose placed neighbours are too few, or too flat, to fix it."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.solvers.buildup.growth import Growth

LOOKAHEAD = 24  # atoms
DIRECTIONS = 24  # tried where the atom can turn freely
CLEARLY = 20.0  # the factor by which a misfit must exceed another to rule its position out


def place_stalled(
    growth: Growth, noise: float, room: float, rng: np.random.Generator
) -> tuple[float, bool]:
    """Place the best supported atom. Returns its misfit, and whether the distances decided.

    Args:
        noise: How far off a distance may be without that meaning anything.
        room: Where distances do not decide, atoms without a link keep this far apart if they can.
    """
    graph, atom = growth.graph, int(growth.support.argmax())
    links = graph.links(atom)
    placed = growth.support[graph.neighbours[links]] < 0
    anchors, lengths = growth.coords[graph.neighbours[links][placed]], graph.values[links][placed]
    places = positions(anchors, lengths, noise, rng)
    misfits = np.abs(np.linalg.norm(places[:, None] - anchors, axis=2) - lengths).max(axis=1)

    if len(places) > 2:
        choice = np.argmin([_crowding(growth, atom, position, room) for position in places])
        decided = False
    else:
        ahead, crowding = np.array([_trial(growth, atom, at, room) for at in places]).T
        errors = np.maximum(misfits, ahead)
        plausible = errors <= CLEARLY * max(errors.min(), noise / CLEARLY)
        choice = np.lexsort((errors if room else rng.random(len(errors)), crowding, ~plausible))[0]
        decided = np.count_nonzero(plausible) == 1
    growth.place(atom, places[choice])
    return float(misfits[choice]), bool(decided)


def positions(anchors: Floats, lengths: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """The places at `lengths` from the anchors: one, two mirror images, or a sample of many."""
    centre = anchors.mean(axis=0)
    arms = anchors - centre
    spreads, axes = np.linalg.eigh(arms.T @ arms)
    blur = noise * lengths.max()  # of a squared length
    free = max(int(np.count_nonzero(spreads <= max(blur, 1e-12 * spreads[-1]))), 1)
    normals, within = axes[:, :free].T, axes[:, free:]
    targets = (np.square(arms).sum(axis=1) - lengths**2) / 2
    foot = within @ (targets @ arms @ within / spreads[free:])
    squared_height = np.mean(lengths**2 - np.square(arms - foot).sum(axis=1))
    if squared_height <= blur:
        places = foot[None]
    elif free > 1:
        directions = rng.standard_normal((DIRECTIONS, free)) @ normals
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        places = foot + np.sqrt(squared_height) * directions
    else:
        sides = foot + np.sqrt(squared_height) * np.array([normals[0], -normals[0]])
        places = np.array([_refined(side, arms, lengths) for side in sides])
    return np.asarray(centre + places)


def _refined(point: Floats, anchors: Floats, lengths: Floats) -> Floats:
    """Gauss–Newton steps, for as long as they help."""
    best, least = point, np.inf
    for _ in range(8):
        arms = point - anchors
        distances = np.sqrt(np.square(arms).sum(axis=1) + 1e-300)
        misfit = np.square(distances - lengths).sum()
        if not misfit < 0.9 * least:
            break
        best, least = point, misfit
        point = point + np.linalg.lstsq(arms / distances[:, None], lengths - distances)[0]
    return best


def _trial(growth: Growth, atom: int, position: Floats, room: float) -> tuple[float, float]:
    """The misfit of the atoms that would follow from this position, and its crowding."""
    size = growth.size
    growth.place(atom, position)
    misfit = growth.grow(LOOKAHEAD)
    crowding = _crowding(growth, atom, position, room)
    growth.retract(size)
    return misfit, crowding


def _crowding(growth: Growth, atom: int, position: Floats, room: float) -> float:
    """How deeply a position intrudes on placed atoms that are two links away."""
    graph = growth.graph
    linked = graph.neighbours[graph.links(atom)]
    others = np.setdiff1d(graph.neighbours[graph.links_of_all(linked)], np.append(linked, atom))
    distances = np.linalg.norm(growth.coords[others[growth.support[others] < 0]] - position, axis=1)
    return float(np.square(np.maximum(room - distances, 0)).sum())
