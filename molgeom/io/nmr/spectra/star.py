"""Shifts and peaks in NEF and NMR-STAR, of version 3 and 2.1."""

import re
from collections import defaultdict
from collections.abc import Iterator

from molgeom.core.spectra import Label, PeakList, Shift, Spectra
from molgeom.io.nmr.spectra.peak_tables import peak_lists_in
from molgeom.io.nmr.spectra.rows import DIMENSIONS, PeakRows
from molgeom.io.nmr.star.nmrstar import residue_codes
from molgeom.io.nmr.star.syntax import LoopRow, Star

_EXPERIMENT_TAGS = "experiment_name", "experiment_type", "experiment_class", "experiment_label"


def read_star_spectra(star: Star, path: str, spectra: Spectra) -> None:
    codes = residue_codes(star)
    for category in ("nef_chemical_shift", "atom_chem_shift", "atom_shift_assign_id"):
        for loop in star.loops(category):
            spectra.shifts += filter(None, (_shift(row, codes, path) for row in loop.rows))
    spectra.lists += _peak_lists(star, path, codes, "")


def _shift(row: LoopRow, codes: dict[tuple[str, str], tuple[str, str]], path: str) -> Shift | None:
    """None for a resonance that has no residue yet."""
    place = row.get("comp_index_id", row.get("seq_id", row.get("residue_seq_code")))
    own = row.get("chain_code"), row.get("sequence_code", place)
    chain, code = codes.get((row.get("entity_assembly_id", "1"), place), own)
    kind = row.get("residue_name", row.get("comp_id", row.get("residue_label")))
    tag = next((tag for tag in ("value", "val", "chem_shift_value") if row.get(tag)), None)
    if not tag or not re.fullmatch(r"-?\d+[A-Za-z]?", code):
        return None
    name = row.get("atom_name", row.get("atom_id"))
    return Shift(chain, code, kind.upper(), name, row.number(tag, 0), f"{path}, line {row.line}")


def _peak_lists(
    star: Star, path: str, codes: dict[tuple[str, str], tuple[str, str]], outer: str
) -> Iterator[PeakList]:
    """`outer` is the experiment of the frame in whose text these frames stand."""

    def label(row: LoopRow, suffix: str) -> Label | None:
        key = row.get(f"entity_assembly_id{suffix}", "1"), row.get(f"comp_index_id{suffix}")
        code = codes.get(key, key)[1] or row.get(f"sequence_code{suffix}")
        name = row.get(f"atom_name{suffix}", row.get(f"atom_id{suffix}"))
        return (code, name) if code and name else None

    for frame in star.frames():
        if not re.search(
            "spectr", frame.values.get("sf_category", frame.values.get("saveframe_category", ""))
        ):
            continue
        said = [
            frame.values.get(tag, "") for tag in (*_EXPERIMENT_TAGS, "experiment_classification")
        ]
        said += [row.get("transfer_type") for row in frame.rows("nef_spectrum_dimension_transfer")]
        name = f"{path}, {frame.name}"
        experiment = " ".join(filter(None, [outer, *said]))
        rows = PeakRows(name, experiment)
        for row in frame.rows("nef_peak") + frame.rows("peak_row_format"):
            dims = [k for k in DIMENSIONS if row.get(f"position_{k}")]
            position = [row.get(f"position_{k}") for k in dims]
            values = ("volume", "height")
            labels = [label(row, f"_{k}") for k in dims]
            id_ = row.get("peak_id", row.get("id"))
            rows.add(row.line, id_, position, list(map(row.get, values)), labels)

        by_peak = defaultdict[str, list[LoopRow]](list)
        for row in frame.rows("peak_char"):
            by_peak[row.get("peak_id")].append(row)
        heights = {
            r.get("peak_id"): r.get("intensity_val") for r in frame.rows("peak_general_char")
        }
        assigned = {
            (row.get("peak_id"), row.get("spectral_dim_id")): label(row, "")
            for row in frame.rows("assigned_peak_chem_shift")
        }
        for id_, own in by_peak.items():
            own.sort(key=lambda row: row.get("spectral_dim_id"))
            labels = [assigned.get((id_, row.get("spectral_dim_id"))) for row in own]
            position = [row.get("chem_shift_val") for row in own]
            rows.add(own[0].line, id_, position, [heights.get(id_, "")], labels)
        yield from (found := rows.lists())

        if not found and (text := frame.values.get("text_data", "")):
            if re.search(r"^>>save_", text, re.MULTILINE):
                yield from _peak_lists(Star(re.sub(r"(?m)^>>", "", text)), path, codes, experiment)
                continue
            for one in peak_lists_in(text, name, {}) or ():
                one.experiment = experiment
                yield one
