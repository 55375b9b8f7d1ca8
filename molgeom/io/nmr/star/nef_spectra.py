"""Writing shifts, assigned peaks and their links to restraints in NEF."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import DistanceRestraint, Point, Restraints
from molgeom.core.spectra import PeakList
from molgeom.io.nmr.star.nef_names import NefAtom, NefNames
from molgeom.io.nmr.star.nef_writer import (
    NefLoop,
    atom_columns,
    measured_distances,
    nef_text,
    save_frame,
)
from molgeom.io.text.files import FilePath
from molgeom.io.text.writing import write_text

_ISOTOPES = {"H": 1, "C": 13, "N": 15, "P": 31}
_NO_ATOM = NefAtom("", "", "", "")
_LINK_TAGS = "nmr_spectrum_id", "peak_id", "restraint_list_id", "restraint_id"


class AssignedList(NamedTuple):
    """A NOESY list.

    Attributes:
        peaks: The peaks as they were read.
        columns: For each of a peak's two protons, its column and that of its carrier, or None.
        elements: The element of each column that belongs to a carrier.
        links: For each peak, its pairs of groups of protons, and its row among the distances.
    """

    peaks: PeakList
    columns: list[tuple[int | None, int | None]]
    elements: dict[int, str]
    links: Sequence[tuple[Sequence[tuple[Point, Point]], int | None]]


def write_project(
    restraints: Restraints, ppm: Floats, lists: list[AssignedList], path: FilePath
) -> None:
    """Write restraints, shifts and peaks as one file. `ppm` has the shift of each atom, or NaN."""
    names = NefNames(restraints)
    elements = restraints.atoms.element.tolist()
    shifts = [
        [*names.atom(atom), ppm[atom].item(), "", elements[atom], _ISOTOPES.get(elements[atom], "")]
        for atom in np.flatnonzero(np.isfinite(ppm)).tolist()
    ]
    write_text(path, chain(nef_text(restraints, shifts), _spectra(restraints, names, lists)))


def _spectra(restraints: Restraints, names: NefNames, lists: list[AssignedList]) -> Iterator[str]:
    unwritten = len(restraints.distances) - len(list(measured_distances(restraints)))
    carriers = molecule_of(restraints).topology.carriers.tolist()
    links = []
    for number, assigned in enumerate(lists, 1):
        ids = _peak_ids(assigned.peaks)
        for row, (_, restraint) in enumerate(assigned.links):
            if restraint is not None:
                spectrum = f"nef_nmr_spectrum_{number}"
                restraint_id = restraint + 1 - unwritten
                links.append([spectrum, ids[row], "nef_distance_restraint_list_1", restraint_id])
        items = {
            "num_dimensions": str(assigned.peaks.positions.shape[1]),
            "chemical_shift_list": "nef_chemical_shift_list_1",
        }
        loops = [
            _dimension_loop(assigned),
            _transfer_loop(assigned),
            _peak_loop(assigned, ids, names, carriers),
        ]
        yield from save_frame("nef_nmr_spectrum", items, loops, name_suffix=f"_{number}")
    yield from save_frame(
        "nef_peak_restraint_links", {}, [NefLoop("nef_peak_restraint_link", _LINK_TAGS, links)]
    )


def _peak_ids(peaks: PeakList) -> Sequence[object]:
    """NEF needs whole numbers that differ. Peaks with other ids are numbered from 1."""
    is_numbered = all(map(str.isdigit, peaks.ids)) and len(set(peaks.ids)) == len(peaks.ids)
    return peaks.ids if is_numbered else range(1, len(peaks.ids) + 1)


def _dimension_loop(assigned: AssignedList) -> NefLoop:
    rows = []
    for column in range(assigned.peaks.positions.shape[1]):
        element = assigned.elements.get(column, "H")
        rows.append([column + 1, "ppm", f"{_ISOTOPES[element]}{element}"])
    return NefLoop("nef_spectrum_dimension", ["dimension_id", "axis_unit", "axis_code"], rows)


def _transfer_loop(assigned: AssignedList) -> NefLoop:
    """A bond joins each proton to its carrier, and the NOE joins the two sides of the peak."""
    rows = []
    noe_ends = []
    for proton, carrier in assigned.columns:
        observed = [column + 1 for column in (proton, carrier) if column is not None]
        noe_ends.append(observed[0])
        if len(observed) == 2:
            rows.append([*observed, "onebond"])
    rows.append([*noe_ends, "through-space"])
    tags = ["dimension_1", "dimension_2", "transfer_type"]
    return NefLoop("nef_spectrum_dimension_transfer", tags, rows)


def _peak_loop(
    assigned: AssignedList, ids: Sequence[object], names: NefNames, carriers: list[int]
) -> NefLoop:
    """A peak gets a row for each of its assignments, or one without atoms if it has none."""
    peaks = assigned.peaks
    columns = range(peaks.positions.shape[1])
    rows = []
    for row, (pairs, _) in enumerate(assigned.links):
        intensity = peaks.intensities[row].item()
        volume = "" if math.isnan(intensity) else intensity
        measured = [ids[row], volume, *peaks.positions[row].tolist()]
        assignments = [_labels(names, pair, assigned.columns, carriers) for pair in pairs]
        for labels in assignments or [{}]:
            atoms = [cell for column in columns for cell in labels.get(column, _NO_ATOM)]
            rows.append(measured + atoms)
    positions = [f"position_{column + 1}" for column in columns]
    tags = ["peak_id", "volume", *positions, *atom_columns(len(columns))]
    return NefLoop("nef_peak", tags, rows).indexed()


def _labels(
    names: NefNames,
    pair: tuple[Point, Point],
    columns: list[tuple[int | None, int | None]],
    carriers: list[int],
) -> dict[int | None, Sequence[str]]:
    """Name the atom of each column of a peak, for one pair of groups of protons."""
    points = tuple(((one,), (other,)) for one in pair[0] for other in pair[1])
    labels: dict[int | None, Sequence[str]] = {}
    named = next(names.pairs(DistanceRestraint(points, 0, 0)))
    for (proton, carrier), label, atoms in zip(columns, named, pair, strict=True):
        labels[proton] = label
        labels[carrier] = names.atom(carriers[atoms[0]])
    return labels
