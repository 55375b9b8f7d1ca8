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
        weights: The weight of each term, by name. Terms that it does not name are off, and a name
            that no term has is an error.
        start_temperature: In the unit of the energy, Å².
        end_temperature: The temperature falls to this by a constant factor at each step.
        velocity_retention: The share of the velocity that friction leaves after one step.
        steps_per_kick: Friction and noise act only once in so many steps. Rare kicks get fresh
            noise, because stretches of the pool are too much alike for the slow motions that little
            friction allows.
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
    """The trajectory of one model or of a batch, with its own copies of the terms.

    Args:
        dynamics: The atoms, and how they move.
        terms: Every term that a stage may name. None stands for one that this molecule lacks, and
            its weight is passed over.
        rng: The source of the noise.
        clock: The time limit.
        strides: These take the place of the `Term.stride` of the terms that they name.
    """

    def __init__(
        self,
        dynamics: TorsionDynamics | CartesianDynamics,
        terms: Mapping[str, Term | None],
        rng: np.random.Generator,
        clock: Clock,
        strides: Mapping[str, int] | None = None,
    ) -> None:
        self.dynamics = dynamics
        self.terms = {name: copy(term) for name, term in terms.items() if term is not None}
        self._declared_names = set(terms)
        self._rng = rng
        self._clock = clock
        self._strides = strides or {}
        self._gradient = np.zeros_like(dynamics.coords)

    def advance(self, stages: Iterable[Stage]) -> None:
        for stage in stages:
            self._run_stage(stage)

    def run(self, stages: Iterable[Stage]) -> Floats:
        """Go through one or more stages, and return the energy at the end of the last."""
        stages = list(stages)
        self.advance(stages)
        coords = self.dynamics.coords
        if self._clock.ran_out:  # the model is of no use, and may be too collapsed to list contacts
            return per_model(coords) + np.inf
        weights = self._active_weights(stages[-1])
        for name in weights:
            self.terms[name].update(coords, 0)
        return total_energy(self.terms, weights, coords, self._gradient)

    def _active_weights(self, stage: Stage) -> dict[str, float]:
        """The weights of a stage, without those that are zero or whose term the molecule lacks."""
        known = self._declared_names | set(self.terms)
        unknown = [name for name in stage.weights if name not in known]
        if unknown:
            raise ValueError(
                f"a stage gives a weight to {unknown[0]!r}, but the terms are "
                f"{', '.join(sorted(known))}"
            )
        return {
            name: weight for name, weight in stage.weights.items() if weight and name in self.terms
        }

    def _run_stage(self, stage: Stage) -> None:
        dynamics = self.dynamics
        active = []
        for name, weight in self._active_weights(stage).items():
            term = self.terms[name]
            active.append((term, weight, self._strides.get(name, term.stride)))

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
        """For each step: the share of the velocity that it retains, its noise, and the amplitude.

        By the fluctuation–dissipation theorem, noise of the amplitude √((1 − r²) T) makes up for a
        friction that retains the share r.
        """
        coords = self.dynamics.coords
        n = len(coords)
        retention = stage.velocity_retention**stage.steps_per_kick
        temperatures = np.geomspace(stage.start_temperature, stage.end_temperature, stage.steps)
        amplitudes = np.sqrt((1 - retention**2) * temperatures).tolist()
        if stage.steps_per_kick == 1:
            offsets = self._rng.integers(len(self._noise_pool) - n, size=stage.steps).tolist()
            for offset, amplitude in zip(offsets, amplitudes, strict=True):
                yield retention, self._noise_pool[offset : offset + n], amplitude
            return
        for step, amplitude in enumerate(amplitudes):
            if step % stage.steps_per_kick == 0:
                yield retention, self._rng.standard_normal(coords.shape, coords.dtype), amplitude
            else:  # With no amplitude, any array of the right shape will do for the noise.
                yield 1.0, self._gradient, 0.0

    @cached_property
    def _noise_pool(self) -> Floats:
        coords = self.dynamics.coords
        shape = (2 * len(coords) + SPARE_NOISE, *coords.shape[1:])
        return self._rng.standard_normal(shape, coords.dtype)
