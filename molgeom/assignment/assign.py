"""`assign`: from the files of shifts and peaks to restraints and an ensemble."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from molgeom.assignment.candidates import Reason
from molgeom.assignment.cycles import Cycle, cycle_of, doubts, run_cycles
from molgeom.assignment.project import Project, read_project
from molgeom.assignment.selection import LEAST_QUALITY, Choice, Selector
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.compiled.simd import LANES
from molgeom.core.restraints import Restraints
from molgeom.folding.annealing import ScoredModel
from molgeom.folding.fold import Fold, Ranking, annealed_pool, fold_of
from molgeom.folding.restraints.reading import as_paths
from molgeom.io.nmr.star.nef_spectra import AssignedList, write_project
from molgeom.io.text.files import FilePath
from molgeom.optimize.stopping import Clock, Progress, as_clock
from molgeom.parallel.pool import Pool
from molgeom.parallel.threads import as_threads
from molgeom.parallel.workers import Client, pool_of
from molgeom.validation.arguments import as_count, as_switch
from molgeom.validation.limits import MOST_MODELS
from molgeom.verdict.precision import among, core_backbone

LAST_POOL_PER_MODEL = 1.6  # The cycles leave restraints that nearly every model meets.
# A peak that is unused for one of these reasons might have been an NOE.
UNEXPLAINED = (Reason.NO_SHIFTS, Reason.UNSUPPORTED, Reason.TOO_FAR)


class Peak(NamedTuple):
    """A peak, with what became of it.

    Attributes:
        spectrum: The name of its list.
        id: Its number there.
        position: Its shift in each dimension, in ppm, as the file has it.
        intensity: Its volume or height.
        assignments: Each is two tuples of protons, as indices into `Restraints.atoms`.
        restraint: Its row in `Restraints.distances`, or None if it was not used.
        reason: Why it was not used, or "".
    """

    spectrum: str
    id: str
    position: tuple[float, ...]
    intensity: float
    assignments: tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]
    restraint: int | None
    reason: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    """The result of `assign`.

    Attributes:
        fold: The final ensemble. Its `converged` and `doubts` judge the cycles too.
        peaks: Every peak of every list.
        cycles: For each cycle, its counts of `peaks`, `long_range` and `ambiguous` ones, the
            `spread` of its models, and their `drift` from the final ones, in Å.
        completeness: The share of the protons that have a shift.
    """

    fold: Fold
    peaks: tuple[Peak, ...] = field(repr=False)
    cycles: tuple[Cycle, ...]
    completeness: float
    _project: Project = field(repr=False)

    @property
    def restraints(self) -> Restraints:
        """The restraints of the last cycle."""
        return self.fold.restraints

    @property
    def converged(self) -> bool:
        """Whether the models agree, and the first cycle had already found their fold."""
        return self.fold.converged

    def write_nef(self, path: FilePath) -> None:
        """Write the shifts, the restraints, the assigned peaks and the links between them.

        Args:
            path: The file. It appears whole or not at all.
        """
        lists = []
        for number, matched in enumerate(self._project.lists):
            if not matched.sides:
                continue
            columns = [(side.proton, side.carrier) for side in matched.sides]
            elements = {
                side.carrier: side.readings[0].element
                for side in matched.sides
                if side.carrier is not None
            }
            peaks = [self.peaks[k] for k in np.flatnonzero(self._project.list_of_peak == number)]
            links = [(peak.assignments, peak.restraint) for peak in peaks]
            lists.append(AssignedList(matched.peaks, columns, elements, links))
        write_project(self.restraints, self._project.ppm, lists, path)


def assign(
    paths: FilePath | Iterable[FilePath],
    sequence: FilePath | None = None,
    *,
    peaks_only: bool = False,
    symmetric: Sequence[str] = (),
    skip_unmatched: bool = False,
    models: int = 20,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Callable[[Progress], object] | None = None,
    threads: int | None = None,
    workers: int | None = None,
    client: Client = None,
) -> Assignment:
    """Assign NOESY peaks by their shifts and by each other, in cycles with folding.

    Args:
        paths: Shifts and peaks from NEF, NMR-STAR, XEASY, Sparky, NMRView or NMRPipe, and any
            further files that `read_restraints` takes.
        sequence: A FASTA, .seq or structure file, unless the files or the shifts give it.
        peaks_only: Ignore all restraints, and all assignments of peaks, that the files have.
        symmetric: The two chains of a homodimer, as in ("A", "B"). The second is added if the
            sequence lacks it.
        skip_unmatched: As for `read_restraints`.
        models: How many models to keep.
        seed: The same seed gives the same result, with any number of threads or workers.
        time_limit: Seconds after which the cycles end, and the result is not `converged`.
        progress: Called with a `Progress` as the models of each cycle are finished.
        threads: How many batches to anneal at a time; by default, one for each core.
        workers: Anneal in so many processes, in place of threads.
        client: Anneal on a cluster: a Dask client, or the address of its scheduler.

    Returns:
        The restraints, the ensemble, and what became of each peak.
    """
    models = as_count(models, "models", 1, MOST_MODELS)
    seed = as_count(seed, "seed")
    clock = as_clock(time_limit, progress)
    threads = as_threads(threads)
    clock.begin("matching peaks to shifts")
    project = read_project(
        as_paths(paths), sequence, as_switch(peaks_only, "peaks_only"), symmetric, skip_unmatched
    )
    with pool_of(workers, client, threads) as executor:
        return _assigned(project, models, seed, clock, executor)


def _assigned(project: Project, models: int, seed: int, clock: Clock, executor: Pool) -> Assignment:
    """`assign` for files that have been read, and arguments that are checked."""
    selector = Selector(project)
    choices, ensembles = run_cycles(selector, project.given, seed, clock, executor)
    restraints, row_of_peak = selector.restraints(choices[-1], complete=True)
    if clock.expired():
        # Time may have cut the last ensemble short, so the one before it serves if there is one.
        drafts = ensembles[-2] if len(ensembles) > 1 else ensembles[0]
        unscored = [ScoredModel(math.inf, coords) for coords in drafts]
        ranking = Ranking(unscored, len(unscored), cut_short=True)
    else:
        size = max(round(LAST_POOL_PER_MODEL * models), LANES)
        ranking = annealed_pool(restraints, size, seed, clock.within("last cycle"), executor)
    fold = fold_of(restraints, ranking, models, clock)

    well_defined = among(restraints.residues, fold.summary.well_defined)
    core = core_backbone(molecule_of(restraints).topology, well_defined)
    cycles = [
        cycle_of(selector, choice, ensemble, fold.coords, core)
        for choice, ensemble in zip(choices, [*ensembles, fold.coords], strict=True)
    ]
    peaks = tuple(_peaks(project, selector, choices[-1], row_of_peak))
    unexplained = sum(peak.reason in UNEXPLAINED for peak in peaks)
    explained_share = len(row_of_peak) / max(len(row_of_peak) + unexplained, 1)
    other_doubts = doubts(project, selector, choices, cycles[0], explained_share)
    return Assignment(
        fold=replace(fold, _other_doubts=tuple(other_doubts)),
        peaks=peaks,
        cycles=tuple(cycles),
        completeness=project.resonances.completeness,
        _project=project,
    )


def _peaks(
    project: Project, selector: Selector, choice: Choice, row_of_peak: dict[int, int]
) -> Iterator[Peak]:
    protons = project.resonances.protons
    twin = selector.twin.tolist()
    assignments = defaultdict(list)
    for candidate in choice.rows.tolist():
        first, second = selector.ends[candidate]
        partners = protons[second]
        if selector.across[candidate]:
            partners = tuple(twin[atom] for atom in partners)
        assignments[int(selector.peaks[candidate])].append((protons[first], partners))

    peak = 0  # counted through all lists
    for matched in project.lists:
        for row, reason in enumerate(matched.reasons):
            if reason == Reason.USED and peak not in row_of_peak:
                is_noise = selector.noise[peak] > LEAST_QUALITY
                reason = Reason.UNSUPPORTED if is_noise else Reason.TOO_FAR
            yield Peak(
                spectrum=matched.peaks.name,
                id=matched.peaks.ids[row],
                position=tuple(matched.peaks.positions[row].tolist()),
                intensity=float(matched.peaks.intensities[row]),
                assignments=tuple(assignments[peak]),
                restraint=row_of_peak.get(peak),
                reason=str(reason),
            )
            peak += 1
