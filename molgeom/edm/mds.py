"""Points from squared distances, by multidimensional scaling."""

import numpy as np

from molgeom.arrays import Floats, Ints


def landmark_mds(squared: Floats, landmarks: Ints, dim: int) -> Floats:
    """(n, dim) points from the (k, n) squared distances of k landmarks to all n points.

    De Silva and Tenenbaum's method: classical scaling of the landmarks, then a linear map for the
    rest. Axes that the data do not fill stay zero.
    """
    among = squared[:, landmarks]
    means = among.mean(axis=1)
    gram = -0.5 * (among - means - means[:, None] + means.mean())
    values, vectors = np.linalg.eigh(gram)
    values, vectors = values[::-1][:dim], vectors[:, ::-1][:, :dim]
    filled = np.count_nonzero(values > 1e-12 * values[0])
    projection = -0.5 * vectors[:, :filled] / np.sqrt(values[:filled])
    points = np.zeros((squared.shape[1], dim))
    points[:, :filled] = np.einsum("kn,kd->nd", squared - means[:, None], projection)
    return points
