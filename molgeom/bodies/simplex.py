"""The first atoms of a body."""

import math

from molgeom.bodies.growth import Growth, record
from molgeom.compiled.jit import as_index, kernel


@kernel
def place_simplex(growth: Growth, corner: int) -> None:
    """Begin with an atom and up to `dim` mutual neighbours that are not flat.

    Each is the highest above those before it, weighted by how many candidates it leaves for the
    next. The corner is the origin, and each further vertex opens one axis.
    """
    neighbours = growth.neighbours
    starts = growth.starts
    counts = growth.counts
    x = growth.coords
    order = growth.order
    squares = growth.work
    dim = len(growth.axes)
    vertex = corner
    for axis in range(dim):
        x[corner, axis] = 0.0
    for size in range(1, dim + 2):
        record(growth, vertex)
        vertex = -1
        best = 0.0
        for link in range(starts[corner], starts[corner + 1] if size <= dim else 0):
            atom = as_index(neighbours[link])
            candidates = 1
            if counts[atom, 0] != size:
                continue
            for onward in range(starts[atom], starts[atom + 1]):
                candidates += counts[neighbours[onward], 0] == size
                for k in range(size):
                    if neighbours[onward] == order[k]:
                        squares[0, k] = growth.lengths[onward] * growth.lengths[onward]
            for axis in range(dim):
                x[atom, axis] = 0.0
            rest = squares[0, 0]
            # A vertex p at the distance r gives the equation x · p = (r₀² + p² − r²) / 2.
            for k in range(1, size):
                product = (squares[0, 0] - squares[0, k]) / 2
                for axis in range(k):
                    product += x[order[k], axis] * (x[order[k], axis] / 2 - x[atom, axis])
                x[atom, k - 1] = product / x[order[k], k - 1]
                rest -= x[atom, k - 1] * x[atom, k - 1]
            height = x[atom, size - 1] = math.sqrt(max(rest, 0.0))
            if height > growth.thinnest and height * candidates > best:
                vertex = atom
                best = height * candidates
        if vertex < 0:
            break
