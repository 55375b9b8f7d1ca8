"""Writing `Restraints` in the NMR Exchange Format (NEF)."""

import math
import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import dropwhile, pairwise
from typing import NamedTuple

import gemmi

from molgeom.chemistry.library.links import DISULFIDE_LIMITS, chain_links
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.dipolar import gaps_of, scales_of
from molgeom.core.restraints import DistanceRestraint, Restraints, as_named
from molgeom.core.sequence import OPEN_END, OPEN_START, Residue
from molgeom.io.nmr.star.nef import COUPLING_TAGS, DIHEDRAL_TAGS, DISTANCE_TAGS, PLANE_CATEGORY
from molgeom.io.nmr.star.nef_names import NefAtom, NefNames
from molgeom.io.nmr.star.restraints import RestraintTags
from molgeom.io.text.files import FilePath
from molgeom.io.text.writing import write_text
from molgeom.validation.errors import InputError
from molgeom.version import __version__

_DECIMALS = 9
_RESIDUE_TAGS = NefAtom._fields[:3]
_SHIFT_TAGS = (*NefAtom._fields, "value", "value_uncertainty", "element", "isotope_number")


class NefLoop(NamedTuple):
    """A table within a save frame."""

    category: str
    tags: Sequence[str]
    rows: Sequence[Sequence[object]]

    def indexed(self) -> "NefLoop":
        """With the first column `index`, which counts the rows."""
        rows = [[index, *row] for index, row in enumerate(self.rows, 1)]
        return NefLoop(self.category, ["index", *self.tags], rows)


def write_restraints(restraints: Restraints, path: FilePath) -> None:
    """Write a sequence and its restraints in the NMR Exchange Format (NEF).

    The file is NEF 1.1, and reading it gives the same restraints.

    Args:
        restraints: The sequence and restraints to write.
        path: The file. It appears whole or not at all, and is gzipped if its name ends in `.gz`.
    """
    if not isinstance(restraints, Restraints):
        raise InputError(f"expected Restraints, not {type(restraints).__name__}")
    write_text(path, nef_text(restraints))


def nef_text(restraints: Restraints, shift_rows: Sequence[Sequence[object]] = ()) -> Iterator[str]:
    names = NefNames(restraints)
    distance_rows = _distance_rows(restraints, names)
    dihedral_rows = _dihedral_rows(restraints, names)
    bonds = [(names.atom(one), names.atom(other)) for one, other in restraints.links]
    rings = _ring_closures(restraints.residues, bonds)
    link_rows = [[*one, *other] for one, other in bonds if (one, other) not in rings]
    ring_ends = {(atom.chain_code, atom.sequence_code) for bond in rings for atom in bond}
    system = [_sequence(restraints.residues, ring_ends)]
    if link_rows:
        system.append(NefLoop("nef_covalent_links", atom_columns(2), link_rows))

    yield "data_nef_molgeom\n"
    yield from save_frame("nef_nmr_meta_data", _meta_data())
    yield from save_frame("nef_molecular_system", {}, system)
    # The format asks for a list of shifts even where there are none.
    shifts = NefLoop("nef_chemical_shift", _SHIFT_TAGS, shift_rows)
    yield from save_frame("nef_chemical_shift_list", {}, [shifts], name_suffix="_1")
    for tags, rows in ((DISTANCE_TAGS, distance_rows), (DIHEDRAL_TAGS, dihedral_rows)):
        if rows:
            yield from save_frame(
                f"{tags.category}_list",
                {"potential_type": "square-well-parabolic"},
                [NefLoop(tags.category, _restraint_columns(tags), rows).indexed()],
                name_suffix="_1",
            )
    yield from _coupling_frames(restraints, names)
    plane_rows = [
        [id_, *names.atom(atom), plane.weight]
        for id_, plane in enumerate(restraints.planes, 1)
        for atom in plane.atoms
    ]
    if plane_rows:
        loop = NefLoop(PLANE_CATEGORY, ["restraint_id", *atom_columns(1), "weight"], plane_rows)
        yield from save_frame(f"{PLANE_CATEGORY}_list", {}, [loop.indexed()], name_suffix="_1")


def _distance_rows(restraints: Restraints, names: NefNames) -> list[list[object]]:
    rows: list[list[object]] = []
    for id_, distance in enumerate(measured_distances(restraints), 1):
        for one, other in names.pairs(distance):
            rows.append([id_, *one, *other, distance.weight, distance.lower, distance.upper])
    return rows


def _dihedral_rows(restraints: Restraints, names: NefNames) -> list[list[object]]:
    rows: list[list[object]] = []
    for id_, dihedral in enumerate(restraints.dihedrals, 1):
        for atoms, lower, upper in (as_named(dihedral, restraints) or dihedral).windows:
            cells = [cell for atom in atoms for cell in names.atom(atom, dihedral.source)]
            turn = 360 if lower + upper > 360 else 0  # Validators take no limit beyond ±360°.
            limits = [round(lower - turn, _DECIMALS), round(upper - turn, _DECIMALS)]
            rows.append([id_, *cells, dihedral.weight, *limits])
    return rows


def _coupling_frames(restraints: Restraints, names: NefNames) -> Iterator[str]:
    """Write a save frame for each medium, with the values as measured.

    Several rows would be alternatives, so the protons of a summed coupling share one, as in HA%.
    """
    rdcs = restraints.rdcs
    if not rdcs:
        return
    molecule = molecule_of(restraints)
    media = dict[str, list[list[object]]]()
    scales = scales_of(rdcs, molecule).round(3).tolist()
    gaps = gaps_of(rdcs, molecule)
    for id_, (rdc, scale, gap) in enumerate(zip(rdcs, scales, gaps, strict=True), 1):
        value = round(rdc.value / scale, _DECIMALS)
        error = round(rdc.error / scale, _DECIMALS)
        values = rdc.weight, value, error or "", scale, str(bool(gap)).lower()
        pairs = tuple(((one,), (other,)) for one, other in rdc.pairs)
        for one, other in names.pairs(DistanceRestraint(pairs, 0, 0, source=rdc.source)):
            media.setdefault(rdc.medium, []).append([id_, *one, *other, *values])
    tags = COUPLING_TAGS
    columns = [tags.restraint_id, *atom_columns(2), "weight", *tags.targets, tags.uncertainty]
    columns += ["scale", "distance_dependent"]
    for number, rows in enumerate(media.values(), 1):
        loop = NefLoop(tags.category, columns, rows).indexed()
        items = {"potential_type": "parabolic"}
        yield from save_frame(f"{tags.category}_list", items, [loop], name_suffix=f"_{number}")


def _ring_closures(
    residues: Sequence[Residue], bonds: list[tuple[NefAtom, NefAtom]]
) -> set[tuple[NefAtom, NefAtom]]:
    """The bonds from the end of a chain to its start, which NEF gives as the linking "cyclic"."""
    starts = [k for k, residue in enumerate(residues) if residue.starts or k == 0]
    closures = set()
    for first, after in pairwise([*starts, len(residues)]):
        if after - first < 2:
            continue
        head = residues[first]
        tail = residues[after - 1]
        for link in chain_links().values():
            ends = zip((tail, head), link.atoms, strict=True)
            closures.add(frozenset(NefAtom(r.chain, r.code, r.name, name) for r, name in ends))
    return {bond for bond in bonds if frozenset(bond) in closures}


def _meta_data() -> dict[str, str]:
    now = datetime.now(UTC).replace(tzinfo=None).isoformat(timespec="microseconds")
    return {
        "format_name": "nmr_exchange_format",
        "format_version": "1.1",
        "program_name": "molgeom",
        "program_version": __version__,
        "creation_date": now,
        "uuid": f"molgeom-{now}-{uuid.uuid4().int % 10**10:010}",
    }


def measured_distances(restraints: Restraints) -> Iterator[DistanceRestraint]:
    """Skip the first few restraints if they only stand for disulfides. Reading makes those anew."""
    linked_pairs = {((one,), (other,)) for one, other in restraints.links}

    def stands_for_disulfide(restraint: DistanceRestraint) -> bool:
        is_link = len(restraint.pairs) == 1 and restraint.pairs[0] in linked_pairs
        limits = restraint.lower, restraint.upper
        return is_link and limits == DISULFIDE_LIMITS and restraint.weight == 1

    return dropwhile(stands_for_disulfide, restraints.distances)


def _sequence(residues: Sequence[Residue], ring_ends: set[tuple[str, str]]) -> NefLoop:
    rows = []
    linking = ""
    for residue, following in zip(residues, [*residues[1:], None], strict=True):
        changes = residue.variant.split(",")
        linking = _linking(
            starts=residue.starts and not (OPEN_START in changes and linking == "break"),
            ends=not following or following.starts,
            open_end=OPEN_END in changes,
        )
        if (residue.chain, residue.code) in ring_ends:
            linking = "cyclic"
        variant = ",".join(change for change in changes if change not in (OPEN_START, OPEN_END))
        cis = str(residue.cis).lower()
        rows.append([residue.chain, residue.code, residue.name, linking, variant, cis])
    tags = [*_RESIDUE_TAGS, "linking", "residue_variant", "cis_peptide"]
    return NefLoop("nef_sequence", tags, rows).indexed()


def _linking(starts: bool, ends: bool, open_end: bool) -> str:
    if ends and open_end:
        return "break"
    if starts:
        return "single" if ends else "start"
    return "end" if ends else "middle"


def atom_columns(count: int) -> list[str]:
    return [f"{tag}_{k}" for k in range(1, count + 1) for tag in NefAtom._fields]


def _restraint_columns(tags: RestraintTags) -> list[str]:
    return [tags.restraint_id, *atom_columns(tags.atom_count), "weight", tags.lower, tags.upper]


def save_frame(
    category: str, items: dict[str, str], loops: Sequence[NefLoop] = (), name_suffix: str = ""
) -> Iterator[str]:
    name = category + name_suffix
    yield f"\nsave_{name}\n"
    for tag, value in {"sf_category": category, "sf_framecode": name, **items}.items():
        yield f"  _{category}.{tag} {value}\n"
    for loop in loops:
        yield "  loop_\n"
        yield from (f"    _{loop.category}.{tag}\n" for tag in loop.tags)
        yield from (f"    {' '.join(map(_star_value, row))}\n" for row in loop.rows)
        yield "  stop_\n"
    yield "save_\n"


def _star_value(cell: object) -> str:
    """A blank label or an infinite limit is written as STAR's null."""
    return "." if cell in ("", math.inf) else str(gemmi.cif.quote(str(cell)))
