"""The stress of pairs in single precision, for eight atoms at once.

Each pair is listed at both of its atoms, so an atom only sums its own forces. That doubles the
arithmetic, but lets vector instructions do it, and threads share the atoms without any conflict.
The layout is known for sparse matrices as sliced ELLPACK.
"""

import math
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel, on_stack
from molgeom.compiled.simd import LANES, gather_rows, lanes
from molgeom.mechanics.terms.stress import Stress
from molgeom.parallel.threads import Threads

MOST_AXES = 4
# The atoms of a slice should have equally many pairs, and lie near each other in memory.
SORTED_TOGETHER = 512
ROWS_PER_SHARE = 12_000  # for threads; fewer are done sooner than a thread wakes
MOST_SHARES = 8


class RoughStress(Stress):
    """A `Stress` in single precision, which is several times as fast. It has at most four axes."""

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        return np.asarray(
            self._slices.add_gradient(coords.ravel(), gradient.ravel(), weight, self.threads)
        )

    @cached_property
    def _slices(self) -> "_SlicedPairs":
        return _SlicedPairs(
            self.n, self.pairs.astype(np.uint32), self.lower, self.upper, self.weights
        )


def roughest_stress(dim: int) -> type[Stress]:
    """The quickest kind for points that have `dim` axes, and perhaps one more."""
    return RoughStress if dim < MOST_AXES else Stress


class _SlicedPairs:
    """Bounds on the distances of n points, in slices of eight atoms with a row for each link."""

    def __init__(self, n: int, pairs: Ints, lower: Floats, upper: Floats, weights: Floats) -> None:
        degrees = np.bincount(pairs.ravel(), minlength=n)
        blocks = np.arange(n) // SORTED_TOGETHER
        order = np.argsort(blocks * (len(pairs) + 1) + degrees, stable=True)  # by block and degree
        slices = np.pad(order, (0, -n % LANES), mode="edge").reshape(-1, LANES)
        self._atoms: Ints = slices.astype(np.uint32)
        self._starts = np.concatenate([[0], np.cumsum(degrees[slices].max(axis=1))])

        rows = int(self._starts[-1])
        self._others: Ints = np.zeros((rows, LANES), np.uint32)
        self._limits: Floats = np.zeros((rows, 3, LANES), np.float32)  # a spare place has no weight
        cursors = np.empty(n, np.int64)  # each atom's next free place, as row · LANES + lane
        cursors[order] = np.repeat(LANES * self._starts[:-1], LANES)[:n] + np.arange(n) % LANES
        _fill(pairs, lower, upper, weights, cursors, self._others, self._limits)

        self._points: Floats = np.zeros((n, MOST_AXES), np.float32)
        shares = min(rows // ROWS_PER_SHARE + 1, MOST_SHARES)
        self._cuts = np.searchsorted(self._starts, np.linspace(0, rows, shares + 1)).tolist()

    def add_gradient(self, x: Floats, gradient: Floats, weight: float, threads: Threads) -> float:
        """Return `weight` times the stress of flattened coordinates, and add its gradient."""
        axes = (0,) * (len(x) // len(self._points))
        _to_single(x, self._points, axes)

        def add_share(k: int) -> float:
            return _stress(
                self._points,
                self._atoms,
                self._starts,
                self._others,
                self._limits,
                self._cuts[k],
                self._cuts[k + 1],
                weight,
                gradient,
                axes,
            )

        return sum(threads.map(add_share, len(self._cuts) - 1))


@kernel
def _fill(
    pairs: Ints,
    lower: Floats,
    upper: Floats,
    weights: Floats,
    cursors: Ints,
    others: Ints,
    limits: Floats,
) -> None:
    for pair in range(len(pairs)):
        for end in range(2):
            atom = pairs[pair, end]
            row = np.uint64(cursors[atom] // LANES)
            lane = np.uint64(cursors[atom] % LANES)
            cursors[atom] += LANES
            others[row, lane] = pairs[pair, 1 - end]
            limits[row, 0, lane] = lower[pair]
            limits[row, 1, lane] = upper[pair]
            limits[row, 2, lane] = weights[pair]


@kernel
def _to_single(x: Floats, points: Floats, axes: tuple[int, ...]) -> None:
    """The first atom becomes the origin, so that no digit is spent on where the molecule lies."""
    for atom in range(len(points)):
        for axis in range(MOST_AXES):
            points[atom, axis] = x[atom * len(axes) + axis] - x[axis] if axis < len(axes) else 0.0


@kernel
def _stress(
    points: Floats,
    atoms: Ints,
    starts: Ints,
    others: Ints,
    limits: Floats,
    first: int,
    end: int,
    weight: float,
    gradient: Floats,
    axes: tuple[int, ...],
) -> float:
    """Over the slices from `first` up to `end`. A row of `limits` has both bounds and a weight."""
    terms = lanes(limits)
    sums = on_stack((MOST_AXES + 1) * LANES, np.float32)
    summed = lanes(sums.reshape(MOST_AXES + 1, LANES))
    total = 0.0
    for group in range(first, end):
        x, y, z, w = gather_rows(points, atoms, group)
        along_x = 0.0
        along_y = 0.0
        along_z = 0.0
        along_w = 0.0
        energy = 0.0
        for row in range(np.uint64(starts[group]), np.uint64(starts[group + 1])):
            other_x, other_y, other_z, other_w = gather_rows(points, others, row)
            dx = x - other_x
            dy = y - other_y
            dz = z - other_z
            dw = w - other_w
            distance = math.sqrt(dx * dx + dy * dy + dz * dz + dw * dw + 1e-30)  # never zero
            excess = distance - min(max(distance, terms[row, 0]), terms[row, 1])
            force = terms[row, 2] * excess
            energy = energy + force * excess
            force = force / distance
            along_x = along_x + force * dx
            along_y = along_y + force * dy
            along_z = along_z + force * dz
            along_w = along_w + force * dw

        summed[0] = along_x
        summed[1] = along_y
        summed[2] = along_z
        summed[3] = along_w
        summed[MOST_AXES] = energy
        for lane in range(min(LANES, len(points) - group * LANES)):
            total += sums[MOST_AXES * LANES + lane]
            place = np.uint64(atoms[group, lane]) * np.uint64(len(axes))
            for axis in range(np.uint64(len(axes))):
                gradient[place + axis] += (
                    2 * weight * sums[axis * np.uint64(LANES) + np.uint64(lane)]
                )
    return weight * total / 2  # as each pair was counted at both of its atoms
