"""What programs for simulation make of the PDB format, brought back to its rules."""

import re
import string

import numpy as np

from molgeom.arrays import Texts
from molgeom.io.structures.pdb import columns

_ATOM = re.compile(r"^(?:ATOM|HETATM).*", re.MULTILINE)
_NUMBER = r"\s*(-?\d+\.\d+)"
_PRECISE = r"\s*-?\d+\.\d{3,}"
# PQR ends in a charge and a radius, which have more decimals than an occupancy or a B-factor.
_PQR = re.compile(
    r"(ATOM|HETATM)\s*\d+\s+(\S{1,4})\s+(\S{1,4})\s+(?:([A-Za-z])\s*)?(-?\d{1,4})([A-Z]?)\s"
    rf"{_NUMBER}{_NUMBER}{_NUMBER}{_PRECISE}{_PRECISE}(?:\s+[A-Za-z]{{1,2}})?\s*"
)
_HEXADECIMAL = re.compile(r"^(?:ATOM  |HETATM).{16}[1-9](?=\d{0,2}[a-f])[0-9a-f]{3}", re.MULTILINE)
_FIRST_FIVE_DIGIT = 10_000  # the first residue number that four digits cannot hold


def in_standard_columns(text: str) -> str | None:
    """The text with its atom records mended, line for line; None if it is no known variant."""
    if all(map(_PQR.fullmatch, _ATOM.findall(text))):
        return _ATOM.sub(lambda line: _from_pqr(line[0]), text)
    return _from_hexadecimal(text) if _HEXADECIMAL.search(text) else None


def _from_pqr(line: str) -> str:
    fields = _PQR.fullmatch(line)
    assert fields
    record, name, residue, chain, number, code, *position = fields.groups("")
    coords = "".join(f"{float(value):8.3f}" for value in position)
    name = name if len(name) == 4 else f" {name}"
    before_chain = f"{record:6}{1:5} {name:4} {residue:>3}".ljust(columns.CHAIN.start)
    return f"{before_chain}{chain:1}{number:>4}{code:4}{coords}"


def _from_hexadecimal(text: str) -> str:
    """VMD goes on from 9999 with 2710, 2711 … 271a. Those numbers become hybrid-36."""
    previous = ""
    is_hexadecimal = False

    field = columns.RESIDUE_NUMBER

    def mended(record: re.Match[str]) -> str:
        nonlocal previous, is_hexadecimal
        line = record[0]
        cell = line[field]
        value = int(cell, 16) if re.fullmatch("[0-9a-f]{4}", cell) else 0
        may_be_hexadecimal = is_hexadecimal or previous == "9999" or not cell.strip().isdigit()
        previous = cell
        is_hexadecimal = may_be_hexadecimal and value >= _FIRST_FIVE_DIGIT and cell != "9999"
        if not is_hexadecimal:
            return line
        hybrid = np.base_repr(value - _FIRST_FIVE_DIGIT + int("A000", 36), 36)
        return line[: field.start] + hybrid + line[field.stop :]

    return _ATOM.sub(mended, text)


def letters_for(segments: list[str], taken: set[str]) -> list[str]:
    """A chain's name for each segment: its last letter, as in PROA, or else the next free one."""
    letters = [name[-1] for name in segments]
    if len(set(letters) - taken) == len(letters) and all(map(str.isalpha, letters)):
        return letters
    alphabet = string.ascii_uppercase + string.ascii_lowercase
    return [letter for letter in alphabet if letter not in taken]


def chains_with_twins(chains: Texts, segments: Texts, labels: Texts) -> list[str]:
    """The chains in which two segments have an atom of the same residue number and name."""
    first_segment: dict[tuple[str, str], str] = {}
    with_twins = set()
    for chain, label, segment in zip(
        chains.tolist(), labels.tolist(), segments.tolist(), strict=True
    ):
        if first_segment.setdefault((chain, label), segment) != segment:
            with_twins.add(chain)
    return sorted(with_twins)
