"""Vectors and torsion angles for kernels, whether of one model or of a batch."""

import math
import operator
from typing import NamedTuple

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import implement, inlined


class Vector(NamedTuple):
    """Can be added, subtracted, and multiplied by a number on its right."""

    x: float
    y: float
    z: float

    def __add__(self, other: "Vector") -> "Vector":  # type: ignore[override]
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Vector") -> "Vector":
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __mul__(self, other: float) -> "Vector":  # type: ignore[override]
        return Vector(self.x * other, self.y * other, self.z * other)


class Matrix(NamedTuple):
    """Three rows. Can be added and subtracted."""

    x: Vector
    y: Vector
    z: Vector

    def __add__(self, other: "Matrix") -> "Matrix":  # type: ignore[override]
        return Matrix(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: "Matrix") -> "Matrix":
        return Matrix(self.x - other.x, self.y - other.y, self.z - other.z)


def _implement_operators(kind: type, *names: str) -> None:
    """Let kernels use these methods of a class as operators, such as "add" for both + and +=."""
    for name in names:
        method = vars(kind)[f"__{name}__"]
        implement(getattr(operator, name), method, kind)
        implement(getattr(operator, f"i{name}"), method, kind)


_implement_operators(Vector, "add", "sub", "mul")
_implement_operators(Matrix, "add", "sub")


@inlined
def at(array: Floats, row: int) -> Vector:
    return Vector(array[row, 0], array[row, 1], array[row, 2])


@inlined
def put(array: Floats, row: int, v: Vector) -> None:
    array[row, 0] = v.x
    array[row, 1] = v.y
    array[row, 2] = v.z


@inlined
def add_at(array: Floats, row: int, v: Vector) -> None:
    array[row, 0] += v.x
    array[row, 1] += v.y
    array[row, 2] += v.z


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a.x * b.x + a.y * b.y + a.z * b.z


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return Vector(a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x)


@inlined
def matrix_at(array: Floats, row: int) -> Matrix:
    """Three rows of an array, from this one on."""
    return Matrix(at(array, row), at(array, row + 1), at(array, row + 2))


@inlined
def put_matrix(array: Floats, row: int, m: Matrix) -> None:
    put(array, row, m.x)
    put(array, row + 1, m.y)
    put(array, row + 2, m.z)


@inlined
def combined(m: Matrix, v: Vector) -> Vector:
    """The sum of the rows with these factors, which is mᵀv."""
    return m.x * v.x + m.y * v.y + m.z * v.z


@inlined
def _three_bonds(coords: Floats, atoms: Ints, row: int) -> tuple[Vector, Vector, Vector]:
    """The steps from each atom to the next, in a row of four."""
    b = at(coords, atoms[row, 1])
    c = at(coords, atoms[row, 2])
    first = b - at(coords, atoms[row, 0])
    axis = c - b
    last = at(coords, atoms[row, 3]) - c
    return first, axis, last


@inlined
def torsion(coords: Floats, atoms: Ints, row: int) -> float:
    """The dihedral angle of a row of four atoms, in radians."""
    first, axis, last = _three_bonds(coords, atoms, row)
    normal_bcd = cross(axis, last)
    sine = math.sqrt(dot(axis, axis)) * dot(first, normal_bcd)
    cosine = dot(cross(first, axis), normal_bcd)
    return math.atan2(sine, cosine)


@inlined
def add_torque(coords: Floats, gradient: Floats, atoms: Ints, row: int, slope: float) -> None:
    """Add the gradient of an energy whose derivative by the `torsion` of this row is `slope`.

    The outer atoms are pushed along the normals of their planes, and the inner two take the
    reaction in shares that leave no net force or torque.
    """
    first, axis, last = _three_bonds(coords, atoms, row)
    normal_abc = cross(first, axis)
    normal_bcd = cross(axis, last)

    # The small terms keep the divisors positive, so that atoms in line feel no force.
    axis_squared = dot(axis, axis) + 1e-12
    torque = slope * math.sqrt(axis_squared)
    on_a = normal_abc * (-torque / (dot(normal_abc, normal_abc) + 1e-9))
    on_d = normal_bcd * (torque / (dot(normal_bcd, normal_bcd) + 1e-9))
    shared = (on_d * dot(last, axis) - on_a * dot(first, axis)) * (1 / axis_squared)

    add_at(gradient, atoms[row, 0], on_a)
    add_at(gradient, atoms[row, 1], shared - on_a)
    add_at(gradient, atoms[row, 2], (shared + on_d) * -1.0)
    add_at(gradient, atoms[row, 3], on_d)


@inlined
def smooth_step(value: float, ends: tuple[float, float]) -> tuple[float, float]:
    """3t² − 2t³, with t from 0 to 1 between the ends, and its derivative by `value`."""
    scale = 1 / (ends[1] - ends[0])
    t = min(max((value - ends[0]) * scale, 0.0), 1.0)
    return t * t * (3 - 2 * t), 6 * scale * t * (1 - t)
