"""An ensemble from NMR restraints: a pool of annealed models, of which the best are kept."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from molgeom.arrays import Floats, frozen
from molgeom.core.checks import as_count, as_time_limit
from molgeom.core.errors import InputError
from molgeom.core.restraints import Restraints
from molgeom.core.structure import Structure
from molgeom.geometry.superposition import superposed
from molgeom.nmr.annealing import Annealer, Model
from molgeom.nmr.summary import Summary, backbone_of, ordered_residues, summary_of
from molgeom.optimize.stopping import Clock, Progress
from molgeom.parallel import Threads, random_stream

POOL_PER_MODEL = 2
# An ensemble has converged if it is this precise, over this share of residues, with so few faults.
PRECISE, ORDERED_SHARE, BROKEN_SHARE = 3.0, 0.3, 0.03


@dataclass(frozen=True, eq=False, kw_only=True)
class Fold:
    """The best models, superposed on their well-defined backbone, and best first.

    Attributes:
        coords: (models, n, 3) positions of `restraints.atoms`.
        scores: The energy of each, by which they were chosen.
        pool: How many models were computed.
    """

    restraints: Restraints
    coords: Floats = field(repr=False)
    scores: Floats = field(repr=False)
    summary: Summary = field(repr=False)
    pool: int
    seconds: float

    @property
    def spread(self) -> Floats:
        """Each atom's root-mean-square distance from its mean position, in Å."""
        return frozen(np.sqrt(self.coords.var(axis=0).sum(axis=1)))

    @property
    def structures(self) -> list[Structure]:
        """The models, with the spread as their B-factors."""
        atoms, spread = self.restraints.atoms, self.spread
        return [Structure(coords, atoms, b_factors=spread) for coords in self.coords]

    @property
    def converged(self) -> bool:
        """Whether the models meet the data and agree with each other.

        That is: a model breaks at most 3% of the distance restraints by over 0.5 Å, and 30% of the
        residues are well defined, to an RMSD of 3 Å.
        """
        summary, restraints = self.summary, self.restraints
        return (
            summary.violations_per_model("distance") <= BROKEN_SHARE * len(restraints.distances)
            and len(summary.well_defined) >= ORDERED_SHARE * len(restraints.residues)
            and (summary.rmsd or 0) <= PRECISE
        )


def fold(
    restraints: Restraints,
    models: int = 20,
    pool: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    threads: int | None = None,
) -> Fold:
    """Fold a protein by distance geometry and simulated annealing in torsion space.

    Args:
        models: How many to keep.
        pool: How many to compute; by default twice as many.
        seed: The same seed gives the same result, with any number of threads.
        time_limit: Seconds after which the best of the models finished so far are returned.
    """
    if not isinstance(restraints, Restraints):
        raise InputError(
            f"expected Restraints, not {type(restraints).__name__}; see read_restraints"
        )
    if not restraints.distances and not restraints.dihedrals:
        raise InputError("there are no restraints to fold with")
    models, seed = as_count(models, "models", least=1), as_count(seed, "seed")
    pool = as_count(POOL_PER_MODEL * models if pool is None else pool, "pool", least=models)
    team = Threads(None if threads is None else as_count(threads, "threads", least=1))
    clock, annealer = Clock(as_time_limit(time_limit), progress), Annealer(restraints)
    finished: list[int] = []

    def batch(jobs: range, guides: Sequence[Model | None]) -> list[Model]:
        def model(k: int) -> Model | None:
            own, job = clock.quiet(), jobs[k]
            if job and own.expired():
                return None
            found = annealer.model(random_stream(seed, job), own, guides[k % len(guides)])
            finished.append(job)
            return None if job and own.ran_out else found

        found = team.map_patiently(
            model, len(jobs), lambda: clock.begin(f"annealing: {len(finished)} of {pool} models")
        )
        return list(filter(None, found))

    # Sparse data leave many runs in a wrong fold. So half melt the best of the others again.
    fresh = (pool + 1) // 2
    best = sorted(batch(range(fresh), [None]), key=_score)
    best = sorted(best + batch(range(fresh, pool), best[: 1 + fresh // 5]), key=_score)
    coords = _superposed(restraints, np.array([one.coords for one in best[:models]]))
    return Fold(
        restraints=restraints,
        coords=frozen(coords),
        scores=frozen(np.array([one.score for one in best[:models]])),
        summary=summary_of(restraints, coords),
        pool=len(best),
        seconds=clock.seconds,
    )


def _score(model: Model) -> float:
    return model.score


def _superposed(restraints: Restraints, models: Floats) -> Floats:
    ordered = ordered_residues(restraints, models)
    core = backbone_of(restraints.atoms, ordered if ordered.any() else ~ordered)
    target = models[0] - models[0, core].mean(axis=0)
    return np.array([superposed(model, target, on=core) for model in models])
