"""Writing the PDB format."""

import re
from collections.abc import Iterator, Sequence

import gemmi
import numpy as np

from molgeom.core.records import Records, restricted_to
from molgeom.core.structure import Structure
from molgeom.io.structures.from_gemmi import POLYMER
from molgeom.io.structures.records import add_records
from molgeom.io.structures.to_gemmi import hierarchy_of

# What the columns can hold. Coordinates have the format 8.3f, and B-factors 6.2f.
_LABEL_WIDTHS = {"chain": 1, "residue_name": 3, "name": 4}
_LOWEST_RESIDUE_NUMBER = -999
_HIGHEST_RESIDUE_NUMBER = 1_223_055  # ZZZZ in hybrid-36
_LOWEST_COORDINATE = -999.999
_HIGHEST_COORDINATE = 9999.999
_LOWEST_B_FACTOR = -99.99
_HIGHEST_B_FACTOR = 999.99
_BEFORE_SEQRES = re.compile(r"(?:(?:HEADER|REMARK).*\n)+")
_NAMES_PER_SEQRES = 13
_LONGEST_SEQRES = 9999


def pdb_text(models: Sequence[Structure]) -> str:
    """Format structures as the models of a PDB file. Check them with `too_wide` first."""
    hierarchy = hierarchy_of(models)
    records = restricted_to(models[0].records, models[0].atoms)
    add_records(hierarchy, records)
    options = gemmi.PdbWriteOptions(
        minimal=not (records.helices or records.strands or records.assemblies),
        cryst1_record=bool(records.cell),
        seqres_records=False,
        ssbond_records=True,
        link_records=True,
        cispep_records=True,
        conect_records=True,
        end_record=True,
    )
    text = str(hierarchy.make_pdb_string(options))
    remarks = _BEFORE_SEQRES.match(text)
    place = remarks.end() if remarks else 0
    return "".join([text[:place], *_sequence_records(hierarchy[0], records), text[place:]])


def _sequence_records(model: gemmi.Model, records: Records) -> Iterator[str]:
    """SEQRES, once for each name of a chain, where gemmi would write it for each molecule."""
    sequences: dict[str, list[str]] = {}
    for chain in model:
        full = records.sequences.get(chain.name)
        if full and max(map(len, full)) <= 3:
            sequences[chain.name] = list(full)
        else:
            polymer = (residue.name for residue in chain if residue.entity_type == POLYMER)
            sequences.setdefault(chain.name, []).extend(polymer)
    for chain_name, names in sequences.items():
        are_placeholders = set(names) == {"UNK"} and chain_name not in records.sequences
        if are_placeholders or len(names) > _LONGEST_SEQRES:
            continue
        for row, start in enumerate(range(0, len(names), _NAMES_PER_SEQRES), 1):
            cells = " ".join(name.rjust(3) for name in names[start : start + _NAMES_PER_SEQRES])
            yield f"SEQRES {row:3} {chain_name:1} {len(names):4}  {cells:61}\n"


def too_wide(structure: Structure) -> str | None:
    """Describe the first value that would overflow its columns, or return None if all fit."""
    for field, width in _LABEL_WIDTHS.items():
        labels = structure.atoms.columns[field]
        wide = labels[np.strings.str_len(labels) > width]
        if len(wide):
            return f"the {field.replace('_', ' ')} {str(wide[0])!r}"
    numbers = structure.atoms.residue_number
    b_factors = np.zeros(0) if structure.b_factors is None else structure.b_factors
    for what, values, lowest, highest in (
        ("residue number", numbers, _LOWEST_RESIDUE_NUMBER, _HIGHEST_RESIDUE_NUMBER),
        ("coordinate", structure.coords.round(3), _LOWEST_COORDINATE, _HIGHEST_COORDINATE),
        ("B-factor", b_factors.round(2), _LOWEST_B_FACTOR, _HIGHEST_B_FACTOR),
    ):
        wide = values[(values < lowest) | (values > highest)]
        if len(wide):
            return f"the {what} {wide[0]}"
    return None
