"""Dynamics in torsion space.

Each step gives every atom an impulse, and then keeps the nearest motion that the joints allow. The
articulated-body recursion finds that motion in linear time. Atoms have unit mass. A spatial vector
holds an angular part and then a linear one, both about the origin.
"""

import math

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.jit import kernel
from molgeom.nmr.tree import Tree

JOINT_INERTIA = 6.0  # Å², so that light groups do not spin too fast for the step
LONGEST_MOVE = 1.0  # Å in one step


class Motion:
    """The conformation and the velocities of a tree."""

    def __init__(self, tree: Tree, angles: Floats) -> None:
        self.tree, self.angles = tree, angles
        self.coords: Floats = np.zeros_like(tree.reference)
        self.velocities = np.zeros_like(tree.reference)
        self.rates = np.zeros(len(angles))
        self._frames = np.tile(np.eye(3, 4), (len(angles), 1, 1))
        self._place()

    def step(
        self, gradient: Floats, time: float, memory: float, kicks: Floats, heat: float
    ) -> None:
        """Keep the share `memory` of the momentum, and add `heat` times the (n, 3) `kicks`."""
        tree = self.tree
        _advance(
            tree.body, tree.parents, tree.axes, self.coords, self.velocities, self.angles,
            self.rates, self._frames, gradient, kicks, time, memory, heat,
        )  # fmt: skip
        self._place()

    def _place(self) -> None:
        tree = self.tree
        _place(
            tree.body,
            tree.parents,
            tree.axes,
            tree.reference,
            self.angles,
            self._frames,
            self.coords,
        )


@kernel
def _place(
    body: Ints,
    parents: Ints,
    axes: Ints,
    reference: Floats,
    angles: Floats,
    frames: Floats,
    coords: Floats,
) -> None:
    """A frame is a rotation and, in its last column, a shift. Those of roots are given."""
    turn = np.empty((3, 4))
    for b in range(len(parents)):
        if parents[b] >= 0:
            p, q = axes[b, 0], axes[b, 1]
            x, y, z = reference[q, 0], reference[q, 1], reference[q, 2]
            _turning(
                x - reference[p, 0],
                y - reference[p, 1],
                z - reference[p, 2],
                angles[b],
                x,
                y,
                z,
                turn,
            )
            for i in range(3):
                for j in range(4):
                    total = frames[parents[b], i, 3] if j == 3 else 0.0
                    for k in range(3):
                        total += frames[parents[b], i, k] * turn[k, j]
                    frames[b, i, j] = total
    for atom in range(len(body)):
        for i in range(3):
            total = frames[body[atom], i, 3]
            for k in range(3):
                total += frames[body[atom], i, k] * reference[atom, k]
            coords[atom, i] = total


@kernel
def _turning(
    u: float, v: float, w: float, angle: float, x: float, y: float, z: float, turn: Floats
) -> None:
    """The frame that turns about the direction (u, v, w) through the point (x, y, z)."""
    length = math.sqrt(u * u + v * v + w * w) + 1e-300
    u, v, w, cos, sin = u / length, v / length, w / length, math.cos(angle), math.sin(angle)
    axis, point, rest = (u, v, w), (x, y, z), 1 - cos
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        turn[i, i] = cos + rest * axis[i] * axis[i]
        turn[i, j] = rest * axis[i] * axis[j] - sin * axis[k]
        turn[i, k] = rest * axis[i] * axis[k] + sin * axis[j]
        turn[i, 3] = point[i] - turn[i, 0] * x - turn[i, 1] * y - turn[i, 2] * z


@kernel
def _advance(
    body: Ints,
    parents: Ints,
    axes: Ints,
    coords: Floats,
    velocities: Floats,
    angles: Floats,
    rates: Floats,
    frames: Floats,
    gradient: Floats,
    kicks: Floats,
    time: float,
    memory: float,
    heat: float,
) -> None:
    # For each body, its 6 × 6 inertia and, in a seventh column, its momentum.
    systems = np.zeros((len(parents), 6, 8))
    for atom in range(len(body)):
        b, x, y, z = body[atom], coords[atom, 0], coords[atom, 1], coords[atom, 2]
        at = (x, y, z)
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            push = memory * velocities[atom, i] - time * gradient[atom, i] + heat * kicks[atom, i]
            systems[b, 3 + i, 6] += push
            systems[b, j, 6] += at[k] * push
            systems[b, k, 6] -= at[j] * push
            systems[b, 3 + i, 3 + i] += 1.0
            systems[b, i, i] += at[j] * at[j] + at[k] * at[k]
            systems[b, i, j] -= at[i] * at[j]
            systems[b, j, i] -= at[i] * at[j]
            systems[b, i, 3 + j] -= at[k]
            systems[b, 3 + j, i] -= at[k]
            systems[b, i, 3 + k] += at[j]
            systems[b, 3 + k, i] += at[j]
    motions = _solved_motions(parents, axes, coords, systems, rates, memory)

    fastest = 0.0
    for atom in range(len(body)):
        for i in range(3):
            b, j, k = body[atom], (i + 1) % 3, (i + 2) % 3
            velocities[atom, i] = (
                motions[b, 3 + i]
                + motions[b, j] * coords[atom, k]
                - motions[b, k] * coords[atom, j]
            )
            fastest = max(fastest, abs(velocities[atom, i]))
    brake = min(1.0, LONGEST_MOVE / (time * fastest + 1e-300))
    turn, old = np.empty((3, 4)), np.empty((3, 4))
    for b in range(len(parents)):
        rates[b] *= brake
        angles[b] += time * rates[b]
        if parents[b] < 0:
            atom, u, v, w = axes[b, 0], motions[b, 0], motions[b, 1], motions[b, 2]
            angle = brake * time * math.sqrt(u * u + v * v + w * w)
            _turning(u, v, w, angle, coords[atom, 0], coords[atom, 1], coords[atom, 2], turn)
            for i in range(3):
                for j in range(4):
                    old[i, j] = frames[b, i, j]
            for i in range(3):
                for j in range(4):
                    frames[b, i, j] = (
                        turn[i, 0] * old[0, j] + turn[i, 1] * old[1, j] + turn[i, 2] * old[2, j]
                    )
                frames[b, i, 3] += turn[i, 3] + brake * time * velocities[atom, i]
    for atom in range(len(body)):
        for i in range(3):
            velocities[atom, i] *= brake


@kernel
def _solved_motions(
    parents: Ints, axes: Ints, coords: Floats, systems: Floats, rates: Floats, memory: float
) -> Floats:
    """The spatial velocity of each body; also sets the joints' rates."""
    count = len(parents)
    joints, pulls, motions = np.empty((count, 6)), np.zeros((count, 8)), np.empty((count, 6))
    # Each joint is eliminated, and the rest handed to the parent.
    for b in range(count - 1, -1, -1):
        if parents[b] < 0:
            continue
        p, q, squared = axes[b, 0], axes[b, 1], 0.0
        for i in range(3):
            squared += (coords[q, i] - coords[p, i]) * (coords[q, i] - coords[p, i])
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            joints[b, i] = (coords[q, i] - coords[p, i]) / math.sqrt(squared)
            joints[b, 3 + i] = (
                coords[p, j] * coords[q, k] - coords[p, k] * coords[q, j]
            ) / math.sqrt(squared)
        pulls[b, 6], inertia = JOINT_INERTIA * memory * rates[b], JOINT_INERTIA
        for i in range(6):
            for j in range(8):
                pulls[b, j] += joints[b, i] * systems[b, i, j]
        for i in range(6):
            inertia += joints[b, i] * pulls[b, i]
        for i in range(6):
            share = pulls[b, i] / inertia
            for j in range(8):
                systems[parents[b], i, j] += systems[b, i, j] - share * pulls[b, j]
        pulls[b, 7] = inertia

    for b in range(count):
        if parents[b] < 0:
            for i in range(6):  # Gauss–Jordan elimination
                for other in range(6):
                    factor = systems[b, other, i] / systems[b, i, i] if other != i else 0.0
                    for j in range(7):
                        systems[b, other, j] -= factor * systems[b, i, j]
            for i in range(6):
                motions[b, i] = systems[b, i, 6] / systems[b, i, i]
        else:
            rate = pulls[b, 6]
            for i in range(6):
                rate -= pulls[b, i] * motions[parents[b], i]
            rates[b] = rate / pulls[b, 7]
            for i in range(6):
                motions[b, i] = motions[parents[b], i] + rates[b] * joints[b, i]
    return motions
