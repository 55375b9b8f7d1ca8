"""Whether a fold can be believed: independent models must meet the data and agree."""

from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, Restraints
from molgeom.geometry.superposition import spread_of, superposed
from molgeom.known.parts import Known
from molgeom.mechanics.restraint_terms import first_atoms
from molgeom.validation.text import counted
from molgeom.verdict.precision import among, backbone_of, rmsd_to_mean, whole_backbone
from molgeom.verdict.summary import Summary

FEWEST_MODELS = 3  # two may agree by chance, and leave no majority if they do not
MOST_BROKEN_SHARE = 0.03  # of the distance restraints
MOST_BROKEN_OF_PREDICTED = 0.1  # of the surest contacts of a map
MOST_BROKEN_DIHEDRALS = 0.25  # 5° are soon reached, so sound models break more of these
MOST_SPREAD = 2.0  # Å, of the backbone that moves around known parts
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


def doubts_on_data(restraints: Restraints, summary: Summary) -> Iterator[str]:
    """Each way in which the models fail their restraints, with what would settle it."""
    broken = summary.violations_per_model("distance")
    count = len(restraints.distances)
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
    turned = summary.violations_per_model("dihedral")
    if turned > MOST_BROKEN_DIHEDRALS * len(restraints.dihedrals):
        yield f"A model breaks {turned / len(restraints.dihedrals):.0%} of the dihedral restraints."


def moving_groups(known: Known, topology: Topology) -> list[Mask]:
    """What the data must place: the backbone that is not fixed, and each such ligand or ion."""
    moves = (known.owner != 0) & ~topology.atoms.is_hydrogen
    groups = [whole_backbone(topology) & moves]
    for residue in np.unique(topology.residue[moves]).tolist():
        own = topology.residue == residue
        if topology.trace[residue] < 0 and not topology.linked[residue : residue + 2].any():
            groups.append(own & moves)
    return [group for group in groups if group.any()]


def doubts_on_placement(known: Known, moving: list[Mask], models: Floats) -> Iterator[str]:
    """Known parts agree whatever the data say, so only the `moving_groups` are judged."""
    spread = max(float(np.sqrt(np.nanmean(spread_of(models[:, own]) ** 2))) for own in moving)
    if spread > MOST_SPREAD or len(known.groups(models)) > 1:
        yield (
            f"The placement of what is not fixed is not determined: it spreads by {spread:.1f} Å. "
            "Each model is one possibility, and more restraints would choose among them."
        )


def doubts_on_agreement(restraints: Restraints, compared: Summary, models: Floats) -> Iterator[str]:
    """Why (models, n, 3) coordinates, with their summary, are no evidence of one fold."""
    topology = molecule_of(restraints).topology
    ends = topology.residue[first_atoms(restraints.distances)]
    contacts = ends[np.abs(ends[:, 0] - ends[:, 1]) > LONGEST_MEDIUM_RANGE]
    domains = [among(restraints.residues, domain.residues) for domain in compared.domains]
    held = np.any([np.isin(np.arange(len(restraints.residues)), contacts), *domains], axis=0)
    apart = [domain for domain in domains[1:] if _is_apart(domain, contacts)]
    settled = np.any([np.zeros_like(held), *domains[:1], *apart], axis=0)
    found = np.count_nonzero(settled)
    polymer = np.count_nonzero(topology.trace >= 0)
    # The surest contacts are only a part of what a map says.
    needed = FEWEST_DISTANCES / 2 if restraints.map else FEWEST_DISTANCES
    is_present = np.isfinite(models).all(axis=(0, 2))
    core = backbone_of(topology, domains[0]) & is_present if domains else None
    if core is not None and (mirrored := _mirror_images(models[:, core])):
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
    backbone = backbone_of(topology, topology.nucleotides) & np.isfinite(models).all(axis=(0, 2))
    return rmsd_to_mean(models[:, backbone]) if backbone.any() else 0.0


def _is_apart(domain: Mask, contacts: Ints) -> bool:
    """Whether a domain has a fold of its own, and hardly a long-range restraint to the rest.

    It may then move against the core in truth, as across a flexible linker.
    """
    _, outward, within = np.bincount(domain[contacts].sum(axis=1), minlength=3)
    return bool(within >= domain.sum() and outward <= MOST_OUTWARD_SHARE * within)
