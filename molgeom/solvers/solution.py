"""The result of solving bounds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.bodies.certain import bodies_of
from molgeom.core.atoms import placeholder_atoms
from molgeom.core.bounds import Bounds
from molgeom.core.structure import Structure
from molgeom.known.parts import Known
from molgeom.solvers.details import Details
from molgeom.solvers.plan import Plan
from molgeom.validation.errors import InputError
from molgeom.verdict.faults import Oddities, oddities

MOST_BODIES_JUDGED = 10  # each costs a pass over the pairs


class Status(StrEnum):
    """How a run ended. Each member compares equal to its text.

    Attributes:
        SOLVED: No bound is broken by more than the tolerance.
        UNSATISFIED: The method gave up. The data may or may not have a solution.
        TIME_LIMIT: Time ran out before the bounds were met.
    """

    SOLVED = "solved"
    UNSATISFIED = "unsatisfied"
    TIME_LIMIT = "time_limit"


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The best coordinates that `solve` found. Arrays are read-only.

    Attributes:
        coords: (n, dim) positions in Å.
        status: `SOLVED` if no bound is broken by more than the tolerance; else why work ended.
        max_violation: The most by which any bound is broken, the floor included, in Å.
        method: The name of the method that ran.
        seconds: How long it took.
        bounds: What was solved.
        components: (n,) the connected component of each atom, from 0. The data do not say how
            different components lie to each other. `auto` joins those that the names show to be
            bonded.
        free_atoms: Atoms with too few neighbours to have one position. Others may be free as well.
        unknown_hand: Components whose names did not tell them from their mirror image.
        inverted_centres: Chiral atoms whose hand differs from what their names imply.
        distrusted: Rows of `bounds.pairs` that a robust fit left out as wrong.
        details: The measures of the paper whose method ran, or None.
        tolerance: The largest violation that counts as solved, in Å.
        history: For each minimisation, its stage in words and its objective at each iteration.
        noise: If the search stopped early because errors in the data rule out a solution, the
            root-mean-square violation that showed it, in Å. Otherwise 0.
        plan: What `auto` made of the largest component, and did with it. None for other methods.
        contradictions: Rows of `bounds.pairs` that lie within a known part, which breaks them.
        alternatives: (n, dim) positions for each other placement of `rigid` parts as good.
    """

    coords: Floats = field(repr=False)
    status: Status
    max_violation: float
    method: str
    seconds: float
    bounds: Bounds = field(repr=False)
    components: Ints = field(repr=False)
    free_atoms: Ints = field(repr=False)
    unknown_hand: Ints = field(repr=False)
    inverted_centres: Ints = field(repr=False)
    distrusted: Ints = field(repr=False)
    details: Details | None
    tolerance: float = field(default=0.01, repr=False)
    history: tuple[tuple[str, Floats], ...] = field(default=(), repr=False)
    noise: float = field(default=0.0, repr=False)
    plan: Plan | None = field(default=None, repr=False)
    contradictions: Ints = field(default_factory=lambda: np.empty(0, np.int64), repr=False)
    alternatives: tuple[Floats, ...] = field(default=(), repr=False)
    _known: Known | None = field(default=None, repr=False)
    _bodies: list[tuple[Ints, float]] | None = field(default=None, repr=False)
    _is_determined: Callable[[], bool] = field(repr=False)

    @property
    def solved(self) -> bool:
        """Whether no bound is broken by more than the tolerance."""
        return self.status is Status.SOLVED

    @cached_property
    def determined(self) -> bool:
        """Whether all atoms form one rigid body, or else nothing suggests that others fit as well.

        `diagnose` would suggest so, and so would a body that hangs on no distance to spare.
        """
        if self._known:
            return not self.alternatives and self._is_determined()
        bodies, bounds, dim = self.rigid_bodies, self.bounds, self.coords.shape[1]
        if bodies and len(bodies[0]) == bounds.n:
            return True
        for atoms in bodies[:MOST_BODIES_JUDGED]:
            outward = np.count_nonzero(np.not_equal(*np.isin(bounds.pairs, atoms).T))
            if outward <= dim * (dim + 1) // 2:
                return False
        return self._is_determined()

    @cached_property
    def rigid_bodies(self) -> tuple[Ints, ...]:
        """The sets of atoms whose distances to each other the exact bounds make certain.

        Each is an array of ascending indices, and the largest comes first. A body is known up to
        its hand. Two may share the atoms of a hinge, and an atom that has a choice is in none.
        With `fixed` or `rigid`, they are those parts.
        """
        if self._known:
            return tuple(
                sorted((frozen(p.atoms) for p in self._known.parts), key=len, reverse=True)
            )
        if self.noise:
            return ()
        found = self._bodies
        if found is None or len(self.distrusted):
            found = bodies_of(self.bounds, self.coords.shape[1], self.distrusted)
        # Errors pile up as a body is built, so a solution vouches for one that fits less well.
        certain = (
            frozen(atoms) for atoms, misfit in found if self.solved or misfit <= self.tolerance
        )
        return tuple(sorted(certain, key=len, reverse=True))

    @cached_property
    def _oddities(self) -> Oddities:
        return oddities(self.bounds, self.coords, self.components)

    @property
    def odd_geometry(self) -> Ints:
        """(k, 2) atoms of standard residues whose bond or bond angle is far from the usual."""
        return frozen(self._oddities.geometry)

    @property
    def close_contacts(self) -> Ints:
        """(k, 2) atoms of standard residues that overlap, although they are not bonded."""
        return frozen(self._oddities.contacts)

    @property
    def structure(self) -> Structure:
        """The coordinates with the bounds' labels, or placeholders; padded to three dimensions."""
        return labelled(self.coords, self.bounds)


def labelled(coords: Floats, bounds: Bounds) -> Structure:
    """A structure with the bounds' atom labels, from coordinates in up to three dimensions."""
    n, dim = coords.shape
    if dim > 3:
        raise InputError(f"a structure has at most 3 dimensions, not {dim}")
    atoms = bounds.atoms or placeholder_atoms(n, bounds.ids)
    return Structure(np.pad(coords, ((0, 0), (0, 3 - dim))), atoms)
