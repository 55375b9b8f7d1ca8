"""The energy of dihedral angles outside their windows."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.torsions import Preference
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import anywhere, lanes, per_model, where
from molgeom.compiled.vectors import add_torque, torsion
from molgeom.mechanics.term import Term

# This share of the energy never saturates, so that some torque is left however large the violation.
UNSATURATED_SHARE = 0.02


class Dihedral(NamedTuple):
    """Any one of some windows, each with four atoms and a lower and an upper limit in degrees."""

    windows: Sequence[tuple[Sequence[int], float, float]]
    weight: float = 1.0


def usual_torsions(preferences: Iterable[Preference]) -> Iterator[Dihedral]:
    """The ranges that the torsions of a molecule prefer, as weak restraints."""
    for preference in preferences:
        for atoms in preference.atoms.tolist():
            windows = [(atoms, lower, upper) for lower, upper in preference.ranges]
            yield Dihedral(windows, preference.weight)


class _Windows(NamedTuple):
    """The windows of dihedral r are the rows from `starts[r]` up to `starts[r + 1]`, in radians."""

    atoms: Ints
    new_angle: Mask
    middles: Floats
    half_widths: Floats
    starts: Ints
    weights: Floats


class Dihedrals(Term):
    """Σ weight · e², where e is how far an angle lies from its nearest window, in radians."""

    def __init__(self, dihedrals: Iterable[Dihedral], saturation: float = 0.0) -> None:
        """With the `saturation` s, most of e² becomes e² / (1 + s e²), which levels off at 1 / s.

        A loop that is wound the wrong way can then unwind through the forbidden angles.
        """
        listed = list(dihedrals)
        windows = [window for dihedral in listed for window in dihedral.windows]
        self._count = len(listed)
        self._saturation = saturation

        atoms = np.array([atoms for atoms, *_ in windows], dtype=np.uint32).reshape(-1, 4)
        starts = np.cumsum([0, *(len(dihedral.windows) for dihedral in listed)])
        # Windows that follow each other mostly have the same atoms, and then share one angle.
        new_angle = np.asarray(np.diff(atoms, axis=0, prepend=atoms[:1]).any(axis=1))
        new_angle[starts[:-1]] = True

        lower, upper = np.radians([limits for _, *limits in windows]).reshape(-1, 2).T
        weights = np.array([dihedral.weight for dihedral in listed], dtype=float)
        middles = (lower + upper) / 2
        half_widths = (upper - lower) / 2
        self._windows = _Windows(atoms, new_angle, middles, half_widths, starts, weights)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        violations = per_model(coords, self._count)
        energy = per_model(coords, 1)
        _energy(coords, self._windows, weight, self._saturation, violations, gradient, energy)
        return energy[0, ...]

    def violations(self, coords: Floats) -> Floats:
        """How far each angle lies above (+) or below (−) its nearest window, in degrees."""
        violations = per_model(coords, self._count)
        unused = per_model(coords, 1)
        _energy(coords, self._windows, 0.0, 0.0, violations, np.zeros_like(coords), unused)
        return np.degrees(violations)


@kernel
def _energy(
    coords: Floats,
    windows: _Windows,
    weight: float,
    saturation: float,
    violations: Floats,
    gradient: Floats,
    energy: Floats,
) -> None:
    atoms, new_angle, middles, half_widths, starts, weights = windows
    x = lanes(coords)
    slopes = lanes(gradient)
    excesses = lanes(violations)
    total = 0.0
    angle = 0.0
    angle_window = 0
    for row in range(len(weights)):
        excess = math.tau
        nearest_window = 0.0
        for k in range(starts[row], starts[row + 1]):
            if new_angle[k]:
                angle = torsion(x, atoms, k)
                angle_window = k
            offset = angle - middles[k]
            offset -= math.tau * np.floor(offset * (1 / math.tau) + 0.5)  # now between −π and π
            offset -= min(max(offset, -half_widths[k]), half_widths[k])
            nearer = abs(offset) < abs(excess)
            excess = where(nearer, offset, excess)
            nearest_window = where(nearer, angle_window, nearest_window)
        excesses[row] = excess
        if anywhere(excess != 0):
            # The saturating part is e² / (1 + s e²), whose slope is 2e / (1 + s e²)².
            damping = 1 / (1 + saturation * excess * excess)
            scale = weight * weights[row] * excess
            total += scale * excess * (UNSATURATED_SHARE + (1 - UNSATURATED_SHARE) * damping)
            torque = 2 * scale * (UNSATURATED_SHARE + (1 - UNSATURATED_SHARE) * damping * damping)
            for k in range(starts[row], starts[row + 1]):
                if new_angle[k]:
                    add_torque(x, slopes, atoms, k, where(nearest_window == k, torque, 0.0))
    lanes(energy)[0] = total
