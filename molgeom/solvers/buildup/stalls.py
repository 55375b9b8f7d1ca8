"""Getting past an atom whose placed neighbours are too few, or too flat, to fix it."""

import numpy as np

from molgeom.arrays import TINY, Floats
from molgeom.solvers.buildup.growth import Growth

LOOKAHEAD = 24  # the atoms that are placed on trial after each of two mirror positions
DIRECTIONS = 24  # the positions that are tried where an atom can turn freely
DECISIVE_RATIO = 20.0  # by which a misfit must exceed another to rule its position out
FLAT_SPREAD = 1e-12  # anchors are flat along an axis with this fraction of the widest's variance
# Gauss–Newton steps go on while each takes the misfit below this fraction of the last.
MOST_REFINEMENTS, REFINEMENT_GAIN = 8, 0.9


def place_stalled(
    growth: Growth, noise: float, clearance: float, rng: np.random.Generator
) -> tuple[float, bool]:
    """Place the atom with most placed neighbours, at the best of its possible positions.

    Args:
        growth: The structure so far.
        noise: How far off a distance may be without that meaning anything.
        clearance: Where distances do not decide, unlinked atoms keep this far apart if they can.
        rng: Draws the positions to try, and decides between equals if there is no clearance.

    Returns:
        The atom's largest error of a distance, and whether the distances decided its position.
    """
    graph, atom = growth.graph, int(growth.support.argmax())
    links = graph.links(atom)
    placed = growth.support[graph.neighbours[links]] < 0
    anchors, lengths = growth.coords[graph.neighbours[links][placed]], graph.values[links][placed]
    candidates = positions(anchors, lengths, noise, rng)
    misfits = np.abs(np.linalg.norm(candidates[:, None] - anchors, axis=2) - lengths).max(axis=1)

    if len(candidates) > 2:
        choice = np.argmin(
            [_crowding(growth, atom, position, clearance) for position in candidates]
        )
        decided = False
    else:
        later_misfits, crowding = np.array(
            [_trial(growth, atom, at, clearance) for at in candidates]
        ).T
        errors = np.maximum(misfits, later_misfits)
        plausible = errors <= DECISIVE_RATIO * max(errors.min(), noise / DECISIVE_RATIO)
        # Plausible positions come first, and among them the least crowded.
        tie_breaker = errors if clearance else rng.random(len(errors))
        choice = np.lexsort((tie_breaker, crowding, ~plausible))[0]
        decided = np.count_nonzero(plausible) == 1
    growth.place(atom, candidates[choice])
    return float(misfits[choice]), bool(decided)


def positions(anchors: Floats, lengths: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """The points at `lengths` from the anchors: one, two mirror images, or a sample of many.

    Linear equations give the foot of the point within the anchors' affine span, and Pythagoras
    gives its height above that. A height that `noise` in the lengths could explain counts as zero.
    """
    centre = anchors.mean(axis=0)
    offsets = anchors - centre
    spreads, axes = np.linalg.eigh(offsets.T @ offsets)
    squared_noise = noise * lengths.max()
    free = max(int(np.count_nonzero(spreads <= max(squared_noise, FLAT_SPREAD * spreads[-1]))), 1)
    normals, within = axes[:, :free].T, axes[:, free:]
    targets = (np.square(offsets).sum(axis=1) - lengths**2) / 2
    foot = within @ (targets @ offsets @ within / spreads[free:])
    squared_height = np.mean(lengths**2 - np.square(offsets - foot).sum(axis=1))
    if squared_height <= squared_noise:
        candidates = foot[None]
    elif free > 1:
        directions = rng.standard_normal((DIRECTIONS, free)) @ normals
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        candidates = foot + np.sqrt(squared_height) * directions
    else:
        sides = foot + np.sqrt(squared_height) * np.array([normals[0], -normals[0]])
        candidates = np.array([_refined(side, offsets, lengths) for side in sides])
    return np.asarray(centre + candidates)


def _refined(point: Floats, anchors: Floats, lengths: Floats) -> Floats:
    """Gauss–Newton steps, for as long as they help."""
    best, least = point, np.inf
    for _ in range(MOST_REFINEMENTS):
        offsets = point - anchors
        distances = np.sqrt(np.square(offsets).sum(axis=1) + TINY)
        misfit = np.square(distances - lengths).sum()
        if not misfit < REFINEMENT_GAIN * least:
            break
        best, least = point, misfit
        point = point + np.linalg.lstsq(offsets / distances[:, None], lengths - distances)[0]
    return best


def _trial(growth: Growth, atom: int, position: Floats, clearance: float) -> tuple[float, float]:
    """The misfit of the atoms that would follow from this position, and its crowding."""
    size = growth.size
    growth.place(atom, position)
    misfit = growth.grow(LOOKAHEAD)
    crowding = _crowding(growth, atom, position, clearance)
    growth.retract(size)
    return misfit, crowding


def _crowding(growth: Growth, atom: int, position: Floats, clearance: float) -> float:
    """How deeply a position intrudes on placed atoms that are two links away."""
    graph = growth.graph
    linked = graph.neighbours[graph.links(atom)]
    others = np.setdiff1d(graph.neighbours[graph.links_of_all(linked)], np.append(linked, atom))
    distances = np.linalg.norm(growth.coords[others[growth.support[others] < 0]] - position, axis=1)
    return float(np.square(np.maximum(clearance - distances, 0)).sum())
