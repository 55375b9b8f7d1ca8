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
ROUNDS = 8
NEARBY = 4  # residues, which is a turn of a helix
BONDED_CLOSENESS = np.array([0, 1, 1, 1, 0.8, 0.5, 0.2, 0.1])  # by the number of bonds
NEGLIGIBLE = 0.02  # a probability
FIRST_NOISE, LEAST_NOISE = 0.1, 0.02  # the share of peaks that are artefacts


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
        self._count = len(strengths)
        # Artefacts are mostly weak, so each third of a list has its own share of them.
        self._classes = 3 * lists + np.minimum(3 * strengths, 2).astype(np.int64)
        self._rivals = np.bincount(candidates.peaks, minlength=self._count)
        self._residues = np.sort(resonances.residues[candidates.ends], axis=1)
        bonds = resonances.bonds[candidates.ends[:, 0], candidates.ends[:, 1]]
        separations = np.ptp(self._residues, axis=1)
        self._apart = separations > 1
        self._is_far = separations > LONGEST_MEDIUM_RANGE
        bonds = np.where((bonds == 0) | self._apart, MOST_BONDS + 1, bonds)
        sizes = np.array(list(map(len, resonances.protons)))
        self._fixed = {
            "fit of the shifts": candidates.fits,
            "rivals": np.log1p(self._rivals[candidates.peaks]),
            "protons": np.log(sizes[candidates.ends]).sum(axis=1),
            "up to 3 bonds": bonds <= 3,
            "4 bonds": bonds == 4,
            "5 bonds": bonds == 5,
            "6 or 7 bonds": (bonds > 5) & (bonds <= MOST_BONDS),
            "neighbours": (bonds > MOST_BONDS) & ~self._apart,
            "medium range": self._apart & ~self._is_far,
            "long range": self._is_far,
            "strong and apart": self._apart * (2 * strengths[candidates.peaks] - 1),
        }
        self._bonded = resonances.bonds.copy()
        self._bonded.data[:] = BONDED_CLOSENESS[self._bonded.data.astype(np.int64)]
        keys = np.column_stack([candidates.peaks, self._residues])
        self._in_peak = np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    def probabilities(self, weights: dict[str, float] = WEIGHTS) -> tuple[Floats, Floats]:
        """(c,) that of each candidate, and (k,) the odds of noise that each peak was given."""
        peaks = self.candidates.peaks
        shares = np.zeros(len(self.candidates.peaks))
        noise = np.full(self._count, FIRST_NOISE)
        for turn in range(ROUNDS):
            odds = np.exp(sum(weights[name] * own for name, own in self.features(shares).items()))
            totals = np.bincount(peaks, odds, self._count) + noise / (1 - noise)
            # Half steps keep two rival sets of peaks from taking turns.
            shares += (odds / totals[peaks] - shares) / (2 if turn else 1)
            if turn > 1:
                is_noise = (1 - np.bincount(peaks, shares, self._count)) * (self._rivals > 0)
                sums, counts = (np.bincount(self._classes, x) for x in (is_noise, self._rivals > 0))
                noise = np.clip(sums / np.maximum(counts, 1), LEAST_NOISE, 0.9)[self._classes]
        return shares, noise / (1 - noise)

    def features(self, shares: Floats) -> dict[str, Floats]:
        """Each kind of evidence for each candidate, given how the peaks are shared out now."""
        ends = self.candidates.ends
        count = len(self._resonances.ppm)
        shares = shares * (shares > NEGLIGIBLE)
        seen = _symmetric(ends, shares, count)
        same = np.log1p(3 * np.maximum(seen[ends[:, 0], ends[:, 1]] - shares, 0))
        close = csr_array(seen.minimum(1).maximum(self._bonded))
        close = close - diags_array(close.diagonal())
        third = np.log1p(2 * (close @ close)[ends[:, 0], ends[:, 1]])

        size = int(self._resonances.residues.max()) + 1
        (i, j) = self._residues.T
        contacts = _symmetric(self._residues, shares * self._apart, size)
        others = np.maximum(contacts[i, j] - np.bincount(self._in_peak, shares)[self._in_peak], 0)
        offsets = [k for k in range(-NEARBY, NEARBY + 1) if abs(k) < size]
        band = diags_array([1.0] * len(offsets), offsets=offsets, shape=(size, size))
        capped = csr_array(_symmetric(self._residues, shares * self._is_far, size).minimum(2))
        around = csr_array(band @ capped @ band - capped)[i, j]
        return self._fixed | {
            "same pair": same,
            "same pair, apart": same * self._apart,
            "third protons": third,
            "third protons, apart": third * self._apart,
            "same residues": np.log1p(2 * others) * self._apart,
            "nearby residues": np.log1p(np.maximum(around, 0)) * self._is_far,
        }


def _symmetric(pairs: Ints, values: Floats, size: int) -> "csr_array[np.float64]":
    rows = np.flatnonzero(values)
    matrix = csr_array((values[rows], pairs[rows].T), (size, size))
    return csr_array(matrix + matrix.T)
