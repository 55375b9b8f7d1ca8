"""What a file of a map holds, before it is matched to a sequence."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from molgeom.arrays import Floats, Ints

# The upper edge of each bin but the last, in Å, by the number of bins.
CASP_EDGES = np.arange(4, 20.1, 2)
KNOWN_EDGES = {
    10: ("CASP", CASP_EDGES),
    25: ("DeepDist", np.arange(4.5, 16.1, 0.5)),
    37: ("trRosetta", np.arange(2.5, 20.1, 0.5)),
    42: ("DeepDist", np.arange(2, 22.1, 0.5)),
    64: ("AlphaFold", np.linspace(2.3125, 21.6875, 63)),
}


@dataclass(kw_only=True)
class MapContent:
    """Values for some pairs of residues.

    Attributes:
        form: What the values are. A "score" means something only by its rank, and a "flag" is 1.
        pairs: (m, 2) residues, counted from 0, the earlier one first.
        values: (m,), or (m, bins) probabilities for the form "bins".
        size: The rows of a matrix, or None for a list.
        limits: (m, 2) the interval of each row of a list, or the edges of the bins, in Å.
        letters: The residues that the file names, by their places.
        is_clean: Whether a matrix is symmetric and has 0 on its diagonal, as a measured one has.
        notes: What was assumed or passed over.
    """

    form: Literal["distance", "probability", "score", "flag", "bins"]
    pairs: Ints
    values: Floats
    size: int | None = None
    limits: Floats | None = None
    letters: dict[int, str] = field(default_factory=dict)
    is_clean: bool = False
    notes: list[str] = field(default_factory=list)
