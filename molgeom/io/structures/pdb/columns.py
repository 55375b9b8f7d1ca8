"""Where the fields of the records of a PDB file lie. The format counts its columns from 1."""


def _columns(first: int, last: int) -> slice:
    return slice(first - 1, last)


RECORD_NAME = _columns(1, 6)
SERIAL = _columns(7, 11)
ATOM_NAME = _columns(13, 16)
RESIDUE_NAME = _columns(18, 20)
# Column 21 is officially blank. Programs use it to lengthen the residue name or the chain name.
SPARE_COLUMN = _columns(21, 21)
LONG_RESIDUE_NAME = _columns(18, 21)
CHAIN = _columns(22, 22)
RESIDUE_NUMBER = _columns(23, 26)
RESIDUE_CODE = _columns(23, 27)  # with the insertion code
WHOLE_RESIDUE = _columns(18, 27)  # name, chain, number and insertion code
COORDINATES = (_columns(31, 38), _columns(39, 46), _columns(47, 54))
UP_TO_COORDINATES = _columns(1, 54)
OCCUPANCY = _columns(55, 60)
B_FACTOR = _columns(61, 66)
SEGMENT = _columns(73, 76)
ELEMENT = _columns(77, 78)
CHARGE = _columns(79, 80)

# LINK has its first atom in the columns above, and its second so many columns further on.
SECOND_OF_LINK = 30
CYSTEINES = (_columns(16, 22), _columns(30, 36))  # of SSBOND, from chain to insertion code
AFTER_CIS = _columns(30, 36)  # the second residue of CISPEP, likewise
SYMMETRIES = (_columns(60, 65), _columns(67, 72))  # of the two atoms of a LINK or an SSBOND
CONNECTED = tuple(_columns(first, first + 4) for first in range(7, 32, 5))  # an atom, and four more
