"""Bounds like those of MDjeep's interval files, made from any protein."""

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import pdist, squareform

import molgeom as mg

TORSION_WIDTH, NOE_WIDTH, NOE_REACH = 0.1, 0.5, 5.0  # Å


def backbone_intervals(protein: mg.Structure, seed: int = 0) -> tuple[mg.Structure, mg.Bounds]:
    """The atoms N, H, CA, HA and C of one chain, and bounds on them.

    Bonds, angles and the step from CA to CA are exact. Other pairs three bonds apart have narrow
    intervals, and close hydrogens have wider ones. The truth lies anywhere in its interval.
    """
    whole = mg.add_hydrogens(protein[~protein.atoms.is_hydrogen])
    backbone = whole[np.isin(whole.atoms.name, ["N", "H", "CA", "HA", "HA2", "C"])]
    distances = squareform(pdist(backbone.coords))
    hydrogen, alpha = backbone.atoms.is_hydrogen, backbone.atoms.name == "CA"
    bonds = shortest_path(distances < np.where(hydrogen | hydrogen[:, None], 1.3, 1.7))
    exact = (bonds <= 2) | ((bonds == 3) & alpha & alpha[:, None])
    noe = hydrogen & hydrogen[:, None] & (distances < NOE_REACH)
    widths = np.select([exact, bonds == 3, noe], [0.0, TORSION_WIDTH, NOE_WIDTH], np.nan)
    i, j = np.nonzero(np.triu(~np.isnan(widths), 1))
    lower = distances[i, j] - widths[i, j] * np.random.default_rng(seed).random(len(i))
    bounds = mg.Bounds(np.column_stack([i, j]), lower, lower + widths[i, j], atoms=backbone.atoms)
    return backbone, bounds
