"""The energy of hydrogen bonds, which are short and straight."""

import math

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.topology import Topology, near_in_bonds
from molgeom.compiled.jit import inlined, kernel
from molgeom.compiled.simd import lanes, per_model
from molgeom.compiled.vectors import Vector, add_at, at, dot, smooth_step
from molgeom.mechanics.neighbour_list import NeighbourSearch
from molgeom.mechanics.term import Term

# Each of three factors rises from 0 at the first value to 1 at the second.
LENGTHS = (2.9, 1.9)  # Å from the proton to the acceptor
COSINES_AT_PROTON = (0.2, 1.0)  # of the angle by which the line from the donor bends there
COSINES_AT_ACCEPTOR = (-0.2, 0.5)  # A lone pair points 60° off the line of the acceptor's bond.

# The factor for each end of a bond that is not in the backbone of a protein.
SIDE_CHAIN_STRENGTH = 0.6  # Water competes for the side chains.
NUCLEIC_STRENGTH = 0.2  # With more, sugars and phosphates stick together, and helices collapse.

STEPS_PER_LIST = 30
LIST_MARGIN = 1.0  # Å beyond the longest bond
OTHER, PROTON, ACCEPTOR = range(3)  # the types of atoms, for the search of neighbours


class HydrogenBonds(Term):
    """−f g h for each N–H or O–H near an oxygen, which is −1 for a perfect bond in a backbone.

    The factors are smooth steps in its length, its angle at the proton and that at the acceptor.
    """

    def __init__(self, topology: Topology) -> None:
        element = topology.atoms.element
        self._carriers = np.arange(len(topology.atoms), dtype=np.uint32)
        self._carriers[topology.bonds[:, 1]] = topology.bonds[:, 0]
        protons = topology.atoms.is_hydrogen & np.isin(element[self._carriers], ["N", "O"])
        self._is_proton = protons

        self._shares = np.where(np.isin(topology.names, ["H", "O"]), 1.0, SIDE_CHAIN_STRENGTH)
        nucleic = topology.nucleotides[topology.residue]
        self._shares[nucleic] = NUCLEIC_STRENGTH

        types = np.select([protons, element == "O"], [PROTON, ACCEPTOR], OTHER)
        ranges = np.zeros((3, 3))
        ranges[PROTON, ACCEPTOR] = LENGTHS[0] + LIST_MARGIN
        ranges[ACCEPTOR, PROTON] = LENGTHS[0] + LIST_MARGIN
        self._search = NeighbourSearch(types, ranges, near_in_bonds(topology, 4), topology.residue)
        self._pairs: Ints = np.empty((0, 2), dtype=np.uint32)

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_LIST == 0:
            pairs = self._search.pairs(coords)
            is_proton_first = self._is_proton[pairs[:, :1]]
            self._pairs = np.where(is_proton_first, pairs, pairs[:, ::-1])

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        _energy(coords, self._pairs, self._carriers, self._shares, weight, gradient, energy)
        return energy[0, ...]


@kernel
def _energy(
    coords: Floats,
    pairs: Ints,
    carriers: Ints,
    shares: Floats,
    weight: float,
    gradient: Floats,
    energy: Floats,
) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    for k in range(len(pairs)):
        proton = pairs[k, 0]
        acceptor = pairs[k, 1]
        donor = carriers[proton]
        base = carriers[acceptor]

        # The path from the donor to the base has three legs, of which the line is the middle one.
        line, length = _direction(at(x, acceptor) - at(x, proton))
        first, first_length = _direction(at(x, proton) - at(x, donor))
        last, last_length = _direction(at(x, base) - at(x, acceptor))
        first_cos = dot(first, line)
        last_cos = dot(last, line)
        f, by_length = smooth_step(length, LENGTHS)
        g, by_first = smooth_step(first_cos, COSINES_AT_PROTON)
        h, by_last = smooth_step(last_cos, COSINES_AT_ACCEPTOR)
        depth = -weight * shares[proton] * shares[acceptor]
        total += depth * f * g * h

        # The cosine of two directions changes with each by the part of the other across it.
        by_first = depth * f * by_first * h
        by_last = depth * f * g * by_last
        on_first = (line - first * first_cos) * (by_first / first_length)
        on_last = (line - last * last_cos) * (by_last / last_length)
        across = (first - line * first_cos) * by_first + (last - line * last_cos) * by_last
        on_line = line * (depth * by_length * g * h) + across * (1 / length)
        add_at(slopes, donor, on_first * -1.0)
        add_at(slopes, proton, on_first - on_line)
        add_at(slopes, acceptor, on_line - on_last)
        add_at(slopes, base, on_last)
    lanes(energy)[0] = total


@inlined
def _direction(v: Vector) -> tuple[Vector, float]:
    length = math.sqrt(dot(v, v) + 1e-12)
    return v * (1 / length), length
