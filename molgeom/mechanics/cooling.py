"""Annealing the free atoms of one model under an `Energy`, by a table of stages."""

from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats
from molgeom.mechanics.annealing import COLD, Annealing, Stage
from molgeom.mechanics.cartesian import CartesianDynamics
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.flattening import FLATTENING_PENALTIES, RELAXATION_RULE, flattened
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.confinement import Flatness

TIME_STEP = 1.3  # stable below √2, as each mass is the sum of its atom's spring constants
SPARE_MASS = 0.5  # added to each, for atoms that nothing holds
LOW_FRICTION = 0.9994  # the velocity that a step retains; less would hold whole domains back
# No atom moves faster than this many thermal speeds. That drains the energy which a bad start sets
# free, and keeps odd data from blowing the run up.
TOP_SPEED = 4.0
STEPS_PER_KICK = 36  # as in `Stage`, for the warm stages
# Softer terms act as impulses every so many steps, which is Tuckerman's multiple time stepping.
STRIDES = {"volumes": 2, "contacts": 3, "unlisted": 6}


@dataclass(frozen=True, kw_only=True)
class Cooling:
    """Stages of equal length, whose settings change by a constant factor from first to last.

    Attributes:
        stages: How many there are.
        steps: The steps of each.
        warmth: The first and last temperature, over the square of some length; or None for a
            damped descent.
        flattening: The first and last penalty on the last coordinate, as for `Energy.minimised`;
            or None if there is no extra dimension.
        velocity_retention: As in `Stage`.
    """

    stages: int = 1
    steps: int
    warmth: tuple[float, float] | None = None
    flattening: tuple[float, float] | None = None
    velocity_retention: float = LOW_FRICTION


def free_atoms(task: Task, energy: Energy, coords: Floats) -> CartesianDynamics:
    """Atoms at rest, each with the mass that lets it keep up with the time step."""
    masses = np.where(energy.free, 2 * energy.stiffness + SPARE_MASS, np.inf)
    return CartesianDynamics(coords, masses, task.threads)


def annealing_of(task: Task, energy: Energy, atoms: CartesianDynamics) -> Annealing:
    terms = {"stress": energy.stress, **energy.others, "flatness": Flatness()}
    return Annealing(atoms, terms, task.rng, task.clock, STRIDES)


def stages_of(cooling: Cooling, energy: Energy, length: float) -> list[Stage]:
    """The stages of a cooling under this energy, at temperatures that suit this `length` in Å."""
    if cooling.warmth:
        temperatures = np.geomspace(*cooling.warmth, cooling.stages) * length**2
        longest_moves = TOP_SPEED * np.sqrt(temperatures) * TIME_STEP
        steps_per_kick = STEPS_PER_KICK
    else:
        temperatures = np.full(cooling.stages, COLD * length**2)
        longest_moves = np.full(cooling.stages, TOP_SPEED * length)
        steps_per_kick = 1

    unit_weights = dict.fromkeys(["stress", *energy.others], 1.0)
    weights = [unit_weights] * cooling.stages
    if cooling.flattening:
        pulls = np.geomspace(*cooling.flattening, cooling.stages) * energy.stiffness.mean()
        weights = [unit_weights | {"flatness": pull} for pull in pulls.tolist()]

    return [
        Stage(
            steps=cooling.steps,
            weights=weights[k],
            start_temperature=temperatures[k],
            end_temperature=temperatures[k],
            velocity_retention=cooling.velocity_retention,
            steps_per_kick=steps_per_kick,
            time_step=TIME_STEP,
            longest_move=longest_moves[k],
        )
        for k in range(cooling.stages)
    ]


def cooled(task: Task, energy: Energy, coords: Floats, cooling: Cooling, length: float) -> Floats:
    """Anneal (n, dim) or (n, dim + 1) points, and return where they end.

    If the cooling has a flattening, the result has the extra axis even if the start lacks it.
    """
    if cooling.flattening and coords.shape[1] == task.dim:
        coords = np.pad(coords, ((0, 0), (0, 1)))
    stages = stages_of(cooling, energy, length)
    atoms = free_atoms(task, energy, coords)
    atoms.heat(stages[0].start_temperature, task.rng)
    annealing_of(task, energy, atoms).advance(stages)
    return atoms.coords


def cooled_flat(
    task: Task, energy: Energy, coords: Floats, cooling: Cooling, length: float
) -> Floats:
    """As `cooled`, and then minimised until the extra dimension is gone: (n, dim)."""
    points = cooled(task, energy, coords, cooling, length)
    return flattened(task, energy, points, RELAXATION_RULE, FLATTENING_PENALTIES[-1:])
