"""The energy of NOE distances, with sums of r⁻⁶ and stereo partners that may change places."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.jit import kernel
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.dihedrals import Dihedral, Dihedrals

# Beyond this violation, in Å, the energy grows only linearly, so that one wrong distance cannot
# tear the rest apart.
LINEAR_FROM = 2.5
LEAST_SWAP_GAIN = 0.02  # Å²; partners that fit equally well stay as they were assigned
STEPS_PER_SWAP = 150
DIHEDRAL_WEIGHT = 10.0  # Å² for each radian², so that 18° count like 1 Å
SWAP_ROUNDS = 3  # one swap can make another worthwhile
_ALL_ROWS = np.empty(0, dtype=np.int64)


class Distance(NamedTuple):
    """Limits, in Å, on (Σ r⁻⁶)^(−1/6) over pairs of points. Each is a centroid of atoms."""

    pairs: Sequence[tuple[tuple[int, ...], tuple[int, ...]]]
    lower: float
    upper: float
    weight: float = 1.0


class _Swap(NamedTuple):
    atoms: Ints
    partners: Ints
    rows: Ints  # the distances that involve any of them
    in_dihedral: bool


class Distances(Term):
    """The squared violation of each distance.

    Attributes:
        stand_ins: (n,) for each atom, the one that takes its distances: itself, or its partner.
    """

    def __init__(
        self,
        distances: Sequence[Distance],
        n: int,
        stereo_groups: Sequence[Ints] = (),
        dihedrals: Sequence[Dihedral] = (),
    ) -> None:
        """Each of the `stereo_groups` has (k, 2) of the n atoms, which change places together.

        The atoms of `dihedrals` change places along with them, and their energy is added.
        """
        self._dihedrals = Dihedrals(dihedrals) if dihedrals else None
        points = [point for distance in distances for pair in distance.pairs for point in pair]
        # The centroids of several atoms are numbered after the atoms themselves.
        centroids = {p: n + k for k, p in enumerate(sorted({p for p in points if len(p) > 1}))}
        members = [(number, atom) for point, number in centroids.items() for atom in point]
        ends = [centroids.get(point, point[0]) for point in points]
        self._tables = (
            np.array(members, dtype=np.int64).reshape(-1, 2),
            np.array([1 / len(point) for point in centroids for _ in point]),
            n + len(centroids),
            np.array(ends, dtype=np.uint32).reshape(-1, 2),
            np.cumsum([0, *(len(distance.pairs) for distance in distances)]),
            np.array([(d.lower, d.upper, d.weight) for d in distances], dtype=float).reshape(-1, 3),
        )
        self._count = len(distances)
        self._swaps = _swaps_that_matter(distances, n, stereo_groups, dihedrals)
        self.stand_ins = np.arange(n)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> float:
        energy = self._evaluate(coords, gradient, weight, np.empty(self._count))
        return energy + self._dihedral_energy(coords, gradient, weight)

    def _dihedral_energy(self, coords: Floats, gradient: Floats, weight: float) -> float:
        if not self._dihedrals:
            return 0.0
        slopes = np.zeros_like(coords)
        energy = self._dihedrals.add_gradient(
            coords[self.stand_ins], slopes, DIHEDRAL_WEIGHT * weight
        )
        gradient[self.stand_ins] += slopes
        return energy

    def update(self, coords: Floats, step: int) -> None:
        # Not at step 0, when the conformation may still be far from all that the data say.
        if step % STEPS_PER_SWAP == STEPS_PER_SWAP // 2:
            self._swap_partners(coords)

    def violations(self, coords: Floats) -> Floats:
        """By how much each distance is broken, in Å, with the best choice of stereo partners."""
        violations = np.empty(self._count)
        self.assigned(coords)._evaluate(coords, np.zeros_like(coords), 1.0, violations)
        return np.abs(violations)

    def assigned(self, coords: Floats) -> "Distances":
        """A copy whose `stand_ins` are the best choice for these coordinates."""
        trial = copy(self)
        for _ in range(SWAP_ROUNDS):
            trial._swap_partners(coords)
        return trial

    def _swap_partners(self, coords: Floats) -> None:
        """Let each group of stereo partners change places if that fits better."""
        self.stand_ins = self.stand_ins.copy()
        unused, violations = np.zeros_like(coords), np.empty(self._count)
        self._evaluate(coords, unused, 1.0, violations)
        energies = np.square(violations)

        def energy(swap: _Swap) -> float:
            own = (
                self._evaluate(coords, unused, 1.0, violations, swap.rows)
                if len(swap.rows)
                else 0.0
            )
            return own + (self._dihedral_energy(coords, unused, 1.0) if swap.in_dihedral else 0.0)

        for swap in self._swaps:
            if swap.in_dihedral or energies[swap.rows].sum() > LEAST_SWAP_GAIN:
                before, kept = energy(swap), self.stand_ins[swap.atoms]
                self.stand_ins[swap.atoms] = self.stand_ins[swap.partners]
                if energy(swap) > before - LEAST_SWAP_GAIN:
                    self.stand_ins[swap.atoms] = kept

    def _evaluate(
        self,
        coords: Floats,
        gradient: Floats,
        weight: float,
        violations: Floats,
        rows: Ints = _ALL_ROWS,
    ) -> float:
        return _energy(coords, self.stand_ins, *self._tables, rows, weight, violations, gradient)


def _swaps_that_matter(
    distances: Sequence[Distance],
    n: int,
    stereo_groups: Sequence[Ints],
    dihedrals: Sequence[Dihedral],
) -> list[_Swap]:
    mentions: list[set[int]] = [set() for _ in range(n)]
    for row, distance in enumerate(distances):
        for atom in {atom for pair in distance.pairs for point in pair for atom in point}:
            mentions[atom].add(row)
    turning = {atom for dihedral in dihedrals for atoms, *_ in dihedral.windows for atom in atoms}
    swaps = []
    for group in stereo_groups:
        atoms = group.ravel()
        rows = np.array(sorted(set().union(*(mentions[atom] for atom in atoms))), dtype=np.int64)
        swaps.append(
            _Swap(atoms, group[:, ::-1].ravel(), rows, not turning.isdisjoint(atoms.tolist()))
        )
    return [swap for swap in swaps if len(swap.rows) or swap.in_dihedral]


@kernel
def _energy(
    coords: Floats,
    stand_ins: Ints,
    members: Ints,
    shares: Floats,
    point_count: int,
    pairs: Ints,
    starts: Ints,
    limits: Floats,
    rows: Ints,
    weight: float,
    violations: Floats,
    gradient: Floats,
) -> float:
    """Over the given `rows`, or over all if none is given.

    Each row of `members` has a centroid and one of its atoms. The pairs of distance r run from
    `starts[r]` up to `starts[r + 1]`, and `limits[r]` has its lower and upper limit and its weight.
    """
    points, slopes = np.zeros((point_count, 3)), np.zeros((point_count, 3))
    for atom in range(len(coords)):
        for axis in range(3):
            points[atom, axis] = coords[stand_ins[atom], axis]
    for k in range(len(shares)):
        for axis in range(3):
            points[members[k, 0], axis] += shares[k] * points[members[k, 1], axis]

    total = 0.0
    for turn in range(len(rows) or len(limits)):
        row, summed = rows[turn] if len(rows) else turn, 0.0
        for pair in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            i, j, squared = pairs[pair, 0], pairs[pair, 1], 1e-6  # never zero
            for axis in range(3):
                squared += (points[i, axis] - points[j, axis]) * (points[i, axis] - points[j, axis])
            summed += 1 / (squared * squared * squared)
        lower, upper, violations[row] = limits[row, 0], limits[row, 1], 0.0
        if summed * lower**6 <= 1 <= summed * upper**6:  # spares most distances the root
            continue
        distance = summed ** (-1 / 6)
        excess = violations[row] = distance - min(max(distance, lower), upper)
        capped = min(max(excess, -LINEAR_FROM), LINEAR_FROM)
        total += weight * limits[row, 2] * capped * (2 * excess - capped)
        # The summed distance d changes with one pair's vector r by (d / Σ r⁻⁶) r / |r|⁸.
        pull = 2 * weight * limits[row, 2] * capped * distance / summed
        for pair in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            i, j, squared = pairs[pair, 0], pairs[pair, 1], 1e-6
            for axis in range(3):
                squared += (points[i, axis] - points[j, axis]) * (points[i, axis] - points[j, axis])
            factor = pull / squared**4
            for axis in range(3):
                slopes[i, axis] += factor * (points[i, axis] - points[j, axis])
                slopes[j, axis] -= factor * (points[i, axis] - points[j, axis])

    for k in range(len(shares)):
        for axis in range(3):
            slopes[members[k, 1], axis] += shares[k] * slopes[members[k, 0], axis]
    for atom in range(len(coords)):
        for axis in range(3):
            gradient[stand_ins[atom], axis] += slopes[atom, axis]
    return total
