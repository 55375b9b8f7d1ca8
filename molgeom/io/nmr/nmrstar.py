"""Reading NMR-STAR 3, as the BMRB converts it from NEF and as the wwPDB remediates it."""

import string
from functools import partial
from itertools import islice
from typing import NamedTuple

from molgeom.core.sequence import Residue
from molgeom.core.statements import Named, Stated
from molgeom.io.nmr.star import Row, Star
from molgeom.io.nmr.star_restraints import RestraintTags, add_restraints, disulfide, residue_code
from molgeom.validation.limits import MOST_RESIDUES

_DISTANCE_TAGS = RestraintTags(
    category="gen_dist_constraint",
    atom_count=2,
    restraint_id="id",
    combination_id="combination_id",
    lower="distance_lower_bound_val",
    upper="distance_upper_bound_val",
    target="target_val",
    uncertainty="target_val_uncertainty",
)
_DIHEDRAL_TAGS = RestraintTags(
    category="torsion_angle_constraint",
    atom_count=4,
    restraint_id="id",
    combination_id="combination_id",
    lower="angle_lower_bound_val",
    upper="angle_upper_bound_val",
    target="angle_target_val",
    uncertainty="angle_target_val_err",
)


class _ResidueKey(NamedTuple):
    """How NMR-STAR refers to a residue: by a molecule of the assembly, and a position in that."""

    molecule: str  # Entity_assembly_ID
    position: str  # Comp_index_ID


def read_nmrstar(star: Star, path: str) -> Stated:
    """Read the sequence, disulfide bonds and restraints, with the author's chains and numbers."""
    residues = _residues(star)
    stated = Stated(residues=list(residues.values()))
    atom_of = partial(_atom, residues)
    for row in star.rows("bond"):
        if row.get("atom_id_1") == row.get("atom_id_2") == "SG":
            stated.statements.append(disulfide(atom_of(row, 1), atom_of(row, 2), path, row.line))
    for tags in (_DISTANCE_TAGS, _DIHEDRAL_TAGS):
        add_restraints(stated, star, tags, atom_of, path)
    if couplings := len(star.rows("rdc_constraint")):
        stated.notes.append(f"{path}: not used: {couplings} residual dipolar couplings")
    return stated


def _atom(residues: dict[_ResidueKey, Residue], row: Row, k: int) -> Named:
    key = _ResidueKey(row.get(f"entity_assembly_id_{k}", "1"), row.required(f"comp_index_id_{k}"))
    residue = residues.get(key)
    # Remediation turned the author's wildcards into pseudo-atoms. So a name stands for a centroid
    # only if the author's own name was a pseudo-atom too.
    author_gave_pseudo_atom = row.get(f"auth_atom_id_{k}").upper().startswith(("Q", "M"))
    return Named(
        chain=residue.chain if residue else None,
        code=residue.code if residue else key.position,
        residue_name=row.get(f"comp_id_{k}") or None,
        name=row.required(f"atom_id_{k}"),
        summed=not author_gave_pseudo_atom,
    )


def _residues(star: Star) -> dict[_ResidueKey, Residue]:
    residues: dict[_ResidueKey, Residue] = {}
    molecule_index: dict[str, int] = {}
    previous_molecule = None
    for key, row in _assembly_rows(star) or _entity_rows(star):
        index = molecule_index.setdefault(key.molecule, len(molecule_index))
        default_chain = string.ascii_uppercase[index % len(string.ascii_uppercase)]
        number, insertion_code = residue_code(row.get("auth_seq_id", key.position), row.line)
        residues[key] = Residue(
            chain=row.get("auth_asym_id", default_chain),
            number=number,
            insertion_code=insertion_code,
            name=row.required("comp_id"),
            variant=row.get("auth_variant_id"),
            cis=row.get("cis_residue").lower() in ("yes", "true"),
            starts=key.molecule != previous_molecule or row.get("sequence_linking") == "start",
        )
        previous_molecule = key.molecule
    return residues


def _assembly_rows(star: Star) -> list[tuple[_ResidueKey, Row]]:
    """Read the residues of a file that lists them for the whole assembly."""
    return [
        (_ResidueKey(row.required("entity_assembly_id"), row.required("comp_index_id")), row)
        for row in star.rows("chem_comp_assembly")
    ]


def _entity_rows(star: Star) -> list[tuple[_ResidueKey, Row]]:
    """Read the residues of a file that lists each entity once, however many copies there are."""
    copies = [
        (row.required("id"), row.get("entity_id", "1")) for row in star.rows("entity_assembly")
    ]
    rows_of_entity: dict[str, list[Row]] = {}
    for row in star.rows("entity_comp_index"):
        rows_of_entity.setdefault(row.get("entity_id", "1"), []).append(row)
    members = (
        (_ResidueKey(molecule, row.required("id")), row)
        for molecule, entity in copies or [("1", "1")]
        for row in rows_of_entity.get(entity, [])
    )
    # Copies can multiply a small file into a huge sequence. One residue too many gets it refused.
    return list(islice(members, MOST_RESIDUES + 1))
