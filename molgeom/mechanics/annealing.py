"""Simulated annealing: Langevin dynamics in stages, each with its own temperature and weights."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats
from molgeom.compiled.simd import per_model
from molgeom.mechanics.cartesian import CartesianDynamics
from molgeom.mechanics.dynamics import TorsionDynamics
from molgeom.mechanics.term import Term, total_energy
from molgeom.optimize.stopping import Clock

STEPS_PER_CLOCK_CHECK = 15
COLD = 1e-9  # a temperature at which dynamics are a minimisation
# Drawing new noise for each step would cost as much as the step. Each takes a random stretch from
# one pool instead, which has this many rows beyond twice the number of atoms.
SPARE_NOISE = 1000


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A stretch of dynamics.

    Attributes:
        steps: How many steps it takes.
        weights: The weight of each term, by name. Terms that it does not name are off.
        start_temperature: In the unit of the energy, Å².
        end_temperature: The temperature falls to this by a constant factor at each step.
        velocity_retention: The share of the velocity that friction leaves after one step.
        steps_per_kick: Friction and noise act only so often. Rare kicks get noise of their own, as
            stretches of a pool are too much alike for the slow motions that little friction allows.
        time_step: For atoms of unit mass.
        longest_move: How far an atom of unit mass may go in one step, in Å.
    """

    steps: int
    weights: Mapping[str, float]
    start_temperature: float = COLD
    end_temperature: float = COLD
    velocity_retention: float = 0.99
    steps_per_kick: int = 1
    time_step: float = 0.5
    longest_move: float = 1.0


class Annealing:
    """The trajectory of one model or of a batch, with its own copies of the terms."""

    def __init__(
        self,
        dynamics: TorsionDynamics | CartesianDynamics,
        terms: Mapping[str, Term],
        rng: np.random.Generator,
        clock: Clock,
        strides: Mapping[str, int] | None = None,
    ) -> None:
        """`strides` take the place of the `Term.stride` of the terms that they name."""
        self._strides = strides or {}
        self.dynamics = dynamics
        self.terms = {name: copy(term) for name, term in terms.items()}
        self._rng = rng
        self._clock = clock
        self._gradient = np.zeros_like(dynamics.coords)

    def advance(self, stages: Iterable[Stage]) -> None:
        for stage in stages:
            self._run_stage(stage)

    def run(self, stages: Iterable[Stage]) -> Floats:
        """Go through one or more stages, and return the energy at the end of the last."""
        stages = list(stages)
        self.advance(stages)
        stage = stages[-1]
        if self._clock.ran_out:  # the model is of no use, and may be too collapsed to list contacts
            return per_model(self.dynamics.coords) + np.inf
        for name in stage.weights:
            self.terms[name].update(self.dynamics.coords, 0)
        return total_energy(self.terms, stage.weights, self.dynamics.coords, self._gradient)

    def _run_stage(self, stage: Stage) -> None:
        dynamics = self.dynamics
        active = [
            (self.terms[name], weight, self._strides.get(name, self.terms[name].stride))
            for name, weight in stage.weights.items()
        ]
        for step, (retention, noise, amplitude) in enumerate(self._kicks(stage)):
            if step % STEPS_PER_CLOCK_CHECK == 0 and self._clock.expired():
                break
            self._gradient.fill(0.0)
            for term, weight, stride in active:
                term.update(dynamics.coords, step)
                if step % stride == 0:
                    term.add_gradient(dynamics.coords, self._gradient, stride * weight)
            dynamics.step(
                self._gradient, stage.time_step, retention, noise, amplitude, stage.longest_move
            )

    def _kicks(self, stage: Stage) -> Iterator[tuple[float, Floats, float]]:
        """For each step: the velocity that it retains, and its noise with the factor on that."""
        coords = self.dynamics.coords
        retention = stage.velocity_retention**stage.steps_per_kick
        temperatures = np.geomspace(stage.start_temperature, stage.end_temperature, stage.steps)
        # By the fluctuation–dissipation theorem, this much noise makes up for the friction.
        amplitudes = np.sqrt((1 - retention**2) * temperatures).tolist()
        if stage.steps_per_kick == 1:
            offsets = self._rng.integers(len(self._pool) - len(coords), size=stage.steps).tolist()
            for offset, amplitude in zip(offsets, amplitudes, strict=True):
                yield retention, self._pool[offset : offset + len(coords)], amplitude
            return
        for step, amplitude in enumerate(amplitudes):
            if step % stage.steps_per_kick:
                yield 1.0, self._gradient, 0.0
            else:
                yield retention, self._rng.standard_normal(coords.shape, coords.dtype), amplitude

    @cached_property
    def _pool(self) -> Floats:
        n, *rest = self.dynamics.coords.shape
        return self._rng.standard_normal((2 * n + SPARE_NOISE, *rest), self.dynamics.coords.dtype)
