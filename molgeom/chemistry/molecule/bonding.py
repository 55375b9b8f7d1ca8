"""The bonds that a structure file has to declare, as the coordinates show them."""

import gemmi
import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.radii import BOND_SLACK, covalent_radii
from molgeom.chemistry.names.naming import is_metal, is_water, where
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import residue_runs
from molgeom.core.structure import Structure
from molgeom.geometry.torsions import torsions

LONGEST_COORDINATION = 2.8  # Å from a metal to its ligand; calcium's are the longest
WIDEST_CIS = 30.0  # degrees of ω, as the wwPDB has it
MOST_PARTNERS = 8  # of one atom, as many as calcium may have
_LIGATING_ELEMENTS = ("N", "O", "S", "Se")
# Between standard residues, only these elements are found bonded: in disulfides, thioethers,
# amides that close a ring, and cyclic nucleic acids.
_LINKING_ELEMENTS = ("SS", "SC", "NC", "PO")
TERMINAL_OXYGENS = frozenset(("OXT", "OT2", "OC2"))
_TERMINAL_ATOMS = (*TERMINAL_OXYGENS, "HO3'", "H3T")  # the last residue of a chain has one


def declared_bonds(structure: Structure) -> Ints:
    """(k, 2) bonded atoms, except those within standard residues and along their chains."""
    atoms = structure.atoms
    coords = structure.coords
    residue = residue_runs(atoms)
    can_bond = ~where(lambda name: is_water(name) or name in ("UNK", "UNX"), atoms.residue_name)
    nonstandard = ~where(_is_standard, atoms.residue_name)
    follows = follows_previous(structure, residue)
    is_head = np.isin(atoms.name, [link.atoms[1] for link in chain_links().values()])
    may_link = (atoms.element == "S") | (atoms.name == "NZ") | (is_head & ~follows[residue])
    seeds = np.flatnonzero(can_bond & (nonstandard | may_link))
    if not len(seeds):
        return np.empty((0, 2), dtype=np.int64) if structure.links is None else structure.links

    one, other, length = _close_partners(coords, seeds)
    radii = covalent_radii(atoms)
    metal = is_metal(atoms.element)
    covalent = np.abs(length - radii[one] - radii[other]) < BOND_SLACK
    hydrogens = atoms.is_hydrogen[[one, other]]
    linking = np.isin(np.strings.add(atoms.element[one], atoms.element[other]), _LINKING_ELEMENTS)
    counts_within = nonstandard[one] & ~hydrogens.all(axis=0)
    counts_between = (nonstandard[one] | linking) & ~hydrogens.any(axis=0)
    bonded = covalent & np.where(residue[one] == residue[other], counts_within, counts_between)
    bonded |= metal[one] & np.isin(atoms.element[other], _LIGATING_ELEMENTS)
    bonds = np.column_stack([one, other])[bonded & can_bond[other]]

    # If the file declares its links, the only other bonds between residues are along the chain.
    if structure.links is not None:
        earlier, later = np.sort(residue[bonds]).T
        along_chain = (later - earlier == 1) & is_head[bonds].any(axis=1)
        along_chain &= ~metal[bonds].any(axis=1)
        bonds = np.vstack([bonds[(earlier == later) | along_chain], structure.links])
    return np.unique(np.sort(bonds), axis=0)


def _close_partners(coords: Floats, seeds: Ints) -> tuple[Ints, Ints, Floats]:
    """The pairs of a seed and an atom that is close enough for any bond, and their distances."""
    tree = KDTree(coords, balanced_tree=False, compact_nodes=False)
    lengths, partners = tree.query(
        coords[seeds], MOST_PARTNERS + 1, distance_upper_bound=LONGEST_COORDINATION
    )
    rows, columns = np.nonzero(np.isfinite(lengths))
    return seeds[rows], np.asarray(partners)[rows, columns], np.asarray(lengths)[rows, columns]


def chain_ends(structure: Structure, residue: Ints) -> Mask:
    """Which residues end a chain, as their terminal atoms show. A mere gap has no such atoms."""
    ends = np.zeros(residue[-1] + 1, dtype=bool)
    ends[residue[np.isin(structure.atoms.name, _TERMINAL_ATOMS)]] = True
    ends &= ~np.append(follows_previous(structure, residue)[1:], False)

    # The chain may go on from a side chain, as that of isoaspartate does.
    nitrogens = positions_of("N", structure, residue, len(ends) + 1)
    carbons = np.flatnonzero(ends[residue] & (structure.atoms.element == "C"))
    gaps = np.linalg.norm(structure.coords[carbons] - nitrogens[residue[carbons] + 1], axis=1)
    ends[residue[carbons[gaps < chain_links()["peptide"].longest]]] = False
    return ends


def cis_peptides(structure: Structure, residue: Ints) -> tuple[Ints, Floats]:
    """The residues that follow a cis peptide bond, and its ω in degrees."""
    count = residue[-1] + 1
    nitrogen = positions_of("N", structure, residue, count)
    alpha = positions_of("CA", structure, residue, count)
    carbon = positions_of("C", structure, residue, count)
    later = np.flatnonzero(follows_previous(structure, residue))
    angles = torsions(alpha[later - 1], carbon[later - 1], nitrogen[later], alpha[later])
    is_cis = np.abs(angles) < WIDEST_CIS
    return later[is_cis], angles[is_cis]


def positions_of(name: str, structure: Structure, residue: Ints, count: int) -> Floats:
    """(count, 3) where each residue has that atom, or NaN."""
    positions = np.full((count, 3), np.nan)
    named = structure.atoms.name == name
    positions[residue[named]] = structure.coords[named]
    return positions


def _is_standard(residue_name: str) -> bool:
    return bool(gemmi.find_tabulated_residue(standard_residue_name(residue_name)).is_standard())


def follows_previous(structure: Structure, residue: Ints) -> Mask:
    """Which residues are bonded to the one before. `residue` numbers them for each atom."""
    follows = np.zeros(residue[-1] + 1, dtype=bool)
    for link in chain_links().values():
        tails = positions_of(link.atoms[0], structure, residue, len(follows))
        heads = positions_of(link.atoms[1], structure, residue, len(follows))
        follows[1:] |= np.linalg.norm(heads[1:] - tails[:-1], axis=1) < link.longest
    return follows
