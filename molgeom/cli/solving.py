"""What `rebuild`, `solve` and `fold` share: running the solver, and saving what it found."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Context

import molgeom as mg
from molgeom.cli.flags import with_flags
from molgeom.report.facts import Facts

if TYPE_CHECKING:
    from molgeom import Bounds, Ensemble, Structure
    from molgeom.report.scene import Scene


def solved_models(
    bounds: "Bounds",
    method: str,
    robust: bool,
    models: int,
    workers: int | None,
    scheduler: str | None,
    **more: Any,
) -> "Ensemble":
    """One model is the best estimate; several are samples."""
    if robust and method != "auto":
        raise mg.InputError("--robust needs the method auto")
    settings = mg.Auto(robust=True) if robust else method
    if models > 1:
        return mg.solve_ensemble(
            bounds, models, settings, workers=workers, client=scheduler, **more
        )
    if scheduler:
        raise mg.InputError("one model cannot be shared out; --scheduler needs --models")
    more["threads"] = workers or more["threads"]
    return mg.Ensemble((mg.solve(bounds, settings, **more),))


def check_outputs(
    like: "Structure", output: Path | None, report: Path | None, inputs: Iterable[Path | None]
) -> None:
    """Before the work. `like` has the labels that the result will have."""
    from molgeom.io.structures.files import require_format_holds
    from molgeom.io.text.writing import require_writable

    require_writable([output, report], inputs)
    if output:
        require_format_holds(like, output)


def save(
    context: Context,
    scene: "Scene",
    facts: Facts,
    output: Path | None,
    report: Path | None,
    title: str,
) -> None:
    """The models are superposed on the reference, if there is one."""
    from molgeom.io.text.writing import all_or_none, write_text

    with all_or_none():
        if report:
            from molgeom.report.model_page import model_page

            facts.notes = [with_flags(note, context) for note in facts.notes]
            write_text(report, [model_page(scene, facts, title)])
        if output:
            spread = scene.result.spread
            models = [mg.Structure(one, scene.atoms, b_factors=spread) for one in scene.models]
            mg.write_structure(models, output)
    facts.add("output", output and str(output), "{}")
    facts.add("report", report and str(report), "{}")
