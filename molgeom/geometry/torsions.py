"""Quantities of four points that change sign in a mirror. Arguments are (k, 3) arrays."""

import numpy as np

from molgeom.arrays import Floats


def signed_volumes(centre: Floats, a: Floats, b: Floats, c: Floats) -> Floats:
    """The triple products of the vectors from `centre` to `a`, `b` and `c`."""
    volumes: Floats = np.vecdot(np.cross(a - centre, b - centre), c - centre)
    return volumes


def torsions(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
    """Dihedral angles about b–c, in degrees from −180 to 180, with IUPAC's sign."""
    first, axis, last = b - a, c - b, d - c
    normal_abc, normal_bcd = np.cross(first, axis), np.cross(axis, last)
    # Both arguments of the arc tangent carry the lengths of the two normals, which cancel.
    sine = np.linalg.norm(axis, axis=-1) * np.vecdot(first, normal_bcd)
    angles: Floats = np.degrees(np.arctan2(sine, np.vecdot(normal_abc, normal_bcd)))
    return angles
