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
MOST_PARTNERS = 8  # of one atom, which calcium may have too
_LIGATING_ELEMENTS = ("N", "O", "S", "Se")
# Between standard residues, only these elements are found bonded: in disulfides, thioethers,
# amides that close a ring, and cyclic nucleic acids.
_LINKING_ELEMENTS = ("SS", "SC", "NC", "PO")
TERMINAL_OXYGENS = frozenset(("OXT", "OT2", "OC2"))
_TERMINAL_ATOMS = (*TERMINAL_OXYGENS, "HO3'", "H3T")  # the last residue of a chain has one


def declared_bonds(structure: Structure) -> Ints:
    """(k, 2) bonded atoms, but for those within and along chains of standard residues."""
    atoms = structure.atoms
    coords = structure.coords
    residue = residue_runs(atoms)
    radii = covalent_radii(atoms)
    real = ~where(lambda name: is_water(name) or name in ("UNK", "UNX"), atoms.residue_name)
    unusual = ~where(_is_standard, atoms.residue_name)
    metal = is_metal(atoms.element)
    follows = follows_previous(structure, residue)
    is_head = np.isin(atoms.name, [link.atoms[1] for link in chain_links().values()])
    may_link = (atoms.element == "S") | (atoms.name == "NZ") | (is_head & ~follows[residue])
    seeds = np.flatnonzero(real & (unusual | may_link))
    if not len(seeds):
        return np.empty((0, 2), dtype=np.int64) if structure.links is None else structure.links

    tree = KDTree(coords, balanced_tree=False, compact_nodes=False)
    nearest = tree.query(
        coords[seeds], MOST_PARTNERS + 1, distance_upper_bound=LONGEST_COORDINATION
    )
    lengths, near = map(np.asarray, nearest)
    rows, columns = np.nonzero(np.isfinite(lengths))
    one = seeds[rows]
    other = near[rows, columns]
    length = lengths[rows, columns]
    covalent = np.abs(length - radii[one] - radii[other]) < BOND_SLACK
    within = residue[one] == residue[other]
    hydrogens = atoms.is_hydrogen[[one, other]]
    linking = np.isin(np.strings.add(atoms.element[one], atoms.element[other]), _LINKING_ELEMENTS)
    bonded = covalent & np.where(
        within, unusual[one] & ~hydrogens.all(axis=0), (unusual[one] | linking) & ~hydrogens.any(0)
    )
    bonded |= metal[one] & np.isin(atoms.element[other], _LIGATING_ELEMENTS)
    bonds = np.column_stack([one, other])[bonded & real[other]]
    if structure.links is not None:  # Then no other bond leaves a residue, but along the chain.
        earlier, later = np.sort(residue[bonds]).T
        along_chain = (
            (later - earlier == 1) & is_head[bonds].any(axis=1) & ~metal[bonds].any(axis=1)
        )
        bonds = np.vstack([bonds[(earlier == later) | along_chain], structure.links])
    return np.unique(np.sort(bonds), axis=0)


def chain_ends(structure: Structure, residue: Ints) -> Mask:
    """Which residues end a chain, as their terminal atoms show. A mere gap has no such atoms."""
    ends = np.zeros(residue[-1] + 1, dtype=bool)
    ends[residue[np.isin(structure.atoms.name, _TERMINAL_ATOMS)]] = True
    ends &= ~np.append(follows_previous(structure, residue)[1:], False)
    # The chain may go on from a side chain, as that of isoaspartate.
    nitrogens = _positions_of("N", structure, residue, len(ends) + 1)
    own = np.flatnonzero(ends[residue] & (structure.atoms.element == "C"))
    gaps = np.linalg.norm(structure.coords[own] - nitrogens[residue[own] + 1], axis=1)
    ends[residue[own[gaps < chain_links()["peptide"].longest]]] = False
    return ends


def cis_peptides(structure: Structure, residue: Ints) -> tuple[Ints, Floats]:
    """The residues that follow a cis peptide bond, and its ω in degrees."""
    n, alpha, c = (_positions_of(x, structure, residue, residue[-1] + 1) for x in ("N", "CA", "C"))
    later = np.flatnonzero(follows_previous(structure, residue))
    angles = torsions(alpha[later - 1], c[later - 1], n[later], alpha[later])
    is_cis = np.abs(angles) < WIDEST_CIS
    return later[is_cis], angles[is_cis]


def _positions_of(name: str, structure: Structure, residue: Ints, count: int) -> Floats:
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
        tails, heads = (_positions_of(x, structure, residue, len(follows)) for x in link.atoms)
        follows[1:] |= np.linalg.norm(heads[1:] - tails[:-1], axis=1) < link.longest
    return follows
