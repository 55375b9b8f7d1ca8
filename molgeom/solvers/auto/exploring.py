"""The stages from a start to the likeliest structure near the bounds, or to a random one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.mechanics.cooling import Cooling, cooled, cooled_flat
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.flattening import RELAXATION_RULE, relax_in_extra_dimension
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.auto.problem import WIDE_INTERVAL, Problem
from molgeom.solvers.chemistry import FULL, NO_CONTACTS
from molgeom.solvers.explore.averaging import mean_and_last, within_range
from molgeom.solvers.explore.prochirality import (
    as_named_in,
    hands_of_rigid_residues,
    prochiral_tetrahedra,
)
from molgeom.solvers.explore.torsion_search import annealed_torsions, scanned_torsions

COVALENT = NO_CONTACTS._replace(geometry=0.3)
THOROUGH_RULE = StoppingRule(stall=0.01, iterations=200)
SHORT_RULE = StoppingRule(stall=0.02, iterations=30)

# Random displacements into the extra dimension, as fractions of `Task.scale`.
STRONG_JITTER = 0.3  # enough to turn any centre over
GENTLE_JITTER = 0.2  # enough only for one that is under strain

# Under a floor, atoms that have passed through each other come apart as they cool.
UNPACKING = Cooling(stages=20, steps=200, warmth=(2e-2, 2e-4), flattening=(4e-4, 4e-3))

# A layout is tangled if more than this share of its atoms is an inverted centre, or has a bound
# broken by more than this many ångströms.
TANGLED_SHARE = 0.002
TANGLED_VIOLATION = 0.3
# In four dimensions a helix can unwind, and a mirrored part can turn over. A stage takes no more
# steps than this budget of pairs × steps allows.
UNTANGLING = Cooling(stages=10, steps=200, warmth=(0.3, 0.1), flattening=(1e-3, 5e-2))
UNTANGLING_BUDGET = 10_000_000


class Draft(NamedTuple):
    """A structure on its way through the stages.

    Attributes:
        coords: (n, dim) positions.
        tetrahedra: (k, 4) the prochiral hands to keep, if the data depend on them.
    """

    coords: Floats
    tetrahedra: Ints | None = None


def loosen(problem: Problem, draft: Draft) -> Draft:
    """Let the guesses of an assembly turn over, by way of the extra dimension."""
    coords = problem.with_true_bodies(draft.coords)
    return Draft(relax_in_extra_dimension(problem.task, problem.bare_energy, coords, GENTLE_JITTER))


def unpack(problem: Problem, draft: Draft) -> Draft:
    """Anneal a layout, whose atoms pass through each other, until it meets the floor."""
    task = problem.task
    task.clock.begin("annealing")
    return Draft(cooled_flat(task, problem.bare_energy, draft.coords, UNPACKING, task.scale))


def conform(problem: Problem, draft: Draft) -> Draft:
    """Give free atoms their bonds, angles and hands."""
    task = problem.task
    chemistry = problem.chemistry
    assert chemistry
    coords = problem.in_natural_hand(problem.with_true_bodies(draft.coords))
    tetrahedra = hands_of_rigid_residues(task.bounds, chemistry.topology, chemistry.centres)
    base = Energy(problem.shape_stress) if problem.width else problem.bare_energy
    energy = problem.energy(NO_CONTACTS, base, tetrahedra)
    if tetrahedra is None:
        coords = relax_in_extra_dimension(task, energy, coords, GENTLE_JITTER / 2, SHORT_RULE)
    else:
        coords = relax_in_extra_dimension(task, energy, coords, STRONG_JITTER, THOROUGH_RULE)
    return Draft(coords, tetrahedra)


def untangle(problem: Problem, draft: Draft) -> Draft:
    """If many centres are inverted or bounds broken, anneal in four dimensions."""
    task = problem.task
    coords = draft.coords
    assert problem.chemistry
    broken = np.count_nonzero(np.abs(problem.stress.violations(coords)) > TANGLED_VIOLATION)
    if len(problem.chemistry.inverted(coords)) + broken <= TANGLED_SHARE * len(coords):
        return draft

    task.clock.begin("untangling")
    energy = problem.shape_energy(draft.tetrahedra)
    steps = min(UNTANGLING_BUDGET // len(energy.stress.pairs) + 1, UNTANGLING.steps)
    points = cooled(task, energy, coords, replace(UNTANGLING, steps=steps), problem.width)

    old, old_value = energy.minimised(coords, RELAXATION_RULE, task.clock)
    new, new_value = energy.minimised(points[:, :-1], RELAXATION_RULE, task.clock)
    return draft._replace(coords=new if new_value < old_value else old)


def average(problem: Problem, draft: Draft) -> Draft | None:
    """The mean structure of a run of dynamics. None if the intervals leave no room for one."""
    task = problem.task
    if not problem.is_wide:
        return None
    task.clock.begin("averaging")
    base = problem.holding_bodies(within_range(task, problem.shape_stress))
    energy = problem.energy(FULL, base, draft.tetrahedra)
    mean, _ = mean_and_last(task, energy, draft.coords, problem.width)
    return draft._replace(coords=mean)


def draw(problem: Problem, draft: Draft) -> Draft:
    """A random snapshot of a run of dynamics."""
    task = problem.task
    task.clock.begin("sampling")
    base = problem.holding_bodies(problem.stress) if problem.known else Energy(problem.stress)
    energy = problem.energy(FULL, base, draft.tetrahedra)
    width = max(problem.width, WIDE_INTERVAL * task.scale)
    _, last = mean_and_last(task, energy, draft.coords, width)
    return draft._replace(coords=last)


def name_twins(problem: Problem, draft: Draft) -> Draft:
    """Relax with a hand at every tetrahedral atom, and learn where the data depart from IUPAC."""
    chemistry = problem.chemistry
    assert chemistry

    def relaxed(coords: Floats, tetrahedra: Ints | None, jitter: float) -> Floats:
        energy = problem.shape_energy(tetrahedra)
        return relax_in_extra_dimension(problem.task, energy, coords, jitter)

    iupac = prochiral_tetrahedra(chemistry.topology, chemistry.centres)
    coords = relaxed(problem.in_natural_hand(draft.coords), iupac, STRONG_JITTER)
    released = relaxed(coords, None, GENTLE_JITTER)
    as_in_data = as_named_in(chemistry.topology, iupac, released)
    if np.array_equal(as_in_data, iupac):
        return Draft(coords, iupac)
    return Draft(relaxed(released, as_in_data, STRONG_JITTER), as_in_data)


def anneal_torsions(problem: Problem, draft: Draft) -> Draft:
    """Search in torsion space, and end at the mean of what fits or at a random one."""
    task = problem.task
    assert problem.chemistry
    assert problem.skeleton
    coords = _with_exact_geometry(problem, draft)
    task.clock.begin("annealing the torsions")
    coords = annealed_torsions(
        task, problem.stress, problem.chemistry, problem.skeleton, coords, problem.at_random
    )
    return draft._replace(coords=coords)


def scan_torsions(problem: Problem, draft: Draft) -> Draft:
    """Set each torsion from its own bounds. There is no annealing, as heat would only undo that."""
    task = problem.task
    assert problem.chemistry
    assert problem.skeleton
    iupac = prochiral_tetrahedra(problem.chemistry.topology, problem.chemistry.centres)
    coords = _with_exact_geometry(problem, Draft(problem.in_natural_hand(draft.coords), iupac))
    coords = scanned_torsions(task, problem.shape_stress, problem.skeleton, coords)
    energy = problem.shape_energy(iupac)
    return Draft(relax_in_extra_dimension(task, energy, coords, GENTLE_JITTER / 2, THOROUGH_RULE))


def _with_exact_geometry(problem: Problem, draft: Draft) -> Floats:
    """Fit the covalent bounds alone, so that no loose one strains the shape of a rigid group."""
    assert problem.skeleton
    covalent = Energy(problem.stress.only(problem.skeleton.held))
    energy = problem.energy(COVALENT, covalent, draft.tetrahedra)
    return relax_in_extra_dimension(problem.task, energy, draft.coords, GENTLE_JITTER / 2)
