"""Torsion angles and signed volumes, which change sign in a mirror, and points placed by them."""

import math

import numpy as np

from molgeom.arrays import Floats


def signed_volumes(centre: Floats, a: Floats, b: Floats, c: Floats) -> Floats:
    """The triple products of the vectors from `centre` to `a`, `b` and `c`."""
    volumes: Floats = np.vecdot(np.cross(a - centre, b - centre), c - centre)
    return volumes


def torsions(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Dihedral angles about b–c, in degrees from −180 to 180, with IUPAC's sign."""
    first = b - a
    axis = c - b
    last = d - c
    normal_abc = np.cross(first, axis)
    normal_bcd = np.cross(axis, last)
    # Both arguments of the arc tangent carry the lengths of the two normals, which cancel.
    sine = np.linalg.norm(axis, axis=-1) * np.vecdot(first, normal_bcd)
    angles: Floats = np.degrees(np.arctan2(sine, np.vecdot(normal_abc, normal_bcd)))
    return angles


def bond_angle(a: Floats, b: Floats, c: Floats) -> float:
    """The angle at the single point `b`, in degrees."""
    return math.degrees(math.atan2(np.linalg.norm(np.cross(a - b, c - b)), (a - b) @ (c - b)))


def local_axes(origin: Floats, second: Floats, third: Floats) -> Floats:
    """Three orthonormal rows from three single points.

    The first row points from `second` to `origin`, the next towards `third` in their plane, and the
    last completes a right-handed set.
    """
    along = (origin - second) / math.dist(origin, second)
    across = third - second - along * (along @ (third - second))
    across /= math.hypot(*across)

    # The cross product is written out, since np.cross is slow for single vectors.
    a, b, c = along
    x, y, z = across
    normal = (b * z - c * y, c * x - a * z, a * y - b * x)
    return np.array([along, across, normal])


def placed_atom(
    parent: Floats, second: Floats, third: Floats, bond: float, angle: float, torsion: float
) -> Floats:
    """The point at `bond` from `parent`, with `angle` to `second` and `torsion` to `third`.

    The points are single, of shape (3,), and the angles are in degrees.
    """
    angle = math.radians(angle)
    torsion = math.radians(torsion)
    sideways = math.sin(angle)
    direction = -math.cos(angle), sideways * math.cos(torsion), sideways * math.sin(torsion)
    return np.asarray(parent + bond * (direction @ local_axes(parent, second, third)))
