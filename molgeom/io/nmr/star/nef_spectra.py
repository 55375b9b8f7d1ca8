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
from molgeom.io.nmr.star.nef_names import NefNames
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
_LINK_TAGS = "nmr_spectrum_id", "peak_id", "restraint_list_id", "restraint_id"


class AssignedList(NamedTuple):
    """A NOESY list.

    Attributes:
        peaks: As they were read.
        columns: For each of a peak's two protons, its column and that of its carrier, or None.
        elements: That of each carrier's column.
        links: For each peak, its pairs of groups of protons, and its row among the distances.
    """

    peaks: PeakList
    columns: list[tuple[int | None, int | None]]
    elements: dict[int, str]
    links: Sequence[tuple[Sequence[tuple[Point, Point]], int | None]]


def write_project(
    restraints: Restraints, ppm: Floats, lists: list[AssignedList], path: FilePath
) -> None:
    """`ppm` has the shift of each atom, or NaN."""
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
    for number, (peaks, columns, elements, assigned) in enumerate(lists, 1):
        dims = range(1, peaks.positions.shape[1] + 1)
        rows = []
        # NEF needs whole numbers that differ.
        is_numbered = all(map(str.isdigit, peaks.ids)) and len(set(peaks.ids)) == len(peaks.ids)
        for row, (pairs, restraint) in enumerate(assigned):
            id_ = peaks.ids[row] if is_numbered else row + 1
            intensity = peaks.intensities[row].item()
            stated = [
                id_,
                "" if math.isnan(intensity) else intensity,
                *peaks.positions[row].tolist(),
            ]
            for labels in [_labels(names, pair, columns, carriers) for pair in pairs] or [{}]:
                rows.append(stated + [cell for k in dims for cell in labels.get(k - 1, [""] * 4)])
            if restraint is not None:
                ids = "nef_distance_restraint_list_1", restraint + 1 - unwritten
                links.append([f"nef_nmr_spectrum_{number}", id_, *ids])
        nuclei = [elements.get(k - 1, "H") for k in dims]
        axes = [[k, "ppm", f"{_ISOTOPES[e]}{e}"] for k, e in zip(dims, nuclei, strict=True)]
        ends = [next(k for k in side if k is not None) + 1 for side in columns]
        transfers = [
            [p + 1, c + 1, "onebond"] for p, c in columns if p is not None and c is not None
        ]
        tags = ["peak_id", "volume", *(f"position_{k}" for k in dims), *atom_columns(len(dims))]
        loops = [
            NefLoop("nef_spectrum_dimension", ["dimension_id", "axis_unit", "axis_code"], axes),
            NefLoop(
                "nef_spectrum_dimension_transfer",
                ["dimension_1", "dimension_2", "transfer_type"],
                [*transfers, [*ends, "through-space"]],
            ),
            NefLoop("nef_peak", tags, rows).indexed(),
        ]
        items = {
            "num_dimensions": str(len(dims)),
            "chemical_shift_list": "nef_chemical_shift_list_1",
        }
        yield from save_frame("nef_nmr_spectrum", items, loops, name_suffix=f"_{number}")
    yield from save_frame(
        "nef_peak_restraint_links", {}, [NefLoop("nef_peak_restraint_link", _LINK_TAGS, links)]
    )


def _labels(
    names: NefNames,
    pair: tuple[Point, Point],
    columns: list[tuple[int | None, int | None]],
    carriers: list[int],
) -> dict[int | None, Sequence[str]]:
    points = tuple(((one,), (other,)) for one in pair[0] for other in pair[1])
    labels: dict[int | None, Sequence[str]] = {}
    named = next(names.pairs(DistanceRestraint(points, 0, 0)))
    for (proton, carrier), label, atoms in zip(columns, named, pair, strict=True):
        labels[proton] = label
        labels[carrier] = names.atom(carriers[atoms[0]])
    return labels
