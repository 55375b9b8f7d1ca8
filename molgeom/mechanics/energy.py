"""The energy of one model under bounds: their stress, further terms by name, and what may move."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from molgeom.arrays import TINY, Floats, Mask, product
from molgeom.mechanics.rigid_bodies import RigidBodies, within_one
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.confinement import last_axis_penalty
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.lbfgs import Objective, lbfgs
from molgeom.optimize.stopping import Clock, StoppingRule

LEAST_CURVATURE = 1e-12  # relative to the largest, for an atom that no term holds

SomeTerm = TypeVar("SomeTerm", bound=Term)


@dataclass(frozen=True, eq=False)
class Energy:
    """A sum of terms, which a minimiser or dynamics can follow.

    Attributes:
        stress: The bounds on pairs.
        others: Further terms by name, such as chiral volumes and repulsions.
        rigid: The bodies that `minimised` moves as wholes. Set them with `holding`.
        pinned: (n,) the atoms that must not move.
    """

    stress: Stress
    others: Mapping[str, Term] = field(default_factory=dict)
    rigid: RigidBodies | None = None
    pinned: Mask | None = None

    def with_terms(self, **terms: Term) -> "Energy":
        return replace(self, others={**self.others, **terms})

    def holding(self, rigid: RigidBodies | None) -> "Energy":
        """This energy with rigid bodies. The edges of their simplices replace all inner pairs."""
        if rigid is None:
            return self
        outer = self.stress.only(~within_one(rigid.owner, self.stress.pairs))
        stress = outer.extended(rigid.edges, rigid.lengths, rigid.lengths, rigid.weights)
        return replace(self, stress=stress, rigid=rigid)

    def term(self, kind: type[SomeTerm]) -> SomeTerm | None:
        """The first of the other terms that is of this class."""
        return next((term for term in self.others.values() if isinstance(term, kind)), None)

    @cached_property
    def free(self) -> Mask:
        """(n,) the atoms that are not pinned."""
        return np.ones(self.stress.n, dtype=bool) if self.pinned is None else ~self.pinned

    @cached_property
    def loose(self) -> Mask:
        """(n,) the atoms that can move one by one."""
        return self.free & (self.rigid.owner < 0) if self.rigid else self.free

    @cached_property
    def stiffness(self) -> Floats:
        """(n,) how firmly each atom is held. Within a body, only the pairs count."""
        n = self.stress.n
        others = sum(term.stiffness(n) for term in self.others.values())
        return np.asarray(self.stress.stiffness(n) + others * self.loose)

    def scales(self, dim: int, length: float = 1.0, pull: float = 0.0) -> Floats:
        """An estimate of the inverse Hessian's diagonal, where distances are about `length`.

        Along its pair, a term on dᵖ has the curvature 2 w (p dᵖ⁻¹)², and the axes share it equally
        on average. `pull` is the weight of a penalty on the square of the last coordinate.
        """
        power = self.stress.power
        slope = power * length ** (power - 1)
        curvature = np.repeat(self.stiffness * 2 * slope**2 / dim, dim)
        curvature[dim - 1 :: dim] += 2 * pull
        least = LEAST_CURVATURE * (curvature.max() or 1.0)
        return np.asarray(1 / np.maximum(curvature, least))

    def evaluate(self, coords: Floats, gradient: Floats) -> float:
        """The energy of (n, dim) coordinates. Its gradient overwrites `gradient`."""
        value = self.stress.evaluate(coords, gradient)
        for term in self.others.values():
            term.update(coords, 0)
            value += float(term.add_gradient(coords, gradient, 1.0))
        return value

    def value(self, coords: Floats) -> float:
        return self.evaluate(np.ascontiguousarray(coords), np.empty(coords.shape))

    def minimised(
        self,
        coords: Floats,
        rule: StoppingRule,
        clock: Clock,
        flattening: float = 0.0,
    ) -> tuple[Floats, float]:
        """Minimise by L-BFGS, and return the (n, dim) coordinates and the value there.

        Args:
            coords: The (n, dim) start.
            rule: When to stop.
            clock: The time limit.
            flattening: The weight of a penalty on the square of the last coordinate, as a fraction
                of the mean `stiffness`.
        """
        dim = coords.shape[1]
        pull = flattening * float(self.stiffness.mean())

        def objective(x: Floats, gradient: Floats) -> float:
            value = self.evaluate(x.reshape(-1, dim), gradient.reshape(-1, dim))
            if pull:
                value += last_axis_penalty(x, dim, pull, gradient)
            return value

        # L-BFGS never leaves the range of its first inverse Hessian, so a zero pins an atom.
        scales = self.scales(dim, pull=pull) * np.repeat(self.free, dim)
        if self.rigid:
            return _minimised_over(self.rigid, objective, coords, rule, clock, scales)
        minimum = lbfgs(objective, coords.ravel(), rule, clock, scales)
        return minimum.x.reshape(-1, dim), minimum.value


def _minimised_over(
    rigid: RigidBodies,
    objective: Objective,
    coords: Floats,
    rule: StoppingRule,
    clock: Clock,
    scales: Floats,
) -> tuple[Floats, float]:
    """Minimise over the vertices of the simplices and the loose atoms alone, by the chain rule."""
    dim = coords.shape[1]
    transposed = rigid.basis.T.tocsr()
    slopes = np.empty(coords.shape)

    def reduced(points: Floats, gradient: Floats) -> float:
        value = objective(product(rigid.basis, points.reshape(-1, dim)).ravel(), slopes.ravel())
        gradient[:] = product(transposed, slopes).ravel()
        return value

    scales = scales.reshape(-1, dim)
    curvatures = product(transposed.power(2), 1 / (scales + TINY))
    point_scales = (scales[rigid.points] > 0) / curvatures
    minimum = lbfgs(reduced, coords[rigid.points].ravel(), rule, clock, point_scales.ravel())
    return product(rigid.basis, minimum.x.reshape(-1, dim)), minimum.value
