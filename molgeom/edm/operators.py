"""The linear maps between squared distances and inner products."""

import numpy as np

from molgeom.arrays import Floats


def double_centred(squared: Floats) -> Floats:
    """T(D) = −JDJ / 2, where J centres, for a symmetric D."""
    means = squared.mean(axis=0)
    means -= means.mean() / 2
    gram: Floats = squared - means
    gram -= means[:, None]
    gram *= -0.5
    return gram


def from_gram(gram: Floats) -> Floats:
    """K(B), with entries b(i, i) + b(j, j) − 2 b(i, j)."""
    norms = np.diagonal(gram)
    squared: Floats = norms + norms[:, None] - 2 * gram
    return squared
