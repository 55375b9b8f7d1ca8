"""Reading the NMR Exchange Format."""

from molgeom.core.sequence import Residue
from molgeom.core.statements import Alternative, Named, Stated
from molgeom.io.nmr.star import Row, Star, add_restraints, disulfide, limits, residue_code

LIMIT_TAGS = ("lower_limit", "upper_limit", "target_value", "target_value_uncertainty")
ATOM_TAGS = ("chain_code", "sequence_code", "residue_name", "atom_name")


def read_nef(star: Star, path: str) -> Stated:
    stated, ended = Stated(), True
    for row in star.rows("nef_sequence"):
        linking, chain = row.get("linking"), row.need("chain_code")
        if linking == "cyclic":
            stated.notes.append(
                f"{path}, line {row.line}: not used: the bond that closes the chain"
            )
        if linking != "dummy":
            starts = ended or linking in ("start", "single") or chain != stated.residues[-1].chain
            number, code = residue_code(row.need("sequence_code"), row.line)
            cis, variant = row.get("cis_peptide").lower() == "true", row.get("residue_variant")
            stated.residues.append(
                Residue(chain, number, code, row.need("residue_name"), variant, cis, starts)
            )
            ended = linking in ("end", "single", "break")
    for row in star.rows("nef_covalent_links"):
        if (ends := _atoms(row, 2))[0].name == ends[1].name == "SG":
            stated.statements.append(disulfide(ends[0], ends[1], path, row.line))
        else:
            stated.notes.append(f"{path}, line {row.line}: not used: a link that is no disulfide")
    for category, count in (("nef_distance_restraint", 2), ("nef_dihedral_restraint", 4)):
        for loop in star.loops(category):
            entries = (
                (
                    row.need("restraint_id"),
                    row.get("restraint_combination_id"),
                    row,
                    Alternative(_atoms(row, count), *limits(row, LIMIT_TAGS, count == 4)),
                )
                for row in loop
            )
            add_restraints(stated, entries, path)
    if couplings := len(star.rows("nef_rdc_restraint")):
        stated.notes.append(f"{path}: not used: {couplings} residual dipolar couplings")
    return stated


def _atoms(row: Row, count: int) -> tuple[Named, ...]:
    return tuple(
        Named(
            row.need(f"chain_code_{k}"),
            row.need(f"sequence_code_{k}"),
            row.get(f"residue_name_{k}") or None,
            row.need(f"atom_name_{k}"),
        )
        for k in range(1, count + 1)
    )
