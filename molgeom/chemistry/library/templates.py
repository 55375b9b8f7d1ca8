"""Residue templates: the atoms of each residue type, and all that follows from their bonds."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import combinations, product
from typing import Any

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.library.links import Link, chain_links
from molgeom.chemistry.library.tables import data_text
from molgeom.core.sequence import Placement
from molgeom.geometry.torsions import placed_atom, signed_volumes

FREE_ANCHORS = ("-1", "-2", "-3")  # what a residue hangs on if it cannot follow another


class Template:
    """A residue type, together with a residue before it, so that the link is covered too.

    Atoms are numbered by their place in `names`: first the residue before, whose names start with
    "-", and then the residue itself. Each bond, angle or plane has an atom in the residue itself.

    Attributes:
        rows: The Z-matrix of the residue itself.
        first_own: The number of its first atom.
        index: The number of each atom, by name.
        link: The link by which it hangs on the residue before; None for a ligand or a first cap.
        next_link: The link by which another residue can hang on it, or None.
        tail: The three atoms on which that residue would hang.
    """

    def __init__(self, name: str, rows: Sequence[Placement]) -> None:
        self.name = name
        self.rows = list(rows)
        links = chain_links().values()
        first_bond = [rows[0].parent.lstrip("-"), rows[0].atom]
        self.link = next((link for link in links if list(link.atoms) == first_bond), None)

        # The next residue takes the place of the atom that exists only at the end of a chain.
        self.tail: list[str] = []
        self.next_link: Link | None = None
        leaving = next((row for row in rows if row.when == "last"), None)
        if leaving:
            self.tail = [leaving.parent, leaving.second, leaving.third]
            element = next((row.element for row in rows if row.atom == leaving.parent), None)
            self.next_link = next((link for link in links if link.atoms[0][0] == element), None)

        example = _shipped_rows()[self.link.example] if self.link else []
        before = [row for row in example if row.when in ("", "linked")]
        self._all_rows = before + self.rows
        self.first_own = len(before)
        self.names = [f"-{row.atom}" for row in before] + [row.atom for row in rows]
        self.index = {name: place for place, name in enumerate(self.names)}

    @property
    def in_polymer(self) -> bool:
        return bool(self.link or self.next_link)

    @property
    def anchors(self) -> list[str]:
        """The three atoms of the residue before that place the first atom."""
        return [self.rows[0].parent, self.rows[0].second, self.rows[0].third]

    @cached_property
    def coords(self) -> Floats:
        """Ideal positions of all atoms in `names`, in Å."""
        return self._place_atoms(self.rows)

    @cached_property
    def is_d_form(self) -> bool:
        """Whether this is a D amino acid."""
        corners = [self.index.get(name, -1) for name in ("CA", "N", "C", "CB")]
        return -1 not in corners and bool(signed_volumes(*self.coords[corners]) < 0)

    @cached_property
    def cis_coords(self) -> Floats:
        """The same with the link turned by 180°, which makes a trans peptide cis."""
        head = self.rows[0].atom
        rows = []
        for row in self.rows:
            if row.parent == head and row.second == self.anchors[0]:
                row = row._replace(torsion=row.torsion + 180)
            rows.append(row)
        return self._place_atoms(rows)

    def _place_atoms(self, residue_rows: Sequence[Placement]) -> Floats:
        # The residue before hangs on three arbitrary points.
        positions = dict(zip(self.anchors, np.eye(3), strict=True))
        coords = []
        for rows in (self._all_rows[: self.first_own], residue_rows):
            for row in rows:
                references = positions[row.parent], positions[row.second], positions[row.third]
                positions[row.atom] = placed_atom(*references, row.bond, row.angle, row.torsion)
                coords.append(positions[row.atom])
            # The next residue refers to these atoms with a leading "-".
            positions |= {f"-{name}": point for name, point in positions.items() if name[0] != "-"}
        return np.array(coords)

    @cached_property
    def _parents(self) -> list[int]:
        """Each atom's parent, or −1 for the very first."""
        before = [self.index.get(f"-{row.parent}", -1) for row in self._all_rows[: self.first_own]]
        return before + [self.index.get(row.parent, -1) for row in self.rows]

    @cached_property
    def _closures(self) -> list[tuple[int, int]]:
        """The bonds that close rings, which are those besides the bonds to parents."""
        ends = ((other, row.atom) for row in self.rows for other in row.closes.split())
        return [(self.index[other], self.index[atom]) for other, atom in ends]

    @cached_property
    def _neighbours(self) -> list[list[int]]:
        neighbours: list[list[int]] = [[] for _ in self.names]
        tree = [(parent, atom) for atom, parent in enumerate(self._parents) if parent >= 0]
        for one, other in tree + self._closures:
            neighbours[one].append(other)
            neighbours[other].append(one)
        return neighbours

    @cached_property
    def planar(self) -> Mask:
        """Which atoms are sp² hybridised."""
        return np.array([row.planar for row in self._all_rows])

    @cached_property
    def acceptors(self) -> Ints:
        """(k, 1) planar atoms with two bonds, not counting any to an optional proton."""
        acceptors = []
        for atom, around in enumerate(self._neighbours):
            bond_count = sum(self._when(other) != "optional" for other in around)
            if bond_count == 2 and self.planar[atom]:
                acceptors.append([atom])
        return self._groups_in_residue(acceptors, 1)

    @cached_property
    def bonds(self) -> Ints:
        """(k, 2) atoms, the parent first."""
        atoms = range(self.first_own, len(self.names))
        tree = [(self._parents[atom], atom) for atom in atoms if self._parents[atom] >= 0]
        return self._groups_in_residue(tree + self._closures, 2)

    @cached_property
    def rings(self) -> list[set[int]]:
        """The atoms of the cycle that each ring closure makes."""
        rings = []
        for one, other in self._closures:
            ring = {one, other}
            while one != other:  # parents come first, so the later atom steps back
                later = max(one, other)
                one = min(one, other)
                other = self._parents[later]
                ring.add(other)
            rings.append(ring)
        return rings

    @cached_property
    def rotatable_bonds(self) -> Ints:
        """(k, 2) bonds that are neither in a ring nor conjugated."""
        single = [bond for bond in self.bonds.tolist() if not self.planar[bond].all()]
        rotatable = [bond for bond in single if not self._is_in_ring(bond)]
        return self._groups_in_residue(rotatable, 2)

    def _is_in_ring(self, bond: Iterable[int]) -> bool:
        return any({*bond} <= ring for ring in self.rings)

    @cached_property
    def _turning_bonds(self) -> list[tuple[int, int]]:
        """The bonds that can turn although they are conjugated or in a ring."""
        atoms = (self.index[row.atom] for row in self.rows if row.turns)
        return [(self._parents[atom], atom) for atom in atoms]

    @cached_property
    def ring_torsions(self) -> Ints:
        """(k, 2) bonds by whose turning a flexible ring changes its shape."""
        bonds = [bond for bond in self._turning_bonds if self._is_in_ring(bond)]
        return self._groups_in_residue(bonds, 2)

    @cached_property
    def conjugated_torsions(self) -> Ints:
        """(k, 2) bonds between planar groups that prefer to lie flat, but can turn."""
        bonds = [bond for bond in self._turning_bonds if not self._is_in_ring(bond)]
        return self._groups_in_residue(bonds, 2)

    @cached_property
    def ring_closures(self) -> Ints:
        """(k, 2) one bond of each flexible ring. Only a restraint can keep it from opening."""
        closures = []
        for closure, ring in zip(self._closures, self.rings, strict=True):
            if any(set(bond) <= ring for bond in self._turning_bonds):
                closures.append(closure)
        return self._groups_in_residue(closures, 2)

    @cached_property
    def closure_angles(self) -> Ints:
        """(k, 2) atoms at the ends of each angle that has one of the `ring_closures` as an arm."""
        ends = angles_with_arms(self.ring_closures, self._neighbours)
        return self._groups_in_residue(ends, 2)

    @cached_property
    def angles(self) -> Ints:
        """(k, 2) atoms at the ends of each bond angle."""
        ends = (pair for around in self._neighbours for pair in combinations(around, 2))
        return self._groups_in_residue(ends, 2)

    @cached_property
    def ring_diagonals(self) -> Ints:
        """(k, 2) atoms in or on one aromatic system that are three or more bonds apart."""
        rigid = set()
        for ring in self.rings:
            if self.planar[list(ring)].all():
                rigid |= ring
                for atom in ring:
                    rigid.update(self._neighbours[atom])
        closer = {frozenset(pair) for pair in np.vstack([self.bonds, self.angles]).tolist()}
        pairs = [pair for pair in combinations(sorted(rigid), 2) if frozenset(pair) not in closer]
        return self._groups_in_residue(pairs, 2)

    @cached_property
    def planes(self) -> Ints:
        """(k, 4) atoms in one plane: around an sp² atom, and along a bond between two of them."""
        groups: list[tuple[int, ...]] = []
        for atom in np.flatnonzero(self.planar).tolist():
            groups += [(atom, *three) for three in combinations(self._neighbours[atom], 3)]
        for one, other in self.bonds[self.planar[self.bonds].all(axis=1)].tolist():
            if (one, other) in self._turning_bonds:
                continue
            # With both ends flat, one torsion keeps the whole group flat. Heavy atoms come first.
            near = next(atom for atom in self._neighbours[one] if atom != other)
            far = next(atom for atom in self._neighbours[other] if atom != one)
            groups.append((one, near, other, far))
        # At the start of a chain the first atom is not conjugated with anything.
        only_at_start = {atom for atom, row in enumerate(self._all_rows) if row.when == "first"}
        groups = [atoms for atoms in groups if only_at_start.isdisjoint(atoms)]
        return self._groups_in_residue(groups, 4)

    @cached_property
    def tetrahedra(self) -> Ints:
        """(k, 4) an atom with four bonds and three of its neighbours, with a positive volume."""
        groups = []
        for atom, around in enumerate(self._neighbours):
            if len(around) == 4 and not self.planar[atom]:
                groups += [(atom, *three) for three in combinations(around, 3)]
        atoms = self._groups_in_residue(groups, 4)
        negative = signed_volumes(*self.coords[atoms.T]) < 0
        return np.where(negative[:, None], atoms[:, [0, 2, 1, 3]], atoms)

    @cached_property
    def torsions(self) -> Ints:
        """(k, 4) atoms along every path of three bonds whose middle one is among `bonds`."""
        paths = []
        for one, other in self.bonds.tolist():
            for near, far in product(self._neighbours[one], self._neighbours[other]):
                if near != other and far != one:
                    paths.append((near, one, other, far))
        return self._groups_in_residue(paths, 4)

    def _groups_in_residue(self, groups: Iterable[Sequence[int]], size: int) -> Ints:
        """The groups that reach into the residue itself, and whose atoms can exist together."""
        kept = [
            atoms
            for atoms in groups
            if max(atoms) >= self.first_own
            and not {"first", "linked"} <= {self._when(atom) for atom in atoms}
        ]
        return np.array(kept, dtype=np.int64).reshape(-1, size)

    def _when(self, atom: int) -> str:
        return "linked" if atom < self.first_own else self._all_rows[atom].when

    def distance(self, one: str, other: str) -> float:
        """The ideal distance of two atoms by name, in Å."""
        return float(np.linalg.norm(self.coords[self.index[one]] - self.coords[self.index[other]]))


def angles_with_arms(bonds: Ints, neighbours: list[list[int]]) -> list[tuple[int, int]]:
    """The atoms at the ends of each bond angle that has one of the (k, 2) `bonds` as an arm."""
    ends = []
    for one, other in bonds.tolist():
        ends += [(atom, other) for atom in neighbours[one] if atom != other]
        ends += [(atom, one) for atom in neighbours[other] if atom != one]
    return ends


class Templates(Mapping[str, Template]):
    """Templates by the name of their residue. Each is made when it is first asked for."""

    def __init__(self, rows: Mapping[str, Sequence[Placement]]) -> None:
        self._rows = rows
        self._made: dict[str, Template] = {}

    def __getitem__(self, name: str) -> Template:
        if name not in self._made:
            self._made[name] = Template(name, self._rows[name])
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


@cache
def templates() -> Mapping[str, Template]:
    """The templates that ship with molgeom, by the wwPDB's name of the residue."""
    return Templates(_shipped_rows())


def templates_with(user_rows: Mapping[str, Sequence[Placement]]) -> Mapping[str, Template]:
    """The shipped templates together with a user's, which replace any of the same name."""
    return Templates({**_shipped_rows(), **user_rows}) if user_rows else templates()


@cache
def _shipped_rows() -> dict[str, list[Placement]]:
    rows: dict[str, list[Placement]] = {}
    for text in csv.DictReader(data_text("templates.csv").splitlines()):
        cells: dict[str, Any] = dict(text)
        cells |= {column: bool(text[column]) for column in ("planar", "turns")}
        cells |= {column: float(text[column]) for column in ("bond", "angle", "torsion")}
        rows.setdefault(cells.pop("residue"), []).append(Placement(**cells))
    return rows
