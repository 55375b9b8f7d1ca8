"""Joining a body to the placed atoms, over its own turn, shift and hand."""

from typing import NamedTuple

import numpy as np

from molgeom.arrays import TINY, Floats, Ints
from molgeom.geometry.superposition import rotation_generators, superposed
from molgeom.solvers.bodies.branching import ERROR_GROWTH, LEAST_MISS
from molgeom.solvers.bodies.builder import Builder
from molgeom.solvers.bodies.crowding import penalty_of_all
from molgeom.solvers.frames import Body

# Six distances can be met in up to 40 poses of each hand, so many random starts are fitted at once.
STARTS, STEPS = 96, 25
MOST_LINKS = 24  # more than these add nothing to the search
DAMPING_FACTOR = 5.0
# A link is redundant if the others can vouch for this share of it, in the least-squares sense.
LEAST_REDUNDANCY = 1e-6


class Poses(NamedTuple):
    """Ways to place a body, the best first. Its coordinates x become x @ turn + shift."""

    turns: Floats
    shifts: Floats
    misses: Floats  # the largest error of a link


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
        poses = _fitted_poses(own, fixed, lengths, builder.task.rng)
        moved = own @ poses.turns[0] + poses.shifts[0]
        # In general position, a rigid set of redundant links can be met in only one way (Connelly,
        # Jordán and Whiteley, 2013). A link that is not redundant may have a second solution.
        jacobian = _jacobians((moved - moved.mean(axis=0))[None], (moved - fixed)[None])[0]
        leverages = np.square(np.linalg.qr(jacobian)[0]).sum(axis=1)
        redundant = leverages < 1 - LEAST_REDUNDANCY
        if not (
            poses.misses[0] <= _limit(builder, body)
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
    growth, cells, rng = builder.growth, builder.cells, builder.task.rng
    rest = growth.support[body.atoms] >= 0
    atoms, coords = body.atoms[rest], body.coords[rest]
    rows, ends, lengths = builder.links_to(atoms)
    poses = _fitted_poses(coords[rows], growth.coords[ends], lengths, rng)
    good = poses.misses <= 2 * poses.misses[0] + _limit(builder, body)
    if keeps_hand and (natural := good & (np.linalg.det(poses.turns) > 0)).any():
        good = natural
    # Atoms near the joint are the likeliest to intrude, and then the sum can stop early.
    nearest_first = atoms[np.argsort(np.square(coords - coords[rows].mean(axis=0)).sum(axis=1))]
    best, least = 0, np.inf
    for pose in rng.permutation(np.flatnonzero(good)).tolist():
        growth.coords[atoms] = coords @ poses.turns[pose] + poses.shifts[pose]
        penalty = poses.misses[pose] ** 2
        penalty += penalty_of_all(growth, cells, nearest_first, least)
        if penalty < least:
            best, least = pose, penalty
        if least <= _limit(builder, body) ** 2:
            break
    _place(builder, atoms, coords @ poses.turns[best] + poses.shifts[best])
    return float(np.sqrt(abs(least)))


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


def _fitted_poses(own: Floats, fixed: Floats, lengths: Floats, rng: np.random.Generator) -> Poses:
    """Levenberg–Marquardt from random poses, to bring (k, dim) points to `lengths` from others."""
    dim, centre = own.shape[1], own.mean(axis=0)
    some = rng.permutation(len(own))[:MOST_LINKS]
    generators, arms = rotation_generators(dim), own[some] - centre
    turns = np.linalg.qr(rng.standard_normal((STARTS, dim, dim)))[0]
    turns *= rng.choice([-1, 1], (STARTS, 1, dim))  # which makes them uniform, in both hands
    shifts = fixed.mean(axis=0) + lengths.mean() * rng.standard_normal((STARTS, dim))

    def errors(turns: Floats, shifts: Floats) -> tuple[Floats, Floats]:
        vectors = arms @ turns + shifts[:, None] - fixed[some]
        return vectors, np.sqrt(np.vecdot(vectors, vectors)) - lengths[some]

    # Turns are measured by how far they move the points, so that one damping suits all unknowns.
    reach = np.sqrt(np.square(arms).sum(axis=1).mean() + np.square(lengths).mean() + TINY)
    damping, (vectors, residuals) = np.ones(STARTS), errors(turns, shifts)
    for _ in range(STEPS):
        jacobians = _jacobians(arms @ turns / reach, vectors)
        normal = jacobians.mT @ jacobians + damping[:, None, None] * np.eye(jacobians.shape[2])
        steps = np.linalg.solve(normal, -jacobians.mT @ residuals[..., None])[..., 0]
        half = np.tensordot(steps[:, dim:] / (2 * reach), generators, 1)
        # Cayley's transform makes a rotation of a skew-symmetric matrix.
        new = (
            turns @ np.linalg.solve(np.eye(dim) - half, np.eye(dim) + half),
            shifts + steps[:, :dim],
        )
        new_vectors, new_residuals = errors(*new)
        better = np.vecdot(new_residuals, new_residuals) < np.vecdot(residuals, residuals)
        turns[better], shifts[better] = new[0][better], new[1][better]
        vectors[better], residuals[better] = new_vectors[better], new_residuals[better]
        damping = np.maximum(damping * DAMPING_FACTOR ** np.where(better, -1, 1), 1e-12)
    shifts -= centre @ turns
    misses = np.abs(np.linalg.norm(own @ turns + shifts[:, None] - fixed, axis=2) - lengths).max(1)
    order = np.argsort(misses, kind="stable")
    return Poses(turns[order], shifts[order], misses[order])


def _jacobians(arms: Floats, vectors: Floats) -> Floats:
    """How the lengths of (poses, k, dim) vectors follow a shift, and a turn of their ends' arms."""
    units = vectors / np.sqrt(np.vecdot(vectors, vectors) + TINY)[..., None]
    i, j = np.triu_indices(arms.shape[2], 1)
    return np.concatenate([units, arms[..., i] * units[..., j] - arms[..., j] * units[..., i]], 2)
