"""L-BFGS-B for very many variables, with the steps of version 3.0 of the original code.

The method is that of Byrd, Lu, Nocedal and Zhu (1995), as amended by Morales and Nocedal (2011).
Its model of the Hessian is B = θI − W M Wᵀ, where W = [Y, θS] holds the last few changes of the
gradient and steps. With millions of variables, the time goes into reading W. So an iteration reads
it only twice: once for all inner products, and once to form the step. All else is done with small
matrices, and with the few rows of W whose variables are at a bound.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.optimize.lbfgs import Objective
from molgeom.optimize.lbfgsb_passes import CORRECTIONS, Passes
from molgeom.optimize.line_search import TrialStep, wolfe_step
from molgeom.optimize.stopping import Clock, StoppingRule
from molgeom.parallel.threads import Threads

EPSILON = float(np.finfo(np.float64).eps)
LONGEST_STEP = 1e10
# Breakpoints are sorted only up to this multiple of where the Cauchy point was last expected.
LOOK_AHEAD = 2.0


def lbfgsb(
    objective: Objective,
    start: Floats,
    lower: Floats,
    upper: Floats,
    rule: StoppingRule,
    clock: Clock,
    threads: Threads,
) -> Floats:
    """Descend to a local minimum within a box, and return it.

    Args:
        objective: Returns the value at its first argument, and writes the gradient to its second.
        start: The vector to begin from, which must lie in the box and is left unchanged.
        lower: The lower bound of each variable.
        upper: Their upper bounds, which may be infinite. A variable with equal bounds is fixed.
        rule: When to stop.
        clock: The time limit.
        threads: They share each pass, and do not affect the result.
    """
    passes = Passes(start, lower, upper, threads)
    model = _QuadraticModel()
    values = [objective(passes.trial, passes.trial_gradient)]
    model.advance(passes, remember=False)
    while model.squared_descent > 0 and rule.reason(values, clock) is None:
        try:
            slope = _set_target(passes, model)
        except np.linalg.LinAlgError:
            slope = 0.0
        here = TrialStep(0.0, values[-1], slope)
        accepted = None
        if slope < 0:
            accepted = _line_search(objective, passes, here, is_first=len(values) == 1)
        if accepted is None:
            if not model.order:
                break
            model.forget()  # The stored pairs may mislead, so try steepest descent.
            continue

        has_curvature = accepted.slope - slope > -EPSILON * slope
        model.advance(passes, remember=has_curvature)
        values.append(accepted.value)
    return passes.x


class _QuadraticModel:
    """The inner products that the quadratic model needs. Y and S are kept in ring buffers.

    Attributes:
        order: The slots in the ring buffers that are in use, oldest first.
        theta: θ, which is y·y / s·y for the newest pair.
        products: The inner products of the rows of `Passes.corrections` with each other.
        along_descent: Their products with d, the steepest descent of the variables that can move.
        squared_descent: d·d.
    """

    def __init__(self) -> None:
        self.products = np.zeros((2 * CORRECTIONS, 2 * CORRECTIONS))
        self.along_descent = np.zeros(2 * CORRECTIONS)
        self.squared_descent = 0.0
        self.forget()

    def forget(self) -> None:
        self.order: list[int] = []
        self.theta = 1.0

    def advance(self, passes: Passes, remember: bool) -> None:
        """Move to the last trial, and if asked to, let the step to it replace the oldest one."""
        slot = None
        if remember:
            slot = self.order.pop(0) if len(self.order) == CORRECTIONS else len(self.order)
            self.order.append(slot)
        products, self.squared_descent = passes.advance(slot)
        with_change, with_step, self.along_descent = products
        if slot is None:
            return

        self.products[slot] = with_change
        self.products[:, slot] = with_change
        self.products[CORRECTIONS + slot] = with_step
        self.products[:, CORRECTIONS + slot] = with_step
        if 0 < with_step[slot] < np.inf:
            self.theta = with_change[slot] / with_step[slot]
        else:  # The pair's curvature did not survive being stored in single precision.
            self.forget()

    def columns(self) -> tuple[Ints, Floats]:
        """For each column of W, its row in `Passes.corrections` and the factor to apply."""
        rows = np.array(self.order, dtype=np.int64)
        return np.append(rows, CORRECTIONS + rows), np.repeat([1.0, self.theta], len(rows))

    def inverse_middle(self) -> Floats:
        """M⁻¹ = [[−D, Lᵀ], [L, θSᵀS]], where SᵀY has the diagonal D and below it the part L."""
        rows, _ = self.columns()
        changes, steps = np.split(rows, 2)
        mixed = self.products[np.ix_(steps, changes)]
        below = np.tril(mixed, -1)
        among_steps = self.products[np.ix_(steps, steps)]
        return np.block([[-np.diag(np.diag(mixed)), below.T], [below, self.theta * among_steps]])


class _CauchyPoint(NamedTuple):
    """The model's first minimum along the path P(x + t d), which bends at each bound that it meets.

    Attributes:
        time: Its t.
        active: The variables that are at a bound there.
        moved: Wᵀ times the displacement of the active variables.
        descent: Wᵀ times d, over the other variables.
    """

    time: float
    active: Ints
    moved: Floats
    descent: Floats


def _cauchy_point(passes: Passes, model: _QuadraticModel, middle: Floats) -> _CauchyPoint:
    """Find the minimum on each straight piece of the path, up to the first that has its own.

    On a piece, let p be `descent`, a be `moved`, and δ the squared length of d over the variables
    that still move. The model's slope is then −δ + θδt − pᵀM(a + tp).
    """
    rows, factors = model.columns()
    first_p = factors * model.along_descent[rows]
    first_curvature = model.theta * model.squared_descent - first_p @ middle @ first_p
    if not first_curvature > 0:
        raise np.linalg.LinAlgError("the model has lost its convexity")
    time = float(model.squared_descent / first_curvature)

    while True:
        reach = LOOK_AHEAD * time
        blocked, reached, times = passes.breakpoints_up_to(reach)
        descents = -passes.gradient[reached]
        # Each variable that reaches its bound takes its term out of p.
        terms = descents[:, None] * passes.corrections.take(reached, axis=1)[rows].T * factors
        p = first_p - _running_sums(terms)
        a = _running_sums(times[:, None] * terms)
        delta = model.squared_descent - _running_sums(descents**2)

        p_middle = p @ middle
        curvatures = model.theta * delta - np.einsum("ij,ij->i", p_middle, p)
        minima = delta + np.einsum("ij,ij->i", p_middle, a)
        minima /= np.maximum(curvatures, EPSILON * first_curvature)
        piece = int(np.argmax(minima < np.append(times, np.inf)))
        piece_start = times[piece - 1] if piece else 0.0
        time = max(minima[piece], piece_start)
        if not time > reach:
            return _CauchyPoint(time, np.append(blocked, reached[:piece]), a[piece], p[piece])


def _running_sums(terms: Floats) -> Floats:
    """The sums of the first 0, 1, 2 … terms."""
    return np.concatenate([np.zeros((1, *terms.shape[1:])), np.cumsum(terms, axis=0)])


def _set_target(passes: Passes, model: _QuadraticModel) -> float:
    """Set the target of the line search, and return the slope towards it.

    The target is the model's minimum over the variables F that are free at the Cauchy point,
    projected into the box. By the formula of Sherman, Morrison and Woodbury, the step there is
    r / θ + W K⁻¹ Wᵀr / θ², with r = −g + W M a and K = M⁻¹ − WᵀW / θ, all over F alone.
    """
    rows, factors = model.columns()
    theta = model.theta
    inverse_middle = model.inverse_middle()
    middle = np.asarray(np.linalg.inv(inverse_middle))
    cauchy = _cauchy_point(passes, model, middle)

    # WᵀW over the free variables is that over all, less the few active ones.
    w_active = passes.corrections.take(cauchy.active, axis=1)[rows].astype(float)
    gram_free = model.products[np.ix_(rows, rows)] - w_active @ w_active.T
    gram_free *= np.outer(factors, factors)

    middle_a = middle @ cauchy.moved
    k_matrix = inverse_middle - gram_free / theta
    solved = np.linalg.solve(k_matrix, cauchy.descent + gram_free @ middle_a)
    weights = factors * (middle_a + solved / theta) / theta
    slope = passes.aim(-1 / theta, rows, weights, cauchy.active)
    if slope > 0:  # The projection has turned the step uphill, so it ends at the first bound.
        slope = passes.aim_short(-1 / theta, rows, weights, cauchy.active, cauchy.time)
    return slope


def _line_search(
    objective: Objective, passes: Passes, here: TrialStep, is_first: bool
) -> TrialStep | None:
    def evaluate(step: float) -> TrialStep:
        passes.try_step(step)
        return TrialStep(step, objective(passes.trial, passes.trial_gradient), passes.trial_slope())

    if not is_first:
        longest = cache(partial(passes.longest_step, LONGEST_STEP))
        return wolfe_step(evaluate, here, 1.0, longest)

    # The first model knows no scale. Only a finite box keeps its step within reason.
    is_finite = np.isfinite(passes.upper - passes.lower).all()
    length = 1.0 if is_finite else float(np.linalg.norm(passes.target - passes.x))
    return wolfe_step(evaluate, here, 1 / max(length, 1.0), lambda: 1.0)
