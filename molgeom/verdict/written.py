"""The verdict on models that were read from a file, whose atoms must first be found in it."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.comparison.correspondence import Correspondence
from molgeom.chemistry.comparison.superposing import rmsd
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.bounds import Bounds, named_atoms
from molgeom.core.restraints import Restraints
from molgeom.core.structure import Structure
from molgeom.known.completing import completed
from molgeom.known.parts import Given, Known, known_parts
from molgeom.validation.errors import InputError
from molgeom.verdict.on_bounds import BoundsVerdict, judge_bounds

if TYPE_CHECKING:
    from molgeom.verdict.on_restraints import RestraintsVerdict

SURELY_PAIRED_RMSD = 2.0  # Å; at a lower RMSD, no chain can be lying on its twin
FILE_ROUNDING = 3**0.5 * 1e-3  # Å, the most that three decimals change a distance
SAME_SHAPE_RMSD = 0.1  # Å; within this, a model holds a known part


def judge_written_bounds(
    bounds: Bounds,
    model: Structure,
    dim: int,
    tolerance: float,
    uses_names: bool,
    fixed: Given | None,
    rigid: Iterable[Given],
) -> BoundsVerdict:
    """Apply `judge_bounds` to a model, with a tolerance that allows for its file's rounding."""
    coords = reference_coords(bounds, model)
    missing = np.flatnonzero(np.isnan(coords[:, 0]))
    if len(missing):
        raise InputError(f"the structure lacks {named_atoms(bounds, missing)} of the table")
    if dim > 3 or coords[:, dim:].any():
        raise InputError(f"the structure does not have {dim} dimensions")
    coords = coords[:, :dim]
    known = known_parts(bounds.atoms, bounds.n, dim, fixed, rigid)
    if known:
        _require_held(known, coords)
        coords = known.restored(coords)
    return judge_bounds(
        bounds, coords, tolerance=tolerance + FILE_ROUNDING, known=known, uses_names=uses_names
    )


def judge_written_restraints(
    restraints: Restraints, models: list[Structure], fixed: Given | None, rigid: Iterable[Given]
) -> "RestraintsVerdict":
    """Apply `judge_restraints` to models that may have other labels than the restraints."""
    # A command that only solves a table need not load all that restraints take.
    from molgeom.verdict.on_restraints import coordinates_of_models, judge_restraints

    coords = coordinates_of_models(restraints, models)
    known = known_parts(restraints.atoms, len(restraints.atoms), 3, fixed, rigid)
    if known:
        for model in coords:
            _require_held(known, model)
        known = completed(known, molecule_of(restraints))
    return judge_restraints(restraints, coords, known=known)


def _require_held(known: Known, coords: Floats) -> None:
    for atoms, shape in known.parts:
        present = np.isfinite(coords[atoms, 0])
        if not present.any() or rmsd(coords[atoms[present]], shape[present]) > SAME_SHAPE_RMSD:
            raise InputError("the structure does not hold a known part in the shape that was given")


def reference_coords(bounds: Bounds, reference: Structure, near: Floats | None = None) -> Floats:
    """(n, 3) positions of the bounds' atoms in the reference, with NaN for those that it lacks.

    Atoms are matched chain by chain, or in order if the bounds have no labels. Equal chains are
    paired so as to lie closest to the (n, 3) positions `near`.
    """
    if bounds.atoms is None or (bounds.atoms == reference.atoms and _lies_on(near, reference)):
        if len(reference) != bounds.n:
            raise InputError(
                f"the reference has {len(reference):,} atoms and the table {bounds.n:,}, "
                "which has no labels to match them by"
            )
        return reference.coords

    correspondence = Correspondence(bounds.atoms, reference.atoms)
    chain_pairs = None if near is None else correspondence.closest_pairs(near, reference.coords)
    in_bounds, in_reference = correspondence.atom_pairs(chain_pairs)
    if not len(in_bounds):
        raise InputError(
            "the reference shares no atom with the table by sequence or by label; "
            f"they begin with {reference.atoms[0]} and {bounds.atoms[0]}"
        )
    coords = np.full((bounds.n, 3), np.nan)
    coords[in_bounds] = reference.coords[in_reference]
    return coords


def _lies_on(coords: Floats | None, reference: Structure) -> bool:
    return coords is None or rmsd(coords, reference.coords, mirror=True) < SURELY_PAIRED_RMSD
