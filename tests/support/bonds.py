"""Bonds as coordinates show them."""

import gemmi
import numpy as np
from scipy.spatial import KDTree

SLACK = 0.35  # Å beyond the sum of the covalent radii


def bonds_by_distance(structure):
    """By gemmi's covalent radii, so that nothing is shared with the templates."""
    radii = np.array([gemmi.Element(symbol).covalent_r for symbol in structure.atoms.element])
    pairs = KDTree(structure.coords).query_pairs(2 * radii.max() + SLACK, output_type="ndarray")
    lengths = np.linalg.norm(np.subtract(*structure.coords[pairs.T]), axis=1)
    return set(map(frozenset, pairs[lengths < radii[pairs].sum(axis=1) + SLACK].tolist()))
