"""Finding the atoms that a restraint file names."""

import difflib
import re
from collections.abc import Sequence
from functools import cache, partial

from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.molecule.torsions import torsion_atoms
from molgeom.chemistry.names.atom_patterns import meant_by_name, meant_in_xplor, xplor_pattern
from molgeom.chemistry.names.naming import is_variant_of
from molgeom.chemistry.names.nomenclature import (
    LONGEST_NAME,
    is_pseudo,
    respelt,
    standard_residue_name,
)
from molgeom.core.restraints import Point
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named
from molgeom.folding.restraints.numbering import Numbering, mentions_in
from molgeom.graph.connectivity import members


class NoMatch(Exception):
    """A selection names no atom. The message says why, and what might have been meant."""


def may_be_called(kind: str, name: str) -> bool:
    """Whether restraints may use a name for a kind of residue.

    They often call a modified residue by its parent's name, or by one of the laboratory's own.
    """
    standard = standard_residue_name(name)
    return standard not in templates() or is_variant_of(kind, standard)


class Lookup:
    """The atoms of a sequence under one dialect and one numbering. A place is a residue's index."""

    def __init__(
        self, residues: Sequence[Residue], topology: Topology, dialect: str, numbering: Numbering
    ) -> None:
        self._topology = topology
        self._residues = residues
        self._old_names = dialect != "iupac"
        self._everything = frozenset(range(len(topology.atoms)))

        self._chains = numbering.chains
        self._codes = numbering.codes(residues)
        self._places: dict[str, list[int]] = {}  # by the code that the restraints use
        for place, code in enumerate(self._codes):
            self._places.setdefault(code, []).append(place)
        self._place_in_sequence = {(r.chain, r.code): place for place, r in enumerate(residues)}

        self._atoms_by_name: list[dict[str, int]] = []  # for each residue
        for residue, atoms in zip(residues, members(topology.residue, len(residues)), strict=True):
            names = respelt(topology.atoms.name[atoms].tolist(), residue.name, dialect)
            self._atoms_by_name.append(dict(zip(names, atoms.tolist(), strict=True)))

        # Files name the same atoms again and again.
        self._passing = cache(self._atoms_passing)
        self._torsion_atoms = cache(partial(torsion_atoms, topology))
        self.points = cache(self._points)

    def atoms(self, selection: Named | Clause) -> list[int]:
        """The atoms of all `points` of a selection."""
        return [atom for point in self.points(selection) for atom in point]

    def _points(self, selection: Named | Clause) -> list[Point]:
        """Each atom that the selection means, or for a pseudo-atom their one centroid."""
        if isinstance(selection, Clause):
            selected = self._selected(selection)
            if not selected:
                raise NoMatch(f"{selection} matches no atom; {self._advice(selection)}")
            return [(atom,) for atom in sorted(selected)]

        place = self._place(selection)
        names = self._atoms_by_name[place]
        residue = self._residues[place]
        meant = meant_by_name(selection.name, residue.name, tuple(names), self._old_names)
        atoms = [names[name] for name in meant]
        if not atoms:
            raise NoMatch(
                f"{residue} has no atom {selection.name}; {_nearest(selection.name, list(names))}"
            )
        if is_pseudo(selection.name) and not selection.summed:
            return [tuple(atoms)]
        return [(atom,) for atom in atoms]

    def is_pseudo_atom(self, atoms: Point) -> bool:
        """Whether these are one atom, or protons of one residue."""
        if len(atoms) == 1:
            return True
        residues = set(self._topology.residue[list(atoms)].tolist())
        elements = set(self._topology.atoms.element[list(atoms)])
        return len(residues) == 1 and elements == {"H"}

    def torsion(self, selection: Named, angle: str) -> tuple[int, ...]:
        """The four atoms of a named angle in the selected residue. CYANA's CHI21 is CHI2."""
        angle = "EPSILON" if angle == "EPSI" else angle
        place = self._place(selection)
        atoms = self._torsion_atoms(re.sub(r"^(CHI\d)1$", r"\1", angle))[place]
        if atoms[0] < 0:
            raise NoMatch(f"{self._residues[place]} has no angle {angle}")
        return tuple(atoms.tolist())

    def _place(self, selection: Named) -> int:
        if selection.in_sequence:
            place = self._place_in_sequence.get((selection.chain or "", selection.code))
            if place is None:
                raise NoMatch(f"there is no residue for {selection}")
            return place
        places = self._places.get(selection.code, [])
        if selection.chain is not None:
            chain = self._chains.get(selection.chain)
            places = [place for place in places if self._residues[place].chain == chain]
        if not places:
            raise NoMatch(f"there is no residue for {selection}; {self._advice(selection)}")
        name = selection.residue_name or ""
        named = [place for place in places if may_be_called(self._residues[place].name, name)]
        if not named:
            actual_name = self._residues[places[0]].name
            raise NoMatch(
                f"{selection} is {actual_name} in the sequence; does `first_residue` fit?"
            )
        if len(named) > 1:
            raise NoMatch(f"{selection} could be in several chains; number them apart")
        return named[0]

    def _selected(self, clause: Clause) -> frozenset[int]:
        parts = [self._selected(operand) for operand in clause.operands]
        if clause.keyword == "and":
            return frozenset.intersection(*sorted(parts, key=len))
        if clause.keyword == "or":
            return frozenset.union(*parts)
        if clause.keyword == "not":
            return self._everything - parts[0]
        return self._passing(clause.keyword, clause.text)

    def _atoms_passing(self, keyword: str, text: str) -> frozenset[int]:
        """The atoms that pass one test of an XPLOR selection, such as `resid 5:9`."""
        if keyword == "name":
            return frozenset(
                names[name]
                for residue, names in zip(self._residues, self._atoms_by_name, strict=True)
                for name in meant_in_xplor(text, residue.name, tuple(names), self._old_names)
            )
        if keyword == "segid" and not text:
            return self._everything
        places = self._places_passing(keyword, text)
        return frozenset(atom for place in places for atom in self._atoms_by_name[place].values())

    def _places_passing(self, keyword: str, text: str) -> list[int]:
        fits = xplor_pattern(text).fullmatch
        residues = enumerate(self._residues)
        if keyword == "segid":
            if text in self._chains:
                return [k for k, residue in residues if residue.chain == self._chains[text]]
            chains = {chain for segment, chain in self._chains.items() if fits(segment)}
            return [k for k, r in residues if r.chain in chains or fits(r.chain.upper())]
        if keyword == "resname":
            standard = standard_residue_name(text)
            return [k for k, r in residues if fits(r.name) or is_variant_of(r.name, standard)]

        # What is left is `resid`, with a pattern, a number or a range.
        span = re.fullmatch(r"(-?\d{1,9})(?::(-?\d{1,9}))?", text)
        if not span:
            return [place for place, code in enumerate(self._codes) if fits(code.upper())]
        first, last = span.groups()
        if not last:
            return self._places.get(str(int(first)), [])
        numbers = (int(re.sub(r"\D$", "", code)) for code in self._codes)
        return [place for place, number in enumerate(numbers) if int(first) <= number <= int(last)]

    def _advice(self, selection: Named | Clause) -> str:
        """A guess at why a selection is empty."""
        segment, number, _, name = mentions_in(selection)[0]
        if segment and segment not in self._chains:
            chains = ", ".join(dict.fromkeys(residue.chain for residue in self._residues))
            return f"segment {segment} fits no chain of the sequence, which has {chains}"
        if isinstance(selection, Clause) and selection.keyword == "and":
            if sum(part.keyword == "name" for part in selection.operands) > 1:
                return "no atom has two names: was 'or' meant?"
            for place in self._places.get(str(number), []):
                residue = self._residues[place]
                if name and self._chains.get(segment, residue.chain) == residue.chain:
                    names = list(self._atoms_by_name[place])
                    return f"that residue is {residue.name}, and {_nearest(name, names)}"
        first = self._residues[0]
        last = self._residues[-1]
        return f"the sequence runs from {first} to {last} (see `first_residue`)"


def _nearest(name: str, names: list[str]) -> str:
    nearest = difflib.get_close_matches(name[:LONGEST_NAME], names, n=3, cutoff=0)
    return f"the nearest names are {', '.join(nearest)}"
