"""The conventions under which each section of the files is read: its numbering and its dialect."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.atom_patterns import meant_by_name, meant_in_xplor
from molgeom.chemistry.names.nomenclature import DIALECTS, standard_residue_name
from molgeom.core.restraints import Point
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named, Statement
from molgeom.folding.restraints.lookup import Lookup, NoMatch, may_be_called
from molgeom.folding.restraints.numbering import Numbering, Renumberer
from molgeom.validation.errors import InputError

SectionKey = tuple[str, int]  # a file, and the first line of a section


@dataclass
class Conventions:
    """What was assumed about the files.

    Attributes:
        numberings: That of each section, or the reason why it has none.
        dialects: That of each file, for those of its statements that do not bring their own.
        notes: The assumptions in words.
    """

    numberings: dict[SectionKey, Numbering | str] = field(default_factory=dict)
    dialects: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def dialect(self, statement: Statement) -> str:
        return statement.dialect or self.dialects[statement.path]


class Lookups:
    """The atoms of a molecule, as each statement names them."""

    def __init__(
        self, residues: Sequence[Residue], topology: Topology, conventions: Conventions
    ) -> None:
        self._residues = residues
        self._topology = topology
        self._conventions = conventions
        self._made: dict[tuple[int, str], Lookup] = {}

    def of(self, statement: Statement, dialect: str | None = None) -> Lookup:
        numbering = self._conventions.numberings[statement.path, statement.section]
        if isinstance(numbering, str):
            raise NoMatch(numbering)
        key = id(numbering), dialect or self._conventions.dialect(statement)
        if key not in self._made:
            self._made[key] = Lookup(self._residues, self._topology, key[1], numbering)
        return self._made[key]


def conventions_of(
    statements: list[Statement], residues: Sequence[Residue], topology: Topology, may_shift: bool
) -> Conventions:
    """Find them. All files are taken to share one numbering, unless a section shows otherwise."""
    conventions = Conventions()
    renumberer = Renumberer(residues, partial(_may_be, topology), may_shift)
    sections: dict[SectionKey, list[Statement]] = {}
    for statement in statements:
        sections.setdefault((statement.path, statement.section), []).append(statement)
    try:
        common = renumberer.numbering(statements, Numbering())
    except InputError as error:
        raise InputError(error.cause, statements[0].path) from None
    conventions.notes += [f"in the restraints, {text}" for text in common.assumptions(residues)]
    for (path, line), own in sections.items():
        try:
            found = renumberer.numbering(own, common) if len(sections) > 1 else common
        except InputError as error:
            conventions.numberings[path, line] = error.cause
            continue
        conventions.numberings[path, line] = common if found == common else found
        if found.codes(residues) != common.codes(residues) or found.chains != common.chains:
            assumed = "; ".join(found.assumptions(residues)) or "the numbers are the sequence's"
            conventions.notes.append(f"{path}, line {line}: in this section, {assumed}")

    _find_dialects(statements, conventions, Lookups(residues, topology, conventions))
    used = dict.fromkeys((s.path, conventions.dialect(s)) for s in statements if not s.is_link)
    conventions.notes += [f"{path}: read with {DIALECTS[d]}" for path, d in used if d != "iupac"]
    named = (one for s in statements for one in s.selections if isinstance(one, Named))
    names = {standard_residue_name(one.residue_name or "") for one in named if not one.in_sequence}
    strange = sorted(names - {"", *templates(), *topology.templates})
    if strange:
        conventions.notes.append(
            f"the restraints have residues named {', '.join(strange)}, which were taken for those "
            "of the sequence with the same numbers"
        )
    return conventions


def _may_be(topology: Topology, kind: str, residue_name: str, name: str) -> bool:
    """Whether a mention of a residue and an atom, either of which may be "", fits a kind."""
    if standard_residue_name(residue_name) in templates():
        return may_be_called(kind, residue_name)
    names = tuple(row.atom for row in topology.templates[kind].rows)
    return not name or any(
        meant(name, kind, names, True) for meant in (meant_in_xplor, meant_by_name)
    )


def _find_dialects(statements: list[Statement], conventions: Conventions, lookups: Lookups) -> None:
    """A file is XPLOR's or CNS's as soon as one selection needs its names."""

    def meant(statement: Statement, selection: Named | Clause, dialect: str) -> list[Point]:
        try:
            return lookups.of(statement, dialect).points(selection)
        except NoMatch:
            return []

    for statement in statements:
        known = conventions.dialects.setdefault(statement.path, "iupac")
        for selection in () if statement.dialect or known == "cns" else statement.selections:
            in_xplor = meant(statement, selection, "xplor")
            if not in_xplor and meant(statement, selection, "cns"):
                conventions.dialects[statement.path] = known = "cns"
            elif known == "iupac" and in_xplor != meant(statement, selection, "iupac"):
                conventions.dialects[statement.path] = known = "xplor"
