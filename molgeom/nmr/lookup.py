"""Finding the atoms that a restraint file names."""

import difflib
import re
from collections.abc import Sequence
from functools import cache, partial

from molgeom.chemistry.nomenclature import (
    DYANA_GLYCINE,
    LONGEST_NAME,
    is_pseudo,
    matching,
    old_name,
)
from molgeom.chemistry.topology import Topology
from molgeom.chemistry.torsions import torsion_atoms
from molgeom.core.restraints import Point
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named

# XPLOR's wildcards as regular expressions.
_WILDCARDS = {"*": ".*", "%": ".", "#": r"\d*", "+": r"\d"}


class NoMatch(Exception):
    """A selection names no atom. The message says why, and what might have been meant."""


class Lookup:
    """The atoms of a sequence by their names in one dialect. A place is an index of a residue."""

    def __init__(self, residues: Sequence[Residue], topology: Topology, dialect: str) -> None:
        atoms = topology.atoms
        self._residues, self._old_names = residues, dialect != "iupac"
        self._places: dict[str, list[int]] = {}
        for place, residue in enumerate(residues):
            self._places.setdefault(residue.code, []).append(place)
        self._names: list[dict[str, int]] = [{} for _ in residues]
        owners = topology.residue.tolist()
        for atom, (name, place) in enumerate(zip(atoms.name.tolist(), owners, strict=True)):
            respelt = dialect == "dyana" and residues[place].name == "GLY"
            self._names[place][DYANA_GLYCINE.get(name, name) if respelt else name] = atom
        self._everything = frozenset(range(len(atoms)))
        self._passing = cache(self._atoms_passing)
        self._torsion_atoms = cache(partial(torsion_atoms, topology))

    def points(self, selection: Named | Clause) -> list[Point]:
        """Each atom that the selection means, or for a pseudo-atom their one centroid."""
        if isinstance(selection, Clause):
            if not (atoms := self._selected(selection)):
                raise NoMatch(f"{selection} matches no atom; {self._advice(selection)}")
            return [(atom,) for atom in sorted(atoms)]
        place = self._place(selection)
        names, residue = self._names[place], self._residues[place]
        meant = matching(selection.name, residue.name, names, self._old_names)
        if not (found := [names[name] for name in meant]):
            raise NoMatch(
                f"{residue} has no atom {selection.name}; {_nearest(selection.name, list(names))}"
            )
        centroid = is_pseudo(selection.name) and not selection.summed
        return [tuple(found)] if centroid else [(atom,) for atom in found]

    def torsion(self, selection: Named, angle: str) -> tuple[int, ...]:
        """The four atoms of a named angle in the selected residue. CYANA's CHI21 is CHI2."""
        place = self._place(selection)
        atoms = self._torsion_atoms(re.sub(r"^(CHI\d)1$", r"\1", angle))[place]
        if atoms[0] < 0:
            raise NoMatch(f"{self._residues[place]} has no angle {angle}")
        return tuple(atoms.tolist())

    def _place(self, selection: Named) -> int:
        code, chain = selection.code, selection.chain
        places = [k for k in self._places.get(code, []) if chain in (None, self._residues[k].chain)]
        if not places:
            raise NoMatch(f"there is no residue for {selection}; {self._extent()}")
        if len(places) > 1:
            raise NoMatch(f"{selection} could be in several chains; number them apart")
        if selection.residue_name not in (None, (residue := self._residues[places[0]]).name):
            raise NoMatch(
                f"{selection} is {residue.name} in the sequence; does `first_residue` fit?"
            )
        return places[0]

    def _selected(self, clause: Clause) -> frozenset[int]:
        parts = [self._selected(operand) for operand in clause.operands]
        if clause.keyword == "and":
            return frozenset.intersection(*sorted(parts, key=len))
        if clause.keyword == "or":
            return frozenset.union(*parts)
        return self._everything - parts[0] if parts else self._passing(clause.keyword, clause.text)

    def _atoms_passing(self, keyword: str, text: str) -> frozenset[int]:
        """The atoms that pass one test of an XPLOR selection, such as `resid 5:9`."""
        if keyword == "name":
            return self._atoms_named(text)
        if keyword == "segid" and (not text or len({r.chain for r in self._residues}) == 1):
            return self._everything
        if keyword == "resid" and text.isdigit():
            return frozenset(a for k in self._places.get(text, []) for a in self._names[k].values())
        pattern, span = _pattern(text), re.fullmatch(r"(-?\d{1,9}):(-?\d{1,9})", text)
        return frozenset(
            atom
            for residue, names in zip(self._residues, self._names, strict=True)
            if (span and int(span[1]) <= residue.number <= int(span[2]))
            or pattern.fullmatch(
                {"resid": residue.code, "resname": residue.name}.get(keyword, residue.chain).upper()
            )
            for atom in names.values()
        )

    def _atoms_named(self, text: str) -> frozenset[int]:
        fits = _pattern(text).fullmatch

        @cache
        def among(residue: str, names: tuple[str, ...]) -> list[str]:
            found = [n for n in names if fits(n) or (self._old_names and fits(old_name(n, names)))]
            return found or (
                matching(text, residue, names, self._old_names) if text.isalnum() else []
            )

        return frozenset(
            names[name]
            for residue, names in zip(self._residues, self._names, strict=True)
            for name in among(residue.name, tuple(names))
        )

    def _advice(self, clause: Clause) -> str:
        """A guess at why a selection is empty."""
        tests = {part.keyword: part.text for part in clause.operands}
        if sum(part.keyword == "name" for part in clause.operands) > 1 and clause.keyword == "and":
            return "no atom has two names: was 'or' meant?"
        if "name" in tests and (places := self._places.get(tests.get("resid", ""))):
            residue, names = self._residues[places[0]], list(self._names[places[0]])
            return f"that residue is {residue.name}, and {_nearest(tests['name'], names)}"
        return self._extent()

    def _extent(self) -> str:
        first, last = self._residues[0], self._residues[-1]
        return f"the sequence runs from {first} to {last} (see `first_residue`)"


def _pattern(text: str) -> re.Pattern[str]:
    """Runs of * are merged and the text is cut short, so that no match can take long."""
    return re.compile(
        "".join(_WILDCARDS.get(c, re.escape(c)) for c in re.sub(r"\*+", "*", text[:LONGEST_NAME]))
    )


def _nearest(name: str, names: list[str]) -> str:
    nearest = difflib.get_close_matches(name[:LONGEST_NAME], names, n=3, cutoff=0)
    return f"the nearest names are {', '.join(nearest)}"
