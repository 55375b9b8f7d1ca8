"""For each peak, the pairs of resonances that its position allows."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.assignment.axes import (
    HEAVY_TOLERANCE,
    PROTON_TOLERANCE,
    Side,
    near,
    sides_of,
    why_not_noesy,
)
from molgeom.assignment.resonances import Resonances
from molgeom.core.spectra import PeakList

DIAGONAL = 0.03  # ppm
NEAR_BONDS = 5  # Protons so few bonds apart nearly always give a peak, and show how an axis lies.
FINEST = 0.1  # of the tolerance; no list is taken to be more exact
UNKNOWN_CARRIER = 0.05  # the fit of a carbon or nitrogen that has no shift, where chance has 1
WATER, WATER_EXCESS = (4.55, 4.95), 4.0  # ppm, and how much fuller its streak is than other lines
# A list is no NOESY if this share of so many peaks or more can lie within one residue.
MOST_WITHIN_RESIDUE = 0.93
FEWEST_TO_TELL = 50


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
    count = len(peaks.ids)
    nothing = Candidates(np.empty(0, np.int64), np.empty((0, 2), np.int64), np.empty(0))
    unused = MatchedList(peaks, None, nothing, [Reason.NOT_NOESY] * count, "")
    reason = why_not_noesy(peaks)
    if reason:
        return replace(unused, note=f"{peaks.name}: not used, as {reason}")
    sides = _with_offsets(peaks, resonances, sides_of(peaks, resonances))
    found, deviations = _candidates(peaks, resonances, sides)

    reasons = np.full(count, Reason.NO_SHIFTS, dtype=object)
    reasons[found.peaks] = Reason.USED
    if np.nan_to_num(peaks.intensities).any():
        reasons[np.nan_to_num(peaks.intensities) == 0] = Reason.NO_INTENSITY
    reasons[found.peaks[found.ends[:, 0] == found.ends[:, 1]]] = Reason.DIAGONAL
    if sides[0].proton is not None and sides[1].proton is not None and sides[1].carrier is None:
        bonded, free = (peaks.positions[:, side.proton] + side.proton_offset for side in sides)
        reasons[_on_water(free)] = Reason.WATER
        reasons[np.abs(bonded - free) < DIAGONAL] = Reason.DIAGONAL
    kept = (reasons == Reason.USED)[found.peaks]
    found = found.only(kept)
    deviations = deviations[kept]

    within = np.unique(found.peaks[np.ptp(resonances.residues[found.ends], axis=1) == 0])
    if len(within) > max(MOST_WITHIN_RESIDUE * np.sum(reasons == Reason.USED), FEWEST_TO_TELL):
        return replace(
            unused, note=f"{peaks.name}: not used, as its peaks lie within residues, like a TOCSY's"
        )
    found = found._replace(fits=_fits(deviations, _are_near(found, resonances)))
    offsets = [
        f"; dimension {side.proton + 1} is offset by {side.proton_offset:+.2f} ppm"
        for side in sides
        if side.proton is not None and abs(side.proton_offset) >= 0.01
    ]
    note = f"{peaks.name}: {'; '.join(side.described() for side in sides)}{''.join(offsets)}"
    return MatchedList(peaks, sides, found, reasons.tolist(), note)


def _candidates(
    peaks: PeakList, resonances: Resonances, sides: tuple[Side, Side], widening: float = 1.0
) -> tuple[Candidates, Floats]:
    """Also their (c, 4) deviations for each side's proton and carrier, over the tolerances."""
    (rows, ones, first), (other_rows, others, second) = (
        _matches(peaks, resonances, side, widening if side.carrier is None else 1.0)
        for side in sides
    )
    left, right = near(rows.astype(float), other_rows.astype(float), 0.5)
    found = Candidates(
        rows[left], np.column_stack([ones[left], others[right]]), np.zeros(len(left))
    )
    return found, np.hstack([first[left], second[right]])


def _matches(
    peaks: PeakList, resonances: Resonances, side: Side, widening: float
) -> tuple[Ints, Ints, Floats]:
    """Peaks, resonances and deviations. NaN marks an axis that is missing, and inf a shift."""
    positions = peaks.positions
    if side.proton is None:
        rows, own = near(positions[:, side.carrier], resonances.carrier_ppm, HEAVY_TOLERANCE)
        proton = np.full(len(rows), np.nan)
    else:
        ppm = positions[:, side.proton] + side.proton_offset
        rows, own = near(ppm, resonances.ppm, widening * PROTON_TOLERANCE)
        proton = (ppm[rows] - resonances.ppm[own]) / PROTON_TOLERANCE
    if side.carrier is None:
        return rows, own, np.column_stack([proton, np.full(len(rows), np.nan)])
    heavy = np.full(len(rows), np.inf)
    kept = np.zeros(len(rows), dtype=bool)
    for element, slope, offset in side.readings:
        gaps = (
            slope * positions[rows, side.carrier] + offset - resonances.carrier_ppm[own]
        ) / HEAVY_TOLERANCE
        fitting = (resonances.elements[own] == element) & ~(np.abs(gaps) > 1)
        heavy = np.where(fitting & np.isfinite(gaps), gaps, heavy)
        kept = kept | fitting
    return rows[kept], own[kept], np.column_stack([proton, heavy])[kept]


def _with_offsets(
    peaks: PeakList, resonances: Resonances, sides: tuple[Side, Side]
) -> tuple[Side, Side]:
    """Each proton axis is moved to where the most peaks fall on near neighbours in the bonds."""
    widening = 3.0 if sides[0].carrier is None else 6.0
    found, deviations = _candidates(peaks, resonances, sides, widening)
    deviations = deviations[_are_near(found, resonances)][:, ::2]
    columns = [k for k, side in enumerate(sides) if side.proton is not None]
    if len(deviations) < FEWEST_TO_TELL / 5:
        return sides
    points = deviations[:, columns]
    trials = points[:: len(points) // 300 + 1]
    centre = max(trials, key=lambda trial: np.sum(np.abs(points - trial).max(axis=1) < 0.25))
    moves = np.zeros(2)
    moves[columns] = np.median(points[np.abs(points - centre).max(axis=1) < 0.5], axis=0)
    one, other = (
        side._replace(proton_offset=side.proton_offset - PROTON_TOLERANCE * move)
        for side, move in zip(sides, moves.tolist(), strict=True)
    )
    return one, other


def _are_near(found: Candidates, resonances: Resonances) -> Mask:
    if not len(found.peaks):
        return np.zeros(0, dtype=bool)
    bonds = resonances.bonds[found.ends[:, 0], found.ends[:, 1]]
    return np.asarray((bonds > 0) & (bonds <= NEAR_BONDS) & (found.ends[:, 0] != found.ends[:, 1]))


def _fits(deviations: Floats, is_near: Mask) -> Floats:
    """By Student's distribution, as wide in each dimension as the near neighbours show it to be."""
    fits = np.zeros(len(deviations))
    for column in deviations.T:
        sample = np.abs(column[is_near & np.isfinite(column)])
        width = max(1.3 * float(np.median(sample)), FINEST) if len(sample) > 10 else 0.3
        fit = np.log(0.735 / width) - 2 * np.log1p(
            (np.nan_to_num(column, posinf=0) / width) ** 2 / 3
        )
        fits += np.select([np.isnan(column), np.isinf(column)], [0, np.log(UNKNOWN_CARRIER)], fit)
    return fits


def _on_water(ppm: Floats) -> Mask:
    lines = np.round(ppm / PROTON_TOLERANCE).astype(np.int64)
    values, counts = np.unique(lines, return_counts=True)
    is_wet = (values * PROTON_TOLERANCE > WATER[0]) & (values * PROTON_TOLERANCE < WATER[1])
    usual = max(float(np.quantile(counts, 0.9)), 5.0)
    return np.isin(lines, values[is_wet & (counts > WATER_EXCESS * usual)])
