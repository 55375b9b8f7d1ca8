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
MOST_LINKS = 24  # more than these add nothing to the search

# The settings of Levenberg–Marquardt.
MOST_FITTING_STEPS = 25
DAMPING_FACTOR = 5.0  # by which the damping falls after a good step, and rises after a bad one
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
    """A term of a fit, which has one residual for each of some points of the body."""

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
        # Inside an interval a residual is flat, but an exact distance has a slope where it is met.
        has_slope = (violations != 0) | (self.lower == self.upper)
        return violations, vectors * (has_slope / lengths)[..., None]

    def only(self, rows: Ints) -> "Links":
        return Links(self.points[rows], self.ends[..., rows, :], self.lower[rows], self.upper[rows])


def residuals_of(pulls: Sequence[Pull], poses: Poses) -> Floats:
    """The (poses, points) residuals, for the points of all pulls in turn."""
    return np.hstack([pull.residuals(poses.placed(pull.points))[0] for pull in pulls])


def misses_of(pulls: Sequence[Pull], poses: Poses) -> Floats:
    """(poses,) the largest residual of each pose."""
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
    sampled_links = links.only(rng.permutation(len(lengths))[:MOST_LINKS])
    return fitted([sampled_links], Poses(turns, shifts))


def fitted(pulls: Sequence[Pull], poses: Poses, enough: float = 0.0) -> Poses:
    """Levenberg–Marquardt on the sum of the squared residuals, from all these poses at once.

    A step s solves (JᵀJ + λ I) s = −Jᵀr, for the residuals r, their Jacobian J in the shift and the
    turn, and each pose's own damping λ. The fit ends early once no step would move the points by
    more than the length `enough`.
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
        by_pull = [pull.residuals(place) for pull, place in zip(pulls, places, strict=True)]
        residuals = np.hstack([residuals for residuals, _ in by_pull])
        slopes = np.hstack([slopes for _, slopes in by_pull])
        jacobians = rigid_jacobians(arms / reach, slopes)
        gradients = (residuals[:, None] @ jacobians)[:, 0]
        return np.vecdot(residuals, residuals), jacobians.mT @ jacobians, gradients

    turns = poses.turns.copy()
    shifts = poses.shifts + centre @ turns
    costs, normals, gradients = linearised(turns, shifts)
    damping = np.ones(len(turns))
    for _ in range(MOST_FITTING_STEPS):
        damped = normals + damping[:, None, None] * np.eye(normals.shape[1])
        steps = np.linalg.solve(damped, -gradients[..., None])[..., 0]
        if np.abs(steps).max() <= enough:
            break

        # Cayley's transform makes a rotation of a skew-symmetric matrix.
        half = np.tensordot(steps[:, dim:] / 2, generators, 1)
        new_turns = turns @ np.linalg.solve(np.eye(dim) - half, np.eye(dim) + half)
        new_shifts = shifts + steps[:, :dim]
        new_costs, new_normals, new_gradients = linearised(new_turns, new_shifts)

        better = new_costs < costs
        turns[better] = new_turns[better]
        shifts[better] = new_shifts[better]
        costs[better] = new_costs[better]
        normals[better] = new_normals[better]
        gradients[better] = new_gradients[better]
        damping = np.maximum(damping * DAMPING_FACTOR ** np.where(better, -1, 1), LEAST_DAMPING)
    return Poses(turns, shifts - centre @ turns)


def rigid_jacobians(arms: Floats, slopes: Floats) -> Floats:
    """How residuals with (..., k, dim) gradients follow a shift, and a turn of their arms."""
    i, j = np.triu_indices(arms.shape[-1], 1)
    torques = arms[..., i] * slopes[..., j] - arms[..., j] * slopes[..., i]
    return np.concatenate([slopes, torques], axis=-1)
