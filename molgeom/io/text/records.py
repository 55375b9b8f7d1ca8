"""Records of plain values: many as a CSV table for people, and one as JSON for molgeom."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from molgeom.io.text.cells import text_cell
from molgeom.io.text.files import FilePath, read_text
from molgeom.io.text.writing import write_text
from molgeom.validation.errors import InputError
from molgeom.validation.text import printable


def write_records(rows: Sequence[Mapping[str, object]], path: FilePath) -> None:
    """Write records as CSV. All must have the same keys, in the same order."""
    lines: list[Iterable[object]] = [rows[0].keys()]
    lines += [row.values() for row in rows]
    write_text(path, (",".join(map(_cell, line)) + "\n" for line in lines))


def _cell(value: object) -> str:
    if isinstance(value, str):
        return text_cell(printable(value))
    return "" if value is None else str(value).lower()


def write_record(record: Mapping[str, object], path: FilePath) -> None:
    """Write one record as a JSON object."""
    write_text(path, [json.dumps(record, indent=1), "\n"])


def read_record(path: FilePath) -> dict[str, Any]:
    """Read what `write_record` wrote."""
    try:
        record = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise InputError("is damaged: this is no JSON object", path)
    return record
