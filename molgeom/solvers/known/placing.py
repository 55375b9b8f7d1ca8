"""The stages of `auto` where some parts are known: start, explore and refine what is left."""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from molgeom.arrays import Floats
from molgeom.chemistry.molecule.from_bounds import names_are_plausible, topology_within
from molgeom.geometry.neighbours import link_matrix
from molgeom.known.parts import Known
from molgeom.mechanics.flattening import RELAXATION_RULE, flattened
from molgeom.mechanics.frames import Body, Frames
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.floor import Floor
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.auto.method import Auto
from molgeom.solvers.auto.refinement import FIRM, GENTLE, LAST, PATIENCE
from molgeom.solvers.chemistry import FULL, NO_CONTACTS, Chemistry, Emphasis
from molgeom.solvers.explore.annealing import shake_out_overlaps
from molgeom.solvers.explore.langevin import Dynamics, average, draw_sample, has_wide_intervals
from molgeom.solvers.known.docking import placements
from molgeom.solvers.refine.polish import Fit, polish
from molgeom.solvers.refine.repair import repair
from molgeom.solvers.refine.robust import outliers

ATTEMPTS = 12
MOST_REFINED = 4  # placements of bodies
EQUALLY_LIKELY = 1.0  # Å² of stress, within which another placement is reported too
# A loop finds its shape in four dimensions, as it cools through these temperatures, in Å².
TEMPERATURES, PENALTIES, STEPS = np.geomspace(1.0, 0.05, 8), np.geomspace(1e-3, 0.1, 8), 60
SCATTER = 2.0  # Å, by which its atoms start from the line between its ends


class Placing:
    """One search for the atoms that are not fixed.

    Args:
        task: Its bounds have no pair within a part, and need not be connected.
        known: The parts.
        method: The settings.
    """

    def __init__(self, task: Task, known: Known, method: Auto) -> None:
        self._task, self._known, self._method = task, known, method
        bounds, self._is_free = task.bounds, known.owner < 0
        self._bodies = [Body(*part) for part in known.parts]
        floor = Floor(bounds, [body.atoms for body in self._bodies]) if bounds.floor else None
        self._stress = replace(Stress.of(bounds), floor=floor, pinned=~self._is_free)
        self._has_data = bool(np.isfinite(bounds.upper).any())
        self._is_wide = self._has_data and has_wide_intervals(task)
        self.chemistry = None
        if method.chemistry and bounds.atoms is not None and task.dim == 3:
            topology = topology_within(bounds, bounds.atoms)
            if not self._has_data or names_are_plausible(bounds, topology):
                self.chemistry = Chemistry(bounds, topology, self._bodies, known.owner)

    def dock(self) -> list[Floats]:
        """Where all atoms are in parts: the likeliest placement, and then any that is as good."""
        task, stress = self._task, self._stress
        guide = stress.centred() if self._has_data else stress
        if self._method.sample and self._has_data:  # any distance in an interval is as likely
            finite, shares = np.isfinite(stress.upper), task.rng.random(len(stress.pairs))
            drawn = stress.lower + shares * np.where(finite, stress.upper - stress.lower, 0)
            guide = replace(stress, lower=drawn, upper=np.where(finite, drawn, np.inf))
        starts = placements(task, self._known, guide)[:MOST_REFINED]
        fits = sorted((self._moved(guide, FULL, x) for x in starts), key=lambda fit: fit.stress)
        fits = [fit for fit in fits if fit.stress <= fits[0].stress + EQUALLY_LIKELY]
        models = np.array([self.refine(fit.coords).coords for fit in fits])
        return [models[group[0]] for group in self._known.groups(models)]

    def build(self) -> Floats:
        """Where the free atoms are the lesser part, as in a loop: the first sound attempt."""
        task, fits = self._task, []
        guide = self._stress.centred() if self._has_data else self._stress
        for _ in range(ATTEMPTS if self._method.restarts is None else self._method.restarts + 1):
            terms = self._with_chemistry(guide, NO_CONTACTS)
            dynamics = Dynamics(task, terms, self._between_ends(terms))
            for temperature, penalty in zip(TEMPERATURES, PENALTIES, strict=True):
                dynamics.run(STEPS, temperature, flattening=penalty)
            coords = flattened(task, terms, dynamics.coords, RELAXATION_RULE, (0.3,))
            if self.chemistry:
                coords = shake_out_overlaps(task, self._with_chemistry(guide, FULL), coords)
            if self._is_wide and self._method.sample:
                coords = draw_sample(task, self._with_chemistry(self._stress, FULL), coords)
            elif self._is_wide:
                coords = average(
                    task, self._stress, coords, lambda s: self._with_chemistry(s, FULL)
                )
            fits.append(fit := self.refine(self._known.restored(coords)))
            if not self._faults(fit.coords).any() or task.clock.expired():
                return fit.coords
        return min(
            fits, key=lambda fit: self._with_chemistry(self._stress, FIRM).value(fit.coords)
        ).coords

    def refine(self, coords: Floats) -> Fit:
        """Meet the bounds, with as much of the chemistry as they allow."""
        task, stress = self._task, self._stress
        if self._method.robust:
            stress = stress.only(~outliers(stress, coords, task.tolerance))
        fit = self._moved(stress, FIRM, coords)
        if self.chemistry and self._is_free.any():
            fit = polish(task, self._with_chemistry(stress, FIRM), fit.coords, coarse=True)
            fit = repair(task, fit, self._faults, PATIENCE)
        for emphasis in (GENTLE, LAST, None):
            if fit.max_violation > task.tolerance or (
                emphasis is None and task.bounds.exact and self._has_data
            ):
                trial = self._moved(stress, emphasis, fit.coords)
                is_worth = (
                    trial.max_violation <= task.tolerance
                    or emphasis is GENTLE
                    or not self.chemistry
                )
                fit = trial if is_worth and trial.max_violation <= fit.max_violation else fit
        return fit

    def _moved(self, stress: Stress, emphasis: Emphasis | None, coords: Floats) -> Fit:
        """A minimum over the free atoms, and over the frames of all bodies but the first."""
        task, moving = self._task, [body for body in self._bodies[1:] if len(body.atoms) > 1]
        terms = self._with_chemistry(stress, emphasis) if emphasis else stress
        if moving:
            held = replace(terms, pinned=self._known.owner == 0).holding(Frames(terms.n, moving))
            fit = polish(task, held, coords, coarse=bool(emphasis))
            coords = self._known.restored(fit.coords)
            if not self._is_free.any():
                return replace(fit, coords=coords, max_violation=self._worst(coords))
        fit = polish(task, terms, coords, coarse=emphasis is FIRM)
        return replace(fit, max_violation=self._worst(fit.coords))

    def _with_chemistry(self, stress: Stress, emphasis: Emphasis) -> Stress:
        return self.chemistry.added_to(stress, emphasis) if self.chemistry else stress

    def _violations(self, coords: Floats) -> Floats:
        """(n,) the worst at each atom. A part's own pairs are unlisted here, but under no floor."""
        stress, worst = self._stress, np.zeros(self._stress.n)
        if stress.floor:
            stress = stress.keeping_apart(stress.floor.pairs_under(coords), stress.floor.distance)
        np.maximum.at(worst, stress.pairs, np.abs(stress.violations(coords))[:, None])
        return worst

    def _worst(self, coords: Floats) -> float:
        return float(self._violations(coords).max())

    def _faults(self, coords: Floats) -> Floats:
        worst = self._violations(coords)
        worst = worst * (worst > 2 * self._task.tolerance)
        worst = np.maximum(worst, self.chemistry.faults(coords)) if self.chemistry else worst
        return np.asarray(worst * self._is_free)

    def _between_ends(self, terms: Stress) -> Floats:
        """(n, dim + 1) with each free atom near the mean of its neighbours (Tutte, 1963)."""
        task, free, known = self._task, self._is_free, self._known.parts[0]
        coords = np.zeros((terms.n, task.dim + 1))
        coords[:, :-1], coords[known.atoms, :-1] = known.coords.mean(axis=0), known.coords
        tied = terms.pairs[np.isfinite(terms.upper)]
        links = link_matrix(tied, terms.n)[free]
        laplacian = diags_array(links.sum(axis=1) + 1e-6) - links[:, free]
        scatter = SCATTER * task.rng.standard_normal((1 + int(free.sum()), task.dim + 1))
        pulls = links[:, ~free] @ coords[~free] + 1e-6 * coords[free]
        coords[free] = splu(laplacian.tocsc()).solve(pulls) + scatter[1:] + 2 * scatter[0]
        return coords
