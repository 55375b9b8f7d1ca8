"""Letting a structure wander among all that wide intervals allow.

One minimum is a noisy estimate, since a loosely held atom fits in several places. The mean over a
short run of dynamics is closer to the truth, and a single moment of it is a fair sample.
"""

import numpy as np

from molgeom.arrays import Floats
from molgeom.geometry.neighbours import count_within, pairs_beyond
from molgeom.solvers.automatic.chemical import Chemistry
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

PAIRS_TO_SPEND, FEWEST_STEPS, MOST_STEPS = 12_000_000, 300, 2000
SETTLING_STEPS = 120
TIME_STEP = 1.3  # stable below √2, as each mass is the sum of its atom's spring constants
WARMTH = 0.05  # the temperature, over the square of a typical interval's width
STEPS_PER_KICK, STEPS_PER_PUSH, STEPS_PER_LIST = 40, 6, 200
PUSH = 8.0  # tuned on proteins, as is WARMTH


def langevin_average(
    task: Task, terms: Stress, coords: Floats, width: float
) -> tuple[Floats, Floats]:
    """The mean and the last (n, dim) coordinates of a run."""
    temperature, shape = WARMTH * width**2, coords.shape
    steps = min(max(PAIRS_TO_SPEND // len(terms.pairs), FEWEST_STEPS), MOST_STEPS)
    terms, chemistry = _within_range(task, terms), None
    if task.bounds.atoms is not None and task.dim == 3 and 1 < task.scale < 20:
        chemistry, coords = Chemistry.of(task.bounds.atoms, terms, coords)
    reach, strength = _crowding(task, coords)
    x = coords.ravel().copy()
    velocity, total, gradient, push = np.zeros((4, len(x)))
    for step in range(steps):
        if task.clock.expired():
            break
        if step % STEPS_PER_LIST == 0:
            stiff = chemistry.terms_near(x.reshape(shape)) if chemistry else terms
            soft = _unlisted_repulsion(task, x.reshape(shape), reach, strength * temperature)
            lightness = TIME_STEP / np.repeat(
                2 * stiff.stiffness + 2 * soft.stiffness + 0.5, task.dim
            )
        if step % STEPS_PER_KICK == 0:
            kick = np.sqrt(temperature * lightness / TIME_STEP) * task.rng.standard_normal(len(x))
            velocity = 0.6 * velocity + 0.8 * kick
        if step % STEPS_PER_PUSH == 0:
            soft.evaluate(x, push, task.threads)
        stiff.evaluate(x, gradient, task.threads)
        if chemistry:
            chemistry.add_chiral_gradient(x, gradient)
        gradient += push
        velocity -= lightness * gradient
        np.clip(velocity, -task.scale, task.scale, out=velocity)  # odd data must not blow it up
        x += TIME_STEP * velocity
        if step >= SETTLING_STEPS:
            total += x
    else:
        return (total / (steps - SETTLING_STEPS)).reshape(shape), x.reshape(shape)
    return coords, coords


def _within_range(task: Task, terms: Stress) -> Stress:
    """Where only close pairs are measured, the highest lower bound shows how far measuring reaches.

    Many upper bounds then lie beyond a distance that no listed pair really has.
    """
    bounds = task.bounds
    limit = max(float(bounds.lower.max()), bounds.floor or 0.0)
    beyond = np.isfinite(bounds.upper) & (bounds.upper > limit)
    if np.mean(bounds.lower + bounds.upper > 2 * limit) > 0.25:
        return terms
    pairs = bounds.pairs[beyond]
    return terms.extended(pairs, np.zeros(len(pairs)), np.full(len(pairs), limit))


def _crowding(task: Task, coords: Floats) -> tuple[float, float]:
    """The range within which pairs tend to be listed, and how hard to push others out of it.

    If the share p of close pairs is listed, an unlisted one is close with odds lowered by 1 − p.
    """
    bounds = task.bounds
    middles = ((bounds.lower + bounds.upper) / 2)[np.isfinite(bounds.upper)]
    reach = bounds.floor or float(np.quantile(middles, 0.85))
    share = np.count_nonzero(middles <= reach) / max(count_within(coords, reach), 1) if reach else 0
    if share < 0.05:  # the list is not about closeness
        return 0.0, 0.0
    return reach, -PUSH * np.log(1 - min(share, 0.5)) / reach**2


def _unlisted_repulsion(task: Task, coords: Floats, reach: float, weight: float) -> Stress:
    """A soft push between unlisted pairs."""
    pairs = pairs_beyond(coords, 1.1 * reach, task.bounds.pairs)
    ones = np.ones(len(pairs))
    return Stress(len(coords), pairs, reach * ones, np.inf * ones, weight * ones)
