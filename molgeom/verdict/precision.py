"""The well-defined parts of an ensemble, and how closely its models agree in each."""

from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Mask
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.sequence import Residue
from molgeom.geometry.domains import rigid_domains
from molgeom.geometry.superposition import superposed_models


class Domain(NamedTuple):
    """Residues that keep their shape in all models, with the models superposed on them alone.

    Attributes:
        residues: They may lie in several stretches and chains.
        rmsd: The mean RMSD of their backbone to the mean model, in Å.
        heavy_rmsd: The same for all their atoms but hydrogens.
    """

    residues: tuple[Residue, ...]
    rmsd: float
    heavy_rmsd: float


def domains_of(
    residues: tuple[Residue, ...], topology: Topology, models: Floats
) -> tuple[Domain, ...]:
    """The domains of (models, n, 3) coordinates, the largest first. A missing atom is NaN."""
    trace = np.where(topology.trace[:, None] >= 0, models[:, topology.trace], np.nan)
    is_present = np.isfinite(models).all(axis=(0, 2))
    domains = []
    for members in rigid_domains(trace, topology.linked):
        in_domain = np.isin(np.arange(len(residues)), members)
        backbone = backbone_of(topology, in_domain) & is_present
        if not backbone.any():
            continue
        heavy = in_domain[topology.residue] & ~topology.atoms.is_hydrogen & is_present
        domain = Domain(
            residues=tuple(residues[index] for index in np.flatnonzero(in_domain)),
            rmsd=rmsd_to_mean(models[:, backbone]),
            heavy_rmsd=rmsd_to_mean(models[:, heavy]),
        )
        domains.append(domain)
    return tuple(domains)


def rmsd_to_mean(models: Floats) -> float:
    """The mean RMSD of (models, n, 3) coordinates from their mean, once superposed, in Å."""
    fitted = superposed_models(models)
    squared_deviations = np.square(fitted - fitted.mean(axis=0)).sum(axis=2)
    rmsds = np.sqrt(squared_deviations.mean(axis=1))
    return float(rmsds.mean())


def among(residues: tuple[Residue, ...], chosen: tuple[Residue, ...]) -> Mask:
    """Which of the residues are chosen."""
    wanted = set(chosen)
    return np.array([residue in wanted for residue in residues])


def core_backbone(topology: Topology, core: Mask) -> Mask:
    """The backbone of the well-defined residues, or of all if there are none."""
    return backbone_of(topology, core) if core.any() else whole_backbone(topology)


def whole_backbone(topology: Topology) -> Mask:
    """The backbone of all residues, or all heavy atoms of a molecule that is no polymer."""
    backbone = backbone_of(topology, np.ones(len(topology.linked), dtype=bool))
    return backbone if backbone.any() else ~topology.atoms.is_hydrogen


def backbone_of(topology: Topology, residues: Mask) -> Mask:
    """N, CA and C of some amino acids, and C4', C3' and C1' of some nucleotides."""
    backbone = np.zeros(len(topology.atoms), dtype=bool)
    for link in chain_links().values():
        chosen = residues & topology.in_polymer_of(link) & (topology.trace >= 0)
        backbone |= chosen[topology.residue] & np.isin(topology.names, link.compared)
    return backbone
