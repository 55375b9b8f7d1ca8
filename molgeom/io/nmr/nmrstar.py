"""NMR-STAR 3, as the BMRB converts it from NEF and as the wwPDB remediates it."""

import string
from collections.abc import Iterator
from itertools import islice

from molgeom.core.sequence import Residue
from molgeom.core.statements import Alternative, Named, Stated
from molgeom.io.nmr.star import Row, Star, add_restraints, disulfide, limits, residue_code
from molgeom.validation.limits import MOST_RESIDUES

_DISTANCE = (
    "distance_lower_bound_val",
    "distance_upper_bound_val",
    "target_val",
    "target_val_uncertainty",
)
_ANGLE = (
    "angle_lower_bound_val",
    "angle_upper_bound_val",
    "angle_target_val",
    "angle_target_val_err",
)


def read_nmrstar(star: Star, path: str) -> Stated:
    """Rows name residues by assembly and index. The result has the author's numbers."""
    residues = dict(_residues(star))
    stated = Stated(list(residues.values()))

    def atoms(row: Row, count: int) -> Iterator[Named]:
        for k in range(1, count + 1):
            assembly, index = (
                row.get(f"entity_assembly_id_{k}", "1"),
                row.need(f"comp_index_id_{k}"),
            )
            residue = residues.get((assembly, index))
            chain, code = (residue.chain, residue.code) if residue else (None, index)
            # Remediation turned the author's wildcards into pseudo-atoms.
            summed = not row.get(f"auth_atom_id_{k}").upper().startswith(("Q", "M"))
            yield Named(
                chain, code, row.get(f"comp_id_{k}") or None, row.need(f"atom_id_{k}"), summed
            )

    for row in star.rows("bond"):
        if row.get("atom_id_1") == row.get("atom_id_2") == "SG":
            one, other = atoms(row, 2)
            stated.statements.append(disulfide(one, other, path, row.line))
    for category, count, tags in (
        ("gen_dist_constraint", 2, _DISTANCE),
        ("torsion_angle_constraint", 4, _ANGLE),
    ):
        for loop in star.loops(category):
            entries = (
                (
                    row.need("id"),
                    row.get("combination_id"),
                    row,
                    Alternative(tuple(atoms(row, count)), *limits(row, tags, count == 4)),
                )
                for row in loop
            )
            add_restraints(stated, entries, path)
    if couplings := len(star.rows("rdc_constraint")):
        stated.notes.append(f"{path}: not used: {couplings} residual dipolar couplings")
    return stated


def _residues(star: Star) -> Iterator[tuple[tuple[str, str], Residue]]:
    rows = [
        (row.need("entity_assembly_id"), row.need("comp_index_id"), row)
        for row in star.rows("chem_comp_assembly")
    ]
    if not rows:
        copies = [
            (row.need("id"), row.get("entity_id", "1")) for row in star.rows("entity_assembly")
        ]
        entities: dict[str, list[Row]] = {}
        for row in star.rows("entity_comp_index"):
            entities.setdefault(row.get("entity_id", "1"), []).append(row)
        members = (
            (assembly, row.need("id"), row)
            for assembly, entity in copies or [("1", "1")]
            for row in entities.get(entity, [])
        )
        rows = list(islice(members, MOST_RESIDUES + 1))  # enough to be refused
    assemblies = {name: k for k, name in enumerate(dict.fromkeys(name for name, *_ in rows))}
    for place, (assembly, index, row) in enumerate(rows):
        chain = row.get("auth_asym_id", string.ascii_uppercase[assemblies[assembly] % 26])
        number, code = residue_code(row.get("auth_seq_id", index), row.line)
        starts = (
            not place or rows[place - 1][0] != assembly or row.get("sequence_linking") == "start"
        )
        cis = row.get("cis_residue").lower() in ("yes", "true")
        yield (
            (assembly, index),
            Residue(
                chain, number, code, row.need("comp_id"), row.get("auth_variant_id"), cis, starts
            ),
        )
