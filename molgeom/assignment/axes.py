"""What each dimension of a peak list is, found from the peaks and the shifts alone.

Headers are often incomplete or wrong. The range of an axis shows whether it is of protons. Which
proton a carbon or nitrogen is bonded to, and how its axis is offset, folded or scaled, is whatever
puts the most peaks on a known pair of shifts.
"""

import re
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from molgeom.arrays import Floats, Ints
from molgeom.assignment.resonances import Resonances
from molgeom.core.spectra import PeakList

PROTON_TOLERANCE = 0.04  # ppm by which a peak may miss the shift of its proton
HEAVY_TOLERANCE = 0.5  # ppm by which it may miss that of a carbon or nitrogen
HIGHEST_PROTON = 11.0  # ppm, for the median of an axis
STRIP_WIDTHS = np.array([0.02, 0.3])  # ppm; peaks so close in the bonded dimensions are one strip

# What is tried for an axis: offsets of a proton in ppm, the smallest first, and factors on another.
PROTON_OFFSETS = np.array(sorted(np.arange(-0.3, 0.301, 0.02), key=abs))
SCALES = np.geomspace(0.3, 3.3, 240)
POOR_MATCH = 0.3  # of the strips; with fewer, the scale of the axis is in doubt

# The histogram of the offsets of a carbon or nitrogen axis.
OFFSET_BIN = 0.1  # ppm
LARGEST_OFFSET = 400.0  # ppm
NARROWEST_WINDOW = 8.0  # ppm; no spectrum is folded by less

# A further reading of an axis must explain so many strips, and so many deviations beyond chance.
FEWEST_STRIPS = 3.0
SIGNIFICANT_DEVIATIONS = 4.0
MOST_READINGS = 5

_NOT_NOESY = re.compile(r"tocsy|cosy|hsqc|hmqc|hnc|cbca|hcch|onebond|j-?coupling", re.IGNORECASE)


class Reading(NamedTuple):
    """A shift is slope × position + offset, on an atom of this element."""

    element: str
    slope: float
    offset: float


class Side(NamedTuple):
    """One of the two protons of a peak.

    Attributes:
        proton: Its column, or None if the list has only that of its carrier.
        carrier: The column of the carbon or nitrogen that it is bonded to, or None.
        proton_offset: What to add to a position in the proton's column, in ppm.
        readings: The ways to read the carrier's column. A folded axis has several.
    """

    proton: int | None
    carrier: int | None = None
    proton_offset: float = 0.0
    readings: tuple[Reading, ...] = ()

    def described(self) -> str:
        parts = []
        if self.proton is not None:
            parts.append(f"dimension {self.proton + 1} is a proton")
        if self.carrier is not None:
            article = "a" if self.proton is None else "its"
            readings = _readings_described(self.readings)
            parts.append(f"dimension {self.carrier + 1} is {article} {readings}")
        return " and ".join(parts)


def _readings_described(readings: tuple[Reading, ...]) -> str:
    main, *others = readings
    text = main.element
    if main.slope != 1:
        text += f", scaled by {main.slope:.3g}"
    if abs(main.offset) >= OFFSET_BIN:
        text += f", offset by {main.offset:+.1f} ppm"
    for other in others:
        if other.element != main.element:
            text += f", or {other.element}"
        elif other.slope < 0:
            text += ", or mirrored"
        else:
            text += f", or folded by {other.offset - main.offset:+.1f} ppm"
    return text


class _SideFit(NamedTuple):
    share: float  # of the strips, which the side explains
    side: Side


class _ReadingFit(NamedTuple):
    gain: float  # how many more strips the reading explains than chance would
    chance: float  # how many chance would explain
    reading: Reading


def why_not_noesy(peaks: PeakList) -> str:
    """Why a list is no NOESY, as far as its name and its axes show; else ""."""
    is_called_noesy = re.search("[nr]oe|through.space", peaks.experiment, re.IGNORECASE)
    other_name = _NOT_NOESY.search(peaks.experiment)
    if other_name and not is_called_noesy:
        return f"it is no NOESY, but says {other_name[0]}"
    protons = len(_proton_columns(peaks))
    dims = peaks.positions.shape[1]
    if protons == 2 and dims <= 4:
        return ""
    if protons == 1 and dims == 3 and is_called_noesy:
        return ""
    return f"it is no NOESY, with protons in {protons} of its {dims} dimensions"


def sides_of(peaks: PeakList, resonances: Resonances) -> tuple[Side, Side]:
    """The two sides of the peaks of a NOESY. One that has both its columns comes first."""
    protons = _proton_columns(peaks)
    heavy = [k for k in range(peaks.positions.shape[1]) if k not in protons]
    if not heavy:
        return Side(protons[0]), Side(protons[1])

    strips = {pair: _Strips(peaks, resonances, *pair) for pair in product(protons, heavy)}
    fits = {pair: strips[pair].best_side(slope=1.0) for pair in strips}
    if max(fit.share for fit in fits.values()) < POOR_MATCH:
        scaled = {pair: strips[pair].best_side(strips[pair].best_scale()) for pair in strips}
        if max(fit.share for fit in scaled.values()) > 1.5 * POOR_MATCH:
            fits = scaled

    if len(protons) == len(heavy):
        pairings = [list(zip(protons, order, strict=True)) for order in permutations(heavy)]
        first, second = max(pairings, key=lambda pairs: sum(fits[pair].share for pair in pairs))
        return fits[first].side, fits[second].side
    bonded = max(fits, key=lambda pair: fits[pair].share)
    [remaining] = {*protons, *heavy} - set(bonded)
    if remaining in protons:
        return fits[bonded].side, Side(remaining)
    element = "N" if np.median(peaks.positions[:, remaining]) > 100 else "C"
    return fits[bonded].side, Side(None, remaining, readings=(Reading(element, 1.0, 0.0),))


def matches_within(values: Floats, known: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """The indices of each value and known one within the tolerance, in the order of the values."""
    order = np.argsort(known)
    ascending = known[order]
    firsts = np.searchsorted(ascending, values - tolerance)
    ends = np.searchsorted(ascending, values + tolerance)
    rows = np.repeat(np.arange(len(values)), ends - firsts)
    rank_in_row = np.arange(len(rows)) - np.searchsorted(rows, rows)
    return rows, order[firsts[rows] + rank_in_row]


def _proton_columns(peaks: PeakList) -> list[int]:
    return np.flatnonzero(np.median(peaks.positions, axis=0) < HIGHEST_PROTON).tolist()


class _Strips:
    """The distinct positions in two columns, taken to be those of a proton and its carrier.

    A match is a strip with a resonance whose proton fits it. Matches are given as two arrays.
    """

    def __init__(self, peaks: PeakList, resonances: Resonances, proton: int, carrier: int) -> None:
        self._resonances = resonances
        self._proton = proton
        self._carrier = carrier
        points = peaks.positions[:, [proton, carrier]]
        cells = (points / STRIP_WIDTHS).round()
        _, firsts, sizes = np.unique(cells, axis=0, return_index=True, return_counts=True)
        self._proton_ppm, self._carrier_ppm = points[firsts].T
        self._weights = np.minimum(sizes, 3) / 3  # A lone peak may be noise.

    def best_scale(self) -> float:
        strips, matched = self._matches(0.0)
        return self._best_reading(strips, matched, SCALES.tolist(), []).reading.slope

    def best_side(self, slope: float) -> _SideFit:
        """The offset of the proton and the readings of the carrier that explain the most strips."""
        trials = {}
        for offset in PROTON_OFFSETS:
            strips, matched = self._matches(offset)
            trials[offset] = self._best_reading(strips, matched, [slope], [])
        offset = max(trials, key=lambda offset: trials[offset].gain * (1 - abs(offset)))
        total = trials[offset].gain
        readings = [trials[offset].reading]

        # Strips that are left over may be of the other element, or folded in from another window.
        strips, matched = self._matches(offset)
        while len(readings) < MOST_READINGS:
            is_left = ~np.isin(strips, self._explained(strips, matched, readings[-1]))
            strips = strips[is_left]
            matched = matched[is_left]
            gain, chance, reading = self._best_reading(strips, matched, [slope, -slope], readings)
            if gain < max(FEWEST_STRIPS, SIGNIFICANT_DEVIATIONS * np.sqrt(chance + 0.3)):
                break
            total += gain
            readings.append(reading)

        # Of several windows, the one that needs no shift is the spectrum's own.
        if slope == 1:
            readings.sort(key=lambda reading: abs(reading.offset))
        readings.sort(key=lambda reading: reading.slope < 0)
        side = Side(self._proton, self._carrier, float(offset), tuple(readings))
        return _SideFit(total / self._weights.sum(), side)

    def _matches(self, proton_offset: float) -> tuple[Ints, Ints]:
        """Only with the resonances whose carriers have a shift."""
        usable = np.flatnonzero(np.isfinite(self._resonances.carrier_ppm))
        strips, matched = matches_within(
            self._proton_ppm + proton_offset, self._resonances.ppm[usable], PROTON_TOLERANCE / 2
        )
        return strips, usable[matched]

    def _needed_offsets(self, strips: Ints, matched: Ints, slope: float) -> Floats:
        """For each match, the offset of a reading under which its carrier would fit too."""
        return np.asarray(self._resonances.carrier_ppm[matched] - slope * self._carrier_ppm[strips])

    def _explained(self, strips: Ints, matched: Ints, reading: Reading) -> Ints:
        """The strips of those matches whose carriers fit under a reading."""
        errors = self._needed_offsets(strips, matched, reading.slope) - reading.offset
        of_element = self._resonances.elements[matched] == reading.element
        return np.asarray(strips[(np.abs(errors) < HEAVY_TOLERANCE) & of_element])

    def _best_reading(
        self, strips: Ints, matched: Ints, slopes: list[float], taken: list[Reading]
    ) -> _ReadingFit:
        """With any of these slopes, and in another window than the readings that are `taken`."""
        fits = []
        for element, slope in product("CN", slopes):
            of_element = self._resonances.elements[matched] == element
            voters = strips[of_element]
            offsets = self._needed_offsets(voters, matched[of_element], slope)
            shunned = [r.offset for r in taken if (r.element, r.slope) == (element, slope)]
            count, chance, offset = _commonest(offsets, voters, self._weights, shunned)
            fits.append(_ReadingFit(count - chance, chance, Reading(element, slope, offset)))
        return max(fits)


def _commonest(
    offsets: Floats, strips: Ints, weights: Floats, shunned: list[float]
) -> tuple[float, float, float]:
    """How many strips vote for the commonest offset, how many would by chance, and that offset.

    Each of the `offsets` is a vote by one of the `strips`. Those near the `shunned` cannot win.
    """
    if not len(offsets):
        return 0.0, 0.0, 0.0
    size = round(2 * LARGEST_OFFSET / OFFSET_BIN)
    bins = np.clip(np.round((offsets + LARGEST_OFFSET) / OFFSET_BIN), 0, size - 1).astype(np.int64)
    margin = 50  # empty bins at both ends, for the filters
    first = max(bins.min() - margin, 0)
    # Two protons of a methylene would let one strip vote twice.
    _, once = np.unique(strips * size + bins // 3, return_index=True)
    votes = np.bincount(bins[once] - first, weights[strips[once]], bins.max() - first + margin)

    # The blur is scaled so that one vote has a height of 1. A running median gives the background.
    blur = 1.5  # bins
    counts = gaussian_filter1d(votes, blur) * blur * np.sqrt(2 * np.pi)
    chances = np.repeat(median_filter(counts[::4], 11), 4)[: len(counts)]

    centres = (first + np.arange(len(counts))) * OFFSET_BIN - LARGEST_OFFSET
    allowed = np.abs(centres[:, None] - shunned).min(axis=1, initial=np.inf) > NARROWEST_WINDOW
    best = int(np.argmax((counts - chances) * allowed))
    count = float(counts[best]) if allowed[best] else 0.0
    return count, float(chances[best]), float(centres[best])
