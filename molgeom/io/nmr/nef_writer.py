"""Writing `Restraints` in the NMR Exchange Format (NEF)."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import gemmi

from molgeom.core.atoms import Atom
from molgeom.core.restraints import Point, Restraints
from molgeom.core.sequence import Residue
from molgeom.io.nmr.nef import DIHEDRAL_TAGS, DISTANCE_TAGS
from molgeom.io.nmr.star_restraints import RestraintTags
from molgeom.io.text.files import FilePath
from molgeom.io.text.writing import write_text
from molgeom.validation.errors import InputError

_RESIDUE_TAGS = ("chain_code", "sequence_code", "residue_name")
_ATOM_TAGS = (*_RESIDUE_TAGS, "atom_name")
_META_DATA = {
    "format_name": "nmr_exchange_format",
    "format_version": "1.1",
    "program_name": "molgeom",
}


class _Loop(NamedTuple):
    """A table within a save frame. A first column, `index`, is added when it is written."""

    category: str
    tags: Sequence[str]
    rows: Sequence[Sequence[object]]


def write_restraints(restraints: Restraints, path: FilePath) -> None:
    """Write a sequence and its restraints in the NMR Exchange Format (NEF).

    Each pair of a distance restraint, and each window of a dihedral one, gets a row of its own.

    Args:
        restraints: The sequence and restraints to write.
        path: The file. It appears whole or not at all, and is gzipped if its name ends in `.gz`.
    """
    if not isinstance(restraints, Restraints):
        raise InputError(f"expected Restraints, not {type(restraints).__name__}")
    write_text(path, _nef_text(restraints))


def _nef_text(restraints: Restraints) -> Iterator[str]:
    labels = list(restraints.atoms)
    distance_rows: list[list[object]] = []
    for id_, distance in enumerate(restraints.distances, 1):
        for one, other in distance.pairs:
            cells = _point_cells(one, labels) + _point_cells(other, labels)
            distance_rows.append([id_, *cells, distance.weight, distance.lower, distance.upper])
    dihedral_rows: list[list[object]] = []
    for id_, dihedral in enumerate(restraints.dihedrals, 1):
        for atoms, lower, upper in dihedral.windows:
            cells = [cell for atom in atoms for cell in _point_cells((atom,), labels)]
            dihedral_rows.append([id_, *cells, dihedral.weight, lower, upper])

    yield "data_molgeom\n"
    yield from _save_frame("nef_nmr_meta_data", items=_META_DATA)
    yield from _save_frame("nef_molecular_system", items={}, loop=_sequence(restraints.residues))
    for tags, rows in ((DISTANCE_TAGS, distance_rows), (DIHEDRAL_TAGS, dihedral_rows)):
        if rows:
            yield from _save_frame(
                f"{tags.category}_list",
                items={"potential_type": "square-well-parabolic"},
                loop=_Loop(tags.category, _restraint_columns(tags), rows),
                name_suffix="_1",
            )


def _point_cells(point: Point, labels: list[Atom]) -> list[str]:
    """Name an atom, or a centroid by its pseudo-atom, in the order of `_ATOM_TAGS`."""
    first = labels[point[0]]
    name = first.name
    if len(point) > 1:
        # HB2 and HB3 make QB. The protons of an aromatic ring share only the H, and make QR.
        shared = _common_prefix([labels[atom].name for atom in point])
        name = f"Q{shared[1:] or 'R'}"
    return [first.chain, f"{first.residue_number}{first.insertion_code}", first.residue_name, name]


def _common_prefix(names: list[str]) -> str:
    prefix = names[0]
    while not all(name.startswith(prefix) for name in names):
        prefix = prefix[:-1]
    return prefix


def _sequence(residues: Sequence[Residue]) -> _Loop:
    ends_chain = [following.starts for following in residues[1:]] + [True]
    rows = [
        [r.chain, r.code, r.name, _linking(r.starts, ends), r.variant, str(r.cis).lower()]
        for r, ends in zip(residues, ends_chain, strict=True)
    ]
    tags = [*_RESIDUE_TAGS, "linking", "residue_variant", "cis_peptide"]
    return _Loop("nef_sequence", tags, rows)


def _linking(starts_chain: bool, ends_chain: bool) -> str:
    if starts_chain:
        return "single" if ends_chain else "start"
    return "end" if ends_chain else "middle"


def _restraint_columns(tags: RestraintTags) -> list[str]:
    atoms = [f"{tag}_{k}" for k in range(1, tags.atom_count + 1) for tag in _ATOM_TAGS]
    return [tags.restraint_id, *atoms, "weight", tags.lower, tags.upper]


def _save_frame(
    category: str, items: dict[str, str], loop: _Loop | None = None, name_suffix: str = ""
) -> Iterator[str]:
    name = category + name_suffix
    yield f"\nsave_{name}\n"
    for tag, value in {"sf_category": category, "sf_framecode": name, **items}.items():
        yield f"  _{category}.{tag} {value}\n"
    if loop and loop.rows:
        yield "  loop_\n"
        yield from (f"    _{loop.category}.{tag}\n" for tag in ["index", *loop.tags])
        for index, row in enumerate(loop.rows, 1):
            yield f"    {index} {' '.join(map(_star_value, row))}\n"
        yield "  stop_\n"
    yield "save_\n"


def _star_value(cell: object) -> str:
    """A blank label or an infinite limit is written as STAR's null."""
    return "." if cell in ("", math.inf) else str(gemmi.cif.quote(str(cell)))
