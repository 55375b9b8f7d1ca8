"""Dipolar couplings as an energy term, and how well models meet them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Mask
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.chemistry.molecule.dipolar import gaps_of, list_numbers, strengths_of
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import DipolarCoupling
from molgeom.mechanics.terms.couplings import Coupling, Couplings

# A type of bond with fewer couplings than this has no fitted factor of its own.
SHORTEST_SERIES = 10
# A factor would fit fewer than this whatever their values, so they join the longest series.
FEWEST_FOR_FACTOR = 4
# The couplings of a methyl group are averaged as it spins. Those of a methylene are summed.
PAIRS_IN_METHYL = 3
# Errors of geometry limit the agreement to about this share of the typical coupling. A stated error
# lowers a coupling's weight only where it is larger than that.
MODEL_ERROR = 0.2
# More couplings than this on a residue share that weight, or the steps would be unstable.
MOST_WEIGHT_PER_RESIDUE = 5.0

_SeriesKey = tuple[str, object]  # a medium, and what the couplings of the series have in common


class Alignment(NamedTuple):
    """How well models meet the dipolar couplings of one medium.

    Attributes:
        medium: Its name.
        couplings: How many were checked.
        q: The rms error over the rms coupling, as the mean over the models. Each type of bond is
            first brought to one scale.
        magnitude: The axial component Da in Hz, for N–H or else for the commonest type of bond.
        rhombicity: The rhombic over the axial component, from 0 to 2/3.
        tensor: (3, 3) in Hz, in the frame of the first model. A bond along the unit vector u has
            the coupling uᵀ tensor u.
        q_by_bond: Q for each type of bond, by names such as "H–N".
    """

    medium: str
    couplings: int
    q: float
    magnitude: float
    rhombicity: float
    tensor: tuple[tuple[float, ...], ...]
    q_by_bond: dict[str, float]


class CouplingSet:
    """The couplings of a molecule, divided into series that each share one scale."""

    def __init__(self, rdcs: Sequence[DipolarCoupling], molecule: IdealMolecule) -> None:
        topology = molecule.topology
        self._values = np.array([rdc.value for rdc in rdcs])
        self._media = [rdc.medium for rdc in rdcs]
        self._bonds = ["–".join(sorted(topology.names[list(rdc.pairs[0])])) for rdc in rdcs]

        keys = self._series_keys(rdcs, molecule)
        longest_first = [key for key, _ in Counter(keys).most_common()]
        self._series = np.array([longest_first.index(key) for key in keys])
        self._sizes = self._typical_sizes(strengths_of(rdcs, molecule))

        rows = zip(
            rdcs,
            self.measured,
            gaps_of(rdcs, molecule),
            self._series,
            self._weights(rdcs, topology),
            strict=True,
        )
        couplings = []
        for rdc, value, length, series, weight in rows:
            strength = 1 / PAIRS_IN_METHYL if len(rdc.pairs) == PAIRS_IN_METHYL else 1.0
            couplings.append(Coupling(rdc.pairs, value, strength, length, series, weight))
        media = list(dict.fromkeys(self._media))
        self.term = Couplings(couplings, [media.index(medium) for medium, _ in longest_first])

    def _series_keys(
        self, rdcs: Sequence[DipolarCoupling], molecule: IdealMolecule
    ) -> list[_SeriesKey]:
        """Each list of one type of bond is a series. Those too short for that are pooled."""
        elements = molecule.topology.atoms.element
        lists = list_numbers(rdcs, molecule).tolist()
        types = [(bond, len(rdc.pairs)) for rdc, bond in zip(rdcs, self._bonds, strict=True)]
        # The sign of a coupling to nitrogen is a matter of convention, so those stay apart.
        has_nitrogen = ["N" in elements[list(rdc.pairs[0])] for rdc in rdcs]

        # From the finest grouping to the coarsest, each with the fewest couplings in a series.
        groupings: list[tuple[Sequence[object], int]] = [
            (list(zip(lists, types, strict=True)), SHORTEST_SERIES),
            (list(zip(lists, has_nitrogen, strict=True)), SHORTEST_SERIES),
            (types, SHORTEST_SERIES),
            (has_nitrogen, FEWEST_FOR_FACTOR),
        ]
        keys: dict[int, _SeriesKey] = {}
        for level, (groups, fewest) in enumerate(groupings):
            remaining = {
                row: (medium, (level, groups[row]))
                for row, medium in enumerate(self._media)
                if row not in keys
            }
            counts = Counter(remaining.values())
            keys |= {row: key for row, key in remaining.items() if counts[key] >= fewest}

        longest_of_medium: dict[str, _SeriesKey] = {}
        for key, _ in Counter(keys.values()).most_common():
            longest_of_medium.setdefault(key[0], key)
        for row, medium in enumerate(self._media):
            keys.setdefault(row, longest_of_medium.get(medium, (medium, None)))
        return [keys[row] for row in range(len(rdcs))]

    def _typical_sizes(self, strengths: Floats) -> Floats:
        """(couplings,) in Hz, from the values of each series and the strength of each pair."""
        sizes = np.empty(len(strengths))
        for series in range(self._series.max() + 1):
            members = self._series == series
            if _are_scaled_alike(self._values[members], strengths[members]):
                strengths[members] = 1.0
            relative = self._values[members] / strengths[members]
            sizes[members] = strengths[members] * (_rms(relative) or 1.0)
        return sizes

    def _weights(self, rdcs: Sequence[DipolarCoupling], topology: Topology) -> Floats:
        """The stated weights, lowered for large errors and for many couplings on each residue."""
        weights = np.array([rdc.weight for rdc in rdcs])
        relative_errors = np.abs([rdc.error for rdc in rdcs] / self._sizes)
        weights *= (MODEL_ERROR / np.maximum(relative_errors, MODEL_ERROR)) ** 2
        residues = topology.residue[[rdc.pairs[0][0] for rdc in rdcs]]
        weight_per_residue = weights.sum() / len(set(residues.tolist()))
        weights /= max(weight_per_residue / MOST_WEIGHT_PER_RESIDUE, 1.0)
        return weights

    @property
    def measured(self) -> Floats:
        """(couplings,) each divided by the typical size of those in its series."""
        return np.asarray(self._values / self._sizes)

    def errors(self, models: Floats) -> Floats:
        """(models, couplings) on that scale, with the best tensors for each model."""
        return np.stack([self.term.fit(coords).values - self.measured for coords in models])

    def alignments(self, models: Floats) -> tuple[Alignment, ...]:
        """For (models, n, 3) coordinates. Each model has its own best tensors."""
        fits = [self.term.fit(coords) for coords in models]
        measured = self.measured
        errors = self.errors(models)
        bonds = np.array(self._bonds)

        def q_factor(rows: Mask) -> float:
            mean_error = np.mean([_rms(model_errors[rows]) for model_errors in errors])
            return float(mean_error / (_rms(measured[rows]) or 1))

        alignments = []
        for medium in dict.fromkeys(self._media):
            in_medium = np.array(self._media) == medium
            counts = Counter(bonds[in_medium].tolist())
            reference_bond = "H–N" if "H–N" in counts else counts.most_common(1)[0][0]
            row = np.flatnonzero(in_medium & (bonds == reference_bond))[0]
            tensors = [fit.tensors[self._series[row]] * self._sizes[row] for fit in fits]
            principal_values = [_principal_values(tensor) for tensor in tensors]
            magnitude, rhombicity = np.mean(principal_values, axis=0).tolist()
            alignments.append(
                Alignment(
                    medium=medium,
                    couplings=int(in_medium.sum()),
                    q=q_factor(in_medium),
                    magnitude=magnitude,
                    rhombicity=rhombicity,
                    tensor=tuple(map(tuple, tensors[0].tolist())),
                    q_by_bond={bond: q_factor(in_medium & (bonds == bond)) for bond in counts},
                )
            )
        return tuple(alignments)


def _are_scaled_alike(values: Floats, strengths: Floats) -> bool:
    """Whether the values of weak and of strong pairs are likelier to come from one distribution."""

    def log_likelihood(sizes: Floats) -> float:
        return float(-np.log(np.abs(sizes) * (_rms(values / sizes) or 1.0)).sum())

    return log_likelihood(np.ones(len(values))) > log_likelihood(strengths) + 1


def _principal_values(tensor: Floats) -> tuple[float, float]:
    """Da and R, with which a coupling is Da (3 cos²θ − 1 + 1.5 R sin²θ cos 2φ)."""
    smallest, middle, largest = sorted(np.linalg.eigvalsh(tensor).tolist(), key=abs)
    rhombicity = 2 / 3 * abs((smallest - middle) / largest) if largest else 0.0
    return largest / 2, rhombicity


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
