"""Any kind of result, in the one form that the plots draw."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.matching import match_atoms
from molgeom.core.atoms import Atoms, placeholder_atoms
from molgeom.core.bounds import Bounds
from molgeom.core.structure import Structure, require_structure
from molgeom.geometry.comparison import rmsd
from molgeom.geometry.grouping import group_numbers
from molgeom.geometry.superposition import superposed
from molgeom.solvers.ensemble import Ensemble
from molgeom.solvers.solution import Solution
from molgeom.solvers.violations import excesses
from molgeom.validation.errors import InputError

if TYPE_CHECKING:
    from molgeom.nmr.fold import Fold

Result: TypeAlias = "Solution | Ensemble | Fold"


class Scene(ABC):
    """A result beside its reference.

    Attributes:
        models: (k, n, 3) positions, superposed on the reference.
        reference: (n, 3), with NaN for the atoms that it lacks; or None.
        fitted: The atoms by which they are superposed.
        limit: The violation that passes.
        listed: How many of the `violations` are on pairs that the data list.
    """

    has_labels: bool
    limit: float
    listed: int

    def __init__(
        self, result: "Ensemble | Fold", atoms: Atoms, reference: Floats | None, fitted: Mask
    ) -> None:
        models = np.pad(result.coords, ((0, 0), (0, 0), (0, 2)))[:, :, :3]
        if reference is not None:
            known = ~np.isnan(reference[:, 0])
            fitted = fitted & known if (fitted & known).any() else known
            models = np.array([superposed(model, reference, on=fitted) for model in models])
        self.result, self.atoms, self.models = result, atoms, models
        self.reference, self.fitted = reference, np.flatnonzero(fitted)

    @abstractmethod
    def label(self, atom: int) -> str: ...

    @cached_property
    @abstractmethod
    def violations(self) -> tuple[Ints, Floats]:
        """Pairs of atoms, and the most by which any model breaks their bounds."""

    @cached_property
    def residue(self) -> Ints:
        """Each atom's residue, counted from 0 by chain and number. A bare point counts as one."""
        if not self.has_labels:
            return np.arange(len(self.atoms))
        _, firsts, chain = np.unique(self.atoms.chain, return_index=True, return_inverse=True)
        return group_numbers(firsts[chain], self.atoms.residue_number, self.atoms.insertion_code)

    @cached_property
    def trace(self) -> Ints:
        """The Cα or C4′ atoms, along the chains."""
        sugars = np.isin(self.atoms.name, ["C4'", "C4*"])
        atoms = np.flatnonzero(self.atoms.is_alpha_carbon | sugars)
        return atoms[np.argsort(self.residue[atoms], kind="stable")]

    def rmsds(self, mirror: bool = False) -> list[float]:
        """Of each model from the reference, over the fitted atoms."""
        if self.reference is None:
            return []
        target = self.reference[self.fitted]
        return [rmsd(model[self.fitted], target, mirror) for model in self.models]


class SolutionScene(Scene):
    result: Ensemble

    def __init__(self, ensemble: Ensemble, reference: Structure | None) -> None:
        self._bounds = bounds = ensemble.worst.bounds
        self.has_labels, self.listed = bounds.atoms is not None, len(bounds)
        self.limit = ensemble.worst.tolerance
        atoms = bounds.atoms or placeholder_atoms(bounds.n, bounds.ids)
        target = positions_in(reference, bounds) if reference else None
        super().__init__(ensemble, atoms, target, np.ones(bounds.n, dtype=bool))

    def label(self, atom: int) -> str:
        return self._bounds.label(atom)

    @cached_property
    def violations(self) -> tuple[Ints, Floats]:
        pairs, amounts = [self._bounds.pairs], [np.zeros(self.listed)]
        for coords in self.result.coords:
            own, excess = excesses(self._bounds, coords)
            np.maximum(amounts[0], excess[: self.listed], out=amounts[0])
            pairs.append(own[self.listed :].copy())  # those under the floor
            amounts.append(excess[self.listed :].copy())
        return np.vstack(pairs), np.concatenate(amounts)


def scene_of(result: Result, reference: Structure | None = None) -> Scene:
    if reference is not None:
        require_structure(reference)
    if isinstance(result, Solution | Ensemble):
        return SolutionScene(
            Ensemble((result,)) if isinstance(result, Solution) else result, reference
        )
    # Loaded only now, as it would slow the start of every other command.
    from molgeom.nmr.fold import Fold
    from molgeom.report.fold_scene import FoldScene

    if not isinstance(result, Fold):
        raise InputError(f"expected a Solution, an Ensemble or a Fold, not {type(result).__name__}")
    return FoldScene(result, reference)


def positions_in(reference: Structure, bounds: Bounds) -> Floats:
    """(n, 3), with NaN for atoms that it lacks. Atoms without labels are matched in order."""
    if bounds.atoms is None or bounds.atoms == reference.atoms:
        if len(reference) != bounds.n:
            raise InputError(
                f"the reference has {len(reference):,} atoms and the table {bounds.n:,}, "
                "which has no labels to match them by"
            )
        return reference.coords
    ours, theirs = match_atoms(bounds.atoms, reference.atoms)
    if not len(ours):
        raise InputError(
            "the reference shares no atom with the table by chain, residue number and name; "
            f"they begin with {reference.atoms[0]} and {bounds.atoms[0]}"
        )
    positions = np.full((bounds.n, 3), np.nan)
    positions[ours] = reference.coords[theirs]
    return positions
