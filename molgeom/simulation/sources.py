"""Exact distances, for the pairs that chemistry or an experiment would give."""

import numpy as np
from scipy.sparse import csr_array, diags_array, triu

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.radii import BOND_SLACK, covalent_radii
from molgeom.core.atoms import residue_runs
from molgeom.core.bounds import Bounds, require_bounds
from molgeom.core.structure import Structure, require_structure
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix, pair_keys
from molgeom.simulation.measurement import measured_pairs, require_pairs
from molgeom.validation.arguments import as_amount
from molgeom.validation.errors import InputError

# An atom is planar if its three bonds, as unit vectors, span less than this volume. They span 0 in
# a plane, and 0.77 at a tetrahedral atom.
FLAT = 0.4


def hydrogen_distances(structure: Structure, cutoff: float = 5.0) -> Bounds:
    """Measure the short distances between hydrogens, which NOEs would show.

    Args:
        structure: A structure with hydrogens; `add_hydrogens` gives a protein some.
        cutoff: The longest distance to measure, in Å.

    Returns:
        Exact bounds on all atoms of the structure, whose pairs are all of hydrogens.
    """
    require_structure(structure)
    cutoff = as_amount(cutoff, "cutoff", positive=True, most=np.inf)
    hydrogens = np.flatnonzero(structure.atoms.is_hydrogen)
    if not len(hydrogens):
        raise InputError("there are no hydrogens; add_hydrogens gives a protein some")
    return _exact(structure, hydrogens[measured_pairs(structure.coords[hydrogens], cutoff)])


def residue_distances(structure: Structure) -> Bounds:
    """Measure the distances between all atoms of each residue.

    Args:
        structure: The atoms, with those of each residue together.

    Returns:
        Exact bounds that fix each residue's shape, and join no two residues.
    """
    require_structure(structure)
    residue = residue_runs(structure.atoms)
    n = len(structure)
    require_pairs(int(np.square(np.bincount(residue)).sum()) // 2, "within residues")
    members = csr_array((np.ones(n), (np.arange(n), residue)))
    return _exact(structure, _above_diagonal(members @ members.T))


def covalent_distances(structure: Structure) -> Bounds:
    """Measure the distances that covalent geometry fixes.

    They lie along a bond, across an angle, and across a planar bond, as in peptides and rings.

    Args:
        structure: Any molecule, since bonds are recognised by their lengths.

    Returns:
        Exact bounds that leave only the torsions about single bonds free.
    """
    require_structure(structure)
    coords = structure.coords
    n = len(structure)
    radius = covalent_radii(structure.atoms)
    close = measured_pairs(coords, 2 * max(radius.max(), 0) + BOND_SLACK)
    bonds = close[pair_distances(coords, close) < radius[close].sum(axis=1) + BOND_SLACK]
    links = link_matrix(bonds, n)
    flat = diags_array(_flatness(structure, links))
    # Paths of one bond, of two, and of three whose middle bond joins two planar atoms.
    rigid = links + links @ links + links @ (flat @ links @ flat) @ links
    return _exact(structure, _above_diagonal(rigid))


def _flatness(structure: Structure, links: "csr_array[np.float64]") -> Floats:
    """1 for an atom with three bonds in a plane, or a nitrogen with two; else 0."""
    degrees = np.diff(links.indptr)
    coords = structure.coords
    trigonal = np.flatnonzero(degrees == 3)
    arms = coords[links.indices[links.indptr[trigonal, None] + np.arange(3)]]
    arms -= coords[trigonal, None]
    flat = (degrees == 2) & (structure.atoms.element == "N")
    flat[trigonal] = np.abs(np.linalg.det(arms)) < FLAT * np.linalg.norm(arms, axis=2).prod(axis=1)
    return np.asarray(flat, dtype=np.float64)


def merge_bounds(first: Bounds, *others: Bounds) -> Bounds:
    """Combine what several sets of bounds say about the same atoms.

    Args:
        first: The bounds that count wherever a pair occurs more than once.
        others: Further bounds on the same atoms. Of a shared pair, the earlier counts.

    Returns:
        Bounds with every pair once, and with the highest of the floors.
    """
    every = (first, *others)
    for bounds in every:
        require_bounds(bounds)
        if bounds.n != first.n:
            raise InputError(f"cannot merge bounds on {first.n:,} and on {bounds.n:,} atoms")
    labels = [bounds.atoms for bounds in every if bounds.atoms is not None]
    if any(atoms != labels[0] for atoms in labels):
        raise InputError("cannot merge bounds whose atoms have different labels")
    weights = [np.ones(len(one)) if one.weights is None else one.weights for one in every]
    pairs = np.vstack([bounds.pairs for bounds in every])
    rows = np.sort(np.unique(pair_keys(pairs, first.n), return_index=True)[1])
    return Bounds(
        pairs[rows],
        np.concatenate([bounds.lower for bounds in every])[rows],
        np.concatenate([bounds.upper for bounds in every])[rows],
        np.concatenate(weights)[rows] if any(one.weights is not None for one in every) else None,
        first.n,
        labels[0] if labels else None,
        max((bounds.floor for bounds in every if bounds.floor is not None), default=None),
        ids=first.ids,
    )


def _above_diagonal(matrix: "csr_array[np.float64]") -> Ints:
    upper = csr_array(triu(matrix, 1))
    upper.sort_indices()
    return np.column_stack(upper.nonzero()).astype(np.int64)


def _exact(structure: Structure, pairs: Ints) -> Bounds:
    return Bounds(pairs, pair_distances(structure.coords, pairs), atoms=structure.atoms)
