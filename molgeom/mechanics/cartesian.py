"""Langevin dynamics of free atoms."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.compiled.jit import kernel
from molgeom.parallel.threads import Threads

ATOMS_PER_SHARE = 100_000  # for threads; fewer are moved sooner than a thread wakes


class CartesianDynamics:
    """Free atoms. Only energy terms keep their bonds, so the steps must be short.

    Attributes:
        coords: (n, dim) positions in Å, or (n, 3, lanes) for a batch. Steps change them in place.
        velocities: Those of the atoms, in the same shape.
        masses: Likewise. They are 1 until the caller fills in others.
        top_speeds: Likewise, the most that each component of a velocity may be.
        summed: The sum of `coords` over the steps so far.
    """

    def __init__(self, coords: Floats) -> None:
        state = np.zeros((5, *coords.shape), coords.dtype)
        self.coords: Floats = state[0]
        self.velocities, self.masses, self.top_speeds, self.summed = state[1:]
        self.coords[:], self.masses[:] = coords, 1.0
        self._flat = state.reshape(len(state), -1)

    def kick(self, velocity_retention: float, noise: Floats) -> None:
        """Apply friction, and add random velocities."""
        self.velocities *= velocity_retention
        self.velocities += noise

    def advance(self, gradient: Floats, time_step: float, threads: Threads | None = None) -> None:
        """Take one step of the leapfrog method."""
        count, size = 1 + len(gradient) // ATOMS_PER_SHARE, gradient.size

        def advance_share(k: int) -> None:
            first, end = k * size // count, (k + 1) * size // count
            _leapfrog(self._flat, gradient.ravel(), time_step, first, end)

        (threads or Threads(1)).map(advance_share, count)

    def step(
        self,
        gradient: Floats,
        time_step: float,
        velocity_retention: float,
        noise: Floats,
        noise_amplitude: float,
        longest_move: float,
    ) -> None:
        """Kick and advance, with the arguments of `TorsionDynamics.step`."""
        self.top_speeds.fill(longest_move / time_step)
        self.kick(velocity_retention, noise_amplitude * noise)
        self.advance(gradient, time_step)


@kernel
def _leapfrog(state: Floats, gradient: Floats, time_step: float, first: int, end: int) -> None:
    x, velocity, masses, top, summed = state[0], state[1], state[2], state[3], state[4]
    for i in range(np.uint64(first), np.uint64(end)):
        velocity[i] = min(max(velocity[i] - time_step * gradient[i] / masses[i], -top[i]), top[i])
        x[i] += time_step * velocity[i]
        summed[i] += x[i]
