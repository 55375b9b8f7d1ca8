"""Where the fields of an ATOM or HETATM record lie. The format counts its columns from 1."""


def _columns(first: int, last: int) -> slice:
    return slice(first - 1, last)


RECORD_NAME = _columns(1, 6)
RESIDUE_NAME = _columns(18, 20)
# Column 21 is officially blank. Programs use it to lengthen the residue name or the chain name.
SPARE_COLUMN = _columns(21, 21)
LONG_RESIDUE_NAME = _columns(18, 21)
CHAIN = _columns(22, 22)
RESIDUE_NUMBER = _columns(23, 26)
WHOLE_RESIDUE = _columns(18, 27)  # name, chain, number and insertion code
COORDINATES = (_columns(31, 38), _columns(39, 46), _columns(47, 54))
UP_TO_COORDINATES = _columns(1, 54)
SEGMENT = _columns(73, 76)
ELEMENT = _columns(77, 78)
