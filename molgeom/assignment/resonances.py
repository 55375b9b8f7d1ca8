"""The protons of a molecule, in the groups that a spectrum cannot tell apart."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, Texts
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.protons import visible_protons
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.atom_patterns import meant_by_name, meant_in_xplor
from molgeom.core.restraints import Restraints
from molgeom.core.spectra import Shift
from molgeom.geometry.neighbours import link_matrix
from molgeom.graph.connectivity import members
from molgeom.validation.text import counted

SAME_PROTON_SHIFT = 0.006  # ppm, within which two protons give one signal
SAME_CARRIER_SHIFT = 20 * SAME_PROTON_SHIFT  # likewise, for the atoms that they are bonded to
MOST_BONDS = 7  # Protons further apart along the bonds are not kept close by them.
# Cα minus Cβ in a random coil, in ppm (Wishart and others, 1995). Any error of referencing cancels.
COIL_DIFFERENCES = {
    "ALA": 33.4, "ARG": 25.1, "ASN": 14.2, "ASP": 13.1, "GLN": 26.3, "GLU": 26.7, "HIS": 26.0,
    "ILE": 22.3, "LEU": 12.7, "LYS": 23.1, "MET": 22.5, "PHE": 18.1, "PRO": 31.2, "SER": -5.5,
    "THR": -8.0, "TRP": 27.9, "TYR": 19.1, "VAL": 29.3,
}  # fmt: skip
# The secondary shift is the excess over that, as the mean of three residues.
LEAST_IN_HELIX = 1.8  # ppm
MOST_IN_STRAND = -1.8  # ppm


@dataclass(frozen=True, eq=False)
class Resonances:
    """Each is one proton, or several of one residue that have the same shift.

    Attributes:
        protons: The atoms of each. In a symmetric dimer, they are those of the first chain.
        ppm: (r,) their shifts.
        carrier_ppm: (r,) those of the atoms that they are bonded to; NaN if unknown.
        elements: (r,) of those atoms.
        residues: (r,) their places in the sequence.
        bonds: (r, r) the fewest bonds between two, up to `MOST_BONDS`; else 0.
        completeness: The share of the protons that NMR sees which have a shift.
    """

    protons: list[tuple[int, ...]]
    ppm: Floats
    carrier_ppm: Floats
    elements: Texts
    residues: Ints
    bonds: "csr_array[np.float64]"
    completeness: float

    @classmethod
    def of(cls, restraints: Restraints, ppm: Floats) -> "Resonances":
        """From the (n,) shifts of all atoms."""
        topology = molecule_of(restraints).topology
        is_counted = ~np.isin(topology.atoms.chain, restraints.symmetric[1:])  # not a second copy
        protons = np.flatnonzero(topology.atoms.is_hydrogen & is_counted & np.isfinite(ppm))
        groups = _degenerate_groups(protons, ppm, topology)
        first = np.array([group[0] for group in groups], dtype=np.int64)
        carriers = topology.carriers[first]
        visible = visible_protons(topology)
        visible = visible[is_counted[visible]]
        return cls(
            protons=[tuple(group) for group in groups],
            ppm=ppm[first],
            carrier_ppm=ppm[carriers],
            elements=topology.atoms.element[carriers],
            residues=topology.residue[first],
            bonds=_bond_counts(topology, groups),
            completeness=float(np.isfinite(ppm[visible]).mean()),
        )

    @property
    def sizes(self) -> Ints:
        """(r,) how many protons each has."""
        return np.array([len(group) for group in self.protons])


def _degenerate_groups(protons: Ints, ppm: Floats, topology: Topology) -> list[list[int]]:
    """Protons go together if they share their residue, their position such as HB, and shifts."""

    def have_same_shifts(one: int, other: int) -> bool:
        proton_gap = abs(ppm[one] - ppm[other])
        carrier_gap = abs(ppm[topology.carriers[one]] - ppm[topology.carriers[other]])
        # A carrier without a shift gives NaN, which parts no protons.
        return not (proton_gap > SAME_PROTON_SHIFT or carrier_gap > SAME_CARRIER_SHIFT)

    groups: list[list[int]] = []
    by_position: dict[tuple[int, str], list[list[int]]] = defaultdict(list)
    for atom in protons.tolist():
        at_position = by_position[topology.residue[atom], topology.names[atom][:2]]
        for group in at_position:
            if have_same_shifts(atom, group[0]):
                group.append(atom)
                break
        else:
            group = [atom]
            at_position.append(group)
            groups.append(group)
    return groups


def atom_shifts(restraints: Restraints, shifts: list[Shift], notes: list[str]) -> Floats:
    """(n,) in ppm, with NaN where there is none. Of two shifts for an atom, the first counts."""
    topology = molecule_of(restraints).topology
    residues = restraints.residues
    by_label = {}  # the name of each residue, and its atoms by their names
    for residue, atoms in zip(residues, members(topology.residue, len(residues)), strict=True):
        index = dict(zip(topology.names[atoms].tolist(), atoms.tolist(), strict=True))
        by_label[residue.chain, residue.code] = (residue.name, index)

    ppm = np.full(len(topology.atoms), np.nan)
    unused = []
    for shift in reversed(shifts):
        kind, index = by_label.get((shift.chain, shift.code), ("", {}))
        meant = [index[name] for name in atoms_called(shift.name, kind, tuple(index))]
        if meant:
            ppm[meant] = shift.ppm
        else:
            unused.append(shift)
    if unused:
        first = unused[-1]
        notes.append(
            f"{first.source}: not used: {counted(len(unused), 'shift')} of atoms that the sequence "
            f"lacks, such as {first.name} of residue {first.code}"
        )

    # One row may stand for a whole methyl group, or for both sides of a ring that flips.
    for kind, index in by_label.values():
        for group in _equivalent_atoms(kind, index, topology):
            known = ppm[group][np.isfinite(ppm[group])]
            if 0 < len(known) < len(group):
                ppm[group] = known[0]
    return ppm


def _equivalent_atoms(kind: str, index: dict[str, int], topology: Topology) -> Iterator[list[int]]:
    """Each three protons on one atom of a residue, and each pair that a flip of its ring swaps."""
    stems = {name[:-1] for name in index if name[0] == "H" and len(name) > 2}
    for stem in stems:
        protons = [atom for name, atom in index.items() if name[:-1] == stem]
        if len(protons) == 3 and len(set(topology.carriers[protons])) == 1:
            yield protons
    if kind in ("PHE", "TYR"):
        for stem in ("HD", "HE", "CD", "CE"):
            yield [index[f"{stem}1"], index[f"{stem}2"]]


def atoms_called(name: str, residue: str, names: tuple[str, ...]) -> list[str]:
    """The atoms that a label in a list of shifts or of peaks means."""
    if not names:
        return []
    if set(name) & set("*#"):
        return meant_in_xplor(name, residue, names, True)
    name = re.sub(r"(?<=..)[XY]", lambda letter: letter[0].lower(), name)
    for spelling in (name, f"{name}%", name.replace("%", "*")):
        meant = meant_by_name(spelling, residue, names, True)
        if meant:
            return meant
    return []


def secondary_structure(restraints: Restraints, ppm: Floats) -> str:
    """H, E or C for each residue, from the shifts of Cα and Cβ."""
    topology = molecule_of(restraints).topology
    # An atom that a residue lacks has the index −1, and so gets the NaN at the end.
    alpha, beta = np.append(ppm, np.nan)[topology.select(["CA", "CB"]).T]
    coil = np.array([COIL_DIFFERENCES.get(residue.name, np.nan) for residue in restraints.residues])
    excess = alpha - beta - coil

    window = [1, 2, 1]
    sums = np.convolve(np.nan_to_num(excess), window, "same")
    counts = np.convolve(np.isfinite(excess), window, "same")
    means = sums / np.maximum(counts, 3)
    # A residue's own excess may be missing, but must not have the opposite sign.
    helix = (means > LEAST_IN_HELIX) & ~(excess < 0)
    strand = (means < MOST_IN_STRAND) & ~(excess > 0)
    return "".join(np.select([helix, strand], ["H", "E"], "C"))


def _bond_counts(topology: Topology, groups: list[list[int]]) -> "csr_array[np.float64]":
    """The fewest bonds between each two groups of atoms, as for `Resonances.bonds`."""
    n = len(topology.atoms)
    owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    atoms = np.array([atom for group in groups for atom in group], dtype=np.int64)
    atoms_of_group = csr_array((np.ones(len(atoms)), (owners, atoms)), (len(groups), n))
    links = csr_array(link_matrix(topology.bonds, n).astype(float))

    # Each round reaches one bond further, so a nearer pair is within reach in more of them.
    reached = atoms_of_group
    counts = csr_array((len(groups), len(groups)))
    for _ in range(MOST_BONDS):
        reached = reached + reached @ (links + links.T)
        counts = counts + (reached @ atoms_of_group.T > 0)
    counts.data[:] = MOST_BONDS + 1 - counts.data
    return counts
