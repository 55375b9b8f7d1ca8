"""The protons of a molecule, in the groups that a spectrum cannot tell apart."""

import re
from collections import defaultdict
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

SAME_SHIFT = 0.006  # ppm
MOST_BONDS = 7  # Protons further apart along the bonds are not kept close by them.
# Cα minus Cβ in a random coil, in ppm (Wishart and others, 1995). Any error of referencing cancels.
COIL = {
    "ALA": 33.4, "ARG": 25.1, "ASN": 14.2, "ASP": 13.1, "GLN": 26.3, "GLU": 26.7, "HIS": 26.0,
    "ILE": 22.3, "LEU": 12.7, "LYS": 23.1, "MET": 22.5, "PHE": 18.1, "PRO": 31.2, "SER": -5.5,
    "THR": -8.0, "TRP": 27.9, "TYR": 19.1, "VAL": 29.3,
}  # fmt: skip
HELIX_FROM, STRAND_FROM = 1.8, -1.8  # ppm from that, as the mean of three residues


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
        own = ~np.isin(topology.atoms.chain, restraints.symmetric[1:])
        groups: list[list[int]] = []
        by_place = defaultdict[tuple[int, str], list[list[int]]](list)
        for atom in np.flatnonzero(topology.atoms.is_hydrogen & own & np.isfinite(ppm)).tolist():
            alike = by_place[topology.residue[atom], topology.names[atom][:2]]
            for group in alike:
                ours, theirs = ([a, topology.carriers[a]] for a in (atom, group[0]))
                if not np.any(np.abs(ppm[ours] - ppm[theirs]) > [SAME_SHIFT, 20 * SAME_SHIFT]):
                    group.append(atom)
                    break
            else:
                alike.append([atom])
                groups.append(alike[-1])
        first = np.array([group[0] for group in groups], dtype=np.int64)
        carriers = topology.carriers[first]
        visible = visible_protons(topology)
        return cls(
            protons=list(map(tuple, groups)),
            ppm=ppm[first],
            carrier_ppm=ppm[carriers],
            elements=topology.atoms.element[carriers],
            residues=topology.residue[first],
            bonds=_bond_counts(topology, groups),
            completeness=float(np.isfinite(ppm[visible[own[visible]]]).mean()),
        )


def atom_shifts(restraints: Restraints, shifts: list[Shift], notes: list[str]) -> Floats:
    """(n,) in ppm, with NaN where there is none. Of two shifts for an atom, the first counts."""
    topology = molecule_of(restraints).topology
    residues = restraints.residues
    atoms = {
        (r.chain, r.code): (
            r.name,
            dict(zip(topology.names[own].tolist(), own.tolist(), strict=True)),
        )
        for r, own in zip(residues, members(topology.residue, len(residues)), strict=True)
    }
    ppm = np.full(len(topology.atoms), np.nan)
    unused = []
    for shift in reversed(shifts):
        kind, index = atoms.get((shift.chain, shift.code), ("", {}))
        found = [index[name] for name in atoms_called(shift.name, kind, tuple(index))]
        ppm[found] = shift.ppm
        unused += [shift] * (not found)
    if unused:
        one = unused[-1]
        notes.append(
            f"{one.source}: not used: {counted(len(unused), 'shift')} of atoms that the sequence "
            f"lacks, such as {one.name} of residue {one.code}"
        )
    # One row may stand for a whole methyl group, or for both sides of a ring that flips.
    for kind, index in atoms.values():
        stems = {name[:-1] for name in index if name[0] == "H" and len(name) > 2}
        groups = [[atom for name, atom in index.items() if name[:-1] == stem] for stem in stems]
        groups = [
            group for group in groups if len(group) == 3 and len({*topology.carriers[group]}) == 1
        ]
        if kind in ("PHE", "TYR"):
            groups += [[index[f"{stem}1"], index[f"{stem}2"]] for stem in ("HD", "HE", "CD", "CE")]
        for group in groups:
            known = ppm[group][np.isfinite(ppm[group])]
            if 0 < len(known) < len(group):
                ppm[group] = known[0]
    return ppm


def atoms_called(name: str, residue: str, names: tuple[str, ...]) -> list[str]:
    """The atoms that a label in a list of shifts or of peaks means."""
    if not names:
        return []
    if set(name) & set("*#"):
        return meant_in_xplor(name, residue, names, True)
    name = re.sub(r"(?<=..)[XY]", lambda letter: letter[0].lower(), name)
    spellings = name, f"{name}%", name.replace("%", "*")
    return next(filter(None, (meant_by_name(one, residue, names, True) for one in spellings)), [])


def secondary_structure(restraints: Restraints, ppm: Floats) -> str:
    """H, E or C for each residue, from the shifts of Cα and Cβ."""
    topology = molecule_of(restraints).topology
    alpha, beta = np.append(ppm, np.nan)[topology.select(["CA", "CB"]).T]
    excess = alpha - beta - np.array([COIL.get(r.name, np.nan) for r in restraints.residues])
    sums, counts = (
        np.convolve(x, [1, 2, 1], "same") for x in (np.nan_to_num(excess), np.isfinite(excess))
    )
    means = sums / np.maximum(counts, 3)
    helix = (means > HELIX_FROM) & ~(excess < 0)
    strand = (means < STRAND_FROM) & ~(excess > 0)
    return "".join(np.select([helix, strand], ["H", "E"], "C"))


def _bond_counts(topology: Topology, groups: list[list[int]]) -> "csr_array[np.float64]":
    n = len(topology.atoms)
    owners = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    atoms = np.array([atom for group in groups for atom in group], dtype=np.int64)
    reached = own = csr_array((np.ones(len(atoms)), (owners, atoms)), (len(groups), n))
    links = csr_array(link_matrix(topology.bonds, n).astype(float))
    within = csr_array((len(groups), len(groups)))
    for _ in range(MOST_BONDS):
        reached = reached + reached @ (links + links.T)
        within = within + (reached @ own.T > 0)
    within.data[:] = MOST_BONDS + 1 - within.data
    return within
