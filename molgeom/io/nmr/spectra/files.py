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

_SEQUENCE_SUFFIXES = ".seq", ".fasta", ".fa"


def read_spectra(paths: Iterable[FilePath]) -> tuple[Spectra, list[Stated]]:
    """The shifts and the peaks, and for each file that has any, its sequence and restraints."""
    spectra = Spectra()
    stated = []
    atoms = dict[str, Label]()
    left = []
    for path in paths:
        text = read_text(path)
        name = os.fspath(path)
        with blaming(path):
            span = star_span(text)
            if span:
                star = Star(text[span], 1 + text.count("\n", 0, span.start))
                read_star_spectra(star, name, spectra)
                stated.append(read_sections(text, name))
            elif format_suffix(path) in _SEQUENCE_SUFFIXES:
                stated.insert(0, read_sequence(path, None))
            elif not re.search(r"^VARS.*(PHI|X_PPM)", text, re.MULTILINE) and (
                found := shifts_in(text, name)
            ):
                spectra.shifts += found[0]
                atoms |= found[1]
            else:
                left.append((path, text))
    for path, text in left:  # XEASY's peaks refer to the atoms of its shifts, so they come last.
        with blaming(path):
            is_tabular = re.search(r"^VARS.*X_PPM", text, re.MULTILINE) or not are_restraints(
                text, path
            )
            if is_tabular and (lists := peak_lists_in(text, os.fspath(path), atoms)) is not None:
                spectra.lists += lists
                spectra.notes += [f"{path}: not used, as it has no peaks"] * (not lists)
                continue
            try:
                stated.append(read_statements(path))
            except InputError as error:
                if error.line:
                    raise
                raise InputError("holds no shifts, peaks or restraints in a known format") from None
    return spectra, stated
