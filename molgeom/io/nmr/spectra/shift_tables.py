"""Lists of shifts from XEASY, Sparky, NMRView and NMRPipe, and the bare rows of the BMRB."""

import re

from molgeom.core.sequence import AMINO_ACIDS
from molgeom.core.spectra import Label, Shift
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

UNASSIGNED = 900.0  # XEASY writes 999 for a shift that is unknown
_PPM = r"(?P<ppm>-?\d+(?:\.\d*)?)"
_ATOM = r"(?P<name>[A-Za-z][\w'\"*#%]*)"
_CODE = r"(?P<code>-?\d+)"
_FORMATS = [
    re.compile(pattern.replace(" ", r"\s+") + r"(\s.*)?")
    for pattern in (
        rf"(?P<serial>\d+) {_PPM} [\d.]+ {_ATOM} (?P<chain>[A-Z]?){_CODE}"
        r"( (?P<kind>[A-Z]{3}\S?))?",
        rf"\d+( \S+)? {_CODE} (?P<kind>[A-Za-z]{{3}}) {_ATOM} [HCNP] {_PPM}",
        rf"(?P<kind>[A-Za-z]{{1,3}}){_CODE} {_ATOM} \d+[HCNP] {_PPM}",
        rf"{_CODE}\.{_ATOM} {_PPM}",
        rf"{_CODE} (?P<kind>[A-Za-z]|[A-Z]{{3}}) {_ATOM} (?P<ppm>-?\d+\.\d*)$",
    )
]
LEAST_MATCHING = 0.6  # of the rows, for a text to be a list of shifts


def shifts_in(text: str, path: str) -> tuple[list[Shift], dict[str, Label]] | None:
    """The shifts, and XEASY's atoms by their numbers. None if the text is no such list."""
    lines = enumerate((line.strip() for line in text.split("\n")), 1)
    rows = {k: row for k, row in lines if re.match(r"[A-Za-z]{0,3}-?\d", row)}
    sample = list(rows.values())[:200]
    pattern = max(_FORMATS, key=lambda form: sum(bool(form.fullmatch(row)) for row in sample))
    if sum(bool(pattern.fullmatch(row)) for row in sample) <= LEAST_MATCHING * len(sample):
        return None
    shifts = []
    atoms = {}
    for line, row in rows.items():
        found = pattern.fullmatch(row)
        if not found:
            raise InputError(f"{quoted(row)} is no shift, as the other rows are", line=line)
        cells = found.groupdict("")
        kind = cells.get("kind", "").upper()
        name = cells["name"].upper()
        atoms[cells.get("serial", "")] = cells["code"], name
        ppm = float(cells["ppm"])
        if abs(ppm) < UNASSIGNED:
            residue = cells.get("chain", ""), cells["code"], AMINO_ACIDS.get(kind, kind)
            shifts.append(Shift(*residue, name, ppm, f"{path}, line {line}"))
    return shifts, atoms
