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

_DEEP_KEY = re.compile(rf"^(?:[^.,#\n]*+\.){{{MOST_NESTING}}}", re.MULTILINE)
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
    def __init__(self, path: FilePath) -> None:
        self._path, text = path, read_text(path, MOST_STUDY_BYTES)
        self._lines = text.split("\n")
        try:
            if _DEEP_KEY.search(text):  # for which tomllib needs quadratic time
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
            stated = re.compile(rf"""(^|[\s\[{{,."']){re.escape(key)}["']?\s*[=\].]""")
            lines = (
                k for k, line in enumerate(self._lines, 1) if stated.search(line.split("#")[0])
            )
            raise InputError(error.cause, self._path, next(lines, None)) from None

    def _explained(self, message: str) -> InputError:
        cause, _, place = message.partition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else None
        text = self._lines[line - 1][:200] if line else ""
        hints = (hint for sign, hint in _LIKELY_CAUSES.items() if re.search(sign, text))
        hint = next(hints, "") if line else "is the file cut short?"
        return InputError(f"not valid TOML: {cause}" + f"; {hint}" * bool(hint), self._path, line)
