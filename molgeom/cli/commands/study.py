"""`molgeom study`: run or resume the study in a TOML file."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import showing_progress
from molgeom.report.summaries.facts import Facts


def study(
    file: Annotated[Path, Argument(help="A TOML file with the structures and the grid.")],
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for trials, table and report.")
    ],
    keep_models: Annotated[
        bool, Option("--keep-models", help="Write each trial's structure as well.")
    ] = False,
    figures: Annotated[
        str | None, Option(metavar="svg|pdf", help="Write the plots as files of this kind too.")
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
) -> Facts:
    """Run a grid of simulated experiments. Exits with 1 if a trial fails to run.

    Run it again to resume, or to add the new trials of a larger grid.

    Example: molgeom study study.toml -o results
    """
    from molgeom.report.summaries.study import study_facts
    from molgeom.study.folder import REPORT_FILE, SUMMARY_FILE, TABLE_FILE

    with showing_progress("reading") as progress:
        results = mg.run_study(
            file,
            output,
            workers=workers,
            client=scheduler,
            keep_models=keep_models,
            progress=progress,
            figures=figures,
        )
    facts = study_facts(results)
    facts.add("ran", results.ran, "{:,}", title="run now")
    facts.add("resumed", len(results.rows) - results.ran, "{:,}", title="done before")
    facts.add("output", str(output))
    facts.add("results", str(output / TABLE_FILE), "{}")
    facts.add("summary", str(output / SUMMARY_FILE), "{}")
    facts.add("report", str(output / REPORT_FILE), "{}")
    return facts
