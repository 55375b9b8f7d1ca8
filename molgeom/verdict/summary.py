"""How well models meet their restraints and each other, in the terms that the field reports."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.linking import link_length
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.quality import Quality, quality_of
from molgeom.chemistry.stereochemistry.stereo import stereo_groups
from molgeom.core.restraints import Restraints, as_named
from molgeom.core.sequence import Residue
from molgeom.mechanics.coupling_sets import Alignment, CouplingSet
from molgeom.mechanics.restraint_terms import (
    ANGLE_LIMIT,
    DISTANCE_LIMIT,
    as_dihedrals,
    checkable,
    distance_term,
)
from molgeom.mechanics.terms.dihedrals import Dihedrals
from molgeom.verdict.precision import Domain, among, domains_of


class Violation(NamedTuple):
    """A restraint broken by over 0.5 Å or 5° in at least one model.

    Attributes:
        kind: "distance", "dihedral" or "link".
        source: Where the restraint was stated; for a link, its two atoms.
        models: In how many models it is broken by so much.
        worst: The largest violation, in Å or degrees.
    """

    kind: str
    source: str
    models: int
    worst: float


class Swap(NamedTuple):
    """Two stereo partners, by their labels, and in how many `models` they changed places."""

    atoms: tuple[str, str]
    models: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    """The result of `check_restraints`.

    Attributes:
        models: How many models were checked.
        counts: The number of restraints in each class, as from `Restraints.counts`.
        violations: The most persistent first. Stereo partners may change places.
        unchecked: How many restraints name an atom that the models lack.
        well_defined: The residues of the core, which is the largest of the `domains`.
        rmsd: The mean RMSD of their N, CA and C to the mean model, in Å; None if there are none.
        alignments: For each medium of the dipolar couplings, Q and the tensor.
        domains: The parts that keep their shape but move against each other, the largest first.
            Each has its `residues`, and the `rmsd` and `heavy_rmsd` when it alone is superposed.
        quality: The percentages of `favoured` and of `outliers` in the Ramachandran plot and of
            `rotamer_outliers`, over the domains, and the `clashscore` of the whole.
        rms_violation: The root-mean-square violation of the distances, in Å.
        largest_violation: The most by which any model breaks a distance, in Å.
        swaps: The stereo partners that changed places, the most frequent first. Each has the labels
            of its two `atoms`, and the number of `models`.
        violations_as_named: How many distances a model breaks by over 0.5 Å if no partners that the
            restraints name may change places, as the mean over the models.
    """

    models: int
    counts: dict[str, int]
    violations: tuple[Violation, ...]
    unchecked: int
    well_defined: tuple[Residue, ...]
    rmsd: float | None
    alignments: tuple[Alignment, ...]
    domains: tuple[Domain, ...]
    quality: Quality
    rms_violation: float
    largest_violation: float
    swaps: tuple[Swap, ...]
    violations_as_named: float

    @property
    def suspects(self) -> tuple[Violation, ...]:
        """The restraints that each of several models breaks, and that may well be wrong."""
        if self.models < 2:
            return ()
        return tuple(broken for broken in self.violations if broken.models == self.models)

    def violations_per_model(self, kind: str) -> float:
        """Count the restraints that a model breaks by over 0.5 Å or 5°.

        Args:
            kind: "distance" or "dihedral".

        Returns:
            The mean over the models.
        """
        total = sum(broken.models for broken in self.violations if broken.kind == kind)
        return total / self.models


def summary_of(restraints: Restraints, models: Floats) -> Summary:
    """Summarise (models, n, 3) coordinates of the restraints' atoms. A missing atom is NaN."""
    checked = checkable(restraints, missing=np.isnan(models.sum(axis=(0, 2))))
    molecule = molecule_of(restraints)
    topology = molecule.topology
    filled = np.nan_to_num(models)

    term = distance_term(checked, topology)
    term_as_named = distance_term(replace(checked, swap=False), topology) if checked.swap else term
    distance_errors = np.array([term.violations(coords) for coords in filled])
    stand_ins = np.array([term.stand_ins(coords) for coords in filled])
    errors_as_named = np.array([term_as_named.violations(coords) for coords in filled])
    dihedral_errors = _dihedral_violations(checked, stand_ins, filled)

    distance_sources = [restraint.source for restraint in checked.distances]
    dihedral_sources = [restraint.source for restraint in checked.dihedrals]
    violations = [
        *_violations("distance", distance_sources, distance_errors, DISTANCE_LIMIT),
        *_violations("dihedral", dihedral_sources, dihedral_errors, ANGLE_LIMIT),
        *_broken_links(restraints, topology, models),
    ]
    violations.sort(key=lambda violation: (-violation.models, -violation.worst))

    domains = domains_of(restraints.residues, topology, models)
    ordered = tuple(residue for domain in domains for residue in domain.residues)
    is_judged = among(restraints.residues, ordered or restraints.residues)
    return Summary(
        models=len(models),
        counts=restraints.counts(),
        violations=tuple(violations),
        unchecked=_restraint_count(restraints) - _restraint_count(checked),
        well_defined=domains[0].residues if domains else (),
        rmsd=domains[0].rmsd if domains else None,
        alignments=CouplingSet(checked.rdcs, molecule).alignments(filled) if checked.rdcs else (),
        domains=domains,
        quality=quality_of(topology, models, is_judged),
        rms_violation=float(np.sqrt(np.mean(distance_errors**2))) if checked.distances else 0.0,
        largest_violation=float(distance_errors.max(initial=0.0)),
        swaps=_swaps(checked, topology, stand_ins),
        violations_as_named=np.count_nonzero(errors_as_named > DISTANCE_LIMIT) / len(models),
    )


def _restraint_count(restraints: Restraints) -> int:
    return len(restraints.distances) + len(restraints.dihedrals) + len(restraints.rdcs)


def _swaps(restraints: Restraints, topology: Topology, stand_ins: Ints) -> tuple[Swap, ...]:
    """The stereospecifically assigned partners that changed places, the most frequent first.

    `stand_ins` is (models, n), and has for each atom the atom that takes its distances.
    """
    atoms = restraints.atoms
    unassigned = {atom for _, atom in restraints.non_stereo}
    swaps = []
    for group in stereo_groups(topology):
        atom, partner = group[0].tolist()  # The pairs of a group change places together.
        count = int(np.count_nonzero(stand_ins[:, atom] == partner))
        if count and unassigned.isdisjoint(group.ravel().tolist()):
            swaps.append(Swap((str(atoms[atom]), str(atoms[partner])), count))
    return tuple(sorted(swaps, key=lambda swap: -swap.models))


def _broken_links(
    restraints: Restraints, topology: Topology, models: Floats
) -> Iterator[Violation]:
    """A link that is a distance restraint too, as a disulfide is, counts only as that."""
    restrained = {restraint.pairs for restraint in restraints.distances}
    errors = link_errors(restraints, topology, models)
    for (first, second), column in zip(restraints.links, errors.T, strict=True):
        pair = ((first,), (second,))  # Each end of a restraint is a group of atoms.
        if (pair,) not in restrained:
            source = f"the link from {restraints.atoms[first]} to {restraints.atoms[second]}"
            yield from _violations("link", [source], column[:, None], DISTANCE_LIMIT)


def link_errors(restraints: Restraints, topology: Topology, models: Floats) -> Floats:
    """(models, links) how far each link is from its length, in Å; 0 where an atom is missing."""
    links = np.array(restraints.links, dtype=np.int64).reshape(-1, 2)
    ideal = [link_length(topology, *link) for link in restraints.links]
    lengths = np.linalg.norm(models[:, links[:, 0]] - models[:, links[:, 1]], axis=2)
    return np.asarray(np.nan_to_num(np.abs(lengths - ideal)))


def distance_violations(restraints: Restraints, models: Floats) -> Floats:
    """(models, restraints) in Å, each model with its best choice of stereo partners."""
    term = distance_term(restraints)
    return np.array([term.violations(coords) for coords in models])


def _dihedral_violations(restraints: Restraints, stand_ins: Ints, models: Floats) -> Floats:
    """(models, restraints) in degrees.

    An atom without a stereospecific name, such as HBx, is the one that the distances take it for.
    """
    dihedrals = []
    is_non_stereo = []
    for dihedral in restraints.dihedrals:
        narrowed = as_named(dihedral, restraints)
        dihedrals.append(narrowed or dihedral)
        is_non_stereo.append(narrowed is not None)
    term = Dihedrals(as_dihedrals(dihedrals))

    rows = []
    for coords, order in zip(models, stand_ins, strict=True):
        swapped = coords[order]
        rows.append(np.where(is_non_stereo, term.violations(swapped), term.violations(coords)))
    return np.abs(rows)


def _violations(
    kind: str, sources: list[str], amounts: Floats, limit: float
) -> Iterator[Violation]:
    """The restraints whose (models, restraints) `amounts` exceed the limit in any model."""
    for source, column in zip(sources, amounts.T, strict=True):
        count = int(np.count_nonzero(column > limit))
        if count:
            yield Violation(kind, source, count, float(column.max()))
