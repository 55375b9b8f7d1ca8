"""One cycle's choice of assignments, and the restraints that follow from it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.assignment.project import Project
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, DistanceRestraint, Restraints
from molgeom.folding.restraints.symmetry import twins

# Before there is a structure, the median peak of a list gets this limit, in Å. Spin diffusion makes
# intensities fall more slowly than with the sixth power.
FIRST_MEDIAN = 4.2
EXPONENT = -1 / 7
LIMIT_OVER_DISTANCE = 1.15  # later, over the distance that such a peak typically has in the models
SHORTEST_LIMIT = 2.6
LONGEST_LIMIT = 6.0
FEWEST_TO_CALIBRATE = 30
NEGLIGIBLE = 1e-4  # a probability that no structure could make up for
LEAST_SHARE = 0.1  # of its peak's best, which a candidate needs
LEAST_QUALITY = 0.6  # the probability that one of a peak's candidates is true
# A residue is guided to another at the start by so many peaks that are this sure.
FEWEST_GUIDING = 2
SURE = 0.8
STRETCH = 1.25  # by which a limit may give way in the last cycle


class Choice(NamedTuple):
    """The assignments of one cycle.

    Attributes:
        rows: The chosen rows of `Selector`'s candidates, in the order of their peaks.
        shares: How likely each is among those of its peak.
        limits: (k,) the upper limit of each peak, in Å.
        qualities: (k,) the probability that it is no artefact.
    """

    rows: Ints
    shares: Floats
    limits: Floats
    qualities: Floats


@dataclass(frozen=True)
class Strictness:
    """How far the models of the cycle before are believed.

    Attributes:
        allowance: By how many Å a candidate may exceed its limit in them.
        doubt: The probability that it is true although no model has it so near.
    """

    allowance: float
    doubt: float


class Selector:
    """The candidates that are worth a look. In a dimer, each is there within and across chains.

    Attributes:
        peaks: (c,) the peak of each.
        ends: (c, 2) its resonances.
        across: (c,) whether the second of them is that of the other chain.
        prior: (c,) its probability by the network alone.
    """

    def __init__(self, project: Project) -> None:
        self._project = project
        given = project.given
        found = project.network.candidates
        (prior, _) = project.network.probabilities()
        rows = np.flatnonzero(prior > NEGLIGIBLE)
        self._count = len(project.intensities)
        self.noise = np.maximum(1 - np.bincount(found.peaks, prior, self._count), NEGLIGIBLE)
        copies = 2 if given.symmetric else 1
        rows = np.repeat(rows, copies)
        self.peaks = found.peaks[rows]
        self.ends = found.ends[rows]
        self.prior = prior[rows]
        self.across: Mask = np.arange(len(self.peaks)) % copies == 1
        self.residues = np.sort(project.resonances.residues[self.ends], axis=1)
        self.separations = np.ptp(self.residues, axis=1)
        self._twin = twins(given) if given.symmetric else np.arange(len(given.atoms))
        if given.symmetric:  # Near in the chain, a peak is seldom between the copies.
            chance = np.select(
                [self.separations > LONGEST_MEDIUM_RANGE, self.separations > 1], [0.5, 0.08], 0.02
            )
            self.prior = self.prior * np.where(self.across, chance, 1 - chance)

    def first_choice(self) -> Choice:
        qualities = 1 - self.noise
        lists = self._project.list_of_peak
        logs = np.log(self._project.intensities)
        limits = np.full(self._count, LONGEST_LIMIT)
        for number in np.unique(lists[qualities > LEAST_QUALITY]):
            own = lists == number
            if np.ptp(logs[own]):
                middle = np.median(logs[own & (qualities > LEAST_QUALITY)])
                limits[own] = FIRST_MEDIAN * np.exp(EXPONENT * (logs[own] - middle))
        return self._choice(self.prior, qualities, np.clip(limits, SHORTEST_LIMIT, LONGEST_LIMIT))

    def next_choice(
        self, before: Choice, models: Floats, strictness: Strictness, is_last: bool
    ) -> Choice:
        """Start again from all candidates, and weigh each by how near (models, n, 3) have it."""
        distances = self.distances(models)
        limits = self._calibrated(before, self._summed(before.rows, distances))
        excess = distances - limits[self.peaks] - strictness.allowance
        nearness = np.mean(1 / (1 + np.exp(np.minimum(excess / 0.25, 50))), axis=0)
        # The network's odds already favour what is likely to be near, so the models replace half.
        odds = np.sqrt(self.prior) * (nearness + strictness.doubt * self.prior)
        totals = np.bincount(self.peaks, odds, self._count)
        qualities = totals / (totals + 0.1 * np.sqrt(self.noise) + 0.05)
        choice = self._choice(
            odds * np.median(distances, axis=0) ** (-3.0 * is_last), qualities, limits
        )
        if is_last:
            typical = np.median(self._summed(choice.rows, distances), axis=0)
            limits = np.clip(typical, limits, STRETCH * limits)
        return choice._replace(limits=limits)

    def distances(self, models: Floats) -> Floats:
        """(models, c) the r⁻⁶ sum over the protons of each candidate, in Å."""
        protons = self._project.resonances.protons
        sizes = np.array(list(map(len, protons)))
        atoms = np.concatenate(protons)
        firsts = (np.cumsum(sizes) - sizes)[self.ends]
        counts = sizes[self.ends]
        starts = np.cumsum(counts.prod(axis=1)) - counts.prod(axis=1)
        rows = np.repeat(np.arange(len(counts)), counts.prod(axis=1))
        a, b = np.divmod(np.arange(len(rows)) - starts[rows], counts[rows, 1])
        a = atoms[firsts[rows, 0] + a]
        b = atoms[firsts[rows, 1] + b]
        b = np.where(self.across[rows], self._twin[b], b)
        squares = (np.square(x[a] - x[b]).sum(axis=1) + 1e-6 for x in models)
        return np.array([np.add.reduceat(own**-3.0, starts) ** (-1 / 6) for own in squares])

    def restraints(self, choice: Choice, local: bool) -> tuple[Restraints, dict[int, int]]:
        """With the row among their distances for each peak. Only if `local`, those in a residue."""
        given = self._project.given
        protons = self._project.resonances.protons
        twin = self._twin.tolist()
        merged: dict[frozenset[tuple[int, int, bool]], list[int]] = {}
        for peak, rows in self._by_peak(choice.rows):
            if local or (self.separations[rows] + self.across[rows]).all():
                ends = zip(
                    np.sort(self.ends[rows]).tolist(), self.across[rows].tolist(), strict=True
                )
                merged.setdefault(frozenset((a, b, across) for (a, b), across in ends), []).append(
                    peak
                )
        distances = list(given.distances)
        links = dict[int, int]()
        for key, peaks in merged.items():
            pairs = [
                (i, twin[j] if across else j)
                for a, b, across in sorted(key)
                for i in protons[a]
                for j in protons[b]
            ]
            limit = round(float(np.mean(choice.limits[peaks])), 2)
            weight = 1.0 if local else float(choice.qualities[peaks].max())
            links |= dict.fromkeys(peaks, len(distances))
            for own in (pairs, [(twin[i], twin[j]) for i, j in pairs])[: 1 + bool(given.symmetric)]:
                points = tuple(((i,), (j,)) for i, j in own)
                distances.append(
                    DistanceRestraint(points, 0.0, limit, weight, self._source(peaks[0]))
                )
        return replace(given, distances=tuple(distances)), links

    def guide(self, choice: Choice) -> Restraints:
        """The contacts that several sure peaks agree on, for a first trace of the chain."""
        keys = np.column_stack([self.peaks, self.residues])[choice.rows]
        keys, group = np.unique(keys, axis=0, return_inverse=True)
        is_sure = np.bincount(group.ravel(), choice.shares) * choice.qualities[keys[:, 0]] > SURE
        contact = np.unique(keys[:, 1:], axis=0, return_inverse=True)[1].ravel()
        is_sure &= np.bincount(contact, is_sure)[contact] >= FEWEST_GUIDING
        return self.restraints(choice._replace(rows=choice.rows[is_sure[group.ravel()]]), False)[0]

    def _choice(self, odds: Floats, qualities: Floats, limits: Floats) -> Choice:
        best = np.zeros(self._count)
        np.maximum.at(best, self.peaks, odds)
        rows = np.flatnonzero(
            (odds > LEAST_SHARE * best[self.peaks]) & (qualities[self.peaks] > LEAST_QUALITY)
        )
        totals = np.bincount(self.peaks[rows], odds[rows], self._count)
        return Choice(rows, odds[rows] / totals[self.peaks[rows]], limits, qualities)

    def _summed(self, rows: Ints, distances: Floats) -> Floats:
        """(models, k) over these candidates of each peak; very long where it has none."""
        sums = [np.bincount(self.peaks[rows], own[rows] ** -6.0, self._count) for own in distances]
        return np.asarray((np.array(sums) + 1e-18) ** (-1 / 6))

    def _calibrated(self, before: Choice, summed: Floats) -> Floats:
        """Scale each list so that its limits lie somewhat above the distances in the models."""
        lists = self._project.list_of_peak
        logs = np.log(self._project.intensities)
        limits = before.limits.copy()
        typical = np.median(summed, axis=0)
        for number in np.unique(lists):
            own = lists == number
            met = own & (typical < limits + 1.5)
            if met.sum() >= FEWEST_TO_CALIBRATE and np.ptp(logs[met]):
                scale = np.median(np.log(typical[met]) - EXPONENT * logs[met])
                limits[own] = LIMIT_OVER_DISTANCE * np.exp(scale + EXPONENT * logs[own])
        return np.clip(limits, SHORTEST_LIMIT, LONGEST_LIMIT)

    def _by_peak(self, rows: Ints) -> list[tuple[int, Ints]]:
        peaks, firsts = np.unique(self.peaks[rows], return_index=True)
        return list(zip(peaks.tolist(), np.split(rows, firsts[1:]), strict=False))

    def _source(self, peak: int) -> str:
        lists = self._project.list_of_peak
        own = self._project.lists[lists[peak]].peaks
        return f"{own.name}, peak {own.ids[peak - np.searchsorted(lists, lists[peak])]}"
