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
AT_PROTON = (0.2, 1.0)  # the cosine by which the line from the donor bends there
AT_ACCEPTOR = (-0.2, 0.5)  # likewise. A lone pair points 60° off the line of the acceptor's bond.
# Water competes for the side chains, so each end that is not in the backbone has only this share.
SIDE_CHAIN_SHARE = 0.6
NUCLEIC_SHARE = 0.2  # With more, sugars and phosphates stick to each other, and helices collapse.
STEPS_PER_LIST, MARGIN = 30, 1.0  # Å
OTHER, PROTON, ACCEPTOR = range(3)


class HydrogenBonds(Term):
    """−1 for a perfect bond between the N–H and the O of two peptide groups."""

    def __init__(self, topology: Topology) -> None:
        element = topology.atoms.element
        n = len(topology.atoms)
        self._carriers = np.arange(n, dtype=np.uint32)
        self._carriers[topology.bonds[:, 1]] = topology.bonds[:, 0]
        protons = topology.atoms.is_hydrogen & np.isin(element[self._carriers], ["N", "O"])
        types = np.select([protons, element == "O"], [PROTON, ACCEPTOR], OTHER)
        self._is_proton = protons
        self._shares = np.where(np.isin(topology.names, ["H", "O"]), 1.0, SIDE_CHAIN_SHARE)
        nucleic = topology.nucleotides[topology.residue]
        self._shares[nucleic] = NUCLEIC_SHARE
        ranges = np.zeros((3, 3))
        ranges[PROTON, ACCEPTOR] = ranges[ACCEPTOR, PROTON] = LENGTHS[0] + MARGIN
        self._search = NeighbourSearch(types, ranges, near_in_bonds(topology, 4), topology.residue)
        self._pairs: Ints = np.empty((0, 2), dtype=np.uint32)

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_LIST == 0:
            pairs = self._search.pairs(coords)
            self._pairs = np.where(self._is_proton[pairs[:, :1]], pairs, pairs[:, ::-1])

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
        line, length = _direction(at(x, acceptor) - at(x, proton))
        first, first_length = _direction(at(x, proton) - at(x, donor))
        last, last_length = _direction(at(x, base) - at(x, acceptor))
        first_cos = dot(first, line)
        last_cos = dot(last, line)
        f, by_length = smooth_step(length, LENGTHS)
        g, by_first = smooth_step(first_cos, AT_PROTON)
        h, by_last = smooth_step(last_cos, AT_ACCEPTOR)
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
