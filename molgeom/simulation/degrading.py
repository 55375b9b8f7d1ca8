"""Making bounds fewer, vaguer or wrong. Each step gives new bounds, so they chain in any order."""

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.core.bounds import Bounds, require_bounds, with_limits
from molgeom.simulation.measurement import NOE_CLASSES, NOE_CONTACT, kept_pairs, noisy_intervals
from molgeom.validation.arguments import as_amount, as_choice, as_count, as_switch

Seed = int | np.random.Generator

NOISE_MODELS = ("interval", "gaussian", "multiplicative")
SHORTEST_WRONG_DISTANCE = 1.0  # Å


def degraded(
    bounds: Bounds,
    rng: np.random.Generator,
    *,
    keep: float,
    noise: float,
    tolerance: float,
    connected: bool = True,
    noise_model: str = "interval",
    wrong: float = 0.0,
    noe_cutoff: float | None = None,
) -> Bounds:
    """Apply the steps of this module in the order of a simulated experiment.

    `Bounds.from_structure` and `Experiment.measure` both end here, so they give the same bounds
    for the same seed. With a `noe_cutoff`, the distances are reduced to NOE classes.
    """
    bounds = keep_share(bounds, keep, rng, connected=connected)
    bounds = add_noise(bounds, noise, noise_model, rng)
    if wrong:
        bounds = add_wrong_distances(bounds, wrong, rng)
    if noe_cutoff is not None:
        # An NOE that is seen at all lies within the cutoff, whatever the noise made of it.
        lower = np.minimum(bounds.lower, noe_cutoff)
        upper = np.minimum(bounds.upper, noe_cutoff)
        bounds = noe_classes(with_limits(bounds, lower, upper), weak=noe_cutoff)
    if tolerance:
        bounds = widen_bounds(bounds, tolerance)
    return bounds


def keep_share(bounds: Bounds, share: float, seed: Seed = 0, *, connected: bool = True) -> Bounds:
    """Keep a random share of the pairs, as an incomplete experiment would.

    Args:
        bounds: The pairs to choose from.
        share: The fraction to keep, above 0 and up to 1.
        seed: A number, which always keeps the same pairs, or a NumPy generator to draw from.
        connected: Keep a random spanning tree of each component, even if that exceeds the share.

    Returns:
        Bounds on the same atoms, without a floor unless the share is 1.
    """
    require_bounds(bounds)
    share = as_amount(share, "keep", positive=True, most=1)
    rng = _generator(seed)
    connected = as_switch(connected, "connected")
    if share == 1:
        return bounds
    if connected:
        return rows_of(bounds, kept_pairs(bounds.pairs, bounds.n, share, rng))
    return rows_of(bounds, np.sort(_random_rows(bounds, share, rng)))


def add_noise(bounds: Bounds, noise: float, model: str = "interval", seed: Seed = 0) -> Bounds:
    """Add errors of measurement to the bounds.

    With a standard normal z for each pair, the models are:

    - "interval": each bound moves outwards by the share `noise` on average, after Leung and Toh;
    - "gaussian": both bounds move by `noise` · z ångströms;
    - "multiplicative": both bounds are multiplied by abs(1 + `noise` · z).

    Args:
        bounds: The bounds to disturb.
        noise: The size of the errors: in Å for "gaussian", and otherwise a fraction.
        model: One of the three above.
        seed: A number, which always gives the same errors, or a NumPy generator to draw from.

    Returns:
        Bounds on the same pairs. None is negative, and none is below 1 Å after "interval" noise.
    """
    require_bounds(bounds)
    noise = as_amount(noise, "noise")
    rng = _generator(seed)
    model = as_choice(model, "noise_model", NOISE_MODELS)
    if not noise:
        return bounds

    if model == "interval":
        lower, upper = noisy_intervals(bounds.lower, bounds.upper, noise, rng)
        return with_limits(bounds, lower, upper)
    errors = noise * rng.standard_normal(len(bounds))
    if model == "gaussian":
        return with_limits(bounds, bounds.lower + errors, bounds.upper + errors)
    factors = np.abs(1 + errors)
    return with_limits(bounds, bounds.lower * factors, bounds.upper * factors)


def add_wrong_distances(
    bounds: Bounds, share: float, seed: Seed = 0, longest: float | None = None
) -> Bounds:
    """Move a random share of the intervals to random places, as wrong assignments would.

    Each keeps its width, and gets a lower bound that is uniform between 1 Å and `longest`.

    Args:
        bounds: The bounds to corrupt.
        share: The fraction of the pairs to make wrong, from 0 to 1.
        seed: A number, which always gives the same errors, or a NumPy generator to draw from.
        longest: The highest wrong lower bound, in Å. By default it is the highest lower bound
            given, so that no wrong distance stands out by its size.

    Returns:
        Bounds on the same pairs.
    """
    require_bounds(bounds)
    share = as_amount(share, "wrong", most=1)
    rng = _generator(seed)
    highest = bounds.lower.max(initial=0) if longest is None else as_amount(longest, "longest")
    lowest = min(SHORTEST_WRONG_DISTANCE, highest)

    rows = _random_rows(bounds, share, rng)
    widths = bounds.upper[rows] - bounds.lower[rows]
    lower = bounds.lower.copy()
    upper = bounds.upper.copy()
    lower[rows] = rng.uniform(lowest, highest, len(rows))
    upper[rows] = lower[rows] + widths
    return with_limits(bounds, lower, upper)


def widen_bounds(bounds: Bounds, tolerance: float) -> Bounds:
    """Widen every interval at both ends.

    Args:
        bounds: The bounds to widen.
        tolerance: What to take from each lower bound and add to each upper bound, in Å.

    Returns:
        Bounds on the same pairs, with no lower bound below 0.
    """
    require_bounds(bounds)
    tolerance = as_amount(tolerance, "tolerance")
    return with_limits(bounds, bounds.lower - tolerance, bounds.upper + tolerance)


def noe_classes(bounds: Bounds, weak: float = 5.0) -> Bounds:
    """Reduce each distance to a strong, medium or weak NOE: up to 2.7, 3.3 or `weak` Å.

    Args:
        bounds: The bounds to classify, by their upper bounds.
        weak: The upper limit of the weakest class, in Å. A higher upper bound stays as it is.

    Returns:
        Bounds on the same pairs, with the limit of its class as each upper bound. Lower bounds
        become 1.8 Å, where two hydrogens touch, unless they are less already.
    """
    require_bounds(bounds)
    weak = as_amount(weak, "weak", positive=True)
    stronger_limits = [limit for limit in NOE_CLASSES[:-1] if limit < weak]
    limits = np.array([*stronger_limits, weak])
    classes = np.searchsorted(limits[:-1], bounds.upper)
    upper = np.maximum(limits[classes], bounds.upper)
    lower = np.minimum(bounds.lower, min(NOE_CONTACT, weak))
    return with_limits(bounds, lower, upper)


def rows_of(bounds: Bounds, rows: Ints | Mask) -> Bounds:
    """The bounds on some pairs. The floor is dropped, as the others need not lie beyond it."""
    return Bounds(
        bounds.pairs[rows],
        lower=bounds.lower[rows],
        upper=bounds.upper[rows],
        weights=None if bounds.weights is None else bounds.weights[rows],
        n=bounds.n,
        atoms=bounds.atoms,
        ids=bounds.ids,
    )


def _random_rows(bounds: Bounds, share: float, rng: np.random.Generator) -> Ints:
    return rng.choice(len(bounds), round(share * len(bounds)), replace=False)


def _generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(as_count(seed, "seed"))
