"""Shifts and peaks in NEF and NMR-STAR, of version 3 and 2.1."""

import re
from collections import defaultdict
from collections.abc import Iterator

from molgeom.core.spectra import Label, PeakList, Shift, Spectra
from molgeom.io.nmr.spectra.peak_tables import peak_lists_in
from molgeom.io.nmr.spectra.rows import DIMENSIONS, PeakRows
from molgeom.io.nmr.star.nmrstar import residue_codes
from molgeom.io.nmr.star.syntax import LoopRow, SaveFrame, Star

_EXPERIMENT_TAGS = (
    "experiment_name",
    "experiment_type",
    "experiment_class",
    "experiment_label",
    "experiment_classification",
)
# The author's chain and code, by NMR-STAR's molecule of the assembly and position in it.
_Codes = dict[tuple[str, str], tuple[str, str]]


def read_star_spectra(star: Star, path: str, spectra: Spectra) -> None:
    codes = residue_codes(star)
    for category in ("nef_chemical_shift", "atom_chem_shift", "atom_shift_assign_id"):
        for row in star.rows(category):
            shift = _shift(row, codes, path)
            if shift:
                spectra.shifts.append(shift)
    spectra.lists += _peak_lists(star, path, codes, outer_experiment="")


def _shift(row: LoopRow, codes: _Codes, path: str) -> Shift | None:
    """Read one shift. It is None for a resonance that has no residue yet."""
    molecule = row.get("entity_assembly_id", "1")
    position = row.get("comp_index_id", row.get("seq_id", row.get("residue_seq_code")))
    as_written = row.get("chain_code"), row.get("sequence_code", position)
    chain, code = codes.get((molecule, position), as_written)
    tag = next((tag for tag in ("value", "val", "chem_shift_value") if row.get(tag)), None)
    if not tag or not re.fullmatch(r"-?\d+[A-Za-z]?", code):
        return None
    residue_name = row.get("residue_name", row.get("comp_id", row.get("residue_label"))).upper()
    name = row.get("atom_name", row.get("atom_id"))
    return Shift(chain, code, residue_name, name, row.number(tag, 0), f"{path}, line {row.line}")


def _peak_lists(star: Star, path: str, codes: _Codes, outer_experiment: str) -> Iterator[PeakList]:
    """Read the peaks of each save frame of a spectrum.

    A frame without loops of peaks may quote a whole peak file, or further frames, as text. Those
    frames inherit its description as their `outer_experiment`.
    """
    for frame in star.frames():
        category = frame.values.get("sf_category", frame.values.get("saveframe_category", ""))
        if "spectr" not in category:
            continue
        name = f"{path}, {frame.name}"
        experiment = " ".join(filter(None, [outer_experiment, *_descriptions(frame)]))
        rows = PeakRows(name, experiment)
        _add_peaks_by_row(rows, frame, codes)
        _add_peaks_by_dimension(rows, frame, codes)

        lists = rows.lists()
        text = frame.values.get("text_data", "")
        if lists or not text:
            yield from lists
        elif re.search(r"^>>save_", text, re.MULTILINE):
            quoted_frames = Star(re.sub(r"(?m)^>>", "", text))
            yield from _peak_lists(quoted_frames, path, codes, experiment)
        else:
            for peaks in peak_lists_in(text, name, {}) or ():
                peaks.experiment = experiment
                yield peaks


def _descriptions(frame: SaveFrame) -> list[str]:
    """Whatever a frame says of the kind of its spectrum."""
    names = [frame.values.get(tag, "") for tag in _EXPERIMENT_TAGS]
    transfers = [row.get("transfer_type") for row in frame.rows("nef_spectrum_dimension_transfer")]
    return names + transfers


def _add_peaks_by_row(rows: PeakRows, frame: SaveFrame, codes: _Codes) -> None:
    """Read the loops in which one row has all the dimensions of a peak."""
    for row in frame.rows("nef_peak") + frame.rows("peak_row_format"):
        dims = [k for k in DIMENSIONS if row.get(f"position_{k}")]
        position = [row.get(f"position_{k}") for k in dims]
        labels = [_label(row, codes, suffix=f"_{k}") for k in dims]
        id_ = row.get("peak_id", row.get("id"))
        rows.add(row.line, id_, position, [row.get("volume"), row.get("height")], labels)


def _add_peaks_by_dimension(rows: PeakRows, frame: SaveFrame, codes: _Codes) -> None:
    """Read NMR-STAR's loops in which each dimension of a peak has a row of its own."""
    by_peak = defaultdict[str, list[LoopRow]](list)
    for row in frame.rows("peak_char"):
        by_peak[row.get("peak_id")].append(row)
    intensities = {
        row.get("peak_id"): row.get("intensity_val") for row in frame.rows("peak_general_char")
    }
    assigned = {
        (row.get("peak_id"), row.get("spectral_dim_id")): _label(row, codes)
        for row in frame.rows("assigned_peak_chem_shift")
    }
    for id_, dimensions in by_peak.items():
        dimensions.sort(key=lambda row: row.get("spectral_dim_id"))
        labels = [assigned.get((id_, row.get("spectral_dim_id"))) for row in dimensions]
        position = [row.get("chem_shift_val") for row in dimensions]
        rows.add(dimensions[0].line, id_, position, [intensities.get(id_, "")], labels)


def _label(row: LoopRow, codes: _Codes, suffix: str = "") -> Label | None:
    """Read the atom whose tags end in `suffix`. It is None if it is not assigned."""
    molecule = row.get(f"entity_assembly_id{suffix}", "1")
    position = row.get(f"comp_index_id{suffix}")
    _, code = codes.get((molecule, position), ("", position))
    code = code or row.get(f"sequence_code{suffix}")
    name = row.get(f"atom_name{suffix}", row.get(f"atom_id{suffix}"))
    return (code, name) if code and name else None
