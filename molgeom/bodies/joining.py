"""Joining a body to the placed atoms, over its own turn, shift and hand."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial.distance import cdist

from molgeom.arrays import Floats, Ints
from molgeom.bodies.builder import Builder
from molgeom.bodies.crowding import penalty_of_all
from molgeom.bodies.growth import ruling_miss
from molgeom.bodies.poses import (
    MOST_LINKS,
    Links,
    Poses,
    fitted,
    from_random_starts,
    misses_of,
    residuals_of,
    rigid_jacobians,
)
from molgeom.geometry.superposition import superposed, thickness
from molgeom.mechanics.rigid_bodies import Body

# A guess is flawless if it misses the data by less than this share of `Task.scale`, and conflicts
# with them from the second share on.
FLAWLESS = 1e-4
CONFLICT = 0.02
# Links are little shorter than the floor, which leaves few of the poses that meet them. So the most
# promising are fitted to the floor too, between so many atoms on either side of the joint.
POSES_FITTED_TO_FLOOR = 24
ATOMS_NEAR_JOINT = 20
# A link is redundant if the others can vouch for this share of it, in the least-squares sense.
LEAST_REDUNDANCY = 1e-6


def join_if_certain(builder: Builder, body: Body) -> bool:
    """Place the rest of a body, if the distances leave it only one pose."""
    growth = builder.growth
    shared = growth.support[body.atoms] < 0
    atoms = body.atoms[~shared]
    if thickness(body.coords[shared]) > growth.thinnest:
        coords = superposed(body.coords, growth.coords[body.atoms], mirror=True, on=shared)[~shared]
    elif (found := _only_pose(builder, body, atoms, body.coords[~shared])) is not None:
        coords = found
    else:
        return False
    _place(builder, atoms, coords)
    return True


def _only_pose(builder: Builder, body: Body, atoms: Ints, coords: Floats) -> Floats | None:
    """Where the links put these atoms of a body, if both theory and search find no other place."""
    thinnest = builder.growth.thinnest
    rows, ends, lengths = builder.links_to(atoms)
    links = Links(coords[rows], builder.growth.coords[ends], lengths, lengths)
    if min(thickness(links.points), thickness(links.ends)) <= thinnest:
        return None
    poses = from_random_starts(links, builder.task.rng, mirror=True)
    misses = misses_of([links], poses)
    best = poses.chosen(np.argsort(misses)[:1])
    moved = best.placed(links.points)[0]
    fitting = poses.chosen(misses <= _limit(builder, body)).placed(links.points)
    if not len(fitting) or np.abs(fitting - moved).max() > thinnest:
        return None
    # In general position, a rigid set of redundant links can be met in only one way (Connelly,
    # Jordán and Whiteley, 2013). A link that is not redundant may have a second solution.
    jacobian = rigid_jacobians(moved - moved.mean(axis=0), links.residuals(moved)[1])
    leverages = np.square(np.linalg.qr(jacobian)[0]).sum(axis=1)
    redundant = leverages < 1 - LEAST_REDUNDANCY
    is_certain = (
        _disjoint_links(rows[redundant], ends[redundant]) > coords.shape[1]
        and min(thickness(links.points[redundant]), thickness(links.ends[redundant])) > thinnest
        and np.linalg.matrix_rank(jacobian[redundant], rtol=LEAST_REDUNDANCY) == jacobian.shape[1]
    )
    return best.placed(coords)[0] if is_certain else None


def join_somehow(builder: Builder, body: Body, keeps_hand: bool) -> float:
    """Place the rest of a body in the pose that fits best and is least crowded.

    If it `keeps_hand`, it is mirrored only if the distances demand that. Returns by how much the
    pose misses its distances and the floor.
    """
    growth = builder.growth
    task = builder.task
    rest = growth.support[body.atoms] >= 0
    atoms = body.atoms[rest]
    coords = body.coords[rest]
    rows, ends, lengths = builder.links_to(atoms)
    # Atoms near the joint are the likeliest to intrude, and then a sum over all can stop early.
    order = _nearest_first(coords, coords[rows])
    limit = _limit(builder, body)

    def best_of(poses: Poses, misses: Floats) -> tuple[float, Floats]:
        good = misses <= 2 * misses.min() + limit
        natural = good & (np.linalg.det(poses.turns) > 0)
        if keeps_hand and natural.any():
            good = natural
        best = coords
        least = np.inf
        for pose in task.rng.permutation(np.flatnonzero(good)).tolist():
            growth.coords[atoms] = moved = coords @ poses.turns[pose] + poses.shifts[pose]
            penalty = max(misses[pose] - limit, 0.0) ** 2
            penalty += penalty_of_all(growth, builder.cells, atoms[order], least)
            if penalty < least:
                best = moved
                least = penalty
            if least <= (FLAWLESS * FLAWLESS * task.scale) ** 2:
                break
        return float(np.sqrt(abs(least))), best

    links = Links(coords[rows], growth.coords[ends], lengths, lengths)
    poses = from_random_starts(links, task.rng, mirror=True)
    misses = misses_of([links], poses)
    miss, moved = best_of(poses, misses)
    if (
        builder.cells.floor
        and misses.min() < CONFLICT * task.scale
        and miss > FLAWLESS * task.scale
    ):
        links = _with_floor(builder, coords, order[:ATOMS_NEAR_JOINT], rows, ends, lengths)
        stresses = np.square(residuals_of([links], poses)).sum(axis=1)
        unnatural = keeps_hand & (np.linalg.det(poses.turns) < 0)
        promising = np.lexsort([stresses, unnatural])[:POSES_FITTED_TO_FLOOR]
        poses = fitted([links], poses.chosen(promising))
        again = best_of(poses, misses_of([links], poses))
        miss, moved = min((miss, moved), again, key=lambda one: one[0])
    _place(builder, atoms, moved)
    return miss


def _nearest_first(points: Floats, centres: Floats) -> Ints:
    return np.argsort(cdist(points, centres[:MOST_LINKS]).min(axis=1), kind="stable")


def _with_floor(
    builder: Builder, coords: Floats, near: Ints, rows: Ints, ends: Ints, lengths: Floats
) -> Links:
    """The links from `rows` of a body to placed `ends`, and the floor under other pairs nearby."""
    growth = builder.growth
    n = builder.graph.n
    placed = growth.placed[_nearest_first(growth.coords[growth.placed], growth.coords[ends])]
    keys = np.setdiff1d(near[:, None] * n + placed[:ATOMS_NEAR_JOINT], rows * n + ends)
    floor = np.full(len(keys), builder.cells.floor)
    return Links(
        points=coords[np.r_[rows, keys // n]],
        ends=growth.coords[np.r_[ends, keys % n]],
        lower=np.r_[lengths, floor],
        upper=np.r_[lengths, np.inf * floor],
    )


def _disjoint_links(rows: Ints, ends: Ints) -> int:
    """By König's theorem, so many atoms touch all links. A body can be mirrored through `dim`."""
    if not len(rows):
        return 0
    matched = maximum_bipartite_matching(csr_array((np.ones(len(rows)), (rows, ends))), "column")
    return int(np.count_nonzero(matched >= 0))


def _place(builder: Builder, atoms: Ints, coords: Floats) -> None:
    growth = builder.growth
    rows, ends, lengths = builder.links_to(atoms)
    errors = np.linalg.norm(coords[rows] - growth.coords[ends], axis=1) - lengths
    growth.misfit[0] = np.abs(errors).max(initial=builder.misfit)
    growth.place(atoms, coords)


def _limit(builder: Builder, body: Body) -> float:
    """The largest miss that errors in the placed atoms and in the body could explain."""
    return ruling_miss(builder.growth, max(builder.noise, body.misfit))
