"""Residue templates: the atoms of each residue type, and all that follows from their bonds."""

import csv
from collections.abc import Iterable
from functools import cache, cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.links import Link, chain_links
from molgeom.chemistry.tables import read_text
from molgeom.geometry.torsions import placed_atom, signed_volumes


class Placement(NamedTuple):
    """One row of a Z-matrix: an atom, placed by three that come before it.

    Attributes:
        parent: The atom that it is bonded to, at the distance `bond` in Å. A leading "-" marks an
            atom of the residue before, here and in `second` and `third`.
        second: The atom with which it makes `angle` at the parent, in degrees.
        third: The atom with which it makes `torsion` about the bond from second to parent.
        closes: The other end of a second bond, which closes a ring; or "".
        planar: Whether the atom is sp² hybridised. A bond between two such atoms cannot turn.
        when: Where the atom exists: "" for always; "first" or "last" at that end of a chain;
            "linked" everywhere but at the start; "optional" only if a variant adds it.
    """

    atom: str
    element: str
    parent: str
    second: str
    third: str
    bond: float
    angle: float
    torsion: float
    closes: str
    planar: bool
    when: str


class Template:
    """A residue type, together with a residue before it, so that the link is covered too.

    Atoms are numbered by their place in `names`: first the residue before, whose names start with
    "-", and then the residue itself. Each bond, angle or plane has an atom in the residue itself.
    """

    def __init__(self, name: str, rows: list[Placement]) -> None:
        self.name, self.rows = name, rows
        before = [row for row in rows if row.when in ("", "linked")]
        self._all_rows = before + rows
        self.first_own = len(before)
        self.names = [f"-{row.atom}" for row in before] + [row.atom for row in rows]
        self.index = {name: place for place, name in enumerate(self.names)}

    @cached_property
    def link(self) -> Link:
        """The link by which the residue hangs on the one before."""
        ends = [self.rows[0].parent.lstrip("-"), self.rows[0].atom]
        return next(link for link in chain_links().values() if list(link.atoms) == ends)

    @property
    def anchors(self) -> list[str]:
        """The three atoms of the residue before that place the first atom."""
        return [self.rows[0].parent, self.rows[0].second, self.rows[0].third]

    @cached_property
    def coords(self) -> Floats:
        """Ideal positions of all atoms in `names`, in Å."""
        return self._built(self.rows)

    @cached_property
    def cis_coords(self) -> Floats:
        """The same with the link turned by 180°, which makes a trans peptide cis."""
        head = self.rows[0].atom
        return self._built(
            row._replace(torsion=row.torsion + 180)
            if row.parent == head and row.second == self.anchors[0]
            else row
            for row in self.rows
        )

    def _built(self, own_rows: Iterable[Placement]) -> Floats:
        # The residue before hangs on three arbitrary points.
        at = dict(zip(self.anchors, np.eye(3), strict=True))
        coords = []
        for rows in (self._all_rows[: self.first_own], own_rows):
            for row in rows:
                known = at[row.parent], at[row.second], at[row.third]
                at[row.atom] = placed_atom(*known, row.bond, row.angle, row.torsion)
                coords.append(at[row.atom])
            at = {f"-{name}": position for name, position in at.items()}
        return np.array(coords)

    @cached_property
    def _parents(self) -> list[int]:
        """Each atom's parent, or −1 for the very first."""
        before = [self.index.get(f"-{row.parent}", -1) for row in self._all_rows[: self.first_own]]
        return before + [self.index[row.parent] for row in self.rows]

    @cached_property
    def _closures(self) -> list[tuple[int, int]]:
        return [(self.index[row.closes], self.index[row.atom]) for row in self.rows if row.closes]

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
    def bonds(self) -> Ints:
        """(k, 2) atoms, the parent first."""
        own = range(self.first_own, len(self.names))
        return np.array([(self._parents[atom], atom) for atom in own] + self._closures)

    @cached_property
    def rings(self) -> list[set[int]]:
        """The atoms of the cycle that each ring closure makes."""
        rings = []
        for one, other in self._closures:
            ring = {one, other}
            while one != other:  # parents come first, so the later atom steps back
                one, other = min(one, other), self._parents[max(one, other)]
                ring.add(other)
            rings.append(ring)
        return rings

    @cached_property
    def rotatable_bonds(self) -> Ints:
        """(k, 2) bonds that are neither in a ring nor conjugated."""
        in_ring = [any({*bond} <= ring for ring in self.rings) for bond in self.bonds.tolist()]
        return np.asarray(self.bonds[~(np.array(in_ring) | self.planar[self.bonds].all(axis=1))])

    @cached_property
    def angles(self) -> Ints:
        """(k, 2) atoms at the ends of each bond angle."""
        ends = (pair for around in self._neighbours for pair in combinations(around, 2))
        return self._own(ends, 2)

    @cached_property
    def ring_diagonals(self) -> Ints:
        """(k, 2) atoms in or on one aromatic system that are three or more bonds apart."""
        aromatic = set().union(*(ring for ring in self.rings if self.planar[list(ring)].all()))
        rigid = sorted(aromatic.union(*(self._neighbours[atom] for atom in aromatic)))
        closer = {frozenset(pair) for pair in np.vstack([self.bonds, self.angles]).tolist()}
        return self._own((p for p in combinations(rigid, 2) if frozenset(p) not in closer), 2)

    @cached_property
    def planes(self) -> Ints:
        """(k, 4) atoms in one plane: around an sp² atom, and along a bond between two of them."""
        found: list[tuple[int, ...]] = []
        for atom in np.flatnonzero(self.planar).tolist():
            found += [(atom, *three) for three in combinations(self._neighbours[atom], 3)]
        for one, other in self.bonds[self.planar[self.bonds].all(axis=1)].tolist():
            # With both ends flat, one torsion keeps the whole group flat. Heavy atoms come first.
            near = next(atom for atom in self._neighbours[one] if atom != other)
            far = next(atom for atom in self._neighbours[other] if atom != one)
            found.append((one, near, other, far))
        # At the start of a chain the first atom is not conjugated with anything.
        flat = (atoms for atoms in found if all(self._all_rows[a].when != "first" for a in atoms))
        return self._own(flat, 4)

    @cached_property
    def tetrahedra(self) -> Ints:
        """(k, 4) an atom with four bonds and three of its neighbours, with a positive volume."""
        groups = (
            (atom, *three)
            for atom, around in enumerate(self._neighbours)
            if len(around) == 4 and not self.planar[atom]
            for three in combinations(around, 3)
        )
        atoms = self._own(groups, 4)
        negative = signed_volumes(*self.coords[atoms.T]) < 0
        return np.where(negative[:, None], atoms[:, [0, 2, 1, 3]], atoms)

    @cached_property
    def torsions(self) -> Ints:
        """(k, 4) atoms along every path of three bonds whose middle one is among `bonds`."""
        paths = (
            (near, one, other, far)
            for one, other in self.bonds.tolist()
            for near in self._neighbours[one]
            for far in self._neighbours[other]
            if near != other and far != one
        )
        return self._own(paths, 4)

    def _own(self, groups: Iterable[tuple[int, ...]], size: int) -> Ints:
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


@cache
def templates() -> dict[str, Template]:
    """All templates, by the wwPDB's name of the residue."""
    rows: dict[str, list[Placement]] = {}
    for text in csv.DictReader(read_text("templates.csv").splitlines()):
        cells: dict[str, Any] = {**text, "planar": bool(text["planar"])}
        cells |= {column: float(text[column]) for column in ("bond", "angle", "torsion")}
        rows.setdefault(cells.pop("residue"), []).append(Placement(**cells))
    return {name: Template(name, own) for name, own in rows.items()}
