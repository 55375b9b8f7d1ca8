"""The solutions of a set of bounds, as a `ModelSet`."""

from functools import partial

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.atoms import placeholder_atoms
from molgeom.core.bounds import Bounds
from molgeom.core.structure import Structure
from molgeom.report.model_set import ModelSet, Violations, fit_to_reference
from molgeom.report.summaries.solution import solution_facts
from molgeom.solvers.error_estimate import ErrorEstimate
from molgeom.solvers.solution import Ensemble
from molgeom.verdict.violations import excesses
from molgeom.verdict.written import reference_coords


def models_of_ensemble(
    ensemble: Ensemble, reference: Structure | None, estimate: ErrorEstimate | None = None
) -> ModelSet:
    """The models, compared with the reference over all atoms that it has."""
    worst = ensemble.worst
    bounds = worst.bounds
    models = _in_three_dimensions(ensemble.coords)
    target = None if reference is None else reference_coords(bounds, reference, models[0])
    all_atoms = np.ones(bounds.n, dtype=bool)
    is_fixed = bool(worst._known and worst._known.fixed)
    coords, fitted = fit_to_reference(models, target, all_atoms, is_fixed)
    return ModelSet(
        atoms=bounds.atoms or placeholder_atoms(bounds.n, bounds.ids),
        has_labels=bounds.atoms is not None,
        label=bounds.label,
        coords=coords,
        spread=ensemble.spread,
        expected_error=estimate.per_atom if estimate else None,
        reference=target,
        fitted=fitted,
        is_fixed=is_fixed,
        components=worst.components,
        tolerance=worst.tolerance,
        history=worst.history,
        find_violations=partial(_violations, bounds, ensemble.coords),
        assess=partial(solution_facts, ensemble, estimate),
    )


def _in_three_dimensions(models: Floats) -> Floats:
    """Missing axes are filled with zeros, and those beyond the third are dropped."""
    missing = max(3 - models.shape[2], 0)
    return np.pad(models[:, :, :3], ((0, 0), (0, 0), (0, missing)))


def _violations(bounds: Bounds, models: Floats) -> Violations:
    listed = len(bounds)
    worst_of_listed = np.zeros(listed)
    worst_models = np.zeros(listed, dtype=np.int64)
    unlisted_pairs = []
    unlisted_amounts = []
    unlisted_models = []
    for model, coords in enumerate(models):
        pairs, amounts = excesses(bounds, coords)
        worst_models[amounts[:listed] > worst_of_listed] = model
        np.maximum(worst_of_listed, amounts[:listed], out=worst_of_listed)
        # Each model has its own pairs under the floor. A slice would keep the whole array alive.
        unlisted_pairs.append(pairs[listed:].copy())
        unlisted_amounts.append(amounts[listed:].copy())
        unlisted_models.append(np.full(len(pairs) - listed, model))
    return Violations(
        pairs=np.vstack([bounds.pairs, *unlisted_pairs]),
        amounts=np.concatenate([worst_of_listed, *unlisted_amounts]),
        models=np.concatenate([worst_models, *unlisted_models]),
        listed=listed,
    )
