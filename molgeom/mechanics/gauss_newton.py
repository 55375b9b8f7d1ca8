"""Sparse Gauss–Newton steps, which take a fit of exact distances down to rounding error.

A barely rigid framework has motions that hardly change any distance. L-BFGS crawls along those,
while a factorised Jacobian takes them in one step.
"""

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from molgeom.arrays import Floats, product
from molgeom.graph.rigidity import LEAST_DAMPING, damped_inverse
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.terms.repulsion import Floor
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock

MOST_STEPS = 40
FIRST_DAMPING = 1e-4
DAMPING_FACTOR = 10.0  # by which the damping falls after a step that succeeds, and else rises
# Towards a solution, stress falls many times over. A slower fall means a local minimum.
LEAST_FALL = 2.0  # the factor by which it must fall
PATIENCE = 4  # the steps within which it must do so


def gauss_newton(
    energy: Energy, coords: Floats, target: float, clock: Clock
) -> tuple[Floats, float]:
    """Minimise the stress and the floor until they are under `target`, or at a local minimum.

    With the residuals r, their Jacobian J and Levenberg's damping λ, a step is −(JᵀJ + λI)⁻¹ Jᵀr.
    Returns the (n, dim) coordinates and the value there.
    """
    stress = energy.stress
    floor = energy.term(Floor)

    def terms_at(coords: Floats) -> Stress:
        if floor is None:
            return stress
        return stress.keeping_apart(floor.pairs_under(coords), floor.distance)

    terms = terms_at(coords)
    dim = coords.shape[1]
    damping = FIRST_DAMPING
    basis = _motions(energy, dim)
    values = [float(terms.term_values(coords).sum())]
    while len(values) <= MOST_STEPS and values[-1] > target and not clock.expired():
        if len(values) > PATIENCE and LEAST_FALL * values[-1] > values[-1 - PATIENCE]:
            break
        residuals, jacobian = terms.linearised(coords)
        if basis is not None:
            jacobian = jacobian @ basis
        solve = damped_inverse(jacobian, damping)
        step = solve(np.asarray(jacobian.T @ residuals))
        if basis is not None:
            step = product(basis, step)

        trial = coords - step.reshape(-1, dim)
        trial_terms = terms_at(trial)
        value = float(trial_terms.term_values(trial).sum())
        if value < values[-1]:
            coords = trial
            terms = trial_terms
            damping /= DAMPING_FACTOR
        else:
            value = values[-1]
            damping *= DAMPING_FACTOR
        damping = max(damping, LEAST_DAMPING)
        values.append(value)
    return coords, values[-1]


def _motions(energy: Energy, dim: int) -> "csr_array[np.float64] | None":
    """How all coordinates follow each one that is an unknown, in columns. None if all are."""
    if energy.loose.all():
        return None
    rigid = energy.rigid
    if rigid:
        basis = rigid.basis[:, np.flatnonzero(energy.free[rigid.points])]
    else:
        basis = eye_array(len(energy.free), format="csr")[:, np.flatnonzero(energy.free)]
    return csr_array(kron(basis, eye_array(dim)))
