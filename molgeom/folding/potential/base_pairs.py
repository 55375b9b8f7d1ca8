"""The base pairs that the restraints imply, and the stems that those stack into."""

from collections.abc import Iterator

import gemmi
import numpy as np

from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import Restraints
from molgeom.mechanics.terms.planes import Plane

# The upper limits that restrain a hydrogen bond, in Å to the acceptor.
LONGEST_FROM_PROTON = 2.6
LONGEST_FROM_DONOR = 3.5

# In a Watson–Crick pair, an imino group faces these atoms of the other base.
IMINO_ATOMS = {"G": ("N1", "H1"), "U": ("N3", "H3"), "T": ("N3", "H3")}
FACING_ATOMS = {"C": ("N3", "C2", "C4", "N4", "H41", "H42"), "A": ("N1", "C2", "H2")}
COMPLEMENTS = ({"G", "C"}, {"A", "U"}, {"A", "T"})
# A restraint between those shows the pair if it is too short to lead to the next base of the stack.
LONGEST_ACROSS_PAIR = 4.2  # Å
SHORTEST_LOOP = 2  # nucleotides between the two of a pair

Pair = tuple[int, int]  # two residues


def paired_planes(restraints: Restraints, topology: Topology) -> Iterator[Plane]:
    """The ring atoms of each two bases between which two or more hydrogen bonds are restrained."""
    in_nucleotide = topology.nucleotides[topology.residue]
    if not in_nucleotide.any():
        return
    in_base = [
        any(topology.planar[[atom, *around]]) for atom, around in enumerate(topology.neighbours)
    ]
    polar = in_nucleotide & in_base & np.isin(topology.atoms.element, ["N", "O"])

    bonds_by_residues: dict[frozenset[int], set[frozenset[int]]] = {}
    for restraint in restraints.distances:
        ends = np.array([point[0] for point in restraint.pairs[0]])
        is_proton = topology.atoms.is_hydrogen[ends]
        heavy = np.where(is_proton, topology.carriers[ends], ends)
        residues = frozenset(topology.residue[heavy].tolist())
        longest = LONGEST_FROM_PROTON if is_proton.any() else LONGEST_FROM_DONOR
        may_bond = polar[heavy].all() and not is_proton.all() and len(residues) == 2
        if may_bond and restraint.upper <= longest:
            bonds_by_residues.setdefault(residues, set()).add(frozenset(heavy.tolist()))

    for residues, bonds in bonds_by_residues.items():
        if len(bonds) >= 2:
            members = topology.planar & np.isin(topology.residue, list(residues))
            yield Plane(np.flatnonzero(members).tolist())


def stems(restraints: Restraints, topology: Topology) -> list[list[Pair]]:
    """The runs of stacked Watson–Crick pairs, each along its earlier strand."""
    letters = _letters(topology)
    if not any(letters):
        return []
    shown, touching = _evidence(restraints, topology, letters)
    partner: dict[int, int] = {}
    for i, j in sorted(shown, key=lambda pair: shown[pair]):
        if i not in partner and j not in partner:
            partner |= {i: j, j: i}

    def is_stacked(i: int, j: int) -> bool:
        """Whether the pair (i, j) lies on (i − 1, j + 1)."""
        follows = j + 1 < len(letters) and topology.linked[i] and topology.linked[j + 1]
        return bool(follows and partner.get(i - 1) == j + 1)

    # A pair that no restraint shows may still fill a gap in a stem, or extend it.
    adjacent = [(i + k, j - k) for i, j in partner.items() if i < j for k in (-1, 1)]
    for i, j in adjacent:
        if i < 0 or j >= len(letters) or i in partner or j in partner:
            continue
        has_inner_pair = partner.get(i + 1) == j - 1 and topology.linked[[i + 1, j]].all()
        ends_strands = not topology.linked[i] and not topology.linked[j + 1 : j + 2].any()
        reasons = [is_stacked(i, j), has_inner_pair, ends_strands or (i, j) in touching]
        if sum(map(bool, reasons)) >= 2 and _may_pair(i, j, letters, topology):
            partner |= {i: j, j: i}

    runs: list[list[Pair]] = []
    for i, j in sorted((i, j) for i, j in partner.items() if i < j):
        if not is_stacked(i, j):
            runs.append([])
        runs[-1].append((i, j))
    return runs


def _letters(topology: Topology) -> list[str]:
    """The base of each residue, or "". Bases that hang on the sugar by a carbon are left out."""
    bases = {}
    for name, template in topology.templates.items():
        on_nitrogen = any(row.parent == "C1'" and row.atom in ("N1", "N9") for row in template.rows)
        has_ring = all(atom in template.index for atom in ("C4'", "C2", "C4", "C5", "N1", "N3"))
        if template.in_polymer and on_nitrogen and has_ring:
            bases[name] = gemmi.find_tabulated_residue(name).one_letter_code.upper()
    return [bases.get(name, "") for name in topology.residue_names.tolist()]


def _may_pair(i: int, j: int, letters: list[str], topology: Topology) -> bool:
    apart = j - i > SHORTEST_LOOP or not topology.linked[i + 1 : j + 1].all()
    return i < j and apart and {letters[i], letters[j]} in COMPLEMENTS


def _evidence(
    restraints: Restraints, topology: Topology, letters: list[str]
) -> tuple[dict[Pair, float], set[Pair]]:
    """What the unambiguous restraints say of the bases that could pair.

    Returns the pairs that one shows, each with its shortest limit, and all pairs that one joins.
    """
    shown: dict[Pair, float] = {}
    touching: set[Pair] = set()
    residue = topology.residue.tolist()
    names = topology.names.tolist()
    for restraint in restraints.distances:
        joined = {(residue[a[0]], residue[b[0]]) for a, b in restraint.pairs}
        i, j = min(joined)
        upper = restraint.upper
        if len(joined) > 1 or upper == np.inf or not _may_pair(i, j, letters, topology):
            continue
        touching.add((i, j))

        ends = [point[0] for point in restraint.pairs[0]]
        imino, facing = sorted(ends, key=lambda atom: letters[residue[atom]] in FACING_ATOMS)
        is_imino = names[imino] in IMINO_ATOMS[letters[residue[imino]]]
        is_facing = names[facing] in FACING_ATOMS[letters[residue[facing]]]
        if is_imino and is_facing and upper <= LONGEST_ACROSS_PAIR:
            shown[i, j] = min(upper, shown.get((i, j), upper))
    return shown, touching
