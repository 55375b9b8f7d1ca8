"""The starts. Each gives (n, dim) coordinates for a problem, or None if it has none to give."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from molgeom.arrays import Floats, product
from molgeom.bodies.joining import CONFLICTING_MISS
from molgeom.geometry.neighbours import link_matrix, pair_keys
from molgeom.graph.adjacency import Adjacency
from molgeom.known.distances import superposed_on_parts
from molgeom.known.docking import EQUALLY_LIKELY, SNUG
from molgeom.known.parts import SAME_PLACE
from molgeom.mechanics.cooling import Cooling, cooled, cooled_flat
from molgeom.mechanics.flattening import RELAXATION_RULE, relax_in_extra_dimension
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.auto.exploring import STRONG_JITTER
from molgeom.solvers.auto.problem import Problem, midpoints
from molgeom.solvers.chemistry import FULL, NO_CONTACTS
from molgeom.solvers.start.assembly import assemble
from molgeom.solvers.start.layout import MOST_ATOMS_IN_ONE_PIECE, is_thin, layout

# An assembly knows only the sharp distances, and is no start if it breaks this share of all bounds.
MOST_VIOLATED_SHARE = 0.01
MIRRORED_SHARE = 0.02  # of the chiral centres; with more inverted, whole stretches are mirrored
# A patch of three residues is compact even in a thin chain, so no part of it ends up mirrored.
SMALL_PATCH_ATOMS = 25
JUDGING_RULE = StoppingRule(stall=0.002, iterations=300)

# A loop finds its shape in four dimensions, and then its atoms are shaken apart. Warmth is in Å².
LOOP_SEARCH = Cooling(stages=8, steps=60, warmth=(1.0, 0.05), flattening=(1e-3, 0.1))
LOOP_PACKING = Cooling(stages=8, steps=100, warmth=(0.1, 0.005))
LOOP_SCATTER = 2.0  # Å, by which its atoms start from the line between its ends


def given(problem: Problem) -> Floats | None:
    """The caller's start. If it has many inverted centres, it is first set right."""
    task = problem.task
    coords = task.start
    if coords is None:
        return None
    if problem.known:
        return superposed_on_parts(problem.known, coords)
    if not _has_mirrored_stretches(problem, problem.in_natural_hand(coords)):
        return coords
    # Its centres say little about its hand until the distances have shaped them.
    for emphasis in (NO_CONTACTS._replace(chirality=0.0), NO_CONTACTS):
        energy = problem.shape_energy(emphasis=emphasis)
        coords = relax_in_extra_dimension(task, energy, coords, STRONG_JITTER)
        coords = problem.in_natural_hand(coords)
    return coords


def by_mds(problem: Problem) -> Floats | None:
    return problem.mds_points


def joined_bodies(problem: Problem) -> Floats | None:
    """The rigid bodies and the other atoms, with a guess wherever there is a choice."""
    task = problem.task
    if problem.bodies is None:
        return None
    task.clock.begin("joining rigid bodies")
    graph = problem.sharp
    if len(graph.values) < len(task.graph.values):
        graph = midpoints(task.bounds, np.isfinite(task.bounds.upper))
    bodies, is_handed = problem.handed_bodies
    coords = assemble(task, graph, bodies, is_handed, problem.at_random)
    if coords is None or problem.is_exact or problem.is_whole:
        return coords
    violated = np.abs(problem.stress.violations(coords)) > CONFLICTING_MISS * task.scale
    return coords if np.mean(violated) < MOST_VIOLATED_SHARE else None


def dense_body(problem: Problem) -> Floats | None:
    """As `joined_bodies`, if the sharp distances leave hardly anything to guess."""
    return joined_bodies(problem) if problem.is_dense else None


def laid_out(
    problem: Problem, variety: float = 0.0, in_small_patches: bool = False, is_draft: bool = False
) -> Floats:
    """A layout by shortest paths. If it may have mirrored stretches, the better of two.

    Args:
        problem: Its chemistry gives the ideal distances, and the hand.
        variety: As for `landmark_start`.
        in_small_patches: Make only the second kind of layout.
        is_draft: As for `layout`.
    """
    task = problem.task
    task.clock.begin("laying out")
    stress = problem.shape_stress
    if problem.chemistry:
        ideal = problem.chemistry.ideal
        is_ideal = np.isin(pair_keys(stress.pairs, stress.n), pair_keys(ideal.pairs, stress.n))
        stress = stress.only(~is_ideal).extended(
            ideal.pairs, ideal.lower, ideal.upper, ideal.weights
        )
        tied = np.isfinite(stress.upper)
        task = replace(task, graph=Adjacency.of(stress.n, stress.pairs[tied], stress.upper[tied]))

    def one_layout(patch_atoms: int | None) -> Floats:
        return problem.in_natural_hand(layout(task, stress, variety, patch_atoms, is_draft))

    is_small = stress.n <= MOST_ATOMS_IN_ONE_PIECE
    first = one_layout(SMALL_PATCH_ATOMS if in_small_patches and is_small else None)
    if in_small_patches or not is_small or not _may_be_mirrored_in_part(problem, first):
        return first

    second = one_layout(SMALL_PATCH_ATOMS)
    energy = problem.shape_energy()
    rule = RELAXATION_RULE if problem.chemistry else JUDGING_RULE
    first, first_value = energy.minimised(first, rule, task.clock)
    second, second_value = energy.minimised(second, rule, task.clock)
    return second if second_value < first_value else first


def _may_be_mirrored_in_part(problem: Problem, coords: Floats) -> bool:
    """Laid out in one piece, the strands of a thin molecule tend to take opposite hands."""
    if not problem.chemistry:
        return is_thin(problem.task, coords)
    # Under wide intervals single centres turn over too, and torsions are searched anyway.
    are_centres_telling = not problem.is_wide or is_thin(problem.task, coords)
    return are_centres_telling and not problem.skeleton and _has_mirrored_stretches(problem, coords)


def _has_mirrored_stretches(problem: Problem, coords: Floats) -> bool:
    chemistry = problem.chemistry
    if not chemistry:
        return False
    return len(chemistry.inverted(coords)) > MIRRORED_SHARE * len(chemistry.centres)


def between_anchors(problem: Problem) -> Floats:
    """Each free atom near the mean of its neighbours (Tutte, 1963), and then annealed."""
    task = problem.task
    task.clock.begin("placing what is not fixed")
    assert problem.known
    base = problem.holding_bodies(problem.shape_stress)
    energy = problem.energy(NO_CONTACTS, base)
    free = energy.free

    ties = energy.stress.pairs[np.isfinite(energy.stress.upper)]
    links = link_matrix(ties, len(free))[free]
    laplacian = csc_array(diags_array(links.sum(axis=1)) - links[:, free])
    points = np.pad(problem.known.coords, ((0, 0), (0, 1)))
    points[free] = splu(laplacian).solve(product(links[:, ~free], points[~free]))

    # The first row makes the loop bulge as a whole, and the others scatter its atoms.
    offsets = LOOP_SCATTER * task.rng.standard_normal((1 + free.sum(), task.dim + 1))
    points[free] += 2 * offsets[0] + offsets[1:]
    coords = cooled_flat(task, energy, points, LOOP_SEARCH, 1.0)
    return cooled(task, problem.energy(FULL, base), coords, LOOP_PACKING, 1.0)


def docked(problem: Problem, solid: bool = True) -> Floats:
    """The likeliest of many placements of the known parts, or a random one of those that fit."""
    task = problem.task
    task.clock.begin("docking")
    docking = problem.docking
    stress = problem.stress
    placements = docking.placements(stress, task.rng, solid)
    good = np.flatnonzero(placements.costs <= placements.costs.min() + EQUALLY_LIKELY)
    chosen = task.rng.choice(good) if problem.at_random else placements.most_central(good)
    # The middle of a narrow interval is its likeliest distance, but that of a wide one is not.
    aims_at_middles = not problem.at_random and problem.width <= SAME_PLACE
    settling_stress = stress.centred() if aims_at_middles else stress
    coords = docking.settled(settling_stress, placements.coords(chosen), SNUG)
    return docking.parted(stress, coords)
