"""Exact distances, for the pairs that chemistry or an experiment would give."""

import numpy as np
from scipy.sparse import csr_array, diags_array, triu

from molgeom.arrays import Floats, Ints, Mask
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
MOST_PLANAR_VOLUME = 0.4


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
    pairs = hydrogens[measured_pairs(structure.coords[hydrogens], cutoff)]
    return _exact_bounds(structure, pairs)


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
    residue_sizes = np.bincount(residue)
    require_pairs(int(np.square(residue_sizes).sum()) // 2, "within residues")
    members = csr_array((np.ones(n), (np.arange(n), residue)))
    return _exact_bounds(structure, _above_diagonal(members @ members.T))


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
    radius = covalent_radii(structure.atoms)
    close = measured_pairs(coords, 2 * max(radius.max(), 0) + BOND_SLACK)
    bonds = close[pair_distances(coords, close) < radius[close].sum(axis=1) + BOND_SLACK]

    links = link_matrix(bonds, len(structure))
    planar = diags_array(_planar_atoms(structure, links).astype(np.float64))
    planar_links = planar @ links @ planar
    # Paths of one bond, of two, and of three whose middle bond joins two planar atoms.
    rigid = links + links @ links + links @ planar_links @ links
    return _exact_bounds(structure, _above_diagonal(rigid))


def _planar_atoms(structure: Structure, links: "csr_array[np.float64]") -> Mask:
    """The atoms with three bonds in a plane, and the nitrogens with two bonds."""
    degrees = np.diff(links.indptr)
    is_planar: Mask = (degrees == 2) & (structure.atoms.element == "N")

    trigonal = np.flatnonzero(degrees == 3)
    neighbours = links.indices[links.indptr[trigonal, None] + np.arange(3)]
    bonds = structure.coords[neighbours] - structure.coords[trigonal, None]
    volumes = np.abs(np.linalg.det(bonds))
    is_planar[trigonal] = volumes < MOST_PLANAR_VOLUME * np.linalg.norm(bonds, axis=2).prod(axis=1)
    return is_planar


def merge_bounds(first: Bounds, *others: Bounds) -> Bounds:
    """Combine what several sets of bounds say about the same atoms.

    Args:
        first: The bounds that count wherever a pair occurs more than once.
        others: Further bounds on the same atoms. Of a shared pair, the earlier counts.

    Returns:
        Bounds with every pair once, and with the highest of the floors.
    """
    sources = (first, *others)
    for bounds in sources:
        require_bounds(bounds)
        if bounds.n != first.n:
            raise InputError(f"cannot merge bounds on {first.n:,} and on {bounds.n:,} atoms")
    labels = [bounds.atoms for bounds in sources if bounds.atoms is not None]
    if any(atoms != labels[0] for atoms in labels):
        raise InputError("cannot merge bounds whose atoms have different labels")

    pairs = np.vstack([bounds.pairs for bounds in sources])
    _, first_rows = np.unique(pair_keys(pairs, first.n), return_index=True)
    rows = np.sort(first_rows)
    weights = None
    if any(bounds.weights is not None for bounds in sources):
        weights = np.concatenate([_weights_or_ones(bounds) for bounds in sources])[rows]
    floors = [bounds.floor for bounds in sources if bounds.floor is not None]
    return Bounds(
        pairs[rows],
        lower=np.concatenate([bounds.lower for bounds in sources])[rows],
        upper=np.concatenate([bounds.upper for bounds in sources])[rows],
        weights=weights,
        n=first.n,
        atoms=labels[0] if labels else None,
        floor=max(floors, default=None),
        ids=first.ids,
    )


def _weights_or_ones(bounds: Bounds) -> Floats:
    return np.ones(len(bounds)) if bounds.weights is None else bounds.weights


def _above_diagonal(matrix: "csr_array[np.float64]") -> Ints:
    upper = csr_array(triu(matrix, 1))
    upper.sort_indices()
    return np.column_stack(upper.nonzero()).astype(np.int64)


def _exact_bounds(structure: Structure, pairs: Ints) -> Bounds:
    return Bounds(pairs, pair_distances(structure.coords, pairs), atoms=structure.atoms)
