"""Peak lists of XEASY, Sparky, NMRView and NMRPipe."""

import re
from collections.abc import Iterator

from molgeom.core.spectra import Label, PeakList
from molgeom.io.nmr.spectra.rows import PeakRows
from molgeom.io.text.cells import is_number
from molgeom.validation.errors import InputError

_XEASY_ROW = re.compile(r"^ *\d+((?: +-?\d+\.\d+){1,4}) +\d+ +[A-Za-z?] +\S", re.MULTILINE)
_SPARKY_HEADER = re.compile(r"^[ \t]*(Assignment[ \t]+)?w1[ \t]+w2\b", re.MULTILINE)
_SPARKY_ROW = re.compile(r"^[ \t]*[^\s-]+(-[^\s-]+){1,3}([ \t]+-?\d+\.\d+){2}", re.MULTILINE)
_NMRVIEW_HEADER = re.compile(r"^.*\S+\.L\s+\S+\.P\s.*$", re.MULTILINE)
_NMRPIPE_HEADER = re.compile(r"^VARS\b.*\bX_PPM\b.*$", re.MULTILINE)


def peak_lists_in(text: str, name: str, atoms: dict[str, Label]) -> list[PeakList] | None:
    """Read peak lists, or return None if the text is in none of these formats.

    `atoms` has the atoms of XEASY's shift lists by their numbers.
    """
    header = _NMRPIPE_HEADER.search(text)
    if header:
        return _nmrpipe(text, name, header[0].split()[1:])
    header = _NMRVIEW_HEADER.search(text)
    if header:
        return _nmrview(text, name, header)
    first = _XEASY_ROW.search(text.replace("\t", " "))
    if first:
        return _xeasy(text, name, len(first[1].split()), atoms)
    if _SPARKY_HEADER.search(text) or _SPARKY_ROW.search(text):
        return list(_sparky(text, name))
    return None


def _xeasy(text: str, name: str, dims: int, atoms: dict[str, Label]) -> list[PeakList]:
    kind = re.search(r"^#SPECTRUM\s+(\S+)", text, re.MULTILINE)
    rows = PeakRows(name, kind[1] if kind else "")
    for line, content in enumerate(text.split("\n"), 1):
        cells = content.partition("#")[0].split()
        if len(cells) <= dims:  # A further assignment may have a line of its own.
            continue
        if len(cells) < dims + 4:
            raise InputError("a peak needs a number, positions, colour, type and volume", line=line)
        labels = [_xeasy_label(cell, atoms) for cell in cells[dims + 7 : 2 * dims + 7]]
        rows.add(line, cells[0], cells[1 : dims + 1], [cells[dims + 3]], labels)
    return rows.lists()


def _xeasy_label(cell: str, atoms: dict[str, Label]) -> Label | None:
    """An atom is given by its name and residue, as in HA.12, or by its number among the shifts."""
    name, dot, residue = cell.partition(".")
    if not dot:
        return atoms.get(cell)
    return re.sub(r"^\D+", "", residue), name


def _sparky(text: str, name: str) -> Iterator[PeakList]:
    """Each header starts a list."""
    rows = PeakRows(name)
    dims = 0
    count = 0
    for line, content in enumerate(text.split("\n"), 1):
        cells = content.split()
        if _SPARKY_HEADER.match(content):
            yield from rows.lists()
            dims = len(re.findall(r"\bw\d\b", content))
            count += 1
            rows = PeakRows(f"{name}, list {count}" if count > 1 else name)
        elif len(cells) > 1 and not cells[0].startswith("#") and re.search(r"\d\.\d", content):
            label = "" if is_number(cells[0]) else cells.pop(0)
            dims = dims or label.count("-") + 1
            intensity = [cell for cell in cells[dims : dims + 1] if is_number(cell)]
            rows.add(line, "", cells[:dims], intensity, _sparky_labels(label))
    yield from rows.lists()


def _sparky_labels(text: str) -> list[Label | None]:
    """In S3N-H-I2HA, a part without a residue has that of the part before."""
    labels = list[Label | None]()
    code = ""
    for part in text.split("-"):
        with_residue = re.fullmatch(r"[A-Za-z]{1,3}(\d+)([HCNQM]\S*)", part)
        if with_residue:
            code = with_residue[1]
            labels.append((code, with_residue[2]))
        elif code and re.fullmatch(r"[HCNQM][A-Z]*\d*['\"*#]*", part):
            labels.append((code, part))
        else:
            labels.append(None)
    return labels


def _nmrview(text: str, name: str, header: re.Match[str]) -> list[PeakList]:
    """An .xpk has braces around its cells, and an .xpk2 tabs between them."""
    has_tabs = "\t" in header[0]
    rows = PeakRows(name)
    columns = header[0].split("\t") if has_tabs else ["id", *header[0].split()]
    axes = [column[:-2] for column in columns if column.endswith(".P")]
    first = text.count("\n", 0, header.start()) + 1
    for line, content in enumerate(text[header.end() :].split("\n"), first):
        cells = content.split("\t") if has_tabs else re.findall(r"\{.*?\}|\S+", content)
        row = {column: cell.strip("{} ") for column, cell in zip(columns, cells, strict=False)}
        is_deleted = row.get("stat", row.get("status", "")).startswith("-")
        if is_deleted or not content.strip():
            continue
        position = [row.get(f"{axis}.P", "") for axis in axes]
        volume = row.get("vol", row.get("volume", ""))
        height = row.get("int", row.get("intensity", ""))
        labels = [_nmrview_label(row.get(f"{axis}.L", "")) for axis in axes]
        rows.add(line, row["id"], position, [volume, height], labels)
    return rows.lists()


def _nmrview_label(cell: str) -> Label | None:
    """An atom is given as in 12.HA or A:12.HA."""
    label = re.match(r"(?:\w+:)?(\d+)\.(\S+)", cell)
    return (label[1], label[2].upper()) if label else None


def _nmrpipe(text: str, name: str, columns: list[str]) -> list[PeakList]:
    rows = PeakRows(name)
    axes = [axis for axis in ("X_PPM", "Y_PPM", "Z_PPM", "A_PPM") if axis in columns]
    for line, content in enumerate(text.split("\n"), 1):
        cells = content.split()
        if cells and cells[0].isdigit():
            row = dict(zip(columns, cells, strict=False))
            position = [row.get(axis, "") for axis in axes]
            intensities = [row.get("VOL", ""), row.get("HEIGHT", "")]
            rows.add(line, cells[0], position, intensities, _sparky_labels(row.get("ASS", "")))
    return rows.lists()
