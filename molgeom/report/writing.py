"""Any result to an HTML file."""

from molgeom.core.results import StudyResults
from molgeom.core.structure import Structure
from molgeom.io.text.files import FilePath
from molgeom.io.text.writing import write_text
from molgeom.report.model_facts import model_facts
from molgeom.report.model_page import model_page
from molgeom.report.scene import Result, scene_of
from molgeom.report.study_page import study_page
from molgeom.validation.errors import InputError


def write_report(
    result: "Result | StudyResults",
    path: FilePath,
    reference: Structure | None = None,
    *,
    title: str | None = None,
) -> None:
    """One HTML page, which needs no network, on a `Solution`, `Ensemble`, `Fold` or `StudyResults`.

    Args:
        reference: A structure to compare with. Its atoms are matched by their labels, for a fold
            by its sequence, and in order if the bounds have no labels.
    """
    if not isinstance(result, StudyResults):
        scene = scene_of(result, reference)
        text = model_page(scene, model_facts(scene), title or "Structure from distances")
    elif reference is None:
        text = study_page(result, title or "Study of simulated distances")
    else:
        raise InputError("a study has its references already")
    write_text(path, [text])
