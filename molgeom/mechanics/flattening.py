"""Dimensional relaxation: minimising with one extra dimension, and then removing it.

In the extra dimension, parts of a molecule can pass through each other, which undoes the tangles
and the mirrored regions that are local minima in `dim` dimensions.
"""

from collections.abc import Sequence

import numpy as np

from molgeom.arrays import Floats
from molgeom.geometry.superposition import on_principal_axes
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.volumes import SignedVolumes
from molgeom.optimize.stopping import StoppingRule

# Rising penalties on the extra coordinate, as `Energy.minimised` takes them for `flattening`.
FLATTENING_PENALTIES = (1e-3, 1e-2, 1e-1)
# A fresh start first finds its shape with no penalty at all.
FREE_THEN_FLATTENING = (0.0, *FLATTENING_PENALTIES)
# Each penalty only prepares the next one, so none is minimised to convergence.
FLATTENING_RULE = StoppingRule(stall=0.02, iterations=400)
RELAXATION_RULE = StoppingRule(stall=0.02, iterations=60)

LEAST_PERTURBATION = 0.1  # the standard deviation of a displacement, as a share of `Task.scale`


def with_extra_dimension(task: Task, energy: Energy, coords: Floats) -> Floats:
    """Embed (n, dim) coordinates in dim + 1 dimensions, and perturb them at random.

    The atoms whose bounds are most violated are displaced the furthest.
    """
    stress = energy.stress
    violations = np.abs(stress.violations(coords))
    per_atom = np.bincount(stress.pairs.ravel(), np.repeat(violations, 2), stress.n)
    amplitude = task.scale * (LEAST_PERTURBATION + np.sqrt(per_atom / (per_atom.max() or 1.0)))
    points = np.pad(coords, ((0, 0), (0, 1)))
    return points + (amplitude * energy.loose)[:, None] * task.rng.standard_normal(points.shape)


def flattened(
    task: Task,
    energy: Energy,
    points: Floats,
    rule: StoppingRule = FLATTENING_RULE,
    penalties: Sequence[float] = FREE_THEN_FLATTENING,
) -> Floats:
    """Reduce (n, dim + 1) points to (n, dim), minimising the energy under each penalty in turn."""
    for penalty in penalties:
        points, _ = energy.minimised(points, rule, task.clock, penalty)
        # The penalty acts on the last axis, so the thinnest direction is turned onto it.
        if not energy.term(SignedVolumes) and energy.pinned is None:
            points = on_principal_axes(points)
    return np.ascontiguousarray(points[:, :-1])


def relax_in_extra_dimension(
    task: Task, energy: Energy, coords: Floats, jitter: float, rule: StoppingRule = RELAXATION_RULE
) -> Floats:
    """Minimise by way of an extra dimension, through which centres and rings can turn over.

    Atoms enter it by random steps of `jitter` times `Task.scale`.
    """
    heights = jitter * task.scale * task.rng.standard_normal(len(coords))
    points = np.column_stack([coords, heights * energy.free])
    coords = flattened(task, energy, points, rule, FLATTENING_PENALTIES)
    return energy.minimised(coords, rule, task.clock)[0]
