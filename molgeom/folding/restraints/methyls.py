"""Lists that name one proton of a methyl group for all three.

The three protons give one signal, so no experiment can tell them apart. Some programs export that
signal under the name of a single proton.
"""

from collections import Counter
from collections.abc import Sequence

from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import DistanceRestraint, Point

# A list that was computed from coordinates does tell the protons apart, and shows it by holding two
# of them to one partner. Beyond this share of its restraints on single protons, that is no slip.
MOST_TOLD_APART = 0.1


def methyl_groups(topology: Topology) -> dict[Point, list[Point]]:
    """For each proton of a methyl group, all three."""
    carried: dict[int, list[Point]] = {}
    for atom, carrier in enumerate(topology.carriers.tolist()):
        carried.setdefault(carrier, []).append((atom,))
    on_carbon = (own for k, own in carried.items() if k >= 0 and topology.atoms.element[k] == "C")
    return {proton: own for own in on_carbon if len(own) == 3 for proton in own}


def with_whole_methyls(
    distances: Sequence[DistanceRestraint], methyls: dict[Point, list[Point]]
) -> dict[DistanceRestraint, DistanceRestraint]:
    """The restraints of one list that name a methyl only in part, and each with the whole group."""
    whole = {}
    for restraint in distances:
        pairs = {
            (min(a, b), max(a, b))
            for one, other in restraint.pairs
            for a in methyls.get(one, [one])
            for b in methyls.get(other, [other])
            if a != b
        }
        if len(pairs) > len(restraint.pairs):
            whole[restraint] = restraint._replace(pairs=tuple(sorted(pairs)))
    spellings = Counter(pairs for _, pairs in {(r.pairs, w.pairs) for r, w in whole.items()})
    told_apart = sum(count - 1 for count in spellings.values())
    return whole if told_apart <= MOST_TOLD_APART * len(whole) else {}
