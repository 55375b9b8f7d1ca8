"""How strongly two nuclei are coupled, by their kinds and their distance."""

import math
from collections.abc import Sequence

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.core.restraints import DipolarCoupling

# The gyromagnetic ratios of ¹H, ¹³C, ¹⁵N, ¹⁹F and ³¹P, in MHz/T.
GYROMAGNETIC = {"H": 42.577, "C": 10.708, "N": -4.316, "F": 40.078, "P": 17.235}
# Vibration makes a bond to hydrogen act as if it had this length, in Å.
EFFECTIVE_LENGTHS = {"HN": 1.04, "CH": 1.117}
AMIDE_STRENGTH = GYROMAGNETIC["H"] * GYROMAGNETIC["N"] / EFFECTIVE_LENGTHS["HN"] ** 3
METHINE_STRENGTH = GYROMAGNETIC["H"] * GYROMAGNETIC["C"] / EFFECTIVE_LENGTHS["CH"] ** 3
TYPICAL_GAP = 2.5  # Å between coupled atoms whose distance is not fixed
# Bonds that point in similar directions can make a list half or twice as large as another. Only one
# that is more than this many times too large for its nuclei has certainly been scaled.
CERTAINLY_SCALED = 3.0


def gaps_of(rdcs: Sequence[DipolarCoupling], molecule: IdealMolecule) -> list[float]:
    """`TYPICAL_GAP` for each coupling, or 0 where a bond or an angle fixes its distance."""
    topology = molecule.topology
    fixed = set(map(frozenset, np.vstack([topology.bonds, topology.angles]).tolist()))
    gaps = []
    for rdc in rdcs:
        is_fixed = frozenset(rdc.pairs[0]) in fixed
        gaps.append(0.0 if is_fixed else TYPICAL_GAP)
    return gaps


def strengths_of(rdcs: Sequence[DipolarCoupling], molecule: IdealMolecule) -> Floats:
    """The dipolar constant γ₁ γ₂ / r³ of each coupling, over that of an amide."""
    topology = molecule.topology
    strengths = []
    for rdc, gap in zip(rdcs, gaps_of(rdcs, molecule), strict=True):
        pair = list(rdc.pairs[0])
        elements = sorted(topology.atoms.element[pair].tolist())
        length = gap or math.dist(*molecule.coords[pair])
        if pair[0] in topology.neighbours[pair[1]]:
            length = EFFECTIVE_LENGTHS.get("".join(elements), length)
        gamma_product = math.prod(GYROMAGNETIC.get(element, 1.0) for element in elements)
        strengths.append(gamma_product / length**3 / AMIDE_STRENGTH)
    return np.array(strengths)


def list_numbers(rdcs: Sequence[DipolarCoupling], molecule: IdealMolecule) -> Ints:
    """The list that each coupling is in. One ends where the residues start again."""
    residues = [molecule.topology.residue[list(rdc.pairs[0])].max() for rdc in rdcs]
    return np.cumsum(np.diff(residues, prepend=0) < 0)


def scales_of(rdcs: Sequence[DipolarCoupling], molecule: IdealMolecule) -> Floats:
    """The factor by which each weak coupling was brought to the size of N–H or C–H; else 1."""
    values = np.array([rdc.value for rdc in rdcs])
    scales = np.ones(len(rdcs))
    strengths = np.abs(strengths_of(rdcs, molecule))
    lists = list_numbers(rdcs, molecule)
    media = np.array([rdc.medium for rdc in rdcs])
    usual_strengths = np.array([1.0, abs(METHINE_STRENGTH / AMIDE_STRENGTH)])
    kinds = np.round(np.log(strengths))  # couplings of about equal strength are of one kind

    for medium, number, kind in set(zip(media, lists, kinds, strict=True)):
        in_group = (media == medium) & (lists == number) & (kinds == kind)
        is_strong = (media == medium) & (strengths >= 1)
        if not values[is_strong].any():
            continue
        sizes = np.abs(values / strengths)
        size = sizes[in_group].mean()
        expected = sizes[is_strong].mean()
        if size > CERTAINLY_SCALED * expected:
            factors = usual_strengths / strengths[in_group].mean()
            mismatches = np.abs(np.log(factors * expected / size))
            scales[in_group] = factors[mismatches.argmin()]
    return scales
