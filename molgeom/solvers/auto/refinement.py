"""The last stages: meeting the bounds, while keeping as much of the chemistry as they allow."""

from dataclasses import replace
from functools import partial

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.mechanics.flattening import relax_in_extra_dimension
from molgeom.mechanics.task import EXACT
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.auto.problem import Problem
from molgeom.solvers.chemistry import FULL, Emphasis
from molgeom.solvers.explore.conformation import GENTLE_JITTER
from molgeom.solvers.explore.joints import repair_joints
from molgeom.solvers.refine.noise import noise_level
from molgeom.solvers.refine.polish import Fit, polish, polish_exactly
from molgeom.solvers.refine.repair import PROGRESS, repair
from molgeom.verdict.violations import (
    max_violation,
    robust_deviation,
    violations_at_atoms,
)

# Real molecules are not ideal, so ideal geometry and the outer shell of each atom give way to the
# bounds step by step. The last step asks only what real molecules do meet: the right hands, bonds
# within 0.08 Å, and cores that stay apart. Even that is dropped if nothing else meets the bounds.
FIRM = Emphasis(
    geometry=0.1, slack=1.0, chirality=0.5, chiral_volume=1.5, repulsion=0.2, atom_size=0.9
)
GENTLE = Emphasis(
    geometry=0.003, slack=1.0, chirality=0.5, chiral_volume=0.5, repulsion=0.005, atom_size=0.85
)
LAST = GENTLE._replace(slack=4.0, repulsion=0.02, atom_size=0.7)
LAX = FIRM._replace(geometry=0.03, chirality=0.03, repulsion=0)  # lets the data turn a centre over

# With errors of this size, in Å, the data deserve no more weight than the full chemistry.
NOISE_FOR_FULL_CHEMISTRY = 0.2
TRAP_DEVIATIONS = 5.5  # under noise, a violation of so many standard deviations marks a trap
PATIENCE = 50  # as for `repair`
ATOMS_PER_ROUND = 500
NEARLY_MET, SAFELY_MET = 5.0, 0.9  # times the tolerance
SHALLOW_TRAP = 0.01  # of the largest violation, from which an atom may be in a trap


def refine(problem: Problem, coords: Floats, tetrahedra: Ints | None) -> Fit:
    """The nearest structure that meets the bounds, or comes as close as it can.

    `tetrahedra` are the prochiral hands that the (n, dim) start has, if the data depend on them.
    """
    task = problem.task
    task.clock.begin("polishing")
    coords = problem.with_true_bodies(coords)
    if tetrahedra is not None:
        coords = relax_in_extra_dimension(
            task, problem.terms(LAX, tetrahedra), coords, GENTLE_JITTER
        )
    fit = polish(task, problem.terms(FIRM), coords, coarse=True)
    fit = polish(task, problem.terms(GENTLE), fit.coords, coarse=True)
    if not problem.is_free_of_errors and (noise := noise_level(task, problem.stress, fit.coords)):
        return _best_fit_to_noise(problem, fit.coords, noise)

    task.clock.begin("repairing")
    if problem.chemistry:
        fit = repair(task, fit, partial(_faults, problem, 2 * task.tolerance), 2 * PATIENCE)
        fit = _meet_bounds(problem, problem.terms(LAST), fit.coords)
    if not problem.chemistry or fit.max_violation > task.tolerance:
        bare = _meet_bounds(problem, problem.bare_terms, fit.coords)
        # Sound chemistry is given up only for a structure that is solved.
        fit = fit if problem.chemistry and bare.max_violation > task.tolerance else bare
    if not problem.is_free_of_errors:
        return replace(fit, noise=noise_level(task, problem.stress, fit.coords, is_final=True))
    if problem.frames and fit.max_violation > EXACT * task.scale:  # which strains the bodies too
        true = problem.with_true_bodies(fit.coords)
        if (worst := max_violation(task.bounds, true)) <= task.tolerance:
            return replace(fit, coords=true, max_violation=worst)
    return fit


def _faults(problem: Problem, limit: float, coords: Floats) -> Floats:
    """(n,) each atom's worst violation beyond `limit`, or fault in its chemistry, in Å."""
    worst = violations_at_atoms(problem.task.bounds, limit, coords)
    return np.maximum(worst, problem.chemistry.faults(coords)) if problem.chemistry else worst


def _meet_bounds(problem: Problem, terms: Stress, coords: Floats) -> Fit:
    """Repair regions and joints under these terms for as long as that helps, and then polish."""
    task = problem.task
    broken = partial(violations_at_atoms, task.bounds, task.tolerance)
    fit, failures = polish(task, terms, coords, coarse=True), 0
    # A restart would throw away all that is right in a large molecule, so that gets more rounds.
    rounds = 1 + problem.is_free_of_errors * task.bounds.n // ATOMS_PER_ROUND
    while fit.max_violation > task.tolerance and failures < rounds and not task.clock.expired():
        if problem.is_exact and problem.chemistry:  # the chemistry alone may be what holds out
            exact = polish_exactly(task, problem.bare_terms, fit.coords)
            if exact.max_violation <= task.tolerance and _is_as_sound(problem, exact, fit):
                return _to_rounding_error(problem, exact.coords)
        trial = repair_joints(task, fit) if problem.is_exact else fit
        trial = repair(task, trial, broken, PATIENCE)
        failures = 0 if trial.stress < PROGRESS * fit.stress else failures + 1
        if trial.stress < fit.stress or trial.max_violation <= task.tolerance:
            fit = trial
    if problem.is_exact:
        exact = _to_rounding_error(problem, fit.coords)
        # Along a motion that the distances hardly feel, the last digits can cost a bond angle.
        is_better = fit.max_violation > task.tolerance or _is_as_sound(problem, exact, fit)
        return exact if is_better else fit
    is_done = problem.chemistry and fit.max_violation <= task.tolerance
    return fit if is_done else polish(task, terms, fit.coords)


def _to_rounding_error(problem: Problem, coords: Floats) -> Fit:
    """Exact data deserve all their digits."""
    task, terms = problem.task, problem.bare_terms
    fit = polish_exactly(task, terms, coords)
    if EXACT * task.scale < fit.max_violation <= task.tolerance:
        # A shallow trap stands out only once the other atoms have converged.
        limit = max(SHALLOW_TRAP * fit.max_violation, _outlying(problem, fit.coords))
        freed = repair(task, fit, partial(violations_at_atoms, task.bounds, limit), PATIENCE)
        if freed is not fit:
            freed = polish_exactly(task, terms, freed.coords)
            if freed.max_violation < fit.max_violation and _is_as_sound(problem, freed, fit):
                return freed
    elif task.tolerance < fit.max_violation < NEARLY_MET * task.tolerance:
        # Least squares leave a few violations large. Here none within the tolerance counts.
        wider = replace(problem.stress, floor=terms.floor).widened(SAFELY_MET * task.tolerance)
        shared = polish(task, wider.holding(problem.frames), fit.coords)
        if shared.max_violation <= task.tolerance:
            return shared
    return fit


def _is_as_sound(problem: Problem, new: Fit, old: Fit) -> bool:
    if not (chemistry := problem.chemistry):
        return True
    after, before = (np.count_nonzero(chemistry.faults(fit.coords)) for fit in (new, old))
    return bool(after <= before)


def _best_fit_to_noise(problem: Problem, coords: Floats, noise: float) -> Fit:
    """No structure meets the bounds, so chemistry keeps a weight that suits their errors."""
    task, share = problem.task, min(noise / NOISE_FOR_FULL_CHEMISTRY, 1.0) ** 2
    terms = problem.terms(
        FULL._replace(geometry=share, chirality=max(share, GENTLE.chirality), repulsion=share)
    )
    fit = polish(task, terms, coords, coarse=True)
    traps = partial(_faults, problem, _outlying(problem, fit.coords))
    return replace(polish(task, terms, repair(task, fit, traps, PATIENCE).coords), noise=noise)


def _outlying(problem: Problem, coords: Floats) -> float:
    return TRAP_DEVIATIONS * robust_deviation(np.abs(problem.stress.violations(coords)))
