"""The PDB format."""

import itertools
import re
import string
from collections.abc import Iterator, Sequence

import gemmi
import numpy as np

from molgeom.chemistry.naming import is_water
from molgeom.core.structure import Structure
from molgeom.io.structures import pdb_columns as columns
from molgeom.io.structures.completeness import require_whole_pdb
from molgeom.io.structures.hierarchy import POLYMER, hierarchy_of, residue_records
from molgeom.io.structures.residues import ResidueRecord
from molgeom.validation.errors import InputError

_COORDINATE = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+) *")
_RESIDUE_NUMBER = re.compile(r" *-?\d+ *|[A-Z][0-9A-Z]{3}")  # decimal or hybrid-36
# Nearly every record matches this, and is then spared the separate checks in `_check_atom`.
_WELL_FORMED_ATOM = re.compile(
    r"[ -~]{22}"  # printable ASCII
    r"(?: {3}\d| {2}\d{2}| \d{3}|\d{4})"  # a right-aligned residue number
    r"[ -~]{4}"
    r"(?:(?=.{4}\.) *+-?\d++\.\d{3}){3}",  # three coordinates in the format 8.3f
    re.ASCII,
)
# An atom record that is indented or in lower case, which gemmi would silently skip.
_MISPLACED_ATOM = re.compile(r"\s*+(ATOM|HETATM) *+\d++ .{15,25}\d\.\d{3}", re.IGNORECASE)
_ATOM_WITH_CHAIN = re.compile(r"^ATOM  .{15}\S", re.MULTILINE)
_SEGMENT = re.compile(r"^(?:ATOM  |HETATM)[ -~]{66}([ -~]{1,4})", re.MULTILINE)
# Some programs separate models with END alone, so END ends a model and not the file.
_TERMINATORS = {"TER": "TER   ", "ENDMDL": "ENDMDL", "END": "ENDMDL"}

# What the columns can hold. Coordinates have the format 8.3f, and B-factors 6.2f.
_LABEL_WIDTHS = {"chain": 1, "residue_name": 3, "name": 4}
_LOWEST_RESIDUE_NUMBER = -999
_HIGHEST_RESIDUE_NUMBER = 1_223_055  # ZZZZ in hybrid-36
_LOWEST_COORDINATE, _HIGHEST_COORDINATE = -999.999, 9999.999
_LOWEST_B_FACTOR, _HIGHEST_B_FACTOR = -99.99, 999.99
_NAMES_PER_SEQRES, _LONGEST_SEQRES = 13, 9999


def pdb_models(text: str) -> list[Iterator[ResidueRecord]]:
    """Parse PDB text into the residues of each model."""
    long_names: dict[str, str] = {}
    try:
        hierarchy = gemmi.read_pdb_string("\n".join(_normalised_lines(text, long_names)))
    except RuntimeError as error:
        raise _from_gemmi_message(str(error)) from None
    require_whole_pdb(text)
    return [residue_records(model, long_names) for model in hierarchy if len(model)]


def _normalised_lines(text: str, long_names: dict[str, str]) -> Iterator[str]:
    """Rewrite a file for gemmi, line for line, so that its messages have the right line numbers.

    gemmi reads a damaged number as 0, and merges residues whose labels repeat. So numbers are
    checked here, and each residue gets a segment name of its own. Residue names of four letters
    are put into `long_names` under that segment name. Records that place no atoms become remarks.
    """
    segments = map("".join, itertools.cycle(itertools.product(string.ascii_letters, repeat=4)))
    residue = segment = ""
    chains = _chains_of_segments(text)
    for number, line in enumerate(text.split("\n"), 1):
        # The second test passes over a title that begins with a word such as "ATOMs".
        if line.startswith(("ATOM", "HETATM")) and not line[4:5].islower():
            _check_atom(line, number)
            if chains and line[columns.CHAIN] == " ":
                chain = chains.get(line[columns.SEGMENT].strip(), " ")
                line = line[: columns.CHAIN.start] + chain + line[columns.CHAIN.stop :]
            if line[columns.WHOLE_RESIDUE] != residue:
                residue, segment = line[columns.WHOLE_RESIDUE], next(segments)
            if line[columns.SPARE_COLUMN] != " " and not _has_two_letter_chain(line):
                long_names[segment] = line[columns.LONG_RESIDUE_NAME].strip()
                line = f"{line[: columns.SPARE_COLUMN.start]} {line[columns.SPARE_COLUMN.stop :]}"
            # Old files have a serial number here. The element X is later inferred from the names.
            element = line[columns.ELEMENT].strip()
            if not element.isalpha() or not element.isascii() or "\t" in line:
                element = "X"
            beginning = line[columns.UP_TO_COORDINATES].ljust(columns.SEGMENT.start)
            yield f"{beginning}{segment}{element:>2}"
        elif line.startswith("MODEL"):
            yield f"MODEL {number:8}"  # Models count by position, however the file numbers them.
        elif _MISPLACED_ATOM.match(line):
            raise InputError("an atom record must begin in column 1, in capitals", line=number)
        else:
            yield _TERMINATORS.get(line[columns.RECORD_NAME].rstrip(), "REMARK")


def _chains_of_segments(text: str) -> dict[str, str]:
    """XPLOR and CHARMM leave the chain blank and name segments. Several of them become chains."""
    if _ATOM_WITH_CHAIN.search(text):
        return {}
    segments = [name for name in dict.fromkeys(map(str.strip, _SEGMENT.findall(text))) if name]
    letters = [name[-1] for name in segments]  # as in PROA and PROB
    if len(set(letters)) < len(letters) or not all(map(str.isalpha, letters)):
        letters = list(string.ascii_uppercase + string.ascii_lowercase)
    return dict(zip(segments, letters, strict=False)) if 1 < len(segments) <= len(letters) else {}


def _has_two_letter_chain(line: str) -> bool:
    """Column 21 belongs to a residue name such as TIP3, unless a standard name stands before it."""
    name = line[columns.RESIDUE_NAME].strip()
    is_standard = gemmi.find_tabulated_residue(name).is_standard() or name == "HOH"
    has_chain = line[columns.CHAIN] != " "
    return has_chain and is_standard and not is_water(line[columns.LONG_RESIDUE_NAME])


def _check_atom(line: str, number: int) -> None:
    if _WELL_FORMED_ATOM.match(line):
        return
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
    if not _RESIDUE_NUMBER.fullmatch(found := line[columns.RESIDUE_NUMBER]):
        raise InputError(f"columns 23–26 should hold a residue number, not {found!r}", line=number)


def _from_gemmi_message(message: str) -> InputError:
    found = re.match(r"Problem in line (?P<line>\d+): (?P<cause>.*)", message)
    return InputError(found["cause"], line=int(found["line"])) if found else InputError(message)


def pdb_text(models: Sequence[Structure]) -> str:
    """Format structures as the models of a PDB file. Check them with `too_wide` first."""
    hierarchy = hierarchy_of(models)
    options = gemmi.PdbWriteOptions(
        minimal=True,
        cryst1_record=False,
        seqres_records=False,
        ssbond_records=True,
        link_records=True,
        conect_records=True,
        end_record=True,
    )
    return "".join(_sequence_records(hierarchy[0])) + str(hierarchy.make_pdb_string(options))


def _sequence_records(model: gemmi.Model) -> Iterator[str]:
    """SEQRES, once for each name of a chain, where gemmi would write it for each molecule."""
    sequences: dict[str, list[str]] = {}
    for chain in model:
        polymer = (residue.name for residue in chain if residue.entity_type == POLYMER)
        sequences.setdefault(chain.name, []).extend(polymer)
    for chain_name, names in sequences.items():
        if len(names) <= _LONGEST_SEQRES and set(names) != {"UNK"}:
            for row, start in enumerate(range(0, len(names), _NAMES_PER_SEQRES), 1):
                cells = " ".join(name.rjust(3) for name in names[start : start + _NAMES_PER_SEQRES])
                yield f"SEQRES {row:3} {chain_name:1} {len(names):4}  {cells:61}\n"


def too_wide(structure: Structure) -> str | None:
    """Describe the first value that would overflow its columns, or return None if all fit."""
    for field, width in _LABEL_WIDTHS.items():
        labels = structure.atoms.columns[field]
        if len(wide := labels[np.strings.str_len(labels) > width]):
            return f"the {field.replace('_', ' ')} {str(wide[0])!r}"
    numbers = structure.atoms.residue_number
    b_factors = np.zeros(0) if structure.b_factors is None else structure.b_factors
    for what, values, lowest, highest in (
        ("residue number", numbers, _LOWEST_RESIDUE_NUMBER, _HIGHEST_RESIDUE_NUMBER),
        ("coordinate", structure.coords.round(3), _LOWEST_COORDINATE, _HIGHEST_COORDINATE),
        ("B-factor", b_factors.round(2), _LOWEST_B_FACTOR, _HIGHEST_B_FACTOR),
    ):
        if len(wide := values[(values < lowest) | (values > highest)]):
            return f"the {what} {wide[0]}"
    return None
