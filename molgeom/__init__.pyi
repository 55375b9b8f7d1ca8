"""The public interface, for type checkers and for `lazy_loader`."""

from .assignment.assign import Assignment as Assignment, Peak as Peak, assign as assign
from .chemistry.comparison.matching import match_atoms as match_atoms
from .chemistry.comparison.scores import lddt as lddt, tm_score as tm_score
from .chemistry.comparison.superposing import rmsd as rmsd, superpose as superpose
from .core.atoms import Atom as Atom, Atoms as Atoms
from .core.bounds import Bounds as Bounds
from .core.restraints import (
    DihedralRestraint as DihedralRestraint,
    DipolarCoupling as DipolarCoupling,
    DistanceRestraint as DistanceRestraint,
    PlaneRestraint as PlaneRestraint,
    Restraints as Restraints,
)
from .core.results import StudyResults as StudyResults
from .core.sequence import Residue as Residue
from .core.structure import Structure as Structure
from .edm.convex import (
    BoxConstraints as BoxConstraints,
    ConvexSet as ConvexSet,
    OrderConstraints as OrderConstraints,
)
from .edm.mds import classical_mds as classical_mds
from .edm.nearest.nearest import EdmFit as EdmFit, nearest_edm as nearest_edm
from .edm.scaling import (
    StrainFit as StrainFit,
    minimise_strain as minimise_strain,
    nonmetric_mds as nonmetric_mds,
)
from .edm.spectrum import project_spectrum as project_spectrum
from .edm.toolbox import (
    EdmCheck as EdmCheck,
    edm_from_gram as edm_from_gram,
    embedding_dimension as embedding_dimension,
    gram_from_edm as gram_from_edm,
    is_edm as is_edm,
    realise as realise,
)
from .folding.fold import Fold as Fold, fold as fold
from .folding.restraints.maps import read_map as read_map
from .folding.restraints.reading import read_restraints as read_restraints
from .folding.simulation import simulate_noes as simulate_noes
from .graph.connectivity import components as components
from .graph.diagnose import diagnose as diagnose
from .graph.diagnosis import Diagnosis as Diagnosis, Finding as Finding, Flaw as Flaw
from .graph.exchange import from_networkx as from_networkx
from .graph.paths import landmark_paths as landmark_paths, shortest_paths as shortest_paths
from .graph.smoothing import smooth_bounds as smooth_bounds
from .io.nmr.star.nef_writer import write_restraints as write_restraints
from .io.structures.biopython import to_biopython as to_biopython
from .io.structures.files import (
    read_models as read_models,
    read_structure as read_structure,
    write_structure as write_structure,
)
from .io.tables.reader import read_bounds as read_bounds
from .io.tables.writer import write_bounds as write_bounds
from .mechanics.coupling_sets import Alignment as Alignment
from .optimize.stopping import Progress as Progress
from .report.api import (
    plot_backbone as plot_backbone,
    plot_contacts as plot_contacts,
    plot_convergence as plot_convergence,
    plot_residues as plot_residues,
    write_report as write_report,
)
from .report.plots.study import plot_study as plot_study
from .simulation.degrading import (
    add_noise as add_noise,
    add_wrong_distances as add_wrong_distances,
    keep_share as keep_share,
    noe_classes as noe_classes,
    widen_bounds as widen_bounds,
)
from .simulation.experiment import Experiment as Experiment
from .simulation.selection import add_hydrogens as add_hydrogens, select_atoms as select_atoms
from .simulation.sources import (
    covalent_distances as covalent_distances,
    hydrogen_distances as hydrogen_distances,
    merge_bounds as merge_bounds,
    residue_distances as residue_distances,
)
from .solvers.auto.method import Auto as Auto
from .solvers.completion import complete_edm as complete_edm
from .solvers.details import PositionDetails as PositionDetails, StrainDetails as StrainDetails
from .solvers.error_estimate import ErrorEstimate as ErrorEstimate, estimate_error as estimate_error
from .solvers.published.position.method import Position as Position
from .solvers.published.trosset import (
    Alternation as Alternation,
    GradientProjection as GradientProjection,
    Strain as Strain,
)
from .solvers.sampling import solve_ensemble as solve_ensemble
from .solvers.solution import Ensemble as Ensemble, Solution as Solution
from .solvers.solve import solve as solve
from .study.plan import Study as Study
from .study.reading import read_study as read_study
from .study.run import run_study as run_study
from .validation.errors import InputError as InputError
from .verdict.on_bounds import Status as Status
from .verdict.on_restraints import check_restraints as check_restraints
from .verdict.summary import Summary as Summary, Violation as Violation

__version__: str
