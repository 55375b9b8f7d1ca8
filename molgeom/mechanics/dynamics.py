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
# momentum Bᵀω + Mv. Its table has these in rows of three numbers, which start here.
A = 0
B = 3
M = 6
ANGULAR = 9
LINEAR = 10
TABLE_ROWS = 11
COS, SIN, RATE = 0, 1, 2  # the columns of a joint's state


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
            joints, frames, coords = map(batch_of, (joints, frames[None], coords[None]))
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
        roots = np.arange(len(self.tree.parents))
        for body, parent in enumerate(self.tree.parents.tolist()):
            roots[body] = roots[parent] if parent >= 0 else body
        owners = roots[self.tree.body[atoms]]
        for root in np.unique(owners).tolist():
            own = owners == root
            pivot = self._layout.pivots[root]
            for lane in range(self.coords.shape[-1]):
                coords = self.coords[..., lane]
                axes = self._frames[3 * root : 3 * root + 3, :, lane]
                # The pivot and the tips of the root's axes are carried along by the fit.
                carried = coords[pivot] + np.vstack([np.zeros(3), axes])
                mobile, target = (
                    np.vstack([x, carried]) for x in (coords[atoms[own]], targets[own, :, lane])
                )
                origin, *tips = superposed(mobile, target, on=slice(-len(carried)))[-len(carried) :]
                coords[pivot] = origin
                axes[:] = tips - origin
        self._place_atoms()

    def chosen(self, places: Ints, *others: Self) -> Self:
        """A new batch from eight places among the lanes of this and of other batches."""
        batch = copy(self)
        for name in ("coords", "velocities", "_frames", "_joints"):
            joined = np.concatenate([getattr(one, name) for one in (self, *others)], axis=-1)
            setattr(batch, name, np.ascontiguousarray(joined[..., places]))
        batch._make_scratch()
        return batch

    def _place_atoms(self) -> None:
        """From the joints and the roots, by a step without any motion."""
        self._motions[:] = self._joints[:, RATE] = 0.0
        _sweep_outwards(self._layout, self._state, 1.0, math.inf)
        self.velocities[:] = 0.0


@kernel
def _sweep_inwards(
    layout: TreeLayout,
    now: _State,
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
    coords, velocities, frames, joints, motions = now
    (retention, amplitude) = thermostat
    (tables, system) = scratch
    x = lanes(coords)
    old = lanes(velocities)
    slopes = lanes(gradient)
    kicks = lanes(noise)
    axes = lanes(frames)
    state = lanes(joints)
    pending = lanes(tables)
    found = lanes(motions)[0]
    for body in range(len(parents) - 1, -1, -1):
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

        total, first, second = zero.x, zero, Matrix(zero, zero, zero)  # moments of the masses
        for k in range(starts[body], starts[body + 1]):
            atom = members[k]
            mass = masses[atom]
            arm = at(x, atom) - pivot
            momentum = at(old, atom) * (retention * mass) - at(slopes, atom) * time_step
            momentum += at(kicks, atom) * (amplitude * math.sqrt(mass))
            angular = angular + cross(arm, momentum)
            linear = linear + momentum
            total = total + mass
            first = first + arm * mass
            second = second + _outer(arm * mass, arm)
        a += _diagonal(second.x.x + second.y.y + second.z.z) - second
        b += _cross_matrix(first)
        m += _diagonal(total)

        if parents[body] < 0:
            a += _diagonal(zero.x + ROOT_INERTIA)
            _solve_root(lanes(system), a, b, m, angular, linear, found[2 * body : 2 * body + 2])
            continue
        axis = at(axes, 3 * body + 2)
        extra = inertias[body]
        turning = combined(a, axis)
        moving = combined(b, axis)
        inverse = 1 / (dot(axis, turning) + extra)
        rate = inverse * (dot(axis, angular) + extra * retention * state[body, RATE])
        state[body, RATE] = rate
        put(found, 2 * body, turning * inverse)
        put(found, 2 * body + 1, moving * inverse)
        angular = angular - turning * rate
        linear = linear - moving * rate
        turning = turning * math.sqrt(inverse)
        moving = moving * math.sqrt(inverse)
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
            system[i, 3 + j] = system[3 + j, i] = b[i][j]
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
def _sweep_outwards(layout: TreeLayout, now: _State, time_step: float, longest_move: float) -> None:
    """Move each body after its parent, and set the velocities to the moves that were made.

    Finite turns do not add up as velocities do, and along a chain the small errors would throw its
    far end aside. So each joint answers to the move that its parent really made.
    """
    members, starts, pivots, mountings, offsets, parents, _, _ = layout
    coords, velocities, frames, joints, motions = now
    x = lanes(coords)
    new = lanes(velocities)
    axes = lanes(frames)
    state = lanes(joints)
    mounted = lanes(mountings)
    arms = lanes(offsets)
    found = lanes(motions)[0]
    fastest = _highest_speed(pivots, parents, x, axes, state, found, lanes(motions)[1])
    brake = min(1.0, longest_move / (time_step * fastest))
    for b in range(len(parents)):
        before = matrix_at(axes, 3 * b)
        pivot = at(x, pivots[b])
        if parents[b] >= 0:
            rate = brake * state[b, RATE] - dot(at(found, 2 * b), at(found, 2 * parents[b]))
            rate -= dot(at(found, 2 * b + 1), at(new, pivots[b]))
            state[b, RATE] = rate
            # A turn by 2 arctan(t) has a rational sine and cosine, and for a small t is one by 2t.
            t = 0.5 * time_step * state[b, RATE]
            cos = state[b, COS]
            sin = state[b, SIN]
            cos, sin = cos * (1 - t * t) - 2 * t * sin, sin * (1 - t * t) + 2 * t * cos
            scale = 1 / math.sqrt(cos * cos + sin * sin)
            state[b, COS], state[b, SIN] = cos, sin = cos * scale, sin * scale
            above = matrix_at(axes, 3 * parents[b])
            u = combined(above, at(mounted, 3 * b))
            v = combined(above, at(mounted, 3 * b + 1))
            frame = Matrix(
                u * cos + v * sin, v * cos - u * sin, combined(above, at(mounted, 3 * b + 2))
            )
        else:
            half = at(found, 2 * b) * (0.5 * time_step * brake)
            u = _turned(before.x, half)
            v = _turned(before.y, half)
            w = cross(u, v)  # Rebuilding the axes keeps rounding errors from adding up.
            u = u * (1 / math.sqrt(dot(u, u)))
            w = w * (1 / math.sqrt(dot(w, w)))
            frame = Matrix(u, cross(w, u), w)
            pivot += at(found, 2 * b + 1) * (time_step * brake)
        put_matrix(axes, 3 * b, frame)
        turn = cross(before.x, frame.x) + cross(before.y, frame.y) + cross(before.z, frame.z)
        put(found, 2 * b, turn * (0.5 / time_step))
        for k in range(starts[b], starts[b + 1]):
            position = pivot + combined(frame, at(arms, k))
            put(new, members[k], (position - at(x, members[k])) * (1 / time_step))
            put(x, members[k], position)


@inlined
def _highest_speed(
    pivots: Ints, parents: Ints, x: Floats, axes: Floats, state: Floats, found: Floats, own: Floats
) -> float:
    """Roughly that of any atom. `own` takes the ω and v of each body."""
    highest = 0.0 * x[0, 0] + 1e-12  # never zero
    for b in range(len(parents)):
        spin = at(found, 2 * b)
        velocity = at(found, 2 * b + 1)
        if parents[b] >= 0:
            above = parents[b]
            carried = at(own, 2 * above)
            moved = at(own, 2 * above + 1) + cross(carried, at(x, pivots[b]) - at(x, pivots[above]))
            rate = state[b, RATE] - dot(spin, carried) - dot(velocity, moved)
            spin = carried + at(axes, 3 * b + 2) * rate
            velocity = moved
        put(own, 2 * b, spin)
        put(own, 2 * b + 1, velocity)
        highest = max(highest, dot(velocity, velocity) + BODY_RADIUS**2 * dot(spin, spin))
    return math.sqrt(highest)


@inlined
def _turned(v: Vector, half: Vector) -> Vector:
    """By Cayley's formula, about `half` by twice the arctangent of its length."""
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
