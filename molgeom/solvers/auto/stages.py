"""The stages that lead up to the refinement: start, reweight and explore."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.bodies.finding import midpoints
from molgeom.bodies.joining import CONFLICT
from molgeom.core.bounds import with_limits
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.flattening import relax_in_extra_dimension
from molgeom.mechanics.task import EXACT
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.auto.problem import FEWEST_IN_FRAME, Problem
from molgeom.solvers.chemistry import FULL, NO_CONTACTS
from molgeom.solvers.explore.annealing import anneal_under_floor, shake_out_overlaps
from molgeom.solvers.explore.conformation import (
    GENTLE_JITTER,
    STRONG_JITTER,
    conform_free_atoms,
    conform_in_torsion_space,
)
from molgeom.solvers.explore.langevin import average, draw_sample, median_width
from molgeom.solvers.explore.torsion_search import PRECISE_WIDTH
from molgeom.solvers.refine.polish import polish_exactly
from molgeom.solvers.refine.robust import robust_fit
from molgeom.solvers.start.assembly import assemble
from molgeom.solvers.start.chemical_layout import MIRRORED_SHARE, layout_with_chemistry
from molgeom.solvers.start.layout import (
    MOST_ATOMS_IN_ONE_PIECE,
    SMALL_PATCH_ATOMS,
    first_layout,
    layout,
)

# An assembly knows only the sharp distances, and is no start if it breaks this share of all bounds.
MOST_VIOLATED_SHARE = 0.01
# Joining the bodies is quick, but it meets the distances in turn, where a layout weighs them all.
# So one attempt in so many is a layout, and more where it has the chemistry to go by.
LAYOUT_PERIOD, LAYOUT_PERIOD_WITH_NAMES = 4, 2
POINTS_JOINED = 400  # of `Frames`, over all the assemblies of one start
ANNEALING_STEPS = 4000
SOFT_CONTACTS = FULL._replace(repulsion=0.3)


class Stage(StrEnum):
    """The names in `Plan.stages`."""

    GIVEN = "given"
    BODIES = "bodies"
    LAYOUT = "layout"
    REWEIGHT = "reweight"
    ANNEAL = "anneal"
    AVERAGE = "average"
    SAMPLE = "sample"
    REFINE = "refine"


def start(problem: Problem, attempt: int, at_random: bool) -> tuple[Floats, Stage]:
    """(n, dim) coordinates to begin from, and where they come from. Attempts count from 0."""
    task = problem.task
    if task.start is not None:
        if not attempt:
            return _given(problem, task.start), Stage.GIVEN
        attempt -= 1
    has_names = problem.uses_names and task.bounds.atoms
    period = LAYOUT_PERIOD_WITH_NAMES if has_names else LAYOUT_PERIOD
    if attempt % period != 1 and (coords := _assembled(problem, at_random)) is not None:
        return coords, Stage.BODIES
    task.clock.begin("laying out")
    variety = task.rng.random() if attempt and attempt % 2 == 0 else 0.0
    # A layout moves single atoms, so it needs the chemistry within the bodies as well.
    free = replace(problem, bodies=None) if problem.frames and problem.chemistry else problem
    if chemistry := free.chemistry:
        precise = not free.skeleton and median_width(task.bounds) < PRECISE_WIDTH
        coords = layout_with_chemistry(task, free.guide, chemistry, variety, precise)
        if free is not problem:  # a tangle no longer comes undone once the bodies are rigid
            coords, _ = conform_free_atoms(task, free.stress, free.bare_terms, chemistry, coords)
    elif problem.needs_unpacking:  # annealing will set mirrored parts right
        coords = layout(task, problem.guide, variety)
    elif attempt:
        is_patched = attempt % 2 and task.bounds.n < MOST_ATOMS_IN_ONE_PIECE
        coords = layout(task, problem.guide, variety, SMALL_PATCH_ATOMS if is_patched else None)
    else:
        coords = first_layout(task, problem.guide)
    return coords, Stage.LAYOUT


def _given(problem: Problem, coords: Floats) -> Floats:
    """A start with many inverted centres is first set right, as a layout would have been."""
    if not (chemistry := problem.chemistry):
        return coords
    natural = chemistry.in_natural_hand(coords)
    if len(chemistry.inverted(natural)) <= MIRRORED_SHARE * len(chemistry.centres):
        return coords
    # Its centres say little about its hand until the distances have shaped them.
    for emphasis in (NO_CONTACTS._replace(chirality=0.0), NO_CONTACTS):
        terms = chemistry.added_to(problem.guide, emphasis)
        coords = relax_in_extra_dimension(problem.task, terms, coords, STRONG_JITTER)
        coords = chemistry.in_natural_hand(coords)
    return coords


def _assembled(problem: Problem, at_random: bool) -> Floats | None:
    task = problem.task
    if problem.bodies is None or not (problem.is_exact or problem.is_dense or problem.is_narrow):
        return None
    task.clock.begin("joining rigid bodies")
    graph = problem.sharp if problem.is_narrow else midpoints(task.bounds)
    coords = assemble(task, graph, *problem.handed_bodies, at_random)
    if coords is None or problem.is_free_of_errors:
        return coords if coords is None else _best_poses(problem, graph, coords)
    violated = np.abs(problem.stress.violations(coords)) > CONFLICT * task.scale
    return coords if np.mean(violated) < MOST_VIOLATED_SHARE else None


def _best_poses(problem: Problem, graph: Adjacency, coords: Floats) -> Floats:
    """A large body in a wrong pose is dear to repair, so a few such are joined again and again."""
    task, second = problem.task, (problem.bodies or [])[1:2]
    if not second or len(second[0].atoms) < FEWEST_IN_FRAME or not (frames := problem.frames):
        return coords
    fits = []
    for _ in range(POINTS_JOINED // len(frames.points)):
        # All bodies move at once here, which closes a ring of them.
        fits.append(polish_exactly(task, problem.bare_terms, problem.with_true_bodies(coords)))
        if fits[-1].max_violation <= EXACT * task.scale:
            break
        if (again := assemble(task, graph, *problem.handed_bodies, at_random=True)) is None:
            break
        coords = again
    return min(fits, key=lambda fit: fit.stress).coords if fits else coords


def reweight(problem: Problem, coords: Floats) -> tuple[Problem, Floats]:
    """The problem without the bounds that a robust fit distrusts, and that fit's coordinates."""
    task, bounds, chemistry = problem.task, problem.task.bounds, problem.chemistry
    task.clock.begin("weeding out wrong distances")

    def with_chemistry(stress: Stress) -> Stress:
        return chemistry.added_to(stress, NO_CONTACTS) if chemistry else stress

    coords = chemistry.in_natural_hand(coords) if chemistry else coords
    coords, wrong = robust_fit(task, problem.stress, coords, with_chemistry)
    if not wrong.any():
        return problem, coords
    lower, upper = np.where(wrong, 0, bounds.lower), np.where(wrong, np.inf, bounds.upper)
    trusted = Problem.of(replace(task, bounds=with_limits(bounds, lower, upper), bodies=None))
    return replace(
        trusted, uses_names=problem.uses_names, first_result=problem.first_result
    ), coords


def explore(
    problem: Problem, coords: Floats, origin: Stage, attempt: int, sample: bool
) -> tuple[Floats, Ints | None, list[Stage]]:
    """Move from a start to the likeliest structure near the bounds, or to a random one.

    Returns its coordinates, the prochiral hands to keep if those matter, and the stages taken.
    """
    task, chemistry, skeleton, tetrahedra = problem.task, problem.chemistry, problem.skeleton, None
    stages, coords = [], problem.with_true_bodies(coords)
    if problem.needs_unpacking and origin is Stage.LAYOUT:
        coords = anneal_under_floor(task, problem.bare_terms, coords, ANNEALING_STEPS)
        stages.append(Stage.ANNEAL)

    guide = problem.bare_terms if problem.is_exact else problem.guide
    if chemistry and skeleton:
        coords, tetrahedra = conform_in_torsion_space(
            task, problem.stress, guide, chemistry, skeleton, coords, sample
        )
        if not skeleton.is_precise:
            return coords, tetrahedra, [Stage.ANNEAL, Stage.SAMPLE if sample else Stage.AVERAGE]
    elif chemistry:
        coords, tetrahedra = conform_free_atoms(task, problem.stress, guide, chemistry, coords)
        if attempt and problem.is_exact and not problem.frames:
            terms = problem.terms(SOFT_CONTACTS, tetrahedra)
            coords = shake_out_overlaps(task, terms, coords)
    elif origin is Stage.BODIES and problem.is_exact and not problem.is_dense:
        coords = relax_in_extra_dimension(task, guide, coords, GENTLE_JITTER)

    def with_chemistry(stress: Stress) -> Stress:
        return chemistry.added_to(stress, FULL, tetrahedra) if chemistry else stress

    if sample and not (problem.is_exact and origin is Stage.BODIES):  # that was drawn at random
        coords = draw_sample(task, with_chemistry(problem.stress), coords)
        stages.append(Stage.SAMPLE)
    elif problem.is_wide and not skeleton:
        coords = average(task, problem.stress, coords, with_chemistry)
        stages.append(Stage.AVERAGE)
    return coords, tetrahedra, stages
