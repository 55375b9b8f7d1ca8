"""An ensemble from NMR restraints: a pool of annealed models, of which the best are kept."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Mask, frozen
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.compiled.simd import LANES
from molgeom.core.restraints import Restraints
from molgeom.core.structure import Structure, with_spread
from molgeom.folding.annealing import Annealer, ScoredModel
from molgeom.folding.grafting import grafted, searches_around
from molgeom.geometry.superposition import superposed_models
from molgeom.known.completing import completed
from molgeom.known.cropping import Crop, cropped_restraints, restrained_atoms, with_surroundings
from molgeom.known.parts import Given, Known, Part, known_parts
from molgeom.known.whole import whole_structures
from molgeom.optimize.stopping import Clock, Deadline, Progress, as_clock
from molgeom.parallel.pool import Pool, WorkerDied, random_stream
from molgeom.parallel.threads import as_threads
from molgeom.parallel.workers import Client, pool_of
from molgeom.validation.arguments import as_count, as_switch
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_MODELS
from molgeom.verdict.on_restraints import (
    RestraintsVerdict,
    faults_in,
    judge_restraints,
    standards_of,
)
from molgeom.verdict.precision import among, core_backbone

POOL_PER_MODEL = 2
FAULT_COST = 20.0  # Å², which puts a model behind the sound ones that fit the data about as well
MOST_POOLS = 3  # for one gap
CLOSEST_ACROSS_GAPS = 1.6  # Å from a heavy atom to any that was built apart, as in a hydrogen bond
FEWEST_COMPARED = 4  # If fewer are kept, the next best of the pool are compared with them.


@dataclass(frozen=True, eq=False, kw_only=True)
class Fold(RestraintsVerdict):
    """The best models, superposed on their well-defined backbone, and the verdict on them.

    Attributes:
        restraints: The restraints that were folded.
        coords: (models, n, 3) positions of `restraints.atoms`, in Å, the best first.
        cut_short: Whether the time limit ended the search. Such a fold has not converged.
        scores: (models,) the energy of each, in Å², by which they were chosen.
        summary: Their violations and their precision.
        pool: How many models were computed.
        seconds: How long that took.
        pool_scores: The energies of them all, best first.
    """

    scores: Floats = field(repr=False)
    pool: int
    seconds: float
    pool_scores: Floats = field(repr=False)

    @property
    def structures(self) -> list[Structure]:
        """The models, with the spread as their B-factors.

        Known parts that were given as structures appear as they were given, with their own labels,
        B-factors, ligands and records. They gain hydrogens only if a restraint names some.
        """
        restraints = self.restraints
        if not self._known or not self._known.sources:
            return with_spread(self.coords, restraints.atoms, restraints.links)
        named = [atom for atoms in restrained_atoms(restraints) for atom in atoms]
        has_protons = bool(restraints.rdcs or restraints.atoms.is_hydrogen[named].any())
        return whole_structures(self._known, restraints.atoms, self.coords, has_protons)


class Ranking(NamedTuple):
    """The outcome of a search.

    Attributes:
        models: All that it finished, the best first. Batches are whole, so these may be more than
            were asked for. If time ran out there are fewer, but at least one.
        size: How many were asked for.
        cut_short: Whether time ran out.
    """

    models: list[ScoredModel]
    size: int
    cut_short: bool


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
        pool: How many to choose them from; by default twice as many, and at least 16 around
            known parts. They are computed in batches of eight, and of a last batch that is not full
            the best count.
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
    has_data = restraints.distances or restraints.dihedrals or restraints.rdcs or restraints.map
    if not has_data and not known:
        raise InputError("there are no restraints to fold with")
    if not as_switch(swap, "swap"):
        restraints = replace(restraints, swap=False)
    models = as_count(models, "models", 1, MOST_MODELS)
    seed = as_count(seed, "seed")
    if pool is None:
        pool = POOL_PER_MODEL * models
        if known:  # Few starts close a tight gap well.
            pool = max(pool, 2 * LANES)
    pool = as_count(pool, "pool", models, POOL_PER_MODEL * MOST_MODELS)
    clock = as_clock(time_limit, progress)

    if known:
        known = completed(known, molecule_of(restraints))
    with pool_of(workers, client, as_threads(threads)) as executor:
        if known:
            ranking = _ranking_around(restraints, known, pool, seed, clock, executor)
        else:
            ranking = annealed_pool(restraints, pool, seed, clock, executor)
    return fold_of(restraints, ranking, models, clock, known)


def _ranking_around(
    restraints: Restraints, known: Known, size: int, seed: int, clock: Clock, executor: Pool
) -> Ranking:
    """Whole molecules, from annealing only what is near the atoms that move.

    Each gap has a pool of its own, since one model would seldom close many gaps well at once. The
    later ones are built around the best model so far.
    """
    models = [ScoredModel(0.0, grafted(known, molecule_of(restraints)).coords)] * size
    is_heavy = ~restraints.atoms.is_hydrogen
    is_built = np.zeros(known.n, dtype=bool)
    cut_short = False
    around = known
    for moves in searches_around(restraints, known):
        if is_built.any():
            held = np.flatnonzero((known.owner == 0) | is_built)
            around = Known(known.n, Part(held, models[0].coords[held]), ())
        near, crop = cropped_restraints(restraints, around, moves)
        near, crop = with_surroundings(near, crop, known.surroundings)
        ranking = _sound_pool(near, crop.known, size, seed, clock, executor)
        cut_short |= ranking.cut_short
        models = _extended(models, ranking.models, crop, moves, is_built & is_heavy)
        models.sort(key=attrgetter("score"))
        is_built |= moves
    return Ranking(models, size, cut_short)


def _sound_pool(
    restraints: Restraints, known: Known, size: int, seed: int, clock: Clock, executor: Pool
) -> Ranking:
    """A pool, to which more are added as long as even its best model has faults."""
    standards = standards_of(restraints)
    ranking = Ranking([], size, cut_short=False)
    for attempt in range(MOST_POOLS):
        pool_seed = seed * MOST_POOLS + attempt
        more = annealed_pool(restraints, size, pool_seed, clock, executor, known=known)
        more = _sound_first(restraints, more, max(size // POOL_PER_MODEL, 1), known)
        models = sorted(ranking.models + more.models, key=attrgetter("score"))
        ranking = Ranking(models, size, more.cut_short)
        if more.cut_short or not faults_in(models[0].coords, restraints, standards, known).total:
            break
    return ranking


def _extended(
    models: list[ScoredModel], pool: list[ScoredModel], crop: Crop, moves: Mask, avoided: Mask
) -> list[ScoredModel]:
    """Each whole model, with the best cropped one that is left and keeps off `avoided` atoms."""
    extended = []
    left: list[ScoredModel] = []
    for model in models:
        left = left or list(pool)
        placed = KDTree(model.coords[avoided])
        best = (math.inf, 0, model.coords)
        for place, (score, cropped) in enumerate(left):
            coords = np.where(moves[:, None], crop.restored(cropped, model.coords), model.coords)
            distances, _ = placed.query(coords[moves], distance_upper_bound=CLOSEST_ACROSS_GAPS)
            is_clear = np.isinf(distances).all()
            total = model.score + score + (0.0 if is_clear else FAULT_COST)
            if total < best[0] or not place:
                best = (total, place, coords)
            if is_clear:
                break
        total, place, coords = best
        del left[place]
        extended.append(ScoredModel(total, coords))
    return extended


def annealed_pool(
    restraints: Restraints,
    size: int,
    seed: int,
    clock: Clock,
    executor: Pool,
    *,
    known: Known | None = None,
    trusted: Restraints | None = None,
    draft: bool = False,
) -> Ranking:
    """Anneal so many models. `known`, `trusted` and `draft` are as for `Annealer`."""
    try:
        annealer = Annealer(restraints, clock, known=known, trusted=trusted, draft=draft)
    except TimeoutError:
        molecule = molecule_of(restraints)
        unfolded = grafted(known, molecule).coords if known else molecule.coords
        return Ranking([ScoredModel(math.inf, unfolded)], size, cut_short=True)

    finished: dict[int, list[ScoredModel]] = {}

    def report_progress() -> None:
        count = sum(len(batch) for batch in finished.values())
        clock.begin(f"annealing: {min(count, size)} of {size} models")

    jobs = range(math.ceil(size / LANES))
    work = (partial(_annealed, annealer, seed, job, clock.deadline()) for job in jobs)
    for job, batch in executor.completed(work, report_progress):
        if isinstance(batch, WorkerDied):
            raise batch
        finished[job] = batch

    # A model that time has cut short serves only if there is no other.
    complete = [model for job in jobs if len(finished[job]) == LANES for model in finished[job]]
    models = sorted(complete, key=attrgetter("score")) or finished[0]
    return Ranking(models, size, cut_short=len(models) < len(jobs) * LANES)


def fold_of(
    restraints: Restraints, ranking: Ranking, models: int, clock: Clock, known: Known | None = None
) -> Fold:
    """The result that keeps so many of a ranked pool."""
    count = max(models, FEWEST_COMPARED)
    ranking = _sound_first(restraints, ranking, count, known)
    compared = np.array([model.coords for model in ranking.models[:count]])
    verdict = judge_restraints(
        restraints, compared[:models], known=known, compared=compared, cut_short=ranking.cut_short
    )
    if not known:
        core = among(restraints.residues, verdict.summary.well_defined)
        backbone = core_backbone(molecule_of(restraints).topology, core)
        verdict = replace(verdict, coords=frozen(superposed_models(verdict.coords, on=backbone)))
    scores = frozen(np.array([model.score for model in ranking.models[: ranking.size]]))
    return Fold(
        **vars(verdict),
        scores=scores[:models],
        pool=len(scores),
        pool_scores=scores,
        seconds=clock.seconds,
    )


def _sound_first(
    restraints: Restraints, ranking: Ranking, count: int, known: Known | None
) -> Ranking:
    """Rank again with a penalty on models that have faults, down to the `count`th sound one."""
    standards = standards_of(restraints)
    models = list(ranking.models)
    sound = 0
    for place, (score, coords) in enumerate(models):
        if sound == count:
            break
        if faults_in(coords, restraints, standards, known).total:
            models[place] = ScoredModel(score + FAULT_COST, coords)
        else:
            sound += 1
    return ranking._replace(models=sorted(models, key=attrgetter("score")))


def _annealed(annealer: Annealer, seed: int, job: int, deadline: Deadline) -> list[ScoredModel]:
    """One batch, or nothing if time ran out. The first job then still gives one model."""
    clock = Clock(deadline.seconds_left())
    is_first = job == 0
    if not is_first and clock.expired():
        return []
    models = annealer.models(random_stream(seed, job), clock)
    if not clock.ran_out:
        return models
    return models[:1] if is_first else []
