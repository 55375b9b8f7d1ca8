"""Three-dimensional molecular structures from sparse distances between atoms.

The names in `__all__` are the public interface. Each is imported when it is first used, so that the
command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from molgeom.version import __version__ as __version__

__all__ = [
    "Alignment",
    "Alternation",
    "Assignment",
    "Atom",
    "Atoms",
    "Auto",
    "Bounds",
    "BoxConstraints",
    "ConvexSet",
    "Diagnosis",
    "DihedralRestraint",
    "DipolarCoupling",
    "DistanceRestraint",
    "EdmCheck",
    "EdmFit",
    "Ensemble",
    "ErrorEstimate",
    "Experiment",
    "Finding",
    "Flaw",
    "Fold",
    "GradientProjection",
    "InputError",
    "OrderConstraints",
    "Peak",
    "PlaneRestraint",
    "Position",
    "PositionDetails",
    "Progress",
    "Residue",
    "Restraints",
    "Solution",
    "Status",
    "Strain",
    "StrainDetails",
    "StrainFit",
    "Structure",
    "Study",
    "StudyResults",
    "Summary",
    "Violation",
    "add_hydrogens",
    "add_noise",
    "add_wrong_distances",
    "assign",
    "check_restraints",
    "classical_mds",
    "complete_edm",
    "components",
    "covalent_distances",
    "diagnose",
    "edm_from_gram",
    "embedding_dimension",
    "estimate_error",
    "fold",
    "from_networkx",
    "gram_from_edm",
    "hydrogen_distances",
    "is_edm",
    "keep_share",
    "landmark_paths",
    "lddt",
    "match_atoms",
    "merge_bounds",
    "minimise_strain",
    "nearest_edm",
    "noe_classes",
    "nonmetric_mds",
    "plot_backbone",
    "plot_contacts",
    "plot_convergence",
    "plot_residues",
    "plot_study",
    "project_spectrum",
    "read_bounds",
    "read_map",
    "read_models",
    "read_restraints",
    "read_structure",
    "read_study",
    "realise",
    "residue_distances",
    "rmsd",
    "run_study",
    "select_atoms",
    "shortest_paths",
    "simulate_noes",
    "smooth_bounds",
    "solve",
    "solve_ensemble",
    "superpose",
    "tm_score",
    "to_biopython",
    "widen_bounds",
    "write_bounds",
    "write_report",
    "write_restraints",
    "write_structure",
]

_HOMES = {
    "assignment.assign": "Assignment Peak assign",
    "chemistry.comparison.scores": "lddt tm_score",
    "folding.restraints.maps": "read_map",
    "core.atoms": "Atom Atoms",
    "core.bounds": "Bounds",
    "chemistry.comparison.matching": "match_atoms",
    "chemistry.comparison.superposing": "rmsd superpose",
    "solvers.details": "PositionDetails StrainDetails",
    "graph.diagnosis": "Diagnosis Finding Flaw",
    "solvers.error_estimate": "ErrorEstimate estimate_error",
    "validation.errors": "InputError",
    "core.restraints": (
        "DihedralRestraint DipolarCoupling DistanceRestraint PlaneRestraint Restraints"
    ),
    "core.results": "StudyResults",
    "core.sequence": "Residue",
    "solvers.solution": "Ensemble Solution",
    "core.structure": "Structure",
    "edm.convex": "BoxConstraints ConvexSet OrderConstraints",
    "edm.mds": "classical_mds",
    "edm.nearest.nearest": "EdmFit nearest_edm",
    "edm.scaling": "StrainFit minimise_strain nonmetric_mds",
    "edm.spectrum": "project_spectrum",
    "edm.toolbox": "EdmCheck edm_from_gram embedding_dimension gram_from_edm is_edm realise",
    "graph.connectivity": "components",
    "graph.diagnose": "diagnose",
    "graph.exchange": "from_networkx",
    "graph.paths": "landmark_paths shortest_paths",
    "graph.smoothing": "smooth_bounds",
    "io.structures.biopython": "to_biopython",
    "io.nmr.star.nef_writer": "write_restraints",
    "io.structures.files": "read_models read_structure write_structure",
    "io.tables.reader": "read_bounds",
    "io.tables.writer": "write_bounds",
    "folding.fold": "Fold fold",
    "folding.restraints.reading": "read_restraints",
    "folding.simulation": "simulate_noes",
    "mechanics.coupling_sets": "Alignment",
    "verdict.summary": "Summary Violation",
    "verdict.on_restraints": "check_restraints",
    "verdict.on_bounds": "Status",
    "optimize.stopping": "Progress",
    "report.api": "plot_backbone plot_contacts plot_convergence plot_residues write_report",
    "report.plots.study": "plot_study",
    "simulation.degrading": "add_noise add_wrong_distances keep_share noe_classes widen_bounds",
    "simulation.experiment": "Experiment",
    "simulation.selection": "add_hydrogens select_atoms",
    "simulation.sources": "covalent_distances hydrogen_distances merge_bounds residue_distances",
    "solvers.auto.method": "Auto",
    "solvers.completion": "complete_edm",
    "solvers.sampling": "solve_ensemble",
    "solvers.published.position.method": "Position",
    "solvers.solve": "solve",
    "solvers.published.trosset": "Alternation GradientProjection Strain",
    "study.plan": "Study",
    "study.reading": "read_study",
    "study.run": "run_study",
}

if TYPE_CHECKING:
    from molgeom.assignment.assign import Assignment, Peak, assign
    from molgeom.chemistry.comparison.matching import match_atoms
    from molgeom.chemistry.comparison.scores import lddt, tm_score
    from molgeom.chemistry.comparison.superposing import rmsd, superpose
    from molgeom.core.atoms import Atom, Atoms
    from molgeom.core.bounds import Bounds
    from molgeom.core.restraints import (
        DihedralRestraint,
        DipolarCoupling,
        DistanceRestraint,
        PlaneRestraint,
        Restraints,
    )
    from molgeom.core.results import StudyResults
    from molgeom.core.sequence import Residue
    from molgeom.core.structure import Structure
    from molgeom.edm.convex import BoxConstraints, ConvexSet, OrderConstraints
    from molgeom.edm.mds import classical_mds
    from molgeom.edm.nearest.nearest import EdmFit, nearest_edm
    from molgeom.edm.scaling import StrainFit, minimise_strain, nonmetric_mds
    from molgeom.edm.spectrum import project_spectrum
    from molgeom.edm.toolbox import (
        EdmCheck,
        edm_from_gram,
        embedding_dimension,
        gram_from_edm,
        is_edm,
        realise,
    )
    from molgeom.folding.fold import Fold, fold
    from molgeom.folding.restraints.maps import read_map
    from molgeom.folding.restraints.reading import read_restraints
    from molgeom.folding.simulation import simulate_noes
    from molgeom.graph.connectivity import components
    from molgeom.graph.diagnose import diagnose
    from molgeom.graph.diagnosis import Diagnosis, Finding, Flaw
    from molgeom.graph.exchange import from_networkx
    from molgeom.graph.paths import landmark_paths, shortest_paths
    from molgeom.graph.smoothing import smooth_bounds
    from molgeom.io.nmr.star.nef_writer import write_restraints
    from molgeom.io.structures.biopython import to_biopython
    from molgeom.io.structures.files import read_models, read_structure, write_structure
    from molgeom.io.tables.reader import read_bounds
    from molgeom.io.tables.writer import write_bounds
    from molgeom.mechanics.coupling_sets import Alignment
    from molgeom.optimize.stopping import Progress
    from molgeom.report.api import (
        plot_backbone,
        plot_contacts,
        plot_convergence,
        plot_residues,
        write_report,
    )
    from molgeom.report.plots.study import plot_study
    from molgeom.simulation.degrading import (
        add_noise,
        add_wrong_distances,
        keep_share,
        noe_classes,
        widen_bounds,
    )
    from molgeom.simulation.experiment import Experiment
    from molgeom.simulation.selection import add_hydrogens, select_atoms
    from molgeom.simulation.sources import (
        covalent_distances,
        hydrogen_distances,
        merge_bounds,
        residue_distances,
    )
    from molgeom.solvers.auto.method import Auto
    from molgeom.solvers.completion import complete_edm
    from molgeom.solvers.details import PositionDetails, StrainDetails
    from molgeom.solvers.error_estimate import ErrorEstimate, estimate_error
    from molgeom.solvers.published.position.method import Position
    from molgeom.solvers.published.trosset import Alternation, GradientProjection, Strain
    from molgeom.solvers.sampling import solve_ensemble
    from molgeom.solvers.solution import Ensemble, Solution
    from molgeom.solvers.solve import solve
    from molgeom.study.plan import Study
    from molgeom.study.reading import read_study
    from molgeom.study.run import run_study
    from molgeom.validation.errors import InputError
    from molgeom.verdict.on_bounds import Status
    from molgeom.verdict.on_restraints import check_restraints
    from molgeom.verdict.summary import Summary, Violation
else:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                return globals().setdefault(name, getattr(import_module(f"molgeom.{module}"), name))
        raise AttributeError(f"module 'molgeom' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
