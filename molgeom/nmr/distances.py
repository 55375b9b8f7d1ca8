"""The energy of distance restraints, with sums of r⁻⁶ and stereo partners that may swap."""

import copy

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.nomenclature import stereo_partners
from molgeom.core.atoms import residue_runs
from molgeom.core.restraints import Restraints
from molgeom.graph.connectivity import members
from molgeom.jit import kernel

LINEAR_FROM = 2.5  # Å of violation, so that one wrong restraint cannot tear the rest
SWAP_GAIN = 0.02  # Å²


class Distances:
    """`stand_ins[a]` is the atom that takes the restraints of atom a."""

    def __init__(self, restraints: Restraints) -> None:
        listed, n = restraints.distances, len(restraints.atoms)
        centroids = sorted({p for r in listed for pair in r.pairs for p in pair if len(p) > 1})
        index = {point: n + k for k, point in enumerate(centroids)}
        ends = [index.get(point, point[0]) for r in listed for pair in r.pairs for point in pair]
        self._pairs = np.array(ends, dtype=np.uint32).reshape(-1, 2)
        self._starts = np.cumsum([0, *(len(r.pairs) for r in listed)])
        self._members = np.array(
            [(index[p], atom) for p in centroids for atom in p], dtype=np.int64
        ).reshape(-1, 2)
        self._shares = np.array([1 / len(point) for point in centroids for _ in point])
        self._limits = np.array([(r.lower, r.upper, r.weight) for r in listed]).reshape(-1, 3)
        self._size = n + len(centroids)
        self._swaps = _swaps_that_matter(restraints)
        self.stand_ins = np.arange(n)
        self.violations = np.zeros(len(listed))  # as of the last evaluation

    def copy(self) -> "Distances":
        """For another model, with its own choice of stereo partners."""
        twin = copy.copy(self)
        twin.stand_ins, twin.violations = self.stand_ins.copy(), self.violations.copy()
        return twin

    def add(
        self, coords: Floats, gradient: Floats, weight: float = 1.0, only: Ints | None = None
    ) -> float:
        """The energy, whose gradient is added."""
        return _energy(
            coords, self.stand_ins, self._members, self._shares, self._size, self._pairs,
            self._starts, self._limits, _EVERY if only is None else only, weight,
            self.violations, gradient,
        )  # fmt: skip

    def violations_in(self, models: Floats) -> Floats:
        """(models, restraints) in Å, each model with its best choice of stereo partners."""
        found = []
        for coords in models:
            own = self.copy()
            for _ in range(3):
                own.swap_partners(coords)
            own.add(coords, np.zeros_like(coords))
            found.append(own.violations)
        return np.abs(found)

    def swap_partners(self, coords: Floats) -> None:
        """Let each group of stereo partners change places if that fits better."""
        scratch = np.zeros_like(coords)
        self.add(coords, scratch)
        broken = np.square(self.violations)
        for atoms, partners, rows in self._swaps:
            if broken[rows].sum() > SWAP_GAIN:
                before, kept = self.add(coords, scratch, only=rows), self.stand_ins[atoms]
                self.stand_ins[atoms] = self.stand_ins[partners]
                if self.add(coords, scratch, only=rows) > before - SWAP_GAIN:
                    self.stand_ins[atoms] = kept


_EVERY = np.empty(0, dtype=np.int64)


def _swaps_that_matter(restraints: Restraints) -> list[tuple[Ints, Ints, Ints]]:
    """Atoms, their partners, and the restraints that name any of them."""
    atoms = restraints.atoms
    mentions: list[set[int]] = [set() for _ in range(len(atoms))]
    for row, restraint in enumerate(restraints.distances):
        for atom in {atom for pair in restraint.pairs for point in pair for atom in point}:
            mentions[atom].add(row)
    residue, swaps = residue_runs(atoms), []
    for own in members(residue, residue[-1] + 1):
        index = dict(zip(atoms.name[own].tolist(), own.tolist(), strict=True))
        for group in stereo_partners(str(atoms.residue_name[own[0]]), index):
            pairs = np.array([(index[a], index[b]) for a, b in group])
            if rows := sorted(set().union(*(mentions[atom] for atom in pairs.ravel()))):
                swaps.append((pairs.ravel(), pairs[:, ::-1].ravel(), np.array(rows)))
    return swaps


@kernel
def _energy(
    coords: Floats,
    stand_ins: Ints,
    centroids: Ints,
    shares: Floats,
    size: int,
    pairs: Ints,
    starts: Ints,
    limits: Floats,
    only: Ints,
    weight: float,
    violations: Floats,
    gradient: Floats,
) -> float:
    points, slopes = np.zeros((size, 3)), np.zeros((size, 3))
    for atom in range(len(coords)):
        for axis in range(3):
            points[atom, axis] = coords[stand_ins[atom], axis]
    for k in range(len(shares)):
        for axis in range(3):
            points[centroids[k, 0], axis] += shares[k] * points[centroids[k, 1], axis]

    total = 0.0
    for turn in range(len(only) or len(limits)):
        row, summed = only[turn] if len(only) else turn, 0.0
        for pair in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            i, j, squared = pairs[pair, 0], pairs[pair, 1], 1e-6
            for axis in range(3):
                squared += (points[i, axis] - points[j, axis]) * (points[i, axis] - points[j, axis])
            summed += 1 / (squared * squared * squared)
        lower, upper, violations[row] = limits[row, 0], limits[row, 1], 0.0
        if summed * lower**6 <= 1 <= summed * upper**6:  # spares most restraints the root
            continue
        distance = summed ** (-1 / 6)
        excess = violations[row] = distance - min(max(distance, lower), upper)
        capped = min(max(excess, -LINEAR_FROM), LINEAR_FROM)
        total += weight * limits[row, 2] * capped * (2 * excess - capped)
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
            slopes[centroids[k, 1], axis] += shares[k] * slopes[centroids[k, 0], axis]
    for atom in range(len(coords)):
        for axis in range(3):
            gradient[stand_ins[atom], axis] += slopes[atom, axis]
    return total
