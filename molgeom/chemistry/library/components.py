"""Making a template from an entry of the wwPDB's Chemical Component Dictionary.

An entry is a free molecule. If it can be part of a polymer, the atoms of a residue before it are
added to its coordinates, and the atoms that leave are marked. All rows are then measured.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field

import networkx
import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.library.templates import FREE_ANCHORS
from molgeom.core.sequence import Placement
from molgeom.geometry.torsions import bond_angle, placed_atom, torsions
from molgeom.validation.errors import InputError

LARGEST_RIGID_RING = 7  # atoms; the single bonds of larger rings can turn
LEAST_BEND = 0.2  # the sine of an angle; three atoms that are straighter fix no torsion
EXTENDED_PHI = -120.0
# The dictionary is tetrahedral at every CH2. In polymers its heavy neighbours stand wider.
METHYLENE_ANGLE = 113.5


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
    double: set[frozenset[str]] | None = None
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
        carbons = {a for a in graph if self.elements[a] == "C" and len(graph[a]) in (2, 3)}
        nitrogens = (a for a in graph if self.elements[a] == "N" and len(graph[a]) in (2, 3))
        carbonyls = {a for a in graph if self.elements[a] == "O" and len(graph[a]) == 1}
        acyls = {a for a in carbons if carbonyls & set(graph[a])}
        bridges = (a for a in graph if self.elements[a] in ("O", "S") and len(graph[a]) == 2)
        esters = {
            a
            for a in bridges
            if acyls & set(graph[a]) and all(self.elements[b] != "H" for b in graph[a])
        }
        return (
            carbons
            | esters
            | {a for a in nitrogens if len(graph[a]) == 2 or carbons & set(graph[a])}
        )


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
    """The component as it stands in a chain."""

    def __init__(self, component: Component) -> None:
        self._component = component
        self._graph = component.graph()
        self._element = dict(component.elements)
        self._at = dict(component.coords)
        self._planar = component.planar_atoms()
        self._when = dict[str, str]()
        self._tail: tuple[str, ...] = ()  # the leaving atom, and the three that place it
        self._root, self._anchors = self._free_start()
        if component.in_polymer and {"P", "O5'", "C5'", "C4'", "C3'"} <= set(self._graph):
            self._as_nucleotide()
        elif component.in_polymer:
            self._as_amino_acid()
        for acid in (a for a in self._graph if self._element[a] in ("C", "P", "S")):
            if any(len(self._graph[oxygen]) == 1 for oxygen in self._around(acid, "O")):
                protons = (h for o in self._around(acid, "O") for h in self._around(o, "H"))
                self._when |= dict.fromkeys(protons, "optional")

    def _around(self, atom: str, element: str) -> list[str]:
        return [other for other in self._graph[atom] if self._element[other] == element]

    def _heavy_around(self, atom: str) -> list[str]:
        return [other for other in self._graph[atom] if self._element[other] != "H"]

    def _put(self, atom: str, references: str, bond: float, angle: float, torsion: float) -> None:
        parent, second, third = (self._at[name] for name in references.split())
        self._at[atom] = placed_atom(parent, second, third, bond, angle, torsion)

    def _add_proton(self, name: str, references: str, torsion: float, when: str) -> None:
        """With primes added to its name for as long as another atom has that."""
        while name in self._graph:
            name += "'"
        self._put(name, references, 1.0, 109.5 if when == "first" else 119.0, torsion)
        self._graph.add_edge(references.split()[0], name)
        self._element[name] = "H"
        self._when[name] = when

    def _free_start(self) -> tuple[str, tuple[str, ...]]:
        root = min(self._graph, key=lambda atom: self._element[atom] == "H")
        # Any directions serve, as long as no bond happens to lie along them.
        offsets = np.array([[0.3, 0.5, 0.8], [1.4, 0.2, 1.1], [1.5, 1.3, 1.9]])
        self._at |= dict(zip(FREE_ANCHORS, self._at[root] + offsets, strict=True))
        return root, FREE_ANCHORS

    def _as_amino_acid(self) -> None:
        """Caps and blocked residues have only one of the two ends."""
        ends = [a for a in self._graph if a in self._component.leaving and self._element[a] != "H"]
        ends = ends or [a for a in ("OXT", *self._component.leaving) if a in self._graph]
        ends = [atom for atom in ends if len(self._heavy_around(atom)) == 1]  # not in an ester
        for end in sorted(ends, key=lambda atom: atom != "OXT"):
            carbon = self._heavy_around(end)[0]
            others = sorted(set(self._graph[carbon]) - {end}, key=lambda a: self._element[a] == "O")
            if carbon in self._planar and len(others) == 2 and self._element[others[1]] == "O":
                self._tail = (end, carbon, *others)
                self._when[end] = "last"
                self._at[others[1]] = self._as_carbonyl(others[1], carbon)
                break
        if "N" in self._graph and self._around("N", "H") and self._is_amine("N"):
            self._add_peptide_before()

    def _as_carbonyl(self, oxygen: str, carbon: str) -> Floats:
        bond = self._at[oxygen] - self._at[carbon]
        return np.asarray(self._at[carbon] + 1.231 * bond / np.linalg.norm(bond))

    def _is_amine(self, nitrogen: str) -> bool:
        carbons = self._heavy_around(nitrogen)
        acylated = any(c in self._planar and self._around(c, "O") for c in carbons)
        return len(carbons) in (1, 2) and not acylated

    def _add_peptide_before(self) -> None:
        """With Engh and Huber's geometry. The nitrogen becomes planar, and loses a proton."""
        alpha, *substituents = sorted(self._heavy_around("N"), key=lambda atom: atom != "CA")
        beyond = sorted(set(self._graph[alpha]) - {"N"}, key=lambda a: (a != "C", a))
        references = f"N {alpha} {beyond[0]}"
        phi = EXTENDED_PHI
        self._graph.remove_nodes_from(self._around("N", "H"))
        if not substituents:
            amide = "HN" if "H" in self._graph else "H"
            self._add_proton(amide, references, phi + 180, "linked")
        else:
            corners = (self._at[atom] for atom in (substituents[0], *references.split()))
            phi = float(torsions(*corners)) - 180
        for k in (2, 3) if substituents else (1, 2, 3):
            self._add_proton(f"H{k}", references, phi + 60 + 120 * k, "first")
        self._put("-C", references, 1.329, 121.7, phi)
        self._put("-CA", f"-C N {alpha}", 1.525, 116.2, 180.0)
        self._put("-O", "-C -CA N", 1.231, 120.8, 180.0)
        self._root = "N"
        self._anchors = ("-C", "-CA", "-O")
        self._planar.add("N")

    def _as_nucleotide(self) -> None:
        """The oxygen that leaves the phosphate gives the place of the O3′ before."""
        ends = [atom for atom in self._graph["P"] if len(self._heavy_around(atom)) == 1]
        if ends:
            end = max(ends, key=lambda atom: (atom in self._component.leaving, atom))
            bond = self._at[end] - self._at["P"]
            self._at["-O3'"] = self._at["P"] + 1.607 * bond / np.linalg.norm(bond)
            self._put("-C3'", "-O3' P O5'", 1.423, 119.7, -73.0)
            self._put("-C4'", "-C3' -O3' P", 1.524, 111.0, -150.0)
            self._graph.remove_nodes_from([end, *(h for o in ends for h in self._around(o, "H"))])
            self._when |= dict.fromkeys({"P", *ends} - {end}, "linked")
            self._add_proton("HO5'", "O5' C5' C4'", 180.0, "first")
            self._root = "P"
            self._anchors = ("-O3'", "-C3'", "-C4'")
        for proton in self._around("O3'", "H") if "O3'" in self._graph else []:
            self._tail = (proton, "O3'", "C3'", "C4'")
            self._when[proton] = "last"

    def _freed_bonds(self) -> tuple[set[frozenset[str]], set[frozenset[str]]]:
        """The bonds that turn although they are conjugated or in a ring, and all those in rings."""
        graph = self._graph
        double = self._component.double
        small = small_rings(graph)
        edges = [
            {frozenset(bond) for bond in networkx.utils.pairwise(r, cyclic=True)} for r in small
        ]
        bonds = set(map(frozenset, graph.edges))
        in_rings = bonds - set(map(frozenset, networkx.bridges(graph)))
        in_small = set[frozenset[str]]().union(*edges)
        freed = {bond for bond in in_rings - in_small if not bond <= self._planar}
        for ring, own in zip(small, edges, strict=True):
            saturated = sum(self._element[a] == "C" and a not in self._planar for a in ring)
            # Such a ring changes its pucker with ease, as in a sugar or in proline.
            if len(ring) == 5 and saturated >= 3 and sum(bool(own & e) for e in edges) == 1:
                freed |= own
        for bond in (bond for bond in bonds - in_rings if bond <= self._planar):
            carbon, other = sorted(bond, key=lambda atom: self._element[atom])
            polar = sum(self._element[atom] in ("N", "O", "S") for atom in graph[carbon])
            is_amino = other != self._root and len(self._heavy_around(other)) == 1
            is_acyl = polar > 1 and not any(carbon in ring for ring in small)
            is_amide = self._element[other] == "N" and (is_amino or is_acyl)
            is_ester = self._element[other] in ("O", "S") and polar > 1
            # Without the orders, cis and trans are both left open.
            if double is None or not (bond in double or is_amide or is_ester):
                freed.add(bond)
        return freed, in_rings

    def _outwards(self, freed: set[frozenset[str]]) -> dict[str, str]:
        """Each atom's parent, heavy atoms first. Rings are closed at a bond that can turn."""
        parents: dict[str, str] = {}
        queue = [(False, False, 0, self._root, self._anchors[0])]
        while queue:
            *_, depth, atom, parent = heapq.heappop(queue)
            if atom not in parents:
                parents[atom] = parent
                for other in self._graph[atom]:
                    late = self._element[other] == "H" or other in self._tail[:1]
                    turns = frozenset((atom, other)) in freed
                    heapq.heappush(queue, (late, turns, depth + 1, other, atom))
        return parents

    def rows(self) -> Iterator[Placement]:
        freed, in_rings = self._freed_bonds()
        parents = self._outwards(freed)
        placed = list(self._anchors[::-1])
        above = parents | dict(zip(self._anchors, self._anchors[1:], strict=False))
        last = [a for a in parents if self._tail[:1] in ((a,), (parents[a],))]
        for atom in [*(a for a in parents if a not in last), *last]:
            parent = parents[atom]
            second = above[parents[atom]]
            thirds = (a for a in (above.get(second, second), *placed[::-1]) if a in placed)
            third = next(a for a in thirds if self._is_bent(parent, second, a))
            if atom in self._tail[:1]:
                parent, second, third = self._tail[1:]
            points = [self._at[name] for name in (atom, parent, second, third)]
            angle = bond_angle(*points[:3])
            bond = frozenset((atom, parent))
            if self._is_methylene(parent) and self._element[atom] != "H" and bond not in in_rings:
                angle = METHYLENE_ANGLE if not second.startswith("-") else angle
            yield Placement(
                atom, self._element[atom], parent, second, third,
                bond=float(np.linalg.norm(points[0] - points[1])),
                angle=angle,
                torsion=float(torsions(*points)),
                closes=" ".join(a for a in self._graph[atom] if a != parent and a in placed),
                planar=atom in self._planar,
                when=self._when.get(atom, ""),
                turns=bond in freed,
            )  # fmt: skip
            placed.append(atom)

    def _is_methylene(self, atom: str) -> bool:
        """Only in a polymer, so that a ligand keeps exactly the geometry that its file gives."""
        if not self._component.in_polymer or self._element.get(atom) != "C":
            return False
        return len(self._around(atom, "H")) == len(self._around(atom, "C")) == 2

    def _is_bent(self, *atoms: str) -> bool:
        if len(set(atoms)) < len(atoms):
            return False
        return bool(np.sin(np.radians(bond_angle(*(self._at[a] for a in atoms)))) > LEAST_BEND)
