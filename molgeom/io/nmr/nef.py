"""The NMR Exchange Format."""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile

import gemmi

from molgeom.core.errors import InputError
from molgeom.core.restraints import Point, Restraints
from molgeom.core.sequence import Residue
from molgeom.core.statements import Alternative, Named, Stated
from molgeom.io.files import FilePath
from molgeom.io.nmr.star import Row, Star, add_restraints, disulfide, limits, residue_code
from molgeom.io.writing import write_text

_LIMITS = ("lower_limit", "upper_limit", "target_value", "target_value_uncertainty")
_ATOM = ("chain_code", "sequence_code", "residue_name", "atom_name")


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
                    Alternative(_atoms(row, count), *limits(row, _LIMITS, count == 4)),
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


def write_restraints(restraints: Restraints, path: FilePath) -> None:
    """Write a NEF file, with each alternative spelt out on a row of its own."""
    if not isinstance(restraints, Restraints):
        raise InputError(f"expected Restraints, not {type(restraints).__name__}")
    write_text(path, _nef_text(restraints))


def _nef_text(restraints: Restraints) -> Iterator[str]:
    labels, residues = list(restraints.atoms), restraints.residues

    def cells(point: Point) -> list[str]:
        first = labels[point[0]]
        columns = zip(*(labels[atom].name for atom in point), strict=False)
        stem = "".join(letters[0] for letters in takewhile(lambda c: len(set(c)) == 1, columns))
        name = first.name if len(point) == 1 else f"Q{stem[1:] or 'R'}"
        return [
            first.chain,
            f"{first.residue_number}{first.insertion_code}",
            first.residue_name,
            name,
        ]

    yield "data_molgeom\n"
    about = {
        "format_name": "nmr_exchange_format",
        "format_version": "1.1",
        "program_name": "molgeom",
    }
    yield from _frame("nef_nmr_meta_data", "", about, "", [], [])
    ends = [following.starts for following in residues[1:]] + [True]
    sequence = [
        [
            r.chain,
            r.code,
            r.name,
            ("middle", "start", "end", "single")[r.starts + 2 * end],
            r.variant,
            str(r.cis).lower(),
        ]
        for r, end in zip(residues, ends, strict=True)
    ]
    tags = [*_ATOM[:3], "linking", "residue_variant", "cis_peptide"]
    yield from _frame("nef_molecular_system", "", {}, "nef_sequence", tags, sequence)
    distances = [
        [k, *cells(a), *cells(b), one.weight, one.lower, one.upper]
        for k, one in enumerate(restraints.distances, 1)
        for a, b in one.pairs
    ]
    dihedrals = [
        [k, *(cell for atom in atoms for cell in cells((atom,))), one.weight, lower, upper]
        for k, one in enumerate(restraints.dihedrals, 1)
        for atoms, lower, upper in one.windows
    ]
    for kind, count, rows in (("distance", 2, distances), ("dihedral", 4, dihedrals)):
        atoms = [f"{tag}_{k}" for k in range(1, count + 1) for tag in _ATOM]
        tags, category = ["restraint_id", *atoms, "weight", *_LIMITS[:2]], f"nef_{kind}_restraint"
        if rows:
            yield from _frame(
                f"{category}_list",
                "_1",
                {"potential_type": "square-well-parabolic"},
                category,
                tags,
                rows,
            )


def _frame(
    category: str,
    suffix: str,
    items: dict[str, str],
    loop: str,
    tags: list[str],
    rows: Sequence[Sequence[object]],
) -> Iterator[str]:
    yield f"\nsave_{category}{suffix}\n"
    for tag, value in (
        {"sf_category": category, "sf_framecode": category + suffix} | items
    ).items():
        yield f"  _{category}.{tag} {value}\n"
    if rows:
        yield "  loop_\n" + "".join(f"    _{loop}.{tag}\n" for tag in ["index", *tags])
        for index, row in enumerate(rows, 1):
            quoted = ("." if cell in ("", math.inf) else gemmi.cif.quote(str(cell)) for cell in row)
            yield f"    {index} {' '.join(quoted)}\n"
        yield "  stop_\n"
    yield "save_\n"
