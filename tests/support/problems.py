"""Test problems of the papers, with the figures that the papers print for them."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform
from scipy.spatial.transform import Rotation

import molgeom as mg


class Published(NamedTuple):
    pairs: int
    newton: int
    bfgs: int


# Fang and O'Leary's Tables 6.1 and 6.2, by type and side.
MORE_WU = {
    (1, 3): Published(198, 7, 48),
    (1, 4): Published(888, 7, 100),
    (1, 5): Published(2800, 8, 182),
    (1, 6): Published(7110, 9, 292),
    (1, 7): Published(15582, 10, 424),
    (2, 3): Published(185, 5, 12),
    (2, 4): Published(564, 5, 14),
    (2, 5): Published(1261, 5, 16),
    (2, 6): Published(2372, 5, 21),
    (2, 7): Published(3993, 5, 23),
}


def more_wu(kind: int, side: int) -> mg.Bounds:
    """A cubic lattice with the pairs that are close in number (type 1) or in space (type 2)."""
    distances = pdist(list(itertools.product(range(side), repeat=3)))
    i, j = np.triu_indices(side**3, 1)
    known = j - i <= side**2 if kind == 1 else distances <= 2
    return mg.Bounds(np.column_stack([i, j])[known], distances[known])


def random_dissimilarities(n: int, seed: int = 0) -> np.ndarray:
    """Al-Homidan's test matrices hold values from 0.001 to 1000; here they are uniform."""
    return squareform(np.random.default_rng(seed).uniform(1e-3, 1e3, n * (n - 1) // 2))


def optimality_gap(
    data: np.ndarray, matrix: np.ndarray, weights: np.ndarray | float = 1.0
) -> float:
    """The largest breach, relative to the data, of the conditions that make `matrix` the nearest.

    Its Gram matrix and the Laplacian of its errors are positive semidefinite, with product zero.
    This shares no code with molgeom.
    """
    centring = np.eye(len(data)) - 1 / len(data)
    gram = -0.5 * centring @ matrix @ centring
    errors = weights * (matrix - data)
    laplacian = np.diag(errors.sum(axis=1)) - errors
    size = np.linalg.norm(data)
    breaches = [-np.linalg.eigvalsh(m)[0] for m in (gram, laplacian)]
    breaches += [np.linalg.norm(laplacian @ gram) / size, np.abs(np.diag(matrix)).max()]
    return max(breaches) / size


def without_names(bounds: mg.Bounds) -> mg.Bounds:
    return mg.Bounds(bounds.pairs, bounds.lower, bounds.upper, n=bounds.n, floor=bounds.floor)


def with_wrong_distances(
    bounds: mg.Bounds, share: float, longest: float, seed: int = 0
) -> tuple[mg.Bounds, np.ndarray]:
    """Exact bounds with a share replaced by uniform values from 1 Å, and the rows of those."""
    spoilt = mg.add_wrong_distances(bounds, share, seed, longest)
    return mg.Bounds(bounds.pairs, spoilt.lower, n=bounds.n), np.flatnonzero(
        spoilt.lower != bounds.lower
    )


def touching(molecules: list[mg.Structure], pairs: int, seed: int = 0) -> mg.Structure:
    """The molecules as chains A, B, …, each with so many pairs within 6 Å to those before it."""
    rng, placed = np.random.default_rng(seed), []
    for molecule in molecules:
        coords = Rotation.random(random_state=rng).apply(molecule.coords - molecule.coords.mean(0))
        if placed:
            others, direction = np.vstack(placed), rng.standard_normal(3)
            direction /= np.linalg.norm(direction)
            # An atom pair enters the cutoff where the approaching atom meets the other's sphere.
            offsets = (others[:, None] - coords).reshape(-1, 3)
            along = offsets @ direction
            room = 6.0**2 - np.square(offsets).sum(axis=1) + along**2
            entries = -np.sort(-(along[room > 0] + np.sqrt(room[room > 0])))
            coords += direction * entries[pairs - 1 : pairs + 1].mean()
        placed.append(coords)
    atoms = [
        atom._replace(chain=chr(ord("A") + number))
        for number, molecule in enumerate(molecules)
        for atom in molecule.atoms
    ]
    return mg.Structure(np.vstack(placed), atoms)
