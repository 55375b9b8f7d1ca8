"""Simulated annealing of one model. Energies and temperatures are in Å², as violations squared."""

import math
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.topology import topology_of
from molgeom.core.restraints import DihedralRestraint, Restraints
from molgeom.geometry.superposition import superposed
from molgeom.nmr.contacts import Contacts
from molgeom.nmr.dihedrals import Dihedrals
from molgeom.nmr.distances import Distances
from molgeom.nmr.dynamics import Motion
from molgeom.nmr.lookup import Lookup
from molgeom.nmr.preferences import preferences, proline_bonds
from molgeom.nmr.start import rough_trace, trace_bounds
from molgeom.nmr.tree import Tree
from molgeom.optimize.stopping import Clock


class Stage(NamedTuple):
    """Weights are on squared violations, in Å and radians."""

    steps: int
    temperatures: tuple[float, float]
    distance_weight: float
    dihedral_weight: float
    yielding: float
    repulsion: float
    hydrogens: bool = False
    depth: float = 0.0  # of the attraction between two heavy atoms
    memory: float = 0.99


# Soft weights stand in for more heat, which would only make the steps too long.
SEARCH = (
    Stage(600, (3.0, 3.0), 0.08, 8.0, 3.0, 0.02),
    Stage(600, (3.0, 2.0), 0.4, 12.0, 4.0, 0.06),
    Stage(150, (1.0, 0.1), 1.0, 15.0, 4.0, 0.3, memory=0.9),
)
REFINEMENT = (
    Stage(700, (2.5, 1.2), 1.0, 18.0, 5.0, 0.4),
    Stage(700, (1.5, 0.3), 1.0, 30.0, 3.0, 1.0, True, 0.01),
    Stage(350, (0.3, 0.01), 1.5, 30.0, 1.0, 2.0, True, 0.01, memory=0.98),
    Stage(150, (1e-9, 1e-9), 1.5, 30.0, 0.0, 2.0, True, 0.01, memory=0.9),  # a minimisation
)
TIME_STEP = 0.5
PLANAR_WEIGHT = 40.0
CIS_COST = 1.5
FITTING_STEPS, STEPS_PER_LIST, STEPS_PER_SWAP = 120, 15, 150


class Model(NamedTuple):
    score: float
    motion: Motion

    @property
    def coords(self) -> Floats:
        return self.motion.coords


class Annealer:
    """What all models of a protein share."""

    def __init__(self, restraints: Restraints) -> None:
        topology = topology_of(restraints.residues)
        lookup = Lookup(restraints.residues, topology.atoms)
        self.tree, self.trace = Tree.of(topology), trace_bounds(restraints, topology)
        self.alphas = np.flatnonzero(topology.atoms.name == "CA")
        self.distances, self.contacts = Distances(restraints), Contacts(topology)
        self.dihedrals = Dihedrals(
            [*restraints.dihedrals, *preferences(restraints.residues, lookup)]
        )
        self.prolines = list(proline_bonds(restraints.residues, lookup))

    def model(self, rng: np.random.Generator, clock: Clock, guide: Model | None = None) -> Model:
        """From a new trace, which is tried in both hands; or from a `guide`, melted again."""
        if guide is None:
            trace, runs = rough_trace(self.trace, rng), [Run(self, rng, clock) for _ in range(2)]
            for run, hand in zip(runs, (1, -1), strict=True):
                run.follow(hand * trace)
            best = min(runs, key=lambda run: run.anneal(SEARCH))
        else:
            best = Run(self, rng, clock)
            best.motion = deepcopy(guide.motion)
            best.anneal(SEARCH[1:])
        return Model(best.anneal(REFINEMENT), best.motion)


class Run:
    def __init__(self, shared: Annealer, rng: np.random.Generator, clock: Clock) -> None:
        self._shared, self._rng, self._clock = shared, rng, clock
        self._distances, self._contacts = shared.distances.copy(), shared.contacts.copy()
        self.motion = Motion(shared.tree, rng.normal(0, 0.3, len(shared.tree.parents)))
        self._gradient = np.zeros_like(self.motion.coords)
        self._kicks = rng.standard_normal((2 * len(self._gradient) + 1000, 3))
        self._trans = self._omegas([[0.0] if cis else [180.0] for _, cis in shared.prolines])
        self._planar = self._omegas([[0.0] if cis else [0.0, 180.0] for _, cis in shared.prolines])

    def _omegas(self, allowed: list[list[float]]) -> Dihedrals:
        return Dihedrals(
            [
                DihedralRestraint(tuple((atoms, angle, angle) for angle in angles))
                for (atoms, _), angles in zip(self._shared.prolines, allowed, strict=True)
            ]
        )

    def follow(self, trace: Floats) -> None:
        """Pull the Cα atoms onto a trace."""
        coords, alphas, gradient = self.motion.coords, self._shared.alphas, self._gradient
        trace = superposed(trace, coords[alphas])
        for _ in range(FITTING_STEPS):
            gradient[:] = 0
            gradient[alphas] = 2.0 * np.clip(coords[alphas] - trace, -3, 3)
            self._shared.dihedrals.add(coords, gradient, 5.0)
            self._trans.add(coords, gradient, 5.0)
            self.motion.step(gradient, 3 * TIME_STEP, 0.7, gradient, 0.0)

    def anneal(self, stages: tuple[Stage, ...]) -> float:
        """Returns the energy at the end."""
        for stage in stages:
            self._go_through(stage)
        return self._energy(stages[-1])

    def _go_through(self, stage: Stage) -> None:
        motion, n = self.motion, len(self._gradient)
        offsets = self._rng.integers(len(self._kicks) - n, size=stage.steps).tolist()
        heats = np.sqrt((1 - stage.memory**2) * np.geomspace(*stage.temperatures, stage.steps))
        for step, (offset, heat) in enumerate(zip(offsets, heats.tolist(), strict=True)):
            if step % STEPS_PER_LIST == 0:
                self._contacts.relist(motion.coords, stage.hydrogens, stage.depth > 0)
                if self._clock.expired():
                    break
            if step % STEPS_PER_SWAP == STEPS_PER_SWAP // 2:
                self._distances.swap_partners(motion.coords)
            self._energy(stage)
            motion.step(
                self._gradient, TIME_STEP, stage.memory, self._kicks[offset : offset + n], heat
            )

    def _energy(self, stage: Stage) -> float:
        """While hot, a bond before proline can turn freely, and leans to trans. Then it is flat."""
        coords, gradient = self.motion.coords, self._gradient
        gradient.fill(0.0)
        return (
            self._distances.add(coords, gradient, stage.distance_weight)
            + self._shared.dihedrals.add(coords, gradient, stage.dihedral_weight, stage.yielding)
            + self._contacts.add(coords, gradient, stage.repulsion, stage.depth)
            + self._trans.add(
                coords, gradient, CIS_COST / math.pi**2 * (1 if stage.hydrogens else 2)
            )
            + self._planar.add(coords, gradient, PLANAR_WEIGHT if stage.hydrogens else 1.0)
        )
