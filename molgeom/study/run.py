"""Running the trials of a study that are not yet finished."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from molgeom.core.results import FAILED, StudyResults
from molgeom.io.text.files import FilePath
from molgeom.io.text.records import write_records
from molgeom.io.text.writing import replacing
from molgeom.optimize.stopping import Clock, Progress, as_clock
from molgeom.parallel.pool import Pool, WorkerDied
from molgeom.parallel.threads import usable_cores
from molgeom.parallel.workers import Client, pool_of
from molgeom.precompile import PARTS, cache_folder, is_precompiled, precompile
from molgeom.report.api import write_report
from molgeom.report.plots.study import study_figures
from molgeom.study.folder import REPORT_FILE, SUMMARY_FILE, TABLE_FILE, StudyFolder, open_folder
from molgeom.study.plan import Study, trials_of
from molgeom.study.reading import read_study
from molgeom.study.trial import Metrics, Trial, TrialOutcome, failure_metrics
from molgeom.validation.arguments import as_choice, as_switch
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

# While a study runs, its table is rewritten after a pause of this many seconds for each row. That
# is some fifty times what writing a row takes, so a large study spends little time on its table.
TABLE_PAUSE_PER_ROW = 1e-3


def run_study(
    study: Study | FilePath,
    folder: FilePath | None = None,
    *,
    workers: int | None = None,
    client: Client = None,
    keep_models: bool = False,
    progress: Callable[[Progress], object] | None = None,
    figures: str | None = None,
) -> StudyResults:
    """Run the trials of a study. The rows are the same wherever they run, except for their times.

    Args:
        study: A `Study`, or the path of a TOML file for `read_study`.
        folder: Receives each trial as it ends, and `results.csv`, `summary.csv` and `report.html`.
            Trials that it holds already are not run again. With None, nothing is written.
        workers: How many trials to run at a time on this machine; at most, and by default, one
            for each core.
        client: A Dask client, or the address of its scheduler, to run the trials on a cluster.
        keep_models: Write each trial's model to the folder as a structure file.
        progress: Called with a `Progress` that counts the finished trials.
        figures: "svg" or "pdf", to write the report's plots to the folder as such files too.

    Returns:
        A row for each trial. One that could not run has the status "failed", and a reason.

    Example:
        >>> import molgeom as mg
        >>> peptide = mg.read_structure("data/1hpv.pdb")[:60]
        >>> study = mg.Study(peptide, {"cutoff": [6, 7]}, repeats=2)
        >>> results = mg.run_study(study, "results", workers=1)
        >>> [(row["cutoff"], row["seed"], row["rmsd"] < 0.01) for row in results.rows]
        [(6.0, 0, True), (6.0, 1, True), (7.0, 0, True), (7.0, 1, True)]
        >>> mg.run_study(study, "results", workers=1).ran  # The folder has them all.
        0
    """
    clock = as_clock(None, progress)
    if not isinstance(study, Study):
        study = read_study(study)
    if as_switch(keep_models, "keep_models") and folder is None:
        raise InputError("`keep_models` needs a `folder`")
    if figures is not None:
        as_choice(figures, "figures", ("svg", "pdf"))
        if folder is None:
            raise InputError("`figures` needs a `folder`")
    if workers is None and client is None:
        workers = usable_cores()

    trials = list(trials_of(study))
    structures = {trial.truth.name: trial.truth for trial in trials}.values()
    # The pool comes first, so that a cluster which cannot be reached leaves no folder behind.
    with (
        pool_of(workers, client) as pool,
        nullcontext() if folder is None else open_folder(folder, structures, keep_models) as store,
    ):
        run = _StudyRun(trials, store, keep_models)
        unfinished = run.unfinished()
        if workers and pool.size > 1 and cache_folder():
            _precompile_methods(unfinished, clock)
        run.finish(pool, clock)
        results = StudyResults(
            rows=run.rows(),
            axes=_varied_columns(study),
            success_rmsd=study.success_rmsd,
            ran=len(unfinished),
            notes=tuple(dict.fromkeys(store.notes)) if store else (),  # Each note appears once.
        )
        if store:
            clock.begin("writing the report")
            _write_results(results, store.path, figures)
    return results


def _precompile_methods(trials: list[Trial], clock: Clock) -> None:
    """Compile the kernels of the trials' methods once, as each worker would otherwise do so."""
    methods = {trial.method.name for trial in trials}
    precompile([part for part in PARTS if part in methods and not is_precompiled(part)], clock)


def _write_results(results: StudyResults, folder: Path, figure_format: str | None) -> None:
    write_records(results.rows, folder / TABLE_FILE)
    write_records(results.summary(), folder / SUMMARY_FILE)
    write_report(results, folder / REPORT_FILE)
    if figure_format:
        for metric, axis, figure in study_figures(results):
            with replacing(folder / f"{metric}-against-{axis}.{figure_format}") as file:
                figure.savefig(file, format=figure_format)


def _varied_columns(study: Study) -> tuple[str, ...]:
    values_by_column = {"structure": study.structures, **study.grid}
    return tuple(name for name, values in values_by_column.items() if len(values) > 1)


def _distinct(trials: list[Trial]) -> list[Trial]:
    """One trial for each key. Copies of a structure under different names have the same keys."""
    return list({trial.key: trial for trial in trials}.values())


class _StudyRun:
    """The trials of a study, and the metrics of those that are finished."""

    def __init__(self, trials: list[Trial], folder: StudyFolder | None, keep_models: bool) -> None:
        self._trials = trials
        self._folder = folder
        self._keep_models = keep_models
        self._metrics_by_key = self._load_finished(folder) if folder else {}

    def unfinished(self) -> list[Trial]:
        return [trial for trial in self._trials if trial.key not in self._metrics_by_key]

    def rows(self) -> tuple[dict[str, Any], ...]:
        """The table of the finished trials, in the order of the grid."""
        rows = []
        for trial in self._trials:
            metrics = self._metrics_by_key.get(trial.key)
            if metrics:
                columns = {name: metrics.get(name) for name in trial.metric_columns}
                rows.append(trial.settings | columns)
        return tuple(rows)

    def finish(self, pool: Pool, clock: Clock) -> None:
        """Run the unfinished trials, and keep the folder's table up to date meanwhile."""
        pending = _distinct(self.unfinished())
        total = len(self._metrics_by_key) + len(pending)

        def report_progress() -> None:
            clock.begin(f"{len(self._metrics_by_key):,} of {total:,} trials")

        jobs = (partial(trial.run, self._keep_models) for trial in pending)
        table_due = 0.0
        for index, outcome in pool.completed(jobs, report_progress):
            self._record(pending[index], outcome)
            if self._folder and clock.seconds >= table_due:
                write_records(self.rows(), self._folder.path / TABLE_FILE)
                table_due = clock.seconds + TABLE_PAUSE_PER_ROW * len(self._trials)
        report_progress()

    def _record(self, trial: Trial, outcome: TrialOutcome | WorkerDied) -> None:
        if isinstance(outcome, WorkerDied):
            # The fault may be the machine's. It is not stored, so the next run tries again.
            metrics = failure_metrics(str(outcome))
        elif self._folder:
            metrics = self._folder.save(trial, outcome)
        else:
            metrics = outcome.metrics
        self._metrics_by_key[trial.key] = metrics

    def _load_finished(self, folder: StudyFolder) -> dict[str, Metrics]:
        """The stored trials, without those that lack a model or an estimate which is now wanted."""
        complete = {}
        causes = Counter[str]()
        for trial in _distinct(self._trials):
            metrics = folder.load(trial)
            if not metrics:
                continue
            if self._keep_models and not metrics["model"] and metrics["status"] != FAILED:
                causes["no model was kept"] += 1
            elif trial.lacks_estimate(metrics):
                causes["no error was estimated"] += 1
            else:
                complete[trial.key] = metrics
        for cause, count in causes.items():
            folder.notes.append(f"{counted(count, 'finished trial')} ran again, as {cause}.")
        return complete
