"""Langevin dynamics of free atoms, to explore all that wide intervals allow.

One minimum is a noisy estimate, since a loosely held atom fits in several places. The mean over a
run of dynamics is closer to the truth, and a single moment of it is a fair sample. Dynamics also
bend a soft molecule into shape where a minimiser stalls, because heat keeps single atoms from
jamming and momentum carries whole domains along.
"""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.geometry.neighbours import count_within, link_matrix
from molgeom.geometry.superposition import superposed
from molgeom.mechanics.cooling import Cooling, annealing_of, free_atoms, stages_of
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.neighbour_list import NeighbourSearch
from molgeom.mechanics.task import Task
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.rough_stress import RoughStress
from molgeom.mechanics.terms.stress import Stress

WARMTH = 0.05  # the temperature, over the square of a typical interval's width
BLOCK = Cooling(steps=144, warmth=(WARMTH, WARMTH))
# A run takes as many blocks as the smaller budget of pairs × steps allows, and goes on up to the
# larger one while the molecule still drifts: while the typical atom's mean has moved by more than
# this share of an interval's width over the last two blocks.
FEWEST_BLOCKS = 6
MOST_BLOCKS = 20
USUAL_BUDGET = 10_000_000
BUDGET_IF_DRIFTING = 1_500_000_000
SETTLED_DRIFT = 0.15

UNLISTED_REPULSION = 8.0  # tuned on proteins, as is WARMTH
REACH_QUANTILE = 0.85  # of the listed distances, which marks the range of the measurement
LEAST_LISTED_SHARE = 0.05  # of the pairs in that range; below it, the list is not about closeness
MOST_LISTED_SHARE = 0.5  # a greater share counts as this, so that the push stays soft
LIST_MARGIN = 1.1  # times that range


def mean_and_last(
    task: Task, energy: Energy, coords: Floats, width: float
) -> tuple[Floats, Floats]:
    """The mean and the last (n, dim) coordinates of a run, for intervals of a typical `width`."""
    unlisted = UnlistedRepulsion.of(task, coords, WARMTH * width**2)
    if unlisted:
        energy = energy.with_terms(unlisted=unlisted)
    block = stages_of(BLOCK, energy, width)
    atoms = free_atoms(task, energy, coords)
    atoms.heat(block[0].start_temperature, task.rng)
    annealing = annealing_of(task, energy, atoms)

    cost_of_block = len(energy.stress.pairs) * BLOCK.steps
    fewest = np.clip(USUAL_BUDGET // cost_of_block, FEWEST_BLOCKS, MOST_BLOCKS)
    most = np.clip(BUDGET_IF_DRIFTING // cost_of_block, FEWEST_BLOCKS, MOST_BLOCKS)
    means: list[Floats] = []
    while len(means) < fewest or (len(means) < most and _drift(means) > SETTLED_DRIFT * width):
        atoms.summed[:] = 0.0
        annealing.advance(block)
        if task.clock.expired():
            return coords, coords
        means.append(atoms.summed / BLOCK.steps)

    settled = means[1:] if len(means) == fewest else means[len(means) // 2 :]
    if energy.pinned is None:
        settled = [superposed(mean, means[-1]) for mean in settled]
    return np.mean(settled, axis=0), atoms.coords


def _drift(means: list[Floats]) -> float:
    """How far the typical atom's mean has moved over the last two blocks."""
    shifts = superposed(means[-1], means[-3]) - means[-3]
    return float(np.median(np.linalg.norm(shifts, axis=1)))


class UnlistedRepulsion(Term):
    """A soft push between unlisted pairs, out of the range within which pairs tend to be listed.

    If the share p of close pairs is listed, an unlisted one is close with odds lowered by 1 − p.
    """

    def __init__(self, task: Task, coords: Floats, reach: float, strength: float) -> None:
        self._task = task
        self._reach = reach
        self._strength = strength
        self._search = NeighbourSearch(
            types=np.zeros(task.bounds.n, dtype=np.int64),
            ranges=np.array([[LIST_MARGIN * reach]]),
            excluded=link_matrix(task.bounds.pairs, task.bounds.n),
        )
        self._stress = self._near(coords)
        self._is_fresh = True

    @classmethod
    def of(cls, task: Task, coords: Floats, temperature: float) -> "UnlistedRepulsion | None":
        """The term for a task, or None if too few of the close pairs are listed."""
        bounds = task.bounds
        middles = ((bounds.lower + bounds.upper) / 2)[np.isfinite(bounds.upper)]
        if task.dim > 3 or not middles.any():
            return None
        reach = bounds.floor or float(np.quantile(middles, REACH_QUANTILE) or middles.max())
        share = np.count_nonzero(middles <= reach) / max(count_within(coords, reach), 1)
        if share < LEAST_LISTED_SHARE:
            return None
        odds = 1 - min(share, MOST_LISTED_SHARE)
        strength = -UNLISTED_REPULSION * temperature * np.log(odds) / reach**2
        return cls(task, coords, reach, strength)

    def update(self, coords: Floats, step: int) -> None:
        if step == 0 and not self._is_fresh:
            self._stress = self._near(coords)
        self._is_fresh = False

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        return self._stress.add_gradient(coords, gradient, weight)

    def stiffness(self, n: int) -> Floats:
        return self._stress.stiffness(n)

    def _near(self, coords: Floats) -> Stress:
        pairs: Ints = self._search.pairs(np.pad(coords, ((0, 0), (0, 3 - coords.shape[1]))))
        lower = np.full(len(pairs), self._reach, dtype=float)
        upper = np.full(len(pairs), np.inf)
        weights = np.full(len(pairs), self._strength)
        return RoughStress(len(coords), pairs, lower, upper, weights, self._task.threads)


def within_range(task: Task, stress: Stress) -> Stress:
    """The stress with a term that keeps the listed pairs within the range of the measurement.

    Where only close pairs are measured, the highest lower bound shows that range. Many upper bounds
    then lie beyond it, at a distance that no listed pair really has.
    """
    bounds = task.bounds
    limit = max(float(bounds.lower.max()), bounds.floor or 0.0)
    finite = np.isfinite(bounds.upper)
    if np.mean((bounds.lower + bounds.upper)[finite] > 2 * limit) > 1 / 4:
        return stress
    pairs = stress.pairs[np.isfinite(stress.upper) & (stress.upper > limit)]
    return stress.extended(pairs, np.zeros(len(pairs)), np.full(len(pairs), limit))
