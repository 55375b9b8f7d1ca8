"""Splitting a restraint file into sections. A deposited .mr file is several files joined."""

import re
from typing import NamedTuple

from molgeom.core.restraints import Section
from molgeom.core.statements import Stated
from molgeom.io.nmr.cyana import ANGLES, cyana_entries
from molgeom.io.nmr.entries import NOT_A_RESTRAINT, Entry
from molgeom.io.nmr.other_lines import other_entries
from molgeom.io.nmr.pales import pales_entries
from molgeom.io.nmr.star.nef import read_nef
from molgeom.io.nmr.star.nmrstar import read_nmrstar
from molgeom.io.nmr.star.syntax import DATA_BLOCK, Star, star_span
from molgeom.io.nmr.talos import PREDICTIONS, talos_entries
from molgeom.io.nmr.xplor import DIHEDRALS, with_relative_constants, xplor_entries
from molgeom.io.nmr.xplor_syntax import uncommented
from molgeom.io.text.files import format_suffix
from molgeom.io.text.format_detection import is_xplor
from molgeom.validation.errors import InputError

# The wwPDB puts these around the depositor's files.
HEADER = "header"
HYDROGEN_TABLE = "table of hydrogens"
_HEADER = re.compile(r"(?:\*[A-Z]{4}.*+\n)++")
_NEXT_FILE = re.compile(r"# Restraints file \d++: *+(.*)", re.IGNORECASE)
_HYDROGEN_TABLE = re.compile(r"^[ \t]*+Entry H atom name", re.MULTILINE | re.IGNORECASE)


class _JoinedFile(NamedTuple):
    """One of the files that were joined, with the suffix of its name if that is known."""

    text: str
    first_line: int
    suffix: str


def read_sections(text: str, path: str) -> Stated:
    """Read every kind of restraint in a file, and account for all its lines in `sections`."""
    stated = Stated()
    entries = []
    line_count = text.rstrip().count("\n") + 1
    header = _HEADER.match(text)
    if header:
        entries.append(Entry(1, header[0].count("\n"), HEADER, unused=NOT_A_RESTRAINT))
    # An NMR-STAR file may quote the marks of the .mr file that it was converted from.
    if DATA_BLOCK.match(text):
        parts = [_JoinedFile(text, 1, "")]
    else:
        table = _HYDROGEN_TABLE.search(text)
        if table:
            text = text[: table.start()]
            first_line = text.count("\n") + 1
            entries.append(Entry(first_line, line_count, HYDROGEN_TABLE, unused=NOT_A_RESTRAINT))
        parts = _parts(text, format_suffix(path))
    for part in parts:
        entries += _part_entries(part, path, stated)

    entries.sort(key=lambda entry: entry.first_line)
    entries = _without_spent_predictions(with_relative_constants(entries))
    _add_sections(stated, entries, path)
    if stated.sections:
        stated.sections[-1] = stated.sections[-1]._replace(last_line=line_count)
    return stated


def _parts(text: str, suffix: str) -> list[_JoinedFile]:
    """Split a text at the wwPDB's marks between files. `suffix` is that of the whole file."""
    first, *names_and_texts = _NEXT_FILE.split(text)
    parts = [_JoinedFile(first, 1, suffix)]
    for name, content in zip(names_and_texts[::2], names_and_texts[1::2], strict=True):
        first_line = parts[-1].first_line + parts[-1].text.count("\n")
        # The wwPDB may have added to the name, as in "noes.upl.V1".
        known = re.search(r"\.(upl|upv|lol|lov|rdc|cco)\b", name.lower())
        parts.append(_JoinedFile(content, first_line, known[0] if known else ""))
    return parts


def _part_entries(part: _JoinedFile, path: str, stated: Stated) -> list[Entry]:
    """Each reader takes the lines that it knows. Sequences, links and notes go into `stated`."""
    text = part.text
    entries = []
    span = star_span(text)
    if span:
        before = text[: span.start]
        star = text[span]
        after = text[span.stop :]
        read = read_nef if re.search(r"^[ \t]*+_nef_", star, re.MULTILINE) else read_nmrstar
        entries += read(Star(star, part.first_line + before.count("\n")), path, stated)
        text = before + "\n" * star.count("\n") + after

    code, unclosed_line = uncommented(text)
    numbered = dict(enumerate(code.split("\n"), part.first_line))
    lines = {line: content for line, content in numbered.items() if content.strip()}
    taken: dict[int, str] = {}

    def take(reader: str, new_entries: list[Entry]) -> dict[int, str]:
        """Record what a reader found, and return the lines that are left."""
        entries.extend(new_entries)
        for entry in new_entries:
            taken.update(dict.fromkeys(range(entry.first_line, entry.last_line + 1), reader))
        return {line: content for line, content in lines.items() if line not in taken}

    rest = lines
    if is_xplor(code):
        rest = take("XPLOR", xplor_entries(lines, path, open_line=max(numbered)))
        if unclosed_line:
            line = part.first_line + unclosed_line - 1
            rest = take("XPLOR", [Entry(line, line, "", fault="a comment's brace is never closed")])
    rest = take("TALOS", list(talos_entries(rest, path)))
    rest = take("PALES", list(pales_entries(rest, path)))
    written = enumerate(text.split("\n"), part.first_line)
    comments = {line: content for line, content in written if line not in lines}
    cyana, notes = cyana_entries(rest, comments, path, part.suffix)
    take("CYANA", cyana)
    stated.notes += notes
    return entries + list(other_entries(lines, taken))


def _without_spent_predictions(entries: list[Entry]) -> list[Entry]:
    """Where a file has both, its dihedrals are what the depositor made of the predictions."""
    if not any(entry.format in (ANGLES, DIHEDRALS) for entry in entries):
        return entries
    unused = "the file has dihedral restraints of its own"
    marked = []
    for entry in entries:
        marked.append(entry._replace(unused=unused) if entry.format == PREDICTIONS else entry)
    return marked


def _add_sections(stated: Stated, entries: list[Entry], path: str) -> None:
    """Runs of entries of one format make the sections, which follow each other without a gap."""
    sections = stated.sections
    for entry in entries:
        if entry.fault:
            stated.faults.append(InputError(entry.fault, path, entry.first_line))
        current = sections[-1] if sections else Section(path, 0, 0, "", 0)
        if entry.format and (entry.format, entry.unused) != (current.format, current.unused):
            first_line = min(current.last_line + 1, entry.first_line)
            current = Section(path, first_line, 0, entry.format, 0, entry.unused)
            sections.append(current)
        elif not entry.format and (current.unused or not sections):
            continue  # This leads into the next section.
        count = current.entries
        if entry.statement or entry.unused:
            count += 1
        last_line = max(current.last_line, entry.last_line)
        sections[-1] = current._replace(last_line=last_line, entries=count)
        if entry.statement and not entry.unused:
            stated.statements.append(entry.statement._replace(section=current.first_line))
