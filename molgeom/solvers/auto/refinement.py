"""The last stage: meeting the bounds, while keeping as much of the chemistry as they allow."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from molgeom.arrays import Floats
from molgeom.known.docking import CLEAR
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.flattening import relax_in_extra_dimension
from molgeom.mechanics.terms.repulsion import Floor
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.auto.exploring import GENTLE_JITTER, UNPACKING, Draft
from molgeom.solvers.auto.problem import Problem
from molgeom.solvers.chemistry import FULL, Emphasis
from molgeom.solvers.refine.joints import JointRepair
from molgeom.solvers.refine.noise import noise_level
from molgeom.solvers.refine.polish import PROGRESS, Fit, polish, polish_exactly
from molgeom.solvers.refine.repair import Repair
from molgeom.verdict.faults import ODD_ANGLE, ODD_BOND
from molgeom.verdict.violations import max_violation, robust_deviation, violations_at_atoms

# Real molecules are not ideal, so ideal geometry and the outer shell of each atom give way to the
# bounds step by step. The last step asks only what real molecules do meet: the right hands, bonds
# within 0.08 Å, and cores that stay apart. Even that is dropped if nothing else meets the bounds.
FIRM = Emphasis(
    geometry=0.1, slack=1.0, chirality=0.5, chiral_volume=1.5, repulsion=0.2, atom_size=0.9
)
GENTLE = Emphasis(
    geometry=0.003, slack=1.0, chirality=0.5, chiral_volume=0.5, repulsion=0.005, atom_size=0.85
)
WEAKEST = GENTLE._replace(slack=4.0, repulsion=0.02, atom_size=0.7)
SOLID = FULL._replace(atom_size=CLEAR.atom_size, repulsion=CLEAR.strength)  # between known parts
LAX = FIRM._replace(geometry=0.03, chirality=0.03, repulsion=0)  # lets the data turn a centre over

# With errors of this size, in Å, the data deserve no more weight than the full chemistry.
NOISE_FOR_FULL_CHEMISTRY = 0.2
TRAP_DEVIATIONS = 5.5  # under noise, a violation of so many standard deviations marks a trap
SHALLOW_TRAP = 0.01  # of the largest violation, from which an atom may be in a trap
NEARLY_MET = 5.0  # times the tolerance; violations under this may yet be brought within it
SAFELY_MET = 0.9  # times the tolerance; such a fit aims for violations under this

REPAIR = Repair()
REPAIR_OF_CHEMISTRY = Repair(patience=100)
REPAIR_UNDER_NOISE = Repair(patience=25, rounds=2)  # where the noise hides any progress
REPAIR_OF_JOINTS = JointRepair(cooling=replace(UNPACKING, steps=100), repair=Repair(patience=25))
BRISK_RULE = StoppingRule(stall=1e-4, window=3)  # for a complete matrix


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """The settings of the last stage.

    Attributes:
        has_solution: Whether the data are known to have one, so that they are never noisy.
        to_last_digit: Whether to polish until only rounding errors are left.
    """

    has_solution: bool = False
    to_last_digit: bool = False

    def __call__(self, problem: Problem, draft: Draft) -> Fit:
        """The nearest structure that meets the bounds, or comes as close as it can."""
        task = problem.task
        task.clock.begin("polishing")
        coords = problem.with_true_bodies(draft.coords)
        if draft.tetrahedra is not None:
            energy = problem.energy(LAX, tetrahedra=draft.tetrahedra)
            coords = relax_in_extra_dimension(task, energy, coords, GENTLE_JITTER)
        for emphasis in (FIRM, GENTLE):
            fit = polish(task, problem.energy(emphasis), coords, coarse=True)
            coords = fit.coords
        if not self.has_solution:
            noise = noise_level(task, problem.stress, coords)
            if noise:
                return _best_fit_to_noise(problem, coords, noise)

        task.clock.begin("repairing")
        if problem.chemistry:
            faults_at = partial(_faults, problem, 2 * task.tolerance, ODD_BOND)
            fit = REPAIR_OF_CHEMISTRY(task, fit, faults_at)
        fit = self._meet_bounds(problem, problem.energy(WEAKEST), fit.coords)
        if problem.chemistry and fit.max_violation > task.tolerance:
            bare = self._meet_bounds(problem, problem.bare_energy, fit.coords)
            # Sound chemistry is given up only for a structure that is solved.
            if bare.max_violation <= task.tolerance:
                fit = bare

        if problem.rigid and task.error and fit.max_violation > task.tolerance:
            # A body that was built on rounded distances has only nearly the right shape.
            problem = replace(problem, bodies=[])
            fit = self._meet_bounds(problem, problem.energy(WEAKEST), fit.coords)
        if problem.rigid:  # The shapes of the bodies have given way a little.
            restored = problem.with_true_bodies(fit.coords)
            worst = max_violation(task.bounds, restored)
            if problem.known or worst <= task.tolerance:
                fit = replace(fit, coords=restored, max_violation=worst)

        if self.has_solution:
            return fit
        return replace(fit, noise=noise_level(task, problem.stress, fit.coords, is_final=True))

    def _meet_bounds(self, problem: Problem, energy: Energy, coords: Floats) -> Fit:
        """Repair joints and regions for as long as that helps, and then polish."""
        task = problem.task
        violations_at = partial(violations_at_atoms, task.bounds, task.tolerance)
        fit = polish(task, energy, coords, coarse=True)
        before = np.inf
        while fit.max_violation > task.tolerance and fit.value < PROGRESS * before:
            before = fit.value
            trial = REPAIR_OF_JOINTS(task, fit) if self.has_solution else fit
            trial = REPAIR(task, trial, violations_at)
            if trial.value < fit.value or trial.max_violation <= task.tolerance:
                fit = trial
            if not self.has_solution:  # Only a turned joint gives the regions new work.
                break

        if self.to_last_digit and (self.has_solution or task.bounds.exact):
            exact = _to_last_digit(problem, fit.coords)
            # Along a motion that the distances hardly feel, the last digits can cost a bond angle.
            if fit.max_violation > task.tolerance or _is_as_sound(problem, exact, fit):
                return exact
            return fit
        if problem.chemistry and fit.max_violation <= task.tolerance:
            return fit
        return polish(task, energy, fit.coords)


def refine_complete(problem: Problem, draft: Draft) -> Fit:
    """Fit the midpoints of a complete matrix by least squares. So many distances leave no trap."""
    task = problem.task
    task.clock.begin("polishing")
    stress = problem.stress
    energy = Energy(stress.widened((stress.lower - stress.upper) / 2))
    coords, value = energy.minimised(draft.coords, BRISK_RULE, task.clock)
    misses = np.abs(stress.violations(coords))
    noise = float(np.sqrt(np.square(misses).mean()))
    best_fit = Fit(coords, value, float(misses.max()), energy, noise)

    # That is the result, unless the bounds can nearly be met.
    closest = best_fit
    if problem.width:
        closest = polish(task, problem.bare_energy, coords, coarse=True)
    if closest.max_violation < NEARLY_MET * task.tolerance:
        return Refinement(to_last_digit=True)(problem, Draft(closest.coords))
    return best_fit


def refine_docking(problem: Problem, draft: Draft) -> Fit:
    """Move all parts at once, which can close a ring of them, and leave none inside another."""
    task = problem.task
    task.clock.begin("polishing")
    fit = polish_exactly(task, problem.bare_energy, draft.coords)
    coords = problem.with_true_bodies(fit.coords)
    if not problem.docking.are_apart(problem.stress, coords):
        fit = polish(task, problem.energy(SOLID), draft.coords, coarse=True)
        coords = problem.docking.parted(problem.stress, problem.with_true_bodies(fit.coords))
    return replace(fit, coords=coords, max_violation=max_violation(task.bounds, coords))


def _faults(problem: Problem, limit: float, odd: float, coords: Floats) -> Floats:
    """(n,) each atom's worst violation beyond `limit`, or fault in its chemistry beyond `odd`."""
    worst = violations_at_atoms(problem.task.bounds, limit, coords)
    return np.maximum(worst, problem.chemistry.faults(coords, odd)) if problem.chemistry else worst


def _to_last_digit(problem: Problem, coords: Floats) -> Fit:
    """Fit exact data to rounding error, and mend what that shows to be still wrong."""
    task = problem.task
    energy = problem.bare_energy
    fit = polish_exactly(task, energy, coords)
    if 3 * task.precision < fit.max_violation <= task.tolerance:
        # A shallow trap stands out only once the other atoms have converged.
        limit = max(SHALLOW_TRAP * fit.max_violation, _outlying(problem, fit.coords))
        freed = REPAIR(task, fit, partial(violations_at_atoms, task.bounds, limit))
        if freed is not fit:
            freed = polish_exactly(task, energy, freed.coords)
            if freed.max_violation < fit.max_violation and _is_as_sound(problem, freed, fit):
                return freed
    elif task.tolerance < fit.max_violation < NEARLY_MET * task.tolerance:
        # Least squares leave a few violations large. Here none within the tolerance counts.
        slack = SAFELY_MET * task.tolerance
        wider = problem.holding_bodies(problem.stress.widened(slack))
        floor = energy.term(Floor)
        if floor:
            wider = wider.with_terms(floor=floor.lowered(slack))
        evened = polish(task, wider, fit.coords)
        if evened.max_violation <= task.tolerance:
            return evened
    return fit


def _is_as_sound(problem: Problem, new: Fit, old: Fit) -> bool:
    """Whether the new fit has no more atoms than the old that would be odd in a crystal."""
    chemistry = problem.chemistry
    if not chemistry:
        return True
    new_faults = np.count_nonzero(chemistry.faults(new.coords, ODD_BOND / 2))
    old_faults = np.count_nonzero(chemistry.faults(old.coords, ODD_BOND / 2))
    return bool(new_faults <= old_faults)


def _best_fit_to_noise(problem: Problem, coords: Floats, noise: float) -> Fit:
    """Fit bounds that no structure meets, with a weight on chemistry that suits their errors."""
    task = problem.task
    share = min(noise / NOISE_FOR_FULL_CHEMISTRY, 1.0) ** 2
    problem = replace(problem, slack=TRAP_DEVIATIONS * noise)
    energy = problem.energy(
        FULL._replace(geometry=share, chirality=max(share, GENTLE.chirality), repulsion=share)
    )
    fit = polish(task, energy, coords, coarse=True)
    traps = partial(_faults, problem, _outlying(problem, fit.coords), ODD_ANGLE)
    fit = REPAIR_UNDER_NOISE(task, fit, traps)
    fit = polish(task, energy, fit.coords)
    return replace(fit, noise=noise)


def _outlying(problem: Problem, coords: Floats) -> float:
    """The violation beyond which one stands out from the others, and so marks a trap."""
    return TRAP_DEVIATIONS * robust_deviation(np.abs(problem.stress.violations(coords)))
