"""Joining a body to the placed atoms, over its own turn, shift and hand."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial.distance import cdist

from molgeom.arrays import TINY, Floats, Ints
from molgeom.bodies.branching import ERROR_GROWTH, LEAST_MISS
from molgeom.bodies.builder import Builder
from molgeom.bodies.crowding import penalty_of_all
from molgeom.geometry.superposition import rotation_generators, superposed
from molgeom.mechanics.frames import Body

# Six distances can be met in up to 40 poses of each hand, so many random starts are fitted at once.
STARTS, STEPS = 96, 25
MOST_LINKS = 24  # more than these add nothing to the search
# A guess is flawless if it misses the data by less than this share of `Task.scale`, and conflicts
# with them from the second share on.
FLAWLESS, CONFLICT = 1e-4, 0.02
DAMPING_FACTOR = 5.0
# Links are little shorter than the floor, which leaves few of the poses that meet them. So the most
# promising are fitted to the floor too, between so many atoms on either side of the joint.
POSES_FITTED_TO_FLOOR, ATOMS_NEAR_JOINT = 24, 20
# A link is redundant if the others can vouch for this share of it, in the least-squares sense.
LEAST_REDUNDANCY = 1e-6


class Links(NamedTuple):
    """Bounds on the distances between (k, dim) points of a body and as many placed ones."""

    own: Floats
    fixed: Floats
    lower: Floats
    upper: Floats

    def vectors(self, turns: Floats, shifts: Floats) -> Floats:
        return self.own @ turns + shifts[:, None] - self.fixed

    def violations(self, vectors: Floats) -> Floats:
        lengths = np.sqrt(np.vecdot(vectors, vectors))
        return np.asarray(lengths - np.clip(lengths, self.lower, self.upper))


class Poses(NamedTuple):
    """Ways to place a body, the best first. Its coordinates x become x @ turn + shift."""

    turns: Floats
    shifts: Floats
    misses: Floats  # the largest violation of a link


def join_if_certain(builder: Builder, body: Body) -> bool:
    """Place the rest of a body, if the distances leave it only one pose."""
    growth = builder.growth
    shared = growth.support[body.atoms] < 0
    atoms, coords = body.atoms[~shared], body.coords[~shared]
    if _is_solid(body.coords[shared], growth.thinnest):
        coords = superposed(body.coords, growth.coords[body.atoms], mirror=True, on=shared)[~shared]
    else:
        rows, ends, lengths = builder.links_to(atoms)
        own, fixed = coords[rows], growth.coords[ends]
        if not _is_solid(own, growth.thinnest) or not _is_solid(fixed, growth.thinnest):
            return False
        poses = _poses_from_random_starts(Links(own, fixed, lengths, lengths), builder.task.rng)
        moved = own @ poses.turns[0] + poses.shifts[0]
        # In general position, a rigid set of redundant links can be met in only one way (Connelly,
        # Jordán and Whiteley, 2013). A link that is not redundant may have a second solution.
        jacobian = _jacobians((moved - moved.mean(axis=0))[None], (moved - fixed)[None])[0]
        leverages = np.square(np.linalg.qr(jacobian)[0]).sum(axis=1)
        redundant = leverages < 1 - LEAST_REDUNDANCY
        if not (
            poses.misses[0] <= _limit(builder, body)
            and _disjoint_links(rows[redundant], ends[redundant]) > own.shape[1]
            and _is_solid(own[redundant], growth.thinnest)
            and _is_solid(fixed[redundant], growth.thinnest)
            and np.linalg.matrix_rank(jacobian[redundant], rtol=1e-6) == jacobian.shape[1]
        ):
            return False
        coords = coords @ poses.turns[0] + poses.shifts[0]
    _place(builder, atoms, coords)
    return True


def join_somehow(builder: Builder, body: Body, keeps_hand: bool) -> float:
    """Place the rest of a body in the pose that fits best and is least crowded.

    If it `keeps_hand`, it is mirrored only if the distances demand that. Returns by how much the
    pose misses its distances and the floor.
    """
    growth, rng, scale = builder.growth, builder.task.rng, builder.task.scale
    rest = growth.support[body.atoms] >= 0
    atoms, coords = body.atoms[rest], body.coords[rest]
    rows, ends, lengths = builder.links_to(atoms)
    # Atoms near the joint are the likeliest to intrude, and then a sum over all can stop early.
    order, limit = _nearest_first(coords, coords[rows]), _limit(builder, body)

    def best_of(poses: Poses) -> tuple[float, Floats]:
        good = poses.misses <= 2 * poses.misses[0] + limit
        if keeps_hand and (natural := good & (np.linalg.det(poses.turns) > 0)).any():
            good = natural
        best, least = coords, np.inf
        for pose in rng.permutation(np.flatnonzero(good)).tolist():
            growth.coords[atoms] = moved = coords @ poses.turns[pose] + poses.shifts[pose]
            penalty = poses.misses[pose] ** 2
            penalty += penalty_of_all(growth, builder.cells, atoms[order], least)
            if penalty < least:
                best, least = moved, penalty
            if least <= limit**2:
                break
        return float(np.sqrt(abs(least))), best

    links = Links(coords[rows], growth.coords[ends], lengths, lengths)
    miss, moved = best_of(poses := _poses_from_random_starts(links, rng))
    if builder.cells.floor and poses.misses[0] < CONFLICT * scale and miss > FLAWLESS * scale:
        links = _with_floor(builder, coords, order[:ATOMS_NEAR_JOINT], rows, ends, lengths)
        stresses = np.square(links.violations(links.vectors(poses.turns, poses.shifts))).sum(1)
        unnatural = keeps_hand & (np.linalg.det(poses.turns) < 0)
        chosen = np.lexsort([stresses, unnatural])[:POSES_FITTED_TO_FLOOR]
        fitted = best_of(_fitted(links, poses.turns[chosen], poses.shifts[chosen]))
        miss, moved = min((miss, moved), fitted, key=lambda one: one[0])
    _place(builder, atoms, moved)
    return miss


def _nearest_first(points: Floats, centres: Floats) -> Ints:
    return np.argsort(cdist(points, centres[:MOST_LINKS]).min(axis=1), kind="stable")


def _with_floor(
    builder: Builder, coords: Floats, near: Ints, rows: Ints, ends: Ints, lengths: Floats
) -> Links:
    """The links from `rows` of a body to placed `ends`, and the floor under other pairs nearby."""
    growth, n = builder.growth, builder.graph.n
    placed = growth.placed[_nearest_first(growth.coords[growth.placed], growth.coords[ends])]
    keys = np.setdiff1d(near[:, None] * n + placed[:ATOMS_NEAR_JOINT], rows * n + ends)
    own, fixed = coords[np.r_[rows, keys // n]], growth.coords[np.r_[ends, keys % n]]
    floor = np.full(len(keys), builder.cells.floor)
    return Links(own, fixed, np.r_[lengths, floor], np.r_[lengths, np.inf * floor])


def _disjoint_links(rows: Ints, ends: Ints) -> int:
    """By König's theorem, so many atoms touch all links. A body can be mirrored through `dim`."""
    if not len(rows):
        return 0
    matched = maximum_bipartite_matching(csr_array((np.ones(len(rows)), (rows, ends))), "column")
    return int(np.count_nonzero(matched >= 0))


def _place(builder: Builder, atoms: Ints, coords: Floats) -> None:
    growth, (rows, ends, lengths) = builder.growth, builder.links_to(atoms)
    errors = np.linalg.norm(coords[rows] - growth.coords[ends], axis=1) - lengths
    growth.misfit[0] = np.abs(errors).max(initial=builder.misfit)
    growth.place(atoms, coords)


def _limit(builder: Builder, body: Body) -> float:
    """The largest miss that errors in the placed atoms and in the body could explain."""
    return max(ERROR_GROWTH * max(builder.noise, body.misfit), LEAST_MISS * builder.growth.thinnest)


def _is_solid(points: Floats, thinnest: float) -> bool:
    """Whether they spread in every direction, so that no mirror leaves them where they are."""
    if len(points) <= points.shape[1]:
        return False
    return bool(np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1] > thinnest)


def _poses_from_random_starts(links: Links, rng: np.random.Generator) -> Poses:
    dim, some = links.own.shape[1], rng.permutation(len(links.own))[:MOST_LINKS]
    turns = np.linalg.qr(rng.standard_normal((STARTS, dim, dim)))[0]
    turns *= rng.choice([-1, 1], (STARTS, 1, dim))  # which makes them uniform, in both hands
    shifts = links.fixed.mean(axis=0) - links.own.mean(axis=0) @ turns
    shifts += links.lower.mean() * rng.standard_normal((STARTS, dim))
    turns, shifts, _ = _fitted(Links(*(column[some] for column in links)), turns, shifts)
    return _ranked(links, turns, shifts)


def _ranked(links: Links, turns: Floats, shifts: Floats) -> Poses:
    misses = np.abs(links.violations(links.vectors(turns, shifts))).max(axis=1)
    order = np.argsort(misses, kind="stable")
    return Poses(turns[order], shifts[order], misses[order])


def _fitted(links: Links, turns: Floats, shifts: Floats) -> Poses:
    """Levenberg–Marquardt from all of these poses at once."""
    dim, centre = links.own.shape[1], links.own.mean(axis=0)
    centred, generators = links._replace(own=links.own - centre), rotation_generators(dim)
    turns, shifts, is_exact = turns.copy(), shifts + centre @ turns, links.lower == links.upper
    # Turns are measured by how far they move the points, so that one damping suits all unknowns.
    reach = np.sqrt(np.square(centred.own).sum(1).mean() + np.square(links.lower).mean() + TINY)
    damping, vectors = np.ones(len(turns)), centred.vectors(turns, shifts)
    residuals = links.violations(vectors)
    for _ in range(STEPS):
        jacobians = _jacobians(centred.own @ turns / reach, vectors)
        jacobians *= (is_exact | (residuals != 0))[..., None]
        normal = jacobians.mT @ jacobians + damping[:, None, None] * np.eye(jacobians.shape[2])
        steps = np.linalg.solve(normal, -jacobians.mT @ residuals[..., None])[..., 0]
        half = np.tensordot(steps[:, dim:] / (2 * reach), generators, 1)
        # Cayley's transform makes a rotation of a skew-symmetric matrix.
        new_turns = turns @ np.linalg.solve(np.eye(dim) - half, np.eye(dim) + half)
        new_shifts = shifts + steps[:, :dim]
        new_vectors = centred.vectors(new_turns, new_shifts)
        new_residuals = links.violations(new_vectors)
        better = np.vecdot(new_residuals, new_residuals) < np.vecdot(residuals, residuals)
        turns[better], shifts[better] = new_turns[better], new_shifts[better]
        vectors[better], residuals[better] = new_vectors[better], new_residuals[better]
        damping = np.maximum(damping * DAMPING_FACTOR ** np.where(better, -1, 1), 1e-12)
    return _ranked(links, turns, shifts - centre @ turns)


def _jacobians(arms: Floats, vectors: Floats) -> Floats:
    """How the lengths of (poses, k, dim) vectors follow a shift, and a turn of their ends' arms."""
    units = vectors / np.sqrt(np.vecdot(vectors, vectors) + TINY)[..., None]
    i, j = np.triu_indices(arms.shape[2], 1)
    return np.concatenate([units, arms[..., i] * units[..., j] - arms[..., j] * units[..., i]], 2)
