"""Making bounds fewer, vaguer or wrong. Each step gives new bounds, so they chain in any order."""

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.core.bounds import Bounds, require_bounds, with_limits
from molgeom.simulation.measurement import NOE_CLASSES, NOE_CONTACT, kept_pairs, noisy_intervals
from molgeom.validation.arguments import as_amount, as_choice, as_count

Seed = int | np.random.Generator

NOISE_MODELS = ("interval", "gaussian", "multiplicative")
SHORTEST_WRONG = 1.0  # Å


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
        bounds = noe_classes(bounds, weak=noe_cutoff)
    if tolerance:
        bounds = widen_bounds(bounds, tolerance)
    return bounds


def keep_share(bounds: Bounds, share: float, seed: Seed = 0, *, connected: bool = True) -> Bounds:
    """A random share of the pairs, without the floor. If `connected`, a spanning tree is kept."""
    require_bounds(bounds)
    share, rng = as_amount(share, "keep", positive=True, most=1), _generator(seed)
    if share == 1:
        return bounds
    if connected:
        return rows_of(bounds, kept_pairs(bounds.pairs, bounds.n, share, rng))
    return rows_of(bounds, np.sort(_some_rows(bounds, share, rng)))


def add_noise(bounds: Bounds, noise: float, model: str = "interval", seed: Seed = 0) -> Bounds:
    """Bounds with errors of measurement. With a standard normal z for each pair, the models are:

    - "interval": each bound moves outwards by the share `noise` on average, after Leung and Toh;
    - "gaussian": both move by `noise` · z ångströms;
    - "multiplicative": both are multiplied by 1 + `noise` · z.
    """
    require_bounds(bounds)
    noise, rng = as_amount(noise, "noise"), _generator(seed)
    model, lower, upper = as_choice(model, "noise_model", NOISE_MODELS), bounds.lower, bounds.upper
    if not noise:
        return bounds
    if model == "interval":
        return with_limits(bounds, *noisy_intervals(lower, upper, noise, rng))
    errors = noise * rng.standard_normal(len(bounds))
    if model == "gaussian":
        return with_limits(bounds, lower + errors, upper + errors)
    factors = np.abs(1 + errors)
    return with_limits(bounds, lower * factors, upper * factors)


def add_wrong_distances(
    bounds: Bounds, share: float, seed: Seed = 0, longest: float | None = None
) -> Bounds:
    """A share of the intervals moved to start anywhere from 1 Å to `longest`, with equal chance.

    By default that is the highest lower bound, so that no wrong distance stands out by its size.
    """
    require_bounds(bounds)
    share, rng = as_amount(share, "wrong", most=1), _generator(seed)
    top = bounds.lower.max(initial=0) if longest is None else as_amount(longest, "longest")
    rows = _some_rows(bounds, share, rng)
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    lower[rows] = rng.uniform(min(SHORTEST_WRONG, top), top, len(rows))
    upper[rows] = lower[rows] + (bounds.upper - bounds.lower)[rows]
    return with_limits(bounds, lower, upper)


def widen_bounds(bounds: Bounds, tolerance: float) -> Bounds:
    """Each lower bound less `tolerance`, and each upper bound plus it."""
    require_bounds(bounds)
    tolerance = as_amount(tolerance, "tolerance")
    return with_limits(bounds, bounds.lower - tolerance, bounds.upper + tolerance)


def noe_classes(bounds: Bounds, weak: float = 5.0) -> Bounds:
    """Each distance known only as a strong, medium or weak signal: up to 2.7, 3.3 or `weak` Å.

    Lower bounds become 1.8 Å, where two hydrogens touch, unless they are less already.
    """
    require_bounds(bounds)
    weak = as_amount(weak, "weak", positive=True)
    limits = np.array([*(limit for limit in NOE_CLASSES[:-1] if limit < weak), weak])
    upper = limits[np.searchsorted(limits[:-1], bounds.upper)]
    return with_limits(bounds, np.minimum(bounds.lower, min(NOE_CONTACT, weak)), upper)


def rows_of(bounds: Bounds, rows: Ints | Mask) -> Bounds:
    weights = None if bounds.weights is None else bounds.weights[rows]
    limits = bounds.lower[rows], bounds.upper[rows]
    return Bounds(bounds.pairs[rows], *limits, weights, bounds.n, bounds.atoms, ids=bounds.ids)


def _some_rows(bounds: Bounds, share: float, rng: np.random.Generator) -> Ints:
    return rng.choice(len(bounds), round(share * len(bounds)), replace=False)


def _generator(seed: Seed) -> np.random.Generator:
    is_generator = isinstance(seed, np.random.Generator)
    return np.random.default_rng(seed if is_generator else as_count(seed, "seed"))
