"""Joining overlapping patches, each known only up to a rigid motion and a reflection."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_array, csr_array, diags_array, triu
from scipy.sparse.linalg import splu

from molgeom.arrays import Floats, Ints

CLOSING_STEPS = 8
TOLERATED_TWIST = 0.3  # a squared norm, of about 22°


class Patch(NamedTuple):
    """Rising atom numbers, their coordinates, and how far each can be trusted, from 0 to 1."""

    atoms: Ints
    coords: Floats
    trust: Floats


class Overlaps(NamedTuple):
    """For patches a and b that share atoms, (x_a − centre_a) · turn ≈ x_b − centre_b."""

    a: Ints
    b: Ints
    turns: Floats
    centres_a: Floats
    centres_b: Floats
    turn_weights: Floats
    shift_weights: Floats


def assembled(patches: list[Patch], n: int, blur: float) -> Floats:
    """(n, dim) coordinates. Misfits below the length `blur` say nothing against an overlap."""
    overlaps = _overlaps(patches, n, blur)
    frames = _agreed_frames(overlaps, len(patches))
    frames, shifts = _closed_loops(overlaps, frames, blur)
    sums, weights = np.zeros((n, frames.shape[1])), np.zeros((n, 1))
    for patch, frame, shift in zip(patches, frames, shifts, strict=True):
        say = patch.trust[:, None] ** 2 + 1e-12
        sums[patch.atoms] += say * (patch.coords @ frame + shift)
        weights[patch.atoms] += say
    return sums / weights


def _overlaps(patches: list[Patch], n: int, blur: float) -> Overlaps:
    starts = np.cumsum([0, *(len(patch.atoms) for patch in patches)])
    atoms = np.concatenate([patch.atoms for patch in patches])
    cover = csr_array((np.ones(len(atoms)), atoms, starts), (len(patches), n))
    rows = []
    for a, b in zip(*triu(cover @ cover.T, 1).coords, strict=True):
        one, other = patches[a], patches[b]
        _, here, there = np.intersect1d(
            one.atoms, other.atoms, assume_unique=True, return_indices=True
        )
        weights = np.minimum(one.trust[here], other.trust[there]) + 1e-6
        x, y, total = one.coords[here], other.coords[there], weights.sum()
        centres = weights @ x / total, weights @ y / total
        x, y = x - centres[0], y - centres[1]
        turn, thickness = _orthogonal((weights * x.T) @ y)
        doubt = (weights @ np.square(x @ turn - y).sum(axis=1) / total + blur**2) / blur**2
        # Only an overlap that is thick in every direction can tell a patch from its mirror image.
        rows.append(
            (a, b, turn, *centres, (thickness / blur**2 + 1e-9) / doubt**2, total / doubt**2)
        )
    return Overlaps(*map(np.array, zip(*rows, strict=True)))


def _agreed_frames(overlaps: Overlaps, count: int) -> Floats:
    """An orthogonal matrix for each patch, found by merging the two surest groups again and again.

    All overlaps between two groups vote together, so a weak joint is decided last and by most.
    """
    frames = np.tile(np.eye(overlaps.turns.shape[1]), (count, 1, 1))
    groups = {patch: [patch] for patch in range(count)}
    votes: dict[int, dict[int, Floats]] = {patch: {} for patch in range(count)}
    queue: list[tuple[float, int, int]] = []

    def add(a: int, b: int, vote: Floats) -> None:
        votes[a][b] = vote = votes[a].get(b, 0) + vote
        votes[b][a] = vote.T
        heapq.heappush(queue, (-float(_orthogonal(vote)[1]), a, b))

    for a, b, turn, weight in zip(
        overlaps.a.tolist(), overlaps.b.tolist(), overlaps.turns, overlaps.turn_weights, strict=True
    ):
        add(a, b, weight * turn)
    while queue:
        claimed, a, b = heapq.heappop(queue)
        if a not in groups or b not in groups:
            continue
        a, b = sorted((a, b), key=lambda group: len(groups[group]))
        turn, sureness = _orthogonal(votes[a][b])
        if sureness < -0.999 * claimed:  # later votes disagreed, and queued the pair anew
            continue
        frames[groups[a]] = frames[groups[a]] @ turn
        groups[b] += groups.pop(a)
        for other, vote in votes.pop(a).items():
            del votes[other][a]
            if other != b:
                add(b, other, turn.T @ vote)
    return frames


def _orthogonal(matrices: Floats) -> tuple[Floats, Floats]:
    """The nearest orthogonal matrices, and the least singular values."""
    left, values, right = np.linalg.svd(matrices)
    return left @ right, values[..., -1]


def _closed_loops(overlaps: Overlaps, frames: Floats, blur: float) -> tuple[Floats, Floats]:
    """Turns and shifts of all patches, fitted together by reweighted Gauss–Newton steps.

    Fitted apart, the turns would not learn that a ring of patches has to meet itself.
    """
    (count, dim, _), a, b = frames.shape, overlaps.a, overlaps.b
    above = np.triu_indices(dim, 1)
    spins = np.zeros((len(above[0]), dim, dim))
    spins[np.arange(len(spins)), *above] = 1.0
    spins -= spins.mT
    size = dim + len(spins)  # unknowns for each patch, and equations for each overlap

    def effect(ends: Ints, arms: Floats) -> "csr_array[np.float64]":
        blocks = np.tile(np.eye(size), (len(ends), 1, 1))
        blocks[:, :dim, dim:] = np.einsum("ei,sij->ejs", arms, spins)
        shape = (len(ends) * size, count * size)
        return bsr_array((blocks, ends, np.arange(len(ends) + 1)), shape=shape).tocsr()

    shifts = np.zeros((count, dim))
    weights = np.repeat(
        [overlaps.shift_weights, overlaps.turn_weights * blur**2], [dim, len(spins)], axis=0
    ).T
    for _ in range(CLOSING_STEPS):
        here = np.einsum("ei,eij->ej", overlaps.centres_a, frames[a])
        there = np.einsum("ei,eij->ej", overlaps.centres_b, frames[b])
        apart = there + shifts[b] - here - shifts[a]
        twists = frames[a].mT @ overlaps.turns @ frames[b] - np.eye(dim)
        doubt = 1 + np.square(twists).sum(axis=(1, 2)) / TOLERATED_TWIST
        jacobian = effect(a, here) - effect(b, there)
        weighted = jacobian.T * (weights / doubt[:, None] + 1e-9 * weights.max(axis=0)).ravel()
        normal = weighted @ jacobian
        normal += diags_array(normal.diagonal() * 1e-9)
        gaps = np.hstack([apart, (twists - twists.mT)[:, *above] / 2])
        moves = splu(normal.tocsc()).solve(weighted @ gaps.ravel()).reshape(count, size)
        shifts += moves[:, :dim]
        frames = _orthogonal(frames + frames @ np.einsum("ps,sij->pij", moves[:, dim:], spins))[0]
    return frames, shifts
