"""Trosset, "Extensions of classical multidimensional scaling via variable reduction" (2002)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.spatial.distance import pdist

from molgeom.arrays import Floats
from molgeom.edm.convex import BoxConstraints
from molgeom.edm.mds import points_from
from molgeom.edm.operators import double_centred
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.edm.strain import StrainFunction
from molgeom.edm.strain_minimisers import (
    Minimiser,
    by_alternation,
    by_gradient_projection,
    by_lbfgsb,
    by_scipy_lbfgsb,
    by_tied_lbfgsb,
    strain_rule,
)
from molgeom.graph.smoothing import smoothed
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.landmarks import landmark_start
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.details import StrainDetails
from molgeom.solvers.method import Method, Outcome
from molgeom.validation.arguments import as_amount, as_choice, as_count
from molgeom.verdict.violations import is_within

# L-BFGS iterations on stress that improve the start. Each passes a correction only to the next
# neighbours, so a large molecule needs more to come as near, which is 0.3 to 0.4 Å for most.
START_STEPS, ATOMS_PER_START_STEP = 12, 80
# Once violations are below this fraction of the tolerance, only fast convergence is worth having.
WELL_WITHIN_TOLERANCE = 0.25
_LBFGSB = {"compiled": by_tied_lbfgsb, "full": by_lbfgsb, "scipy": by_scipy_lbfgsb}


@dataclass(frozen=True, kw_only=True)
class StrainMethod(Method):
    """Minimise strain within the smoothed bounds, then take points by classical MDS."""

    _bytes_per_entry: ClassVar[int] = 200

    iterations: int = 10_000
    target: float = 0.0
    warm_start: bool = True
    start: Literal["stress", "plain"] = "stress"

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count(self.iterations, "iterations")
        as_amount(self.target, "target")
        as_choice(self.start, "start", ("stress", "plain"))

    @abstractmethod
    def _minimiser(self) -> "Minimiser[BoxConstraints]": ...

    def _run(self, task: Task) -> Outcome:
        task.clock.begin("smoothing the bounds")
        lower, upper = smoothed(task.bounds, task.tolerance, task.threads, task.clock)
        if task.clock.expired():  # even one evaluation would take several passes over n² entries
            rough = landmark_start(task)[:, :-1]
            return Outcome(rough if task.start is None else task.start)
        box = BoxConstraints._around(lower, upper)
        start = self._start(task, upper)
        if task.clock.expired():
            return Outcome(start)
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
            initial_strain=strain.history[0],
            evaluations=len(strain.history),
            active_bounds=_count_active_bounds(box, entries),
            matrix_products=strain.eigenpairs.products,
            history=tuple(strain.history),
        )
        return Outcome(strain.points, details)

    def _start(self, task: Task, upper: Floats) -> Floats:
        if task.start is not None:
            return task.start
        points = points_from(*LeadingEigenpairs(task.dim)(double_centred(upper**2)), task.dim)
        if self.start == "plain":
            return points
        rule = StoppingRule(iterations=max(START_STEPS, task.bounds.n // ATOMS_PER_START_STEP))
        return Energy(Stress.of(task.bounds, task.threads)).minimised(points, rule, task.clock)[0]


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
        start: "plain" is classical MDS of the smoothed upper bounds, and "stress" improves that by
            a few steps on stress. The paper starts from a given structure, as `solve` can.
        minimiser: "full" for molgeom's threaded L-BFGS-B, or "scipy" for SciPy's, which take the
            paper's steps over all entries. "compiled" begins like them. Once progress slows, the
            entries that are far from their bounds follow n points, which makes an iteration sparse.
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
        start: "plain" is classical MDS of the smoothed upper bounds, and "stress" improves that by
            a few steps on stress. The paper starts from a given structure, as `solve` can.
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
        start: "plain" is classical MDS of the smoothed upper bounds, and "stress" improves that by
            a few steps on stress. The paper starts from a given structure, as `solve` can.
    """

    name: ClassVar[str] = "alternation"

    def _minimiser(self) -> "Minimiser[BoxConstraints]":
        return by_alternation
