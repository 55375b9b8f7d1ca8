"""Reading the NMR Exchange Format (NEF)."""

from molgeom.core.sequence import Residue
from molgeom.core.statements import Named, Stated
from molgeom.io.nmr.star import Row, Star
from molgeom.io.nmr.star_restraints import RestraintTags, add_restraints, disulfide, residue_code

DISTANCE_TAGS = RestraintTags(
    category="nef_distance_restraint",
    atom_count=2,
    restraint_id="restraint_id",
    combination_id="restraint_combination_id",
    lower="lower_limit",
    upper="upper_limit",
    target="target_value",
    uncertainty="target_value_uncertainty",
)
DIHEDRAL_TAGS = DISTANCE_TAGS._replace(category="nef_dihedral_restraint", atom_count=4)


def read_nef(star: Star, path: str) -> Stated:
    """Read the sequence, the disulfide bonds, and the distance and dihedral restraints."""
    stated = Stated()
    _add_sequence(stated, star, path)
    for row in star.rows("nef_covalent_links"):
        one, other = _atom(row, 1), _atom(row, 2)
        if one.name == other.name == "SG":
            stated.statements.append(disulfide(one, other, path, row.line))
        else:
            stated.notes.append(f"{path}, line {row.line}: not used: a link that is no disulfide")
    for tags in (DISTANCE_TAGS, DIHEDRAL_TAGS):
        add_restraints(stated, star, tags, _atom, path)
    if couplings := len(star.rows("nef_rdc_restraint")):
        stated.notes.append(f"{path}: not used: {couplings} residual dipolar couplings")
    return stated


def _add_sequence(stated: Stated, star: Star, path: str) -> None:
    previous_ends = True
    for row in star.rows("nef_sequence"):
        linking, chain = row.get("linking"), row.required("chain_code")
        if linking == "dummy":  # This is a placeholder, as for an alignment tensor.
            continue
        if linking == "cyclic":
            note = f"{path}, line {row.line}: not used: the bond that closes the chain"
            stated.notes.append(note)
        starts = (
            previous_ends or linking in ("start", "single") or chain != stated.residues[-1].chain
        )
        number, insertion_code = residue_code(row.required("sequence_code"), row.line)
        residue = Residue(
            chain=chain,
            number=number,
            insertion_code=insertion_code,
            name=row.required("residue_name"),
            variant=row.get("residue_variant"),
            cis=row.get("cis_peptide").lower() == "true",
            starts=starts,
        )
        stated.residues.append(residue)
        previous_ends = linking in ("end", "single", "break")


def _atom(row: Row, k: int) -> Named:
    return Named(
        chain=row.required(f"chain_code_{k}"),
        code=row.required(f"sequence_code_{k}"),
        residue_name=row.get(f"residue_name_{k}") or None,
        name=row.required(f"atom_name_{k}"),
    )
