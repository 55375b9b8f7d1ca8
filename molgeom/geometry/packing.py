"""Placing separate bodies clear of each other."""

import numpy as np

from molgeom.arrays import Floats


def side_by_side(bodies: list[Floats], gap: float) -> list[Floats]:
    """The bodies, translated so that any two points of different bodies are `gap` or more apart.

    The largest stays where it is. The rest fill a cubic grid beside it, which keeps coordinates
    small enough for a PDB file even when there are thousands.
    """
    largest, *rest = sorted(range(len(bodies)), key=lambda body: -len(bodies[body]))
    if not rest:
        return bodies
    dim = bodies[largest].shape[1]
    pitch = np.max([np.ptp(bodies[body], axis=0) for body in rest], axis=0) + gap
    corner = bodies[largest].min(axis=0)
    corner[0] = bodies[largest][:, 0].max() + gap
    side = int(np.ceil(len(rest) ** (1 / dim)))
    moved = list(bodies)
    for slot, body in enumerate(rest):
        cell = np.array([slot // side**axis % side for axis in range(dim)])
        moved[body] = bodies[body] - bodies[body].min(axis=0) + corner + cell * pitch
    return moved
