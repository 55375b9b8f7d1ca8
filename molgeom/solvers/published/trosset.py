"""Trosset, "Extensions of classical multidimensional scaling via variable reduction" (2002)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy.spatial.distance import pdist

from molgeom.arrays import Floats
from molgeom.edm.convex import BoxConstraints
from molgeom.edm.mds import unchecked_mds
from molgeom.edm.strain import StrainFunction
from molgeom.edm.strain_minimisers import (
    Minimiser,
    by_alternation,
    by_gradient_projection,
    by_lbfgsb,
    strain_rule,
)
from molgeom.graph.contradictions import contradictions
from molgeom.graph.smoothing import smoothed
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.landmarks import landmark_start
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.details import StrainDetails
from molgeom.solvers.method import Method, Outcome
from molgeom.solvers.published.sparse_search import WELL_WITHIN_TOLERANCE, SparseSearch
from molgeom.validation.arguments import as_amount, as_choice, as_count
from molgeom.verdict.violations import is_within

# L-BFGS iterations on stress that improve the start. Each passes a correction only to the next
# neighbours, so a large molecule needs more to come as near, which is 0.3 to 0.4 Å for most.
START_STEPS = 12
ATOMS_PER_START_STEP = 80
BYTES_PER_ENTRY = 200  # of an n × n matrix, for the dense minimisers


@dataclass(frozen=True, kw_only=True)
class StrainMethod(Method):
    """Minimise strain within the smoothed bounds, then take points by classical MDS."""

    iterations: int = 10_000
    target: float = 0.0
    warm_start: bool = True
    start: Literal["stress", "plain"] | None = "stress"

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count(self.iterations, "iterations")
        as_amount(self.target, "target")
        if self.start is not None:
            as_choice(self.start, "start", ("stress", "plain"))

    def _dense_bytes(self, n: int) -> int:
        return BYTES_PER_ENTRY * n**2

    @abstractmethod
    def _minimiser(self) -> "Minimiser[BoxConstraints]": ...

    def _run(self, task: Task) -> Outcome:
        task.clock.begin("smoothing the bounds")
        lower, upper = smoothed(task.bounds, task.tolerance, task.threads, task.clock)
        if task.clock.expired():  # even one evaluation would take several passes over n² entries
            rough = landmark_start(task)[:, :-1]
            return Outcome(rough if task.start is None else task.start)
        box = BoxConstraints._around(lower, upper)
        start = self._dense_start(task, upper)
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

    def _dense_start(self, task: Task, upper: Floats) -> Floats:
        if task.start is not None:
            return task.start
        points = unchecked_mds(upper**2, task.dim)
        return points if self.start == "plain" else _improved(task, points)


def _improved(task: Task, points: Floats) -> Floats:
    """A start after a few steps of L-BFGS on the stress."""
    rule = StoppingRule(iterations=max(START_STEPS, task.bounds.n // ATOMS_PER_START_STEP))
    points, _ = Energy(Stress.of(task.bounds, task.threads)).minimised(points, rule, task.clock)
    return points


def _count_active_bounds(box: BoxConstraints, entries: Floats) -> int:
    """How many entries lie on one of their bounds. A fixed entry lies on both, and is left out."""
    return int(np.count_nonzero((entries == box.lower) != (entries == box.upper)))


@dataclass(frozen=True, kw_only=True)
class Strain(StrainMethod):
    """Trosset's §6: the strain is minimised within the bounds by L-BFGS-B.

    Attributes:
        iterations: The most iterations to take.
        target: Stop once the strain is this low, in Å⁴.
        warm_start: Start ARPACK from the last eigenvectors.
        start: "plain" is MDS of the shortest paths, and "stress" improves that by a few steps on
            stress. By default the sparse minimiser takes the first, and the dense one the second.
            The paper starts from a given structure, as `solve` can.
        minimiser: With "sparse", only the entries that a bound can hold are variables, and the
            others follow n points. "dense" takes the paper's steps over all n² entries.
        relaxations: The sparse minimiser leaves a local minimum by way of one more dimension. It
            gives up after so many tries in a row have failed.
    """

    name: ClassVar[str] = "strain"

    start: Literal["stress", "plain"] | None = None
    minimiser: Literal["sparse", "dense"] = "sparse"
    relaxations: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        as_choice(self.minimiser, "minimiser", ("sparse", "dense"))
        as_count(self.relaxations, "relaxations")

    def _dense_bytes(self, n: int) -> int:
        return super()._dense_bytes(n) if self.minimiser == "dense" else 0

    def _minimiser(self) -> "Minimiser[BoxConstraints]":
        return by_lbfgsb

    def _run(self, task: Task) -> Outcome:
        if self.minimiser == "dense":
            return super()._run(task)
        task.clock.begin("finding shortest paths")
        # The bounds are hard constraints, so the method has nothing to say if they cannot hold.
        worst_first = contradictions(task.bounds, task.graph, task.tolerance)
        if worst_first:
            raise worst_first[0].error(task.bounds)

        start = task.start
        if start is None:
            start = np.ascontiguousarray(landmark_start(task)[:, :-1])
            if self.start == "stress":
                start = _improved(task, start)
        if task.clock.expired():
            return Outcome(start)

        search = SparseSearch(task, self.iterations, self.target, self.warm_start)
        minimum = search.minimum(start, self.relaxations)
        details = StrainDetails(
            strain=minimum.value,
            initial_strain=search.history[0],
            evaluations=len(search.history),
            active_bounds=minimum.active_bounds,
            matrix_products=search.matrix_products,
            history=tuple(search.history),
        )
        return Outcome(minimum.points, details)


class GradientProjection(StrainMethod):
    """Trosset's §5: projected steepest descent on strain.

    Attributes:
        iterations: The most iterations to take.
        target: Stop once the strain is this low, in Å⁴.
        warm_start: Start ARPACK from the last eigenvectors.
        start: "plain" is classical MDS of the smoothed upper bounds, and "stress", the default,
            improves that by a few steps on stress. The paper starts from a given structure.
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
        start: "plain" is classical MDS of the smoothed upper bounds, and "stress", the default,
            improves that by a few steps on stress. The paper starts from a given structure.
    """

    name: ClassVar[str] = "alternation"

    def _minimiser(self) -> "Minimiser[BoxConstraints]":
        return by_alternation
