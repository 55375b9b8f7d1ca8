"""A study's folder: a file for each finished trial, written whole or not at all."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from molgeom.core.results import FAILED
from molgeom.core.structure import Structure
from molgeom.io.structures.files import write_structure
from molgeom.io.structures.pdb import too_wide
from molgeom.io.text.files import FilePath
from molgeom.io.text.records import read_record, write_record
from molgeom.io.text.writing import held_folder, remove_drafts
from molgeom.study.trial import FIGURES, Outcome, Subject, Trial
from molgeom.validation.errors import InputError
from molgeom.version import __version__

FORMAT = 1
MANIFEST, TRIALS, MODELS, TABLE, REPORT = (
    "study.json", "trials", "models", "results.csv", "report.html",
)  # fmt: skip

_KINDS = dict.fromkeys(FIGURES, int | float) | dict.fromkeys(("status", "reason", "model"), str)


class Folder:
    """`notes` gathers what was found amiss."""

    def __init__(self, path: Path) -> None:
        self.path, self.notes = path, list[str]()

    def figures(self, trial: Trial) -> dict[str, Any] | None:
        """Those of a finished trial. Its `model` is None unless that file is still there."""
        if not (file := self._file(trial)).exists():
            return None
        try:
            record = read_record(file)
            figures: Any = record.get("figures")
            if not _are_figures(figures):
                raise InputError("is damaged", file)
        except InputError:
            self.notes.append(f"{file} was damaged, so its trial ran again.")
            return None
        if (version := record.get("molgeom")) != __version__:
            self.notes.append(f"Some trials were run by molgeom {version}.")
        model = figures.get("model")
        return dict(figures, model=model if model and (self.path / model).exists() else None)

    def store(self, trial: Trial, outcome: Outcome) -> dict[str, Any]:
        """The record comes last, as it marks the trial finished."""
        figures = outcome.figures | {"model": outcome.model and self._saved(trial, outcome.model)}
        record = {"molgeom": __version__, "settings": trial.settings, "figures": figures}
        write_record(record, self._file(trial))
        return figures

    def _file(self, trial: Trial) -> Path:
        return self.path / TRIALS / f"{trial.key}.json"

    def _saved(self, trial: Trial, model: Structure) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", Path(trial.subject.name).name.partition(".")[0])[:40]
        name = f"{MODELS}/{stem}-{trial.key}.{'cif' if too_wide(model) else 'pdb'}"
        write_structure(model, self.path / name)
        return name


def needs_model(figures: Mapping[str, Any]) -> bool:
    return figures["status"] != FAILED and not figures["model"]


def _are_figures(figures: Any) -> bool:
    return (
        isinstance(figures, dict)
        and isinstance(figures.get("status"), str)
        and all(isinstance(figures.get(name), kind | None) for name, kind in _KINDS.items())
    )


@contextmanager
def opened(path: FilePath, subjects: Iterable[Subject], models: bool) -> Iterator[Folder]:
    """Make or check the folder, and keep other runs out of it."""
    with held_folder(path) as root:
        folder, digests = Folder(root), _digests(root)
        for name, _, digest in subjects:
            if digests.get(name, digest) != digest:
                folder.notes.append(f"{name} has changed, so its earlier trials are not used.")
            digests[name] = digest
        manifest = {"format": FORMAT, "molgeom": __version__, "structures": digests}
        write_record(manifest, root / MANIFEST)
        for part in [TRIALS] + [MODELS] * models:
            with held_folder(root / part) as inner:
                remove_drafts(inner)
        remove_drafts(root)
        yield folder


def _digests(root: Path) -> dict[str, str]:
    """Of the structures of the last run, by name."""
    if not (root / MANIFEST).exists():
        if taken := [name for name in (TABLE, REPORT, TRIALS) if (root / name).exists()]:
            raise InputError(f"holds {taken[0]}, but no {MANIFEST}; choose another folder", root)
        return {}
    manifest = read_record(root / MANIFEST)
    version, digests = manifest.get("format"), manifest.get("structures")
    if isinstance(version, int) and version > FORMAT:
        cause = f"has folder format {version}, and needs molgeom {manifest.get('molgeom')} or later"
        raise InputError(cause, root)
    if version != FORMAT or not isinstance(digests, dict):
        raise InputError("is not that of a molgeom study; choose another folder", root / MANIFEST)
    return digests
