"""What the 3D view of a report draws. `view.js` does the drawing."""

import math
from typing import Any

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.names.naming import is_water, where
from molgeom.geometry.neighbours import pairs_within
from molgeom.geometry.superposition import on_principal_axes, spread_of, superposed
from molgeom.report.model_set import MOST_MODELS_DRAWN, ModelSet

# A browser turns so many points smoothly. Of a large structure, fewer models are shown.
MOST_POINTS = 12_000
MOST_VIOLATIONS_DRAWN = 200
LONGEST_TRACE_STEP = 9.0  # Å between neighbours on a trace; a longer one is a break in the chain
LONGEST_DRAWN_BOND = 1.9  # Å
LONGEST_DRAWN_BOND_TO_HYDROGEN = 1.25  # Å
LARGEST_RESIDUE = 100  # atoms, up to which the bonds around a violation are drawn
# The colours span at least so many Å, so that rounding errors do not look like faults.
SMALLEST_COLOUR_RANGE = 0.1
TOP_QUANTILE = 0.95  # a few loose ends must not take the whole range of colours


def view_data(models: ModelSet) -> dict[str, Any]:
    """Positions are in Å, centred, and turned so that the molecule first shows its broad side."""
    stride = math.ceil(len(models.drawn_atoms) / MOST_POINTS)
    points = models.drawn_atoms[::stride]
    model_count = min(MOST_MODELS_DRAWN, MOST_POINTS // len(points))
    frame = _PrincipalAxes(models.coords[0], points)
    broken = models.broken[:MOST_VIOLATIONS_DRAWN].tolist()
    return {
        "models": [frame.listed(coords[points]) for coords in models.coords[:model_count]],
        "reference": None if models.reference is None else frame.listed(models.reference[points]),
        "joined": _joined(models, points, stride) if models.has_trace else None,
        "colours": _colours(models, points),
        "ligands": _ligands(models, frame) if models.has_trace else [],
        "violations": [_violation(models, row, frame) for row in broken],
    }


class _PrincipalAxes:
    """The rigid motion that brings some points of a model onto their principal axes."""

    def __init__(self, coords: Floats, points: Ints) -> None:
        self._from = coords[points]
        self._onto = on_principal_axes(coords[points])

    def listed(self, coords: Floats) -> list[list[float] | None]:
        """Any (k, 3) positions after that motion, with None for those that are missing."""
        # The positions are carried along as the defining points are superposed.
        count = len(self._from)
        both = superposed(np.vstack([self._from, coords]), self._onto, on=slice(count))
        moved = both[count:].round(2)
        positions: list[list[float] | None] = moved.tolist()
        for row in np.flatnonzero(np.isnan(moved[:, 0])):
            positions[row] = None
        return positions


def _joined(models: ModelSet, points: Ints, stride: int) -> list[int]:
    """1 for each point of a trace that is joined to the one before, and 0 for the others."""
    chains = models.atoms.chain[points]
    steps = np.linalg.norm(np.diff(models.coords[0, points], axis=0), axis=1)
    joined = (chains[1:] == chains[:-1]) & (steps < stride * LONGEST_TRACE_STEP)
    return [0, *joined.astype(int).tolist()]


def _colours(models: ModelSet, points: Ints) -> dict[str, Any]:
    """Colour the points by the best measure of error there is, or else by their place in order."""
    if models.expected_error is not None:
        title = "Expected error"
        values = models.expected_error[points]
    elif models.count > 1:
        title = "Spread among the models"
        values = spread_of(models.coords[:, points])
    elif models.reference is not None:
        errors = np.linalg.norm(models.coords[0, points] - models.reference[points], axis=1)
        title = "Error from the reference"
        values = np.nan_to_num(errors)
    else:
        places = np.linspace(0, 1, len(points)).round(2).tolist()
        return {"title": "Place in the sequence", "ends": ["first", "last"], "levels": places}

    top = max(float(np.quantile(values, TOP_QUANTILE)), SMALLEST_COLOUR_RANGE)
    levels = np.minimum(values / top, 1).round(2).tolist()
    return {"title": title, "ends": ["0", f"{top:.2g} Å or more"], "levels": levels}


def _ligands(models: ModelSet, frame: _PrincipalAxes) -> list[list[float] | None]:
    """The two ends of each bond of what is neither trace nor water. An ion is a bond to itself."""
    atoms = models.atoms
    coords = models.coords[0]
    in_polymer = np.isin(models.residue_index, models.residue_index[models.trace])
    is_ligand = atoms.hetero & ~in_polymer & ~where(is_water, atoms.residue_name)
    shown = np.flatnonzero(is_ligand & ~atoms.is_hydrogen)[:MOST_POINTS]
    if not len(shown):
        return []
    bonds = shown[pairs_within(coords[shown], LONGEST_DRAWN_BOND)]
    ions = np.setdiff1d(shown, bonds)
    ends = np.concatenate([bonds.ravel(), np.repeat(ions, 2)])
    return frame.listed(coords[ends])


def _violation(models: ModelSet, row: int, frame: _PrincipalAxes) -> dict[str, Any]:
    """A violation's two atoms and the bonds of their residues, in the model that breaks it most."""
    pair = models.violations.pairs[row]
    coords = models.coords[models.violations.models[row]]
    atoms = np.flatnonzero(np.isin(models.residue_index, models.residue_index[pair]))
    if len(atoms) > 2 * LARGEST_RESIDUE:
        atoms = pair

    bonds = atoms[pairs_within(coords[atoms], LONGEST_DRAWN_BOND)]
    lengths = np.linalg.norm(coords[bonds[:, 0]] - coords[bonds[:, 1]], axis=1)
    has_hydrogen = models.atoms.is_hydrogen[bonds].any(axis=1)
    bonds = bonds[~has_hydrogen | (lengths < LONGEST_DRAWN_BOND_TO_HYDROGEN)]
    return {"ends": frame.listed(coords[pair]), "bonds": frame.listed(coords[bonds.ravel()])}
