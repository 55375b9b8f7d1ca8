"""Rigid motions that bring sets of points together."""

import numpy as np

from molgeom.arrays import Floats, Mask

_ALL = slice(None)


def superposed(
    mobile: Floats, target: Floats, mirror: bool = False, on: Mask | slice = _ALL
) -> Floats:
    """`mobile` moved onto `target` in the least-squares sense (Kabsch); both are (n, dim).

    The motion is a proper rotation, for planar and collinear sets too, unless `mirror` allows a
    reflection. Only the rows `on` are fitted.
    """
    centre = target[on].mean(axis=0)
    centred = mobile - mobile[on].mean(axis=0)
    left, _, right = np.linalg.svd(centred[on].T @ (target[on] - centre))
    if not mirror and np.linalg.det(left @ right) < 0:
        left[:, -1] *= -1
    moved: Floats = centred @ (left @ right) + centre
    return moved


def spread_of(models: Floats) -> Floats:
    """Each point's root-mean-square distance from its mean, for (models, n, dim) positions."""
    return np.asarray(np.sqrt(models.var(axis=0).sum(axis=1)))


def on_principal_axes(coords: Floats) -> Floats:
    """Centred, and turned or mirrored so that the spread falls from the first axis to the last."""
    centred = coords - coords.mean(axis=0)
    _, directions = np.linalg.eigh(np.einsum("ni,nj->ij", centred, centred))
    turned: Floats = np.einsum("ni,ij->nj", centred, directions[:, ::-1], order="C")
    return turned
