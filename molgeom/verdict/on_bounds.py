"""The verdict on one model of some bounds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import TypeVar

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.chemistry.stereochemistry.handedness import natural_hand
from molgeom.core.bounds import Bounds, bounds_among
from molgeom.graph.connectivity import underconnected
from molgeom.graph.diagnose import WIDE
from molgeom.graph.parts import binding_part, parts, without_empty_rows
from molgeom.known.molecules import Molecules, implied_topology, names_hold
from molgeom.known.parts import Known, rank_of
from molgeom.mechanics.rigid_bodies import within_one
from molgeom.mechanics.terms.stress import Stress
from molgeom.verdict.certainty import certain_bodies, is_only_placement, other_placements
from molgeom.verdict.faults import Faults, Standards
from molgeom.verdict.verdict import Verdict
from molgeom.verdict.violations import max_violation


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
class BoundsVerdict(Verdict):
    """Made by `judge_bounds`. Each finding is computed when it is first asked for."""

    bounds: Bounds = field(repr=False)
    tolerance: float = field(repr=False)
    max_violation: float
    _uses_names: bool = field(repr=False)

    @property
    def status(self) -> Status:
        """`SOLVED` if no bound is broken by more than the tolerance; else why work ended."""
        if self.solved:
            return Status.SOLVED
        return Status.TIME_LIMIT if self.cut_short else Status.UNSATISFIED

    @property
    def solved(self) -> bool:
        """Whether no bound is broken by more than the tolerance."""
        return self.max_violation <= self.tolerance

    @cached_property
    def determined(self) -> bool:
        """Whether the result is solved and has no `faults`, and is shown to be the only one.

        That is so if exact or narrow bounds make all atoms one rigid body. Known parts count as
        bodies, and as one body if a search finds no other way to place them.
        """
        if not self.solved or self.components.any() or self.faults:
            return False
        n = self.bounds.n
        is_one_body = n == 1 or any(len(atoms) == n for atoms in self._certain_bodies)
        return is_one_body and self._has_one_frame

    @cached_property
    def rigid_bodies(self) -> tuple[Ints, ...]:
        """The sets of atoms whose distances to each other the exact bounds make certain.

        Each is an array of ascending indices, and the largest comes first. A body is known up to
        its hand. Two may share the atoms of a hinge, and an atom that has a choice is in none.
        With `fixed` or `rigid`, they are those parts.
        """
        if self._known:
            bodies = sorted((part.atoms for part in self._known.parts), key=len, reverse=True)
        else:
            bodies = self._bodies_from_bounds(widest=0.0)
        return tuple(map(frozen, bodies))

    @cached_property
    def alternatives(self) -> tuple[Floats, ...]:
        """(n, dim) positions for some other placements of `rigid` parts that fit as well."""
        known = self._known
        if not known or (known.owner < 0).any():  # Every atom must belong to a part.
            return ()
        if self._molecules.numbers.any() or self._are_parts_placed:
            return ()
        topology = self._standards.topology if self._standards and self._uses_names else None
        placements = other_placements(self._binding, known, topology, self.coords, self.tolerance)
        return tuple(map(frozen, placements))

    @cached_property
    def components(self) -> Ints:
        """(n,) the connected component of each atom, from 0. A known part is connected.

        The data do not say how different components lie to each other. `auto` joins those that the
        names show to be bonded.
        """
        return frozen(self._molecules.components)

    @cached_property
    def free_atoms(self) -> Ints:
        """Atoms with too few neighbours to have one position. Others may be free as well."""
        free = underconnected(self._molecules.graph, self.components, self.coords.shape[1])
        return frozen(free[self._owner[free] < 0])

    @cached_property
    def unknown_hand(self) -> Ints:
        """Components that neither their names nor a known part tell from their mirror image."""
        molecule = self._molecules.numbers
        unknown = natural_hand(self.coords, self.bounds.atoms, molecule).unknown
        unknown = np.setdiff1d(unknown, molecule[self._handed_atoms])
        return frozen(np.unique(self.components[np.isin(molecule, unknown)]))

    @property
    def inverted_centres(self) -> Ints:
        """Chiral atoms whose hand differs from what their names imply."""
        return frozen(np.unique(self._oddities.centres[:, 0]))

    @property
    def odd_geometry(self) -> Ints:
        """(k, 2) atoms of standard residues whose bond or bond angle is far from the usual."""
        return frozen(np.vstack([self._oddities.bonds, self._oddities.angles]))

    @property
    def close_contacts(self) -> Ints:
        """(k, 2) atoms of standard residues that overlap, although they are not bonded."""
        return frozen(self._oddities.overlaps)

    @cached_property
    def contradictions(self) -> Ints:
        """Rows of `bounds.pairs` that lie within a known part, which breaks them."""
        is_inner = within_one(self._owner, self.bounds.pairs)
        is_broken = np.abs(Stress.of(self.bounds).violations(self.coords)) > self.tolerance
        return frozen(np.flatnonzero(is_inner & is_broken))

    def _label(self, atom: int) -> str:
        return self.bounds.label(atom)

    def _bodies_from_bounds(self, widest: float) -> list[Ints]:
        """The certain bodies of all components, the largest first.

        Only intervals that are at most the share `widest` of their upper bound count as evidence.
        """
        bodies = []
        for atoms, bounds, _ in parts(self._binding, self._molecules.graph, self.components):
            for body in certain_bodies(bounds, self.coords[atoms], self.tolerance, widest):
                bodies.append(atoms[body])
        return sorted(bodies, key=len, reverse=True)

    @cached_property
    def _owner(self) -> Ints:
        """(n,) each atom's known part, or −1."""
        return self._known.owner if self._known else np.full(self.bounds.n, -1)

    @cached_property
    def _binding(self) -> Bounds:
        """The bounds without those that cannot bind."""
        ties = self._known.ties if self._known else None
        return without_empty_rows(binding_part(self.bounds, ties))

    @cached_property
    def _molecules(self) -> Molecules:
        return Molecules(self._binding, self._known, self._uses_names)

    @cached_property
    def _certain_bodies(self) -> list[Ints]:
        """As `rigid_bodies`, with narrow intervals and known parts as further evidence."""
        if self._known:
            seeds = [part.atoms for part in self._known.parts]
            if self._are_parts_placed:  # They then make one body together.
                seeds = [np.flatnonzero(self._owner >= 0)]
            return certain_bodies(self._binding, self.coords, self.tolerance, WIDE, seeds)

        exact = list(self.rigid_bodies)
        if self._binding.exact or (exact and len(exact[0]) == self.bounds.n):
            return exact
        return [*self._bodies_from_bounds(WIDE), *exact]

    @cached_property
    def _are_parts_placed(self) -> bool:
        """Whether the bounds between the known parts, by themselves, leave them one placement."""
        assert self._known
        atoms = np.flatnonzero(self._owner >= 0)
        known = self._known.among(atoms)
        if not known or len(known.parts) == 1:
            return True
        bounds = bounds_among(self._binding, atoms)
        if Molecules(bounds, known, uses_names=False).numbers.any():
            return False
        return is_only_placement(bounds, known, self.coords[atoms])

    @property
    def _handed_atoms(self) -> Ints:
        return self._known.handed if self._known else np.empty(0, dtype=np.int64)

    @property
    def _has_one_frame(self) -> bool:
        """Whether the rest cannot turn about the fixed atoms, or be mirrored in their plane."""
        if not self._known or not self._known.fixed:
            return True
        rank = rank_of(self._known.fixed.coords)
        is_plane = rank == self.coords.shape[1] - 1
        if is_plane and not len(self.unknown_hand):
            return True
        return rank >= rank_of(self.coords)

    @cached_property
    def _standards(self) -> Standards | None:
        if self.bounds.atoms is None or self.coords.shape[1] != 3:
            return None
        return Standards(implied_topology(self._binding, self._known, self.coords), self._binding)

    @cached_property
    def _oddities(self) -> Faults:
        if not self._standards:
            return Faults()
        oddities = self._standards.oddities(self.coords)
        # Separate molecules are placed apart, whatever bonds their names suggest.
        molecule = self._molecules.numbers
        return oddities._replace(
            bonds=oddities.bonds[within_one(molecule, oddities.bonds)],
            angles=oddities.angles[within_one(molecule, oddities.angles)],
            centres=oddities.centres[within_one(molecule, oddities.centres)],
        )

    def _faults_by_model(self) -> list[Faults]:
        return [self._faults_of_model()]

    def _faults_of_model(self) -> Faults:
        """The oddities that no bound, known part or certain body demands."""
        standards = self._standards
        if not standards or not self._uses_names or not self._oddities.total:
            return Faults()
        faults = standards.undemanded(self._oddities, self.coords).outside(self._owner)
        # Nothing excuses one known part inside another, even if it is a trace and has no bonds.
        is_between_parts = (self._owner[faults.overlaps] >= 0).all(axis=1)
        if not names_hold(self._binding, self._known, standards.topology):
            return Faults(overlaps=faults.overlaps[is_between_parts])
        if not faults.total:
            return faults

        # An atom that bodies share is counted with the first of them.
        body_of = np.full(self.bounds.n, -1)
        for number, atoms in reversed(list(enumerate(self._certain_bodies))):
            body_of[atoms] = number

        # The distances demand no hand of a body, so it should have the one of most of its centres.
        inverted = _counts_by_body(body_of, faults.centres)
        is_mirrored = 2 * inverted > _counts_by_body(body_of, standards.centres)
        is_mirrored[body_of[self._handed_atoms]] = False
        unmirrored_body_of = np.where(is_mirrored[body_of], -1, body_of)

        return faults.outside(body_of)._replace(
            overlaps=faults.overlaps[is_between_parts | ~within_one(body_of, faults.overlaps)],
            centres=faults.outside(unmirrored_body_of).centres,
        )


def judge_bounds(
    bounds: Bounds,
    coords: Floats,
    *,
    tolerance: float,
    known: Known | None = None,
    uses_names: bool = True,
    cut_short: bool = False,
) -> BoundsVerdict:
    """The verdict on (n, dim) coordinates.

    Args:
        bounds: All the data, as the user gave them.
        coords: The whole molecule, in Å.
        tolerance: The largest violation that counts as solved, in Å.
        known: The parts that the user gave.
        uses_names: Whether the atoms are to be a molecule. If not, oddities are no faults.
        cut_short: Whether a time limit ended the search.
    """
    return BoundsVerdict(
        coords=frozen(coords),
        bounds=bounds,
        tolerance=tolerance,
        max_violation=max_violation(bounds, coords),
        cut_short=cut_short,
        _known=known,
        _uses_names=uses_names and coords.shape[1] == 3,
    )


Judged = TypeVar("Judged", bound=BoundsVerdict)


def worst_of(verdicts: Sequence[Judged]) -> Judged:
    """The most violated of the unsolved verdicts, or else of those with faults, or else of all."""

    def badness(verdict: Judged) -> tuple[bool, bool, float]:
        return not verdict.solved, bool(verdict.faults), verdict.max_violation

    return max(verdicts, key=badness)


def _counts_by_body(body_of: Ints, groups: Ints) -> Ints:
    """How many of the groups of atoms lie within each body. The last entry, for −1, is 0."""
    inner = groups[within_one(body_of, groups)]
    return np.bincount(body_of[inner[:, 0]], minlength=body_of.max() + 2)
