"""Restraint files of any format, recognised by content."""

import os
import re

from molgeom.core.statements import Stated
from molgeom.io.nmr.cyana import is_cyana, read_cyana
from molgeom.io.nmr.nef import read_nef
from molgeom.io.nmr.nmrstar import read_nmrstar
from molgeom.io.nmr.star import Star
from molgeom.io.nmr.xplor import read_xplor
from molgeom.io.text.files import FilePath, blaming, format_suffix, read_text
from molgeom.io.text.format_detection import expecting, is_xplor, star_in
from molgeom.validation.errors import InputError


def read_statements(path: FilePath) -> Stated:
    """Read the restraints of one file, and its sequence if it has one."""
    text, name = read_text(path), os.fspath(path)
    with blaming(path), expecting("NMR restraints", text):
        if star := star_in(text):
            is_nef = re.search(r"^[ \t]*+_nef_", text, re.MULTILINE)
            read = read_nef if is_nef else read_nmrstar
            stated = read(Star(star), name)
            if stated.residues or stated.statements or stated.notes:
                return stated
        elif is_xplor(text):
            return read_xplor(text, name)
        elif is_cyana(text):
            return read_cyana(text, name, format_suffix(path))
        raise InputError("holds no restraints in NEF, NMR-STAR, XPLOR or CYANA format")


def holds_sequence(path: FilePath) -> bool:
    """Whether a restraint file is NEF or NMR-STAR, the formats that include the sequence."""
    return bool(star_in(read_text(path)))


def are_restraints(text: str, path: FilePath) -> bool:
    """Whether a file holds NMR restraints rather than a distance table."""
    return format_suffix(path) in (".upl", ".lol", ".aco") or bool(star_in(text)) or is_xplor(text)
