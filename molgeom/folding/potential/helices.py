"""Distances that lean the stems of a nucleic acid towards the usual double helix.

NOEs reach only to the next base, and so leave a helix free to bend, unwind and collapse.
"""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.library.helices import double_helix
from molgeom.chemistry.molecule.topology import Topology
from molgeom.folding.potential.base_pairs import Pair
from molgeom.mechanics.terms.distances import Distance

# Three atoms fix a base. These span it, and the first lies at its sugar.
PURINE_CORNERS = ("C1'", "N1", "N7")
PYRIMIDINE_CORNERS = ("C1'", "N3", "C5")
# For the distances within a pair, from one pair to the next, and to the one after that.
HELIX_SLACKS = (0.15, 0.25, 0.4)  # Å by which one may stray without cost
HELIX_WEIGHTS = (0.5, 0.1, 0.03)  # where a restraint has 1
STRAIGHT_PAIRS = 6  # A rough trace takes so many pairs in a row for a straight helix.


class _Placed(NamedTuple):
    """A nucleotide in an ideal helix."""

    level: int  # of its pair in the stem
    residue: int
    positions: dict[str, Floats]


def helix_distances(stems: list[list[Pair]], topology: Topology) -> Iterator[Distance]:
    """Between the corners of each two bases that lie near each other in a stem."""
    names = {*PURINE_CORNERS, *PYRIMIDINE_CORNERS}
    atoms = {name: topology.select([name])[:, 0].tolist() for name in names}
    for one, other in _neighbours(stems, topology, len(HELIX_SLACKS)):
        slack = HELIX_SLACKS[other.level - one.level]
        weight = HELIX_WEIGHTS[other.level - one.level]
        for a, b in product(_corners(one), _corners(other)):
            length = float(np.linalg.norm(one.positions[a] - other.positions[b]))
            pair = (atoms[a][one.residue],), (atoms[b][other.residue],)
            yield Distance([pair], length - slack, length + slack, weight)


def helix_trace(stems: list[list[Pair]], topology: Topology) -> dict[Pair, float]:
    """The distances between the trace atoms of nucleotides near each other in a stem, in Å."""

    def trace_position(nucleotide: _Placed) -> Floats:
        name = topology.names[topology.trace[nucleotide.residue]]
        return nucleotide.positions[str(name)]

    lengths = {}
    for one, other in _neighbours(stems, topology, STRAIGHT_PAIRS):
        i, j = sorted((one.residue, other.residue))
        lengths[i, j] = float(np.linalg.norm(trace_position(one) - trace_position(other)))
    return lengths


def _corners(nucleotide: _Placed) -> tuple[str, ...]:
    return PURINE_CORNERS if "N7" in nucleotide.positions else PYRIMIDINE_CORNERS


def _neighbours(
    stems: list[list[Pair]], topology: Topology, levels: int
) -> Iterator[tuple[_Placed, _Placed]]:
    """Each two nucleotides of one stem that are fewer than so many pairs apart."""
    templates = [topology.templates[name] for name in topology.residue_names.tolist()]
    for stem in stems:
        helix = double_helix([(templates[i], templates[j]) for i, j in stem])
        placed = []
        for level, (pair, pair_coords) in enumerate(zip(stem, helix, strict=True)):
            for residue, coords in zip(pair, pair_coords, strict=True):
                positions = dict(zip(templates[residue].names, coords, strict=True))
                placed.append(_Placed(level, residue, positions))
        for one, other in combinations(placed, 2):
            if other.level - one.level < levels:
                yield one, other
