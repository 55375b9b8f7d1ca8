"""The scores by which predicted structures are judged: TM-score and lDDT."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.comparison.chain_alignment import residue_indices
from molgeom.chemistry.comparison.correspondence import Correspondence
from molgeom.core.atoms import Atoms
from molgeom.core.structure import Structure
from molgeom.geometry.distances import pair_distances
from molgeom.validation.arguments import as_coords
from molgeom.validation.errors import InputError

# The search for the best superposition starts from stretches of the whole length, half of it, and
# so on. It then fits again and again on the residues that have come close.
HALVINGS = 6
FEWEST_FITTED = 4
MOST_ROUNDS = 20
POINTS_PER_SIZE = 25_000  # residues × stretches
INCLUSION_RADIUS, THRESHOLDS = 15.0, (0.5, 1.0, 2.0, 4.0)  # in Å (Mariani and others, 2013)
ATOMS_PER_BLOCK = 2000


def tm_score(model: Structure | ArrayLike, reference: Structure | ArrayLike) -> float:
    """Zhang and Skolnick's TM-score. Above 0.5, two structures have the same fold.

    Args:
        model: A structure, whose residues are paired by sequence; or (L, 3) positions in Å.
        reference: The same. Its Cα atoms count, or else those called C4′ or Cβ.

    Returns:
        A number from 0 to 1, over the length of the reference. No reflection is allowed.

    >>> helix = [[2.3 * np.cos(1.75 * k), 2.3 * np.sin(1.75 * k), 1.5 * k] for k in range(30)]
    >>> round(tm_score(np.add(helix, 5), helix), 6)
    1.0
    """
    ours, theirs, labels, paired = _paired(model, reference)
    if labels is None:
        return tm_of(ours, theirs, len(theirs))
    rows = trace_rows(labels, paired)
    if not len(rows):
        raise InputError("the two structures share no Cα, C4′ or Cβ atom")
    return tm_of(ours[rows], theirs[rows], len(trace_rows(labels, np.arange(len(labels)))))


def trace_rows(atoms: Atoms, among: Ints) -> Ints:
    """Places in `among`: for each residue that has one there, the atom that stands for it."""
    residue = residue_indices(atoms)[among]
    ranks = _trace_ranks(atoms)[among]
    order = np.lexsort((-ranks, residue))
    rows = order[np.unique(residue[order], return_index=True)[1]]
    return np.asarray(rows[ranks[rows] > 0])


def _trace_ranks(atoms: Atoms) -> Ints:
    """2 for the atom that stands for its residue, 1 for one that may do instead, and else 0."""
    first = atoms.is_alpha_carbon | np.isin(atoms.name, ("C4'", "C4*"))
    return np.asarray(np.where(first, 2, (atoms.name == "CB") & ~atoms.hetero))


def lddt(model: Structure | ArrayLike, reference: Structure | ArrayLike) -> float:
    """The local distance difference test, which needs no superposition and is blind to the hand.

    Args:
        model: A structure, whose atoms are paired by sequence and name; or (n, 3) positions in Å.
        reference: The same. Atoms that only one of the two has do not count.

    Returns:
        The share of its distances under 15 Å between different residues that the model keeps, as
        the mean over tolerances of 0.5, 1, 2 and 4 Å.

    >>> lddt([[0, 0, 0], [5.5, 0, 0]], [[0, 0, 0], [4, 0, 0]])
    0.5
    """
    ours, theirs, labels, paired = _paired(model, reference)
    value = lddt_of(ours, theirs, paired if labels is None else residue_indices(labels)[paired])
    if np.isnan(value):
        raise InputError("the reference has no two shared residues within 15 Å")
    return value


def tm_of(ours: Floats, theirs: Floats, length: int) -> float:
    """For (k, 3) paired positions, of a reference that has `length` in all."""
    scale = max(1.24 * float(np.cbrt(length - 15)) - 1.8, 0.5)
    n = len(ours)
    best = 0.0
    ours = ours - ours.mean(axis=0)
    theirs = theirs - theirs.mean(axis=0)
    fewest = min(FEWEST_FITTED, n)
    products = (ours[:, :, None] * theirs[:, None]).reshape(n, 9)
    places = np.arange(n)
    for size in sorted({max(n >> halving, fewest) for halving in range(HALVINGS)}):
        firsts = places[: n - size + 1 : max(2, n * (n - size) // POINTS_PER_SIZE), None]
        fitted = (places >= firsts) & (places < firsts + size)
        for _ in range(MOST_ROUNDS):
            weights = fitted / fitted.sum(axis=1, keepdims=True)
            a = (weights @ ours)[:, None]
            b = (weights @ theirs)[:, None]
            left, _, right = np.linalg.svd((weights @ products).reshape(-1, 3, 3) - a.mT * b)
            left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
            gaps = np.linalg.norm((ours - a) @ (left @ right) + b - theirs, axis=2)
            best = max(best, float((1 / (1 + (gaps / scale) ** 2)).sum(axis=1).max()))
            reach = np.partition(gaps, fewest - 1, axis=1)[:, [fewest - 1]]
            close = gaps <= np.maximum(reach, np.clip(scale, 4.5, 8.0))
            fitted = close[(close != fitted).any(axis=1)]
            if not len(fitted):
                break
            fitted = np.array(list({row.tobytes(): row for row in fitted}.values()))
    return best / length


def lddt_of(ours: Floats, theirs: Floats, residue: Ints) -> float:
    """For (n, 3) paired positions and the (n,) residue of each. NaN if no pair counts."""
    tree = KDTree(theirs)
    kept = 0
    total = 0
    for first in range(0, len(theirs), ATOMS_PER_BLOCK):
        block = KDTree(theirs[first : first + ATOMS_PER_BLOCK])
        near = block.sparse_distance_matrix(tree, INCLUSION_RADIUS, output_type="ndarray")
        near = near[residue[near["i"] + first] < residue[near["j"]]]
        pairs = np.column_stack([near["i"] + first, near["j"]])
        errors = np.abs(pair_distances(ours, pairs) - near["v"])
        kept += sum(int(np.count_nonzero(errors < limit)) for limit in THRESHOLDS)
        total += len(THRESHOLDS) * len(errors)
    return kept / total if total else np.nan


def _paired(
    model: Structure | ArrayLike, reference: Structure | ArrayLike
) -> tuple[Floats, Floats, Atoms | None, Ints]:
    """The positions that go together, the reference's labels, and which of those are paired."""
    if isinstance(model, Structure) and isinstance(reference, Structure):
        shared = Correspondence(model.atoms, reference.atoms)
        ours, theirs = shared.atom_pairs(shared.closest_pairs(model.coords, reference.coords))
        if not len(ours):
            raise InputError("the two structures share no atom, by sequence or by label")
        return model.coords[ours], reference.coords[theirs], reference.atoms, theirs
    a, b = (
        x.coords if isinstance(x, Structure) else as_coords(x, name)
        for x, name in ((model, "model"), (reference, "reference"))
    )
    if a.shape != b.shape or a.shape[1] != 3:
        raise InputError(f"positions must have one shape (n, 3), not {a.shape} and {b.shape}")
    labels = next((x.atoms for x in (reference, model) if isinstance(x, Structure)), None)
    return a, b, labels, np.arange(len(a))
