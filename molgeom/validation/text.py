"""Putting values into words."""


def printable(text: str) -> str:
    """Names come from files, so they must not steer a terminal or break a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else "?" for c in text)


def counted(count: int, noun: str) -> str:
    """Such as "1 atom" and "1,516 atoms"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shown(value: object) -> str:
    """A setting as a study file spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def quoted(text: str) -> str:
    """For a message, which a cell of any length must not flood."""
    return repr(text if len(text) <= 60 else text[:60] + "…")
