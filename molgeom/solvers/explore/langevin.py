"""Langevin dynamics of free atoms, to explore all that wide intervals allow.

One minimum is a noisy estimate, since a loosely held atom fits in several places. The mean over a
run of dynamics is closer to the truth, and a single moment of it is a fair sample. Dynamics also
bend a soft molecule into shape where a minimiser stalls, because heat keeps single atoms from
jamming and momentum carries whole domains along.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds
from molgeom.geometry.neighbours import count_within, link_matrix
from molgeom.geometry.superposition import superposed
from molgeom.mechanics.cartesian import CartesianDynamics
from molgeom.mechanics.neighbour_list import NeighbourSearch
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress, last_axis_penalty

TIME_STEP = 1.3  # stable below √2, as each mass is the sum of its atom's spring constants
STEPS_PER_KICK = 36  # friction and noise act only so often
# Softer terms act as impulses every so many steps, which is Tuckerman's multiple time stepping.
STEPS_PER_VOLUME, STEPS_PER_CONTACT, STEPS_PER_REPULSION = 2, 3, 6
STEPS_PER_CONTACT_LIST = 30
SPARE_MASS = 0.5  # added to each, for atoms that nothing holds
# No atom moves faster than this many thermal speeds. That drains the energy which a bad start sets
# free, and keeps odd data from blowing the run up.
TOP_SPEED = 4.0

# Intervals count as wide if their median width exceeds this fraction of `Task.scale`.
WIDE_INTERVAL = 0.05
WARMTH = 0.05  # the temperature, over the square of a typical interval's width
VELOCITY_RETENTION = 0.98  # at each kick; more friction would hold whole domains back

# A run goes in blocks. It takes as many as the smaller budget of pairs × steps allows, and goes on
# up to the larger one while the molecule still drifts: while the typical atom's mean has moved by
# more than this share of an interval's width over the last two blocks.
STEPS_PER_BLOCK, FEWEST_BLOCKS, MOST_BLOCKS = 144, 6, 20
USUAL_BUDGET, BUDGET_IF_DRIFTING = 10_000_000, 1_500_000_000
SETTLED_DRIFT = 0.2

REPULSION = 8.0  # tuned on proteins, as is WARMTH
REACH_QUANTILE = 0.85  # of the listed distances, which marks the range of the measurement
LEAST_LISTED_SHARE = 0.05  # of the pairs in that range; below it, the list is not about closeness
MOST_LISTED_SHARE = 0.5  # a greater share counts as this, so that the push stays soft
LIST_MARGIN = 1.1  # times that range


class Dynamics:
    """Atoms that move under a stress. Each has the mass that lets it keep up with the time step."""

    def __init__(self, task: Task, terms: Stress, coords: Floats) -> None:
        self._task, self._terms, self._atoms = task, terms, CartesianDynamics(coords)
        self.coords, self.velocities = self._atoms.coords, self._atoms.velocities
        self._pairs = replace(terms, volumes=None, contacts=None)
        self._retention = 0.0  # the first kick gives the whole temperature

    def run(
        self,
        steps: int,
        temperature: float,
        repulsion: Stress | None = None,
        flattening: float = 0.0,
    ) -> Floats:
        """Take some steps and return the mean coordinates. `flattening` is as in `Stress`."""
        task, atoms, x = self._task, self._atoms, self.coords
        pull = flattening * float(self._terms.stiffness.mean())
        stiffness = self._terms.stiffness + pull + (repulsion.stiffness if repulsion else 0.0)
        atoms.masses[:] = 2 * stiffness[:, None] + SPARE_MASS
        speeds, gradient = np.sqrt(temperature / atoms.masses), np.empty(x.shape)
        if self._terms.pinned is not None:
            speeds[self._terms.pinned] = 0.0
        atoms.top_speeds[:], atoms.summed[:] = TOP_SPEED * speeds, 0.0
        terms, contacts = self._terms, self._terms.contacts if x.shape[1] == 3 else None
        for step in range(steps):
            if task.clock.expired():
                return x
            if step % STEPS_PER_KICK == 0:
                kick = np.sqrt(1 - self._retention**2) * speeds
                atoms.kick(self._retention, kick * task.rng.standard_normal(x.shape))
                self._retention = VELOCITY_RETENTION
            self._pairs.evaluate(x.ravel(), gradient.ravel(), task.threads)
            if pull:
                last_axis_penalty(x.ravel(), x.shape[1], pull, gradient.ravel())
            if terms.volumes and step % STEPS_PER_VOLUME == 0:
                terms.volumes.add_gradient(x, gradient, STEPS_PER_VOLUME)
            if contacts and step % STEPS_PER_CONTACT == 0:
                if step % STEPS_PER_CONTACT_LIST == 0:
                    contacts.follow(x)
                contacts.add_gradient(x, gradient, STEPS_PER_CONTACT * terms.contact_weight)
            if repulsion and step % STEPS_PER_REPULSION == 0:
                repulsion.add_gradient(x, gradient, STEPS_PER_REPULSION, task.threads)
            atoms.advance(gradient, TIME_STEP, task.threads)
        return np.asarray(atoms.summed / steps)

    def descend(self, steps: int, retention: float, flattening: float = 0.0) -> None:
        """Take steps without heat, each of which keeps the share `retention` of the velocity."""
        atoms, x = self._atoms, self.coords
        pull = flattening * float(self._terms.stiffness.mean())
        atoms.masses[:] = 2 * (self._terms.stiffness[:, None] + pull) + SPARE_MASS
        atoms.top_speeds[:], gradient = self._task.scale, np.empty(x.shape)
        for _ in range(steps):
            self._terms.evaluate(x.ravel(), gradient.ravel(), self._task.threads)
            last_axis_penalty(x.ravel(), x.shape[1], pull, gradient.ravel())
            self.velocities *= retention
            atoms.advance(gradient, TIME_STEP)


def draw_sample(task: Task, terms: Stress, coords: Floats) -> Floats:
    """A random snapshot of a run."""
    task.clock.begin("sampling")
    width = max(median_width(task.bounds), WIDE_INTERVAL * task.scale)
    return _mean_and_last(task, terms, coords, width)[1]


def average(
    task: Task, stress: Stress, coords: Floats, with_chemistry: Callable[[Stress], Stress]
) -> Floats:
    """The mean structure of a run."""
    task.clock.begin("averaging")
    terms = with_chemistry(_within_range(task, stress.centred()))
    return _mean_and_last(task, terms, coords, median_width(task.bounds))[0]


def has_wide_intervals(task: Task) -> bool:
    return median_width(task.bounds) > WIDE_INTERVAL * task.scale


def median_width(bounds: Bounds) -> float:
    """The median width of the finite intervals."""
    if bounds.exact:
        return 0.0
    return float(np.median((bounds.upper - bounds.lower)[np.isfinite(bounds.upper)]))


def _mean_and_last(
    task: Task, terms: Stress, coords: Floats, width: float
) -> tuple[Floats, Floats]:
    """The mean and the last (n, dim) coordinates of a run, for intervals of a typical `width`."""
    temperature, pairs = WARMTH * width**2, len(terms.pairs)
    dynamics, repulsion = (
        Dynamics(task, terms, coords),
        UnlistedRepulsion(task, coords, temperature),
    )
    fewest, most = (
        min(max(budget // (pairs * STEPS_PER_BLOCK), FEWEST_BLOCKS), MOST_BLOCKS)
        for budget in (USUAL_BUDGET, BUDGET_IF_DRIFTING)
    )
    means: list[Floats] = []
    for block in range(most):
        means.append(dynamics.run(STEPS_PER_BLOCK, temperature, repulsion.near(dynamics.coords)))
        if task.clock.expired():
            return coords, coords
        drift = _median_shift(means[-1], means[-3]) if block >= 2 else np.inf
        if block + 1 >= fewest and drift < SETTLED_DRIFT * width:
            break
    settled = means[1:] if len(means) == fewest else means[len(means) // 2 :]
    return np.mean([superposed(mean, means[-1]) for mean in settled], axis=0), dynamics.coords


def _median_shift(one: Floats, other: Floats) -> float:
    return float(np.median(np.linalg.norm(superposed(one, other) - other, axis=1)))


class UnlistedRepulsion:
    """A soft push between unlisted pairs, out of the range within which pairs tend to be listed.

    If the share p of close pairs is listed, an unlisted one is close with odds lowered by 1 − p.
    """

    def __init__(self, task: Task, coords: Floats, temperature: float) -> None:
        bounds, self._search = task.bounds, None
        middles = ((bounds.lower + bounds.upper) / 2)[np.isfinite(bounds.upper)]
        self._reach = reach = bounds.floor or float(np.quantile(middles, REACH_QUANTILE))
        if not reach or task.dim > 3:
            return
        share = np.count_nonzero(middles <= reach) / max(count_within(coords, reach), 1)
        if share >= LEAST_LISTED_SHARE:
            odds = 1 - min(share, MOST_LISTED_SHARE)
            self._weight = -REPULSION * temperature * np.log(odds) / reach**2
            self._search = NeighbourSearch(
                types=np.zeros(bounds.n, dtype=np.int64),
                ranges=np.array([[LIST_MARGIN * reach]]),
                excluded=link_matrix(bounds.pairs, bounds.n),
            )

    def near(self, coords: Floats) -> Stress | None:
        """The terms for the pairs that are close in these coordinates."""
        if not self._search:
            return None
        pairs = self._search.pairs(np.pad(coords, ((0, 0), (0, 3 - coords.shape[1]))))
        ones = np.ones(len(pairs))
        limits = self._reach * ones, np.inf * ones
        return Stress(len(coords), pairs, *limits, self._weight * ones, rough=True)


def _within_range(task: Task, terms: Stress) -> Stress:
    """Where only close pairs are measured, the highest lower bound shows how far measuring reaches.

    Many upper bounds then lie beyond a distance that no listed pair really has.
    """
    bounds = task.bounds
    limit = max(float(bounds.lower.max()), bounds.floor or 0.0)
    beyond = np.isfinite(bounds.upper) & (terms.upper > limit)
    if np.mean(bounds.lower + bounds.upper > 2 * limit) > 0.25:
        return terms
    pairs = bounds.pairs[beyond]
    return terms.extended(pairs, np.zeros(len(pairs)), np.full(len(pairs), limit))
