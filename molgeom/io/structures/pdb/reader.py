"""Reading the PDB format.

gemmi reads a damaged number as 0, and merges residues whose labels repeat. So the records are
checked and rewritten before it gets them. For the atoms that is done to all lines at once, on a
table of their bytes with one row for each.
"""

import re
import string
from dataclasses import replace

import gemmi
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from molgeom.arrays import Ints, Mask, Texts
from molgeom.chemistry.names.naming import is_monomer, is_water, where
from molgeom.geometry.grouping import run_numbers
from molgeom.io.structures.completeness import require_whole_pdb
from molgeom.io.structures.from_gemmi import by_model, listed_atoms
from molgeom.io.structures.listed_atoms import ListedAtoms
from molgeom.io.structures.pdb import columns
from molgeom.io.structures.pdb.variants import chains_with_twins, in_standard_columns, letters_for
from molgeom.io.structures.records import pdb_records
from molgeom.validation.errors import InputError

_AtomRecords = NDArray[np.uint8]  # (lines, _WIDTH), padded with blanks

_WIDTH = 80
# The occupancy and the B-factor both have two decimals.
_DECIMAL_POINTS = [columns.OCCUPANCY.stop - 3, columns.B_FACTOR.stop - 3]
_BLANK = ord(" ")
_NEWLINE = ord("\n")
_TAB = ord("\t")
_NOT_ASCII = re.compile(r"[^\0-\x7f]")  # Each becomes one unprintable byte, to keep the columns.
_LETTERS = np.frombuffer(string.ascii_letters.encode(), np.uint8)
# Numbers are checked by their shape, in which all digits are alike and so are all capitals.
_TO_SHAPE = bytes.maketrans(
    (string.digits + string.ascii_uppercase).encode(), b"0" * 10 + b"A" * 26
)

_COORDINATE = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+) *")
_RESIDUE_NUMBER = re.compile(r" *-?\d+ *|[A-Z][0-9A-Z]{3}")  # decimal or hybrid-36
# An atom record that is indented or in lower case, which gemmi would silently skip.
_MISPLACED_ATOM = re.compile(r"\s*+(ATOM|HETATM) *+\d++ .{15,25}\d\.\d{3}", re.IGNORECASE)
# Some programs separate models with END alone, so END ends a model and not the file.
_TERMINATORS = {"TER": "TER", "ENDMDL": "ENDMDL", "END": "ENDMDL"}
_SHORTEST_RECORD = 3  # characters, as in TER and END


def pdb_models(text: str) -> list[ListedAtoms]:
    """Parse PDB text into the atoms of each model."""
    try:
        atoms, atom_lines, others = _checked_records(text)
    except InputError:
        mended = in_standard_columns(text)
        if mended is None:
            raise
        text = mended
        atoms, atom_lines, others = _checked_records(text)
    _chains_from_segments(atoms)
    has_properties = bool((atoms[:, _DECIMAL_POINTS] == ord(".")).all())
    charges = _charges(atoms)
    _number_residues(atoms, has_properties)
    long_names = _cut_long_names(atoms)

    lines = np.concatenate([atom_lines, list(others)]).astype(np.int64)
    padded = "".join(record.ljust(_WIDTH) for record in others.values()).encode()
    order = np.argsort(lines, kind="stable")
    records = np.vstack([atoms, np.frombuffer(padded, np.uint8).reshape(-1, _WIDTH)])[order]
    records[:, -1] = _NEWLINE
    try:
        hierarchy = gemmi.read_pdb_string(records.tobytes())
    except RuntimeError as error:
        raise _from_gemmi_message(str(error), lines[order]) from None

    require_whole_pdb(text)
    listed = listed_atoms(hierarchy)._replace(records=pdb_records(text))
    if has_properties and listed.properties is not None:
        listed.properties[:, 2] = charges
    else:
        listed = listed._replace(properties=None)
    if long_names is not None:
        names = np.where(long_names != "", long_names, listed.atoms.residue_name)
        listed = listed._replace(atoms=replace(listed.atoms, residue_name=names))
    return by_model(listed, hierarchy)


def _checked_records(text: str) -> tuple[_AtomRecords, Ints, dict[int, str]]:
    """The atom records with their line numbers, and by line those that end a chain or a model."""
    ascii_text = text if text.isascii() else _NOT_ASCII.sub("\x7f", text)
    data = np.frombuffer(ascii_text.encode() + b"\n" * _WIDTH, np.uint8)
    ends = np.flatnonzero(data[: len(ascii_text) + 1] == _NEWLINE)
    lengths = np.diff(ends, prepend=-1) - 1
    lines = np.flatnonzero(lengths >= _SHORTEST_RECORD)
    starts = (ends - lengths)[lines]
    ends = ends[lines]

    heads = sliding_window_view(data, columns.RECORD_NAME.stop)[starts]
    names = heads.view(f"S{heads.shape[1]}").ravel()
    # A title may begin with a word such as "ATOMs".
    is_small_letter = np.isin(heads[:, 4], list(string.ascii_lowercase.encode()))
    is_atom = np.strings.startswith(names, b"ATOM") & ~is_small_letter
    is_atom |= names == b"HETATM"
    # Nothing after a record that is too short is read, which keeps the table smaller than the text.
    is_short = is_atom & (ends - starts < columns.UP_TO_COORDINATES.stop)
    is_atom &= np.cumsum(is_short) == 0

    atoms = sliding_window_view(data, _WIDTH)[starts[is_atom]]
    widths = (ends - starts)[is_atom, None].clip(0, _WIDTH).astype(np.uint8)
    atoms[np.arange(_WIDTH, dtype=np.uint8) >= widths] = _BLANK  # what follows the end of the line
    needs_a_look = ~np.isin(names, [b"ANISOU", b"REMARK", b"CONECT"])
    needs_a_look[is_atom] = ~_are_well_formed(atoms)

    others = {}
    for k in np.flatnonzero(needs_a_look).tolist():
        line = text[starts[k] : ends[k]]
        number = int(lines[k]) + 1
        if is_atom[k] or is_short[k]:
            _check_atom(line, number)
        elif line.startswith("MODEL"):
            others[number] = f"MODEL {number:8}"  # Models count by position, not by their numbers.
        elif _MISPLACED_ATOM.match(line):
            raise InputError("an atom record must begin in column 1, in capitals", line=number)
        else:
            name = line[columns.RECORD_NAME].rstrip()
            if name in _TERMINATORS:
                others[number] = _TERMINATORS[name]
    return atoms, lines[is_atom] + 1, others


def _are_well_formed(atoms: _AtomRecords) -> Mask:
    """Which records pass `_check_atom`."""
    used = np.ascontiguousarray(atoms[:, columns.UP_TO_COORDINATES])
    unprintable = used - np.uint8(_BLANK) > ord("~") - _BLANK  # Lower codes wrap around.
    passes = np.ones(len(atoms), dtype=bool)
    passes[np.flatnonzero(unprintable) // used.shape[1]] = False
    fields = [(field, _COORDINATE) for field in columns.COORDINATES]
    for field, pattern in (*fields, (columns.RESIDUE_NUMBER, _RESIDUE_NUMBER)):
        # Each shape is viewed as one integer, so that the few different ones are quickly found.
        width = field.stop - field.start
        shapes = np.frombuffer(used[:, field].tobytes().translate(_TO_SHAPE), f"u{width}")
        faulty = [
            shape for shape in np.unique(shapes) if not pattern.fullmatch(shape.tobytes().decode())
        ]
        if faulty:
            passes &= ~np.isin(shapes, faulty)
    return passes


def _check_atom(line: str, number: int) -> None:
    if len(line) < columns.UP_TO_COORDINATES.stop:
        raise InputError("the atom record ends before its coordinates do; cut short?", line=number)
    used = line[columns.UP_TO_COORDINATES]
    if not used.isascii() or not used.isprintable():
        raise InputError("the atom record has a tab or a character that is not ASCII", line=number)
    for field in columns.COORDINATES:
        if not _COORDINATE.fullmatch(line[field]):
            raise InputError(
                f"columns {field.start + 1}–{field.stop} should hold a coordinate, not "
                f"{line[field]!r}; are the columns shifted?",
                line=number,
            )
    cell = line[columns.RESIDUE_NUMBER]
    if not _RESIDUE_NUMBER.fullmatch(cell):
        raise InputError(f"columns 23–26 should hold a residue number, not {cell!r}", line=number)


def _field(atoms: _AtomRecords, field: slice) -> Texts:
    return atoms[:, field].astype(np.uint32, order="C").view(f"U{field.stop - field.start}").ravel()


def _chains_from_segments(atoms: _AtomRecords) -> None:
    """XPLOR and CHARMM name segments, and leave the chain blank or give all the same letter."""
    if np.all(atoms[:, columns.SEGMENT] == atoms[:1, columns.SEGMENT]):
        return
    chains = _field(atoms, columns.CHAIN)
    segment_of_atom = np.strings.strip(_field(atoms, columns.SEGMENT))
    is_atom = atoms[:, 0] == ord("A")  # HETATM records may have chains of their own.
    shared = [" "]
    if np.any(chains[is_atom] != " "):
        residue_names = _field(atoms, columns.LONG_RESIDUE_NAME)
        is_atom &= ~where(lambda name: is_water(name.strip()), residue_names)
        codes = _field(atoms, columns.RESIDUE_CODE)
        labels = np.strings.add(codes, _field(atoms, columns.ATOM_NAME))
        shared = chains_with_twins(chains[is_atom], segment_of_atom[is_atom], labels[is_atom])

    is_split = np.isin(chains, shared)
    names = dict.fromkeys(segment_of_atom[is_split].tolist())
    segments = [name for name in names if name and name.isprintable()]
    taken = set() if shared == [" "] else set(chains[~is_split].tolist())
    letters = letters_for(segments, taken)
    if 1 < len(segments) <= len(letters):
        for segment, letter in zip(segments, letters, strict=False):
            atoms[is_split & (segment_of_atom == segment), columns.CHAIN] = ord(letter)


def _charges(atoms: _AtomRecords) -> Ints:
    """Read charges such as 2+ and 1-. Anything else in their columns counts as 0."""
    digits, signs = atoms[:, columns.CHARGE].T
    sizes = digits.astype(np.int64) - ord("0")
    directions = np.select([signs == ord("+"), signs == ord("-")], [1, -1])
    return np.where((sizes >= 0) & (sizes <= 9), directions * sizes, 0)


def _number_residues(atoms: _AtomRecords, has_properties: bool) -> None:
    """Give each residue a segment name of its own, and clear the other unused columns."""
    # Old files have a serial number for the element. The element X is later inferred from names.
    has_element = where(lambda symbol: symbol.strip().isalpha(), _field(atoms, columns.ELEMENT))
    rest = slice(columns.UP_TO_COORDINATES.stop, columns.ELEMENT.start)
    has_element[np.flatnonzero(atoms[:, rest] == _TAB) // (rest.stop - rest.start)] = False
    atoms[~has_element, columns.ELEMENT] = list(b" X")
    first_unused = columns.B_FACTOR.stop if has_properties else rest.start
    atoms[:, first_unused : rest.stop] = _BLANK
    atoms[:, columns.CHARGE] = _BLANK

    # The segment name is the index of the residue, with letters for its digits.
    residue = run_numbers(_field(atoms, columns.WHOLE_RESIDUE))
    powers = len(_LETTERS) ** np.arange(columns.SEGMENT.stop - columns.SEGMENT.start)
    segments = _LETTERS[np.arange(residue.max(initial=0) + 1)[:, None] // powers % len(_LETTERS)]
    atoms[:, columns.SEGMENT] = segments[residue]


def _cut_long_names(atoms: _AtomRecords) -> Texts | None:
    """Cut residue names of four letters down for gemmi. Return them, and "" for the other atoms."""
    is_long = atoms[:, columns.SPARE_COLUMN.start] != _BLANK
    if not is_long.any():
        return None
    names = _field(atoms, columns.LONG_RESIDUE_NAME)
    # LYSH is a protonated lysine, unless a residue such as ALAH shows that H begins a chain's name.
    shows_chain = where(lambda name: _may_end_in_a_chain(name) and not is_monomer(name), names)
    spare = atoms[:, columns.SPARE_COLUMN.start]
    in_chain = where(_may_end_in_a_chain, names) & np.isin(spare, spare[shows_chain])
    is_long &= (atoms[:, columns.CHAIN.start] == _BLANK) | ~in_chain
    atoms[is_long, columns.SPARE_COLUMN] = _BLANK
    return np.where(is_long, np.strings.strip(names), "")


def _may_end_in_a_chain(long_name: str) -> bool:
    """Column 21 belongs to a residue name such as TIP3, unless a standard name stands before it."""
    name = long_name[:-1].strip()
    is_standard = gemmi.find_tabulated_residue(name).is_standard() or name == "HOH"
    return is_standard and not is_water(long_name)


def _from_gemmi_message(message: str, lines: Ints) -> InputError:
    """`lines` has the number in the file of each line that gemmi got."""
    parts = re.match(r"Problem in line (?P<line>\d+): (?P<cause>.*)", message)
    if parts:
        return InputError(parts["cause"], line=int(lines[int(parts["line"]) - 1]))
    return InputError(message)
