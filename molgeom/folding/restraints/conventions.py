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

    def dialects_in_use(self, statements: list[Statement]) -> list[tuple[str, str]]:
        """Each file with each dialect in which its restraints are read. Links do not count."""
        in_use = ((s.path, self.dialect(s)) for s in statements if not s.is_link)
        return list(dict.fromkeys(in_use))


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
        """Under the numbering of the statement's section, and by default under its own dialect."""
        numbering = self._conventions.numberings[statement.path, statement.section]
        if isinstance(numbering, str):
            raise NoMatch(numbering)
        dialect = dialect or self._conventions.dialect(statement)
        key = (id(numbering), dialect)
        if key not in self._made:
            self._made[key] = Lookup(self._residues, self._topology, dialect, numbering)
        return self._made[key]


def conventions_of(
    statements: list[Statement], residues: Sequence[Residue], topology: Topology, may_shift: bool
) -> Conventions:
    """The numberings and the dialects under which the statements fit a sequence."""
    conventions = Conventions()
    renumberer = Renumberer(residues, partial(_may_be, topology), may_shift)
    _find_numberings(statements, conventions, renumberer, residues)
    _find_dialects(statements, conventions, Lookups(residues, topology, conventions))
    for path, dialect in conventions.dialects_in_use(statements):
        if dialect != "iupac":
            conventions.notes.append(f"{path}: read with {DIALECTS[dialect]}")

    strange = sorted(_residue_names(statements) - {"", *templates(), *topology.templates})
    if strange:
        conventions.notes.append(
            f"the restraints have residues named {', '.join(strange)}, which were taken for those "
            "of the sequence with the same numbers"
        )
    return conventions


def _find_numberings(
    statements: list[Statement],
    conventions: Conventions,
    renumberer: Renumberer,
    residues: Sequence[Residue],
) -> None:
    """All files are taken to share one numbering, unless a section shows otherwise."""
    try:
        common = renumberer.numbering(statements, Numbering())
    except InputError as error:
        raise InputError(error.cause, statements[0].path) from None
    conventions.notes += [f"in the restraints, {text}" for text in common.assumptions(residues)]

    sections: dict[SectionKey, list[Statement]] = {}
    for statement in statements:
        sections.setdefault((statement.path, statement.section), []).append(statement)
    for (path, line), section in sections.items():
        try:
            numbering = renumberer.numbering(section, common) if len(sections) > 1 else common
        except InputError as error:
            conventions.numberings[path, line] = error.cause
            continue
        # `Lookups` knows a numbering by its identity, so sections that agree get the same object.
        conventions.numberings[path, line] = common if numbering == common else numbering
        if numbering.codes(residues) != common.codes(residues) or numbering.chains != common.chains:
            assumed = "; ".join(numbering.assumptions(residues)) or "the numbers are the sequence's"
            conventions.notes.append(f"{path}, line {line}: in this section, {assumed}")


def _residue_names(statements: list[Statement]) -> set[str]:
    """The standard names of the residues that the statements name in their own numbering."""
    names = set()
    for statement in statements:
        for selection in statement.selections:
            if isinstance(selection, Named) and not selection.in_sequence:
                names.add(standard_residue_name(selection.residue_name or ""))
    return names


def _may_be(topology: Topology, kind: str, residue_name: str, name: str) -> bool:
    """Whether a mention of a residue and an atom, either of which may be "", fits a kind."""
    if standard_residue_name(residue_name) in templates():
        return may_be_called(kind, residue_name)
    names = tuple(row.atom for row in topology.templates[kind].rows)
    if not name:
        return True
    return bool(meant_in_xplor(name, kind, names, True) or meant_by_name(name, kind, names, True))


def _find_dialects(statements: list[Statement], conventions: Conventions, lookups: Lookups) -> None:
    """A file is XPLOR's or CNS's as soon as one selection needs its names."""

    def meant(statement: Statement, selection: Named | Clause, dialect: str) -> list[Point]:
        try:
            return lookups.of(statement, dialect).points(selection)
        except NoMatch:
            return []

    for statement in statements:
        dialect = conventions.dialects.setdefault(statement.path, "iupac")
        if statement.dialect or dialect == "cns":
            continue
        for selection in statement.selections:
            in_xplor = meant(statement, selection, "xplor")
            if not in_xplor and meant(statement, selection, "cns"):
                dialect = "cns"
            elif dialect == "iupac" and in_xplor != meant(statement, selection, "iupac"):
                dialect = "xplor"
        conventions.dialects[statement.path] = dialect
