"""Computing a batch of models from restraints, by distance geometry and simulated annealing."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import molecule_of, trace_atoms
from molgeom.compiled.simd import LANES, batch_of, models_of
from molgeom.core.bounds import Bounds
from molgeom.core.restraints import Restraints
from molgeom.folding import schedule
from molgeom.folding.grafting import grafted
from molgeom.folding.inertia import steady_tree
from molgeom.folding.outliers import Outliers
from molgeom.folding.potential.energy import compaction_terms, energy_terms, held_distances
from molgeom.folding.restraints.map_energies import MapDistance
from molgeom.folding.restraints.symmetry import is_undivided, overlaid, twins
from molgeom.folding.start import divided_at_random, docked_traces, rough_trace, trace_bounds
from molgeom.known.distances import with_distances_of_parts
from molgeom.known.parts import Known
from molgeom.mechanics.annealing import Annealing, Stage
from molgeom.mechanics.cartesian import CartesianDynamics
from molgeom.mechanics.dynamics import TorsionDynamics
from molgeom.mechanics.restraint_terms import DISTANCE_LIMIT, distance_term, first_atoms, lenient
from molgeom.mechanics.terms.confinement import Positions
from molgeom.mechanics.terms.distances import Distances
from molgeom.optimize.stopping import Clock

START_SCATTER = 0.3  # radians by which the torsions of a new chain differ from the templates'
OVERLAID_STARTS = 2  # in a batch of a dimer, those whose copies begin on top of each other
# The stages have the steps for a protein of 80 residues, with 400 torsions. They grow for more.
USUAL_TORSIONS = 400
EFFORT_EXPONENT = 0.8

KEPT_PER_BATCH = LANES // 2  # as a fold keeps the better half of its pool
MOST_RETRIES = 4
STUCK_SPREAD = 0.04  # Å² for each torsion; kept models whose energies differ by more are stuck
LEAST_RETRY_GAIN = 0.004  # Å² for each torsion; a retry that gains less is the last
HELD_SHARE = 0.6  # of the residues, which a retry holds in place
STRAIN_BLUR = 1.5  # residues, over which a retry smooths the strain along the chain

# Å² for each restraint that is distrusted, so that batches that distrust more do not rank higher.
DISTRUST_COST = 8.0
# As for `Distances.saturating`.
DRAFT_SATURATION = 0.7
TRUSTED_SATURATION = 0.1


class ScoredModel(NamedTuple):
    score: float  # the energy at the end
    coords: Floats


class Annealer:
    """What all models of a molecule share: its torsion tree and its energy terms.

    Setting those up takes seconds for a large molecule, and raises `TimeoutError` if time runs out.

    Args:
        restraints: What the models should meet.
        clock: The time limit for setting up.
        known: The parts whose shapes are given.
        trusted: The restraints from which the traces are made, by which the starts are screened,
            and which show how compact the fold is. By default, the distances of `restraints` that
            are not isolated serve for that.
        draft: Make quick models from distances of which any may be false. The energy of each then
            levels off early and none is left out. There are no retries, and no last minimisation.
    """

    def __init__(
        self,
        restraints: Restraints,
        clock: Clock,
        *,
        known: Known | None = None,
        trusted: Restraints | None = None,
        draft: bool = False,
    ) -> None:
        self.is_draft = draft
        molecule = molecule_of(restraints)
        topology = molecule.topology
        softened = lenient(restraints)
        held = held_distances(softened, molecule)
        graft = grafted(known, molecule) if known else None
        self.owner = graft.owner if graft else None
        if graft:
            held["links"] += graft.closures
        clock.check()

        self.outliers = Outliers(softened, topology)
        self.tree = steady_tree(restraints, molecule, held, graft)
        self.effort = max(1.0, len(self.tree.parents) / USUAL_TORSIONS) ** EFFORT_EXPONENT
        self.distances = distance_term(softened, topology)
        if restraints.map:
            is_of_map = [isinstance(distance, MapDistance) for distance in softened.distances]
            self.distances = self.distances.without(np.array(is_of_map, dtype=bool))
        # The two residues of each given distance. Those that `lenient` adds come after them.
        self.end_residues = topology.residue[first_atoms(restraints.distances)]

        self.screening_distances: Distances | None = None
        if trusted:
            term = distance_term(trusted, topology)
            self.screening_distances = term.saturating(TRUSTED_SATURATION)
        else:
            supported = compress(restraints.distances, ~self.outliers.isolated)
            trusted = replace(restraints, distances=tuple(supported))
        clock.check()

        self.terms = energy_terms(restraints, molecule, held, self.owner)
        clock.check()
        self.terms |= compaction_terms(trusted, topology)
        if known:  # which has its size already
            self.terms["gyration"] = None

        self.trace_atoms = trace_atoms(molecule)
        self.trace_bounds = trace_bounds(trusted, molecule)
        self.known_trace = known.among(self.trace_atoms) if known else None
        # Each residue's counterpart, in a dimer whose distances may be to either copy.
        self.twins: Ints | None = None
        if is_undivided(trusted):
            self.twins = topology.residue[twins(restraints)[self.trace_atoms]]

    def models(self, rng: np.random.Generator, clock: Clock) -> list[ScoredModel]:
        """A batch of models, the best first."""
        return _BatchRun(self, rng, clock).models()


class _Batch(NamedTuple):
    scores: Floats  # (lanes,)
    coords: Floats  # (n, 3, lanes) after the last refinement
    dynamics: TorsionDynamics  # before it

    def ranked(self) -> "_Batch":
        """The same models in the order of their scores."""
        order = np.argsort(self.scores)
        return _Batch(self.scores[order], self.coords.take(order, -1), self.dynamics.chosen(order))

    def improved(self, retried: "_Batch", parents: Ints) -> "_Batch":
        """Each model, or the best of those that were made from it if that is better.

        So no two models ever share an ancestor, and their agreement is independent evidence.
        """
        scores = np.r_[self.scores, retried.scores]
        families = np.r_[np.arange(LANES), parents]
        order = np.argsort(scores)
        _, first_of_family = np.unique(families[order], return_index=True)
        best = order[first_of_family]
        coords = np.concatenate([self.coords, retried.coords], axis=-1).take(best, axis=-1)
        return _Batch(scores[best], coords, self.dynamics.chosen(best, retried.dynamics))


class _BatchRun:
    """The way of one batch from its traces to its models."""

    def __init__(self, annealer: Annealer, rng: np.random.Generator, clock: Clock) -> None:
        self._shared = annealer
        self._rng = rng
        self._clock = clock
        self._terms = dict(annealer.terms)
        isolated = annealer.outliers.isolated
        self._leave_out(np.zeros_like(isolated) if annealer.is_draft else isolated)

    def models(self) -> list[ScoredModel]:
        shared = self._shared
        dynamics = self._screened_start()
        if self._clock.expired():
            return [ScoredModel(math.inf, models_of(dynamics.coords)[0])]
        self._run(dynamics, schedule.SEARCH)
        if shared.is_draft:
            scores = self._run(dynamics, schedule.REFINEMENT)
            return sorted(_scored_models(scores, dynamics.coords), key=attrgetter("score"))

        self._leave_out(shared.outliers.distrusted(shared.distances.violations(dynamics.coords)))
        batch = self._refined(dynamics).ranked()
        for _ in range(MOST_RETRIES):
            violations = self._violations(batch)
            if self._clock.expired() or not self._is_stuck(batch, violations):
                break
            scores_before = batch.scores
            batch = self._retried(batch, violations)
            gain = np.mean(scores_before[:KEPT_PER_BATCH] - batch.scores[:KEPT_PER_BATCH])
            if gain < LEAST_RETRY_GAIN * len(shared.tree.parents):
                break
        scores = batch.scores + DISTRUST_COST * np.count_nonzero(self._left_out)
        return _scored_models(scores, batch.coords)

    def _leave_out(self, rows: Mask) -> None:
        """Make the terms of the distances anew, without these rows."""
        shared = self._shared
        self._left_out = rows
        used = shared.distances.without(rows)
        if shared.is_draft:
            used = used.saturating(DRAFT_SATURATION)
            soft = used
        else:
            soft = used.saturating(shared.outliers.saturation)
        self._terms["distances"] = used
        self._terms["soft_distances"] = soft

    def _screened_start(self) -> TorsionDynamics:
        """Distances do not show the hand of a trace, so both are tried and the better half kept."""
        shared = self._shared
        traces = self._traces()
        stages = [schedule.FOLLOW_TRACE]
        if shared.twins is not None:
            stages.append(schedule.SEPARATE_COPIES)
        stages += schedule.SCREEN
        distances = self._terms["distances"]
        self._terms["distances"] = shared.screening_distances or distances

        batches = []
        scores = []
        for hand in (1, -1):
            targets = batch_of(hand * np.array(traces))
            angles = self._rng.normal(0, START_SCATTER, (LANES, len(shared.tree.parents)))
            dynamics = TorsionDynamics(shared.tree, angles)
            dynamics.move_onto(shared.trace_atoms, targets)
            self._terms["trace"] = Positions(shared.trace_atoms, targets)
            scores += self._run(dynamics, stages).tolist()
            batches.append(dynamics)
            if self._clock.expired():
                return batches[0]
        self._terms["distances"] = distances
        return batches[0].chosen(np.argsort(scores)[:LANES], batches[1])

    def _traces(self) -> list[Floats]:
        bounds = self._shared.trace_bounds
        known = self._shared.known_trace
        if known:
            if (known.owner >= 0).all():
                return docked_traces(bounds, known, LANES, self._rng)
            bounds = with_distances_of_parts(bounds, known)
        return [self._trace(bounds, lane) for lane in range(LANES)]

    def _trace(self, bounds: Bounds, lane: int) -> Floats:
        """Copies that merely touch are found by overlaying them, and entwined ones by dividing."""
        twin = self._shared.twins
        rng = self._rng
        if twin is None:
            return rough_trace(bounds, rng, self._clock)
        if lane < OVERLAID_STARTS:
            return overlaid(rough_trace(bounds, rng, self._clock), twin, rng)
        return rough_trace(divided_at_random(bounds, twin, rng), rng, self._clock)

    def _refined(self, dynamics: TorsionDynamics) -> _Batch:
        self._run(dynamics, schedule.REFINEMENT)
        masses = np.ones(len(dynamics.coords))
        if self._shared.owner is not None:
            masses[self._shared.owner >= 0] = np.inf
        free = CartesianDynamics(dynamics.coords, masses)
        scores = self._run(free, [schedule.RELAX])
        self._run(free, [schedule.RESTORE_BONDS])
        return _Batch(scores, free.coords, dynamics)

    def _violations(self, batch: _Batch) -> Floats:
        """(distances, lanes) of those that were given and are in use, and 0 for the others."""
        violations = self._shared.distances.violations(batch.coords) * ~self._left_out[:, None]
        return np.asarray(violations[: len(self._shared.end_residues)])

    def _is_stuck(self, batch: _Batch, violations: Floats) -> bool:
        """Whether the kept models differ widely in energy, or break what another model meets."""
        broken = violations > DISTANCE_LIMIT
        is_avoidable = ~broken.all(axis=1)
        avoidable_per_model = (
            np.count_nonzero(broken[is_avoidable, :KEPT_PER_BATCH]) / KEPT_PER_BATCH
        )
        torsions = len(self._shared.tree.parents)
        spread = (batch.scores[KEPT_PER_BATCH - 1] - batch.scores[0]) / torsions
        return bool(avoidable_per_model >= 0.5 or spread > STUCK_SPREAD)

    def _retried(self, batch: _Batch, violations: Floats) -> _Batch:
        """Anneal two copies of each kept model again, and hold its least strained residues."""
        atoms = self._shared.trace_atoms
        parents = np.arange(LANES) % KEPT_PER_BATCH
        strain = np.zeros((len(atoms), LANES))
        squares = violations[:, parents] ** 2
        for residues in self._shared.end_residues.T:
            np.add.at(strain, residues, squares)
        strain = gaussian_filter1d(strain, STRAIN_BLUR, axis=0)
        held = strain < np.quantile(strain, HELD_SHARE, axis=0)

        dynamics = batch.dynamics.chosen(parents)
        self._terms["held"] = Positions(atoms, dynamics.coords[atoms], held)
        self._run(dynamics, schedule.RETRY)
        return batch.improved(self._refined(dynamics), parents).ranked()

    def _run(
        self, dynamics: TorsionDynamics | CartesianDynamics, stages: Iterable[Stage]
    ) -> Floats:
        """The energies after these stages. In torsion space, a large molecule gets more steps."""
        if isinstance(dynamics, TorsionDynamics):
            effort = self._shared.effort
            stages = [replace(stage, steps=round(stage.steps * effort)) for stage in stages]
        return Annealing(dynamics, self._terms, self._rng, self._clock).run(stages)


def _scored_models(scores: Floats, batch: Floats) -> list[ScoredModel]:
    lanes = zip(scores.tolist(), models_of(batch), strict=True)
    return [ScoredModel(score, coords) for score, coords in lanes]
