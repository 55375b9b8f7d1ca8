"""One trial: simulate, solve, and compare with the truth."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from molgeom.core.results import FAILED
from molgeom.core.structure import Structure
from molgeom.geometry.comparison import rmsd, superpose
from molgeom.simulation.experiment import Experiment, cutoff_of
from molgeom.simulation.selection import SELECTIONS
from molgeom.solvers.method import Method
from molgeom.solvers.solve import solve
from molgeom.solvers.violations import excesses
from molgeom.study.axes import departures, label
from molgeom.validation.errors import InputError

TOLERANCE = 0.01  # Å
FIGURES = (
    "atoms", "pairs", "status", "violations", "max_violation",
    "rmsd", "rmsd_either_hand", "rmsd_backbone", "seconds", "reason", "model",
)  # fmt: skip


class Subject(NamedTuple):
    """A structure, with a digest of all about it that can change a result."""

    name: str
    structure: Structure
    digest: str

    @classmethod
    def of(cls, name: str, structure: Structure) -> "Subject":
        labels = json.dumps([column.tolist() for column in structure.atoms.columns.values()])
        content = structure.coords.astype("<f8").tobytes() + labels.encode()
        return cls(name, structure, hashlib.sha256(content).hexdigest())


class Outcome(NamedTuple):
    figures: dict[str, Any]
    model: Structure | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    subject: Subject
    experiment: Experiment
    method: Method
    seed: int
    time_limit: float | None

    @cached_property
    def key(self) -> str:
        """The trial's name in a study folder. Stored folders rely on it, so it must not change."""
        settings = departures(self.experiment) | {"cutoff": cutoff_of(self.experiment)}
        identity = [self.subject.digest, settings, label(self.method), self.seed, self.time_limit]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:20]

    @property
    def settings(self) -> dict[str, Any]:
        """The first columns of its row."""
        own = {
            "cutoff": cutoff_of(self.experiment),
            "method": label(self.method),
            "seed": self.seed,
        }
        return {"structure": self.subject.name} | vars(self.experiment) | own

    def run(self, keep_model: bool) -> Outcome:
        figures: dict[str, Any] = {}
        try:
            model = self._measure_into(figures)
        except Exception as error:  # one trial must not end the study
            known = isinstance(error, InputError)
            return failure(str(error) if known else f"{type(error).__name__}: {error}", figures)
        return Outcome(figures, model if keep_model else None)

    def _measure_into(self, figures: dict[str, Any]) -> Structure:
        truth, bounds = self.experiment.measure(self.subject.structure, self.seed)
        figures.update(atoms=bounds.n, pairs=len(bounds))
        solution = solve(bounds, self.method, 3, self.seed, self.time_limit, TOLERANCE, threads=1)
        found, true = solution.coords, truth.coords
        backbone = SELECTIONS["backbone"](truth.atoms)
        figures.update(
            status=str(solution.status),
            violations=int(np.count_nonzero(excesses(bounds, found)[1] > TOLERANCE)),
            max_violation=solution.max_violation,
            rmsd=rmsd(found, true),
            rmsd_either_hand=rmsd(found, true, mirror=True),
            rmsd_backbone=rmsd(found[backbone], true[backbone]) if backbone.any() else None,
            seconds=round(solution.seconds, 4),
        )
        return Structure(superpose(found, true), truth.atoms)


def failure(reason: str, figures: dict[str, Any]) -> Outcome:
    return Outcome(figures | {"status": FAILED, "reason": " ".join(reason.split())})
