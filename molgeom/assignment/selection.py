"""One cycle's choice of assignments, and the restraints that follow from it."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.assignment.project import Project
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, DistanceRestraint, Restraints
from molgeom.folding.restraints.symmetry import twins

# A limit goes as this power of the intensity. It differs from −1/6 because of spin diffusion.
INTENSITY_EXPONENT = -1 / 7
FIRST_MEDIAN_LIMIT = 4.2  # Å for the median peak of a list, before there is a structure
LIMIT_OVER_DISTANCE = 1.15  # later, over the distance that such a peak typically has in the models
FEWEST_TO_CALIBRATE = 30  # peaks of a list that the models nearly meet
SHORTEST_LIMIT = 2.6  # Å
LONGEST_LIMIT = 6.0  # Å
MOST_STRETCH = 1.25  # the factor by which a limit may give way in the last cycle

LEAST_PROBABILITY = 1e-4  # No structure could make up for a lower one.
LEAST_SHARE_OF_BEST = 0.1  # of the best odds in its peak, which a candidate needs
LEAST_QUALITY = 0.6  # the probability that one of a peak's candidates is true

# The start of a cycle trusts a contact of two residues that so many peaks show this surely.
FEWEST_SURE_PEAKS = 2
SURE_PROBABILITY = 0.8

_ResonancePair = tuple[
    int, int, bool
]  # two resonances, and whether the second is of the other chain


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
    """Chooses among the candidates that the network leaves a chance.

    In a dimer, each candidate is there twice: within a chain, and across the two.

    Attributes:
        peaks: (c,) the peak of each.
        ends: (c, 2) its resonances.
        across: (c,) whether the second of them is that of the other chain.
        residues: (c, 2) their residues, the earlier one first.
        separations: (c,) how far apart those are in the sequence.
        prior: (c,) its probability by the network alone.
        noise: (k,) the probability that each peak is an artefact, by the network alone.
        twin: (n,) each atom's counterpart in the other chain of a dimer, or else itself.
    """

    def __init__(self, project: Project) -> None:
        self._project = project
        self._peak_count = len(project.intensities)
        given = project.given
        candidates = project.network.candidates
        prior, _ = project.network.probabilities()
        claimed = np.bincount(candidates.peaks, prior, self._peak_count)
        self.noise = np.maximum(1 - claimed, LEAST_PROBABILITY)

        copies = 2 if given.symmetric else 1
        rows = np.repeat(np.flatnonzero(prior > LEAST_PROBABILITY), copies)
        self.peaks = candidates.peaks[rows]
        self.ends = candidates.ends[rows]
        self.prior = prior[rows]
        self.across: Mask = np.arange(len(rows)) % copies == 1
        self.residues = np.sort(project.resonances.residues[self.ends], axis=1)
        self.separations = np.ptp(self.residues, axis=1)
        self.twin = twins(given) if given.symmetric else np.arange(len(given.atoms))

        if given.symmetric:  # Near in the chain, a peak is seldom between the copies.
            is_long_range = self.separations > LONGEST_MEDIUM_RANGE
            chance_across = np.select([is_long_range, self.separations > 1], [0.5, 0.08], 0.02)
            self.prior = self.prior * np.where(self.across, chance_across, 1 - chance_across)

    def first_choice(self) -> Choice:
        """The choice by the network alone, with limits from the intensities within each list."""
        qualities = 1 - self.noise
        is_good = qualities > LEAST_QUALITY
        lists = self._project.list_of_peak
        logs = np.log(self._project.intensities)
        limits = np.full(self._peak_count, LONGEST_LIMIT)
        for number in np.unique(lists[is_good]):
            in_list = lists == number
            if np.ptp(logs[in_list]) > 0:
                relative = logs[in_list] - np.median(logs[in_list & is_good])
                limits[in_list] = FIRST_MEDIAN_LIMIT * np.exp(INTENSITY_EXPONENT * relative)
        return self._choice(self.prior, qualities, np.clip(limits, SHORTEST_LIMIT, LONGEST_LIMIT))

    def next_choice(
        self, before: Choice, models: Floats, strictness: Strictness, is_last: bool
    ) -> Choice:
        """Start again from all candidates, and weigh each by how near (models, n, 3) have it.

        A candidate has the odds √prior · (nearness + doubt · prior). Its nearness is the share of
        the models in which it meets its limit and the allowance, with a logistic edge.
        """
        distances = self.distances(models)
        limits = self._calibrated(before, self._summed(before.rows, distances))
        excess = distances - limits[self.peaks] - strictness.allowance
        nearness = np.mean(1 / (1 + np.exp(np.minimum(excess / 0.25, 50))), axis=0)
        # The network's odds already favour what is likely to be near, so the models replace half.
        odds = np.sqrt(self.prior) * (nearness + strictness.doubt * self.prior)
        totals = np.bincount(self.peaks, odds, self._peak_count)
        qualities = totals / (totals + 0.1 * np.sqrt(self.noise) + 0.05)
        if not is_last:
            return self._choice(odds, qualities, limits)

        # The last choice favours the nearest candidates, and stretches the limits that they miss.
        choice = self._choice(odds * np.median(distances, axis=0) ** -3.0, qualities, limits)
        typical = np.median(self._summed(choice.rows, distances), axis=0)
        return choice._replace(limits=np.clip(typical, limits, MOST_STRETCH * limits))

    def distances(self, models: Floats) -> Floats:
        """(models, c) the distance (Σ r⁻⁶)^(−1/6) over the protons of each candidate, in Å."""
        first, second, starts = self._proton_pairs()
        distances = []
        for coords in models:
            squares = np.square(coords[first] - coords[second]).sum(axis=1) + 1e-6  # never zero
            distances.append(np.add.reduceat(squares**-3.0, starts) ** (-1 / 6))
        return np.array(distances)

    def _proton_pairs(self) -> tuple[Ints, Ints, Ints]:
        """The two atoms of every pair of protons, and where the pairs of each candidate start."""
        resonances = self._project.resonances
        sizes = resonances.sizes
        atoms = np.concatenate(resonances.protons)
        end_starts = (np.cumsum(sizes) - sizes)[self.ends]  # among those atoms
        end_sizes = sizes[self.ends]

        pair_counts = end_sizes.prod(axis=1)
        starts = np.cumsum(pair_counts) - pair_counts
        rows = np.repeat(np.arange(len(pair_counts)), pair_counts)
        in_first, in_second = np.divmod(np.arange(len(rows)) - starts[rows], end_sizes[rows, 1])
        first = atoms[end_starts[rows, 0] + in_first]
        second = atoms[end_starts[rows, 1] + in_second]
        return first, np.where(self.across[rows], self.twin[second], second), starts

    def restraints(self, choice: Choice, complete: bool) -> tuple[Restraints, dict[int, int]]:
        """The restraints of a choice, and the row among their distances for each peak.

        Unless they are to be `complete`, a peak that may lie within one residue is left out, and
        the others are weighted by their quality.
        """
        given = self._project.given
        twin = self.twin.tolist()
        distances = list(given.distances)
        row_of_peak: dict[int, int] = {}
        for assignment, peaks in self._peaks_by_assignment(choice, complete).items():
            limit = round(float(np.mean(choice.limits[peaks])), 2)
            weight = 1.0 if complete else float(choice.qualities[peaks].max())
            source = self._source(peaks[0])
            row_of_peak |= dict.fromkeys(peaks, len(distances))

            pairs = self._atom_pairs(assignment, twin)
            points = tuple(((i,), (j,)) for i, j in pairs)
            distances.append(DistanceRestraint(points, 0.0, limit, weight, source))
            if given.symmetric:
                images = tuple(((twin[i],), (twin[j],)) for i, j in pairs)
                distances.append(DistanceRestraint(images, 0.0, limit, weight, source))
        return replace(given, distances=tuple(distances)), row_of_peak

    def _peaks_by_assignment(
        self, choice: Choice, complete: bool
    ) -> dict[frozenset[_ResonancePair], list[int]]:
        """Peaks that have the same candidates, as on both sides of the diagonal, go together."""
        peaks: dict[frozenset[_ResonancePair], list[int]] = {}
        for peak, rows in self._by_peak(choice.rows):
            in_one_residue = (self.separations[rows] == 0) & ~self.across[rows]
            if in_one_residue.any() and not complete:
                continue
            ends = zip(np.sort(self.ends[rows]).tolist(), self.across[rows].tolist(), strict=True)
            assignment = frozenset((a, b, across) for (a, b), across in ends)
            peaks.setdefault(assignment, []).append(peak)
        return peaks

    def _atom_pairs(
        self, assignment: frozenset[_ResonancePair], twin: list[int]
    ) -> list[tuple[int, int]]:
        protons = self._project.resonances.protons
        pairs: list[tuple[int, int]] = []
        for a, b, across in sorted(assignment):
            partners = [twin[atom] for atom in protons[b]] if across else protons[b]
            pairs += product(protons[a], partners)
        return pairs

    def sure_restraints(self, choice: Choice) -> Restraints:
        """Those on the contacts that several sure peaks agree on, which a start can trust."""
        # A claim is a peak with two residues. Its candidates add up to its probability.
        keys = np.column_stack([self.peaks, self.residues])[choice.rows]
        claims, claim_of_row = np.unique(keys, axis=0, return_inverse=True)
        claim_of_row = claim_of_row.ravel()
        probabilities = np.bincount(claim_of_row, choice.shares) * choice.qualities[claims[:, 0]]
        is_sure = probabilities > SURE_PROBABILITY

        contact = np.unique(claims[:, 1:], axis=0, return_inverse=True)[1].ravel()
        is_sure &= np.bincount(contact, is_sure)[contact] >= FEWEST_SURE_PEAKS
        sure_choice = choice._replace(rows=choice.rows[is_sure[claim_of_row]])
        restraints, _ = self.restraints(sure_choice, complete=False)
        return restraints

    def _choice(self, odds: Floats, qualities: Floats, limits: Floats) -> Choice:
        """Of each peak that is good enough, the candidates that come near its best odds."""
        best = np.zeros(self._peak_count)
        np.maximum.at(best, self.peaks, odds)
        is_likely = odds > LEAST_SHARE_OF_BEST * best[self.peaks]
        rows = np.flatnonzero(is_likely & (qualities[self.peaks] > LEAST_QUALITY))
        totals = np.bincount(self.peaks[rows], odds[rows], self._peak_count)
        return Choice(rows, odds[rows] / totals[self.peaks[rows]], limits, qualities)

    def _summed(self, rows: Ints, distances: Floats) -> Floats:
        """(models, k) (Σ r⁻⁶)^(−1/6) over these candidates of each peak; 1000 Å if it has none."""
        sums = [
            np.bincount(self.peaks[rows], in_model[rows] ** -6.0, self._peak_count)
            for in_model in distances
        ]
        return np.asarray((np.array(sums) + 1e-18) ** (-1 / 6))

    def _calibrated(self, before: Choice, summed: Floats) -> Floats:
        """Scale each list so that its limits lie somewhat above the distances in the models."""
        lists = self._project.list_of_peak
        logs = np.log(self._project.intensities)
        limits = before.limits.copy()
        typical = np.median(summed, axis=0)
        for number in np.unique(lists):
            in_list = lists == number
            met = in_list & (typical < limits + 1.5)
            if met.sum() >= FEWEST_TO_CALIBRATE and np.ptp(logs[met]) > 0:
                log_scale = np.median(np.log(typical[met]) - INTENSITY_EXPONENT * logs[met])
                expected = np.exp(log_scale + INTENSITY_EXPONENT * logs[in_list])
                limits[in_list] = LIMIT_OVER_DISTANCE * expected
        return np.clip(limits, SHORTEST_LIMIT, LONGEST_LIMIT)

    def _by_peak(self, rows: Ints) -> list[tuple[int, Ints]]:
        peaks, firsts = np.unique(self.peaks[rows], return_index=True)
        return list(zip(peaks.tolist(), np.split(rows, firsts[1:]), strict=False))

    def _source(self, peak: int) -> str:
        lists = self._project.list_of_peak
        peak_list = self._project.lists[lists[peak]].peaks
        row = peak - np.searchsorted(lists, lists[peak])
        return f"{peak_list.name}, peak {peak_list.ids[row]}"
