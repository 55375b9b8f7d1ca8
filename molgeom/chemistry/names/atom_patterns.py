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
_XPLOR_WILDCARDS = {"*": ".*", "%": ".", "#": r"\d*", "+": r"\d"}
_CACHE_SIZE = 2**14  # names and residues; a large file has a few thousand


@lru_cache(maxsize=_CACHE_SIZE)
def xplor_pattern(text: str) -> re.Pattern[str]:
    """The regular expression for a name with XPLOR's wildcards."""
    # The text is cut short and runs of * are merged, so that no match can take long.
    text = re.sub(r"\*+", "*", text[:LONGEST_NAME])
    return re.compile("".join(_XPLOR_WILDCARDS.get(letter, re.escape(letter)) for letter in text))


@lru_cache(maxsize=_CACHE_SIZE)
def meant_in_xplor(text: str, residue: str, names: tuple[str, ...], old: bool) -> list[str]:
    """Those of a residue's `names` that XPLOR's `name` selects. With `old`, its spellings count."""
    if old and re.fullmatch(r"H[25]'[#+%]", text):  # from when they were H5'1 and H5'2
        return matching(f"{text[:-1]}%", residue, names)
    fits = xplor_pattern(text).fullmatch
    matches = [name for name in names if fits(name) or (old and fits(old_name(name, names)))]
    has_wildcard = any(letter in _XPLOR_WILDCARDS for letter in text)
    if matches or has_wildcard:
        return matches
    return meant_by_name(text, residue, names, old)


@lru_cache(maxsize=_CACHE_SIZE)
def meant_by_name(text: str, residue: str, names: tuple[str, ...], old: bool) -> list[str]:
    """As `matching`, but a name that no atom has is then read as a person would read it.

    That is as another program's spelling, or as a group of protons without its wildcard.
    """
    matches = matching(text, residue, names, old)
    if matches or not old or len(text) > LONGEST_NAME:
        return matches

    respelt = _respellings().get((residue, text)) or standard_atom_name(residue, text)
    if respelt in names:
        return [respelt]
    if re.fullmatch(r"[HC][A-Z]\d?|H[A-Z]\d?[#*%]", text):
        stem = text.rstrip("#*%")
        matches = matching(f"{stem}%", residue, names) or matching(stem, residue, names)
        if matches:
            return matches

    # Each laboratory has its own names for the protons of a modified residue, so such a name is
    # taken to mean all protons at its position.
    is_modified = residue not in STANDARD_RESIDUES and residue in templates()
    if is_modified and templates()[residue].in_polymer and re.fullmatch(r"H[A-Z]\d+", text):
        return matching(f"{text[:2]}%", residue, names)
    return []


@cache
def _respellings() -> dict[tuple[str, str], str]:
    table = data_table("names")["other_spellings"]
    return {(residue, old): new for residue in table for old, new in table[residue].items()}
