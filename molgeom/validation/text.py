"""Putting values into words for messages."""

_LONGEST_QUOTE = 60  # characters


def printable(text: str) -> str:
    """Replace control characters with "?", so that a name from a file cannot steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def counted(count: int, noun: str) -> str:
    """Give a count with its noun, as in "1 atom" and "1,516 atoms"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def shown(value: object) -> str:
    """Spell a setting as a study file does, such as true for True and 6 for 6.0."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def quoted(text: str) -> str:
    """Quote a piece of the input, shortened so that it cannot flood a message."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")
