"""Putting values into words for messages."""

from collections.abc import Sequence

_LONGEST_QUOTE = 60  # characters
_MOST_LISTED = 10


def printable(text: str) -> str:
    """Replace control characters with "?", so that a name from a file cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def counted(count: int, noun: str) -> str:
    """Give a count with its noun, as in "1 atom" and "1,516 atoms"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listed(things: Sequence[object]) -> str:
    """Name the first few things, with commas between."""
    more = " …" if len(things) > _MOST_LISTED else ""
    return ", ".join(map(str, things[:_MOST_LISTED])) + more


def shown(value: object) -> str:
    """Spell a setting as a study file does, such as true for True and 6 for 6.0."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def quoted(text: str) -> str:
    """Quote a piece of the input, shortened so that it cannot flood a message."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")
