"""The base pairs that the restraints imply, and the stems that those stack into."""

from collections.abc import Iterator

import gemmi
import numpy as np

from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import Restraints
from molgeom.mechanics.terms.planes import Plane

# A hydrogen bond is restrained to at most so much, in Å: from the proton, or from its carrier.
FROM_PROTON = 2.6
FROM_CARRIER = 3.5
# In a Watson–Crick pair, an imino group faces these atoms of the other base. A restraint between
# them shows the pair if it is too short, in Å, to lead to the next base of the stack.
IMINO = {"G": ("N1", "H1"), "U": ("N3", "H3"), "T": ("N3", "H3")}
FACING = {"C": ("N3", "C2", "C4", "N4", "H41", "H42"), "A": ("N1", "C2", "H2")}
COMPLEMENTS = ({"G", "C"}, {"A", "U"}, {"A", "T"})
LONGEST_ACROSS_PAIR = 4.2
SHORTEST_LOOP = 2  # nucleotides between the two of a pair

Pair = tuple[int, int]  # two residues


def paired_planes(restraints: Restraints, topology: Topology) -> Iterator[Plane]:
    """The ring atoms of each two bases between which two or more hydrogen bonds are restrained."""
    nucleotide = topology.nucleotides[topology.residue]
    polar = nucleotide & np.isin(topology.atoms.element, ["N", "O"])
    polar &= [
        any(topology.planar[[atom, *around]]) for atom, around in enumerate(topology.neighbours)
    ]
    bonds: dict[frozenset[int], set[frozenset[int]]] = {}
    for restraint in restraints.distances if nucleotide.any() else ():
        ends = np.array([one[0] for one in restraint.pairs[0]])
        protons = topology.atoms.is_hydrogen[ends]
        heavy = np.where(protons, topology.carriers[ends], ends)
        residues = frozenset(topology.residue[heavy].tolist())
        is_short = restraint.upper <= (FROM_PROTON if protons.any() else FROM_CARRIER)
        if is_short and polar[heavy].all() and not protons.all() and len(residues) == 2:
            bonds.setdefault(residues, set()).add(frozenset(heavy.tolist()))
    for residues, own in bonds.items():
        if len(own) >= 2:
            members = topology.planar & np.isin(topology.residue, list(residues))
            yield Plane(np.flatnonzero(members).tolist())


def stems(restraints: Restraints, topology: Topology) -> list[list[Pair]]:
    """The runs of stacked Watson–Crick pairs, each along its earlier strand."""
    letters = _letters(topology)
    if not any(letters):
        return []
    shown, touching = _evidence(restraints, topology, letters)
    partner: dict[int, int] = {}
    for i, j in sorted(shown, key=shown.__getitem__):
        if i not in partner and j not in partner:
            partner |= {i: j, j: i}

    def is_stacked(i: int, j: int) -> bool:
        """Whether the pair (i, j) lies on (i − 1, j + 1)."""
        follows = j + 1 < len(letters) and topology.linked[i] and topology.linked[j + 1]
        return bool(follows and partner.get(i - 1) == j + 1)

    # A pair that no restraint shows may still fill a gap in a stem, or extend it.
    for i, j in [(i + k, j - k) for i, j in partner.items() if i < j for k in (-1, 1)]:
        if i < 0 or j >= len(letters) or i in partner or j in partner:
            continue
        is_inner = partner.get(i + 1) == j - 1 and topology.linked[[i + 1, j]].all()
        is_end = not topology.linked[i] and not topology.linked[j + 1 : j + 2].any()
        reasons = is_stacked(i, j) + is_inner + (is_end or (i, j) in touching)
        if reasons >= 2 and _may_pair(i, j, letters, topology):
            partner |= {i: j, j: i}
    found: list[list[Pair]] = []
    for i, j in sorted(pair for pair in partner.items() if pair[0] < pair[1]):
        if not is_stacked(i, j):
            found.append([])
        found[-1].append((i, j))
    return found


def _letters(topology: Topology) -> list[str]:
    """The base of each residue, or "". Bases that hang on the sugar by a carbon are left out."""
    bases = {
        name: gemmi.find_tabulated_residue(name).one_letter_code.upper()
        for name, template in topology.templates.items()
        if any(row.parent == "C1'" and row.atom in ("N1", "N9") for row in template.rows)
        and template.in_polymer
        and all(atom in template.index for atom in ("C4'", "C2", "C4", "C5", "N1", "N3"))
    }
    return [bases.get(name, "") for name in topology.residue_names.tolist()]


def _may_pair(i: int, j: int, letters: list[str], topology: Topology) -> bool:
    apart = j - i > SHORTEST_LOOP or not topology.linked[i + 1 : j + 1].all()
    return i < j and apart and {letters[i], letters[j]} in COMPLEMENTS


def _evidence(
    restraints: Restraints, topology: Topology, letters: list[str]
) -> tuple[dict[Pair, float], set[Pair]]:
    """The shortest limit that shows each pair, and all that any unambiguous restraint joins."""
    shown = dict[Pair, float]()
    touching = set[Pair]()
    owner = topology.residue.tolist()
    names = topology.names.tolist()
    for restraint in restraints.distances:
        joined = {(owner[one[0]], owner[other[0]]) for one, other in restraint.pairs}
        (i, j) = min(joined)
        upper = restraint.upper
        if len(joined) > 1 or upper == np.inf or not _may_pair(i, j, letters, topology):
            continue
        touching.add((i, j))
        ends = [point[0] for point in restraint.pairs[0]]
        donor, facing = sorted(ends, key=lambda atom: letters[owner[atom]] in FACING)
        faces = names[facing] in FACING[letters[owner[facing]]]
        if faces and names[donor] in IMINO[letters[owner[donor]]] and upper <= LONGEST_ACROSS_PAIR:
            shown[i, j] = min(upper, shown.get((i, j), upper))
    return shown, touching
