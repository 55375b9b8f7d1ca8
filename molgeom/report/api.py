"""The public functions that take any kind of result. Only this module tells the kinds apart."""

from typing import TypeAlias

from matplotlib.figure import Figure

from molgeom.assignment.assign import Assignment
from molgeom.core.results import StudyResults
from molgeom.core.structure import Structure, require_structure
from molgeom.folding.fold import Fold
from molgeom.io.text.files import FilePath
from molgeom.io.text.writing import write_text
from molgeom.report.from_fold import models_of_assignment, models_of_fold
from molgeom.report.from_solutions import models_of_ensemble
from molgeom.report.model_page import model_page
from molgeom.report.model_set import ModelSet
from molgeom.report.plots.backbone import backbone_figure
from molgeom.report.plots.contacts import contacts_figure
from molgeom.report.plots.convergence import convergence_figure
from molgeom.report.plots.residues import residues_figure
from molgeom.report.study_page import study_page
from molgeom.report.summaries.models import model_facts
from molgeom.solvers.error_estimate import ErrorEstimate
from molgeom.solvers.solution import Ensemble, Solution
from molgeom.validation.errors import InputError

Result: TypeAlias = Solution | Ensemble | Fold | Assignment


def write_report(
    result: Result | StudyResults,
    path: FilePath,
    reference: Structure | None = None,
    *,
    title: str | None = None,
    estimate: ErrorEstimate | None = None,
) -> None:
    """Write a verdict, figures, plots and a 3D view as one HTML page, which needs no network.

    Args:
        result: A `Solution`, an `Ensemble`, a `Fold`, an `Assignment` or `StudyResults`.
        path: The file to write.
        reference: A structure to compare with; a study takes none. Its atoms are matched by their
            labels, for a fold by its sequence, and in order if the bounds have no labels.
        title: The heading of the page, in place of a general one.
        estimate: What `estimate_error` says of the solution, to state, plot and colour it by.

    Example:
        >>> from pathlib import Path
        >>> import molgeom as mg
        >>> peptide = mg.read_structure("data/1hpv.pdb")[:60]
        >>> solution = mg.solve(mg.Bounds.from_structure(peptide))
        >>> mg.write_report(solution, "report.html", peptide, title="A peptide")
        >>> "Every bound is met" in Path("report.html").read_text(encoding="utf-8")
        True
    """
    if estimate is not None and not isinstance(result, Solution | Ensemble):
        raise InputError("an `estimate` goes only with a Solution or an Ensemble")
    if isinstance(result, StudyResults):
        if reference is not None:
            raise InputError("a study has its references already")
        page = study_page(result, title or "Study of simulated distances")
    else:
        models = _models_of(result, reference, estimate)
        page = model_page(models, model_facts(models), title or "Structure from distances")
    write_text(path, [page])


def plot_backbone(result: Result, reference: Structure | None = None) -> Figure:
    """Draw the Cα or C4′ trace of up to 20 models. Without a backbone, all atoms are points.

    Args:
        result: A `Solution`, an `Ensemble` or a `Fold`.
        reference: A structure on which the models are superposed, and which is drawn with them.

    Returns:
        A Matplotlib figure with a view from the front and one from the top, in Å.
    """
    return backbone_figure(_models_of(result, reference))


def plot_residues(result: Result, reference: Structure | None = None) -> Figure:
    """Plot each residue's error from a reference, and its spread among several models.

    Args:
        result: A `Solution`, an `Ensemble` or a `Fold`.
        reference: The structure from which the error is measured, or None for the spread alone.

    Returns:
        A Matplotlib figure of root-mean-square distances over heavy atoms, in Å.
    """
    return residues_figure(_models_of(result, reference))


def plot_contacts(result: Result) -> Figure:
    """Draw the pairs of residues that have bounds or restraints, and mark the broken ones.

    Args:
        result: A `Solution`, an `Ensemble` or a `Fold`.

    Returns:
        A Matplotlib figure of the contact map, with the broken pairs below its diagonal.
    """
    return contacts_figure(_models_of(result))


def plot_convergence(result: Result) -> Figure:
    """Plot how the result was reached, and the violations that are left.

    Args:
        result: A `Solution`, an `Ensemble` or a `Fold`.

    Returns:
        A Matplotlib figure with two panels. The left one has the objective at each iteration, or
        the ranked energies of a fold's pool. The right one has the violations in Å, worst first.
    """
    return convergence_figure(_models_of(result))


def _models_of(
    result: Result, reference: Structure | None = None, estimate: ErrorEstimate | None = None
) -> ModelSet:
    if reference is not None:
        require_structure(reference)
    if isinstance(result, Solution):
        result = Ensemble((result,))
    if isinstance(result, Ensemble):
        atom_count = result.coords.shape[1]
        fits = isinstance(estimate, ErrorEstimate) and len(estimate.per_atom) == atom_count
        if estimate is not None and not fits:
            raise InputError("`estimate` must be what estimate_error gives for this solution")
        return models_of_ensemble(result, reference, estimate)
    if isinstance(result, Assignment):
        return models_of_assignment(result, reference)
    if isinstance(result, Fold):
        return models_of_fold(result, reference)
    raise InputError(f"expected a Solution, an Ensemble or a Fold, not {type(result).__name__}")
