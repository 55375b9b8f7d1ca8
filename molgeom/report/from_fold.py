"""A fold of NMR restraints, as a `ModelSet`."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from molgeom.arrays import Floats
from molgeom.assignment.assign import Assignment
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import DistanceRestraint
from molgeom.core.structure import Structure
from molgeom.folding.fold import Fold
from molgeom.mechanics.restraint_terms import DISTANCE_LIMIT
from molgeom.report.model_set import ModelSet, Violations, fit_to_reference
from molgeom.report.summaries.assignment import assignment_facts
from molgeom.report.summaries.fold import fold_facts
from molgeom.verdict.coordinates import coordinates_of
from molgeom.verdict.precision import among, core_backbone
from molgeom.verdict.summary import distance_violations


def models_of_fold(fold: Fold, reference: Structure | None) -> ModelSet:
    """The models, compared with the reference over their well-defined backbone.

    A fold that has not converged is compared over its whole backbone. A few residues that happen
    to agree would otherwise give it a flattering RMSD.
    """
    restraints = fold.restraints
    atoms = restraints.atoms
    core = among(restraints.residues, fold.summary.well_defined if fold.converged else ())
    backbone = core_backbone(molecule_of(restraints).topology, core)

    target = None if reference is None else coordinates_of(restraints, reference, fold.coords[0])
    is_fixed = bool(fold._known and fold._known.fixed)
    coords, fitted = fit_to_reference(fold.coords, target, backbone, is_fixed)
    return ModelSet(
        atoms=atoms,
        has_labels=True,
        label=lambda index: str(atoms[index]),
        coords=coords,
        spread=fold.spread,
        reference=target,
        fitted=fitted,
        fitted_on_backbone=True,
        rmsd_title="RMSD to the reference",  # A fold also has an RMSD to its mean.
        links=restraints.links,
        tolerance=DISTANCE_LIMIT,
        pool_energies=fold.pool_scores,
        map=restraints.map,
        is_fixed=is_fixed,
        find_violations=partial(_violations, fold),
        assess=partial(fold_facts, fold),
    )


def models_of_assignment(result: Assignment, reference: Structure | None) -> ModelSet:
    return replace(models_of_fold(result.fold, reference), assess=partial(assignment_facts, result))


def _violations(fold: Fold) -> Violations:
    best_model = fold.coords[0]
    pairs = [_closest_pair(restraint, best_model) for restraint in fold.restraints.distances]
    amounts = distance_violations(fold.restraints, fold.coords)
    return Violations(
        pairs=np.array(pairs, dtype=np.int64).reshape(-1, 2),
        amounts=amounts.max(axis=0),
        models=amounts.argmax(axis=0),
        listed=len(pairs),
    )


def _closest_pair(restraint: DistanceRestraint, coords: Floats) -> tuple[int, int]:
    """The two atoms that stand for a restraint: of an ambiguous one, the closest alternative.

    Where an end is the centroid of a group of atoms, the group's first atom stands for it.
    """
    alternatives = [(one_end[0], other_end[0]) for one_end, other_end in restraint.pairs]
    return min(alternatives, key=lambda pair: math.dist(coords[pair[0]], coords[pair[1]]))
