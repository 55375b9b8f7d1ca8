"""Restraint files of any format, recognised by content."""

import os
import re

from molgeom.core.errors import InputError
from molgeom.core.statements import Stated
from molgeom.io.files import FilePath, blaming, format_suffix, read_text
from molgeom.io.mmcif import is_mmcif
from molgeom.io.nmr.cyana import is_cyana, read_cyana
from molgeom.io.nmr.nef import read_nef
from molgeom.io.nmr.nmrstar import read_nmrstar
from molgeom.io.nmr.star import Star
from molgeom.io.nmr.xplor import is_xplor, read_xplor


def read_statements(path: FilePath) -> Stated:
    text, name = read_text(path), os.fspath(path)
    with blaming(path):
        if is_mmcif(text):
            nef = re.search(r"^\s*_nef_", text, re.MULTILINE)
            return (read_nef if nef else read_nmrstar)(Star(text), name)
        if is_xplor(text):
            return read_xplor(text, name)
        if is_cyana(text):
            return read_cyana(text, name, format_suffix(path))
        raise InputError("holds no restraints in NEF, NMR-STAR, XPLOR or CYANA format")


def holds_sequence(path: FilePath) -> bool:
    return is_mmcif(read_text(path))


def holds_restraints(path: FilePath) -> bool:
    """As opposed to a distance table."""
    text = read_text(path)
    return format_suffix(path) in (".upl", ".lol", ".aco") or is_mmcif(text) or is_xplor(text)
