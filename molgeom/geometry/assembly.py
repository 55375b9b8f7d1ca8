"""Joining overlapping patches, each known only up to a rigid motion and a reflection.

This is synchronisation over the orthogonal group. Each overlap gives the relative orientation of
two patches. Those settle an orientation for every patch, reflection included, and a least-squares
fit of all rotations and translations then closes the loops.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array, triu
from scipy.sparse.linalg import splu

from molgeom.arrays import Floats, Ints

GAUSS_NEWTON_STEPS = 8
# An overlap whose orientations disagree by this ‖R − I‖², about 22°, keeps half of its weight.
HALF_WEIGHT_TWIST = 0.3
# A queued merge is out of date if its confidence has since fallen below this fraction.
STILL_AS_CONFIDENT = 0.999

# Small amounts that keep weights positive and the normal equations regular.
LEAST_ATOM_WEIGHT = 1e-12
LEAST_SHARED_ATOM_WEIGHT = 1e-6
LEAST_OVERLAP_WEIGHT = 1e-9
RIDGE = 1e-9


class Patch(NamedTuple):
    """A part of a structure, in a frame of its own.

    Attributes:
        atoms: (k,) ascending atom numbers.
        coords: (k, dim) their positions.
        trust: (k,) how far each position can be trusted, from 0 to 1.
    """

    atoms: Ints
    coords: Floats
    trust: Floats


class Overlaps(NamedTuple):
    """One row for each pair of patches a and b that share atoms.

    On the shared atoms, (x_a − centre_a) · rotation ≈ x_b − centre_b, where the rotation may be
    improper. The weights say how reliable that rotation and that translation are.
    """

    a: Ints
    b: Ints
    rotations: Floats
    centres_a: Floats
    centres_b: Floats
    rotation_weights: Floats
    shift_weights: Floats


def assembled(patches: list[Patch], n: int, noise: float) -> Floats:
    """The (n, dim) coordinates of all atoms, each a weighted mean over the patches that hold it.

    An overlap loses weight as its RMSD grows beyond the length `noise`.
    """
    overlaps = _overlaps(patches, n, noise)
    frames = _agreed_frames(overlaps, len(patches))
    frames, shifts = _closed_loops(overlaps, frames, noise)
    sums, weights = np.zeros((n, frames.shape[1])), np.zeros((n, 1))
    for patch, frame, shift in zip(patches, frames, shifts, strict=True):
        weight = patch.trust[:, None] ** 2 + LEAST_ATOM_WEIGHT
        sums[patch.atoms] += weight * (patch.coords @ frame + shift)
        weights[patch.atoms] += weight
    return sums / weights


def _overlaps(patches: list[Patch], n: int, noise: float) -> Overlaps:
    """Superpose every two patches on the atoms that they share."""
    starts = np.cumsum([0, *(len(patch.atoms) for patch in patches)])
    atoms = np.concatenate([patch.atoms for patch in patches])
    cover = csr_array((np.ones(len(atoms)), atoms, starts), (len(patches), n))
    rows = []
    for a, b in zip(*triu(cover @ cover.T, 1).coords, strict=True):
        patch_a, patch_b = patches[a], patches[b]
        _, in_a, in_b = np.intersect1d(
            patch_a.atoms, patch_b.atoms, assume_unique=True, return_indices=True
        )
        weights = np.minimum(patch_a.trust[in_a], patch_b.trust[in_b]) + LEAST_SHARED_ATOM_WEIGHT
        x, y, total = patch_a.coords[in_a], patch_b.coords[in_b], weights.sum()
        centre_a, centre_b = weights @ x / total, weights @ y / total
        x, y = x - centre_a, y - centre_b
        rotation, thickness = _nearest_orthogonal((weights * x.T) @ y)
        mean_square_error = weights @ np.square(x @ rotation - y).sum(axis=1) / total
        penalty = ((mean_square_error + noise**2) / noise**2) ** 2
        # Only an overlap that is thick in every direction can tell a patch from its mirror image.
        rotation_weight = (thickness / noise**2 + LEAST_OVERLAP_WEIGHT) / penalty
        rows.append((a, b, rotation, centre_a, centre_b, rotation_weight, total / penalty))
    return Overlaps(*map(np.array, zip(*rows, strict=True)))


def _agreed_frames(overlaps: Overlaps, count: int) -> Floats:
    """An orthogonal matrix for each patch, from merging groups in order of confidence.

    The vote between two groups is the weighted sum of the rotations of all their overlaps, and its
    least singular value is the confidence. So a weak joint is decided last, on the most evidence.
    """
    frames = np.tile(np.eye(overlaps.rotations.shape[1]), (count, 1, 1))
    groups = {patch: [patch] for patch in range(count)}
    votes: dict[int, dict[int, Floats]] = {patch: {} for patch in range(count)}
    queue: list[tuple[float, int, int]] = []  # a heap of negated confidences, with their groups

    def add_vote(a: int, b: int, vote: Floats) -> None:
        votes[a][b] = vote = votes[a].get(b, 0) + vote
        votes[b][a] = vote.T
        _, confidence = _nearest_orthogonal(vote)
        heapq.heappush(queue, (-float(confidence), a, b))

    for row, (a, b) in enumerate(zip(overlaps.a.tolist(), overlaps.b.tolist(), strict=True)):
        add_vote(a, b, overlaps.rotation_weights[row] * overlaps.rotations[row])
    while queue:
        negated_confidence, a, b = heapq.heappop(queue)
        if a not in groups or b not in groups:
            continue
        a, b = sorted((a, b), key=lambda group: len(groups[group]))  # the smaller group is turned
        rotation, confidence = _nearest_orthogonal(votes[a][b])
        if confidence < STILL_AS_CONFIDENT * -negated_confidence:
            continue  # later votes disagreed, and queued this pair again
        frames[groups[a]] = frames[groups[a]] @ rotation
        groups[b] += groups.pop(a)
        for other, vote in votes.pop(a).items():
            del votes[other][a]
            if other != b:
                add_vote(b, other, rotation.T @ vote)
    return frames


def _nearest_orthogonal(matrices: Floats) -> tuple[Floats, Floats]:
    """The nearest orthogonal matrices, and the least singular values."""
    left, values, right = np.linalg.svd(matrices)
    return left @ right, values[..., -1]


def _closed_loops(overlaps: Overlaps, frames: Floats, noise: float) -> tuple[Floats, Floats]:
    """The frames and shifts of all patches, fitted together by reweighted Gauss–Newton steps.

    If the rotations were fitted alone, nothing would tell them that a ring of patches has to close.
    """
    (count, dim, _), a, b = frames.shape, overlaps.a, overlaps.b
    # A small rotation is I plus a combination of these skew-symmetric generators.
    above = np.triu_indices(dim, 1)
    generators = np.zeros((len(above[0]), dim, dim))
    generators[np.arange(len(generators)), *above] = 1.0
    generators -= generators.mT
    size = dim + len(generators)  # unknowns for each patch, and equations for each overlap

    def derivatives(patches: Ints, centres: Floats) -> "csr_array[np.float64]":
        """How each overlap's centre and orientation follow a motion of one of its two patches."""
        blocks = np.tile(np.eye(size), (len(patches), 1, 1))
        blocks[:, :dim, dim:] = np.einsum("ei,sij->ejs", centres, generators)
        shape = (len(patches) * size, count * size)
        return bsr_array((blocks, patches, np.arange(len(patches) + 1)), shape=shape).tocsr()

    shifts = np.zeros((count, dim))
    weights = np.repeat(
        [overlaps.shift_weights, overlaps.rotation_weights * noise**2],
        [dim, len(generators)],
        axis=0,
    ).T
    least_weights = LEAST_OVERLAP_WEIGHT * weights.max(axis=0)
    for _ in range(GAUSS_NEWTON_STEPS):
        centres_a = np.einsum("ei,eij->ej", overlaps.centres_a, frames[a])
        centres_b = np.einsum("ei,eij->ej", overlaps.centres_b, frames[b])
        gaps = centres_b + shifts[b] - centres_a - shifts[a]
        twists = frames[a].mT @ overlaps.rotations @ frames[b] - np.eye(dim)
        residuals = np.hstack([gaps, (twists - twists.mT)[:, *above] / 2])
        # Cauchy weights, so that an overlap with the wrong hand cannot distort the others.
        penalty = 1 + np.square(twists).sum(axis=(1, 2)) / HALF_WEIGHT_TWIST
        jacobian = derivatives(a, centres_a) - derivatives(b, centres_b)
        weighted = jacobian.T * (weights / penalty[:, None] + least_weights).ravel()
        normal = weighted @ jacobian
        normal += diags_array(normal.diagonal() * RIDGE)
        step = splu(normal.tocsc()).solve(weighted @ residuals.ravel()).reshape(count, size)
        shifts += step[:, :dim]
        small_rotations = np.einsum("ps,sij->pij", step[:, dim:], generators)
        frames, _ = _nearest_orthogonal(frames + frames @ small_rotations)
    return frames, shifts
