"""Reading NMR-STAR 3, as the BMRB converts it from NEF and as the wwPDB remediates it."""

import string
from functools import partial
from itertools import islice
from typing import NamedTuple

from molgeom.core.sequence import Residue
from molgeom.core.statements import Named, Stated, StatedLink
from molgeom.io.nmr.entries import Entry
from molgeom.io.nmr.star.restraints import (
    RestraintTags,
    is_non_stereo,
    restraint_entries,
    with_small_xy,
)
from molgeom.io.nmr.star.sequences import SequenceRow, add_sequence, residue_code
from molgeom.io.nmr.star.syntax import LoopRow, Star
from molgeom.validation.limits import MOST_RESIDUES

_NON_COVALENT_BONDS = ("hydrog", "ionic", "salt")  # among the types of a bond
_DISTANCE_TAGS = RestraintTags(
    format="NMR-STAR distances",
    category="gen_dist_constraint",
    atom_count=2,
    restraint_id="id",
    combination_id="combination_id",
    lower="distance_lower_bound_val",
    upper="distance_upper_bound_val",
    targets=("target_val", "distance_val"),
    uncertainty="target_val_uncertainty",
)
_DIHEDRAL_TAGS = RestraintTags(
    format="NMR-STAR dihedrals",
    category="torsion_angle_constraint",
    atom_count=4,
    restraint_id="id",
    combination_id="combination_id",
    lower="angle_lower_bound_val",
    upper="angle_upper_bound_val",
    targets=("angle_target_val",),
    uncertainty="angle_target_val_err",
)
_COUPLING_TAGS = RestraintTags(
    format="NMR-STAR dipolar couplings",
    category="rdc_constraint",
    atom_count=2,
    restraint_id="id",
    combination_id="combination_id",
    lower="rdc_lower_bound",
    upper="rdc_upper_bound",
    targets=("rdc_val", "target_value"),
    uncertainty="rdc_val_err",
    are_couplings=True,
)


class _ResidueKey(NamedTuple):
    """How NMR-STAR refers to a residue: by a molecule of the assembly, and a position in that."""

    molecule: str  # Entity_assembly_ID
    position: str  # Comp_index_ID


def read_nmrstar(star: Star, path: str, stated: Stated) -> list[Entry]:
    """Read the restraints. The sequence, its links and any notes go into `stated`.

    Residues get the author's chains and numbers, where the file has them.
    """
    sequence = _sequence(star)
    add_sequence(stated, sequence.values(), path)
    entries = [Entry(row.line, row.line, "NMR-STAR sequence") for row in sequence.values()]
    atom_of = partial(_atom, sequence)
    for row in star.rows("bond"):
        kind = row.get("type").lower()
        if kind.startswith(_NON_COVALENT_BONDS):
            unused = "only covalent bonds and those to metals are links"
            entries.append(Entry(row.line, row.line, f"NMR-STAR {kind} bonds", unused=unused))
            continue
        one = atom_of(row, 1)
        other = atom_of(row, 2)
        if one and other:
            stated.links.append(StatedLink((one, other), path, row.line))
            entries.append(Entry(row.line, row.line, "NMR-STAR sequence"))
    for tags in (_DISTANCE_TAGS, _DIHEDRAL_TAGS, _COUPLING_TAGS):
        for loop in star.loops(tags.category):
            entries += restraint_entries(loop, tags, atom_of, path, stated)
    return entries + list(star.unread_entries())


def residue_codes(star: Star) -> dict[tuple[str, str], tuple[str, str]]:
    """The author's chain and number for each molecule of the assembly and position in it."""
    return {key: (row.residue.chain, row.residue.code) for key, row in _sequence(star).items()}


def _atom(sequence: dict[_ResidueKey, SequenceRow], row: LoopRow, k: int) -> Named | None:
    """The author's own names serve where a row has no others."""
    key = _ResidueKey(row.get(f"entity_assembly_id_{k}", "1"), row.get(f"comp_index_id_{k}"))
    if key in sequence:
        chain = sequence[key].residue.chain
        code = sequence[key].residue.code
    else:
        chain = row.get(f"auth_asym_id_{k}", "" if sequence else key.molecule)
        code = key.position or row.get(f"auth_seq_id_{k}")
    authors_name = row.get(f"auth_atom_id_{k}")
    name = row.get(f"atom_id_{k}", with_small_xy(authors_name))
    if not code or not name:
        return None
    return Named(
        chain=chain or None,
        code=code,
        residue_name=row.get(f"comp_id_{k}").upper() or None,
        name=name,
        # Remediation turned the author's wildcards into pseudo-atoms. So a name stands for a
        # centroid only if the author's own name was a pseudo-atom too.
        summed=not authors_name.upper().startswith(("Q", "M")),
        non_stereo=is_non_stereo(authors_name),
    )


def _sequence(star: Star) -> dict[_ResidueKey, SequenceRow]:
    sequence: dict[_ResidueKey, SequenceRow] = {}
    molecule_index: dict[str, int] = {}
    previous_molecule = None
    for key, row in _assembly_rows(star) or _entity_rows(star) or _version_2_rows(star):
        index = molecule_index.setdefault(key.molecule, len(molecule_index))
        default_chain = string.ascii_uppercase[index % len(string.ascii_uppercase)]
        residue = Residue(
            row.get("auth_asym_id", default_chain),
            *residue_code(row.get("auth_seq_id", key.position), row.line),
            name=row.required("comp_id").upper(),
            variant=row.get("auth_variant_id"),
            cis=row.get("cis_residue").lower() in ("yes", "true"),
            starts=key.molecule != previous_molecule,
        )
        sequence[key] = SequenceRow(residue, row.get("sequence_linking").lower(), row.line)
        previous_molecule = key.molecule
    return sequence


def _assembly_rows(star: Star) -> list[tuple[_ResidueKey, LoopRow]]:
    """Read the residues of a file that lists them for the whole assembly."""
    return [
        (_ResidueKey(row.required("entity_assembly_id"), row.required("comp_index_id")), row)
        for row in star.rows("chem_comp_assembly")
    ]


def _version_2_rows(star: Star) -> list[tuple[_ResidueKey, LoopRow]]:
    """Read the residues of the first molecule in version 2.1."""
    first_loop = next(star.loops("residue_seq_code"), None)
    if first_loop is None:
        return []
    residues = []
    for row in first_loop.rows:
        name = row.get("residue_label")
        if name:
            key = _ResidueKey("1", row.required("residue_seq_code"))
            residues.append((key, LoopRow({"comp_id": name}, row.line)))
    return residues


def _entity_rows(star: Star) -> list[tuple[_ResidueKey, LoopRow]]:
    """Read the residues of a file that lists each entity once, however many copies there are."""
    copies = [
        (row.required("id"), row.get("entity_id", "1")) for row in star.rows("entity_assembly")
    ]
    rows_of_entity: dict[str, list[LoopRow]] = {}
    for row in star.rows("entity_comp_index"):
        rows_of_entity.setdefault(row.get("entity_id", "1"), []).append(row)
    members = (
        (_ResidueKey(molecule, row.required("id")), row)
        for molecule, entity in copies or [("1", "1")]
        for row in rows_of_entity.get(entity, [])
    )
    # Copies can multiply a small file into a huge sequence. One residue too many gets it refused.
    return list(islice(members, MOST_RESIDUES + 1))
