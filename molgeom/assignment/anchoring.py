"""Network anchoring: true assignments bear each other out, and chance matches stand alone.

The idea is that of Herrmann, Güntert and Wüthrich (2002). Here each kind of support adds to the
logarithm of a candidate's odds. A peak is shared out among its candidates and noise by those odds,
which changes the support of all others, and so on until it settles.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array

from molgeom.arrays import Floats, Ints
from molgeom.assignment.candidates import Candidates
from molgeom.assignment.resonances import MOST_BONDS, Resonances
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE

# `scripts/tools/fit_anchoring.py` fits these to the structures of the cases that were tuned on.
WEIGHTS = {
    "fit of the shifts": 0.8,
    "rivals": -0.23,
    "protons": 0.14,
    "up to 3 bonds": 1.47,
    "4 bonds": 1.34,
    "5 bonds": 0.91,
    "6 or 7 bonds": -1.12,
    "neighbours": -2.29,
    "medium range": -4.08,
    "long range": -6.49,
    "strong and apart": -0.48,
    "same pair": 1.45,
    "same pair, apart": -0.41,
    "third protons": 1.13,
    "third protons, apart": 0.06,
    "same residues": 0.73,
    "nearby residues": 0.55,
}
ROUNDS = 8  # of sharing out the peaks
NEARBY_RESIDUES = 4  # along the chain, which is a turn of a helix
# How surely two protons are close, by the number of bonds between them.
BONDED_CLOSENESS = np.array([0, 1, 1, 1, 0.8, 0.5, 0.2, 0.1])
LEAST_SUPPORTING_SHARE = 0.02  # of its peak; a candidate with less supports no other
# The share of the peaks that are artefacts: the first guess, and the limits of its estimate.
FIRST_NOISE = 0.1
LEAST_NOISE = 0.02
MOST_NOISE = 0.9


class Network:
    """The candidates of all lists.

    Args:
        candidates: With the peaks counted through all lists.
        resonances: What their ends refer to.
        strengths: (k,) the rank of each peak's intensity in its list, from 0 to 1.
        lists: (k,) the list of each peak.
    """

    def __init__(
        self, candidates: Candidates, resonances: Resonances, strengths: Floats, lists: Ints
    ) -> None:
        self.candidates = candidates
        self._resonances = resonances
        self._peak_count = len(strengths)
        # Artefacts are mostly weak, so each third of a list has its own share of them.
        self._noise_classes = 3 * lists + np.minimum(3 * strengths, 2).astype(np.int64)
        self._rivals = np.bincount(candidates.peaks, minlength=self._peak_count)

        self._residues = np.sort(resonances.residues[candidates.ends], axis=1)
        separations = np.ptp(self._residues, axis=1)
        self._is_apart = separations > 1
        self._is_long_range = separations > LONGEST_MEDIUM_RANGE
        bonds = resonances.bonds[candidates.ends[:, 0], candidates.ends[:, 1]]
        bonds = np.where((bonds == 0) | self._is_apart, MOST_BONDS + 1, bonds)
        self._fixed_features = {
            "fit of the shifts": candidates.fits,
            "rivals": np.log1p(self._rivals[candidates.peaks]),
            "protons": np.log(resonances.sizes[candidates.ends]).sum(axis=1),
            "up to 3 bonds": bonds <= 3,
            "4 bonds": bonds == 4,
            "5 bonds": bonds == 5,
            "6 or 7 bonds": (bonds > 5) & (bonds <= MOST_BONDS),
            "neighbours": (bonds > MOST_BONDS) & ~self._is_apart,
            "medium range": self._is_apart & ~self._is_long_range,
            "long range": self._is_long_range,
            "strong and apart": self._is_apart * (2 * strengths[candidates.peaks] - 1),
        }

        self._bonded = resonances.bonds.copy()
        self._bonded.data[:] = BONDED_CLOSENESS[self._bonded.data.astype(np.int64)]
        # The candidates of one peak that join the same two residues get one number.
        keys = np.column_stack([candidates.peaks, self._residues])
        self._contact_in_peak = np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    def probabilities(self, weights: dict[str, float] = WEIGHTS) -> tuple[Floats, Floats]:
        """(c,) the probability of each candidate, and (k,) the odds of noise of each peak.

        A candidate has the odds exp(Σ weight · feature). Its probability is that over the sum of
        the odds of all candidates of its peak and of noise.
        """
        peaks = self.candidates.peaks
        shares = np.zeros(len(peaks))
        noise = np.full(self._peak_count, FIRST_NOISE)
        for turn in range(ROUNDS):
            features = self.features(shares)
            odds = np.exp(sum(weights[name] * feature for name, feature in features.items()))
            totals = np.bincount(peaks, odds, self._peak_count) + noise / (1 - noise)
            # After the first step, half steps keep two rival sets of peaks from taking turns.
            step = 1.0 if turn == 0 else 0.5
            shares += step * (odds / totals[peaks] - shares)
            if turn > 1:
                noise = self._estimated_noise(shares)
        return shares, noise / (1 - noise)

    def _estimated_noise(self, shares: Floats) -> Floats:
        """(k,) the mean share that candidates leave unclaimed in the peaks of each one's class."""
        has_candidates = self._rivals > 0
        unclaimed = 1 - np.bincount(self.candidates.peaks, shares, self._peak_count)
        sums = np.bincount(self._noise_classes, unclaimed * has_candidates)
        counts = np.bincount(self._noise_classes, has_candidates)
        by_class = np.clip(sums / np.maximum(counts, 1), LEAST_NOISE, MOST_NOISE)
        return np.asarray(by_class[self._noise_classes])

    def features(self, shares: Floats) -> dict[str, Floats]:
        """Each kind of evidence for each candidate, given how the peaks are shared out now."""
        shares = np.where(shares > LEAST_SUPPORTING_SHARE, shares, 0.0)
        return self._fixed_features | self._proton_support(shares) | self._residue_support(shares)

    def _proton_support(self, shares: Floats) -> dict[str, Floats]:
        """From other peaks between the same two resonances, and from third ones close to both."""
        ends = self.candidates.ends
        first, second = ends.T
        assigned = _symmetric(ends, shares, len(self._resonances.ppm))
        same_pair = np.log1p(3 * np.maximum(assigned[first, second] - shares, 0))
        close = csr_array(assigned.minimum(1).maximum(self._bonded))
        close = close - diags_array(close.diagonal())
        third_protons = np.log1p(2 * (close @ close)[first, second])
        return {
            "same pair": same_pair,
            "same pair, apart": same_pair * self._is_apart,
            "third protons": third_protons,
            "third protons, apart": third_protons * self._is_apart,
        }

    def _residue_support(self, shares: Floats) -> dict[str, Floats]:
        """From other peaks between the same two residues, and between residues near those."""
        size = int(self._resonances.residues.max()) + 1
        i, j = self._residues.T
        contacts = _symmetric(self._residues, shares * self._is_apart, size)
        from_same_peak = np.bincount(self._contact_in_peak, shares)[self._contact_in_peak]
        from_other_peaks = np.maximum(contacts[i, j] - from_same_peak, 0)

        # A band matrix on both sides sums the contacts over a square around each.
        offsets = [k for k in range(-NEARBY_RESIDUES, NEARBY_RESIDUES + 1) if abs(k) < size]
        band = diags_array([1.0] * len(offsets), offsets=offsets, shape=(size, size))
        long_range = _symmetric(self._residues, shares * self._is_long_range, size)
        capped = csr_array(long_range.minimum(2))
        around = csr_array(band @ capped @ band - capped)[i, j]
        return {
            "same residues": np.log1p(2 * from_other_peaks) * self._is_apart,
            "nearby residues": np.log1p(np.maximum(around, 0)) * self._is_long_range,
        }


def _symmetric(pairs: Ints, values: Floats, size: int) -> "csr_array[np.float64]":
    """The matrix with the sum of the values of each pair, on both sides of its diagonal."""
    rows = np.flatnonzero(values)
    matrix = csr_array((values[rows], pairs[rows].T), (size, size))
    return csr_array(matrix + matrix.T)
