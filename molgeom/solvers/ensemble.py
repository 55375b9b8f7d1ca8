"""The result of `solve_ensemble`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, frozen
from molgeom.core.structure import Structure, with_spread
from molgeom.geometry.superposition import spread_of
from molgeom.solvers.solution import Solution


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Several solutions of the same bounds, superposed on their mean.

    `write_structure(ensemble.structures, path)` saves them in one file.

    Attributes:
        solutions: One `Solution` for each model.
    """

    solutions: tuple[Solution, ...]

    @cached_property
    def coords(self) -> Floats:
        """The (models, n, dim) positions, in Å."""
        return frozen(np.array([solution.coords for solution in self.solutions]))

    @cached_property
    def spread(self) -> Floats:
        """Each atom's root-mean-square distance from its mean position, in Å."""
        return frozen(spread_of(self.coords))

    @property
    def solved(self) -> bool:
        """Whether every model meets the bounds."""
        return all(solution.solved for solution in self.solutions)

    @property
    def worst(self) -> Solution:
        """The model with the largest violation."""
        return max(self.solutions, key=lambda solution: solution.max_violation)

    @property
    def structures(self) -> list[Structure]:
        """The models, with the spread as their B-factors."""
        models = [solution.structure for solution in self.solutions]
        return with_spread(np.array([model.coords for model in models]), models[0].atoms)

    def __len__(self) -> int:
        return len(self.solutions)

    def __repr__(self) -> str:
        return f"<Ensemble: {len(self)} models of {len(self.spread)} atoms>"
