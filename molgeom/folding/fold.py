"""An ensemble from NMR restraints: a pool of annealed models, of which the best are kept."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from molgeom.arrays import Floats, frozen
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.compiled.simd import LANES
from molgeom.core.restraints import Restraints
from molgeom.core.structure import Structure, with_spread
from molgeom.folding.annealing import Annealer, Model
from molgeom.folding.around import fold_around
from molgeom.geometry.superposition import spread_of, superposed_models
from molgeom.known.parts import Given, Known, known_parts
from molgeom.optimize.stopping import Clock, Deadline, Progress, as_clock
from molgeom.parallel.pool import Pool, WorkerDied
from molgeom.parallel.seeds import random_stream
from molgeom.parallel.threads import as_threads
from molgeom.parallel.workers import Client, pool_of
from molgeom.validation.arguments import as_count, as_switch
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_MODELS
from molgeom.verdict.convergence import USUAL_FEWEST_COMPARED, doubts
from molgeom.verdict.precision import among, core_backbone
from molgeom.verdict.summary import Summary, summary_of

POOL_PER_MODEL = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Fold:
    """The best models, superposed on their well-defined backbone, and best first.

    Attributes:
        restraints: The restraints that were folded.
        coords: (models, n, 3) positions of `restraints.atoms`, in Å.
        scores: (models,) the energy of each, in Å², by which they were chosen.
        summary: Their violations and their precision.
        pool: How many models were computed.
        seconds: How long that took.
        pool_scores: The energies of them all, best first.
    """

    restraints: Restraints
    coords: Floats = field(repr=False)
    scores: Floats = field(repr=False)
    summary: Summary = field(repr=False)
    pool: int
    seconds: float
    pool_scores: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    _compared: Floats | None = field(default=None, repr=False)  # if those are more than are kept
    _other_doubts: tuple[str, ...] = field(default=(), repr=False)  # on how restraints were found
    _known: Known | None = field(default=None, repr=False)

    @property
    def spread(self) -> Floats:
        """Each atom's root-mean-square distance from its mean position, in Å."""
        return frozen(spread_of(self.coords))

    @property
    def structures(self) -> list[Structure]:
        """The models, with the spread as their B-factors."""
        return with_spread(self.coords, self.restraints.atoms, self.restraints.links)

    @property
    def converged(self) -> bool:
        """Whether at least three models, each from a start of its own, meet the data and agree."""
        return not self.doubts

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Each reason why the fold has not converged, with what would settle it."""
        if self._known:  # whose models agree whatever the data say, so only the rest was judged
            return self._other_doubts
        models = self.coords if self._compared is None else self._compared
        compared = self.summary if self._compared is None else summary_of(self.restraints, models)
        return (*self._other_doubts, *doubts(self.restraints, self.summary, compared, models))


def fold(
    restraints: Restraints,
    models: int = 20,
    pool: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    threads: int | None = None,
    *,
    workers: int | None = None,
    client: Client = None,
    swap: bool = True,
    fixed: Given | None = None,
    rigid: Iterable[Given] = (),
) -> Fold:
    """Fold a molecule or a complex by distance geometry and simulated annealing in torsion space.

    Args:
        restraints: The sequence and its restraints, as from `read_restraints` or `read_map`.
        models: How many models to keep.
        pool: How many to choose them from; by default twice as many. They are computed in batches
            of eight, and of a last batch that is not full the best count.
        seed: The same seed gives the same result, with any number of threads or workers.
        time_limit: Seconds after which the best of the models finished so far are returned.
        progress: Called with a `Progress` as the models are finished.
        threads: How many batches to anneal at a time; by default, one for each core.
        workers: Anneal in so many processes, in place of threads.
        client: Anneal on a cluster: a Dask client, or the address of its scheduler.
        swap: Whether stereo partners, such as HB2 and HB3, may change places where that fits
            better. With False they stay as they are named, unless that is as HBx and HBy.
        fixed: A structure whose residues keep their positions, and so give the frame; or (n, 3)
            coordinates in Å with NaN in unknown rows. The rest is built, even without restraints.
        rigid: Further parts, given likewise, each of which keeps its shape and hand, and moves.

    Returns:
        The models of lowest energy, superposed, with a summary of their violations.

    >>> import molgeom as mg
    >>> protease = mg.read_structure("data/1hpv.pdb", chains="A")
    >>> peptide = protease[protease.atoms.residue_number > 88]
    >>> len(fold(mg.simulate_noes(peptide), models=2).structures)
    2
    """
    if not isinstance(restraints, Restraints):
        raise InputError(
            f"expected Restraints, not {type(restraints).__name__}; see read_restraints"
        )
    known = known_parts(restraints.atoms, len(restraints.atoms), 3, fixed, rigid)
    if not (
        restraints.distances or restraints.dihedrals or restraints.rdcs or restraints.map or known
    ):
        raise InputError("there are no restraints to fold with")
    if not as_switch(swap, "swap"):
        restraints = replace(restraints, swap=False)
    models, seed = as_count(models, "models", 1, MOST_MODELS), as_count(seed, "seed")
    pool = as_count(
        POOL_PER_MODEL * models if pool is None else pool,
        "pool",
        models,
        POOL_PER_MODEL * MOST_MODELS,
    )
    clock = as_clock(time_limit, progress)
    with pool_of(workers, client, as_threads(threads)) as team:
        if not known:
            return fold_of(
                restraints, annealed_pool(restraints, pool, seed, clock, team), models, clock
            )
        placed = fold_around(
            restraints,
            known,
            models,
            lambda own, near: annealed_pool(own, pool, seed, clock, team, known=near),
            lambda own, near: annealed_pool(own, LANES, seed, clock, team, guide=own, known=near),
        )
    return Fold(
        restraints=restraints,
        coords=frozen(placed.coords),
        scores=frozen(np.array(placed.pool_scores[:models])),
        summary=placed.summary,
        pool=len(placed.pool_scores),
        pool_scores=frozen(np.array(placed.pool_scores)),
        _other_doubts=tuple(placed.doubts),
        _known=placed.known,
        seconds=clock.seconds,
    )


def annealed_pool(
    restraints: Restraints,
    size: int,
    seed: int,
    clock: Clock,
    team: Pool,
    guide: Restraints | None = None,
    known: Known | None = None,
) -> list[Model]:
    """So many models, the best first. If time runs out there are fewer, but at least one."""
    try:
        annealer = Annealer(restraints, clock, guide, known)
    except TimeoutError:
        return [Model(math.inf, molecule_of(restraints).coords)]
    finished: dict[int, list[Model]] = {}

    def tell() -> None:
        clock.begin(f"annealing: {sum(map(len, finished.values()))} of {size} models")

    firsts = range(0, size, LANES)
    work = (partial(_annealed, annealer, seed, job, clock.deadline()) for job in range(len(firsts)))
    for job, batch in team.completed(work, tell):
        if isinstance(batch, WorkerDied):
            raise batch
        finished[job] = batch[: size - firsts[job]]
    return sorted((m for job in sorted(finished) for m in finished[job]), key=lambda m: m.score)


def fold_of(restraints: Restraints, best: list[Model], models: int, clock: Clock) -> Fold:
    """The result that keeps so many of a ranked pool."""
    coords = np.array([one.coords for one in best[:models]])
    summary = summary_of(restraints, coords)
    core = among(restraints.residues, summary.well_defined)
    coords = superposed_models(coords, on=core_backbone(molecule_of(restraints).topology, core))
    compared = np.array([one.coords for one in best[:USUAL_FEWEST_COMPARED]])
    return Fold(
        restraints=restraints,
        coords=frozen(coords),
        scores=frozen(np.array([one.score for one in best[:models]])),
        summary=summary,
        pool=len(best),
        pool_scores=frozen(np.array([one.score for one in best])),
        _compared=compared if len(compared) > models else None,
        seconds=clock.seconds,
    )


def _annealed(annealer: Annealer, seed: int, job: int, deadline: Deadline) -> list[Model]:
    """Nothing if time ran out. But the first job then gives one model, so there is a result."""
    clock = Clock(deadline.seconds_left())
    if job and clock.expired():
        return []
    models = annealer.models(random_stream(seed, job), clock)
    return models[: 0 if job else 1] if clock.ran_out else models
