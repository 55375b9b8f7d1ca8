"""What the papers' methods report about their work, in the papers' terms."""

from dataclasses import dataclass, field
from typing import Self

SOLVED, FINELY_SOLVED = 1e-2, 1e-5


@dataclass(frozen=True, kw_only=True)
class PositionDetails:
    """Fang and O'Leary's measures. Counts are summed over components.

    Attributes:
        error: Their ε (6.1): the largest relative error of a squared distance, which for an
            interval is measured from its nearer end.
        evaluations: Of an objective, each with its gradient, in all dimensions and programmes.
        hessian_evaluations: By Newton's method.
        start_errors: The ε that each start reached, component after component.
    """

    error: float
    evaluations: int
    hessian_evaluations: int
    start_errors: tuple[float, ...] = field(repr=False)

    @property
    def solved(self) -> bool:
        """ε < 0.01. `Solution.solved` is stricter for long distances, and heeds the floor."""
        return self.error < SOLVED

    @property
    def finely_solved(self) -> bool:
        """ε < 1e-5."""
        return self.error < FINELY_SOLVED

    def __add__(self, other: Self) -> Self:
        return type(self)(
            error=max(self.error, other.error),
            evaluations=self.evaluations + other.evaluations,
            hessian_evaluations=self.hessian_evaluations + other.hessian_evaluations,
            start_errors=self.start_errors + other.start_errors,
        )


@dataclass(frozen=True, kw_only=True)
class StrainDetails:
    """Trosset's measures, summed over components.

    Attributes:
        strain: F, in Å⁴.
        evaluations: Of F, each with its gradient.
        active_bounds: How many squared dissimilarities lie on a bound, fixed ones aside.
        matrix_products: Those of ARPACK. Small matrices need none.
        history: F at each evaluation, component after component.
    """

    strain: float
    evaluations: int
    active_bounds: int
    matrix_products: int
    history: tuple[float, ...] = field(repr=False)

    def __add__(self, other: Self) -> Self:
        return type(self)(**{key: value + getattr(other, key) for key, value in vars(self).items()})


Details = PositionDetails | StrainDetails
