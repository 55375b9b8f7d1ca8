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
# Levenberg's damping starts here, and falls or rises by this factor as steps succeed or fail.
FIRST_DAMPING = 1e-4
DAMPING_FACTOR = 10.0
# Towards a solution, stress falls many times over. Less in so many steps means a local minimum.
LEAST_FALL = 2.0
PATIENCE = 4


def gauss_newton(
    energy: Energy, coords: Floats, target: float, clock: Clock
) -> tuple[Floats, float]:
    """Minimise the stress and the floor until they are under `target`, or at a local minimum.

    Returns the (n, dim) coordinates and the value there.
    """
    stress = energy.stress
    floor = energy.term(Floor)

    def terms_at(coords: Floats) -> Stress:
        return stress.keeping_apart(floor.pairs_under(coords), floor.distance) if floor else stress

    terms = terms_at(coords)
    dim = coords.shape[1]
    damping = FIRST_DAMPING
    basis = _motions(energy, dim)
    values = [float(terms.term_values(coords).sum())]
    while len(values) <= MOST_STEPS and values[-1] > target and not clock.expired():
        if len(values) > PATIENCE and LEAST_FALL * values[-1] > values[-1 - PATIENCE]:
            break
        residuals, jacobian = terms.linearised(coords)
        jacobian = jacobian if basis is None else jacobian @ basis
        step = damped_inverse(jacobian, damping)(np.asarray(jacobian.T @ residuals))
        trial = coords - (step if basis is None else product(basis, step)).reshape(-1, dim)
        trial_terms = terms_at(trial)
        value = float(trial_terms.term_values(trial).sum())
        if value < values[-1]:
            coords = trial
            terms = trial_terms
            damping = damping / DAMPING_FACTOR
        else:
            value = values[-1]
            damping = damping * DAMPING_FACTOR
        damping = max(damping, LEAST_DAMPING)
        values.append(value)
    return coords, values[-1]


def _motions(energy: Energy, dim: int) -> "csr_array[np.float64] | None":
    """A column for each coordinate that may change, with how all follow it; None if all may."""
    if energy.loose.all():
        return None
    rigid = energy.rigid
    if rigid:
        basis = rigid.basis[:, np.flatnonzero(energy.free[rigid.points])]
    else:
        basis = eye_array(len(energy.free), format="csr")[:, np.flatnonzero(energy.free)]
    return csr_array(kron(basis, eye_array(dim)))
