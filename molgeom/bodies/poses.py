"""Posing a rigid body: many turns and shifts at once, each fitted to what pulls on its points.

This is the one engine for it, whether the distances gave the body or the user did.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from molgeom.arrays import TINY, Floats, Ints, Mask
from molgeom.geometry.superposition import rotation_generators

# Six distances can be met in up to 40 poses of each hand, so many random starts are fitted at once.
STARTS = 96
MOST_STEPS = 25
MOST_LINKS = 24  # more than these add nothing to the search
DAMPING_FACTOR = 5.0
LEAST_DAMPING = 1e-12


class Poses(NamedTuple):
    """Ways to place a body. Its coordinates x become x @ turn + shift.

    Attributes:
        turns: (poses, dim, dim) orthogonal matrices.
        shifts: (poses, dim) vectors.
    """

    turns: Floats
    shifts: Floats

    def placed(self, points: Floats) -> Floats:
        """The (poses, k, dim) positions of the body's (k, dim) points."""
        return np.asarray(points @ self.turns + self.shifts[:, None])

    def chosen(self, which: Ints | Mask) -> "Poses":
        return Poses(self.turns[which], self.shifts[which])


class Pull(Protocol):
    """Something that wants a residual of zero at each of some points of the body."""

    @property
    def points(self) -> Floats:
        """(k, dim) in the body's own frame."""

    def residuals(self, positions: Floats) -> tuple[Floats, Floats]:
        """At (poses, k, dim) positions: the (poses, k) residuals, and the gradient of each."""


class Links(NamedTuple):
    """A `Pull` by bounds on the distances from (k, dim) points of a body to as many `ends`.

    The ends may differ from pose to pose, as (poses, k, dim).
    """

    points: Floats
    ends: Floats
    lower: Floats
    upper: Floats

    def residuals(self, positions: Floats) -> tuple[Floats, Floats]:
        vectors = positions - self.ends
        lengths = np.sqrt(np.vecdot(vectors, vectors) + TINY)
        violations = lengths - np.clip(lengths, self.lower, self.upper)
        pulls = (violations != 0) | (self.lower == self.upper)
        return violations, vectors * (pulls / lengths)[..., None]

    def only(self, rows: Ints) -> "Links":
        return Links(self.points[rows], self.ends[..., rows, :], self.lower[rows], self.upper[rows])


def residuals_of(pulls: Sequence[Pull], poses: Poses) -> Floats:
    """(poses, points) for the points of all pulls in turn."""
    return np.hstack([pull.residuals(poses.placed(pull.points))[0] for pull in pulls])


def misses_of(pulls: Sequence[Pull], poses: Poses) -> Floats:
    """(poses,) the largest residual of each."""
    return np.asarray(np.abs(residuals_of(pulls, poses)).max(axis=1, initial=0.0))


def from_random_starts(links: Links, rng: np.random.Generator, mirror: bool) -> Poses:
    """`STARTS` poses, each at a local minimum of the links. With `mirror`, in both hands."""
    dim = links.points.shape[1]
    turns = np.linalg.qr(rng.standard_normal((STARTS, dim, dim)))[0]
    turns *= rng.choice([-1, 1], (STARTS, 1, dim))  # which makes them uniform
    if not mirror:
        turns[:, 0] *= np.sign(np.linalg.det(turns))[:, None]
    lengths = np.where(np.isfinite(links.upper), links.upper, links.lower)
    shifts = links.ends.mean(axis=-2) - links.points.mean(axis=0) @ turns
    shifts += lengths.mean() * rng.standard_normal((STARTS, dim))
    some = links.only(rng.permutation(len(lengths))[:MOST_LINKS])
    return fitted([some], Poses(turns, shifts))


def fitted(pulls: Sequence[Pull], poses: Poses, enough: float = 0.0) -> Poses:
    """Levenberg–Marquardt on the sum of the squared residuals, from all these poses at once.

    It ends early once no step would move the points by more than the length `enough`.
    """
    points = np.vstack([pull.points for pull in pulls])
    cuts = np.cumsum([len(pull.points) for pull in pulls[:-1]], dtype=np.int64)
    dim = points.shape[1]
    centre = points.mean(axis=0)
    points = points - centre
    # Turns are measured by how far they move the points, so that one damping suits all unknowns.
    is_one_point = not np.ptp(points, axis=0).any()
    reach = 1.0 if is_one_point else np.sqrt(np.square(points).sum(axis=1).mean())
    generators = rotation_generators(dim) / reach

    def linearised(turns: Floats, shifts: Floats) -> tuple[Floats, Floats, Floats]:
        """For each pose: its cost, JᵀJ and Jᵀr."""
        arms = points @ turns
        places = np.split(arms + shifts[:, None], cuts, axis=1)
        found = [pull.residuals(own) for pull, own in zip(pulls, places, strict=True)]
        residuals, slopes = (np.hstack(column) for column in zip(*found, strict=True))
        jacobians = rigid_jacobians(arms / reach, slopes)
        gradients = (residuals[:, None] @ jacobians)[:, 0]
        return np.vecdot(residuals, residuals), jacobians.mT @ jacobians, gradients

    turns = poses.turns.copy()
    shifts = poses.shifts + centre @ turns
    state = (turns, shifts, *linearised(turns, shifts))
    costs, normals, gradients = state[2:]
    damping = np.ones(len(turns))
    for _ in range(MOST_STEPS):
        damped = normals + damping[:, None, None] * np.eye(normals.shape[1])
        steps = np.linalg.solve(damped, -gradients[..., None])[..., 0]
        if np.abs(steps).max() <= enough:
            break
        # Cayley's transform makes a rotation of a skew-symmetric matrix.
        half = np.tensordot(steps[:, dim:] / 2, generators, 1)
        new_turns = turns @ np.linalg.solve(np.eye(dim) - half, np.eye(dim) + half)
        new_shifts = shifts + steps[:, :dim]
        trial = (new_turns, new_shifts, *linearised(new_turns, new_shifts))
        better = trial[2] < costs
        for old, new in zip(state, trial, strict=True):
            old[better] = new[better]
        damping = np.maximum(damping * DAMPING_FACTOR ** np.where(better, -1, 1), LEAST_DAMPING)
    return Poses(turns, shifts - centre @ turns)


def rigid_jacobians(arms: Floats, slopes: Floats) -> Floats:
    """How residuals with (..., k, dim) gradients follow a shift, and a turn of their arms."""
    i, j = np.triu_indices(arms.shape[-1], 1)
    torques = arms[..., i] * slopes[..., j] - arms[..., j] * slopes[..., i]
    return np.concatenate([slopes, torques], axis=-1)
