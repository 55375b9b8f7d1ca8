"""A layout that knows the bonds, the angles and the natural hand."""

from dataclasses import replace

import numpy as np

from molgeom.arrays import Floats
from molgeom.geometry.neighbours import pair_keys
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.flattening import RELAXATION_RULE
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.chemistry import NO_CONTACTS, Chemistry
from molgeom.solvers.start.layout import layout

# With precise data, a layout has mirrored stretches if over this share of its centres is inverted.
MIRRORED_SHARE = 0.02
CENTRES_PER_SMALL_PATCH = 4


def layout_with_chemistry(
    task: Task, guide: Stress, chemistry: Chemistry, variety: float, precise: bool
) -> Floats:
    """A layout in the natural hand, with ideal distances in place of any bounds on those pairs."""
    ideal, n = chemistry.ideal, guide.n
    others = guide.only(~np.isin(pair_keys(guide.pairs, n), pair_keys(ideal.pairs, n)))
    terms = others.extended(ideal.pairs, ideal.lower, ideal.upper, ideal.weights)
    tied = np.isfinite(terms.upper)
    graph = Adjacency.of(n, terms.pairs[tied], terms.upper[tied])
    task = replace(task, graph=graph)

    whole = chemistry.in_natural_hand(layout(task, terms, variety))
    if not precise or len(chemistry.inverted(whole)) <= MIRRORED_SHARE * len(chemistry.centres):
        return whole
    # Precise distances between near neighbours leave each stretch of a thin chain free to take
    # either hand. Patches that are small enough have one hand each, which can be put right.
    patch_atoms = CENTRES_PER_SMALL_PATCH * n // len(chemistry.centres)
    pieced = chemistry.in_natural_hand(layout(task, terms, variety, patch_atoms))
    judge = chemistry.added_to(guide, NO_CONTACTS)
    minima = (
        judge.minimised(x, RELAXATION_RULE, task.clock, task.threads) for x in (whole, pieced)
    )
    return min(minima, key=lambda minimum: minimum[1])[0]
