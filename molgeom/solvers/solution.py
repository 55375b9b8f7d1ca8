"""The results of solving bounds: one model, or several."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.core.atoms import placeholder_atoms
from molgeom.core.bounds import Bounds
from molgeom.core.structure import Models, Structure, with_spread
from molgeom.solvers.details import Details
from molgeom.solvers.method import Plan
from molgeom.validation.errors import InputError
from molgeom.verdict.on_bounds import BoundsVerdict, worst_of
from molgeom.verdict.violations import max_violation


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(BoundsVerdict):
    """The best coordinates that `solve` found, with the verdict on them. Arrays are read-only.

    Attributes:
        coords: (n, dim) positions in Å.
        max_violation: The most by which any bound is broken, the floor included, in Å.
        cut_short: Whether the time limit ended the search. A longer one may be more accurate, even
            if the bounds are met.
        bounds: What was solved.
        tolerance: The largest violation that counts as solved, in Å.
        method: The name of the method that ran.
        seconds: How long it took.
        distrusted: Rows of `bounds.pairs` that a robust fit left out as wrong.
        details: The measures of the paper whose method ran, or None.
        history: For each minimisation, its stage in words and its objective at each iteration.
        noise: If the search stopped early because errors in the data rule out a solution, the
            root-mean-square violation that showed it, in Å. Otherwise 0.
        plan: What `auto` made of the largest component, and did with it. None for other methods.
    """

    method: str
    seconds: float
    distrusted: Ints
    details: Details | None
    history: tuple[tuple[str, Floats], ...]
    noise: float
    plan: Plan | None

    @property
    def structure(self) -> Structure:
        """The coordinates with the bounds' labels, or placeholders; padded to three dimensions."""
        return labelled(self.coords, self.bounds)

    def __repr__(self) -> str:
        return (
            f"<Solution: {self.status} by {self.method} in {self.seconds:.3g} s, "
            f"largest violation {self.max_violation:.2g}>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Models):
    """Several solutions of the same bounds, superposed on their mean.

    `write_structure(ensemble.structures, path)` saves them in one file.

    Attributes:
        solutions: One `Solution` for each model.
    """

    solutions: tuple[Solution, ...]

    @cached_property
    def coords(self) -> Floats:  # type: ignore[override]
        """The (models, n, dim) positions, in Å."""
        return frozen(np.array([solution.coords for solution in self.solutions]))

    @property
    def solved(self) -> bool:
        """Whether every model meets the bounds."""
        return all(solution.solved for solution in self.solutions)

    @property
    def worst(self) -> Solution:
        """The model with the largest violation. If all are solved, one with faults comes first."""
        return worst_of(self.solutions)

    @property
    def structures(self) -> list[Structure]:
        """The models, with the spread as their B-factors."""
        models = [solution.structure for solution in self.solutions]
        return with_spread(np.array([model.coords for model in models]), models[0].atoms)

    def __repr__(self) -> str:
        return f"<Ensemble: {len(self)} models of {len(self.spread)} atoms>"


def with_alternatives(solution: Solution) -> Ensemble:
    """A solution, followed by each other placement of its parts as a model of its own."""
    models = [solution]
    for coords in solution.alternatives:
        worst = max_violation(solution.bounds, coords)
        models.append(replace(solution, coords=coords, max_violation=worst))
    return Ensemble(tuple(models))


def labelled(coords: Floats, bounds: Bounds) -> Structure:
    """A structure with the bounds' atom labels, from coordinates in up to three dimensions."""
    n, dim = coords.shape
    if dim > 3:
        raise InputError(f"a structure has at most 3 dimensions, not {dim}")
    atoms = bounds.atoms or placeholder_atoms(n, bounds.ids)
    return Structure(np.pad(coords, ((0, 0), (0, 3 - dim))), atoms)
