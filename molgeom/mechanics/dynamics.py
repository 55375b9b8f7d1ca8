"""Langevin dynamics in torsion space, of one model or of a batch.

Each step gives every atom an impulse, and then keeps the nearest motion that the joints allow.
Featherstone's articulated-body recursion finds that motion in linear time. All quantities of a body
are taken about its pivot, the far atom of its bond, which keeps them small enough for single
precision.
"""

import math
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import inlined, kernel
from molgeom.compiled.simd import batch_of, lanes, per_model
from molgeom.compiled.vectors import (
    Matrix,
    Vector,
    add_at,
    at,
    combined,
    cross,
    dot,
    matrix_at,
    put,
    put_matrix,
)
from molgeom.geometry.superposition import superposed
from molgeom.mechanics.tree import TorsionTree, TreeLayout

ROOT_INERTIA = 1e-5  # Å² added to each root, since a lone atom or pair has none about some axis
BODY_RADIUS = 1.5  # Å, typically

# A body that turns at ω while its pivot moves at v has the angular momentum Aω + Bv and the
# momentum Bᵀω + Mv. Its table has rows of three numbers, and each quantity starts at this row.
A = 0
B = 3
M = 6
ANGULAR = 9  # the angular momentum
LINEAR = 10  # the momentum
TABLE_ROWS = 11

# The columns of a joint's state.
COS = 0  # of its angle
SIN = 1
RATE = 2  # at which it turns


class _State(NamedTuple):
    """What the steps change. In a batch, each array has a last axis for the lanes."""

    coords: Floats
    velocities: Floats
    frames: Floats  # (3 · bodies, 3) the axes of each body
    joints: Floats  # (bodies, 3)
    motions: Floats  # (2, 2 · bodies, 3) which the sweep inwards leaves for the sweep outwards


class TorsionDynamics:
    """The conformation and the velocities of a torsion tree.

    Attributes:
        coords: (n, 3) positions in Å, or (n, 3, lanes) for a batch. Steps change them in place.
        velocities: Those of the atoms, in the same shape.
    """

    def __init__(self, tree: TorsionTree, angles: Floats) -> None:
        """Turn each body from the reference by (bodies,) radians; (models, bodies) in a batch."""
        self.tree = tree
        self._layout = tree.layout
        joints = np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)
        frames = np.tile(np.eye(3), (len(tree.parents), 1))
        coords = tree.reference.copy()
        if angles.ndim == 2:
            joints = batch_of(joints)
            frames = batch_of(frames[None])
            coords = batch_of(coords[None])

        self._joints = joints
        self._frames = frames
        self.coords = coords
        self.velocities = np.zeros_like(self.coords)
        self._make_scratch()
        self._place_atoms()

    def _make_scratch(self) -> None:
        # A table is in use only from a body's last child to the body itself, so a few will do.
        parents = self.tree.parents
        reach = int(np.max(np.arange(len(parents)) - parents, initial=1, where=parents >= 0))
        self._tables = per_model(self.coords, 2 ** reach.bit_length(), TABLE_ROWS, 3)
        self._motions = per_model(self.coords, 2, 2 * len(parents), 3)
        self._system = per_model(self.coords, 6, 7)
        self._state = _State(
            self.coords, self.velocities, self._frames, self._joints, self._motions
        )

    def step(
        self,
        gradient: Floats,
        time_step: float,
        velocity_retention: float,
        noise: Floats,
        noise_amplitude: float,
        longest_move: float,
    ) -> None:
        """Move on by one step, under the `gradient` of the energy and the `noise` on each atom.

        A model in which some atom would go further than `longest_move` is slowed down as a whole.
        """
        thermostat = (velocity_retention, noise_amplitude)
        scratch = (self._tables, self._system)
        _sweep_inwards(self._layout, self._state, gradient, noise, time_step, thermostat, scratch)
        _sweep_outwards(self._layout, self._state, time_step, longest_move)

    def move_onto(self, atoms: Ints, targets: Floats) -> None:
        """Move each molecule of a batch as a whole, so that its `atoms` lie near their targets."""
        root_of_body = np.arange(len(self.tree.parents))
        for body, parent in enumerate(self.tree.parents.tolist()):
            if parent >= 0:
                root_of_body[body] = root_of_body[parent]
        root_of_atom = root_of_body[self.tree.body[atoms]]

        for root in np.unique(root_of_atom).tolist():
            in_molecule = root_of_atom == root
            pivot = self._layout.pivots[root]
            for lane in range(self.coords.shape[-1]):
                coords = self.coords[..., lane]
                axes = self._frames[3 * root : 3 * root + 3, :, lane]
                # The pivot and the tips of the root's axes are carried along by the fit.
                carried = coords[pivot] + np.vstack([np.zeros(3), axes])
                mobile = np.vstack([coords[atoms[in_molecule]], carried])
                target = np.vstack([targets[in_molecule, :, lane], carried])
                moved = superposed(mobile, target, on=slice(-len(carried)))
                origin, *tips = moved[-len(carried) :]
                coords[pivot] = origin
                axes[:] = tips - origin
        self._place_atoms()

    def chosen(self, places: Ints, *others: Self) -> Self:
        """A new batch from eight places among the lanes of this and of other batches."""
        batch = copy(self)
        for name in ("coords", "velocities", "_frames", "_joints"):
            joined = np.concatenate([getattr(source, name) for source in (self, *others)], axis=-1)
            setattr(batch, name, np.ascontiguousarray(joined[..., places]))
        batch._make_scratch()
        return batch

    def _place_atoms(self) -> None:
        """Set the coordinates from the joints and the roots, by a step without any motion."""
        self._motions[:] = 0.0
        self._joints[:, RATE] = 0.0
        _sweep_outwards(self._layout, self._state, 1.0, math.inf)
        self.velocities[:] = 0.0


@kernel
def _sweep_inwards(
    layout: TreeLayout,
    state: _State,
    gradient: Floats,
    noise: Floats,
    time_step: float,
    thermostat: tuple[float, float],
    scratch: tuple[Floats, Floats],
) -> None:
    """Eliminate each joint's own freedom, and hand the rest of its body's table on to the parent.

    A root gets its ω and v in `motions`. A joint gets the rate that it would have if its parent
    stood still, and in `motions` how much each component of the parent's ω and v takes from that.
    """
    members, starts, pivots, _, _, parents, inertias, masses = layout
    coords, velocities, frames, joints, motions = state
    retention, amplitude = thermostat
    tables, system = scratch
    x = lanes(coords)
    old_velocities = lanes(velocities)
    slopes = lanes(gradient)
    kicks = lanes(noise)
    axes = lanes(frames)
    joint_states = lanes(joints)
    pending = lanes(tables)
    motion = lanes(motions)[0]

    for body in range(len(parents) - 1, -1, -1):
        # Take what the children have handed on, and clear the table for its next body.
        table = pending[body & (len(pending) - 1)]
        pivot = at(x, pivots[body])
        a = matrix_at(table, A)
        b = matrix_at(table, B)
        m = matrix_at(table, M)
        angular = at(table, ANGULAR)
        linear = at(table, LINEAR)
        zero = pivot * 0.0
        for row in range(TABLE_ROWS):
            put(table, row, zero)

        # Add the inertia of the body's own atoms, and their momenta after the impulse.
        total_mass = zero.x
        first_moment = zero
        second_moment = Matrix(zero, zero, zero)
        for k in range(starts[body], starts[body + 1]):
            atom = members[k]
            mass = masses[atom]
            arm = at(x, atom) - pivot
            momentum = at(old_velocities, atom) * (retention * mass) - at(slopes, atom) * time_step
            momentum += at(kicks, atom) * (amplitude * math.sqrt(mass))
            angular = angular + cross(arm, momentum)
            linear = linear + momentum
            total_mass = total_mass + mass
            first_moment = first_moment + arm * mass
            second_moment = second_moment + _outer(arm * mass, arm)
        a += _diagonal(second_moment.x.x + second_moment.y.y + second_moment.z.z) - second_moment
        b += _cross_matrix(first_moment)
        m += _diagonal(total_mass)

        if parents[body] < 0:
            a += _diagonal(zero.x + ROOT_INERTIA)
            _solve_root(lanes(system), a, b, m, angular, linear, motion[2 * body : 2 * body + 2])
            continue

        # Eliminate the turn about the bond, which leaves the Schur complement of its inertia.
        axis = at(axes, 3 * body + 2)
        added_inertia = inertias[body]
        turning = combined(a, axis)
        moving = combined(b, axis)
        inverse_inertia = 1 / (dot(axis, turning) + added_inertia)
        rate = inverse_inertia * (
            dot(axis, angular) + added_inertia * retention * joint_states[body, RATE]
        )
        joint_states[body, RATE] = rate
        put(motion, 2 * body, turning * inverse_inertia)
        put(motion, 2 * body + 1, moving * inverse_inertia)
        angular = angular - turning * rate
        linear = linear - moving * rate
        turning = turning * math.sqrt(inverse_inertia)
        moving = moving * math.sqrt(inverse_inertia)
        a = a - _outer(turning, turning)
        b = b - _outer(turning, moving)
        m -= _outer(moving, moving)

        # The parallel-axis theorem, for a pivot that lies at d from the parent's.
        d = pivot - at(x, pivots[parents[body]])
        shifted = b + _transposed(_crossed(d, m))
        a += _crossed(d, b) + _transposed(_crossed(d, shifted))
        table = pending[parents[body] & (len(pending) - 1)]
        put_matrix(table, A, matrix_at(table, A) + a)
        put_matrix(table, B, matrix_at(table, B) + shifted)
        put_matrix(table, M, matrix_at(table, M) + m)
        add_at(table, ANGULAR, angular + cross(d, linear))
        add_at(table, LINEAR, linear)


@inlined
def _solve_root(
    system: Floats, a: Matrix, b: Matrix, m: Matrix, angular: Vector, linear: Vector, motion: Floats
) -> None:
    """Put ω and v into `motion`, by Gauss–Jordan elimination in the 6 × 7 `system`."""
    for i in range(3):
        for j in range(3):
            system[i, j] = a[i][j]
            system[3 + i, 3 + j] = m[i][j]
            system[i, 3 + j] = b[i][j]
            system[3 + j, i] = b[i][j]
        system[i, 6] = angular[i]
        system[3 + i, 6] = linear[i]
    for i in range(6):
        for other in range(6):
            if other != i:
                factor = system[other, i] / system[i, i]
                for j in range(7):
                    system[other, j] -= factor * system[i, j]
    for i in range(6):
        motion[i // 3, i % 3] = system[i, 6] / system[i, i]


@kernel
def _sweep_outwards(
    layout: TreeLayout, state: _State, time_step: float, longest_move: float
) -> None:
    """Move each body after its parent, and set the velocities to the moves that were made.

    Finite turns do not add up as velocities do, and along a chain the small errors would throw its
    far end aside. So each joint answers to the move that its parent really made.
    """
    members, starts, pivots, mountings, offsets, parents, _, _ = layout
    coords, velocities, frames, joints, motions = state
    x = lanes(coords)
    new_velocities = lanes(velocities)
    axes = lanes(frames)
    joint_states = lanes(joints)
    mounted = lanes(mountings)
    arms = lanes(offsets)
    motion = lanes(motions)[0]

    fastest = _highest_speed(pivots, parents, x, axes, joint_states, motion, lanes(motions)[1])
    brake = min(1.0, longest_move / (time_step * fastest))
    for body in range(len(parents)):
        old_frame = matrix_at(axes, 3 * body)
        pivot = at(x, pivots[body])
        if parents[body] >= 0:
            rate = brake * joint_states[body, RATE]
            rate = rate - dot(at(motion, 2 * body), at(motion, 2 * parents[body]))
            rate -= dot(at(motion, 2 * body + 1), at(new_velocities, pivots[body]))
            joint_states[body, RATE] = rate

            # A turn by 2 arctan(t) has a rational sine and cosine, and for a small t is one by 2t.
            t = 0.5 * time_step * joint_states[body, RATE]
            old_cos = joint_states[body, COS]
            old_sin = joint_states[body, SIN]
            cos = old_cos * (1 - t * t) - 2 * t * old_sin
            sin = old_sin * (1 - t * t) + 2 * t * old_cos
            scale = 1 / math.sqrt(cos * cos + sin * sin)
            cos = cos * scale
            sin = sin * scale
            joint_states[body, COS] = cos
            joint_states[body, SIN] = sin

            parent_frame = matrix_at(axes, 3 * parents[body])
            u = combined(parent_frame, at(mounted, 3 * body))
            v = combined(parent_frame, at(mounted, 3 * body + 1))
            frame = Matrix(
                u * cos + v * sin,
                v * cos - u * sin,
                combined(parent_frame, at(mounted, 3 * body + 2)),
            )
        else:
            half_turn = at(motion, 2 * body) * (0.5 * time_step * brake)
            u = _turned(old_frame.x, half_turn)
            v = _turned(old_frame.y, half_turn)
            w = cross(u, v)  # Rebuilding the axes keeps rounding errors from adding up.
            u = u * (1 / math.sqrt(dot(u, u)))
            w = w * (1 / math.sqrt(dot(w, w)))
            frame = Matrix(u, cross(w, u), w)
            pivot += at(motion, 2 * body + 1) * (time_step * brake)

        put_matrix(axes, 3 * body, frame)
        turn = (
            cross(old_frame.x, frame.x) + cross(old_frame.y, frame.y) + cross(old_frame.z, frame.z)
        )
        put(motion, 2 * body, turn * (0.5 / time_step))
        for k in range(starts[body], starts[body + 1]):
            position = pivot + combined(frame, at(arms, k))
            put(new_velocities, members[k], (position - at(x, members[k])) * (1 / time_step))
            put(x, members[k], position)


@inlined
def _highest_speed(
    pivots: Ints,
    parents: Ints,
    x: Floats,
    axes: Floats,
    joint_states: Floats,
    motion: Floats,
    absolute: Floats,
) -> float:
    """An estimate of the highest speed of any atom. `absolute` takes the ω and v of each body."""
    highest = 0.0 * x[0, 0] + 1e-12  # never zero
    for body in range(len(parents)):
        velocity = at(motion, 2 * body + 1)
        spin = at(motion, 2 * body)
        if parents[body] >= 0:
            parent = parents[body]
            parent_spin = at(absolute, 2 * parent)
            parent_velocity = at(absolute, 2 * parent + 1)
            arm = at(x, pivots[body]) - at(x, pivots[parent])
            pivot_velocity = parent_velocity + cross(parent_spin, arm)
            rate = joint_states[body, RATE] - dot(spin, parent_spin) - dot(velocity, pivot_velocity)
            velocity = pivot_velocity
            spin = parent_spin + at(axes, 3 * body + 2) * rate
        put(absolute, 2 * body, spin)
        put(absolute, 2 * body + 1, velocity)
        highest = max(highest, dot(velocity, velocity) + BODY_RADIUS**2 * dot(spin, spin))
    return math.sqrt(highest)


@inlined
def _turned(v: Vector, half: Vector) -> Vector:
    """`v` turned about `half` by twice the arctangent of its length, by Cayley's formula."""
    return v + cross(half, v + cross(half, v)) * (2 / (1 + dot(half, half)))


@inlined
def _outer(a: Vector, b: Vector) -> Matrix:
    return Matrix(b * a.x, b * a.y, b * a.z)


@inlined
def _diagonal(value: float) -> Matrix:
    zero = value * 0.0
    return Matrix(Vector(value, zero, zero), Vector(zero, value, zero), Vector(zero, zero, value))


@inlined
def _cross_matrix(v: Vector) -> Matrix:
    """The matrix that takes the cross product with `v`."""
    zero = v.x * 0.0
    return Matrix(Vector(zero, -v.z, v.y), Vector(v.z, zero, -v.x), Vector(-v.y, v.x, zero))


@inlined
def _crossed(v: Vector, m: Matrix) -> Matrix:
    """The cross product of `v` with each row."""
    return Matrix(cross(v, m.x), cross(v, m.y), cross(v, m.z))


@inlined
def _transposed(m: Matrix) -> Matrix:
    x, y, z = m
    return Matrix(Vector(x.x, y.x, z.x), Vector(x.y, y.y, z.y), Vector(x.z, y.z, z.z))
