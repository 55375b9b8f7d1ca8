"""What is said about a result, both to programs and to people."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from molgeom.report.summaries.validation_table import Statistic


class Headline(NamedTuple):
    """The sentences at the top of a report, and whether they are good news."""

    text: str = ""
    favourable: bool = True


class Table(NamedTuple):
    """A section of an HTML report."""

    title: str
    caption: str
    headings: list[str]
    rows: list[list[str]]


@dataclass(kw_only=True)
class Facts:
    """The figures and notes on a result. `str(facts)` is the table that a command prints.

    Attributes:
        data: The values for programs, by their JSON keys.
        lines: The title and text of each line of the table for people.
        notes: Sentences that follow the table.
        satisfied: Whether the result meets its data. If not, a command exits with 1.
        headline: The summary with which an HTML report begins.
        statistics: The validation table, if there are models of NMR restraints.
        tables: Further tables for an HTML report.
    """

    data: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    satisfied: bool = True
    headline: Headline = field(default_factory=Headline)
    statistics: list[Statistic] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)

    def add(self, key: str, value: object, template: str | None = None, *, title: str = "") -> None:
        """Record a fact for programs, and for people as well if it has a template.

        Args:
            key: Its JSON key.
            value: Its value. The table leaves out None, and says yes or no for a truth value.
            template: How the table shows the value, such as "{:.2f} s".
            title: What the table calls it; by default the key with spaces.
        """
        self.data[key] = value
        if template is None or value is None:
            return
        if isinstance(value, bool):
            value = "yes" if value else "no"
        self.lines.append((title or key.replace("_", " "), template.format(value)))

    def add_count(self, key: str, count: int, template: str = "{:,}", *, title: str = "") -> None:
        """Record a count for programs, and for people as well unless it is 0."""
        self.add(key, count, template if count else None, title=title)

    def __str__(self) -> str:
        width = max(len(title) for title, _ in self.lines)
        table = [f"{title:{width}}  {text}" for title, text in self.lines]
        return "\n".join(table + [f"note: {note}" for note in self.notes])
