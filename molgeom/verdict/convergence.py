"""Whether a fold can be believed: independent models must meet the data and agree."""

from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, Restraints
from molgeom.geometry.superposition import superposed
from molgeom.mechanics.restraint_terms import first_atoms
from molgeom.validation.text import counted
from molgeom.verdict.precision import among, backbone_of, rmsd_to_mean
from molgeom.verdict.summary import Summary

FEWEST_MODELS = 3  # two may agree by chance, and leave no majority if they do not
USUAL_FEWEST_COMPARED = 4  # If fewer are kept, the next best of the pool are compared with them.
MOST_BROKEN_SHARE = 0.03  # of the distance restraints
MOST_BROKEN_OF_PREDICTED = 0.1  # of the surest contacts of a map
LEAST_ORDERED_SHARE = 0.3  # of all residues, as long tails may be loose in truth
LEAST_RESTRAINED_SHARE = 0.7  # of the residues that long-range restraints or their own shape hold
# The torsion statistics and the packing make models agree by themselves. With fewer distances than
# this for each well-defined residue, their agreement is no evidence.
FEWEST_DISTANCES = 2.0
MOST_OUTWARD_SHARE = 0.03  # of a free domain's long-range restraints, which may go to its linker
# Every model of a nucleic acid is drawn towards the same helices, so their mean lies about twice as
# far from the truth as they do from it. This spread, in Å, keeps that within 2.5 Å.
MOST_NUCLEIC_SPREAD = 1.25
FEWEST_NUCLEOTIDES = 2


def doubts(
    restraints: Restraints, summary: Summary, compared: Summary, models: Floats
) -> Iterator[str]:
    """Each reason why a fold has not converged, with what would settle it.

    The `summary` is that of the kept models. Those `compared` may be more, and have the
    (models, n, 3) coordinates `models`.
    """
    broken, count = summary.violations_per_model("distance"), len(restraints.distances)
    is_predicted = restraints.map is not None and not restraints.map.kind.is_true
    if is_predicted and broken > MOST_BROKEN_OF_PREDICTED * count:
        yield (
            f"A model breaks {broken / count:.0%} of the surest contacts, so no one structure "
            "explains this prediction. Its models may agree and still be wrong."
        )
    elif broken > MOST_BROKEN_SHARE * count and not is_predicted:
        yield (
            f"A model breaks {broken / count:.0%} of the distance restraints. Look for mistakes "
            "among those that all models break, or compute a larger pool."
        )
    if compared.models < FEWEST_MODELS:
        yield (
            f"With {counted(compared.models, 'model')}, there is no telling whether other "
            f"structures fit as well. Compute at least {FEWEST_MODELS}, and better keep 20 of 40."
        )
        return

    topology = molecule_of(restraints).topology
    ends = topology.residue[first_atoms(restraints.distances)]
    contacts = ends[np.abs(ends[:, 0] - ends[:, 1]) > LONGEST_MEDIUM_RANGE]
    domains = [among(restraints.residues, domain.residues) for domain in compared.domains]
    held = np.any([np.isin(np.arange(len(restraints.residues)), contacts), *domains], axis=0)
    apart = [domain for domain in domains[1:] if _is_apart(domain, contacts)]
    settled = np.any([np.zeros_like(held), *domains[:1], *apart], axis=0)
    found, polymer = np.count_nonzero(settled), np.count_nonzero(topology.trace >= 0)
    # The surest contacts are only a part of what a map says.
    needed = FEWEST_DISTANCES / 2 if restraints.map else FEWEST_DISTANCES
    if domains and (mirrored := _mirror_images(models[:, backbone_of(topology, domains[0])])):
        yield (
            f"Of {counted(len(models), 'model')}, {mirrored:,} fold the other way round, as the "
            "mirror image of the best. Distances alone cannot tell which is right. Look for "
            "restraints that contradict each other, and add dihedrals."
        )
    elif found < max(LEAST_ORDERED_SHARE * polymer, LEAST_RESTRAINED_SHARE * held.sum()):
        yield (
            f"The models agree on the arrangement of only {found:,} of {polymer:,} residues. "
            "More long-range restraints, or dipolar couplings, are needed to place the rest."
        )
    elif (within := int(settled[ends].all(axis=1).sum())) < needed * found:
        yield (
            f"The {found:,} well-defined residues have {counted(within, 'distance')}, which is too "
            "few. Their models may agree merely by following the usual torsions. More "
            f"{'contacts' if restraints.map else 'NOEs'} are needed."
        )
    elif (spread := _nucleic_spread(topology, models)) > MOST_NUCLEIC_SPREAD:
        yield (
            f"The nucleotides lie {spread:.1f} Å from their mean. Their stems agree by following "
            "ideal helices, but the data do not hold the whole. Restraints on loops and bulges, or "
            "dipolar couplings, are needed."
        )


def _mirror_images(cores: Floats) -> int:
    """How many of (models, k, 3) lie much closer to the first if they are reflected.

    The core is found from distances, which are the same in both hands.
    """
    plain, reflected = (
        np.array([np.linalg.norm(superposed(core, cores[0], mirror) - cores[0]) for core in cores])
        for mirror in (False, True)
    )
    return int(np.count_nonzero(2 * reflected[1:] < plain[1:]))


def _nucleic_spread(topology: Topology, models: Floats) -> float:
    """The mean RMSD of the backbone of all nucleotides to their mean, in Å; 0 if there are none."""
    if np.count_nonzero(topology.nucleotides) < FEWEST_NUCLEOTIDES:
        return 0.0
    return rmsd_to_mean(models[:, backbone_of(topology, topology.nucleotides)])


def _is_apart(domain: Mask, contacts: Ints) -> bool:
    """Whether a domain has a fold of its own, and hardly a long-range restraint to the rest.

    It may then move against the core in truth, as across a flexible linker.
    """
    _, outward, within = np.bincount(domain[contacts].sum(axis=1), minlength=3)
    return bool(within >= domain.sum() and outward <= MOST_OUTWARD_SHARE * within)
