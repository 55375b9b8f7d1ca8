"""The files of an assignment, each recognised by its content."""

import os
import re
from collections.abc import Iterable

from molgeom.core.spectra import Label, Spectra
from molgeom.core.statements import Stated
from molgeom.io.nmr.files import are_restraints, read_statements
from molgeom.io.nmr.sections import read_sections
from molgeom.io.nmr.sequences import read_sequence
from molgeom.io.nmr.spectra.peak_tables import peak_lists_in
from molgeom.io.nmr.spectra.shift_tables import shifts_in
from molgeom.io.nmr.spectra.star import read_star_spectra
from molgeom.io.nmr.star.syntax import Star, star_span
from molgeom.io.text.files import FilePath, blaming, format_suffix, read_text
from molgeom.validation.errors import InputError

_SEQUENCE_SUFFIXES = (".seq", ".fasta", ".fa")
# The rows of TALOS's angles and of NMRPipe's peaks could pass for shifts or for restraints.
_ANGLE_OR_PEAK_HEADER = re.compile(r"^VARS.*(PHI|X_PPM)", re.MULTILINE)
_PEAK_HEADER = re.compile(r"^VARS.*X_PPM", re.MULTILINE)


def read_spectra(paths: Iterable[FilePath]) -> tuple[Spectra, list[Stated]]:
    """Read the shifts and the peaks, and the sequence and restraints of each file that has any."""
    spectra = Spectra()
    stated = []
    xeasy_atoms = dict[str, Label]()
    # XEASY's peaks refer to the atoms of its shifts, so all that may be peaks is read last.
    deferred = []
    for path in paths:
        text = read_text(path)
        name = os.fspath(path)
        with blaming(path):
            span = star_span(text)
            if span:
                star = Star(text[span], 1 + text.count("\n", 0, span.start))
                read_star_spectra(star, name, spectra)
                stated.append(read_sections(text, name))
                continue
            if format_suffix(path) in _SEQUENCE_SUFFIXES:
                stated.insert(0, read_sequence(path, None))
                continue
            table = None if _ANGLE_OR_PEAK_HEADER.search(text) else shifts_in(text, name)
        if table is None:
            deferred.append((path, text))
        else:
            shifts, atoms = table
            spectra.shifts += shifts
            xeasy_atoms |= atoms

    for path, text in deferred:
        with blaming(path):
            lists = None
            if _PEAK_HEADER.search(text) or not are_restraints(text, path):
                lists = peak_lists_in(text, os.fspath(path), xeasy_atoms)
            if lists is None:
                stated.append(_restraints_of(path))
            elif lists:
                spectra.lists += lists
            else:
                spectra.notes.append(f"{path}: not used, as it has no peaks")
    return spectra, stated


def _restraints_of(path: FilePath) -> Stated:
    """Read a file that is of no other kind. A fault without a line means that it is unknown."""
    try:
        return read_statements(path)
    except InputError as error:
        if error.line:
            raise
        raise InputError("holds no shifts, peaks or restraints in a known format") from None
