"""What an energy term is. Energies are in Å², the unit of a squared violation of a distance."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from molgeom.arrays import Floats
from molgeom.compiled.simd import per_model


class Term(ABC):
    """One contribution to the energy of (n, 3) coordinates, or of a batch of (n, 3, lanes).

    Several runs may share a term through `copy.copy`. So a term never changes its arrays in place:
    `update` puts new ones in their stead.

    Attributes:
        stride: Dynamics apply the force only once in so many steps, and multiply it by that number.
            This suits a force that is weak and smooth.
    """

    stride = 1

    @abstractmethod
    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        """Add `weight` times the gradient to `gradient`, and return `weight` times the energy.

        That is an array with a number for each model, which has no axis if there is only one.
        """

    def update(self, coords: Floats, step: int) -> None:  # noqa: B027 - most terms need none
        """Renew whatever depends on the conformation. Called before each step, counted from 0."""

    def stiffness(self, n: int) -> Floats:
        """(n,) how firmly it holds each atom, where a distance of weight 1 counts as 1."""
        return np.zeros(n)


def total_energy(
    terms: Mapping[str, Term], weights: Mapping[str, float], coords: Floats, gradient: Floats
) -> Floats:
    """The weighted sum of the terms named in `weights`, whose gradient overwrites `gradient`."""
    gradient.fill(0.0)
    energy = per_model(coords)
    for name, weight in weights.items():
        energy += terms[name].add_gradient(coords, gradient, weight)
    return energy
