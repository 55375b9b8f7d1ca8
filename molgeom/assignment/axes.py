"""What each dimension of a peak list is, found from the peaks and the shifts alone.

Headers are often incomplete or wrong. The range of an axis shows whether it is of protons. Which
proton a carbon or nitrogen is bonded to, and how its axis is offset, folded or scaled, is whatever
puts the most peaks on a known pair of shifts.
"""

import re
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from molgeom.arrays import Floats, Ints
from molgeom.assignment.resonances import Resonances
from molgeom.core.spectra import PeakList

PROTON_TOLERANCE, HEAVY_TOLERANCE = 0.04, 0.5  # ppm
HIGHEST_PROTON = 11.0  # ppm, for the median of an axis
PROTON_OFFSETS = np.array(sorted(np.arange(-0.3, 0.301, 0.02), key=abs))
STRIP = np.array([0.02, 0.3])  # ppm; peaks so close in the two bonded dimensions are one strip
BIN, REACH = 0.1, 400.0  # ppm, of the histogram of how far an axis is off
NARROWEST_WINDOW = 8.0  # ppm; no spectrum is folded by less
# A further reading of an axis must explain so many strips, and so many deviations beyond chance.
FEWEST_STRIPS = 3.0
SIGNIFICANT = 4.0
MOST_READINGS = 5
POOR_MATCH = 0.3  # of the strips; with fewer, the scale of the axis is in doubt
SCALES = np.geomspace(0.3, 3.3, 240)
_NOT_NOESY = re.compile(r"tocsy|cosy|hsqc|hmqc|hnc|cbca|hcch|onebond|j-?coupling", re.IGNORECASE)


class Reading(NamedTuple):
    """A shift is slope × position + offset, on an atom of this element."""

    element: str
    slope: float
    offset: float


class Side(NamedTuple):
    """One of the two protons of a peak: its column and that of its carrier, either of them None."""

    proton: int | None
    carrier: int | None = None
    proton_offset: float = 0.0
    readings: tuple[Reading, ...] = ()

    def described(self) -> str:
        parts = [] if self.proton is None else [f"dimension {self.proton + 1} is a proton"]
        if self.carrier is not None:
            (element, slope, offset), *others = self.readings
            text = f"dimension {self.carrier + 1} is {'its' if parts else 'a'} {element}"
            text += f", scaled by {slope:.3g}" * (slope != 1)
            text += f", offset by {offset:+.1f} ppm" * (abs(offset) >= BIN)
            for other in others:
                how = (
                    "mirrored" if other.slope < 0 else f"folded by {other.offset - offset:+.1f} ppm"
                )
                text += f", or {how}" if other.element == element else f", or {other.element}"
            parts.append(text)
        return " and ".join(parts)


def why_not_noesy(peaks: PeakList) -> str:
    """The reason, as far as the name and the axes give one; else ""."""
    said = peaks.experiment
    protons = len(_proton_columns(peaks))
    is_named = re.search("[nr]oe|through.space", said, re.IGNORECASE)
    if not is_named and (found := _NOT_NOESY.search(said)):
        return f"it is no NOESY, but says {found[0]}"
    dims = peaks.positions.shape[1]
    if (protons, dims) not in ((2, 2), (2, 3), (2, 4)) and not (
        is_named and (protons, dims) == (1, 3)
    ):
        return f"it is no NOESY, with protons in {protons} of its {dims} dimensions"
    return ""


def sides_of(peaks: PeakList, resonances: Resonances) -> tuple[Side, Side]:
    """The side that has both its columns comes first."""
    protons = _proton_columns(peaks)
    heavy = [k for k in range(peaks.positions.shape[1]) if k not in protons]
    if not heavy:
        return Side(protons[0]), Side(protons[1])
    bonded = {(p, h): _bonded(peaks, resonances, p, h, False) for p in protons for h in heavy}
    if max(share for share, _ in bonded.values()) < POOR_MATCH:
        scaled = {(p, h): _bonded(peaks, resonances, p, h, True) for p, h in bonded}
        if max(share for share, _ in scaled.values()) > 1.5 * POOR_MATCH:
            bonded = scaled
    if len(protons) == len(heavy):
        pairings = (list(zip(protons, order, strict=True)) for order in permutations(heavy))
        one, other = max(pairings, key=lambda pairs: sum(bonded[pair][0] for pair in pairs))
        return bonded[one][1], bonded[other][1]
    proton, carrier = max(bonded, key=lambda pair: bonded[pair][0])
    (left,) = {*protons, *heavy} - {proton, carrier}
    if left in protons:
        return bonded[proton, carrier][1], Side(left)
    element = "N" if np.median(peaks.positions[:, left]) > 100 else "C"
    return bonded[proton, carrier][1], Side(None, left, 0.0, (Reading(element, 1.0, 0.0),))


def near(values: Floats, known: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """All pairs of a value and a known one within the tolerance, in the order of the values."""
    order = np.argsort(known)
    first, end = (np.searchsorted(known[order], values + sign * tolerance) for sign in (-1, 1))
    rows = np.repeat(np.arange(len(values)), end - first)
    return rows, order[np.arange(len(rows)) - np.searchsorted(rows, rows) + first[rows]]


def _proton_columns(peaks: PeakList) -> list[int]:
    return np.flatnonzero(np.median(peaks.positions, axis=0) < HIGHEST_PROTON).tolist()


def _bonded(
    peaks: PeakList, resonances: Resonances, proton: int, carrier: int, any_scale: bool
) -> tuple[float, Side]:
    """The best side of these two columns, and the share of the strips that it explains."""
    points = peaks.positions[:, [proton, carrier]]
    _, first, sizes = np.unique(
        (points / STRIP).round(), axis=0, return_index=True, return_counts=True
    )
    strips, weights = points[first], np.minimum(sizes, 3) / 3  # a lone peak may be noise
    known = np.flatnonzero(np.isfinite(resonances.carrier_ppm))

    def matches(offset: float) -> tuple[Ints, Ints]:
        rows, own = near(strips[:, 0] + offset, resonances.ppm[known], PROTON_TOLERANCE / 2)
        return rows, known[own]

    def best_reading(
        rows: Ints, own: Ints, slopes: list[float], taken: list[Reading]
    ) -> tuple[float, float, Reading]:
        found = []
        for element, slope in ((element, slope) for element in "CN" for slope in slopes):
            ours = resonances.elements[own] == element
            gaps = resonances.carrier_ppm[own[ours]] - slope * strips[rows[ours], 1]
            shunned = [r.offset for r in taken if (r.element, r.slope) == (element, slope)]
            count, chance, gap = _commonest(gaps, rows[ours], weights, shunned)
            found.append((count - chance, chance, Reading(element, slope, gap)))
        return max(found)

    slope = best_reading(*matches(0.0), SCALES.tolist(), [])[2].slope if any_scale else 1.0
    trials = [(best_reading(*matches(offset), [slope], []), offset) for offset in PROTON_OFFSETS]
    (total, _, reading), offset = max(trials, key=lambda trial: trial[0][0] * (1 - abs(trial[1])))
    (rows, own) = matches(offset)
    readings = [reading]
    while len(readings) < MOST_READINGS:
        element, factor, shift = readings[-1]
        gaps = resonances.carrier_ppm[own] - factor * strips[rows, 1] - shift
        explained = rows[(np.abs(gaps) < HEAVY_TOLERANCE) & (resonances.elements[own] == element)]
        rows, own = (column[~np.isin(rows, explained)] for column in (rows, own))
        gain, chance, reading = best_reading(rows, own, [slope, -slope], readings)
        if gain < max(FEWEST_STRIPS, SIGNIFICANT * np.sqrt(chance + 0.3)):
            break
        total = total + gain
        readings = [*readings, reading]
    # Of several windows, the one that needs no shift is the spectrum's own.
    readings.sort(key=lambda one: (one.slope < 0, abs(one.offset) if slope == 1 else 0))
    return total / weights.sum(), Side(proton, carrier, float(offset), tuple(readings))


def _commonest(
    gaps: Floats, rows: Ints, weights: Floats, shunned: list[float]
) -> tuple[float, float, float]:
    """How many strips share the commonest gap, how many would by chance, and that gap."""
    size = round(2 * REACH / BIN)
    places = np.clip(np.round((gaps + REACH) / BIN), 0, size - 1).astype(np.int64)
    if not len(places):
        return 0.0, 0.0, 0.0
    first = max(places.min() - 50, 0)
    # Two protons of a methylene would let one strip vote twice.
    _, once = np.unique(rows * size + places // 3, return_index=True)
    votes = np.bincount(places[once] - first, weights[rows[once]], places.max() - first + 50)
    counts = gaussian_filter1d(votes, 1.5) * 1.5 * np.sqrt(2 * np.pi)
    chances = np.repeat(median_filter(counts[::4], 11), 4)[: len(counts)]
    offsets = (first + np.arange(len(counts))) * BIN - REACH
    allowed = np.abs(offsets[:, None] - shunned).min(axis=1, initial=np.inf) > NARROWEST_WINDOW
    best = int(np.argmax((counts - chances) * allowed))
    return float(counts[best] * allowed[best]), float(chances[best]), float(offsets[best])
