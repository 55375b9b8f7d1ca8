"""Known parts with the atoms that they settle, although their files lack them."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.known.parts import Known, Part
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted


def completed(known: Known, molecule: IdealMolecule) -> Known:
    """Each part with the atoms that it settles, such as hydrogens, and without stray ones."""
    topology, ideal = molecule
    bonds = topology.bonds
    notes = list(known.notes)
    is_heavy = ~topology.atoms.is_hydrogen
    skeleton = bonds[is_heavy[bonds].all(axis=1)]

    def whole(part: Part) -> Part:
        coords = np.full(ideal.shape, np.nan)
        coords[part.atoms] = part.coords
        backbone = topology.select(["N", "CA", "C"])
        is_stray = topology.amino_acids & np.isnan(coords[backbone, 0]).any(axis=1)
        stray = int(is_stray[topology.residue[part.atoms]].sum())
        if stray:
            notes.append(
                f"Not held: {counted(stray, 'known atom')} in residues that lack N, CA or C."
            )
        coords[is_stray[topology.residue]] = np.nan
        has = ~np.isnan(coords[:, 0])
        if not has.any():
            raise InputError("fold holds residues that have N, CA and C; for a trace, use solve")
        # Each atom's frame is itself, a known neighbour, and another of its own or of that one.
        links = skeleton[has[skeleton].all(axis=1)]
        links = np.vstack([links, links[:, ::-1]])
        one, other = np.full((2, len(has) + 1), -1)
        one[links[:, 0]] = links[:, 1]
        other[links[::-1, 0]] = links[::-1, 1]
        beyond = np.where(one[one] == np.arange(len(one)), other[one], one[one])
        third = np.where(one == other, beyond, other)
        is_leaf = np.bincount(bonds.ravel(), minlength=len(has)) == 1
        ends = np.vstack([bonds, bonds[:, ::-1]])
        atoms, carriers = ends[is_leaf[ends[:, 0]] & ~has[ends[:, 0]] & has[ends[:, 1]]].T
        frames = np.array([carriers, one[carriers], third[carriers]])
        usable = (frames >= 0).all(axis=0) & (frames[2] != frames[0])
        atoms = atoms[usable]
        frames = frames[:, usable]
        local = np.einsum("kij,kj->ki", _axes(*ideal[frames]), ideal[atoms] - ideal[frames[0]])
        coords[atoms] = coords[frames[0]] + np.einsum("ki,kij->kj", local, _axes(*coords[frames]))
        atoms = np.flatnonzero(~np.isnan(coords[:, 0]))
        return Part(atoms, coords[atoms])

    fixed = known.fixed and whole(known.fixed)
    rigid = tuple(map(whole, known.rigid))
    return Known(known.n, fixed, rigid, tuple(notes))


def _axes(origins: Floats, ones: Floats, others: Floats) -> Floats:
    """(k, 3, 3) orthonormal rows for each three points."""
    along = ones - origins
    normal = np.cross(along, others - origins)
    axes = np.stack([along, np.cross(normal, along), normal], axis=1)
    return np.asarray(axes / np.linalg.norm(axes, axis=2, keepdims=True))
