"""Telling kinds of file apart by their content, and so noticing one given in the wrong place."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from molgeom.validation.errors import InputError

_BEGINNING = 2**22  # characters; more than any header
_ASSIGN = r"(?i:[ \t]*+assi(g|gn)?\s*+[({])"
_KINDS = {
    "a structure, for `molgeom rebuild` or `distances`": (
        r"_atom_site\.Cartn_x|(ATOM  |HETATM).{24}[ \d-]{4}\.\d{3}"
    ),
    "NMR restraints, for `molgeom fold`": (
        rf"[ \t]*+(_nef_\w++\.|_Gen_dist_constraint\.)|{_ASSIGN}"
        r"|( *+-?\d++ ++[A-Z]{3}\S*+ ++[A-Z]\S*+){2} ++\d"
    ),
    "a distance table, for `molgeom solve`": r"\A\W*+i\W++j\W++(distance|lower|upper)",
    "a study, for `molgeom study`": r"structures *+=",
    "a sequence, to be given as `sequence` beside restraints": r"\A>.*+\n[A-Z]{5}",
}


def star_in(text: str) -> str:
    """mmCIF, NEF or NMR-STAR text with any title above it blanked; "" if this is none."""
    if not (block := _find(r"[ \t]*+(?i:data_)\S*+\s++(#.*+\s++)*+(_|(?i:loop_|save_))", text)):
        return ""
    return "\n" * text.count("\n", 0, block.start()) + text[block.start() :]


def is_xplor(text: str) -> bool:
    return bool(_find(_ASSIGN, text))


@contextmanager
def expecting(wanted: str, text: str) -> Iterator[None]:
    """If reading fails and the file is plainly of another kind, say that instead."""
    try:
        yield
    except InputError:
        kinds = [kind for kind, sign in _KINDS.items() if _find(sign, text)]
        if not kinds or any(kind.startswith(wanted) for kind in kinds):
            raise
        raise InputError(f"expected {wanted}, but this looks like {kinds[0]}") from None


def _find(line_start: str, text: str) -> re.Match[str] | None:
    return re.compile(f"^(?:{line_start})", re.MULTILINE).search(text, 0, _BEGINNING)
