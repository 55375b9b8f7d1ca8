"""A study's folder, from which an interrupted study resumes.

Each finished trial has a JSON record of its own, which is written whole or not at all.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from molgeom.core.structure import Structure
from molgeom.io.structures.files import write_structure
from molgeom.io.structures.pdb.writer import too_wide
from molgeom.io.text.files import FilePath
from molgeom.io.text.records import read_record, write_record
from molgeom.io.text.writing import held_folder, remove_drafts
from molgeom.study.trial import METRIC_COLUMNS, Metrics, Trial, TrialOutcome, TrueStructure
from molgeom.validation.errors import InputError
from molgeom.version import __version__

# The version of the folder's layout. The names below, and the keys of the records, belong to it.
FOLDER_FORMAT = 1

MANIFEST_FILE = "study.json"
TABLE_FILE = "results.csv"
SUMMARY_FILE = "summary.csv"
REPORT_FILE = "report.html"
TRIALS_FOLDER = "trials"
MODELS_FOLDER = "models"

# The metrics that hold text. All others hold numbers.
_TEXT_METRICS = ("status", "reason", "model")

# A model's file name takes at most this many letters from the structure's, to stay a valid name.
_LONGEST_STEM = 40


class StudyFolder:
    """The finished trials in a folder that `open_folder` has checked and locked.

    Attributes:
        path: The folder.
        notes: What the user should hear about, such as a damaged record or a changed input.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []

    def load(self, trial: Trial) -> Metrics | None:
        """The metrics of a finished trial, or None if it has to run.

        Their "model" is None unless that file still exists.
        """
        file = self._record_file(trial)
        if not file.exists():
            return None
        try:
            record = read_record(file)
        except InputError:
            record = {}
        metrics: Any = record.get("figures")
        if not _are_valid_metrics(metrics):
            self.notes.append(f"{file} was damaged, so its trial ran again.")
            return None

        version = record.get("molgeom")
        if version != __version__:
            self.notes.append(f"Some trials were run by molgeom {version}.")
        model = metrics.get("model")
        if not model or not (self.path / model).exists():
            model = None
        return dict(metrics, model=model)

    def save(self, trial: Trial, outcome: TrialOutcome) -> Metrics:
        """Store a trial, and return its metrics with the name of its model's file."""
        model = self._save_model(trial, outcome.model) if outcome.model else None
        metrics = outcome.metrics | {"model": model}
        # The record is written last, because it marks the trial as finished.
        record = {"molgeom": __version__, "settings": trial.settings, "figures": metrics}
        write_record(record, self._record_file(trial))
        return metrics

    def _record_file(self, trial: Trial) -> Path:
        return self.path / TRIALS_FOLDER / f"{trial.key}.json"

    def _save_model(self, trial: Trial, model: Structure) -> str:
        """Write the model, and return its path relative to the folder."""
        stem = Path(trial.truth.name).name.partition(".")[0]
        safe_stem = re.sub(r"[^A-Za-z0-9]+", "_", stem)[:_LONGEST_STEM]
        suffix = "cif" if too_wide(model) else "pdb"
        name = f"{MODELS_FOLDER}/{safe_stem}-{trial.key}.{suffix}"
        write_structure(model, self.path / name)
        return name


def _are_valid_metrics(metrics: object) -> bool:
    if not isinstance(metrics, dict) or metrics.get("status") is None:
        return False
    for name in METRIC_COLUMNS:
        value = metrics.get(name)
        expected_type = str if name in _TEXT_METRICS else int | float
        if value is not None and not isinstance(value, expected_type):
            return False
    return True


@contextmanager
def open_folder(
    path: FilePath, structures: Iterable[TrueStructure], keep_models: bool
) -> Iterator[StudyFolder]:
    """Create the folder or check the one that exists, and lock it against other runs."""
    with held_folder(path) as root:
        folder = StudyFolder(root)
        digests = _stored_digests(root)
        for truth in structures:
            if digests.get(truth.name, truth.digest) != truth.digest:
                folder.notes.append(
                    f"{truth.name} has changed, so its earlier trials are not used."
                )
            digests[truth.name] = truth.digest
        manifest = {"format": FOLDER_FORMAT, "molgeom": __version__, "structures": digests}
        write_record(manifest, root / MANIFEST_FILE)

        subfolders = [TRIALS_FOLDER]
        if keep_models:
            subfolders.append(MODELS_FOLDER)
        # A run that was killed may have left half-written temporary files.
        for name in subfolders:
            with held_folder(root / name) as subfolder:
                remove_drafts(subfolder)
        remove_drafts(root)
        yield folder


def _stored_digests(root: Path) -> dict[str, str]:
    """The digests of the structures of earlier runs, by name.

    A folder that another program or a later release has written is refused.
    """
    manifest_file = root / MANIFEST_FILE
    if not manifest_file.exists():
        for name in (TABLE_FILE, REPORT_FILE, TRIALS_FOLDER):
            if (root / name).exists():
                cause = f"holds {name}, but no {MANIFEST_FILE}; choose another folder"
                raise InputError(cause, root)
        return {}

    manifest = read_record(manifest_file)
    stored_format = manifest.get("format")
    digests = manifest.get("structures")
    if isinstance(stored_format, int) and stored_format > FOLDER_FORMAT:
        release = manifest.get("molgeom")
        cause = f"has folder format {stored_format}, and needs molgeom {release} or later"
        raise InputError(cause, root)
    if stored_format != FOLDER_FORMAT or not isinstance(digests, dict):
        raise InputError("is not that of a molgeom study; choose another folder", manifest_file)
    return digests
