"""The energy of residual dipolar couplings, with alignment tensors that are fitted along the way.

A pair of nuclei along the unit vector u has the coupling k uᵀAu. The tensor A is symmetric and has
no trace, so the coupling is linear in its five components, which least squares can find.

Files disagree on whether couplings are scaled to those of N–H, and on the sign of nitrogen's. So
each series, which is one type of bond in one medium, has a factor of its own that is fitted too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import inlined, kernel
from molgeom.compiled.simd import batch_of, lanes, models_of, per_model
from molgeom.compiled.vectors import Matrix, Vector, add_at, at, combined, dot, matrix_at
from molgeom.mechanics.term import Term

STEPS_PER_FIT = 15
FIT_ROUNDS = 4  # of tensors and factors in turn
RIDGE = 1e-9  # keeps a tensor finite where parallel bonds leave it undetermined
# Beyond this error, as a share of the typical coupling, the energy grows only linearly.
LINEAR_FROM = 0.7
# An orthogonal basis of the symmetric matrices without a trace.
BASIS = np.array(
    [
        np.diag([-1, -1, 2]) / math.sqrt(3),
        np.diag([1, -1, 0]),
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ],
    dtype=float,
)
# The columns of the table of couplings, which are as in `Coupling`.
VALUE = 0
STRENGTH = 1
LENGTH = 2
WEIGHT = 3


class Coupling(NamedTuple):
    """One measured value.

    Attributes:
        pairs: The pairs of atoms whose couplings are summed.
        value: The measurement, divided by the typical size of those in its series.
        strength: The factor k, relative to the others in its series.
        length: The distance in Å at which it has that strength, falling off as r⁻³. With 0, the
            distance is taken to be fixed, as in a bond.
        series: Counted from 0. The first series of a medium should be its largest.
        weight: The factor on its energy.
    """

    pairs: Sequence[tuple[int, int]]
    value: float
    strength: float
    length: float
    series: int
    weight: float = 1.0


class TensorFit(NamedTuple):
    """The (series, 3, 3) tensors with their factors, and the (couplings,) values that they give.

    For a batch, both have the lanes as a further axis in front.
    """

    tensors: Floats
    values: Floats


class Couplings(Term):
    """Σ weight · (k uᵀAu − value)² over the couplings, which grows linearly for large errors."""

    def __init__(self, couplings: Sequence[Coupling], media: Sequence[int]) -> None:
        """`media` has the medium of each series, counted from 0."""
        self._pairs = np.array([pair for c in couplings for pair in c.pairs], dtype=np.int64)
        self._starts = np.cumsum([0, *(len(coupling.pairs) for coupling in couplings)])
        self._table = np.array([(c.value, c.strength, c.length, c.weight) for c in couplings])
        self._series = np.array([c.series for c in couplings])
        self._media = np.array(media)
        self._tensors = np.zeros((3 * len(media), 3))

    def fit(self, coords: Floats) -> TensorFit:
        """The best tensors for these coordinates, by alternating least squares.

        Each round fits the tensors of the media under fixed factors, and then the factors of the
        series under fixed tensors. The first tensor of a medium is fitted to its first series.
        """
        values = self._table[:, VALUE].copy()
        weights = self._table[:, WEIGHT].copy()
        series_count = len(self._media)
        design = per_model(coords, len(values), 5)
        equations = per_model(coords, series_count, 6, 5)
        _design(coords, self._pairs, self._starts, self._table, BASIS.reshape(-1, 3), design)
        _normal_equations(design, values, weights, self._series, equations)
        if coords.ndim == 3:
            design = models_of(design)
            equations = models_of(equations)
        normal = equations[..., :5, :]
        right = equations[..., 5, :]

        medium_count = self._media.max() + 1
        in_medium = (self._media == np.arange(medium_count)[:, None]).astype(float)
        factors = np.zeros(right.shape[:-1])
        factors[..., in_medium.argmax(axis=1)] = 1.0
        rounds = FIT_ROUNDS if series_count > medium_count else 1
        for _ in range(rounds):
            matrices = np.einsum("ms,...s,...sab->...mab", in_medium, factors**2, normal)
            sides = in_medium @ (factors[..., None] * right)
            by_medium = np.linalg.solve(matrices + RIDGE * np.eye(5), sides[..., None])[..., 0]
            by_series = by_medium[..., self._media, :]
            curvatures = np.vecdot(by_series, np.vecdot(normal, by_series[..., None, :]))
            factors = np.vecdot(right, by_series) / (curvatures + RIDGE)

        components = factors[..., None] * by_series
        fitted = np.vecdot(design, components[..., self._series, :])
        return TensorFit(np.tensordot(components, BASIS, 1), fitted)

    def update(self, coords: Floats, step: int) -> None:
        """Fit the tensors, and enlarge each until its couplings are as large as the measured ones.

        A poor structure fits best with a tensor that is too small, and would feel no force.
        """
        if step % STEPS_PER_FIT != 0:
            return
        tensors, fitted = self.fit(coords)
        same_medium = self._media[self._series, None] == self._media  # (couplings, series)
        weights = self._table[:, WEIGHT, None] * same_medium
        growth = np.sqrt(self._table[:, VALUE] ** 2 @ weights / (fitted**2 @ weights + RIDGE))
        rows = (tensors * growth[..., None, None]).reshape(*growth.shape[:-1], -1, 3)
        self._tensors = batch_of(rows) if coords.ndim == 3 else rows

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        _energy(
            coords, self._pairs, self._starts, self._table, self._series, self._tensors, weight,
            gradient, energy,
        )  # fmt: skip
        return energy[0, ...]


@inlined
def _pair_coupling(
    arm: Vector, tensor: Matrix, strength: float, length: float
) -> tuple[float, Vector]:
    """The coupling of one pair, and its gradient by the vector between them."""
    image = combined(tensor, arm)
    inverse = 1 / (dot(arm, arm) + 1e-12)
    # The coupling is c rᵀAr / |r|ᵖ, with p = 2 for a bond and 5 otherwise.
    form = dot(image, arm)
    scale = strength * inverse
    power = 2.0
    if length:
        scale = scale * length**3 * inverse * math.sqrt(inverse)
        power = 5.0
    return scale * form, (image * 2.0 - arm * (power * form * inverse)) * scale


@kernel
def _design(
    coords: Floats, pairs: Ints, starts: Ints, table: Floats, basis: Floats, design: Floats
) -> None:
    """Fill in the (couplings, 5) value that each would have under each tensor of the basis."""
    x = lanes(coords)
    values = lanes(design)
    for row in range(len(table)):
        for pair in range(starts[row], starts[row + 1]):
            arm = at(x, pairs[pair, 0]) - at(x, pairs[pair, 1])
            for k in range(5):
                tensor = matrix_at(basis, 3 * k)
                coupling, _ = _pair_coupling(arm, tensor, table[row, STRENGTH], table[row, LENGTH])
                values[row, k] += coupling


@kernel
def _normal_equations(
    design: Floats, values: Floats, weights: Floats, series: Ints, equations: Floats
) -> None:
    """For each series, fill in the five rows of the matrix and then the right-hand side."""
    columns = lanes(design)
    sums = lanes(equations)
    for row in range(len(columns)):
        for a in range(5):
            sums[series[row], 5, a] += weights[row] * columns[row, a] * values[row]
            for b in range(5):
                sums[series[row], a, b] += weights[row] * columns[row, a] * columns[row, b]


@kernel
def _energy(
    coords: Floats,
    pairs: Ints,
    starts: Ints,
    table: Floats,
    series: Ints,
    tensors: Floats,
    weight: float,
    gradient: Floats,
    energy: Floats,
) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    for row in range(len(table)):
        error = -table[row, VALUE]
        strength = table[row, STRENGTH]
        length = table[row, LENGTH]
        tensor = matrix_at(lanes(tensors), 3 * series[row])
        scale = weight * table[row, WEIGHT]
        for pair in range(starts[row], starts[row + 1]):
            arm = at(x, pairs[pair, 0]) - at(x, pairs[pair, 1])
            error += _pair_coupling(arm, tensor, strength, length)[0]
        capped = min(max(error, -LINEAR_FROM), LINEAR_FROM)
        total += scale * capped * (2 * error - capped)
        for pair in range(starts[row], starts[row + 1]):
            i = pairs[pair, 0]
            j = pairs[pair, 1]
            slope = _pair_coupling(at(x, i) - at(x, j), tensor, strength, length)[1]
            add_at(slopes, i, slope * (2 * scale * capped))
            add_at(slopes, j, slope * (-2 * scale * capped))
    lanes(energy)[0] = total
