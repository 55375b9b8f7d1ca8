"""`estimate_error`: how far a solution may lie from the truth, judged from the data alone.

There are two sources of error, and each is measured by solving again. Errors of measurement are
carried through by a bootstrap: the solution plays the truth, and is measured anew. What the data
leave open shows in random samples from all the structures that fit them.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.core.bounds import Bounds, with_limits
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix
from molgeom.geometry.superposition import superposed
from molgeom.graph.connectivity import members
from molgeom.graph.parts import binding_part
from molgeom.optimize.stopping import Clock, as_clock
from molgeom.parallel.pool import random_stream
from molgeom.parallel.threads import ONE_THREAD, Threads, as_threads
from molgeom.solvers.auto.method import Auto
from molgeom.solvers.solution import Solution
from molgeom.solvers.solve import Run
from molgeom.validation.arguments import as_count
from molgeom.validation.errors import InputError


class Replicates(NamedTuple):
    """How many of each kind are solved, and the weight of each one's squared deviations."""

    bootstraps: int
    bootstrap_weight: float
    samples: int
    sample_weight: float


# These are calibrated by scripts/benchmarks/solve/error.py. A sample strays further than the truth
# does, as it ignores what is likely within an interval.
USUAL_REPLICATES = Replicates(bootstraps=2, bootstrap_weight=0.4, samples=2, sample_weight=0.1)
# Exact distances that are met have no errors to carry through. The solution takes the least crowded
# of the places that they leave, which is the true one more often than a random one is.
EXACT_REPLICATES = Replicates(bootstraps=0, bootstrap_weight=0.0, samples=3, sample_weight=0.5 / 3)

# So few replicates leave each atom's variance uncertain. It is mixed with these shares of its
# neighbours' and of the median atom's.
NEIGHBOURS_SHARE = 0.25
MEDIAN_SHARE = 0.15

# Errors and widths may grow with the distance, so they are exchanged only among this many pairs of
# nearly the same length.
SIMILAR_PAIRS = 50
# A fit absorbs part of the errors, and the more so the fewer pairs there are. At least this share
# of their variance is taken to be left in the residuals.
LEAST_REMAINING_SHARE = 0.2
NEAR_MIDDLE = 1e-3  # of an interval's width; a solution that near to all middles fits them exactly


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorEstimate:
    """The result of `estimate_error`.

    Attributes:
        rmsd: The RMSD to expect from the true structure, in Å. If the hand of the solution is
            unknown, it is that of the closer mirror image.
        per_atom: (n,) the distance to expect between each atom and its true position, in Å.
    """

    rmsd: float
    per_atom: Floats = field(repr=False)


def estimate_error(
    solution: Solution,
    *,
    seed: int = 0,
    threads: int | None = None,
    time_limit: float | None = None,
) -> ErrorEstimate:
    """Estimate how far a solution lies from the true structure, without knowing that.

    The problem is solved four more times with the default method, or for exact distances three
    times. Errors that all distances share, such as a wrong scale, cannot be seen.

    Args:
        solution: A result of `solve`.
        seed: The same seed gives the same estimate, with any number of threads.
        threads: How many to use; by default, one for each core.
        time_limit: Seconds after which solving stops. An estimate that is cut short is too high.

    Returns:
        The expected RMSD, and the expected error of each atom.

    >>> import molgeom as mg
    >>> peptide = mg.read_structure("data/1hpv.pdb")[:120]
    >>> noisy = mg.add_noise(mg.Bounds.from_structure(peptide, 7.0), 0.1, "gaussian")
    >>> solution = mg.solve(noisy)
    >>> 0.5 < estimate_error(solution).rmsd / mg.rmsd(solution.coords, peptide.coords) < 2
    True
    """
    if not isinstance(solution, Solution):
        raise InputError(f"expected a Solution, not {type(solution).__name__}; see solve")
    seed = as_count(seed, "seed")
    clock = as_clock(time_limit)
    bounds = _trusted_bounds(solution)
    molecules = _molecules(solution)
    replicates = EXACT_REPLICATES if bounds.exact and solution.solved else USUAL_REPLICATES
    weights = [replicates.bootstrap_weight] * replicates.bootstraps
    weights += [replicates.sample_weight] * replicates.samples

    def squared_deviations(number: int) -> Floats:
        is_sample = number >= replicates.bootstraps
        rng = random_stream(seed, number)
        return _squared_deviations(solution, bounds, molecules, rng, clock, is_sample)

    with Threads(as_threads(threads)) as pool:
        squares = pool.map(squared_deviations, len(weights))
    variances = np.array(weights) @ np.array(squares)
    smoothed = _smoothed(variances, bounds)
    if solution._known:
        smoothed[solution._known.parts[0].atoms] = 0.0
    return ErrorEstimate(rmsd=float(np.sqrt(variances.mean())), per_atom=frozen(np.sqrt(smoothed)))


def _trusted_bounds(solution: Solution) -> Bounds:
    """The bounds that the fit trusted. If the intervals only pad exact values, they are exact."""
    bounds = binding_part(solution.bounds, solution._known.ties if solution._known else None)
    lower = bounds.lower.copy()
    upper = bounds.upper.copy()
    lower[solution.distrusted] = 0
    upper[solution.distrusted] = np.inf

    wide = np.flatnonzero(np.isfinite(upper) & (upper > lower))
    distances = pair_distances(solution.coords, bounds.pairs[wide])
    places = (distances - lower[wide]) / (upper - lower)[wide]
    # With no more pairs than coordinates, any middles can be fitted, and that proves nothing.
    if len(wide) > solution.coords.size and np.all(np.abs(places - 0.5) < NEAR_MIDDLE):
        lower[wide] = distances
        upper[wide] = distances
    return with_limits(bounds, lower, upper)


def _molecules(solution: Solution) -> list[Ints]:
    """The atoms of each part that neither bounds nor bonds tie to the others, the largest first."""
    numbers = solution._molecules.numbers
    return sorted(members(numbers, int(numbers.max()) + 1), key=len, reverse=True)


def _squared_deviations(
    solution: Solution,
    bounds: Bounds,
    molecules: list[Ints],
    rng: np.random.Generator,
    clock: Clock,
    is_sample: bool,
) -> Floats:
    """Solve one replicate, and return (n,) its atoms' squared distances from the solution's."""
    dim = solution.coords.shape[1]
    tolerance = solution.tolerance
    # A replicate searches no longer than the solution did, which keeps their costs alike.
    method = Auto(sample=is_sample, restarts=solution.plan.restarts if solution.plan else 0)
    if not is_sample:
        bounds = _measured_again(bounds, solution.coords, tolerance, rng)
    run = Run(method, dim, int(rng.integers(2**63)), tolerance, clock.quiet(), ONE_THREAD)
    coords = run.solution(bounds, solution._known).coords

    if not solution._known:
        # Separate molecules are always laid out alike, though they could lie in any direction.
        coords = coords - coords[molecules[0]].mean(axis=0)
        for atoms in molecules[1:]:
            coords[atoms] = coords[atoms] @ _random_turn(dim, rng)
        coords = superposed(coords, solution.coords, mirror=len(solution.unknown_hand) > 0)
    return np.asarray(np.square(coords - solution.coords).sum(axis=1))


def _random_turn(dim: int, rng: np.random.Generator) -> Floats:
    from scipy.stats import special_ortho_group  # slow to load, and seldom needed

    if dim == 1:
        return np.asarray(rng.choice([[[-1]], [[1]]]))
    return special_ortho_group.rvs(dim, random_state=rng)


def _smoothed(variances: Floats, bounds: Bounds) -> Floats:
    """Each atom's variance, mixed with those of the atoms that it has bounds to and of all."""
    links = link_matrix(bounds.pairs, bounds.n)
    neighbourhood = (links @ variances + variances) / (links.sum(axis=1) + 1)
    mixed = (1 - NEIGHBOURS_SHARE - MEDIAN_SHARE) * variances
    mixed += NEIGHBOURS_SHARE * neighbourhood
    mixed += MEDIAN_SHARE * np.median(variances)
    return mixed


def _measured_again(
    bounds: Bounds, coords: Floats, tolerance: float, rng: np.random.Generator
) -> Bounds:
    """Bounds on the (n, dim) coordinates, each as far from its distance as a similar pair's are."""
    distances = pair_distances(coords, bounds.pairs)
    exact = bounds.lower == bounds.upper
    offsets = np.array([bounds.lower, bounds.upper]) - distances
    if np.abs(offsets[0, exact]).max(initial=0) <= tolerance:
        offsets[:, exact] = 0  # What is left there comes from the minimiser, not from the data.
    else:
        offsets[:, exact] /= np.sqrt(max(1 - coords.size / len(bounds), LEAST_REMAINING_SHARE))
    if not offsets.any():
        return with_limits(bounds, distances, distances)

    # The offsets are shuffled among pairs of one kind and of nearly the same length.
    kinds = np.select([exact, np.isinf(bounds.upper)], [1, 2], default=0)
    order = np.lexsort((distances, kinds))
    groups = np.arange(len(order)) // SIMILAR_PAIRS
    shuffled = order[np.lexsort((rng.random(len(order)), groups, kinds[order]))]
    offsets[:, order] = offsets[:, shuffled]
    lower, upper = distances + offsets
    return with_limits(bounds, lower, upper)
