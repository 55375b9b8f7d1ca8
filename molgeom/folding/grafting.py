"""Known parts in a fold. Each is one body of the torsion tree, on which the other atoms hang."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix
from molgeom.geometry.superposition import superposed
from molgeom.known.parts import Known, Part
from molgeom.mechanics.terms.distances import Distance
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted


class Grafted(NamedTuple):
    """A molecule whose parts have their true shapes.

    Attributes:
        coords: (n, 3) positions. Each stretch of other atoms hangs on one part, in ideal geometry.
        owner: (n,) each atom's part, or −1.
        cuts: (k, 2) the bonds by which such a stretch has yet to reach a part again.
        closures: The distances along and across those bonds.
    """

    coords: Floats
    owner: Ints
    cuts: Ints
    closures: list[Distance]


def completed(known: Known, molecule: IdealMolecule) -> Known:
    """Each part with the atoms that it settles, such as hydrogens, and without stray ones."""
    topology, ideal = molecule
    bonds, notes = topology.bonds, list(known.notes)
    is_heavy = ~topology.atoms.is_hydrogen
    skeleton = bonds[is_heavy[bonds].all(axis=1)]

    def whole(part: Part) -> Part:
        coords = np.full(ideal.shape, np.nan)
        coords[part.atoms] = part.coords
        backbone = topology.select(["N", "CA", "C"])
        is_stray = topology.amino_acids & np.isnan(coords[backbone, 0]).any(axis=1)
        if stray := int(is_stray[topology.residue[part.atoms]].sum()):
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
        atoms, frames = atoms[usable], frames[:, usable]
        local = np.einsum("kij,kj->ki", _axes(*ideal[frames]), ideal[atoms] - ideal[frames[0]])
        coords[atoms] = coords[frames[0]] + np.einsum("ki,kij->kj", local, _axes(*coords[frames]))
        atoms = np.flatnonzero(~np.isnan(coords[:, 0]))
        return Part(atoms, coords[atoms])

    fixed, rigid = known.fixed and whole(known.fixed), tuple(map(whole, known.rigid))
    return Known(known.n, fixed, rigid, tuple(notes))


def grafted(known: Known, molecule: IdealMolecule) -> Grafted:
    (topology, ideal), owner = molecule, known.owner
    coords, bonds = ideal.copy(), topology.bonds
    for part in known.parts:
        coords[part.atoms] = part.coords
    is_link = np.isin(
        bonds @ [len(owner), 1],
        np.vstack([topology.cross_links, topology.cross_links[:, ::-1]]) @ [len(owner), 1],
    )
    bonds = bonds[~is_link]
    free = owner[bonds] < 0
    _, stretch = connected_components(link_matrix(bonds[free.all(axis=1)], len(owner)))
    joints = np.where(free[:, :1], bonds[:, ::-1], bonds)[free.sum(axis=1) == 1]
    _, firsts = np.unique(stretch[joints[:, 1]], return_index=True)
    for anchor, first in joints[firsts].tolist():
        frame = [anchor, *(a for a in topology.neighbours[anchor] if owner[a] == owner[anchor])]
        if len(frame) < 3:
            frame += [
                a
                for b in frame[1:]
                for a in topology.neighbours[b]
                if owner[a] >= 0 and a != anchor
            ][:1]
        atoms = np.flatnonzero(stretch == stretch[first])
        both = [*frame, *atoms]
        coords[atoms] = superposed(ideal[both], coords[both], on=slice(len(frame)))[len(frame) :]

    between = bonds[~free.any(axis=1) & (owner[bonds[:, 0]] != owner[bonds[:, 1]])]
    cuts = np.vstack([np.delete(joints, firsts, axis=0), between])
    spans = [(a, b) for a, b in cuts.tolist()]
    spans += [
        (c, b)
        for cut in cuts.tolist()
        for a, b in (cut, cut[::-1])
        for c in topology.neighbours[a]
        if c != b
    ]
    lengths = pair_distances(ideal, np.array(spans, np.int64).reshape(-1, 2)).tolist()
    closures = [Distance.between(*span, d, d) for span, d in zip(spans, lengths, strict=True)]
    return Grafted(coords, owner, cuts, closures)


def _axes(origins: Floats, ones: Floats, others: Floats) -> Floats:
    """(k, 3, 3) orthonormal rows for each three points."""
    along = ones - origins
    normal = np.cross(along, others - origins)
    axes = np.stack([along, np.cross(normal, along), normal], axis=1)
    return np.asarray(axes / np.linalg.norm(axes, axis=2, keepdims=True))
