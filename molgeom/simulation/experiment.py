"""The steps of a simulation in their usual order, under one set of settings."""

from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.bounds import Bounds
from molgeom.core.structure import Structure
from molgeom.geometry.neighbours import pair_keys
from molgeom.simulation.degrading import NOISE_MODELS, degraded, rows_of
from molgeom.simulation.measurement import distances_within
from molgeom.simulation.selection import add_hydrogens, select_atoms, selector
from molgeom.simulation.sources import (
    covalent_distances,
    hydrogen_distances,
    merge_bounds,
    residue_distances,
)
from molgeom.validation.arguments import as_amount, as_choice, as_count, as_flag
from molgeom.validation.errors import InputError

DEFAULT_CUTOFFS = {"cutoff": 6.0, "noe": 5.0, "hendrickson": 3.5}  # Å
_KNOWN_BEFOREHAND = {"noe": covalent_distances, "hendrickson": residue_distances}


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """How distances are measured. Each setting may be an axis of a study's grid.

    Attributes:
        recipe: "cutoff" measures all close pairs. "noe" measures hydrogen pairs in three classes,
            and knows the covalent geometry. "hendrickson" measures hydrogen pairs, and knows all
            pairs within a residue. What is known beforehand stays exact and complete.
        selection: The atoms, as for `select_atoms`.
        cutoff: The longest distance measured, in Å. The recipes' defaults are 6, 5 and 3.5.
        keep: The share of the measured pairs that is kept.
        noise: The size of the errors: in Å for "gaussian" noise, and otherwise a fraction.
        noise_model: "interval", "gaussian" or "multiplicative", as `add_noise` describes them.
        wrong: The share of the kept distances that is replaced by random ones.
        tolerance: Widens each measured interval by this much at both ends, in Å.
        floor: With the recipe "cutoff" and every pair kept, record that the others are beyond it.
        separation: Two atoms of one chain are measured only if their residues are at least so many
            apart. There is then no floor.
    """

    recipe: str = "cutoff"
    selection: str = "all"
    cutoff: float | None = None
    keep: float = 1.0
    noise: float = 0.0
    noise_model: str = "interval"
    wrong: float = 0.0
    tolerance: float = 0.0
    floor: bool = True
    separation: int = 0

    def __post_init__(self) -> None:
        as_choice(self.recipe, "recipe", DEFAULT_CUTOFFS)
        selector(self.selection)
        as_count(self.separation, "separation")
        as_choice(self.noise_model, "noise_model", NOISE_MODELS)
        as_flag(self.floor, "floor")
        amounts = {
            "cutoff": as_amount(cutoff_of(self), "cutoff", positive=True, most=np.inf),
            "keep": as_amount(self.keep, "keep", positive=True, most=1),
            "noise": as_amount(self.noise, "noise"),
            "wrong": as_amount(self.wrong, "wrong", most=1),
            "tolerance": as_amount(self.tolerance, "tolerance"),
        }
        for name, amount in amounts.items():
            if getattr(self, name) is not None:  # A cutoff of None stays None.
                object.__setattr__(self, name, amount)

    def measure(self, structure: Structure, seed: int = 0) -> tuple[Structure, Bounds]:
        """Simulate the experiment on a known structure.

        Args:
            structure: The true structure.
            seed: The same seed gives the same bounds.

        Returns:
            The atoms that take part, with any hydrogens that had to be added, and the bounds on
            their distances.

        >>> import molgeom as mg
        >>> protein = mg.read_structure("data/1hpv.pdb", chains="A")
        >>> trace, bounds = mg.Experiment(selection="ca", cutoff=10, noise=0.05).measure(protein)
        >>> len(trace), bounds.n, bounds.exact
        (99, 99, False)
        """
        selected, bounds, _ = self._measure(structure, seed)
        return selected, bounds

    def _measure(self, structure: Structure, seed: int) -> tuple[Structure, Bounds, float]:
        """As `measure`, and also return the share of the measured pairs that was really kept."""
        rng = np.random.default_rng(as_count(seed, "seed"))
        if self.recipe != "cutoff" or self.selection == "hydrogens":
            structure = add_hydrogens(structure)
        selected = select_atoms(structure, self.selection)

        known, exact = self._known_and_measurable(selected)
        if self.separation:
            exact = rows_of(exact, self._are_separated(selected.atoms, exact.pairs))
        measured = degraded(
            exact,
            rng,
            keep=self.keep,
            connected=self.recipe == "cutoff",
            noise=self.noise,
            noise_model=self.noise_model,
            wrong=self.wrong,
            noe_cutoff=cutoff_of(self) if self.recipe == "noe" else None,
            tolerance=self.tolerance,
        )
        bounds = measured if known is None else merge_bounds(known, measured)
        return selected, bounds, len(measured) / max(len(exact), 1)

    def _known_and_measurable(self, structure: Structure) -> tuple[Bounds | None, Bounds]:
        """The exact distances that the recipe knows beforehand, if any, and those it measures."""
        cutoff = cutoff_of(self)
        if self.recipe == "cutoff":
            has_floor = self.floor and not self.separation
            return None, distances_within(structure, cutoff, floor=has_floor)

        if not structure.atoms.is_hydrogen.any():
            raise InputError(
                f"the recipe {self.recipe!r} needs hydrogens, and these atoms have none"
            )
        known = _KNOWN_BEFOREHAND[self.recipe](structure)
        close = hydrogen_distances(structure, cutoff)
        # Only pairs that are not known beforehand are thinned out and disturbed.
        is_known = np.isin(pair_keys(close.pairs, close.n), pair_keys(known.pairs, known.n))
        return known, rows_of(close, ~is_known)

    def _are_separated(self, atoms: Atoms, pairs: Ints) -> Mask:
        """Which pairs join two chains, or residues that are at least `separation` apart."""
        is_far = np.ptp(residue_runs(atoms)[pairs], axis=1) >= self.separation
        joins_chains = atoms.chain[pairs[:, 0]] != atoms.chain[pairs[:, 1]]
        return np.asarray(is_far | joins_chains)


def cutoff_of(experiment: Experiment) -> float:
    """The experiment's cutoff in Å, or its recipe's if it has none."""
    return DEFAULT_CUTOFFS[experiment.recipe] if experiment.cutoff is None else experiment.cutoff
