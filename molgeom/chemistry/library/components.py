"""Making a template from an entry of the wwPDB's Chemical Component Dictionary.

An entry is a free molecule. If it can be part of a polymer, the atoms of a residue before it are
added to its coordinates, and the atoms that leave are marked. All rows are then measured.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import networkx
import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.library.templates import FREE_ANCHORS
from molgeom.core.sequence import Placement
from molgeom.geometry.torsions import bond_angle, placed_atom, torsions
from molgeom.validation.errors import InputError

LARGEST_RIGID_RING = 7  # atoms; the single bonds of larger rings can turn
LEAST_BEND = 0.2  # the sine of an angle; three atoms that are straighter fix no torsion
EXTENDED_PHI = -120.0  # degrees, as in a β strand
CARBONYL_LENGTH = 1.231  # Å in a peptide
# The dictionary is tetrahedral at every CH2. In polymers its heavy neighbours stand wider.
METHYLENE_ANGLE = 113.5

Bond = frozenset[str]  # the names of its two atoms


@dataclass
class Component:
    """A molecule with all its hydrogens.

    Attributes:
        name: The name of the residue.
        elements: The element of each atom, by name.
        bonds: The pairs of bonded atoms.
        coords: The position of each atom, in Å.
        double: The double bonds, or None if the orders are not known.
        leaving: The atoms that the dictionary expects to leave when a link is made.
        in_polymer: Whether it is an amino acid, a nucleotide or a cap.
    """

    name: str
    elements: dict[str, str]
    bonds: list[tuple[str, str]]
    coords: dict[str, Floats] = field(default_factory=dict)
    double: set[Bond] | None = None
    leaving: set[str] = field(default_factory=set)
    in_polymer: bool = False

    def graph(self) -> "networkx.Graph[str]":
        graph: networkx.Graph[str] = networkx.Graph()
        graph.add_nodes_from(self.elements)
        graph.add_edges_from(self.bonds)
        return graph

    def planar_atoms(self) -> set[str]:
        """Unsaturated carbons, conjugated nitrogens, and the O or S of an ester."""
        graph = self.graph()

        def atoms_of(element: str, *bond_counts: int) -> set[str]:
            return {
                a for a in graph if self.elements[a] == element and len(graph[a]) in bond_counts
            }

        carbons = atoms_of("C", 2, 3)
        carbonyl_oxygens = atoms_of("O", 1)
        acyls = {carbon for carbon in carbons if carbonyl_oxygens & set(graph[carbon])}

        planar = carbons | atoms_of("N", 2)
        for nitrogen in atoms_of("N", 3):
            if carbons & set(graph[nitrogen]):
                planar.add(nitrogen)
        for bridge in atoms_of("O", 2) | atoms_of("S", 2):
            has_proton = any(self.elements[other] == "H" for other in graph[bridge])
            if acyls & set(graph[bridge]) and not has_proton:
                planar.add(bridge)
        return planar


def small_rings(graph: "networkx.Graph[str]") -> list[list[str]]:
    """The atoms of each ring that is too small for its bonds to turn freely, in their order."""
    # The stubs of NetworkX allow only directed graphs here.
    return list(networkx.chordless_cycles(graph, LARGEST_RIGID_RING))  # type: ignore[call-overload, unused-ignore]


def template_rows(component: Component) -> tuple[Placement, ...]:
    """The Z-matrix of a component, which keeps its geometry and its hands."""
    if not networkx.is_connected(component.graph()):
        raise InputError(f"the bonds of {component.name} do not join all its atoms")
    return tuple(_ComponentInChain(component).rows())


class _ComponentInChain:
    """The component as it stands in a chain, with the three atoms that it hangs on.

    `Placement` explains the terms `when`, `parent`, `second` and `third`.
    """

    def __init__(self, component: Component) -> None:
        self._component = component
        self._graph = component.graph()
        self._element = dict(component.elements)
        self._positions = dict(component.coords)
        self._planar = component.planar_atoms()
        self._when: dict[str, str] = {}
        self._leaving: str | None = None  # the atom whose place the next residue takes
        self._tail: tuple[str, ...] = ()  # the three atoms that place it
        self._root, self._anchors = self._free_start()

        if component.in_polymer and {"P", "O5'", "C5'", "C4'", "C3'"} <= set(self._graph):
            self._link_as_nucleotide()
        elif component.in_polymer:
            self._link_as_amino_acid()
        self._mark_acidic_protons()

    def _mark_acidic_protons(self) -> None:
        """Make the protons of carboxylic, phosphoric and sulfonic acids optional."""
        for atom in self._graph:
            if self._element[atom] not in ("C", "P", "S"):
                continue
            oxygens = self._neighbours(atom, "O")
            if any(len(self._graph[oxygen]) == 1 for oxygen in oxygens):
                self._when |= dict.fromkeys(self._protons_on(oxygens), "optional")

    def _protons_on(self, atoms: list[str]) -> list[str]:
        return [proton for atom in atoms for proton in self._neighbours(atom, "H")]

    def _neighbours(self, atom: str, element: str) -> list[str]:
        return [other for other in self._graph[atom] if self._element[other] == element]

    def _heavy_neighbours(self, atom: str) -> list[str]:
        return [other for other in self._graph[atom] if self._element[other] != "H"]

    def _place(self, atom: str, references: str, bond: float, angle: float, torsion: float) -> None:
        """`references` names the parent, the second and the third atom, with spaces between."""
        parent, second, third = references.split()
        at = self._positions
        at[atom] = placed_atom(at[parent], at[second], at[third], bond, angle, torsion)

    def _along_bond(self, origin: str, atom: str, length: float) -> Floats:
        """The point at this length from `origin`, in the direction of the atom."""
        bond = self._positions[atom] - self._positions[origin]
        return np.asarray(self._positions[origin] + length * bond / np.linalg.norm(bond))

    def _add_proton(self, name: str, references: str, torsion: float, when: str) -> None:
        """Add a proton, with primes after its name if another atom has that name already."""
        while name in self._graph:
            name += "'"
        angle = 109.5 if when == "first" else 119.0  # tetrahedral at a chain's start, else an amide
        self._place(name, references, 1.0, angle, torsion)
        self._graph.add_edge(references.split()[0], name)
        self._element[name] = "H"
        self._when[name] = when

    def _free_start(self) -> tuple[str, tuple[str, ...]]:
        """The first heavy atom, and the anchors on which it hangs unless it follows a residue."""
        root = min(self._graph, key=lambda atom: self._element[atom] == "H")
        # Any directions serve, as long as no bond happens to lie along them.
        offsets = np.array([[0.3, 0.5, 0.8], [1.4, 0.2, 1.1], [1.5, 1.3, 1.9]])
        self._positions |= dict(zip(FREE_ANCHORS, self._positions[root] + offsets, strict=True))
        return root, FREE_ANCHORS

    def _link_as_amino_acid(self) -> None:
        """Prepare both ends for peptide bonds. Caps and blocked residues have only one of them."""
        leaving = self._component.leaving
        ends = [atom for atom in self._graph if atom in leaving and self._element[atom] != "H"]
        if not ends:
            ends = [atom for atom in ("OXT", *leaving) if atom in self._graph]
        ends = [atom for atom in ends if len(self._heavy_neighbours(atom)) == 1]  # not in an ester

        for end in sorted(ends, key=lambda atom: atom != "OXT"):
            carbon = self._heavy_neighbours(end)[0]
            others = sorted(
                set(self._graph[carbon]) - {end}, key=lambda a: (self._element[a] == "O", a)
            )
            if carbon in self._planar and len(others) == 2 and self._element[others[1]] == "O":
                alpha, oxygen = others
                self._leaving = end
                self._tail = (carbon, alpha, oxygen)
                self._when[end] = "last"
                self._positions[oxygen] = self._along_bond(carbon, oxygen, CARBONYL_LENGTH)
                break

        if "N" in self._graph and self._neighbours("N", "H") and self._is_amine("N"):
            self._add_peptide_before()

    def _is_amine(self, nitrogen: str) -> bool:
        carbons = self._heavy_neighbours(nitrogen)
        acylated = any(c in self._planar and self._neighbours(c, "O") for c in carbons)
        return len(carbons) in (1, 2) and not acylated

    def _add_peptide_before(self) -> None:
        """Add the C, CA and O of a residue before, with Engh and Huber's geometry.

        The nitrogen becomes planar, and keeps at most one proton except at the start of a chain.
        """
        alpha, *substituents = sorted(self._heavy_neighbours("N"), key=lambda atom: atom != "CA")
        beyond = sorted(set(self._graph[alpha]) - {"N"}, key=lambda a: (a != "C", a))
        references = f"N {alpha} {beyond[0]}"
        self._graph.remove_nodes_from(self._neighbours("N", "H"))
        if substituents:  # As in proline, the substituent fixes φ.
            corners = [self._positions[atom] for atom in (substituents[0], "N", alpha, beyond[0])]
            phi = float(torsions(*corners)) - 180
            terminal_protons = [2, 3]
        else:
            phi = EXTENDED_PHI
            terminal_protons = [1, 2, 3]
            amide = "HN" if "H" in self._graph else "H"
            self._add_proton(amide, references, phi + 180, "linked")
        for k in terminal_protons:
            self._add_proton(f"H{k}", references, phi + 60 + 120 * k, "first")

        self._place("-C", references, 1.329, 121.7, phi)
        self._place("-CA", f"-C N {alpha}", 1.525, 116.2, 180.0)
        self._place("-O", "-C -CA N", CARBONYL_LENGTH, 120.8, 180.0)
        self._root = "N"
        self._anchors = ("-C", "-CA", "-O")
        self._planar.add("N")

    def _link_as_nucleotide(self) -> None:
        """The oxygen that leaves the phosphate gives the place of the O3′ before."""
        ends = [atom for atom in self._graph["P"] if len(self._heavy_neighbours(atom)) == 1]
        if ends:
            end = max(ends, key=lambda atom: (atom in self._component.leaving, atom))
            self._positions["-O3'"] = self._along_bond("P", end, 1.607)
            self._place("-C3'", "-O3' P O5'", 1.423, 119.7, -73.0)
            self._place("-C4'", "-C3' -O3' P", 1.524, 111.0, -150.0)
            self._graph.remove_nodes_from([end, *self._protons_on(ends)])
            self._when |= dict.fromkeys({"P", *ends} - {end}, "linked")
            self._add_proton("HO5'", "O5' C5' C4'", 180.0, "first")
            self._root = "P"
            self._anchors = ("-O3'", "-C3'", "-C4'")

        if "O3'" in self._graph:
            for proton in self._neighbours("O3'", "H"):
                self._leaving = proton
                self._tail = ("O3'", "C3'", "C4'")
                self._when[proton] = "last"

    def _turning_bonds(self, ring_bonds: set[Bond]) -> set[Bond]:
        """The bonds that turn although they are conjugated or in a ring."""
        rings = small_rings(self._graph)
        bonds_of_rings = [
            set(map(frozenset, networkx.utils.pairwise(ring, cyclic=True))) for ring in rings
        ]
        in_large_rings = ring_bonds.difference(*bonds_of_rings)
        turning = {bond for bond in in_large_rings if not bond <= self._planar}

        for ring, bonds in zip(rings, bonds_of_rings, strict=True):
            saturated = sum(self._element[a] == "C" and a not in self._planar for a in ring)
            is_fused = sum(not bonds.isdisjoint(other) for other in bonds_of_rings) > 1
            # Such a ring changes its pucker with ease, as in a sugar or in proline.
            if len(ring) == 5 and saturated >= 3 and not is_fused:
                turning |= bonds

        for bond in set(map(frozenset, self._graph.edges)) - ring_bonds:
            if bond <= self._planar and not self._is_held_flat(bond, rings):
                turning.add(bond)
        return turning

    def _is_held_flat(self, bond: Bond, rings: list[list[str]]) -> bool:
        """Whether a bond between planar atoms is double, or that of an amide or an ester."""
        double = self._component.double
        if double is None:  # Without the orders, cis and trans are both left open.
            return False
        carbon, other = sorted(bond, key=lambda atom: self._element[atom])
        heteroatoms = sum(self._element[atom] in ("N", "O", "S") for atom in self._graph[carbon])
        is_amino = other != self._root and len(self._heavy_neighbours(other)) == 1
        is_acyl = heteroatoms > 1 and not any(carbon in ring for ring in rings)
        is_amide = self._element[other] == "N" and (is_amino or is_acyl)
        is_ester = self._element[other] in ("O", "S") and heteroatoms > 1
        return bond in double or is_amide or is_ester

    def _spanning_tree(self, turning: set[Bond]) -> dict[str, str]:
        """Each atom's parent, heavy atoms first. Rings are closed at a bond that can turn."""
        parents: dict[str, str] = {}
        queue = [(False, False, 0, self._root, self._anchors[0])]
        while queue:
            _, _, depth, atom, parent = heapq.heappop(queue)
            if atom in parents:
                continue
            parents[atom] = parent
            for other in self._graph[atom]:
                is_late = self._element[other] == "H" or other == self._leaving
                turns = frozenset((atom, other)) in turning
                heapq.heappush(queue, (is_late, turns, depth + 1, other, atom))
        return parents

    def rows(self) -> Iterator[Placement]:
        """Measure each atom against three before it. The leaving group comes last."""
        bridges = set(map(frozenset, networkx.bridges(self._graph)))
        ring_bonds = set(map(frozenset, self._graph.edges)) - bridges
        turning = self._turning_bonds(ring_bonds)
        parents = self._spanning_tree(turning)
        leaving_group = [atom for atom in parents if self._leaving in (atom, parents[atom])]
        staying = [atom for atom in parents if atom not in leaving_group]

        # The anchors continue the tree beyond its root.
        above = parents | dict(pairwise(self._anchors))
        placed = list(self._anchors[::-1])
        for atom in staying + leaving_group:
            parent = parents[atom]
            second = above[parent]
            # The third atom is the next one up the tree, or else the latest that is not in line.
            thirds = (a for a in (above.get(second, second), *placed[::-1]) if a in placed)
            third = next(a for a in thirds if self._is_bent(parent, second, a))
            if atom == self._leaving:
                parent, second, third = self._tail

            points = [self._positions[name] for name in (atom, parent, second, third)]
            angle = bond_angle(*points[:3])
            bond = frozenset((atom, parent))
            is_heavy_chain = self._element[atom] != "H" and bond not in ring_bonds
            if is_heavy_chain and self._is_methylene(parent) and not second.startswith("-"):
                angle = METHYLENE_ANGLE
            yield Placement(
                atom,
                self._element[atom],
                parent,
                second,
                third,
                bond=float(np.linalg.norm(points[0] - points[1])),
                angle=angle,
                torsion=float(torsions(*points)),
                closes=" ".join(a for a in self._graph[atom] if a != parent and a in placed),
                planar=atom in self._planar,
                when=self._when.get(atom, ""),
                turns=bond in turning,
            )
            placed.append(atom)

    def _is_methylene(self, atom: str) -> bool:
        """Whether it is a CH2 between carbons in a polymer. A ligand keeps its file's geometry."""
        if not self._component.in_polymer or self._element.get(atom) != "C":
            return False
        return len(self._neighbours(atom, "H")) == len(self._neighbours(atom, "C")) == 2

    def _is_bent(self, *atoms: str) -> bool:
        if len(set(atoms)) < len(atoms):
            return False
        angle = bond_angle(*(self._positions[atom] for atom in atoms))
        return bool(np.sin(np.radians(angle)) > LEAST_BEND)
