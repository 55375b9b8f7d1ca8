"""A set of models of one molecule: the one form in which plots and pages see a result."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.comparison.superposing import rmsd
from molgeom.core.atoms import Atoms
from molgeom.core.residue_map import ResidueMap
from molgeom.geometry.grouping import group_numbers
from molgeom.geometry.superposition import superposed
from molgeom.report.summaries.facts import Facts

# NMR ensembles are customarily shown as 20 models.
MOST_MODELS_DRAWN = 20

# The trace of a nucleic acid runs through C4′, which older files spell with a star.
_NUCLEOTIDE_TRACE_NAMES = ("C4'", "C4*")


class Violations(NamedTuple):
    """How far the models are from meeting their distances.

    Attributes:
        pairs: (m, 2) atom indices.
        amounts: (m,) the most by which any model breaks each pair's bounds, in Å.
        models: (m,) the model that does so.
        listed: How many of the pairs, from the first, the data list. The others are unlisted
            pairs that lie closer than the floor.
    """

    pairs: Ints
    amounts: Floats
    models: Ints
    listed: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSet:
    """Models of one molecule, beside their data and an optional reference structure.

    Attributes:
        atoms: The n atoms. They are placeholders if the data have no labels.
        has_labels: Whether the names, residues and chains in `atoms` are real.
        label: Gives the name by which messages call the atom with an index.
        coords: (models, n, 3) positions in Å, superposed on the reference if there is one.
        spread: (n,) each atom's spread in Å, as the result itself gives it.
        expected_error: (n,) each atom's distance to expect from the truth, in Å; or None.
        reference: (n, 3) positions in Å, with NaN for the atoms that it lacks; or None.
        fitted: (n,) marks the atoms over which models are compared with the reference.
        fitted_on_backbone: Whether those are backbone atoms, which reports count by residue.
        rmsd_title: What the table of facts calls the RMSD from the reference.
        components: (n,) each atom's connected component, if the data have such.
        links: The bonds between residues that were folded, or None if none were declared.
        tolerance: The largest violation that passes, in Å.
        history: For models that were minimised, each stage's name and objective values.
        pool_energies: For models that were chosen from a pool, the energies of the whole pool in
            rising order. The first ones are those of `coords`.
        is_fixed: Whether some atoms were fixed, so that models are compared as they lie.
        map: The map that was folded, if any.
        find_violations: Computes `violations`. It is deferred, as only a report needs them.
        assess: Returns new facts on how the models meet their data. It is deferred, as it can be
            slow and a plot does not need it.
    """

    atoms: Atoms
    has_labels: bool
    label: Callable[[int], str]
    coords: Floats
    spread: Floats
    expected_error: Floats | None = None
    reference: Floats | None
    fitted: Mask
    fitted_on_backbone: bool = False
    rmsd_title: str = "RMSD"
    components: Ints | None = None
    links: tuple[tuple[int, int], ...] | None = None
    tolerance: float
    history: tuple[tuple[str, Floats], ...] = ()
    pool_energies: Floats = field(default_factory=lambda: np.empty(0))
    is_fixed: bool = False
    map: ResidueMap | None = None
    find_violations: Callable[[], Violations]
    assess: Callable[[], Facts]

    @property
    def count(self) -> int:
        """The number of models."""
        return len(self.coords)

    @cached_property
    def violations(self) -> Violations:
        """The worst violation of each distance."""
        return self.find_violations()

    @cached_property
    def broken(self) -> Ints:
        """The rows of `violations` that do not pass, the worst first."""
        amounts = self.violations.amounts
        rows = np.flatnonzero(amounts > self.tolerance)
        return rows[np.argsort(-amounts[rows], kind="stable")]

    @cached_property
    def residue_index(self) -> Ints:
        """(n,) each atom's residue, counted from 0. Without labels, each atom is a residue."""
        if not self.has_labels:
            return np.arange(len(self.atoms))
        # Chains are ranked by their first atom, so they keep the order of the file.
        atoms = self.atoms
        _, first_atom, chain = np.unique(atoms.chain, return_index=True, return_inverse=True)
        return group_numbers(first_atom[chain], atoms.residue_number, atoms.insertion_code)

    @cached_property
    def trace(self) -> Ints:
        """The indices of the Cα and C4′ atoms, in their order along the chains."""
        on_trace = self.atoms.is_alpha_carbon | np.isin(self.atoms.name, _NUCLEOTIDE_TRACE_NAMES)
        as_listed = np.flatnonzero(on_trace)
        by_number = as_listed[np.argsort(self.residue_index[as_listed], kind="stable")]
        # A table may list its atoms in any order, and a chain may be numbered in any order.
        return min(by_number, as_listed, key=self._path_length)

    def _path_length(self, atoms: Ints) -> float:
        steps = np.diff(self.coords[0, atoms], axis=0)
        return float(np.linalg.norm(steps, axis=1).sum())

    @property
    def has_trace(self) -> bool:
        """Whether there is enough of a backbone to draw a line through."""
        return len(self.trace) > 1

    @property
    def drawn_atoms(self) -> Ints:
        """The atoms that stand for a model in a picture: its trace, or else all of them."""
        return self.trace if self.has_trace else np.arange(len(self.atoms))

    def rmsds(self, *, mirror: bool = False) -> list[float]:
        """Each model's RMSD from the reference over the fitted atoms, in Å."""
        if self.reference is None:
            return []
        target = self.reference[self.fitted]
        if self.is_fixed:
            return [_rmsd_in_place(model[self.fitted], target) for model in self.coords]
        return [rmsd(model[self.fitted], target, mirror) for model in self.coords]


def _rmsd_in_place(coords: Floats, target: Floats) -> float:
    """The RMSD without any superposition."""
    return float(np.sqrt(np.square(coords - target).sum(axis=1).mean()))


def fit_to_reference(
    coords: Floats, reference: Floats | None, preferred: Mask, is_fixed: bool
) -> tuple[Floats, Mask]:
    """Superpose (models, n, 3) positions on a reference, if there is one and they are not fixed.

    The fit uses the preferred atoms that the reference has. If it has none of them, the fit uses
    all of its atoms.

    Returns:
        The positions, and the mask of the atoms that were fitted.
    """
    if reference is None:
        return coords, preferred
    present = ~np.isnan(reference[:, 0])
    fitted = preferred & present
    if not fitted.any():
        fitted = present
    if is_fixed:
        return coords, fitted
    return np.array([superposed(model, reference, on=fitted) for model in coords]), fitted
