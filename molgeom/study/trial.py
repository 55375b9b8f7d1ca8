"""One trial: simulate the distances, solve them, and compare the result with the truth."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.comparison.scores import lddt_of, tm_of, trace_rows
from molgeom.chemistry.comparison.superposing import rmsd, superpose
from molgeom.chemistry.stereochemistry.handedness import natural_hand
from molgeom.core.atoms import residue_runs
from molgeom.core.bounds import Bounds
from molgeom.core.results import FAILED
from molgeom.core.structure import Structure
from molgeom.graph.connectivity import components
from molgeom.optimize.stopping import Clock
from molgeom.simulation.experiment import Experiment, cutoff_of
from molgeom.simulation.selection import SELECTIONS
from molgeom.solvers.error_estimate import estimate_error
from molgeom.solvers.method import Method
from molgeom.solvers.solution import Solution
from molgeom.solvers.solve import solve
from molgeom.study.axes import method_label, non_default_settings
from molgeom.study.folding import Folding
from molgeom.study.own_solver import OwnSolver
from molgeom.validation.errors import InputError
from molgeom.verdict.on_bounds import BoundsVerdict, Status, judge_bounds
from molgeom.verdict.violations import excesses

# A bound that is broken by no more than this, in Å, counts as met. It is the default of `solve`.
VIOLATION_TOLERANCE = 0.01

ESTIMATE_COLUMN = "expected_rmsd"  # which the table has only if the study asks for it
# The columns of the table that say how a trial went, in their order. They follow its settings.
METRIC_COLUMNS = (
    "atoms",
    "pairs",
    "status",
    "violations",
    "max_violation",
    "rmsd",
    "rmsd_either_hand",
    "rmsd_backbone",
    ESTIMATE_COLUMN,
    "seconds",
    "reason",
    "model",
    "tm_score",
    "lddt",
    "kept",
    "determined",
    "has_floor",
)

# The hexadecimal digits of a key. With 80 bits, even a million trials will not collide.
_KEY_DIGITS = 20

# Values by the names in METRIC_COLUMNS. A column that does not apply is absent or None.
Metrics: TypeAlias = dict[str, Any]


class TrueStructure(NamedTuple):
    """A structure from which trials simulate their data.

    Attributes:
        name: What the table calls it.
        structure: Its atoms and coordinates.
        digest: The SHA-256 of its coordinates and labels, which are all that can change a result.
    """

    name: str
    structure: Structure
    digest: str

    @classmethod
    def of(cls, name: str, structure: Structure) -> "TrueStructure":
        labels = json.dumps([column.tolist() for column in structure.atoms.columns.values()])
        # A fixed byte order gives the same digest on every machine.
        content = structure.coords.astype("<f8").tobytes() + labels.encode()
        return cls(name, structure, hashlib.sha256(content).hexdigest())


class TrialOutcome(NamedTuple):
    """What a trial returns: its metrics, and its model if that was asked for."""

    metrics: Metrics
    model: Structure | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    """One point of the grid, for one structure and one seed. It carries all that a worker needs."""

    truth: TrueStructure
    experiment: Experiment
    method: Method | Folding | OwnSolver
    seed: int
    time_limit: float | None
    estimates_error: bool = False

    @cached_property
    def key(self) -> str:
        """The trial's name in a study folder. Stored folders rely on it, so it must not change."""
        # The cutoff is spelt out, so that a recipe's own and the same number give one key.
        settings = non_default_settings(self.experiment) | {"cutoff": cutoff_of(self.experiment)}
        method = method_label(self.method)
        identity = [self.truth.digest, settings, method, self.seed, self.time_limit]
        if isinstance(self.method, OwnSolver):
            identity.append(self.method.digest)
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode())
        return digest.hexdigest()[:_KEY_DIGITS]

    @property
    def settings(self) -> dict[str, Any]:
        """The columns of the table that say what the trial was."""
        return {
            "structure": self.truth.name,
            **vars(self.experiment),
            "cutoff": cutoff_of(self.experiment),
            "method": method_label(self.method),
            "seed": self.seed,
        }

    @property
    def metric_columns(self) -> list[str]:
        """The columns of the table that say how the trial went."""
        return [name for name in METRIC_COLUMNS if name != ESTIMATE_COLUMN or self.estimates_error]

    def lacks_estimate(self, metrics: Metrics) -> bool:
        """Whether stored metrics are from a run without the estimate that is now wanted."""
        could_have_one = metrics["status"] != FAILED and isinstance(self.method, Method)
        return self.estimates_error and could_have_one and ESTIMATE_COLUMN not in metrics

    def run(self, keep_model: bool) -> TrialOutcome:
        """Run the trial. An error becomes a failed outcome, as one trial must not end the study."""
        metrics: Metrics = {}
        try:
            model = self._simulate_and_solve(metrics)
        except InputError as error:
            return TrialOutcome(metrics | failure_metrics(str(error)))
        except Exception as error:
            return TrialOutcome(metrics | failure_metrics(f"{type(error).__name__}: {error}"))
        return TrialOutcome(metrics, model if keep_model else None)

    def _simulate_and_solve(self, metrics: Metrics) -> Structure:
        """Return the model, superposed on the truth.

        `metrics` is filled in step by step, so a trial that fails keeps what was known by then.
        """
        truth, bounds, kept = self.experiment._measure(self.truth.structure, self.seed)
        metrics.update(atoms=bounds.n, pairs=len(bounds), kept=kept, has_floor=bool(bounds.floor))

        if isinstance(self.method, Folding):
            truth, coords, violations, fold = self.method.run(
                truth, bounds, self.seed, self.time_limit
            )
            metrics.update(atoms=len(truth), pairs=len(violations))
            seconds = fold.seconds
            cut_short = fold.cut_short
            is_determined = False  # NOEs never determine a single structure.
        else:
            verdict, seconds = self._solved(bounds, self.method)
            coords = verdict.coords
            _, violations = excesses(bounds, coords)
            cut_short = verdict.cut_short
            # This is asked of the data, so that it does not depend on how the method fared.
            is_determined = judge_bounds(
                bounds, truth.coords, tolerance=VIOLATION_TOLERANCE, uses_names=False
            ).determined
            if self.estimates_error and isinstance(verdict, Solution):
                metrics[ESTIMATE_COLUMN] = estimate_error(
                    verdict, seed=self.seed, threads=1, time_limit=self.time_limit
                ).rmsd

        worst = float(violations.max(initial=0.0))
        metrics.update(
            status=str(_status(worst, cut_short)),
            violations=int(np.count_nonzero(violations > VIOLATION_TOLERANCE)),
            max_violation=worst,
            **_accuracy_metrics(coords, truth),
            seconds=round(seconds, 4),
            determined=is_determined,
        )
        return Structure(superpose(coords, truth.coords), truth.atoms)

    def _solved(self, bounds: Bounds, method: Method | OwnSolver) -> tuple[BoundsVerdict, float]:
        """The verdict on the method's result, and its seconds."""
        if isinstance(method, Method):
            solution = solve(
                bounds,
                method,
                dim=3,
                seed=self.seed,
                time_limit=self.time_limit,
                tolerance=VIOLATION_TOLERANCE,
                threads=1,  # The study already runs a trial on every core.
            )
            return solution, solution.seconds

        clock = Clock(self.time_limit)
        coords = method.run(bounds, self.seed, self.time_limit)
        seconds = clock.seconds
        cut_short = clock.expired()
        coords = natural_hand(coords, bounds.atoms, components(bounds)).coords
        verdict = judge_bounds(
            bounds, coords, tolerance=VIOLATION_TOLERANCE, uses_names=False, cut_short=cut_short
        )
        return verdict, seconds


def _status(worst_violation: float, cut_short: bool) -> Status:
    # A trial that was cut short says nothing of its method, even if it meets the bounds.
    if cut_short:
        return Status.TIME_LIMIT
    return Status.SOLVED if worst_violation <= VIOLATION_TOLERANCE else Status.UNSATISFIED


def _accuracy_metrics(coords: Floats, truth: Structure) -> Metrics:
    backbone = SELECTIONS["backbone"](truth.atoms)
    trace = trace_rows(truth.atoms, np.arange(len(truth)))
    lddt = lddt_of(coords, truth.coords, residue_runs(truth.atoms))
    return {
        "tm_score": tm_of(coords[trace], truth.coords[trace], len(trace)) if len(trace) else None,
        "lddt": None if np.isnan(lddt) else lddt,
        "rmsd": rmsd(coords, truth.coords),
        "rmsd_either_hand": rmsd(coords, truth.coords, mirror=True),
        "rmsd_backbone": rmsd(coords[backbone], truth.coords[backbone]) if backbone.any() else None,
    }


def failure_metrics(reason: str) -> Metrics:
    """The metrics of a trial that could not run. The reason is put on one line, for the table."""
    return {"status": FAILED, "reason": " ".join(reason.split())}
