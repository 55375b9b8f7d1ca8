"""Telling kinds of file apart by their content, and so noticing one given in the wrong place."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from molgeom.validation.errors import InputError

_SEARCHED_LENGTH = 2**22  # characters, which is more than any header has
_XPLOR_ASSIGN = r"(?i:[ \t]*+assi(g|gn)?\s*+[({])"
_CYANA_LIMIT = r"( *+-?\d++ ++[A-Z]{3}\S*+ ++[A-Z]\S*+){2} ++\d"
_STAR_RESTRAINT_TAG = (
    r"[ \t]*+(_nef_\w++\.|_Gen_dist_constraint\.|_Torsion_angle_constraint\.|_RDC_)"
)
_TALOS_COLUMNS = r"VARS\s++RESID\s++RESNAME\s++PHI\s"
_RESTRAINTS = f"{_STAR_RESTRAINT_TAG}|{_XPLOR_ASSIGN}|{_CYANA_LIMIT}|{_TALOS_COLUMNS}"
# A line data_…, any comments, and then a tag, a loop or a save frame.
_STAR_BLOCK = r"[ \t]*+(?i:data_)\S*+\s++(#.*+\s++)*+(_|(?i:loop_|save_))"


class _FileKind(NamedTuple):
    """A kind of file, where to use it, and a pattern for the start of a line that reveals it."""

    name: str
    use: str
    signature: str


_FILE_KINDS = (
    _FileKind(
        name="a structure",
        use="for `molgeom rebuild` or `distances`",
        signature=r"_atom_site\.Cartn_x|(ATOM  |HETATM).{24}[ \d-]{4}\.\d{3}",
    ),
    _FileKind(
        name="NMR restraints",
        use="for `molgeom fold`",
        signature=_RESTRAINTS,
    ),
    _FileKind(
        name="a distance table",
        use="for `molgeom solve`",
        signature=r"\A\W*+i\W++j\W++(distance|lower|upper)",
    ),
    _FileKind(name="a study", use="for `molgeom study`", signature=r"structures *+="),
    _FileKind(
        name="a sequence",
        use="to be given as `sequence` beside restraints",
        signature=r"\A>.*+\n[A-Z]{5}",
    ),
)


def star_in(text: str) -> str:
    """Extract STAR text, which is mmCIF, NEF or NMR-STAR, or return "" if there is none.

    Any title above it is replaced by blank lines, so that the lines keep their numbers.
    """
    # The first tests are much quicker than the pattern, and few PDB files pass them.
    if "_" not in text or "data_" not in text[:_SEARCHED_LENGTH].lower():
        return ""
    block = _find_line(_STAR_BLOCK, text)
    if not block:
        return ""
    return "\n" * text.count("\n", 0, block.start()) + text[block.start() :]


def is_xplor(text: str) -> bool:
    """Whether the text has an `assign` statement or a planar group of XPLOR or CNS anywhere."""
    return bool(re.search(r"\b(assi(g|gn)?\s*+[({]|group\s++(sele|weig))", text, re.IGNORECASE))


def looks_like_restraints(text: str) -> bool:
    """Whether the text has a line that only NMR restraints have."""
    return bool(_find_line(_RESTRAINTS, text))


@contextmanager
def expecting(wanted: str, text: str) -> Iterator[None]:
    """If reading fails and the file is plainly of another kind, say that instead.

    `wanted` names the kind that is being read, as `_FILE_KINDS` does if it lists that kind.
    """
    try:
        yield
    except InputError:
        kinds = [kind for kind in _FILE_KINDS if _find_line(kind.signature, text)]
        if not kinds or any(kind.name == wanted for kind in kinds):
            raise
        cause = f"expected {wanted}, but this looks like {kinds[0].name}, {kinds[0].use}"
        raise InputError(cause) from None


def _find_line(line_start: str, text: str) -> re.Match[str] | None:
    return re.compile(f"^(?:{line_start})", re.MULTILINE).search(text, 0, _SEARCHED_LENGTH)
