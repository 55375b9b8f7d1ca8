"""`solve_ensemble`: sampling several structures that fit the same bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from molgeom.arrays import frozen
from molgeom.core.bounds import Bounds, require_bounds
from molgeom.geometry.superposition import superposed_models
from molgeom.known.parts import Given
from molgeom.optimize.stopping import Clock, Deadline, Progress, as_clock
from molgeom.parallel.pool import random_stream
from molgeom.parallel.workers import Client, pool_of
from molgeom.solvers.auto.method import Auto
from molgeom.solvers.method import Method
from molgeom.solvers.solution import Ensemble, Solution
from molgeom.solvers.solve import as_method, solve
from molgeom.validation.arguments import as_count
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_MODELS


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
    *,
    workers: int | None = None,
    client: Client = None,
    fixed: Given | None = None,
    rigid: Iterable[Given] = (),
) -> Ensemble:
    """Find independent solutions, which differ wherever the bounds leave a choice.

    Args:
        bounds: The bounds on distances between n atoms, in Å.
        models: How many solutions to find.
        method: "auto", or its settings as an `Auto`. The other methods would repeat one model.
        dim: The number of coordinates for each atom.
        seed: The same seed gives the same models, with any number of threads or workers.
        time_limit: Seconds for all models together, which are shared out among them.
        tolerance: The largest violation, in Å, that still counts as solved.
        progress: Called with a `Progress` at each stage, and about ten times a second.
        threads: How many to use without `workers` or `client`; by default, one for each core.
        workers: Solve so many models at a time, each in a process with one thread.
        client: Solve them on a cluster: a Dask client, or the address of its scheduler.
        fixed: As for `solve`. The models stay in its frame.
        rigid: As for `solve`.

    Returns:
        The models, superposed on their mean.

    >>> hinge = solve_ensemble(Bounds([[0, 1], [1, 2]], [1.5, 1.5]), models=4)
    >>> hinge.solved, hinge.coords.shape
    (True, (4, 3, 3))
    """
    require_bounds(bounds)
    models = as_count(models, "models", 1, MOST_MODELS)
    seed = as_count(seed, "seed")
    method = as_method(method)
    if not isinstance(method, Auto):
        raise InputError("an ensemble needs the method auto; the others would repeat one model")
    clock = as_clock(time_limit, progress)

    in_this_process = workers is None and client is None
    sample = partial(
        solve,
        bounds,
        replace(method, sample=True),
        dim,
        tolerance=tolerance,
        fixed=fixed,
        rigid=list(rigid) if isinstance(rigid, Iterator) else rigid,
        progress=progress if in_this_process else None,
        threads=threads if in_this_process else 1,
    )
    with pool_of(workers, client) as pool:
        jobs = _jobs(sample, models, seed, pool.size, clock)
        clock.begin("sampling")
        solutions = pool.map(jobs, clock.expired)

    # Each model from another process came with a copy of the bounds. Let all share the original.
    solutions = [replace(solution, bounds=bounds) for solution in solutions]
    if solutions[0]._known:  # The known parts have given all models one frame.
        return Ensemble(tuple(solutions))
    return Ensemble(_superposed(solutions))


def _jobs(
    sample: Callable[..., Solution], models: int, seed: int, batch_size: int, clock: Clock
) -> Iterator[Callable[[], Solution]]:
    """A job for each model. They run in batches, each of which gets an equal share of the time."""
    batches = math.ceil(models / batch_size)
    for model in range(models):
        deadline = clock.deadline((model // batch_size + 1) / batches)
        yield partial(_model, sample, random_stream(seed, model), deadline)


def _model(
    sample: Callable[..., Solution], rng: np.random.Generator, deadline: Deadline
) -> Solution:
    return sample(seed=int(rng.integers(2**63)), time_limit=deadline.seconds_left())


def _superposed(solutions: list[Solution]) -> tuple[Solution, ...]:
    """The solutions superposed on their mean, which is centred on the origin."""
    # A model may be mirrored only if none of its components has a known hand.
    may_mirror = [len(model.unknown_hand) > model.components.max() for model in solutions]
    moved = superposed_models(np.array([model.coords for model in solutions]), mirror=may_mirror)
    return tuple(
        replace(model, coords=frozen(coords))
        for model, coords in zip(solutions, moved, strict=True)
    )
