"""Several structures that fit the same bounds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from molgeom.arrays import frozen
from molgeom.core.bounds import Bounds
from molgeom.core.checks import as_count, as_time_limit
from molgeom.core.ensemble import Ensemble
from molgeom.core.errors import InputError
from molgeom.core.solution import Solution
from molgeom.geometry.superposition import superposed
from molgeom.optimize.stopping import Progress
from molgeom.parallel import random_stream
from molgeom.solvers.automatic.method import Auto
from molgeom.solvers.method import Method
from molgeom.solvers.solve import solve


def solve_ensemble(
    bounds: Bounds,
    models: int = 10,
    method: str | Method = "auto",
    dim: int = 3,
    seed: int = 0,
    time_limit: float | None = None,
    tolerance: float = 0.01,
    progress: Callable[[Progress], object] | None = None,
    threads: int | None = None,
) -> Ensemble:
    """Independent solutions, superposed, which differ wherever the bounds leave a choice.

    The arguments are those of `solve`. The time limit is shared out among the models.
    """
    models, seed, left = (
        as_count(models, "models", least=1),
        as_count(seed, "seed"),
        as_time_limit(time_limit),
    )
    method = Auto() if method == "auto" else method
    if not isinstance(method, Auto):
        raise InputError("an ensemble needs the method auto; the others would repeat one model")
    solutions = []
    for model in range(models):
        own_seed = int(random_stream(seed, model).integers(2**63))
        share = None if left is None else max(left, 0) / (models - model)
        solutions.append(
            solve(
                bounds,
                replace(method, sample=True),
                dim,
                own_seed,
                share,
                tolerance,
                None,
                progress,
                threads,
            )
        )
        left = None if left is None else left - solutions[-1].seconds
    return Ensemble(_superposed(solutions))


def _superposed(solutions: list[Solution]) -> tuple[Solution, ...]:
    """On the first, and then on their mean. Where the hand is unknown, a mirror image will do."""
    target = solutions[0].coords
    for _ in range(2):
        moved = [
            superposed(one.coords, target, mirror=len(one.unknown_hand) > one.components.max())
            for one in solutions
        ]
        target = np.mean(moved, axis=0)
    return tuple(replace(one, coords=frozen(at)) for one, at in zip(solutions, moved, strict=True))
