"""Lists of shifts from XEASY, Sparky, NMRView and NMRPipe, and the bare rows of the BMRB."""

import re

from molgeom.core.sequence import AMINO_ACIDS
from molgeom.core.spectra import Label, Shift
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

_LARGEST_SHIFT = 900.0  # ppm; XEASY writes 999 for a shift that is unknown
_PPM = r"(?P<ppm>-?\d+(?:\.\d*)?)"
_ATOM = r"(?P<name>[A-Za-z][\w'\"*#%]*)"
_CODE = r"(?P<code>-?\d+)"
_FORMATS = [
    re.compile(pattern.replace(" ", r"\s+") + r"(\s.*)?")
    for pattern in (
        rf"(?P<serial>\d+) {_PPM} [\d.]+ {_ATOM} (?P<chain>[A-Z]?){_CODE}"
        r"( (?P<residue>[A-Z]{3}\S?))?",
        rf"\d+( \S+)? {_CODE} (?P<residue>[A-Za-z]{{3}}) {_ATOM} [HCNP] {_PPM}",
        rf"(?P<residue>[A-Za-z]{{1,3}}){_CODE} {_ATOM} \d+[HCNP] {_PPM}",
        rf"{_CODE}\.{_ATOM} {_PPM}",
        rf"{_CODE} (?P<residue>[A-Za-z]|[A-Z]{{3}}) {_ATOM} (?P<ppm>-?\d+\.\d*)$",
    )
]
_LEAST_MATCHING_FRACTION = 0.6  # of the sampled rows, for a text to be a list of shifts
_SAMPLED_ROWS = 200


def shifts_in(text: str, path: str) -> tuple[list[Shift], dict[str, Label]] | None:
    """Read the shifts, and XEASY's atoms by their numbers. None if the text is no such list."""
    lines = [line.strip() for line in text.split("\n")]
    rows = {k: row for k, row in enumerate(lines, 1) if re.match(r"[A-Za-z]{0,3}-?\d", row)}
    sample = list(rows.values())[:_SAMPLED_ROWS]

    def matching_rows(pattern: re.Pattern[str]) -> int:
        return sum(1 for row in sample if pattern.fullmatch(row))

    pattern = max(_FORMATS, key=matching_rows)
    if matching_rows(pattern) <= _LEAST_MATCHING_FRACTION * len(sample):
        return None

    shifts = []
    atoms = {}
    for line, row in rows.items():
        match = pattern.fullmatch(row)
        if not match:
            raise InputError(f"{quoted(row)} is no shift, as the other rows are", line=line)
        cells = match.groupdict("")
        residue = cells.get("residue", "").upper()
        name = cells["name"].upper()
        atoms[cells.get("serial", "")] = cells["code"], name
        ppm = float(cells["ppm"])
        if abs(ppm) < _LARGEST_SHIFT:
            chain = cells.get("chain", "")
            residue_name = AMINO_ACIDS.get(residue, residue)
            source = f"{path}, line {line}"
            shifts.append(Shift(chain, cells["code"], residue_name, name, ppm, source))
    return shifts, atoms
