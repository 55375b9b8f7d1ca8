"""Rigid motions that bring sets of points together."""

from collections.abc import Sequence

import numpy as np

from molgeom.arrays import Floats, Mask

_ALL = slice(None)


def superposed(
    mobile: Floats, target: Floats, mirror: bool = False, on: Mask | slice = _ALL
) -> Floats:
    """`mobile` moved onto `target` in the least-squares sense (Kabsch); both are (n, dim).

    For the centred points X and Y with XᵀY = U Σ Vᵀ, the rotation is U Vᵀ. Unless `mirror` allows
    a reflection, the last column of U takes the sign that makes it proper, for planar and collinear
    sets too. Only the rows `on` are fitted.
    """
    centre = target[on].mean(axis=0)
    centred = mobile - mobile[on].mean(axis=0)
    left, _, right = np.linalg.svd(centred[on].T @ (target[on] - centre))
    if not mirror and np.linalg.det(left @ right) < 0:
        left[:, -1] *= -1
    moved: Floats = centred @ (left @ right) + centre
    return moved


def superposed_models(
    models: Floats, on: Mask | slice = _ALL, mirror: bool | Sequence[bool] = False
) -> Floats:
    """(models, n, dim) positions, superposed on their own mean and centred on the origin.

    Only the rows `on` are fitted. `mirror` allows reflections, for all models or for each.
    """
    may_mirror = np.broadcast_to(mirror, len(models)).tolist()
    target = models[0] - models[0, on].mean(axis=0)
    # The first pass fits to the first model, and the second to the mean which that gives.
    for _ in range(2):
        fits = zip(models, may_mirror, strict=True)
        moved = np.array([superposed(model, target, allowed, on) for model, allowed in fits])
        target = moved.mean(axis=0)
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


def thickness(points: Floats) -> float:
    """The root of the sum of the squared heights of (k, dim) points over their best plane.

    If it is 0, a reflection in that plane leaves the points where they are.
    """
    if len(points) <= points.shape[1]:
        return 0.0
    return float(np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[-1])


def rotation_generators(dim: int) -> Floats:
    """(dim (dim − 1) / 2, dim, dim) skew-symmetric matrices, which span all small rotations."""
    above = np.triu_indices(dim, 1)
    generators = np.zeros((len(above[0]), dim, dim))
    generators[np.arange(len(generators)), *above] = 1.0
    return generators - generators.mT
