"""The energy of atoms that are not bonded: repulsion on contact, and a weak attraction."""

import copy
import math

import numpy as np
from scipy.sparse import triu

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.topology import Topology
from molgeom.geometry.neighbours import link_matrix
from molgeom.jit import kernel

# Kinds of atom, and their radii in Å: somewhat below van der Waals', as repulsion starts from zero.
HYDROGEN, DONOR, CARBON, PLANAR_CARBON, NITROGEN, OXYGEN, SULFUR, BRIDGE = range(8)
RADII = np.array([1.05, 0.95, 1.65, 1.5, 1.4, 1.35, 1.7, 1.6])
HYDROGEN_BOND, DISULFIDE = 1.8, 2.0
WELL = 2.0  # Å beyond contact over which heavy atoms attract
HARDNESS = 4.0  # per Å of overlap: heavy atoms that attract also have a harder core
SKIN = 1.2  # Å that pairs may close between two listings
BAND = 64  # atoms within three bonds are closer than this in number


class Contacts:
    def __init__(self, topology: Topology) -> None:
        n, bonds = len(topology.atoms), topology.bonds
        links = link_matrix(bonds, n)
        i, j = triu(links + links @ links + links @ links @ links, 1).coords
        self._bonded = np.zeros((n, BAND), dtype=bool)
        self._bonded[i, j - i] = True
        self._kinds = _kinds(topology, np.bincount(bonds.ravel(), minlength=n))
        self._residue_starts = np.searchsorted(
            topology.residue, np.arange(topology.residue[-1] + 2)
        )
        self._pairs, self._count = np.empty((0, 2), dtype=np.uint32), 0
        self._reach = RADII + RADII[:, None]
        for a, b, reach in (
            (DONOR, OXYGEN, HYDROGEN_BOND),
            (BRIDGE, BRIDGE, DISULFIDE),
            (BRIDGE, CARBON, 3.0),
        ):
            self._reach[a, b] = self._reach[b, a] = reach
        self._wells = np.zeros_like(self._reach)

    def copy(self) -> "Contacts":
        """For another model, with its own list of close pairs."""
        twin = copy.copy(self)
        twin._pairs, twin._count = self._pairs.copy(), 0
        return twin

    def relist(self, coords: Floats, hydrogens: bool, attracting: bool) -> None:
        heavy = np.arange(len(RADII)) > DONOR
        self._wells = WELL * attracting * np.outer(heavy, heavy)
        ranges = np.where(
            hydrogens | np.outer(heavy, heavy), self._reach + np.maximum(self._wells + 0.3, SKIN), 0
        )
        while (
            count := _list_pairs(
                coords, self._residue_starts, self._kinds, ranges, self._bonded, self._pairs
            )
        ) > len(self._pairs):
            self._pairs = np.empty((2 * count, 2), dtype=np.uint32)
        self._count = count

    def add(self, coords: Floats, gradient: Floats, weight: float, depth: float) -> float:
        """The energy of the listed pairs, whose gradient is added."""
        pairs = self._pairs[: self._count]
        return _energy(
            coords, pairs, self._kinds, self._reach, self._wells, weight, depth, gradient
        )


def _kinds(topology: Topology, degrees: Ints) -> Ints:
    element = topology.atoms.element
    tests = {
        DONOR: (element == "H") & (element[topology.parents] != "C"),
        HYDROGEN: element == "H",
        PLANAR_CARBON: (element == "C") & (degrees < 4),
        CARBON: element == "C",
        NITROGEN: element == "N",
        OXYGEN: element == "O",
        BRIDGE: degrees == 1,
    }
    return np.select(list(tests.values()), list(tests), SULFUR).astype(np.uint8)


@kernel
def _list_pairs(
    coords: Floats, starts: Ints, kinds: Ints, ranges: Floats, bonded: Mask, pairs: Ints
) -> int:
    """Counts all close pairs, and stores those that fit. Residues are tested first."""
    residues, widest, count = len(starts) - 1, ranges.max(), 0
    centres, radii = np.zeros((residues, 3)), np.zeros(residues)
    for r in range(residues):
        for atom in range(starts[r], starts[r + 1]):
            for axis in range(3):
                centres[r, axis] += coords[atom, axis] / (starts[r + 1] - starts[r])
        for atom in range(starts[r], starts[r + 1]):
            radii[r] = max(radii[r], math.sqrt(_squared(coords, atom, centres, r)))
    for r in range(residues):
        for s in range(r, residues):
            if _squared(centres, r, centres, s) > (radii[r] + radii[s] + widest) ** 2:
                continue
            for i in range(starts[r], starts[r + 1]):
                if (
                    ranges[kinds[i], CARBON]
                    and _squared(coords, i, centres, s) < (radii[s] + widest) ** 2
                ):
                    for j in range(max(starts[s], i + 1), starts[s + 1]):
                        close = _squared(coords, i, coords, j) < ranges[kinds[i], kinds[j]] ** 2
                        if close and (j - i >= BAND or not bonded[i, j - i]):
                            if count < len(pairs):
                                pairs[count, 0], pairs[count, 1] = i, j
                            count += 1
    return count


@kernel
def _squared(a: Floats, i: int, b: Floats, j: int) -> float:
    x, y, z = a[i, 0] - b[j, 0], a[i, 1] - b[j, 1], a[i, 2] - b[j, 2]
    return float(x * x + y * y + z * z)


@kernel
def _energy(
    coords: Floats,
    pairs: Ints,
    kinds: Ints,
    reach: Floats,
    wells: Floats,
    weight: float,
    depth: float,
    gradient: Floats,
) -> float:
    total = 0.0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        x, y, z = (
            coords[i, 0] - coords[j, 0],
            coords[i, 1] - coords[j, 1],
            coords[i, 2] - coords[j, 2],
        )
        contact, well = reach[kinds[i], kinds[j]], wells[kinds[i], kinds[j]]
        squared = x * x + y * y + z * z + 1e-12
        if squared < (contact + well) * (contact + well):
            distance = math.sqrt(squared)
            overlap = max(contact - distance, 0.0)
            inside = min(1 + (contact - distance) / WELL, 1.0) if well else 0.0  # a smooth step
            hardness = HARDNESS * min(overlap, 1.0) if well else 0.0
            total += weight * overlap * overlap * (1 + hardness) - depth * inside * inside * (
                3 - 2 * inside
            )
            slope = (
                6 * depth * inside * (1 - inside) / WELL
                - weight * overlap * (2 + (3 if overlap < 1 else 2) * hardness)
            ) / distance
            arms = (x, y, z)
            for axis in range(3):
                gradient[i, axis] += slope * arms[axis]
                gradient[j, axis] -= slope * arms[axis]
    return total
