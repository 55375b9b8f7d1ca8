"""Dipolar couplings as an energy term, and how well models meet them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Mask
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.chemistry.molecule.dipolar import gaps_of, list_numbers, strengths_of
from molgeom.core.restraints import DipolarCoupling
from molgeom.mechanics.terms.couplings import Coupling, Couplings

# A type of bond with fewer couplings than this has no fitted factor of its own.
SHORTEST_SERIES = 10
# A factor would fit fewer than this whatever their values, so they join the longest series.
FEWEST_FOR_FACTOR = 4
METHYL = 3  # pairs, which are averaged as it spins. Those of a methylene are given as their sum.
# Errors of geometry limit the agreement to about this share of the typical coupling. A stated error
# lowers a coupling's weight only where it is larger than that.
MODEL_ERROR = 0.2
# More couplings than this on a residue share that weight, or the steps would be unstable.
MOST_WEIGHT_PER_RESIDUE = 5.0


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
        self._values = np.array([r.value for r in rdcs])
        self._media = [r.medium for r in rdcs]
        self._bonds = ["–".join(sorted(topology.names[list(r.pairs[0])])) for r in rdcs]
        lengths = gaps_of(rdcs, molecule)
        strengths = strengths_of(rdcs, molecule)

        keys = self._series_keys(rdcs, molecule)
        order = [key for key, _ in Counter(keys).most_common()]
        self._series = np.array([order.index(key) for key in keys])
        self._sizes = np.empty(len(rdcs))  # the typical size of each coupling, in Hz
        for members in (self._series == series for series in range(len(order))):
            if _are_scaled_alike(self._values[members], strengths[members]):
                strengths[members] = 1.0
            relative = self._values[members] / strengths[members]
            self._sizes[members] = strengths[members] * (_rms(relative) or 1.0)

        weights = np.array([r.weight for r in rdcs])
        errors = np.abs([r.error for r in rdcs] / self._sizes)
        weights *= (MODEL_ERROR / np.maximum(errors, MODEL_ERROR)) ** 2
        residue = topology.residue[[r.pairs[0][0] for r in rdcs]]
        weights /= max(weights.sum() / len(set(residue.tolist())) / MOST_WEIGHT_PER_RESIDUE, 1.0)
        rows = zip(rdcs, self.measured, lengths, self._series, weights, strict=True)
        names = list(dict.fromkeys(self._media))
        self.term = Couplings(
            [
                Coupling(r.pairs, value, 1 / METHYL if len(r.pairs) == METHYL else 1.0, gap, k, w)
                for r, value, gap, k, w in rows
            ],
            media=[names.index(medium) for medium, _ in order],
        )

    def _series_keys(
        self, rdcs: Sequence[DipolarCoupling], molecule: IdealMolecule
    ) -> list[tuple[str, object]]:
        """Each list of one type of bond is a series. Those too short for that are pooled."""
        topology = molecule.topology
        lists = list_numbers(rdcs, molecule).tolist()
        types = [(bond, len(rdc.pairs)) for rdc, bond in zip(rdcs, self._bonds, strict=True)]
        # The sign of a coupling to nitrogen is a matter of convention, so those stay apart.
        signs = ["N" in topology.atoms.element[list(rdc.pairs[0])] for rdc in rdcs]
        keys: dict[int, tuple[str, object]] = {}
        groupings: list[Sequence[object]] = [
            list(zip(lists, types, strict=True)),
            list(zip(lists, signs, strict=True)),
            types,
            signs,
        ]
        for level, groups in enumerate(groupings):
            left = {k: (r.medium, (level, groups[k])) for k, r in enumerate(rdcs) if k not in keys}
            counts = Counter(left.values())
            least = FEWEST_FOR_FACTOR if groups is signs else SHORTEST_SERIES
            keys |= {k: key for k, key in left.items() if counts[key] >= least}
        longest = {key[0]: key for key, _ in reversed(Counter(keys.values()).most_common())}
        return [keys.get(k) or longest.get(r.medium, (r.medium, None)) for k, r in enumerate(rdcs)]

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

        def q(chosen: Mask) -> float:
            return float(
                np.mean([_rms(row[chosen]) for row in errors]) / (_rms(measured[chosen]) or 1)
            )

        found = []
        for medium in dict.fromkeys(self._media):
            own = np.array(self._media) == medium
            counts = Counter(bonds[own].tolist())
            leading = max(counts, key=lambda bond: (bond == "H–N", counts[bond]))
            row = np.flatnonzero(own & (bonds == leading))[0]
            tensors = [fit.tensors[self._series[row]] * self._sizes[row] for fit in fits]
            magnitude, rhombicity = np.mean(
                [_principal_values(t) for t in tensors], axis=0
            ).tolist()
            found.append(
                Alignment(
                    medium=medium,
                    couplings=int(own.sum()),
                    q=q(own),
                    magnitude=magnitude,
                    rhombicity=rhombicity,
                    tensor=tuple(map(tuple, tensors[0].tolist())),
                    q_by_bond={bond: q(own & (bonds == bond)) for bond in counts},
                )
            )
        return tuple(found)


def _are_scaled_alike(values: Floats, strengths: Floats) -> bool:
    """Whether the values of weak and of strong pairs are likelier to come from one distribution."""

    def log_likelihood(sizes: Floats) -> float:
        return float(-np.log(np.abs(sizes) * (_rms(values / sizes) or 1.0)).sum())

    return log_likelihood(np.ones(len(values))) > log_likelihood(strengths) + 1


def _principal_values(tensor: Floats) -> tuple[float, float]:
    """Da and R, with which a coupling is Da (3 cos²θ − 1 + 1.5 R sin²θ cos 2φ)."""
    smallest, middle, largest = sorted(np.linalg.eigvalsh(tensor).tolist(), key=abs)
    return largest / 2, 2 / 3 * abs((smallest - middle) / largest) if largest else 0.0


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
