"""Triangle smoothing: the tightest bounds on every pair that the triangle inequality implies."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds, require_bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.closure import extend_along_paths, path_lengths
from molgeom.graph.contradictions import Contradiction
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.validation.arguments import as_amount
from molgeom.validation.limits import require_memory


def smooth_bounds(bounds: Bounds, tolerance: float = 0.01) -> tuple[Floats, Floats]:
    """Tighten the bounds on every pair of atoms by the triangle inequality.

    Args:
        bounds: The bounds on n atoms.
        tolerance: A contradiction up to this size, in Å, is taken for rounding.

    Returns:
        Dense (n, n) matrices of lower and of upper bounds, in Å.

    Raises:
        InputError: If a lower bound exceeds the upper bounds along some path by more than
            `tolerance`. It names the pair and the path.

    >>> lower, upper = smooth_bounds(Bounds([[0, 1], [1, 2]], [4, 1]))
    >>> float(lower[0, 2]), float(upper[0, 2])
    (3.0, 5.0)
    """
    require_bounds(bounds)
    what = f"smoothing the bounds of {bounds.n:,} atoms"
    require_memory(40 * bounds.n**2, what, "solve's method auto needs no dense matrix")
    with Threads() as threads:
        return smoothed(bounds, as_amount(tolerance, "tolerance"), threads, Clock())


def smoothed(
    bounds: Bounds, tolerance: float, threads: Threads, clock: Clock
) -> tuple[Floats, Floats]:
    """`smooth_bounds` for checked arguments. If time runs out, the result is of no use.

    The upper bound u(i, j) is the length of the shortest path along upper bounds. The lower bound
    l(i, j) is the greatest l(k, m) − u(i, k) − u(m, j) over all pairs k and m.
    """
    graph = Adjacency.of_upper_bounds(bounds)
    upper = path_lengths(graph, threads, clock)
    if clock.expired():
        return upper, upper
    upper = np.minimum(upper, upper.T)  # sums in opposite orders round differently

    lower = np.full_like(upper, bounds.floor or 0.0)
    first, second = bounds.pairs.T
    lower[first, second] = bounds.lower
    lower[second, first] = bounds.lower
    np.fill_diagonal(lower, 0.0)

    # The worst contradiction is sought row by row, which needs no further n × n array.
    worst_in_row = [np.max(low - high) for low, high in zip(lower, upper, strict=True)]
    i = int(np.argmax(worst_in_row))
    j = int(np.argmax(lower[i] - upper[i]))
    if lower[i, j] - upper[i, j] > tolerance:
        raise Contradiction.between(graph, i, j, lower[i, j]).error(bounds)

    # For the negated lower bounds, the formula is a shortest-path problem at one end of each pair,
    # and after transposing, at the other.
    table = np.negative(lower, out=lower)
    for _ in range(2):
        extend_along_paths(table, graph, threads, clock)
        if clock.expired():
            return upper, upper
        table = np.ascontiguousarray(table.T)
    table = np.minimum(table, table.T)
    lower = np.negative(table, out=table)
    return np.clip(lower, 0, upper, out=lower), upper
