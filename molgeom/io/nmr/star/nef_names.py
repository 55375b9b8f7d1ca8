"""Naming the atoms of restraints as NEF does, with wildcards, stereo partners and pseudo-atoms."""

from collections.abc import Iterable, Iterator, Set
from itertools import takewhile
from typing import NamedTuple

from molgeom.chemistry.names.nomenclature import matching, stereo_partners
from molgeom.core.atoms import residue_runs
from molgeom.core.restraints import DistanceRestraint, Point, Restraints

_Group = tuple[Point, ...]  # the points that one name stands for


class NefAtom(NamedTuple):
    """The four cells that name an atom in a row."""

    chain_code: str
    sequence_code: str
    residue_name: str
    atom_name: str


class NefNames:
    """The names of the atoms of one set of restraints."""

    def __init__(self, restraints: Restraints) -> None:
        self._labels = list(restraints.atoms)
        self._non_stereo = restraints.non_stereo
        self._residue = residue_runs(restraints.atoms).tolist()
        self._members: list[dict[str, int]] = [{} for _ in restraints.residues]
        for atom, (label, residue) in enumerate(zip(self._labels, self._residue, strict=True)):
            self._members[residue][label.name] = atom

    def atom(self, atom: int, source: str = "") -> NefAtom:
        """One atom, as the restraint from `source` names it."""
        return self._named(((atom,),), source)

    def pairs(self, restraint: DistanceRestraint) -> Iterator[tuple[NefAtom, NefAtom]]:
        """The rows of a restraint, as few as wildcards allow."""
        partners: dict[Point, list[Point]] = {}
        for one, other in restraint.pairs:
            partners.setdefault(one, []).append(other)
        firsts: dict[_Group, list[Point]] = {}
        for one, others in partners.items():
            for group in self._groups(others):
                firsts.setdefault(group, []).append(one)
        for second, ones in firsts.items():
            for first in self._groups(ones):
                yield self._named(first, restraint.source), self._named(second, restraint.source)

    def _groups(self, points: list[Point]) -> Iterator[_Group]:
        """Divide points into single ones, and whole groups of protons such as HD% or HD1%."""
        remaining = dict.fromkeys(points)
        while remaining:
            point = next(iter(remaining))
            group = self._largest_group(point, remaining.keys())
            yield group
            for member in group:
                del remaining[member]

    def _largest_group(self, point: Point, available: Set[Point]) -> _Group:
        """Find the widest wildcard that covers a point, and no point that is not available."""
        name = self._labels[point[0]].name
        if len(point) == 1 and name.startswith("H"):
            for stem in (name[:-2], name[:-1]):
                group = self._matching(f"{stem}%", point[0])
                if point in group and available >= set(group):
                    return group
        return (point,)

    def _matching(self, pattern: str, atom: int) -> _Group:
        members = self._members[self._residue[atom]]
        names = matching(pattern, self._labels[atom].residue_name, members, old=False)
        return tuple((members[name],) for name in names)

    def _named(self, group: _Group, source: str) -> NefAtom:
        atoms = [atom for point in group for atom in point]
        first = self._labels[atoms[0]]
        name = _common_prefix([self._labels[atom].name for atom in atoms])
        if all((source, atom) in self._non_stereo for atom in atoms):
            name = self._with_x_or_y(name, atoms)
        if len(group) > 1:
            name += "%"
        elif len(atoms) > 1:
            # IUPAC has M for a methyl, Q for other groups, and QR for the protons of a ring.
            is_methyl = len(atoms) == 3 and f"C{name[1:]}" in self._members[self._residue[atoms[0]]]
            name = ("M" if is_methyl else "Q") + (name[1:] or "R")
        code = f"{first.residue_number}{first.insertion_code}"
        return NefAtom(first.chain, code, first.residue_name, name)

    def _with_x_or_y(self, stem: str, atoms: list[int]) -> str:
        """Replace the character that tells these atoms from their stereo partners."""
        first = self._labels[atoms[0]]
        groups = stereo_partners(first.residue_name, self._members[self._residue[atoms[0]]])
        pairs: Iterable[tuple[str, str]] = (pair for group in groups for pair in group)
        for pair in pairs:
            if first.name not in pair:
                continue
            letter = "x" if first.name == pair[0] else "y"
            if pair[1].endswith("''"):  # H5' and H5'' are H5x and H5y
                return pair[0][:-1] + letter
            place = len(_common_prefix(pair))
            if place < len(stem):
                return stem[:place] + letter + stem[place + 1 :]
        return stem


def _common_prefix(names: Iterable[str]) -> str:
    columns = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in columns)
