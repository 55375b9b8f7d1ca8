"""What the papers' methods report about their work, in the papers' terms."""

from dataclasses import dataclass, field
from typing import Self

# Fang and O'Leary's two thresholds of success for their error ε.
SOLVED_ERROR = 1e-2
FINELY_SOLVED_ERROR = 1e-5


@dataclass(frozen=True, kw_only=True)
class PositionDetails:
    """Fang and O'Leary's measures. Counts are summed over components.

    Attributes:
        error: Their ε (6.1): the largest relative error of a squared distance, which for an
            interval is measured from its nearer end.
        evaluations: How often an objective and its gradient were evaluated, in all dimensions.
        hessian_evaluations: How often Newton's method evaluated a Hessian.
        start_errors: The ε that each start reached, component after component.
        relaxations: How many minimisations began in a higher dimension.
        discarded_relaxations: How many of those were given up, as their ε was not under 0.01.
    """

    error: float
    evaluations: int
    hessian_evaluations: int
    start_errors: tuple[float, ...] = field(repr=False)
    relaxations: int
    discarded_relaxations: int

    @property
    def solved(self) -> bool:
        """Whether ε < 0.01. `Solution.solved` is stricter on long distances and has the floor."""
        return self.error < SOLVED_ERROR

    @property
    def finely_solved(self) -> bool:
        """Whether ε < 1e-5."""
        return self.error < FINELY_SOLVED_ERROR

    def __add__(self, other: Self) -> Self:
        return type(self)(
            error=max(self.error, other.error),
            evaluations=self.evaluations + other.evaluations,
            hessian_evaluations=self.hessian_evaluations + other.hessian_evaluations,
            start_errors=self.start_errors + other.start_errors,
            relaxations=self.relaxations + other.relaxations,
            discarded_relaxations=self.discarded_relaxations + other.discarded_relaxations,
        )


@dataclass(frozen=True, kw_only=True)
class StrainDetails:
    """Trosset's measures, summed over components.

    Attributes:
        strain: The final value of the strain F, in Å⁴.
        initial_strain: Its value at the start, which shows how much of the work that had done.
        evaluations: How often F and its gradient were evaluated.
        active_bounds: How many squared dissimilarities lie on a bound, fixed ones aside.
        matrix_products: How many matrix–vector products ARPACK took. Small matrices need none.
        history: F at each evaluation, component after component.
    """

    strain: float
    initial_strain: float
    evaluations: int
    active_bounds: int
    matrix_products: int
    history: tuple[float, ...] = field(repr=False)

    def __add__(self, other: Self) -> Self:
        return type(self)(**{key: value + getattr(other, key) for key, value in vars(self).items()})


Details = PositionDetails | StrainDetails
