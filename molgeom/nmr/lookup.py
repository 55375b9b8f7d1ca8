"""Finding the atoms that a restraint file names."""

import difflib
import re
from collections.abc import Sequence
from functools import cache

from molgeom.chemistry.nomenclature import is_pseudo, matching, old_name, torsion_atoms
from molgeom.core.atoms import Atoms
from molgeom.core.restraints import Point
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named

_WILDCARDS = {"*": ".*", "%": ".", "#": r"\d*", "+": r"\d"}


class NoMatch(Exception):
    """Says why, and what might have been meant."""


class Lookup:
    def __init__(self, residues: Sequence[Residue], atoms: Atoms, owners: Sequence[int]) -> None:
        self._residues = residues
        self._names: list[dict[str, int]] = [{} for _ in residues]
        for atom, (name, place) in enumerate(zip(atoms.name.tolist(), owners, strict=True)):
            self._names[place][name] = atom
        self._everything = frozenset(range(len(atoms)))
        self._test = cache(self._tested)

    def points(self, selection: Named | Clause) -> list[Point]:
        if isinstance(selection, Clause):
            if not (atoms := self._selected(selection)):
                raise NoMatch(f"{selection} matches no atom; {self._advice(selection)}")
            return [(atom,) for atom in sorted(atoms)]
        place = self._place(selection)
        names, residue = self._names[place], self._residues[place]
        if not (found := [names[name] for name in matching(selection.name, residue.name, names)]):
            raise NoMatch(
                f"{residue} has no atom {selection.name}; {_nearest(selection.name, list(names))}"
            )
        centroid = is_pseudo(selection.name) and not selection.summed
        return [tuple(found)] if centroid else [(atom,) for atom in found]

    def torsion(self, selection: Named, angle: str) -> tuple[int, ...]:
        place, residues = self._place(selection), self._residues
        steps = torsion_atoms(angle, self._names[place]) or []
        bonded = {
            0: True,
            -1: not residues[place].starts,
            1: place + 1 < len(residues) and not residues[place + 1].starts,
        }
        if not steps or not all(bonded[offset] for offset, _ in steps):
            raise NoMatch(f"{residues[place]} has no angle {angle}")
        return tuple(self._names[place + offset][name] for offset, name in steps)

    def _place(self, selection: Named) -> int:
        code, chain = selection.code, selection.chain
        places = [
            k for k, r in enumerate(self._residues) if r.code == code and chain in (None, r.chain)
        ]
        if not places:
            raise NoMatch(f"there is no residue for {selection}; {self._extent()}")
        if len(places) > 1:
            raise NoMatch(f"{selection} could be in several chains; number them apart")
        if selection.residue_name not in (None, (residue := self._residues[places[0]]).name):
            raise NoMatch(
                f"{selection} is {residue.name} in the sequence; does --first-residue fit?"
            )
        return places[0]

    def _selected(self, clause: Clause) -> frozenset[int]:
        parts = [self._selected(operand) for operand in clause.operands]
        if clause.keyword == "and":
            return frozenset.intersection(*sorted(parts, key=len))
        if clause.keyword == "or":
            return frozenset.union(*parts)
        return self._everything - parts[0] if parts else self._test(clause.keyword, clause.text)

    def _tested(self, keyword: str, text: str) -> frozenset[int]:
        if keyword == "name":
            return self._called(text)
        if keyword == "segid" and (not text or len({r.chain for r in self._residues}) == 1):
            return self._everything
        pattern, span = _pattern(text), re.fullmatch(r"(-?\d+):(-?\d+)", text)
        return frozenset(
            atom
            for residue, names in zip(self._residues, self._names, strict=True)
            if (span and int(span[1]) <= residue.number <= int(span[2]))
            or pattern.fullmatch(
                {"resid": residue.code, "resname": residue.name}.get(keyword, residue.chain).upper()
            )
            for atom in names.values()
        )

    def _called(self, text: str) -> frozenset[int]:
        pattern = _pattern(text)
        return frozenset(
            names[name]
            for residue, names in zip(self._residues, self._names, strict=True)
            for name in (
                [n for n in names if pattern.fullmatch(n) or pattern.fullmatch(old_name(n, names))]
                or (matching(text, residue.name, names) if text.isalnum() else [])
            )
        )

    def _advice(self, clause: Clause) -> str:
        tests = {part.keyword: part.text for part in clause.operands}
        if sum(part.keyword == "name" for part in clause.operands) > 1 and clause.keyword == "and":
            return "no atom has two names: was 'or' meant?"
        for residue, names in zip(self._residues, self._names, strict=True):
            if residue.code == tests.get("resid") and "name" in tests:
                return f"that residue is {residue.name}, and {_nearest(tests['name'], list(names))}"
        return self._extent()

    def _extent(self) -> str:
        first, last = self._residues[0], self._residues[-1]
        return f"the sequence runs from {first} to {last} (see --first-residue)"


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(
        "".join(_WILDCARDS.get(c, re.escape(c)) for c in re.sub(r"\*+", "*", text[:12]))
    )


def _nearest(name: str, names: list[str]) -> str:
    return f"the nearest names are {', '.join(difflib.get_close_matches(name, names, 3, 0))}"
