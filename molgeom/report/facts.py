"""A result as programs and people get it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Facts:
    """`data` is for programs, and `lines` and `notes` are for people."""

    data: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    satisfied: bool = True

    def add(self, key: str, value: object, text: str | None = None, title: str = "") -> None:
        """A fact. People see it only if it has a `text`, a format such as "{:.2f} s"."""
        self.data[key] = value
        if text is not None and value is not None:
            self.lines.append((title or key.replace("_", " "), text.format(value)))

    def __str__(self) -> str:
        width = max(len(title) for title, _ in self.lines)
        table = [f"{title:{width}}  {text}" for title, text in self.lines]
        return "\n".join(table + [f"note: {note}" for note in self.notes])
