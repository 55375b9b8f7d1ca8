"""TOML files, with the line of each key for messages."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from molgeom.io.text.files import FilePath, blaming, read_text
from molgeom.io.text.format_detection import expecting
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_NESTING, MOST_STUDY_BYTES

_LONGEST_INSPECTED = 200  # characters of a faulty line
# tomllib takes quadratic time on a dotted key, so one with very many parts is refused beforehand.
_DEEP_KEY = re.compile(rf"^(?:[^.,#\n]*+\.){{{MOST_NESTING}}}", re.MULTILINE)
# Patterns in a line that tomllib refused, with advice for each. The first that matches is used.
_LIKELY_CAUSES = {
    r"[\u2018-\u201e]": "quotes must be straight ones",
    r'"[^"]*\\': "write a path with / or between single quotes",
    r"\d\s*;": "part values with commas, and write decimals with a point",
    r"=\s*\d+,\d": "write decimals with a point, and several values in [ ]",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in small letters",
    r"[=\[,]\s*\.\d|\d\.\s*([,\]]|$)": "a decimal point needs a digit on both sides",
    r"=\s*\[?\s*[A-Za-z]": "names need quotes",
    r"^[\w ]+:": "write key = value",
    r"^[^=\[\]]*$": "a title or comment must start with #",
}


class Toml:
    """A parsed TOML file, whose content is in `data`."""

    def __init__(self, path: FilePath) -> None:
        self._path, text = path, read_text(path, MOST_STUDY_BYTES)
        self._lines = text.split("\n")
        try:
            if _DEEP_KEY.search(text):
                raise RecursionError
            self.data: dict[str, Any] = tomllib.loads(text)
        except RecursionError:
            raise InputError("keys or values are nested too deeply", path) from None
        except ValueError as error:
            with blaming(path), expecting("a study", text):
                raise self._explained(str(error)) from None

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Add this file and the key's line to any `InputError` that names no file."""
        try:
            yield
        except InputError as error:
            if error.path:
                raise
            raise InputError(error.cause, self._path, self._line_of(key)) from None

    def _line_of(self, key: str) -> int | None:
        """Search the text for the first line that defines a key, as tomllib keeps no positions."""
        definition = re.compile(rf"""(^|[\s\[{{,."']){re.escape(key)}["']?\s*[=\].]""")
        for number, line in enumerate(self._lines, 1):
            if definition.search(line.partition("#")[0]):
                return number
        return None

    def _explained(self, message: str) -> InputError:
        """Add advice to tomllib's message, which ends "(at line …" or "(at end of document)"."""
        cause, _, place = message.partition(" (at ")
        if not (found := re.match(r"line (\d+)", place)):
            return InputError(f"not valid TOML: {cause}; is the file cut short?", self._path)
        line = int(found[1])
        text = self._lines[line - 1][:_LONGEST_INSPECTED]
        for pattern, advice in _LIKELY_CAUSES.items():
            if re.search(pattern, text):
                return InputError(f"not valid TOML: {cause}; {advice}", self._path, line)
        return InputError(f"not valid TOML: {cause}", self._path, line)
