"""How far distances must reach to determine a known structure."""

import math

from molgeom.core.bounds import Bounds
from molgeom.core.structure import Structure
from molgeom.geometry.neighbours import count_within
from molgeom.verdict.on_bounds import judge_bounds

MOST_PAIRS_TRIED = 20_000_000  # the search gives up at a cutoff that lists more
STEP_DIVISOR = 12  # steps are 1 Å, and 1 Å more for every so many ångströms of the cutoff


def sufficient_cutoff(structure: Structure, above: float) -> float | None:
    """A cutoff at which the exact distances place every atom in one way; None if none is in reach.

    Whole numbers of ångströms beyond `above` are tried in widening steps, until all atoms form one
    rigid body even without the floor.
    """
    cutoff = float(math.floor(above) + 1)
    n = len(structure)
    while True:
        count = count_within(structure.coords, cutoff)
        if count > MOST_PAIRS_TRIED:
            return None
        if count == n * (n - 1) // 2:
            return cutoff
        bounds = Bounds.from_structure(structure, cutoff, floor=False)
        if judge_bounds(bounds, structure.coords, tolerance=0.01, uses_names=False).determined:
            return cutoff
        cutoff += 1 + cutoff // STEP_DIVISOR
