"""Known parts with the atoms that they settle, although their files lack them."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.geometry.neighbours import link_matrix
from molgeom.known.backbone import with_peptide_groups
from molgeom.known.parts import Known, Part
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted


def completed(known: Known, molecule: IdealMolecule) -> Known:
    """Each part with the atoms that it settles, such as hydrogens, and without stray ones."""
    notes = list(known.notes)
    fixed = None if known.fixed is None else _completed_part(known.fixed, molecule, notes)
    rigid = tuple(_completed_part(part, molecule, notes) for part in known.rigid)
    return replace(known, fixed=fixed, rigid=rigid, notes=tuple(notes))


def _completed_part(part: Part, molecule: IdealMolecule, notes: list[str]) -> Part:
    topology, ideal = molecule
    coords = np.full(ideal.shape, np.nan)
    coords[part.atoms] = part.coords
    coords = with_peptide_groups(topology, coords)

    is_stray = _stray_atoms(topology, ~np.isnan(coords[:, 0]))
    strays = int(is_stray[part.atoms].sum())
    if strays:
        notes.append(f"Not held: {counted(strays, 'known atom')} that no known bonds orient.")
    coords[is_stray] = np.nan
    is_known = ~np.isnan(coords[:, 0])
    if not is_known.any():
        raise InputError(
            "a known part needs three bonded atoms, or the Cα atoms of a stretch of its chain"
        )

    # A missing atom takes the place that the ideal molecule gives it in its frame.
    atoms, frames = _missing_leaves(topology, is_known)
    origins = frames[0]
    local = np.einsum("kij,kj->ki", _axes(ideal[frames]), ideal[atoms] - ideal[origins])
    coords[atoms] = coords[origins] + np.einsum("ki,kij->kj", local, _axes(coords[frames]))
    settled = np.flatnonzero(~np.isnan(coords[:, 0]))
    return Part(settled, coords[settled])


def _stray_atoms(topology: Topology, is_known: Mask) -> Mask:
    """The atoms of chains that are not in a fragment of three known heavy atoms, to build on."""
    bonds = topology.bonds[is_known[topology.bonds].all(axis=1)]
    _, fragment = connected_components(link_matrix(bonds, len(is_known)))
    sizes = np.bincount(fragment, is_known & ~topology.atoms.is_hydrogen)
    return np.asarray((sizes[fragment] < 3) & (topology.trace[topology.residue] >= 0))


def _missing_leaves(topology: Topology, is_known: Mask) -> tuple[Ints, Ints]:
    """The k missing atoms whose only bond is to a known one, and (3, k) atoms that frame them.

    A frame is that known atom, a known heavy neighbour, and another neighbour of either.
    """
    n = len(is_known)
    bonds = np.vstack([topology.bonds, topology.bonds[:, ::-1]])
    is_known_heavy = is_known & ~topology.atoms.is_hydrogen
    links = bonds[is_known_heavy[bonds].all(axis=1)]

    # The last write to an entry stays. The extra entry lets −1, for no atom, be an index too.
    last_neighbour = np.full(n + 1, -1)
    last_neighbour[links[:, 0]] = links[:, 1]
    first_neighbour = np.full(n + 1, -1)
    first_neighbour[links[::-1, 0]] = links[::-1, 1]
    leads_back = last_neighbour[last_neighbour] == np.arange(n + 1)
    beyond = np.where(leads_back, first_neighbour[last_neighbour], last_neighbour[last_neighbour])
    third = np.where(last_neighbour == first_neighbour, beyond, first_neighbour)

    is_missing_leaf = ~is_known & (np.bincount(bonds[:, 0], minlength=n) == 1)
    atoms, carriers = bonds[is_missing_leaf[bonds[:, 0]] & is_known[bonds[:, 1]]].T
    frames = np.array([carriers, last_neighbour[carriers], third[carriers]])
    usable = (frames >= 0).all(axis=0) & (frames[2] != frames[0])
    # Where the chain goes on from an atom with one known neighbour, it takes the leaves along.
    goes_on = np.bincount(bonds[:, 0], (~is_known & ~is_missing_leaf)[bonds[:, 1]], n) > 0
    usable &= ~goes_on[carriers] | (last_neighbour != first_neighbour)[carriers]
    return atoms[usable], frames[:, usable]


def _axes(points: Floats) -> Floats:
    """(k, 3, 3) orthonormal rows for each of k frames, from their (3, k, 3) points."""
    origins, seconds, thirds = points
    along = seconds - origins
    normal = np.cross(along, thirds - origins)
    axes = np.stack([along, np.cross(normal, along), normal], axis=1)
    return np.asarray(axes / np.linalg.norm(axes, axis=2, keepdims=True))
