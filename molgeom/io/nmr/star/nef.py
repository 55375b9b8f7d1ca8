"""Reading the NMR Exchange Format (NEF)."""

from collections.abc import Iterator
from itertools import groupby

from molgeom.core.sequence import Residue
from molgeom.core.statements import Alternative, Named, Stated, StatedLink, Statement
from molgeom.io.nmr.entries import Entry
from molgeom.io.nmr.star.restraints import (
    RestraintTags,
    is_non_stereo,
    restraint_entries,
    with_small_xy,
)
from molgeom.io.nmr.star.sequences import SequenceRow, add_sequence, residue_code
from molgeom.io.nmr.star.syntax import LoopRow, Star

DISTANCE_TAGS = RestraintTags(
    format="NEF distances",
    category="nef_distance_restraint",
    atom_count=2,
    restraint_id="restraint_id",
    combination_id="restraint_combination_id",
    lower="lower_limit",
    upper="upper_limit",
    targets=("target_value",),
    uncertainty="target_value_uncertainty",
)
DIHEDRAL_TAGS = DISTANCE_TAGS._replace(
    format="NEF dihedrals", category="nef_dihedral_restraint", atom_count=4
)
COUPLING_TAGS = DISTANCE_TAGS._replace(
    format="NEF dipolar couplings", category="nef_rdc_restraint", are_couplings=True
)
# NEF has no planarity restraints, but lets each program add loops under its own name.
PLANE_CATEGORY = "molgeom_plane_restraint"


def read_nef(star: Star, path: str, stated: Stated) -> list[Entry]:
    """Read the restraints. The sequence, its links and any notes go into `stated`."""
    star.keep_first_block("nef_")
    sequence = star.rows("nef_sequence")
    add_sequence(stated, map(_sequence_row, sequence), path)
    entries = [Entry(row.line, row.line, "NEF sequence") for row in sequence]
    for row in star.rows("nef_covalent_links"):
        one = _atom(row, 1)
        other = _atom(row, 2)
        if one and other:
            stated.links.append(StatedLink((one, other), path, row.line))
            entries.append(Entry(row.line, row.line, "NEF sequence"))
        else:
            entries.append(Entry(row.line, row.line, "", fault="a link needs two assigned atoms"))
    for tags in (DISTANCE_TAGS, DIHEDRAL_TAGS, COUPLING_TAGS):
        for loop in star.loops(tags.category):
            entries += restraint_entries(loop, tags, _atom, path, stated)
    entries += _plane_entries(star.rows(PLANE_CATEGORY), path)
    return entries + list(star.unread_entries())


def _plane_entries(rows: list[LoopRow], path: str) -> Iterator[Entry]:
    for _, run in groupby(rows, key=lambda row: row.get("restraint_id")):
        members = list(run)
        line = members[0].line
        weight = members[0].number("weight", default=1.0)
        atoms = [_atom(row, 1) for row in members]
        if None in atoms:
            yield Entry(line, line, "", fault="a plane needs assigned atoms")
            continue
        alternatives = tuple(Alternative((atom,), 0.0, 0.0) for atom in atoms if atom)
        statement = Statement(alternatives, path, line, weight)
        yield Entry(line, members[-1].line, "NEF planes", statement)


def _sequence_row(row: LoopRow) -> SequenceRow:
    linking = row.get("linking").lower()
    code = "0" if linking == "dummy" else row.required("sequence_code")
    residue = Residue(
        row.get("chain_code"),
        *residue_code(code, row.line),
        name=row.required("residue_name").upper(),
        variant=row.get("residue_variant"),
        cis=row.get("cis_peptide").lower() == "true",
    )
    return SequenceRow(residue, linking, row.line)


def _atom(row: LoopRow, k: int) -> Named | None:
    """NEF marks a resonance that is not assigned to the molecule by a null, an @ or a #."""
    chain = row.get(f"chain_code_{k}")
    code = row.get(f"sequence_code_{k}")
    name = row.get(f"atom_name_{k}")
    if not code or not name or "@" in chain + code + name or chain.startswith("#"):
        return None
    residue_name = row.get(f"residue_name_{k}").upper() or None
    return Named(
        chain or None, code, residue_name, with_small_xy(name), non_stereo=is_non_stereo(name)
    )
