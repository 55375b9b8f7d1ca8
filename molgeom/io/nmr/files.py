"""Restraint files of any format, recognised by content."""

import os
import re

from molgeom.core.restraints import Section
from molgeom.core.statements import Stated
from molgeom.io.nmr.sections import HEADER, HYDROGEN_TABLE, read_sections
from molgeom.io.nmr.star.syntax import OTHER_DATA
from molgeom.io.text.files import FilePath, blaming, format_suffix, read_text
from molgeom.io.text.format_detection import expecting, looks_like_restraints, star_in
from molgeom.validation.errors import InputError

_SUFFIXES = (".upl", ".lol", ".aco", ".upv", ".lov", ".rdc", ".cco", ".mr")
_LINE_FORMATS = ("XPLOR", "CYANA", "TALOS", "PALES")
_MOST_KINDS_NAMED = 10


def read_statements(path: FilePath) -> Stated:
    """Read the restraints of one file, and its sequence if it has one."""
    text = read_text(path)
    with blaming(path), expecting("NMR restraints", text):
        stated = read_sections(text, os.fspath(path))
        unused = _unused_kinds(stated.sections)
        # Statements of other kinds are restraints too, and may be given beside those that we use.
        recognised = any(section.format.startswith(_LINE_FORMATS) for section in stated.sections)
        has_content = stated.residues or stated.statements or stated.faults or stated.notes
        if not has_content and not recognised:
            details = "".join(f"\n  {note}" for note in unused)
            raise InputError(
                f"holds no restraints in NEF, NMR-STAR, XPLOR, CYANA or TALOS format{details}"
            )
    stated.notes += unused
    return stated


def _unused_kinds(sections: list[Section]) -> list[str]:
    """Write a note for each kind of section that was passed over, except those of every file."""
    kinds: dict[tuple[str, str], list[Section]] = {}
    for section in sections:
        if section.unused and not section.format.startswith((HEADER, HYDROGEN_TABLE, OTHER_DATA)):
            kinds.setdefault((section.format, section.unused), []).append(section)
    notes = []
    for (kind, reason), alike in kinds.items():
        later = " and later" if len(alike) > 1 else ""
        count = sum(section.entries for section in alike)
        notes.append(f"{alike[0].place}{later}: not used: {kind} ({count:,}), as {reason}")
    return notes[:_MOST_KINDS_NAMED]


def holds_sequence(path: FilePath) -> bool:
    """Whether a restraint file has the loop in which NEF or NMR-STAR gives the sequence."""
    loop = r"^[ \t]*+_(nef_sequence|Chem_comp_assembly|Entity_comp_index)\."
    return bool(re.search(loop, read_text(path), re.MULTILINE | re.IGNORECASE))


def are_restraints(text: str, path: FilePath) -> bool:
    """Whether a file holds NMR restraints rather than a distance table."""
    return format_suffix(path) in _SUFFIXES or bool(star_in(text)) or looks_like_restraints(text)
