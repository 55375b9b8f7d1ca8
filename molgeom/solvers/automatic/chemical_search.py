"""The likeliest structure with sound chemistry, where atoms have names.

A layout in the natural hand is explored by dynamics: in torsion space if the bounds give the
covalent geometry, and else with free atoms. Chemistry then gives way until the bounds are met.
"""

from dataclasses import replace

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.handedness import natural_hand
from molgeom.geometry.neighbours import pair_keys
from molgeom.geometry.torsions import signed_volumes
from molgeom.graph.adjacency import Adjacency
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.automatic.chemical import Chemistry, Emphasis
from molgeom.solvers.automatic.descent import FLATTENING_PENALTIES, flattened
from molgeom.solvers.automatic.langevin import Dynamics, explored, median_width
from molgeom.solvers.automatic.layout import layout
from molgeom.solvers.automatic.prochirality import (
    as_named_in,
    hands_of_rigid_residues,
    prochiral_tetrahedra,
)
from molgeom.solvers.automatic.torsion_search import Skeleton, annealed_torsions, scanned_torsions
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

FULL = Emphasis(
    geometry=1.0, slack=1.0, chirality=1.0, chiral_volume=1.5, repulsion=1.0, atom_size=0.95
)
NO_CONTACTS = FULL._replace(repulsion=0.0)
SOFT_CONTACTS = FULL._replace(repulsion=0.3)
COVALENT = NO_CONTACTS._replace(geometry=0.3)

RELAXATION_RULE = StoppingRule(stall=0.02, iterations=60)
THOROUGH_RELAXATION_RULE = StoppingRule(stall=0.01, iterations=200)
SHORT_RELAXATION_RULE = StoppingRule(stall=0.02, iterations=30)
# Random displacements into the extra dimension, as fractions of `Task.scale`: enough to turn any
# centre over, or only one that is under strain.
STRONG_JITTER, GENTLE_JITTER = 0.3, 0.2
NAMING_ROUNDS = 2
# Intervals narrower than this, in Å, fix each torsion but for its sign.
PRECISE_WIDTH = 0.8
# With such data, a layout has mirrored stretches if over this share of its centres is inverted.
MIRRORED_SHARE = 0.02
CENTRES_PER_SMALL_PATCH = 4

# A layout is tangled if more than this share of its atoms is an inverted centre, or has a bound
# broken by more than this many ångströms.
TANGLED_SHARE, TANGLED_VIOLATION = 0.002, 0.3
# Annealing in four dimensions cools through these temperatures, as multiples of the squared width
# of an interval, while the extra dimension is flattened ever harder. It takes as many steps as this
# budget of pairs × steps allows.
UNTANGLING_TEMPERATURES = np.geomspace(0.3, 0.1, 10)
UNTANGLING_PENALTIES = np.geomspace(1e-3, 5e-2, 10)
UNTANGLING_BUDGET, MOST_UNTANGLING_STEPS = 100_000_000, 2000
# Exact distances have no width to set a temperature by. These, in Å², shake overlaps apart.
UNPACKING_TEMPERATURES, UNPACKING_STEPS = np.geomspace(0.1, 0.005, 8), 100


def explored_with_chemistry(
    task: Task, stress: Stress, chemistry: Chemistry, variety: float, sample: bool
) -> tuple[Floats, Ints | None]:
    """(n, 3) coordinates near the bounds, and the prochiral hands to keep, if those matter.

    Args:
        task: The component.
        stress: That of its bounds.
        chemistry: What its names add.
        variety: As for `layout`.
        sample: Give a random structure instead of the likeliest.
    """
    if skeleton := Skeleton.of(task.bounds, chemistry):
        return _in_torsion_space(task, stress, chemistry, skeleton, variety, sample)
    guide, width = stress.centred(), median_width(task.bounds)
    coords = _laid_out(task, guide, chemistry, variety, precise=width < PRECISE_WIDTH)
    tetrahedra = hands_of_rigid_residues(task.bounds, chemistry.topology, chemistry.centres)
    terms = chemistry.added_to(guide, NO_CONTACTS, tetrahedra)
    if tetrahedra is None:
        coords = relaxed(task, terms, coords, GENTLE_JITTER / 2, SHORT_RELAXATION_RULE)
    else:
        coords = relaxed(task, terms, coords, STRONG_JITTER, THOROUGH_RELAXATION_RULE)
    if width and _is_tangled(task, stress, chemistry, coords):
        coords = _untangled(task, terms, coords, width)
    return explored(
        task, stress, coords, sample, lambda bare: chemistry.added_to(bare, FULL, tetrahedra)
    ), tetrahedra


def _in_torsion_space(
    task: Task,
    stress: Stress,
    chemistry: Chemistry,
    skeleton: Skeleton,
    variety: float,
    sample: bool,
) -> tuple[Floats, Ints]:
    def with_exact_geometry(coords: Floats, tetrahedra: Ints) -> Floats:
        """The rigid bodies take their shapes from this, so no loose bound may strain them."""
        terms = chemistry.added_to(stress.only(skeleton.held), COVALENT, tetrahedra)
        return relaxed(task, terms, coords, GENTLE_JITTER / 2)

    if np.median((stress.upper - stress.lower)[~skeleton.held]) < PRECISE_WIDTH:
        # Each torsion follows from its own bounds, and heat would only undo that.
        guide, iupac = stress.centred(), prochiral_tetrahedra(chemistry.topology, chemistry.centres)
        coords = _laid_out(task, guide, chemistry, variety, precise=False)
        coords = scanned_torsions(task, guide, skeleton, with_exact_geometry(coords, iupac))
        terms = chemistry.added_to(guide, NO_CONTACTS, iupac)
        coords = relaxed(task, terms, coords, GENTLE_JITTER / 2, THOROUGH_RELAXATION_RULE)
        return _with_prochiral_hands(task, guide, chemistry, coords)

    # Most pairs that pass a test of closeness lie in the outer half of their interval, where there
    # is more room. A layout that is not told so collapses.
    middles = (stress.lower + stress.upper) / 2
    guide = replace(stress, lower=np.where(np.isfinite(middles), middles, stress.lower))
    coords = _laid_out(task, guide, chemistry, variety, precise=False)
    coords, tetrahedra = _with_prochiral_hands(task, guide, chemistry, coords)
    coords = with_exact_geometry(coords, tetrahedra)
    task.clock.begin("annealing the torsions")
    return annealed_torsions(task, stress, chemistry, skeleton, coords, sample), tetrahedra


def relaxed(
    task: Task, terms: Stress, coords: Floats, jitter: float, rule: StoppingRule = RELAXATION_RULE
) -> Floats:
    """Minimise by way of a fourth dimension, through which centres and rings can turn over."""
    points = np.column_stack([coords, jitter * task.scale * task.rng.standard_normal(len(coords))])
    coords = flattened(task, terms, points, rule, FLATTENING_PENALTIES)
    return terms.minimised(coords, rule, task.clock, task.threads)[0]


def _laid_out(
    task: Task, guide: Stress, chemistry: Chemistry, variety: float, precise: bool
) -> Floats:
    """A layout in the natural hand, with ideal distances in place of any bounds on those pairs."""
    task.clock.begin("laying out")
    ideal, n = chemistry.ideal, guide.n
    others = guide.only(~np.isin(pair_keys(guide.pairs, n), pair_keys(ideal.pairs, n)))
    terms = others.extended(ideal.pairs, ideal.lower, ideal.upper, ideal.weights)
    tied = np.isfinite(terms.upper)
    graph = Adjacency.of(n, terms.pairs[tied], terms.upper[tied])
    task = replace(task, graph=graph)

    def in_natural_hand(coords: Floats) -> Floats:
        return natural_hand(coords, task.bounds.atoms, np.zeros(n, dtype=np.int64)).coords

    whole = in_natural_hand(layout(task, terms, variety))
    if not precise or _inverted(chemistry, whole) <= MIRRORED_SHARE * len(chemistry.centres):
        return whole
    # Precise distances between near neighbours leave each stretch of a thin chain free to take
    # either hand. Patches that are small enough have one hand each, which can be put right.
    patch_atoms = CENTRES_PER_SMALL_PATCH * n // len(chemistry.centres)
    pieced = in_natural_hand(layout(task, terms, variety, patch_atoms))
    judge = chemistry.added_to(guide, NO_CONTACTS)
    minima = (
        judge.minimised(x, RELAXATION_RULE, task.clock, task.threads) for x in (whole, pieced)
    )
    return min(minima, key=lambda minimum: minimum[1])[0]


def _inverted(chemistry: Chemistry, coords: Floats) -> int:
    return int(np.count_nonzero(signed_volumes(*coords[chemistry.centres.T]) < 0))


def _with_prochiral_hands(
    task: Task, guide: Stress, chemistry: Chemistry, coords: Floats
) -> tuple[Floats, Ints]:
    """Relax with a hand at every tetrahedral atom, and learn where the data depart from IUPAC."""
    tetrahedra = iupac = prochiral_tetrahedra(chemistry.topology, chemistry.centres)
    coords = relaxed(task, chemistry.added_to(guide, NO_CONTACTS, iupac), coords, STRONG_JITTER)
    for _ in range(NAMING_ROUNDS if len(iupac) else 0):
        released = relaxed(task, chemistry.added_to(guide, NO_CONTACTS), coords, GENTLE_JITTER)
        found = as_named_in(chemistry.topology, iupac, released)
        if np.array_equal(found, tetrahedra):
            break
        tetrahedra = found
        coords = relaxed(
            task, chemistry.added_to(guide, NO_CONTACTS, found), released, STRONG_JITTER
        )
    return coords, tetrahedra


def _is_tangled(task: Task, stress: Stress, chemistry: Chemistry, coords: Floats) -> bool:
    broken = np.count_nonzero(np.abs(stress.violations(coords)) > TANGLED_VIOLATION)
    return bool(_inverted(chemistry, coords) + broken > TANGLED_SHARE * task.bounds.n)


def without_overlaps(task: Task, terms: Stress, coords: Floats) -> Floats:
    """Anneal briefly, since a layout is made with atoms that pass through each other."""
    dynamics = Dynamics(task, terms, coords)
    for temperature in UNPACKING_TEMPERATURES:
        dynamics.run(UNPACKING_STEPS, temperature)
    return dynamics.coords


def _untangled(task: Task, terms: Stress, coords: Floats, width: float) -> Floats:
    """Anneal in four dimensions, where a helix can unwind and a mirrored part can turn over."""
    task.clock.begin("untangling")
    steps = min(UNTANGLING_BUDGET // len(terms.pairs), MOST_UNTANGLING_STEPS)
    dynamics = Dynamics(task, terms, np.pad(coords, ((0, 0), (0, 1))))
    for warmth, penalty in zip(UNTANGLING_TEMPERATURES, UNTANGLING_PENALTIES, strict=True):
        dynamics.run(steps // len(UNTANGLING_PENALTIES) + 1, warmth * width**2, flattening=penalty)
    minima = (
        terms.minimised(start, RELAXATION_RULE, task.clock, task.threads)
        for start in (coords, dynamics.coords[:, :3])
    )
    return min(minima, key=lambda minimum: minimum[1])[0]
