"""The verdict on a set of models of some restraints."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, frozen
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.bounds import Bounds
from molgeom.core.restraints import DihedralRestraint, DistanceRestraint, Restraints, atoms_of
from molgeom.core.structure import Models, Structure
from molgeom.geometry.distances import pair_distances
from molgeom.known.parts import Known
from molgeom.mechanics.restraint_terms import DISTANCE_LIMIT
from molgeom.mechanics.rigid_bodies import within_one
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted
from molgeom.verdict.convergence import (
    FEWEST_MODELS,
    doubts_on_agreement,
    doubts_on_data,
    doubts_on_placement,
    moving_groups,
)
from molgeom.verdict.coordinates import coordinates_of
from molgeom.verdict.faults import Faults, Standards
from molgeom.verdict.summary import Summary, link_errors, summary_of
from molgeom.verdict.verdict import Verdict

# A bond that is longer than this, in Å, is a fault even within a known part. That part then has a
# gap where the sequence has none.
TORN_BOND_LENGTH = 2.5
CLOSEST_TO_SURROUNDINGS = 2.0  # Å; even a metal's ligands keep that distance
FAR_AWAY = 1e6  # Å, where a missing atom is put


@dataclass(frozen=True, eq=False, kw_only=True)
class RestraintsVerdict(Verdict, Models):
    """Made by `judge_restraints`. Each finding is computed when it is first asked for."""

    restraints: Restraints
    summary: Summary = field(repr=False)
    _compared: Floats = field(repr=False)
    _other_doubts: tuple[str, ...] = field(default=(), repr=False)  # on how restraints were found

    @property
    def converged(self) -> bool:
        """Whether at least three sound models, each from its own start, meet the data and agree."""
        return not self.doubts

    @property
    def _is_sound(self) -> bool:
        """Whether the chemistry is right, in the known parts too."""
        return not self.faults and not any(self._mirrored_parts()) and not any(self._intrusions())

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Each reason why the fold has not converged, with what would settle it."""
        doubts = [*self._other_doubts]
        if self.cut_short:
            doubts.append("The time limit cut the search short.")
        doubts += doubts_on_data(self.restraints, self.summary)
        doubts += self.faults
        doubts += self._mirrored_parts()
        doubts += self._intrusions()
        doubts += self._disagreements()
        return tuple(doubts)

    @cached_property
    def contradictions(self) -> tuple[str, ...]:
        """Where each restraint was stated that lies within a known part, which breaks it."""
        if not self._known:
            return ()
        stated: list[DistanceRestraint | DihedralRestraint] = [*self.restraints.distances]
        stated += self.restraints.dihedrals
        inner = {
            restraint.source
            for restraint in stated
            if within_one(self._known.owner, np.array([atoms_of(restraint)]))[0]
        }
        broken = [violation.source for violation in self.summary.violations]
        return tuple(source for source in broken if source in inner)

    def _label(self, atom: int) -> str:
        return str(self.restraints.atoms[int(atom)])

    @cached_property
    def _standards(self) -> Standards:
        return standards_of(self.restraints)

    def _faults_by_model(self) -> list[Faults]:
        return [
            faults_in(model, self.restraints, self._standards, self._known) for model in self.coords
        ]

    def _mirrored_parts(self) -> Iterator[str]:
        if not self._known:
            return
        owners_of_all = self._known.owner[self._standards.centres]
        owners_of_inverted = self._known.owner[self._standards.oddities(self.coords[0]).centres]
        for number, part in enumerate(self._known.parts):
            count = np.count_nonzero((owners_of_all == number).all(axis=1))
            wrong = np.count_nonzero((owners_of_inverted == number).all(axis=1))
            if 2 * wrong > count:
                yield (
                    f"The known part that begins with {self._label(part.atoms[0])} has the hand "
                    f"of a mirror image: {wrong:,} of its {count:,} chiral centres are inverted."
                )

    def _intrusions(self) -> Iterator[str]:
        """Whether an atom that was placed lies in a ligand or a water of the first part."""
        known = self._known
        if not known or not len(known.surroundings):
            return
        moving = np.flatnonzero((known.owner != 0) & ~self.restraints.atoms.is_hydrogen)
        placed = np.nan_to_num(self.coords[:, moving], nan=FAR_AWAY)
        distances = np.asarray(KDTree(known.surroundings).query(placed)[0]).min(axis=0)
        if (distances < CLOSEST_TO_SURROUNDINGS).any():
            yield (
                f"{self._label(moving[distances.argmin()])} lies only {distances.min():.1f} Å from "
                "a ligand or a water of the known part."
            )

    def _disagreements(self) -> Iterator[str]:
        known = self._known
        models = self._compared
        moving = moving_groups(known, self._standards.topology) if known else []
        if known and not moving:
            return
        if len(models) < FEWEST_MODELS:
            yield (
                f"With {counted(len(models), 'model')}, there is no telling whether other "
                f"structures fit as well. Keep at least {FEWEST_MODELS}, and better 20 of 40."
            )
        elif known:
            yield from doubts_on_placement(known, moving, models)
        elif len(models) == len(self.coords):
            yield from doubts_on_agreement(self.restraints, self.summary, models)
        else:
            summary = summary_of(self.restraints, models)
            yield from doubts_on_agreement(self.restraints, summary, models)


def judge_restraints(
    restraints: Restraints,
    models: Floats,
    *,
    known: Known | None = None,
    compared: Floats | None = None,
    cut_short: bool = False,
) -> RestraintsVerdict:
    """The verdict on (models, n, 3) coordinates, which are NaN where an atom is missing.

    Args:
        restraints: All the data, as the user gave them.
        models: The whole molecule in each, in Å.
        known: The parts that the user gave. The models are in the frame of the first.
        compared: The models and some more of the same search, if they alone are too few to agree.
        cut_short: Whether a time limit ended the search.
    """
    return RestraintsVerdict(
        coords=frozen(models),
        restraints=restraints,
        summary=summary_of(restraints, models),
        cut_short=cut_short,
        _known=known,
        _compared=models if compared is None else compared,
    )


def standards_of(restraints: Restraints) -> Standards:
    """The standards of their molecule. A restraint on just two atoms may demand an overlap."""
    pairs = []
    upper = []
    for restraint in restraints.distances:
        atoms = atoms_of(restraint)
        if len(atoms) == 2 and atoms[0] != atoms[1]:
            pairs.append(atoms)
            upper.append(restraint.upper)
    limits = Bounds(pairs, 0.0, upper, n=len(restraints.atoms))
    return Standards(molecule_of(restraints).topology, limits)


def faults_in(
    coords: Floats, restraints: Restraints, standards: Standards, known: Known | None
) -> Faults:
    """The faults of one model that nothing demands. A link that is not closed counts as a bond."""
    faults = standards.undemanded(standards.oddities(coords), coords)
    torn = faults.bonds[pair_distances(coords, faults.bonds) > TORN_BOND_LENGTH]
    if known:
        faults = faults.outside(known.owner)

    links = np.array(restraints.links, dtype=np.int64).reshape(-1, 2)
    is_open = link_errors(restraints, standards.topology, coords[None])[0] > DISTANCE_LIMIT
    bonds = np.vstack([faults.bonds, torn, links[is_open]])
    return faults._replace(bonds=np.unique(bonds, axis=0))


def check_restraints(restraints: Restraints, models: Structure | Iterable[Structure]) -> Summary:
    """Check how well models meet restraints, and how well they agree with each other.

    Args:
        restraints: The restraints to check.
        models: One structure or several. They are aligned with the restraints chain by chain,
            so their numbering and the names of their chains do not matter.

    Returns:
        The violations, the well-defined residues with their precision, and the stereochemistry.
    """
    return judge_restraints(restraints, coordinates_of_models(restraints, models)).summary


def coordinates_of_models(
    restraints: Restraints, models: Structure | Iterable[Structure]
) -> Floats:
    """(models, n, 3) positions of `restraints.atoms`, with NaN for those that a model lacks."""
    structures = [models] if isinstance(models, Structure) else list(models)
    if not structures or not all(isinstance(model, Structure) for model in structures):
        raise InputError("expected a Structure or a list of them")
    return np.array([coordinates_of(restraints, model) for model in structures])
