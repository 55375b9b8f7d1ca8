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

# By how much a guess may miss the data, as shares of `Task.scale`.
FLAWLESS_MISS = 1e-4  # under this, no better pose is sought
CONFLICTING_MISS = 0.02  # over this, the guess conflicts with them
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
    coords: Floats | None
    if thickness(body.coords[shared]) > growth.thinnest:
        coords = superposed(body.coords, growth.coords[body.atoms], mirror=True, on=shared)[~shared]
    else:
        coords = _only_pose(builder, body, atoms, body.coords[~shared])
    if coords is None:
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
    fitting = poses.chosen(misses <= _explicable_miss(builder, body)).placed(links.points)
    if not len(fitting) or np.abs(fitting - moved).max() > thinnest:
        return None

    # In general position, a rigid set of redundant links can be met in only one way (Connelly,
    # Jordán and Whiteley, 2013). A link that is not redundant may have a second solution.
    _, slopes = links.residuals(moved)
    jacobian = rigid_jacobians(moved - moved.mean(axis=0), slopes)
    leverages = np.square(np.linalg.qr(jacobian).Q).sum(axis=1)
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
    unplaced = growth.support[body.atoms] >= 0
    atoms = body.atoms[unplaced]
    coords = body.coords[unplaced]
    rows, ends, lengths = builder.links_to(atoms)
    # Atoms near the joint are the likeliest to intrude, and then a sum over all can stop early.
    order = _nearest_first(coords, coords[rows])
    limit = _explicable_miss(builder, body)

    def best_of(poses: Poses, misses: Floats) -> tuple[float, Floats]:
        """The miss and the coordinates of the least crowded among the poses that fit well."""
        good = misses <= 2 * misses.min() + limit
        natural = good & (np.linalg.det(poses.turns) > 0)
        if keeps_hand and natural.any():
            good = natural

        best = coords
        least = np.inf
        for pose in task.rng.permutation(np.flatnonzero(good)).tolist():
            moved = coords @ poses.turns[pose] + poses.shifts[pose]
            growth.coords[atoms] = moved
            penalty = max(misses[pose] - limit, 0.0) ** 2
            penalty += penalty_of_all(growth, builder.cells, atoms[order], least)
            if penalty < least:
                best = moved
                least = penalty
            if least <= (FLAWLESS_MISS * FLAWLESS_MISS * task.scale) ** 2:
                break
        return float(np.sqrt(abs(least))), best

    links = Links(coords[rows], growth.coords[ends], lengths, lengths)
    poses = from_random_starts(links, task.rng, mirror=True)
    misses = misses_of([links], poses)
    miss, moved = best_of(poses, misses)

    can_meet_links = misses.min() < CONFLICTING_MISS * task.scale
    if builder.cells.floor and can_meet_links and miss > FLAWLESS_MISS * task.scale:
        links = _with_floor(builder, coords, order[:ATOMS_NEAR_JOINT], rows, ends, lengths)
        stresses = np.square(residuals_of([links], poses)).sum(axis=1)
        unnatural = keeps_hand & (np.linalg.det(poses.turns) < 0)
        promising = np.lexsort([stresses, unnatural])[:POSES_FITTED_TO_FLOOR]
        poses = fitted([links], poses.chosen(promising))
        new_miss, new_moved = best_of(poses, misses_of([links], poses))
        if new_miss < miss:
            miss = new_miss
            moved = new_moved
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
    # A pair is coded as row · n + end.
    nearby = near[:, None] * n + placed[:ATOMS_NEAR_JOINT]
    unlinked = np.setdiff1d(nearby, rows * n + ends)
    return Links(
        points=coords[np.r_[rows, unlinked // n]],
        ends=growth.coords[np.r_[ends, unlinked % n]],
        lower=np.r_[lengths, np.full(len(unlinked), builder.cells.floor)],
        upper=np.r_[lengths, np.full(len(unlinked), np.inf)],
    )


def _disjoint_links(rows: Ints, ends: Ints) -> int:
    """The largest number of links that share no atom.

    By König's theorem, as many atoms touch all links. If those are `dim` or fewer, the body can be
    mirrored through them.
    """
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


def _explicable_miss(builder: Builder, body: Body) -> float:
    """The largest miss that errors in the placed atoms and in the body could explain."""
    return ruling_miss(builder.growth, max(builder.noise, body.misfit))
