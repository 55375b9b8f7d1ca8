"""The structure file, the report and the validation table that commands write."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from typer import Context

import molgeom as mg
from molgeom.cli.flags import with_flags
from molgeom.report.summaries.facts import Facts

if TYPE_CHECKING:
    from molgeom import Structure
    from molgeom.report.model_set import ModelSet


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The files that a command was asked to write.

    Attributes:
        structure: The path of --output, or None.
        report: The path of --report, or None.
        validation: The path of --validation, or None.
        title: The heading of the report.
        original: The structure that was rebuilt, whose records and B-factors the result keeps.
    """

    structure: Path | None
    report: Path | None
    validation: Path | None = None
    title: str
    original: "Structure | None" = None

    def check(self, template: "Structure", inputs: Iterable[Path | None]) -> None:
        """Refuse, before any work is done, files that could not be written afterwards.

        Args:
            template: A structure with the atom labels that the result will have.
            inputs: The files that the command reads, which it must not overwrite.
        """
        from molgeom.io.structures.files import require_format_holds
        from molgeom.io.text.writing import require_writable

        require_writable([self.structure, self.report, self.validation], inputs)
        if self.structure:
            require_format_holds(template, self.structure)

    def write(
        self,
        models: "ModelSet",
        facts: Facts,
        context: Context,
        structures: "list[Structure] | None" = None,
        entry: Path | None = None,
    ) -> None:
        """Write all the files or none of them, and add their paths to the facts.

        Any `structures` are written in place of the models. If they complete the file `entry`,
        their new atoms are added to that.
        """
        from molgeom.io.text.writing import all_or_none, write_text

        with all_or_none():
            if self.report:
                # This loads Matplotlib, which is too slow to load for a run without a report.
                from molgeom.report.model_page import model_page

                facts.notes = [with_flags(note, context) for note in facts.notes]
                write_text(self.report, [model_page(models, facts, self.title)])
            if self.structure and structures and entry:
                from molgeom.io.structures.amending import write_amended

                write_amended(entry, structures, self.structure)
            elif self.structure:
                mg.write_structure(structures or self._structures(models), self.structure)
            if self.validation:
                write_validation(facts, self.validation)
        facts.add("output", str(self.structure) if self.structure else None, "{}")
        facts.add("report", str(self.report) if self.report else None, "{}")

    def _structures(self, models: "ModelSet") -> "list[Structure]":
        """The models. Their B-factors are the expected error, else the original's, else spreads."""
        errors = models.spread if models.expected_error is None else models.expected_error
        if not self.original:
            return [
                mg.Structure(coords, models.atoms, b_factors=errors, links=models.links)
                for coords in models.coords
            ]
        template = self.original
        if models.expected_error is not None or template.b_factors is None:
            template = replace(template, b_factors=errors)
        return [replace(template, coords=coords) for coords in models.coords]


def write_validation(facts: Facts, path: Path) -> None:
    """Save the table of NMR statistics as CSV."""
    from molgeom.io.text.records import write_records

    # In a CSV file "%" would need an apostrophe, as it begins a comment for some readers.
    rows = [row._replace(unit=row.unit.replace("%", "percent")) for row in facts.statistics]
    write_records([row._asdict() for row in rows], path)
    facts.lines.append(("validation table", str(path)))
