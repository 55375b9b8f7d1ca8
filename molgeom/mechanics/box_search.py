"""The pairs of atoms that are close in some model of a batch, found with a tree of boxes.

A grid would put an atom into another cell in each model. But residues that follow each other are
close in all of them, so one binary tree over the sequence serves all lanes. Node k has the children
2k and 2k + 1, and each leaf is a residue.
"""

from typing import NamedTuple

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import as_index, inlined, kernel
from molgeom.compiled.simd import BITS, anywhere, lanes, lowest_bit
from molgeom.compiled.vectors import Vector, at, dot

EMPTY_BOX_EDGE = 1e9  # Å; an empty box runs from here to minus this


class SearchedAtoms(NamedTuple):
    """The atoms among which pairs are sought.

    Attributes:
        atoms, starts: The atoms of residue r run from `starts[r]` up to `starts[r + 1]`.
        types: (n,) the type of each atom of the molecule.
        squared_ranges: For two types, the square of the range within which a pair is listed.
        widest_by_type: For each type, the largest of those.
        excluded_starts, excluded: Each atom's partners that are never listed, as in `Adjacency`.
    """

    atoms: Ints
    starts: Ints
    types: Ints
    squared_ranges: Floats
    widest_by_type: Floats
    excluded_starts: Ints
    excluded: Ints


@kernel
def list_pairs_in_batch(
    coords: Floats,
    among: SearchedAtoms,
    widest: float,
    boxes: Floats,
    near: Ints,
    excluded_by: Ints,
    pairs: Ints,
) -> int:
    """Count the close pairs, and store as many as fit. The last row of `pairs` is spare.

    `widest` is the largest squared range. `boxes` has room for the (2, nodes, 3) low and high
    corners, with twice as many nodes as a power of two of leaves. `near` is scratch space, and so
    is the (n,) `excluded_by`, which must be negative.
    """
    atoms, starts, types, squared_ranges, widest_by_type, excluded_starts, excluded = among
    x = lanes(coords)
    low = lanes(boxes)[0]
    high = lanes(boxes)[1]
    residues = len(starts) - 1
    leaves = len(low) // 2

    # The box of a leaf encloses its residue, and that of any other node its two children.
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(3):
            least = EMPTY_BOX_EDGE
            most = -EMPTY_BOX_EDGE
            if node < leaves:
                least = min(low[2 * node, axis], low[2 * node + 1, axis])
                most = max(high[2 * node, axis], high[2 * node + 1, axis])
            elif node - leaves < residues:
                for k in range(starts[node - leaves], starts[node - leaves + 1]):
                    least = min(least, x[atoms[k], axis])
                    most = max(most, x[atoms[k], axis])
            low[node, axis] = least
            high[node, axis] = most

    count = 0
    spare = len(pairs) - 1
    for residue in range(residues):
        # List the leaves from this one to the right whose boxes are within range of its own.
        node = leaves + residue
        near_count = 0
        leaf_low = at(low, node)
        leaf_high = at(high, node)
        while node:
            if anywhere(_squared_gap(leaf_low, leaf_high, at(low, node), at(high, node)) < widest):
                if node < leaves:
                    node *= 2
                    continue
                near[near_count] = node
                near_count += node - leaves < residues  # 0 for a leaf beyond the last residue
            while node % 2:  # up from a right child
                node //= 2
            node += node > 0  # on to the sibling, unless the root has been passed

        # Test each of its atoms against theirs. Bits mark the close ones, which avoids a branch.
        for k in range(starts[residue], starts[residue + 1]):
            i = atoms[k]
            for place in range(excluded_starts[i], excluded_starts[i + 1]):
                excluded_by[excluded[place]] = i
            point = at(x, i)
            ranges = squared_ranges[types[i]]
            reach = widest_by_type[types[i]]
            for place in range(near_count):
                leaf = as_index(near[place])
                if not anywhere(_squared_gap(point, point, at(low, leaf), at(high, leaf)) < reach):
                    continue
                end = starts[leaf - leaves + 1]
                for first in range(max(starts[leaf - leaves], k + 1), end, BITS):
                    partners = atoms[first : min(first + BITS, end)]
                    close_bits = 0
                    for bit, j in enumerate(partners):
                        arm = at(x, j) - point
                        within = anywhere(dot(arm, arm) < ranges[types[j]])
                        close_bits |= (within & (excluded_by[j] != i)) << bit
                    while close_bits:
                        bit, close_bits = lowest_bit(close_bits)
                        pairs[min(count, spare), 0] = i
                        pairs[min(count, spare), 1] = partners[bit]
                        count += 1
    return count


@inlined
def _squared_gap(low: Vector, high: Vector, other_low: Vector, other_high: Vector) -> float:
    above = other_low - high
    below = low - other_high
    x = max(above.x, below.x)
    y = max(above.y, below.y)
    z = max(above.z, below.z)
    gap = Vector(max(x, 0.0), max(y, 0.0), max(z, 0.0))
    return dot(gap, gap)
