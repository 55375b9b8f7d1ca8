"""Running the trials of a study that are not yet done."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from molgeom.core.results import StudyResults
from molgeom.io.text.files import FilePath
from molgeom.io.text.records import write_records
from molgeom.optimize.stopping import Clock, Progress, as_clock
from molgeom.parallel.pool import Pool, WorkerDied
from molgeom.parallel.threads import usable_cores
from molgeom.parallel.workers import Client, pool_of
from molgeom.report.writing import write_report
from molgeom.study.folder import REPORT, TABLE, Folder, needs_model, opened
from molgeom.study.plan import Study, trials_of
from molgeom.study.reading import read_study
from molgeom.study.trial import FIGURES, Trial, failure
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

SECONDS_PER_ROW = 1e-3  # between two versions of the table, some fifty times what writing takes

Figures = dict[str, dict[str, Any]]  # by the key of the trial


def run_study(
    study: Study | FilePath,
    folder: FilePath | None = None,
    *,
    workers: int | None = None,
    client: Client = None,
    keep_models: bool = False,
    progress: Callable[[Progress], object] | None = None,
) -> StudyResults:
    """Run a study, or the one in a TOML file. The rows are the same wherever it runs.

    Args:
        folder: Gets each trial as it ends, `results.csv` and `report.html`. Trials that it
            holds already are not run again.
        workers: How many trials to run at a time on this machine; at most, and by default, one
            for each core.
        client: Run them on a cluster: a Dask client, or the address of its scheduler.
        keep_models: Write each result to the folder as a structure file.
    """
    clock = as_clock(None, progress)
    study = study if isinstance(study, Study) else read_study(study)
    if keep_models and folder is None:
        raise InputError("keep_models needs a folder")
    trials = list(trials_of(study))
    subjects = {trial.subject.name: trial.subject for trial in trials}.values()
    workers = usable_cores() if workers is None and client is None else workers
    with (
        pool_of(workers, client) as pool,
        nullcontext() if folder is None else opened(folder, subjects, keep_models) as store,
    ):
        done = _found(store, trials, keep_models) if store else {}
        new = [trial for trial in trials if trial.key not in done]
        pending = list({trial.key: trial for trial in new}.values())  # copies of a file run once
        _run(pending, done, trials, pool, store, keep_models, clock)
        varied = {"structure": study.structures, **study.grid}
        results = StudyResults(
            rows=_rows(trials, done),
            axes=tuple(name for name, values in varied.items() if len(values) > 1),
            success_rmsd=study.success_rmsd,
            ran=len(new),
            notes=tuple(dict.fromkeys(store.notes if store else ())),
        )
        if store:
            clock.begin("writing the report")
            write_records(results.rows, store.path / TABLE)
            write_report(results, store.path / REPORT)
    return results


def _found(store: Folder, trials: list[Trial], keep_models: bool) -> Figures:
    found = {trial.key: figures for trial in trials if (figures := store.figures(trial))}
    usable = {key: one for key, one in found.items() if not (keep_models and needs_model(one))}
    if again := len(found) - len(usable):
        store.notes.append(f"{counted(again, 'finished trial')} ran again, as no model was kept.")
    return usable


def _run(
    pending: list[Trial],
    done: Figures,
    trials: list[Trial],
    pool: Pool,
    store: Folder | None,
    keep_models: bool,
    clock: Clock,
) -> None:
    """Fills in `done`. A trial whose workers died is not stored, so the next run tries it again."""
    total, next_table = len(done) + len(pending), 0.0

    def tell() -> None:
        clock.begin(f"{len(done):,} of {total:,} trials")

    for place, result in pool.completed((partial(t.run, keep_models) for t in pending), tell):
        trial = pending[place]
        if isinstance(result, WorkerDied):
            done[trial.key] = failure(str(result), {}).figures
        else:
            done[trial.key] = store.store(trial, result) if store else result.figures
        if store and clock.seconds >= next_table:
            write_records(_rows(trials, done), store.path / TABLE)
            next_table = clock.seconds + SECONDS_PER_ROW * len(trials)
    tell()


def _rows(trials: list[Trial], done: Figures) -> tuple[dict[str, Any], ...]:
    return tuple(
        trial.settings | {name: done[trial.key].get(name) for name in FIGURES}
        for trial in trials
        if trial.key in done
    )
