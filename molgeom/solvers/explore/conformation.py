"""Giving a start sound chemistry, where atoms have names.

It is done in torsion space if the bounds give the covalent geometry, and else with free atoms.
"""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.mechanics.flattening import relax_in_extra_dimension
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.chemistry import NO_CONTACTS, Chemistry
from molgeom.solvers.explore.annealing import untangle
from molgeom.solvers.explore.langevin import median_width
from molgeom.solvers.explore.prochirality import (
    as_named_in,
    hands_of_rigid_residues,
    prochiral_tetrahedra,
)
from molgeom.solvers.explore.torsion_search import Skeleton, annealed_torsions, scanned_torsions

COVALENT = NO_CONTACTS._replace(geometry=0.3)

THOROUGH_RELAXATION_RULE = StoppingRule(stall=0.01, iterations=200)
SHORT_RELAXATION_RULE = StoppingRule(stall=0.02, iterations=30)
# Random displacements into the extra dimension, as fractions of `Task.scale`: enough to turn any
# centre over, or only one that is under strain.
STRONG_JITTER, GENTLE_JITTER = 0.3, 0.2
NAMING_ROUNDS = 2

# A layout is tangled if more than this share of its atoms is an inverted centre, or has a bound
# broken by more than this many ångströms.
TANGLED_SHARE, TANGLED_VIOLATION = 0.002, 0.3


def conform_free_atoms(
    task: Task, stress: Stress, guide: Stress, chemistry: Chemistry, coords: Floats
) -> tuple[Floats, Ints | None]:
    """(n, 3) coordinates near the bounds, and the prochiral hands to keep, if those matter.

    Args:
        task: The component.
        stress: That of its bounds.
        guide: What to minimise in its place.
        chemistry: What its names add.
        coords: (n, 3) the start, in either hand.
    """
    coords, width = chemistry.in_natural_hand(coords), median_width(task.bounds)
    tetrahedra = hands_of_rigid_residues(task.bounds, chemistry.topology, chemistry.centres)
    terms = chemistry.added_to(guide, NO_CONTACTS, tetrahedra)
    if tetrahedra is None:
        coords = relax_in_extra_dimension(
            task, terms, coords, GENTLE_JITTER / 2, SHORT_RELAXATION_RULE
        )
    else:
        coords = relax_in_extra_dimension(
            task, terms, coords, STRONG_JITTER, THOROUGH_RELAXATION_RULE
        )
    if width and _is_tangled(task, stress, chemistry, coords):
        coords = untangle(task, terms, coords, width)
    return coords, tetrahedra


def conform_in_torsion_space(
    task: Task,
    stress: Stress,
    guide: Stress,
    chemistry: Chemistry,
    skeleton: Skeleton,
    coords: Floats,
    sample: bool,
) -> tuple[Floats, Ints]:
    """As `conform_free_atoms`. Unless the skeleton is precise, this also averages or samples."""

    def with_exact_geometry(coords: Floats, tetrahedra: Ints) -> Floats:
        """The rigid bodies take their shapes from this, so no loose bound may strain them."""
        terms = chemistry.added_to(stress.only(skeleton.held), COVALENT, tetrahedra)
        return relax_in_extra_dimension(task, terms, coords, GENTLE_JITTER / 2)

    coords = chemistry.in_natural_hand(coords)
    if skeleton.is_precise:
        # Each torsion follows from its own bounds, and heat would only undo that.
        iupac = prochiral_tetrahedra(chemistry.topology, chemistry.centres)
        coords = scanned_torsions(task, guide, skeleton, with_exact_geometry(coords, iupac))
        terms = chemistry.added_to(guide, NO_CONTACTS, iupac)
        coords = relax_in_extra_dimension(
            task, terms, coords, GENTLE_JITTER / 2, THOROUGH_RELAXATION_RULE
        )
        return _with_prochiral_hands(task, guide, chemistry, coords)

    coords, tetrahedra = _with_prochiral_hands(task, guide, chemistry, coords)
    coords = with_exact_geometry(coords, tetrahedra)
    task.clock.begin("annealing the torsions")
    return annealed_torsions(task, stress, chemistry, skeleton, coords, sample), tetrahedra


def _with_prochiral_hands(
    task: Task, guide: Stress, chemistry: Chemistry, coords: Floats
) -> tuple[Floats, Ints]:
    """Relax with a hand at every tetrahedral atom, and learn where the data depart from IUPAC."""
    tetrahedra = iupac = prochiral_tetrahedra(chemistry.topology, chemistry.centres)
    coords = relax_in_extra_dimension(
        task, chemistry.added_to(guide, NO_CONTACTS, iupac), coords, STRONG_JITTER
    )
    for _ in range(NAMING_ROUNDS if len(iupac) else 0):
        released = relax_in_extra_dimension(
            task, chemistry.added_to(guide, NO_CONTACTS), coords, GENTLE_JITTER
        )
        found = as_named_in(chemistry.topology, iupac, released)
        if np.array_equal(found, tetrahedra):
            break
        tetrahedra = found
        coords = relax_in_extra_dimension(
            task, chemistry.added_to(guide, NO_CONTACTS, found), released, STRONG_JITTER
        )
    return coords, tetrahedra


def _is_tangled(task: Task, stress: Stress, chemistry: Chemistry, coords: Floats) -> bool:
    broken = np.count_nonzero(np.abs(stress.violations(coords)) > TANGLED_VIOLATION)
    return bool(len(chemistry.inverted(coords)) + broken > TANGLED_SHARE * task.bounds.n)
