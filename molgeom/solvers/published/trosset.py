"""Trosset, "Extensions of classical multidimensional scaling via variable reduction" (2002)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import pdist

from molgeom.arrays import Floats
from molgeom.edm.convex import BoxConstraints
from molgeom.edm.mds import classical_mds
from molgeom.edm.strain import StrainFunction
from molgeom.edm.strain_minimisers import (
    Minimiser,
    by_alternation,
    by_gradient_projection,
    by_lbfgsb,
    by_scipy_lbfgsb,
    strain_rule,
)
from molgeom.graph.smoothing import smoothed
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.details import StrainDetails
from molgeom.solvers.method import Method, Outcome, Task
from molgeom.solvers.objective.stress import Stress
from molgeom.solvers.objective.violations import is_within
from molgeom.validation.arguments import as_amount, as_choice, as_count

# L-BFGS iterations on stress that improve the start. Each passes a correction only to the next
# neighbours, so a large molecule needs more to come as near, which is 0.3 to 0.4 Å for most.
START_STEPS, ATOMS_PER_START_STEP = 12, 80
# Once violations are below this fraction of the tolerance, only fast convergence is worth having.
WELL_WITHIN_TOLERANCE = 0.25
_LBFGSB = {"compiled": by_lbfgsb, "scipy": by_scipy_lbfgsb}


@dataclass(frozen=True, kw_only=True)
class StrainMethod(Method):
    """Minimise strain within the smoothed bounds, then take points by classical MDS."""

    _bytes_per_entry: ClassVar[int] = 200

    iterations: int = 10_000
    target: float = 0.0
    warm_start: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count(self.iterations, "iterations")
        as_amount(self.target, "target")

    @abstractmethod
    def _minimiser(self) -> "Minimiser[BoxConstraints]": ...

    def _run(self, task: Task) -> Outcome:
        task.clock.begin("smoothing the bounds")
        lower, upper = smoothed(task.bounds, task.tolerance, task.threads, task.clock)
        if task.clock.ran_out:  # smoothing was cut short, and the start needs finite bounds
            upper = np.where(np.isinf(upper), lower, upper)
        box = BoxConstraints(lower**2, upper**2)
        start = _rough_start(task, upper) if task.start is None else task.start
        entries = box.project(pdist(start, "sqeuclidean"))

        task.clock.begin("minimising strain")
        strain = StrainFunction(len(entries), task.dim, self.warm_start, task.threads)

        def meets_bounds(_: float) -> bool:
            return is_within(task.bounds, strain.points, WELL_WITHIN_TOLERANCE * task.tolerance)

        rule = strain_rule(entries, self.iterations, self.target, good_enough=meets_bounds)
        entries = self._minimiser()(strain, box, entries, rule, task.clock)
        value = strain(entries, np.empty_like(entries))
        details = StrainDetails(
            strain=value,
            evaluations=len(strain.history),
            active_bounds=_count_active_bounds(box, entries),
            matrix_products=strain.eigenpairs.products,
            history=tuple(strain.history),
        )
        return Outcome(strain.points, details)


def _rough_start(task: Task, upper: Floats) -> Floats:
    """Classical MDS of the upper bounds, and a few steps that draw neighbours into place."""
    steps = max(START_STEPS, task.bounds.n // ATOMS_PER_START_STEP)
    points, rule = classical_mds(upper**2, task.dim), StoppingRule(iterations=steps)
    points, _ = Stress.of(task.bounds).minimised(points, rule, task.clock, task.threads)
    return points


def _count_active_bounds(box: BoxConstraints, entries: Floats) -> int:
    """How many entries lie on one of their bounds. A fixed entry lies on both, and is left out."""
    return int(np.count_nonzero((entries == box.lower) != (entries == box.upper)))


@dataclass(frozen=True, kw_only=True)
class Strain(StrainMethod):
    """Trosset's §6: strain minimised over the box of smoothed bounds by L-BFGS-B.

    Attributes:
        iterations: The most iterations to take.
        target: Stop once the strain is this low, in Å⁴.
        warm_start: Start ARPACK from the last eigenvectors.
        minimiser: "compiled" for molgeom's threaded L-BFGS-B, or "scipy" for SciPy's. They take the
            same steps, until rounding sets them apart.
    """

    name: ClassVar[str] = "strain"

    minimiser: str = "compiled"

    def __post_init__(self) -> None:
        super().__post_init__()
        as_choice(self.minimiser, "minimiser", _LBFGSB)

    def _minimiser(self) -> "Minimiser[BoxConstraints]":
        return _LBFGSB[self.minimiser]


class GradientProjection(StrainMethod):
    """Trosset's §5: projected steepest descent on strain.

    Attributes:
        iterations: The most iterations to take.
        target: Stop once the strain is this low, in Å⁴.
        warm_start: Start ARPACK from the last eigenvectors.
    """

    name: ClassVar[str] = "gradient-projection"

    def _minimiser(self) -> "Minimiser[BoxConstraints]":
        return by_gradient_projection


class Alternation(StrainMethod):
    """Trosset's §4: variable alternation, which is very slow.

    Attributes:
        iterations: The most iterations to take.
        target: Stop once the strain is this low, in Å⁴.
        warm_start: Start ARPACK from the last eigenvectors.
    """

    name: ClassVar[str] = "alternation"

    def _minimiser(self) -> "Minimiser[BoxConstraints]":
        return by_alternation
