"""Choosing the atoms that a repair moves together."""

import math

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel


@kernel
def grow_cluster(
    starts: Ints,
    neighbours: Ints,
    ties: Floats,
    taken: Mask,
    site: int,
    size: int,
    shell: int,
    chances: Floats,
    pulls: Floats,
    order: Ints,
) -> tuple[int, int]:
    """Put a cluster of atoms into `order`, and then a shell around it. Returns where each ends.

    The cluster grows from `site` by the atom that is most strongly tied to it, and ends between
    `size` / 2 and `size` atoms, where the ties to the rest are weakest.

    Args:
        starts, neighbours: As in `Adjacency`.
        ties: The strength of each link.
        taken: (n,) the atoms that may not be chosen. It is left as it was.
        site: The first atom.
        size: The most atoms in the cluster.
        shell: The atoms in the shell, besides one for each in the cluster.
        chances: (n,) random factors on the atoms' ties.
        pulls: (n,) zeros, which it overwrites.
        order: (n,) receives the atoms.
    """
    count, listed, cut = 0, 1, 0.0
    order[0], inner, weakest = site, 1, math.inf
    while count < min(size, listed):  # the cluster is followed in `order` by its neighbours
        best = count
        for k in range(count, listed):
            best = k if pulls[order[k]] > pulls[order[best]] else best
        atom = order[best]
        order[best], order[count] = order[count], atom
        taken[atom], pulls[atom], count = True, -1.0, count + 1
        for link in range(starts[atom], starts[atom + 1]):
            other = neighbours[link]
            cut += -ties[link] if pulls[other] < 0 else ties[link]
            if not taken[other]:
                if not pulls[other]:
                    order[listed], listed = other, listed + 1
                pulls[other] += (
                    chances[other] * ties[link] / (starts[other + 1] - starts[other] + 1)
                )
        if (2 * count >= size or count == listed) and cut < weakest:
            inner, weakest = count, cut

    for k in range(inner, count):
        taken[order[k]] = False
    head, listed = 0, inner
    while head < min(listed, 2 * inner + shell):
        for link in range(starts[order[head]], starts[order[head] + 1]):
            if not taken[neighbours[link]]:
                taken[neighbours[link]], order[listed] = True, neighbours[link]
                listed += 1
        head += 1
    for k in range(listed):
        taken[order[k]] = False
    return inner, head
