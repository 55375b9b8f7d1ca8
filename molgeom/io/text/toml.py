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

# tomllib takes quadratic time on a dotted key, so one with very many parts is refused beforehand.
_DEEP_KEY = re.compile(rf"^(?:[^.,#\n]*+\.){{{MOST_NESTING}}}", re.MULTILINE)


class Toml:
    """A parsed TOML file, whose content is in `data`."""

    def __init__(self, path: FilePath) -> None:
        self._path = path
        text = read_text(path, MOST_STUDY_BYTES)
        self._lines = text.split("\n")
        try:
            if _DEEP_KEY.search(text):
                raise RecursionError
            self.data: dict[str, Any] = tomllib.loads(text)
        except RecursionError:
            raise InputError("keys or values are nested too deeply", path) from None
        except ValueError as error:
            with blaming(path), expecting("a study", text):
                cause, _, line = str(error).partition(" (at line ")
                number = int(line.partition(",")[0]) if line else None
                raise InputError(f"not valid TOML: {cause}", line=number) from None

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
