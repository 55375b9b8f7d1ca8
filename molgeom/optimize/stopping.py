"""When to stop: the clock for a whole run, and the rule for one minimisation."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from molgeom.compiled.stopwatch import working_time, working_time_since
from molgeom.validation.arguments import as_amount
from molgeom.validation.errors import InputError

REPORT_EVERY = 0.1  # seconds


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback is told.

    Attributes:
        stage: A few words for people; the wording may change between releases.
        seconds: Time since the run began.
        iteration: How many iterations its minimisers have taken since then.
        value: Their objective after the last of those, such as the strain in Å⁴ or the stress in
            Å². It is None in a stage that has not minimised anything yet.
    """

    stage: str
    seconds: float
    iteration: int = 0
    value: float | None = None


class Deadline(NamedTuple):
    """So many `seconds` of work after a Unix time, for use in other threads and machines."""

    began: float
    seconds: float

    def seconds_left(self) -> float:
        return max(self.seconds - working_time_since(self.began), 0.0)


class Clock:
    """The time limit of a run, and the channel for its progress. Compiling takes none of its time.

    Attributes:
        ran_out: Whether `expired` has found the time to be over.
        histories: For each minimisation, its stage and its objective at each iteration.
        iteration: How many iterations all of those have taken.
    """

    def __init__(
        self, limit: float | None = None, progress: Callable[[Progress], object] | None = None
    ) -> None:
        self._began = working_time()
        self._began_in_unix_time = time.time()
        self._limit = math.inf if limit is None else limit
        self._progress = progress
        self._stage = ""
        self._last_report_time = 0.0
        self._value: float | None = None
        self.iteration = 0
        self.ran_out = False
        self.histories: list[tuple[str, Sequence[float]]] = []

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return working_time() - self._began

    def quiet(self) -> "Clock":
        """A clock with the same deadline, which reports no progress and keeps its own histories."""
        return Clock(self._limit - self.seconds)

    def within(self, stage: str) -> "Clock":
        """A clock with the same deadline, whose stages are reported as parts of this one."""

        def report_part(progress: Progress) -> None:
            self.begin(f"{stage}, {progress.stage}")

        return Clock(self._limit - self.seconds, report_part)

    def deadline(self, share: float = 1.0) -> Deadline:
        """The moment at which that fraction of the limit is over."""
        return Deadline(self._began_in_unix_time, share * self._limit)

    def record(self, values: Sequence[float]) -> None:
        """Count an iteration of the minimisation that has this growing list of values."""
        if len(values) == 2:  # its first iteration
            self.histories.append((self._stage, values))
        self.iteration += 1
        is_first_of_stage = self._value is None
        self._value = float(values[-1])
        if is_first_of_stage:  # so that even a brief stage shows a value
            self._report(self.seconds)

    def begin(self, stage: str) -> None:
        """Name the stage of work that starts now, and report it."""
        self._stage = stage
        self._value = None
        self._report(self.seconds)

    def expired(self) -> bool:
        """Whether work must stop. Loops ask at every turn, which also keeps progress flowing."""
        now = self.seconds
        if now - self._last_report_time >= REPORT_EVERY:
            self._report(now)
        self.ran_out = now >= self._limit
        return self.ran_out

    def check(self) -> None:
        """Raise `TimeoutError` if the time is over, for work that has no partial result."""
        if self.expired():
            raise TimeoutError

    def _report(self, now: float) -> None:
        self._last_report_time = now
        if self._progress is not None:
            self._progress(Progress(self._stage, now, self.iteration, self._value))


class Stop(Enum):
    """Why a minimisation ended."""

    TARGET = auto()
    STALLED = auto()
    ITERATIONS = auto()
    TIME = auto()


@dataclass(frozen=True)
class StoppingRule:
    """When a minimisation should stop.

    Attributes:
        target: Stop once the objective is this low.
        stall: Stop once `window` iterations lower the objective by less than this fraction.
        iterations: Stop after so many iterations.
        good_enough: A test of the objective's value. If it passes, minimisation stops as soon as
            `window` iterations fail to halve the objective.
        window: The iterations over which progress is judged.
    """

    target: float = -math.inf
    stall: float = 1e-6
    iterations: int = 10_000
    good_enough: Callable[[float], bool] | None = None
    window: int = 20

    def reason(self, values: Sequence[float], clock: Clock) -> Stop | None:
        """Why to stop, given the objective after each iteration so far; None to go on."""
        value = values[-1]
        if len(values) > 1:
            clock.record(values)
        if value <= self.target:
            return Stop.TARGET
        if len(values) > self.window:
            gain = values[-1 - self.window] - value
            if gain <= self.stall * abs(value):
                return Stop.STALLED
            if gain < abs(value) and self.good_enough and self.good_enough(value):
                return Stop.TARGET
        if len(values) > self.iterations:
            return Stop.ITERATIONS
        if clock.expired():
            return Stop.TIME
        return None


def as_clock(time_limit: object, progress: Callable[[Progress], object] | None = None) -> Clock:
    """Start a clock from the `time_limit` and `progress` of a public function, checking both."""
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of one argument, not {progress!r}")
    limit = None if time_limit is None else as_amount(time_limit, "time_limit", most=math.inf)
    return Clock(limit, progress)
