"""Computing a batch of models from restraints, by distance geometry and simulated annealing."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from operator import itemgetter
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
from molgeom.folding.potential.compaction import compaction_terms
from molgeom.folding.potential.energy import energy_terms, held_distances
from molgeom.folding.restraints.symmetry import is_undivided, overlaid, twins
from molgeom.folding.start import divided_at_random, docked_traces, rough_trace, trace_bounds
from molgeom.known.distances import with_distances_of_parts
from molgeom.known.parts import Known
from molgeom.mechanics.annealing import Annealing, Stage
from molgeom.mechanics.cartesian import CartesianDynamics
from molgeom.mechanics.dynamics import TorsionDynamics
from molgeom.mechanics.restraint_terms import DISTANCE_LIMIT, distance_term, first_atoms, lenient
from molgeom.mechanics.terms.confinement import Positions
from molgeom.optimize.stopping import Clock

START_SCATTER = 0.3  # radians by which the torsions of a new chain differ from the templates'
# The stages have the steps for a protein of 80 residues, with 400 torsions. They grow for more.
USUAL_TORSIONS = 400
EFFORT_EXPONENT = 0.8
KEPT = LANES // 2  # as a fold keeps the better half of its pool
OVERLAID = 2  # of the starts of a dimer
MOST_RETRIES = 4
# Energies for each torsion, in Å². Models are stuck if the kept ones differ by the first, and a
# retry has been worth its time if it gains them the second.
STUCK_SPREAD = 0.04
LEAST_GAIN = 0.004
HELD_SHARE, STRAIN_BLUR = 0.6, 1.5  # of the residues during a retry, and in residues
# Å² for each restraint that is distrusted, so that batches that distrust more do not rank higher.
DISTRUST_COST = 8.0
DRAFT_SATURATION, GUIDE_SATURATION = 0.7, 0.1  # as for `Distances.saturating`


class ScoredModel(NamedTuple):
    score: float  # the energy at the end
    coords: Floats


class Annealer:
    """What all models of a molecule share: its torsion tree and its energy terms.

    Setting those up takes seconds for a large molecule, and raises `TimeoutError` if time runs out.
    """

    def __init__(
        self,
        given: Restraints,
        clock: Clock,
        guide: Restraints | None = None,
        known: Known | None = None,
    ) -> None:
        """With a `guide` of trusted restraints for the start, any of those given may be false."""
        self.is_draft = guide is not None
        self.guiding = None
        molecule = molecule_of(given)
        restraints = lenient(given)
        topology = molecule.topology
        held = held_distances(restraints, molecule)
        graft = grafted(known, molecule) if known else None
        self.owner = graft.owner if graft else None
        if graft:
            held["links"] += graft.closures
        clock.check()
        self.outliers = Outliers(restraints, topology)
        trusted = guide or replace(
            given, distances=tuple(compress(given.distances, ~self.outliers.isolated))
        )
        self.tree = steady_tree(given, molecule, held, graft)
        self.distances = distance_term(restraints, topology)
        if guide:
            self.guiding = distance_term(guide, topology).saturating(GUIDE_SATURATION)
        if given.map:  # whose own potentials take the place of its surest pairs
            own = [r.source.startswith(given.map.source) for r in restraints.distances]
            self.distances = self.distances.without(np.array(own, dtype=bool))
        clock.check()
        self.terms = energy_terms(given, molecule, held, self.owner)
        clock.check()
        self.terms |= compaction_terms(trusted, topology)
        if known:  # which has its size already
            self.terms.pop("gyration", None)
        self.trace_atoms = trace_atoms(molecule)
        self.trace_bounds = trace_bounds(trusted, molecule)
        self.known_trace = known and known.among(self.trace_atoms)
        # The two residues of each given distance. Those that `lenient` adds come after them.
        self.ends = topology.residue[first_atoms(given.distances)]
        self.twins = (
            topology.residue[twins(given)[self.trace_atoms]] if is_undivided(trusted) else None
        )
        self.effort = max(1.0, len(self.tree.parents) / USUAL_TORSIONS) ** EFFORT_EXPONENT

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
        best = order[np.unique(families[order], return_index=True)[1]]
        coords = np.concatenate([self.coords, retried.coords], axis=-1).take(best, axis=-1)
        return _Batch(scores[best], coords, self.dynamics.chosen(best, retried.dynamics))


class _BatchRun:
    """The way of one batch from its traces to its models."""

    def __init__(self, annealer: Annealer, rng: np.random.Generator, clock: Clock) -> None:
        self._shared = annealer
        self._rng = rng
        self._clock = clock
        self._terms = dict(annealer.terms)
        self._leave_out(annealer.outliers.isolated & (not annealer.is_draft))

    def models(self) -> list[ScoredModel]:
        shared = self._shared
        torsions = len(self._shared.tree.parents)
        dynamics = self._screened_start()
        if self._clock.expired():
            return [ScoredModel(math.inf, models_of(dynamics.coords)[0])]
        self._run(dynamics, schedule.SEARCH)
        if shared.is_draft:
            scores = self._run(dynamics, schedule.REFINEMENT)
            return sorted(
                map(ScoredModel, scores.tolist(), models_of(dynamics.coords)), key=itemgetter(0)
            )
        self._leave_out(shared.outliers.distrusted(shared.distances.violations(dynamics.coords)))
        batch = self._refined(dynamics).ranked()
        for _ in range(MOST_RETRIES):
            violations = self._violations(batch)
            if self._clock.expired() or not self._is_stuck(batch, violations):
                break
            before = batch
            batch = self._retried(batch, violations)
            if np.mean(before.scores[:KEPT] - batch.scores[:KEPT]) < LEAST_GAIN * torsions:
                break
        scores = batch.scores + DISTRUST_COST * np.count_nonzero(self._left_out)
        return list(map(ScoredModel, scores.tolist(), models_of(batch.coords)))

    def _leave_out(self, rows: Mask) -> None:
        self._left_out, used = rows, self._shared.distances.without(rows)
        saturation = self._shared.outliers.saturation
        self._terms |= {"distances": used, "soft_distances": used.saturating(saturation)}
        if self._shared.is_draft:
            self._terms |= dict.fromkeys(
                ("distances", "soft_distances"), used.saturating(DRAFT_SATURATION)
            )

    def _screened_start(self) -> TorsionDynamics:
        """Distances do not show the hand of a trace, so both are tried and the better half kept."""
        shared = self._shared
        batches = []
        scores = []
        traces = self._traces()
        stages = [schedule.FOLLOW_TRACE, *schedule.SCREEN]
        if shared.twins is not None:
            stages = [schedule.FOLLOW_TRACE, schedule.SEPARATE_COPIES, *schedule.SCREEN]
        distances = self._terms["distances"]
        self._terms["distances"] = shared.guiding or distances
        for hand in (1, -1):
            targets = batch_of(hand * np.array(traces))
            angles = self._rng.normal(0, START_SCATTER, (LANES, len(shared.tree.parents)))
            batches.append(TorsionDynamics(shared.tree, angles))
            batches[-1].move_onto(shared.trace_atoms, targets)
            self._terms["trace"] = Positions(shared.trace_atoms, targets)
            scores += self._run(batches[-1], stages).tolist()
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
        if twin is not None and lane >= OVERLAID:
            return rough_trace(divided_at_random(bounds, twin, rng), rng, self._clock)
        trace = rough_trace(bounds, rng, self._clock)
        return trace if twin is None else overlaid(trace, twin, rng)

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
        return np.asarray(violations[: len(self._shared.ends)])

    def _is_stuck(self, batch: _Batch, violations: Floats) -> bool:
        """Whether the kept models differ widely in energy, or break what another model meets."""
        broken = violations > DISTANCE_LIMIT
        avoidable = np.count_nonzero(broken[~broken.all(axis=1), :KEPT]) / KEPT
        spread = (batch.scores[KEPT - 1] - batch.scores[0]) / len(self._shared.tree.parents)
        return bool(avoidable >= 0.5 or spread > STUCK_SPREAD)

    def _retried(self, batch: _Batch, violations: Floats) -> _Batch:
        """Anneal two copies of each kept model again, and hold its least strained residues."""
        atoms = self._shared.trace_atoms
        parents = np.arange(LANES) % KEPT
        strain = np.zeros((len(atoms), LANES))
        squares = violations[:, parents] ** 2
        for residues in self._shared.ends.T:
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
        """The stages name some terms that only some molecules have."""
        effort = self._shared.effort if isinstance(dynamics, TorsionDynamics) else 1
        return Annealing(dynamics, self._terms, self._rng, self._clock).run(
            replace(
                stage,
                steps=round(stage.steps * effort),
                weights={name: w for name, w in stage.weights.items() if name in self._terms and w},
            )
            for stage in stages
        )
