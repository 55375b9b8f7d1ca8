"""What programs for simulation make of the PDB format, brought back to its rules."""

import re
import string

import numpy as np

from molgeom.arrays import Texts

_ATOM = re.compile(r"^(?:ATOM|HETATM).*", re.MULTILINE)
_NUMBER = r"\s*(-?\d+\.\d+)"
_PRECISE = r"\s*-?\d+\.\d{3,}"
# PQR ends in a charge and a radius, which have more decimals than an occupancy or a B-factor.
_PQR = re.compile(
    r"(ATOM|HETATM)\s*\d+\s+(\S{1,4})\s+(\S{1,4})\s+(?:([A-Za-z])\s*)?(-?\d{1,4})([A-Z]?)\s"
    rf"{_NUMBER}{_NUMBER}{_NUMBER}{_PRECISE}{_PRECISE}(?:\s+[A-Za-z]{{1,2}})?\s*"
)
_HEXADECIMAL = re.compile(r"^(?:ATOM  |HETATM).{16}[1-9](?=\d{0,2}[a-f])[0-9a-f]{3}", re.MULTILINE)
_FIRST_BEYOND = 10_000  # the first residue number that four digits cannot hold


def in_standard_columns(text: str) -> str | None:
    """The text with its atom records mended, line for line; None if it is no known variant."""
    if all(map(_PQR.fullmatch, _ATOM.findall(text))):
        return _ATOM.sub(lambda line: _from_pqr(line[0]), text)
    return _from_hexadecimal(text) if _HEXADECIMAL.search(text) else None


def _from_pqr(line: str) -> str:
    found = _PQR.fullmatch(line)
    assert found
    record, name, residue, chain, number, code, *position = found.groups("")
    coords = "".join(f"{float(value):8.3f}" for value in position)
    name = name if len(name) == 4 else f" {name}"
    return (
        f"{record:6}{1:5} {name:4} {residue:>3}".ljust(21) + f"{chain:1}{number:>4}{code:4}{coords}"
    )


def _from_hexadecimal(text: str) -> str:
    """VMD goes on from 9999 with 2710, 2711 … 271a. Those numbers become hybrid-36."""
    previous = ""
    is_beyond = False

    def mended(found: re.Match[str]) -> str:
        nonlocal previous, is_beyond
        line = found[0]
        cell = found[0][22:26]
        value = int(cell, 16) if re.fullmatch("[0-9a-f]{4}", cell) else 0
        follows = is_beyond or previous == "9999" or not cell.strip().isdigit()
        previous = cell
        is_beyond = follows and value >= _FIRST_BEYOND and cell != "9999"
        hybrid = np.base_repr(max(value - _FIRST_BEYOND, 0) + int("A000", 36), 36)
        return line[:22] + hybrid + line[26:] if is_beyond else line

    return _ATOM.sub(mended, text)


def letters_for(segments: list[str], taken: set[str]) -> list[str]:
    """A chain's name for each segment: its last letter, as in PROA, or else the next free one."""
    letters = [name[-1] for name in segments]
    if len(set(letters) - taken) == len(letters) and all(map(str.isalpha, letters)):
        return letters
    return [x for x in string.ascii_uppercase + string.ascii_lowercase if x not in taken]


def chains_with_twins(chains: Texts, segments: Texts, labels: Texts) -> list[str]:
    """The chains in which two segments have an atom of the same residue number and name."""
    seen: dict[tuple[str, str], str] = {}
    atoms = dict.fromkeys(zip(chains.tolist(), labels.tolist(), segments.tolist(), strict=True))
    return sorted({c for c, n, segment in atoms if seen.setdefault((c, n), segment) != segment})
