"""`Restraints` to the NMR Exchange Format."""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile

import gemmi

from molgeom.core.restraints import Point, Restraints
from molgeom.io.nmr.nef import ATOM_TAGS, LIMIT_TAGS
from molgeom.io.text.files import FilePath
from molgeom.io.text.writing import write_text
from molgeom.validation.errors import InputError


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
    tags = [*ATOM_TAGS[:3], "linking", "residue_variant", "cis_peptide"]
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
        atoms = [f"{tag}_{k}" for k in range(1, count + 1) for tag in ATOM_TAGS]
        tags, category = (
            ["restraint_id", *atoms, "weight", *LIMIT_TAGS[:2]],
            f"nef_{kind}_restraint",
        )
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
