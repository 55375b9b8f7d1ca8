"""The scores by which predicted structures are judged: TM-score and lDDT."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.comparison.chain_alignment import residue_indices
from molgeom.chemistry.comparison.correspondence import Correspondence
from molgeom.chemistry.comparison.superposing import coords_of
from molgeom.core.atoms import Atoms
from molgeom.core.structure import Structure
from molgeom.geometry.distances import pair_distances
from molgeom.validation.errors import InputError

# The search for the best superposition starts from stretches of the whole length, half of it, and
# so on. It then fits again and again on the residues that have come close.
HALVINGS = 6
FEWEST_FITTED = 4
MOST_ROUNDS = 20
POINTS_PER_SIZE = 25_000  # residues × stretches of one length, which limits how many are tried
CLOSE_RANGE = (4.5, 8.0)  # Å; a residue is close within d₀, which is kept in this range

# The parameters of lDDT, in Å (Mariani and others, 2013).
INCLUSION_RADIUS = 15.0
LDDT_TOLERANCES = (0.5, 1.0, 2.0, 4.0)
ATOMS_PER_BLOCK = 2000  # whose pairs are held in memory at one time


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
    ours, theirs, labels, paired = _paired_positions(model, reference)
    if labels is None:
        return tm_of(ours, theirs, len(theirs))
    rows = trace_rows(labels, paired)
    if not len(rows):
        raise InputError("the two structures share no Cα, C4′ or Cβ atom")
    length = len(trace_rows(labels, np.arange(len(labels))))
    return tm_of(ours[rows], theirs[rows], length)


def trace_rows(atoms: Atoms, among: Ints) -> Ints:
    """For each residue, the place in `among` of the atom that stands for it, if there is one."""
    residue = residue_indices(atoms)[among]
    ranks = _trace_ranks(atoms)[among]
    order = np.lexsort((-ranks, residue))
    _, firsts = np.unique(residue[order], return_index=True)
    rows = order[firsts]
    return np.asarray(rows[ranks[rows] > 0])


def _trace_ranks(atoms: Atoms) -> Ints:
    """2 for the atom that stands for its residue, 1 for one that may do instead, and else 0."""
    is_trace = atoms.is_alpha_carbon | np.isin(atoms.name, ("C4'", "C4*"))
    is_beta = (atoms.name == "CB") & ~atoms.hetero
    return np.select([is_trace, is_beta], [2, 1], 0)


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
    ours, theirs, labels, paired = _paired_positions(model, reference)
    residue = paired if labels is None else residue_indices(labels)[paired]
    value = lddt_of(ours, theirs, residue)
    if np.isnan(value):
        raise InputError("the reference has no two shared residues within 15 Å")
    return value


def tm_of(ours: Floats, theirs: Floats, length: int) -> float:
    """The TM-score of (k, 3) paired positions, for a reference of `length` residues.

    It is the greatest Σ 1 / (1 + (dᵢ / d₀)²) / L over superpositions, with the distances dᵢ of the
    pairs, the length L, and d₀ = 1.24 ∛(L − 15) − 1.8 Å (Zhang and Skolnick, 2004).
    """
    d0 = max(1.24 * float(np.cbrt(length - 15)) - 1.8, 0.5)
    n = len(ours)
    ours = ours - ours.mean(axis=0)
    theirs = theirs - theirs.mean(axis=0)
    products = (ours[:, :, None] * theirs[:, None]).reshape(n, 9)

    def distances_after_fits(fitted: Mask) -> Floats:
        """The (fits, n) distances after a superposition on each row's residues (Kabsch)."""
        weights = fitted / fitted.sum(axis=1, keepdims=True)
        our_centres = (weights @ ours)[:, None]
        their_centres = (weights @ theirs)[:, None]
        covariances = (weights @ products).reshape(-1, 3, 3) - our_centres.mT * their_centres
        left, _, right = np.linalg.svd(covariances)
        left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
        errors = (ours - our_centres) @ (left @ right) + their_centres - theirs
        return np.asarray(np.linalg.norm(errors, axis=2))

    best = 0.0
    fewest = min(FEWEST_FITTED, n)
    places = np.arange(n)
    for size in sorted({max(n >> halving, fewest) for halving in range(HALVINGS)}):
        stride = max(2, n * (n - size) // POINTS_PER_SIZE)
        firsts = places[: n - size + 1 : stride, None]
        fitted = (places >= firsts) & (places < firsts + size)
        for _ in range(MOST_ROUNDS):
            distances = distances_after_fits(fitted)
            sums = (1 / (1 + (distances / d0) ** 2)).sum(axis=1)
            best = max(best, float(sums.max()))

            # The next fit takes the close residues, and at least the `fewest` closest.
            least_reach = np.partition(distances, fewest - 1, axis=1)[:, [fewest - 1]]
            close = distances <= np.maximum(least_reach, np.clip(d0, *CLOSE_RANGE))
            changed = close[(close != fitted).any(axis=1)]
            if not len(changed):
                break
            distinct_rows = {row.tobytes(): row for row in changed}
            fitted = np.array(list(distinct_rows.values()))
    return best / length


def lddt_of(ours: Floats, theirs: Floats, residue: Ints) -> float:
    """The lDDT of (n, 3) paired positions, given the (n,) residue of each; NaN if no pair counts.

    The pairs are those of different residues within `INCLUSION_RADIUS` in the reference `theirs`.
    The score is the share whose distance changes by less than a tolerance, averaged over those.
    """
    tree = KDTree(theirs)
    preserved = 0
    total = 0
    for first in range(0, len(theirs), ATOMS_PER_BLOCK):
        block = KDTree(theirs[first : first + ATOMS_PER_BLOCK])
        near = block.sparse_distance_matrix(tree, INCLUSION_RADIUS, output_type="ndarray")
        near = near[residue[near["i"] + first] < residue[near["j"]]]
        pairs = np.column_stack([near["i"] + first, near["j"]])
        errors = np.abs(pair_distances(ours, pairs) - near["v"])
        preserved += sum(int(np.count_nonzero(errors < limit)) for limit in LDDT_TOLERANCES)
        total += len(LDDT_TOLERANCES) * len(errors)
    return preserved / total if total else np.nan


def _paired_positions(
    model: Structure | ArrayLike, reference: Structure | ArrayLike
) -> tuple[Floats, Floats, Atoms | None, Ints]:
    """The positions that go together, the reference's labels, and which of those are paired."""
    if isinstance(model, Structure) and isinstance(reference, Structure):
        shared = Correspondence(model.atoms, reference.atoms)
        ours, theirs = shared.atom_pairs(shared.closest_pairs(model.coords, reference.coords))
        if not len(ours):
            raise InputError("the two structures share no atom, by sequence or by label")
        return model.coords[ours], reference.coords[theirs], reference.atoms, theirs

    a = coords_of(model, "model")
    b = coords_of(reference, "reference")
    if a.shape != b.shape or a.shape[1] != 3:
        raise InputError(f"positions must have one shape (n, 3), not {a.shape} and {b.shape}")
    labels = None
    if isinstance(reference, Structure):
        labels = reference.atoms
    elif isinstance(model, Structure):
        labels = model.atoms
    return a, b, labels, np.arange(len(a))
