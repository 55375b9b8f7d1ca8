"""Whether a fold can be believed: independent models must meet the data and agree."""

from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, Restraints
from molgeom.geometry.superposition import spread_of, superposed
from molgeom.graph.connectivity import members
from molgeom.known.parts import Known
from molgeom.mechanics.restraint_terms import first_atoms
from molgeom.validation.text import counted
from molgeom.verdict.precision import among, backbone_of, rmsd_to_mean, whole_backbone
from molgeom.verdict.summary import Summary

FEWEST_MODELS = 3  # two may agree by chance, and leave no majority if they do not
MOST_BROKEN_SHARE = 0.03  # of the distance restraints
MOST_BROKEN_OF_PREDICTED = 0.1  # of the surest contacts of a map
MOST_BROKEN_DIHEDRALS = 0.25  # 5° are soon reached, so sound models break more of these
MOST_PLACEMENT_SPREAD = 2.0  # Å, of the backbone that moves around known parts
LEAST_ORDERED_SHARE = 0.3  # of all residues, as long tails may be loose in truth
LEAST_RESTRAINED_SHARE = 0.7  # of the residues that long-range restraints or their own shape hold
# The torsion statistics and the packing make models agree by themselves. With fewer distances than
# this for each well-defined residue, their agreement is no evidence.
FEWEST_DISTANCES_PER_RESIDUE = 2.0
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
    elif not is_predicted and broken > MOST_BROKEN_SHARE * count:
        yield (
            f"A model breaks {broken / count:.0%} of the distance restraints. Look for mistakes "
            "among those that all models break, or compute a larger pool."
        )

    broken_dihedrals = summary.violations_per_model("dihedral")
    dihedral_count = len(restraints.dihedrals)
    if broken_dihedrals > MOST_BROKEN_DIHEDRALS * dihedral_count:
        yield f"A model breaks {broken_dihedrals / dihedral_count:.0%} of the dihedral restraints."


def moving_groups(known: Known, topology: Topology) -> list[Ints]:
    """The heavy atoms that the data must place, in groups that are judged separately.

    One group is the backbone that is not fixed. Each ligand or ion that is not fixed is another.
    """
    moves = (known.owner != 0) & ~topology.atoms.is_hydrogen
    groups = [np.flatnonzero(whole_backbone(topology) & moves)]

    is_linked_to_next = np.append(topology.linked[1:], False)
    is_ligand = (topology.trace < 0) & ~topology.linked & ~is_linked_to_next
    ligand_atoms = np.flatnonzero(moves & is_ligand[topology.residue])
    for rows in members(topology.residue[ligand_atoms], len(is_ligand)):
        groups.append(ligand_atoms[rows])
    return [atoms for atoms in groups if len(atoms)]


def doubts_on_placement(known: Known, moving: list[Ints], models: Floats) -> Iterator[str]:
    """Known parts agree whatever the data say, so only the `moving_groups` are judged."""
    spread = max(_rms_spread(models[:, atoms]) for atoms in moving)
    if spread > MOST_PLACEMENT_SPREAD or len(known.groups(models)) > 1:
        yield (
            f"The placement of what is not fixed is not determined: it spreads by {spread:.1f} Å. "
            "Each model is one possibility, and more restraints would choose among them."
        )


def _rms_spread(models: Floats) -> float:
    """The root mean square of the atoms' spreads, in Å. Missing atoms are passed over."""
    return float(np.sqrt(np.nanmean(spread_of(models) ** 2)))


def doubts_on_agreement(restraints: Restraints, summary: Summary, models: Floats) -> Iterator[str]:
    """The first reason, if any, why (models, n, 3) coordinates are no evidence of one fold."""
    topology = molecule_of(restraints).topology
    domains = [among(restraints.residues, domain.residues) for domain in summary.domains]
    mirrored = _count_mirror_images(topology, domains[0], models) if domains else 0
    if mirrored:
        yield (
            f"Of {counted(len(models), 'model')}, {mirrored:,} fold the other way round, as the "
            "mirror image of the best. Distances alone cannot tell which is right. Look for "
            "restraints that contradict each other, and add dihedrals."
        )
        return

    residue_pairs = topology.residue[first_atoms(restraints.distances)]
    separations = np.abs(residue_pairs[:, 0] - residue_pairs[:, 1])
    long_range = residue_pairs[separations > LONGEST_MEDIUM_RANGE]
    is_restrained = np.isin(np.arange(len(restraints.residues)), long_range)
    is_ordered = np.zeros_like(is_restrained)
    for number, domain in enumerate(domains):
        is_restrained |= domain
        if number == 0 or _is_independent(domain, long_range):
            is_ordered |= domain

    ordered = np.count_nonzero(is_ordered)
    polymer = np.count_nonzero(topology.trace >= 0)
    if ordered < max(LEAST_ORDERED_SHARE * polymer, LEAST_RESTRAINED_SHARE * is_restrained.sum()):
        yield (
            f"The models agree on the arrangement of only {ordered:,} of {polymer:,} residues. "
            "More long-range restraints, or dipolar couplings, are needed to place the rest."
        )
        return

    needed_per_residue = FEWEST_DISTANCES_PER_RESIDUE
    if restraints.map:  # The surest contacts are only a part of what a map says.
        needed_per_residue /= 2
    distances = int(is_ordered[residue_pairs].all(axis=1).sum())
    if distances < needed_per_residue * ordered:
        yield (
            f"The {ordered:,} well-defined residues have {counted(distances, 'distance')}, which "
            "is too few. Their models may agree merely by following the usual torsions. More "
            f"{'contacts' if restraints.map else 'NOEs'} are needed."
        )
        return

    spread = _nucleic_spread(topology, models)
    if spread > MOST_NUCLEIC_SPREAD:
        yield (
            f"The nucleotides lie {spread:.1f} Å from their mean. Their stems agree by following "
            "ideal helices, but the data do not hold the whole. Restraints on loops and bulges, or "
            "dipolar couplings, are needed."
        )


def _count_mirror_images(topology: Topology, core: Mask, models: Floats) -> int:
    """How many models have a `core` whose RMSD to the first is more than halved by a reflection.

    The residues of the core are found from distances, which are the same in both hands.
    """
    is_present = np.isfinite(models).all(axis=(0, 2))
    first, *others = models[:, backbone_of(topology, core) & is_present]
    count = 0
    for other in others:
        same_hand = np.linalg.norm(superposed(other, first) - first)
        either_hand = np.linalg.norm(superposed(other, first, mirror=True) - first)
        if 2 * either_hand < same_hand:
            count += 1
    return count


def _nucleic_spread(topology: Topology, models: Floats) -> float:
    """The mean RMSD of the backbone of all nucleotides to their mean, in Å; 0 if there are none."""
    if np.count_nonzero(topology.nucleotides) < FEWEST_NUCLEOTIDES:
        return 0.0
    backbone = backbone_of(topology, topology.nucleotides) & np.isfinite(models).all(axis=(0, 2))
    return rmsd_to_mean(models[:, backbone]) if backbone.any() else 0.0


def _is_independent(domain: Mask, long_range: Ints) -> bool:
    """Whether a domain has a fold of its own, and hardly a long-range restraint to the rest.

    It may then move against the core in truth, as across a flexible linker.
    """
    ends_in_domain = domain[long_range].sum(axis=1)
    outward = np.count_nonzero(ends_in_domain == 1)
    within = np.count_nonzero(ends_in_domain == 2)
    return bool(within >= domain.sum() and outward <= MOST_OUTWARD_SHARE * within)
