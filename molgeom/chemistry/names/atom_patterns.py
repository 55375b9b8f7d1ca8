"""The atoms that a name in a restraint file means, with XPLOR's wildcards and common shorthands."""

import re
from functools import cache, lru_cache

from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.names.nomenclature import (
    LONGEST_NAME,
    matching,
    old_name,
    standard_atom_name,
)
from molgeom.core.sequence import STANDARD_RESIDUES

# XPLOR's wildcards as regular expressions.
_WILDCARDS = {"*": ".*", "%": ".", "#": r"\d*", "+": r"\d"}
_REMEMBERED = 2**14  # names and residues; a large file has a few thousand


@lru_cache(maxsize=_REMEMBERED)
def xplor_pattern(text: str) -> re.Pattern[str]:
    """Runs of * are merged and the text is cut short, so that no match can take long."""
    return re.compile(
        "".join(_WILDCARDS.get(c, re.escape(c)) for c in re.sub(r"\*+", "*", text[:LONGEST_NAME]))
    )


@lru_cache(maxsize=_REMEMBERED)
def meant_in_xplor(text: str, residue: str, names: tuple[str, ...], old: bool) -> list[str]:
    """Those of a residue's `names` that XPLOR's `name` selects. With `old`, its spellings count."""
    if old and re.fullmatch(r"H[25]'[#+%]", text):  # from when they were H5'1 and H5'2
        return matching(f"{text[:-1]}%", residue, names)
    fits = xplor_pattern(text).fullmatch
    found = [name for name in names if fits(name) or (old and fits(old_name(name, names)))]
    if found:
        return found
    return meant_by_name(text, residue, names, old) if not set(text) & set(_WILDCARDS) else []


@lru_cache(maxsize=_REMEMBERED)
def meant_by_name(text: str, residue: str, names: tuple[str, ...], old: bool) -> list[str]:
    """As `matching`, but a name that no atom has is then read as a person would read it.

    That is as another program's spelling, or as a group of protons without its wildcard.
    """
    found = matching(text, residue, names, old)
    if found or not old or len(text) > LONGEST_NAME:
        return found
    respelt = _respellings().get((residue, text)) or standard_atom_name(residue, text)
    if respelt in names:
        return [respelt]
    if re.fullmatch(r"[HC][A-Z]\d?|H[A-Z]\d?[#*%]", text):
        stem = text.rstrip("#*%")
        found = matching(f"{stem}%", residue, names) or matching(stem, residue, names)
        if found:
            return found
    # Each laboratory has its own names for the protons of a modified residue. The group is safe.
    is_modified = residue not in STANDARD_RESIDUES and residue in templates()
    if is_modified and templates()[residue].in_polymer and re.fullmatch(r"H[A-Z]\d+", text):
        return matching(f"{text[:2]}%", residue, names)
    return []


@cache
def _respellings() -> dict[tuple[str, str], str]:
    table = data_table("names")["other_spellings"]
    return {(residue, old): new for residue in table for old, new in table[residue].items()}
