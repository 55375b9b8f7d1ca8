"""For each peak, the pairs of resonances that its position allows."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from molgeom.arrays import Floats, Ints, Mask
from molgeom.assignment.axes import (
    HEAVY_TOLERANCE,
    PROTON_TOLERANCE,
    Side,
    matches_within,
    sides_of,
    why_not_noesy,
)
from molgeom.assignment.resonances import Resonances
from molgeom.core.spectra import PeakList

DIAGONAL_WIDTH = 0.03  # ppm; a peak whose two protons are closer lies on the diagonal
WATER_RANGE = (4.55, 4.95)  # ppm, within which the line of water may lie
WATER_EXCESS = 4.0  # how many times as many peaks its streak has as other full lines

NEAR_BONDS = 5  # Protons so few bonds apart nearly always give a peak, and show how an axis lies.
FEWEST_FOR_OFFSET = 10  # candidates between such protons
NARROWEST_SCATTER = 0.1  # of the tolerance; no list is taken to be more exact
UNKNOWN_CARRIER_FIT = 0.05  # of a carbon or nitrogen that has no shift, where chance has 1

# A list is no NOESY if more than this share of its peaks, and this many, can lie within a residue.
MOST_WITHIN_RESIDUE = 0.93
FEWEST_TO_TELL_TOCSY = 50


class Reason(StrEnum):
    """Why a peak gives no restraint."""

    USED = ""
    NOT_NOESY = "its list is no NOESY"
    DIAGONAL = "on the diagonal"
    WATER = "on the water line"
    NO_INTENSITY = "no intensity"
    NO_SHIFTS = "no shifts match"
    UNSUPPORTED = "no other peak supports it"
    TOO_FAR = "too far apart in the models"


class Candidates(NamedTuple):
    """A row for each possible assignment, in the order of the peaks.

    Attributes:
        peaks: (c,) the peak of each.
        ends: (c, 2) its two resonances.
        fits: (c,) the logarithm of how much better the shifts fit than they would by chance.
    """

    peaks: Ints
    ends: Ints
    fits: Floats

    def only(self, rows: Mask | Ints) -> "Candidates":
        return Candidates(self.peaks[rows], self.ends[rows], self.fits[rows])


@dataclass(frozen=True, eq=False)
class MatchedList:
    """A list with its sides, which are None if it is not used, and the reason for each peak."""

    peaks: PeakList
    sides: tuple[Side, Side] | None
    candidates: Candidates
    reasons: list[Reason]
    note: str


def match_list(peaks: PeakList, resonances: Resonances) -> MatchedList:
    """Find what the axes of a list are, and the candidates of each peak."""
    cause = why_not_noesy(peaks)
    if cause:
        return _unused(peaks, cause)
    sides = _with_offsets(peaks, resonances, sides_of(peaks, resonances))
    candidates, deviations = _candidates(peaks, resonances, sides)
    reasons = _reasons(peaks, sides, candidates)
    is_used = reasons == Reason.USED
    kept = is_used[candidates.peaks]
    candidates = candidates.only(kept)
    deviations = deviations[kept]

    in_one_residue = np.ptp(resonances.residues[candidates.ends], axis=1) == 0
    within_residue = len(np.unique(candidates.peaks[in_one_residue]))
    if within_residue > max(MOST_WITHIN_RESIDUE * is_used.sum(), FEWEST_TO_TELL_TOCSY):
        return _unused(peaks, "its peaks lie within residues, like a TOCSY's")
    candidates = candidates._replace(fits=_fits(deviations, _are_near(candidates, resonances)))

    parts = [side.described() for side in sides]
    for side in sides:
        if side.proton is not None and abs(side.proton_offset) >= 0.01:
            parts.append(f"dimension {side.proton + 1} is offset by {side.proton_offset:+.2f} ppm")
    note = f"{peaks.name}: {'; '.join(parts)}"
    return MatchedList(peaks, sides, candidates, reasons.tolist(), note)


def _unused(peaks: PeakList, cause: str) -> MatchedList:
    nothing = Candidates(np.empty(0, np.int64), np.empty((0, 2), np.int64), np.empty(0))
    reasons = [Reason.NOT_NOESY] * len(peaks.ids)
    return MatchedList(peaks, None, nothing, reasons, f"{peaks.name}: not used, as {cause}")


def _reasons(
    peaks: PeakList, sides: tuple[Side, Side], candidates: Candidates
) -> NDArray[np.object_]:
    """The `Reason` of each peak. Where several apply, the last one here counts."""
    reasons = np.full(len(peaks.ids), Reason.NO_SHIFTS, dtype=object)
    reasons[candidates.peaks] = Reason.USED
    intensities = np.nan_to_num(peaks.intensities)
    if intensities.any():
        reasons[intensities == 0] = Reason.NO_INTENSITY
    has_equal_ends = candidates.ends[:, 0] == candidates.ends[:, 1]
    reasons[candidates.peaks[has_equal_ends]] = Reason.DIAGONAL

    bonded, free = sides
    if bonded.proton is not None and free.proton is not None and free.carrier is None:
        bonded_ppm = peaks.positions[:, bonded.proton] + bonded.proton_offset
        free_ppm = peaks.positions[:, free.proton] + free.proton_offset
        reasons[_on_water(free_ppm)] = Reason.WATER
        reasons[np.abs(bonded_ppm - free_ppm) < DIAGONAL_WIDTH] = Reason.DIAGONAL
    return reasons


def _candidates(
    peaks: PeakList, resonances: Resonances, sides: tuple[Side, Side], widening: float = 1.0
) -> tuple[Candidates, Floats]:
    """Each match of a peak's first side with each match of its second.

    Also returns their (c, 4) deviations, for each side's proton and carrier. The tolerance of a
    proton that has no carrier's column is multiplied by `widening`.
    """
    first = _matches(peaks, resonances, sides[0], widening)
    second = _matches(peaks, resonances, sides[1], widening)
    # The peaks are whole numbers, so this pairs the equal ones.
    left, right = matches_within(first.peaks.astype(float), second.peaks.astype(float), 0.5)
    ends = np.column_stack([first.resonances[left], second.resonances[right]])
    candidates = Candidates(first.peaks[left], ends, fits=np.zeros(len(left)))
    return candidates, np.hstack([first.deviations[left], second.deviations[right]])


class _Matches(NamedTuple):
    """A row for each resonance that fits one side of a peak.

    The two `deviations` are those of the proton and of its carrier, over their tolerances. NaN
    marks a column that the list lacks, and infinity a shift that is missing.
    """

    peaks: Ints
    resonances: Ints
    deviations: Floats


def _matches(peaks: PeakList, resonances: Resonances, side: Side, widening: float) -> _Matches:
    positions = peaks.positions
    if side.proton is None:
        ppm = positions[:, side.carrier]
        rows, matched = matches_within(ppm, resonances.carrier_ppm, HEAVY_TOLERANCE)
        of_proton = np.full(len(rows), np.nan)
    else:
        ppm = positions[:, side.proton] + side.proton_offset
        tolerance = widening * PROTON_TOLERANCE if side.carrier is None else PROTON_TOLERANCE
        rows, matched = matches_within(ppm, resonances.ppm, tolerance)
        of_proton = (ppm[rows] - resonances.ppm[matched]) / PROTON_TOLERANCE
    if side.carrier is None:
        return _Matches(rows, matched, np.column_stack([of_proton, np.full(len(rows), np.nan)]))

    of_carrier = np.full(len(rows), np.inf)
    kept = np.zeros(len(rows), dtype=bool)
    for element, slope, offset in side.readings:
        ppm = slope * positions[rows, side.carrier] + offset
        deviations = (ppm - resonances.carrier_ppm[matched]) / HEAVY_TOLERANCE
        is_off = np.abs(deviations) > 1  # which is false for a carrier without a shift
        fitting = (resonances.elements[matched] == element) & ~is_off
        of_carrier = np.where(fitting & np.isfinite(deviations), deviations, of_carrier)
        kept |= fitting
    return _Matches(rows[kept], matched[kept], np.column_stack([of_proton, of_carrier])[kept])


def _with_offsets(
    peaks: PeakList, resonances: Resonances, sides: tuple[Side, Side]
) -> tuple[Side, Side]:
    """Each proton axis is moved to where the most peaks fall on near neighbours in the bonds."""
    first, second = sides
    widening = 3.0 if first.carrier is None else 6.0
    candidates, deviations = _candidates(peaks, resonances, sides, widening)
    of_protons = deviations[_are_near(candidates, resonances)][:, ::2]
    if len(of_protons) < FEWEST_FOR_OFFSET:
        return sides
    columns = [k for k, side in enumerate(sides) if side.proton is not None]
    points = of_protons[:, columns]

    def within(radius: float, centre: Floats) -> Mask:
        return np.asarray(np.abs(points - centre).max(axis=1) < radius)

    sample = points[:: len(points) // 300 + 1]
    densest = max(sample, key=lambda centre: within(0.25, centre).sum())
    errors = np.zeros(2)
    errors[columns] = np.median(points[within(0.5, densest)], axis=0)
    first_error, second_error = (PROTON_TOLERANCE * errors).tolist()
    return (
        first._replace(proton_offset=first.proton_offset - first_error),
        second._replace(proton_offset=second.proton_offset - second_error),
    )


def _are_near(candidates: Candidates, resonances: Resonances) -> Mask:
    """Which candidates join two different resonances that are only a few bonds apart."""
    if not len(candidates.peaks):
        return np.zeros(0, dtype=bool)
    first, second = candidates.ends.T
    bonds = resonances.bonds[first, second]
    return np.asarray((bonds > 0) & (bonds <= NEAR_BONDS) & (first != second))


def _fits(deviations: Floats, is_near: Mask) -> Floats:
    """The logarithm of how much likelier each candidate's deviations are than by chance.

    A deviation x follows Student's distribution with three degrees of freedom, and one by chance is
    uniform from −1 to 1. Their ratio is (0.735 / w) / (1 + x² / 3w²)². The width w of each column
    is what the near neighbours show.
    """
    fits = np.zeros(len(deviations))
    for column in deviations.T:
        sample = np.abs(column[is_near & np.isfinite(column)])
        width = max(1.3 * float(np.median(sample)), NARROWEST_SCATTER) if len(sample) > 10 else 0.3
        scaled = np.nan_to_num(column, posinf=0) / width
        fit = np.log(0.735 / width) - 2 * np.log1p(scaled**2 / 3)
        fit[np.isnan(column)] = 0.0
        fit[np.isinf(column)] = np.log(UNKNOWN_CARRIER_FIT)
        fits += fit
    return fits


def _on_water(ppm: Floats) -> Mask:
    """Which positions lie on a line near the shift of water that has far too many peaks."""
    line_of_peak = np.round(ppm / PROTON_TOLERANCE).astype(np.int64)
    lines, counts = np.unique(line_of_peak, return_counts=True)
    line_ppm = lines * PROTON_TOLERANCE
    near_water = (line_ppm > WATER_RANGE[0]) & (line_ppm < WATER_RANGE[1])
    full_count = max(float(np.quantile(counts, 0.9)), 5.0)
    return np.isin(line_of_peak, lines[near_water & (counts > WATER_EXCESS * full_count)])
