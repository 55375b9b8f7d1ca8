"""How well models meet their restraints and each other, in the terms that the field reports."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Mask
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.restraints import Restraints
from molgeom.core.sequence import Residue
from molgeom.core.statements import Named
from molgeom.core.structure import Structure
from molgeom.geometry.superposition import superposed
from molgeom.geometry.torsions import torsions
from molgeom.nmr.alignment import coordinates_of
from molgeom.nmr.dihedrals import Dihedrals
from molgeom.nmr.distances import Distances
from molgeom.nmr.lookup import Lookup, NoMatch
from molgeom.validation.errors import InputError

DISTANCE_LIMIT, ANGLE_LIMIT = 0.5, 5.0
BACKBONE = ("N", "CA", "C")
ORDERED = 1.8  # the sum of the order parameters of φ and ψ


class Violation(NamedTuple):
    """A restraint broken by over 0.5 Å or 5°: in how many models, and by how much at worst."""

    kind: str  # "distance" or "dihedral"
    source: str
    models: int
    worst: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    """The result of `check_restraints`.

    Attributes:
        counts: Restraints by class.
        violations: The most persistent first. Stereo partners may change places.
        unchecked: How many restraints name an atom that the models lack.
        well_defined: The residues whose φ and ψ have order parameters that sum to 1.8 or more.
        rmsd: The mean RMSD of their N, CA and C to the mean model, in Å; None if there are none.
    """

    models: int
    counts: dict[str, int]
    violations: tuple[Violation, ...]
    unchecked: int
    well_defined: tuple[Residue, ...]
    rmsd: float | None

    def violations_per_model(self, kind: str) -> float:
        return sum(found.models for found in self.violations if found.kind == kind) / self.models


def check_restraints(restraints: Restraints, models: Structure | Iterable[Structure]) -> Summary:
    """Restraints against one structure or several, which are aligned with them by sequence."""
    structures = [models] if isinstance(models, Structure) else list(models)
    if not structures or not all(isinstance(model, Structure) for model in structures):
        raise InputError("expected a Structure or a list of them")
    return summary_of(
        restraints, np.array([coordinates_of(restraints, model) for model in structures])
    )


def summary_of(restraints: Restraints, models: Floats) -> Summary:
    """For (models, n, 3) coordinates of the restraints' atoms, with NaN where one is missing."""
    missing = np.isnan(models.sum(axis=(0, 2)))
    distances = [
        r for r in restraints.distances if not any(missing[[*a, *b]].any() for a, b in r.pairs)
    ]
    dihedrals = [
        r for r in restraints.dihedrals if not any(missing[list(w[0])].any() for w in r.windows)
    ]
    filled, angles = np.nan_to_num(models), Dihedrals(dihedrals)
    off = Distances(replace(restraints, distances=tuple(distances))).violations_in(filled)
    turned = [angles.violations(coords) for coords in filled]
    violations = [
        *_violations("distance", [r.source for r in distances], off, DISTANCE_LIMIT),
        *_violations("dihedral", [r.source for r in dihedrals], np.abs(turned), ANGLE_LIMIT),
    ]
    ordered = ordered_residues(restraints, models)
    core = models[:, backbone_of(restraints.atoms, ordered)]
    return Summary(
        models=len(models),
        counts=restraints.counts(),
        violations=tuple(sorted(violations, key=lambda found: (-found.models, -found.worst))),
        unchecked=len(restraints.distances + restraints.dihedrals) - len(distances + dihedrals),
        well_defined=tuple(compress(restraints.residues, ordered)),
        rmsd=_rmsd_to_mean(core) if core.size else None,
    )


def distance_violations(restraints: Restraints, models: Floats) -> Floats:
    """(models, restraints) in Å, each model with its best choice of stereo partners."""
    return Distances(restraints).violations_in(models)


def _violations(
    kind: str, sources: list[str], amounts: Floats, limit: float
) -> Iterator[Violation]:
    for source, column in zip(sources, amounts.T, strict=True):
        if count := int(np.count_nonzero(column > limit)):
            yield Violation(kind, source, count, float(column.max()))


def core_of(restraints: Restraints, models: Floats) -> Mask:
    """The backbone of the well-defined residues, or of all if there are none."""
    ordered = ordered_residues(restraints, models)
    return backbone_of(restraints.atoms, ordered if ordered.any() else ~ordered)


def backbone_of(atoms: Atoms, residues: Mask) -> Mask:
    return np.asarray(residues[residue_runs(atoms)] & np.isin(atoms.name, BACKBONE))


def ordered_residues(restraints: Restraints, models: Floats) -> Mask:
    lookup = Lookup(restraints.residues, restraints.atoms)
    order = np.zeros(len(restraints.residues))
    for place, residue in enumerate(restraints.residues):
        for angle in ("PHI", "PSI"):
            with suppress(NoMatch):
                atoms = lookup.torsion(Named(residue.chain, residue.code, None, ""), angle)
                turns = np.exp(1j * np.radians(torsions(*(models[:, atom] for atom in atoms))))
                order[place] += np.nan_to_num(abs(turns.mean()))
    return order >= ORDERED


def _rmsd_to_mean(models: Floats) -> float:
    fitted = np.array([superposed(model, models[0]) for model in models])
    return float(np.sqrt(np.square(fitted - fitted.mean(axis=0)).sum(axis=2).mean(axis=1)).mean())
