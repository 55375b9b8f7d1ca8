"""Langevin dynamics of free atoms."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.compiled.jit import kernel
from molgeom.parallel.threads import ONE_THREAD, Threads

ATOMS_PER_SHARE = 100_000  # for threads; fewer are moved sooner than a thread wakes


class CartesianDynamics:
    """Free atoms. Only energy terms keep their bonds, so the steps must be short.

    Attributes:
        coords: (n, dim) positions in Å, or (n, 3, lanes) for a batch. Steps change them in place.
        velocities: Those of the atoms, in the same shape.
        summed: The sum of `coords` over the steps so far.
    """

    def __init__(self, coords: Floats, masses: Floats, threads: Threads = ONE_THREAD) -> None:
        """An atom whose entry in the (n,) `masses` is infinite stays where it is."""
        state = np.zeros((4, *coords.shape), coords.dtype)
        self.coords: Floats = state[0]
        self.velocities: Floats = state[1]
        self.summed: Floats = state[2]
        self._inverse_root_masses = state[3]  # to which thermal speeds are proportional
        self._flat_state = state.reshape(len(state), -1)
        self._threads = threads

        self.coords[:] = coords
        self._inverse_root_masses.T[:] = masses**-0.5

    def heat(self, temperature: float, rng: np.random.Generator) -> None:
        """Draw the velocities anew, for this temperature."""
        speeds = np.sqrt(temperature) * self._inverse_root_masses
        self.velocities[:] = speeds * rng.standard_normal(speeds.shape)

    def step(
        self,
        gradient: Floats,
        time_step: float,
        velocity_retention: float,
        noise: Floats,
        noise_amplitude: float,
        longest_move: float,
    ) -> None:
        """One step of the leapfrog method, with the arguments of `TorsionDynamics.step`.

        The velocity v of an atom of mass m becomes retention · v + amplitude · noise / √m
        − time_step · gradient / m, and the atom then moves by time_step · v.
        """
        shares = 1 + len(gradient) // ATOMS_PER_SHARE

        def advance(share: int) -> None:
            _leapfrog(
                self._flat_state,
                gradient.ravel(),
                noise.ravel(),
                time_step,
                velocity_retention,
                noise_amplitude,
                longest_move / time_step,
                share * gradient.size // shares,
                (share + 1) * gradient.size // shares,
            )

        self._threads.map(advance, shares)


@kernel
def _leapfrog(
    state: Floats,
    gradient: Floats,
    noise: Floats,
    time_step: float,
    retention: float,
    amplitude: float,
    top_speed: float,
    first: int,
    end: int,
) -> None:
    x = state[0]
    velocity = state[1]
    summed = state[2]
    inverse_root_mass = state[3]
    for i in range(np.uint64(first), np.uint64(end)):
        scale = inverse_root_mass[i]
        kick = scale * (amplitude * noise[i] - time_step * scale * gradient[i])
        speed_limit = top_speed * scale
        velocity[i] = min(max(retention * velocity[i] + kick, -speed_limit), speed_limit)
        x[i] += time_step * velocity[i]
        summed[i] += x[i]
