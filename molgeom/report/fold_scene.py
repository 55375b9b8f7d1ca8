"""A fold in the form that the plots draw."""

import math
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.structure import Structure
from molgeom.nmr.alignment import coordinates_of
from molgeom.nmr.fold import Fold
from molgeom.nmr.summary import BACKBONE, DISTANCE_LIMIT, core_of, distance_violations
from molgeom.report.scene import Scene


class FoldScene(Scene):
    result: Fold
    has_labels, limit = True, DISTANCE_LIMIT

    def __init__(self, fold: Fold, reference: Structure | None) -> None:
        restraints, self.listed = fold.restraints, len(fold.restraints.distances)
        fitted = np.isin(restraints.atoms.name, BACKBONE)
        if fold.converged:  # else a few residues that happen to agree would flatter it
            fitted = core_of(restraints, fold.coords)
        target = coordinates_of(restraints, reference) if reference else None
        super().__init__(fold, restraints.atoms, target, fitted)

    def label(self, atom: int) -> str:
        return str(self.atoms[atom])

    @cached_property
    def violations(self) -> tuple[Ints, Floats]:
        restraints, best = self.result.restraints, self.result.coords[0]
        ends = [  # of several alternatives, the closest
            min(((a[0], b[0]) for a, b in one.pairs), key=lambda p: math.dist(*best[list(p)]))
            for one in restraints.distances
        ]
        amounts = distance_violations(restraints, self.result.coords).max(axis=0)
        return np.array(ends, dtype=np.int64).reshape(-1, 2), amounts
