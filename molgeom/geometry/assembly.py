"""Joining overlapping patches, each known only up to a rigid motion and a reflection.

This is synchronisation over the orthogonal group. Each overlap gives the relative orientation of
two patches. These settle an orientation for every patch, reflection included, and a least-squares
fit of all rotations and translations then closes the loops. A group of patches whose overlaps with
the rest are nearly flat is tried in both hands, because only the right one lets the loops close.

The `frame` of a patch is the orthogonal matrix that turns it into the common orientation. The
`vote` of an overlap is the weighted rotation that would align its two patches.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array
from scipy.sparse.linalg import cg, splu

from molgeom.arrays import Floats, Ints, Mask
from molgeom.geometry.overlaps import (
    LEAST_OVERLAP_WEIGHT,
    Overlaps,
    Patch,
    nearest_orthogonal,
    overlaps_of,
)
from molgeom.geometry.superposition import rotation_generators

MOST_GAUSS_NEWTON_STEPS = 30
SETTLED_TURN = 0.005  # radians; the steps end once the typical patch turns by less
# An overlap whose orientations disagree by this ‖R − I‖², about 41°, keeps half of its weight.
HALF_WEIGHT_TWIST = 1.0
# A queued merge is out of date if its confidence has since fallen below this fraction.
STILL_AS_CONFIDENT = 0.999
# A group is also tried as its mirror image if its hand was decided with less confidence than this.
# A joint through the core of a protein has thousands.
DOUBTFUL_CONFIDENCE = 100.0
MOST_MIRROR_TRIALS = 6

# Larger normal equations go to conjugate gradients, as their factors fill in for a compact body.
MOST_UNKNOWNS_FACTORED = 6000
MOST_CG_STEPS = 1000
CG_TOLERANCE = 1e-4

# Small amounts that keep weights positive and the normal equations regular.
LEAST_ATOM_WEIGHT = 1e-12
RIDGE = 1e-9


class _JoinedPatches(NamedTuple):
    coords: Floats
    misfit: float  # how much the patches disagree about their shared atoms


def assembled(patches: list[Patch], n: int, noise: float, may_mirror: bool = True) -> Floats:
    """The (n, dim) coordinates of all atoms, each a weighted mean over the patches that hold it.

    An overlap loses weight as its RMSD grows beyond the length `noise`. If the patches all have
    the right hand already, `may_mirror` should be false.
    """
    overlaps = overlaps_of(patches, n, noise, may_mirror)
    frames, groups = _synchronise_frames(overlaps, len(patches), may_mirror)
    best = _join_patches(patches, overlaps, frames, n, noise)
    if not may_mirror:
        return best.coords

    for group in _doubtful_groups(overlaps, frames, groups):
        trial_frames = _mirror_group(overlaps, frames, group)
        trial = _join_patches(patches, overlaps, trial_frames, n, noise)
        if trial.misfit < best.misfit:
            best = trial
            frames = trial_frames
    return best.coords


def _join_patches(
    patches: list[Patch], overlaps: Overlaps, frames: Floats, n: int, noise: float
) -> _JoinedPatches:
    """Fit the patches together, starting from these frames, and average each atom's positions."""
    frames, shifts = _close_loops(overlaps, frames, noise)
    placed = np.vstack([p.coords @ f + s for p, f, s in zip(patches, frames, shifts, strict=True)])
    atoms = np.concatenate([patch.atoms for patch in patches])
    weights = np.concatenate([patch.trust for patch in patches]) ** 2 + LEAST_ATOM_WEIGHT
    sums = np.column_stack([np.bincount(atoms, weights * axis, n) for axis in placed.T])
    coords = sums / np.bincount(atoms, weights, n)[:, None]

    # The misfit is Cauchy's loss, so that a few bad patches do not dominate it.
    squares = np.square(placed - coords[atoms]).sum(axis=1) / (2 * noise) ** 2
    return _JoinedPatches(coords, float(np.sum(weights * np.log1p(squares))))


def _doubtful_groups(overlaps: Overlaps, frames: Floats, groups: list[list[int]]) -> list[Mask]:
    """Masks of the groups whose hand is least sure for their size, the most doubtful first."""
    count = len(frames)
    ranked = []
    votes = _votes(overlaps, frames)
    for group in groups:
        inside = np.zeros(count, dtype=bool)
        inside[group] = True
        vote = _group_vote(overlaps, votes, inside)
        _, firmness = nearest_orthogonal(vote)
        confidence = np.sign(np.linalg.det(vote)) * firmness
        if confidence < DOUBTFUL_CONFIDENCE:
            smaller_side = min(len(group), count - len(group))
            ranked.append((confidence / smaller_side, inside))
    ranked.sort(key=lambda row: row[0])
    return [inside for _, inside in ranked[:MOST_MIRROR_TRIALS]]


def _mirror_group(overlaps: Overlaps, frames: Floats, group: Mask) -> Floats:
    """The frames, with those of a group reflected in the plane that suits its overlaps best."""
    vote = _group_vote(overlaps, _votes(overlaps, frames), group)
    left, _, right = np.linalg.svd(vote)
    left[:, -1] *= -np.sign(np.linalg.det(left @ right))
    return np.where(group[:, None, None], frames @ (left @ right), frames)


def _votes(overlaps: Overlaps, frames: Floats) -> Floats:
    """For each overlap, the weighted rotation that would align its patch a with its patch b."""
    rotations = frames[overlaps.a].mT @ overlaps.rotations @ frames[overlaps.b]
    return np.asarray(overlaps.rotation_weights[:, None, None] * rotations)


def _group_vote(overlaps: Overlaps, votes: Floats, group: Mask) -> Floats:
    """The sum of the votes of the overlaps between a group and all other patches."""
    has_a = group[overlaps.a]
    has_b = group[overlaps.b]
    return np.asarray(votes[has_a & ~has_b].sum(axis=0) + votes[has_b & ~has_a].sum(axis=0).T)


def _synchronise_frames(
    overlaps: Overlaps, count: int, may_mirror: bool
) -> tuple[Floats, list[list[int]]]:
    """An orthogonal matrix for each patch, from merging groups in order of confidence.

    The vote between two groups is the weighted sum of the rotations of all their overlaps, and its
    least singular value is the confidence. So a weak joint is decided last, on the most evidence.
    The groups that were merged on the way are returned too.
    """
    frames = np.tile(np.eye(overlaps.rotations.shape[1]), (count, 1, 1))
    groups = {patch: [patch] for patch in range(count)}
    votes: dict[int, dict[int, Floats]] = {patch: {} for patch in range(count)}
    merged: list[list[int]] = []
    queue: list[tuple[float, int, int]] = []  # a heap of negated confidences, with their groups

    def add_votes(new_votes: list[tuple[int, int, Floats]]) -> None:
        for a, b, vote in new_votes:
            votes[a][b] = votes[a].get(b, 0) + vote
            votes[b][a] = votes[a][b].T
        totals = np.array([votes[a][b] for a, b, _ in new_votes])
        _, confidences = nearest_orthogonal(totals, may_mirror)
        for (a, b, _), confidence in zip(new_votes, confidences.tolist(), strict=True):
            heapq.heappush(queue, (-confidence, a, b))

    first_votes = overlaps.rotation_weights[:, None, None] * overlaps.rotations
    add_votes(list(zip(overlaps.a.tolist(), overlaps.b.tolist(), first_votes, strict=True)))
    while queue:
        negated_confidence, a, b = heapq.heappop(queue)
        if a not in groups or b not in groups:
            continue
        if len(groups[a]) > len(groups[b]):  # the smaller group is the one to turn
            a, b = b, a
        rotation, confidence = nearest_orthogonal(votes[a][b], may_mirror)
        if confidence < STILL_AS_CONFIDENT * -negated_confidence:
            continue  # later votes disagreed, and queued this pair again

        frames[groups[a]] = frames[groups[a]] @ rotation
        merged += [groups[a], groups[b]]
        groups[b] = groups[b] + groups.pop(a)

        # The merged group takes over the votes of group a, in its new orientation.
        inherited = []
        for other, vote in votes.pop(a).items():
            del votes[other][a]
            if other != b:
                inherited.append((b, other, rotation.T @ vote))
        if inherited:
            add_votes(inherited)
    return frames, merged[:-1]  # the last group is only the complement of the one before it


def _close_loops(overlaps: Overlaps, frames: Floats, noise: float) -> tuple[Floats, Floats]:
    """The frames and shifts of all patches, fitted together by reweighted Gauss–Newton steps.

    Each overlap has two residuals: the gap between its centres as the two patches place them, and
    the skew-symmetric part of Fₐᵀ R F_b − I, for its rotation R and their frames F. If the
    rotations were fitted alone, nothing would tell them that a ring of patches has to close.
    """
    count, dim, _ = frames.shape
    a = overlaps.a
    b = overlaps.b
    above = np.triu_indices(dim, 1)
    generators = rotation_generators(dim)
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
    for _ in range(MOST_GAUSS_NEWTON_STEPS):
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
        step = _solve_normal_equations(normal, weighted @ residuals.ravel()).reshape(count, size)

        shifts += step[:, :dim]
        small_rotations = np.einsum("ps,sij->pij", step[:, dim:], generators)
        frames, _ = nearest_orthogonal(frames + frames @ small_rotations)
        if np.square(step[:, dim:]).sum() < count * SETTLED_TURN**2:
            break
    return frames, shifts


def _solve_normal_equations(normal: "csr_array[np.float64]", right_side: Floats) -> Floats:
    """Solve a large system by conjugate gradients, and a small one by sparse factors.

    Conjugate gradients fail on a long, thin assembly, but the factors of such a one stay sparse.
    """
    if len(right_side) > MOST_UNKNOWNS_FACTORED:
        scales = diags_array(1 / normal.diagonal())
        step, failed = cg(normal, right_side, rtol=CG_TOLERANCE, maxiter=MOST_CG_STEPS, M=scales)
        if not failed:
            return np.asarray(step)
    factors = splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    return np.asarray(factors.solve(right_side))
