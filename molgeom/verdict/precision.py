"""The well-defined parts of an ensemble, and how closely its models agree in each."""

from itertools import compress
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
    """Of (models, n, 3) coordinates with NaN where an atom is missing, the largest first."""
    trace = np.where(topology.trace[:, None] >= 0, models[:, topology.trace], np.nan)
    present = np.isfinite(models).all(axis=(0, 2))
    domains = []
    for members in rigid_domains(trace, topology.linked):
        own = np.isin(np.arange(len(residues)), members)
        backbone = backbone_of(topology, own) & present
        heavy = own[topology.residue] & ~topology.atoms.is_hydrogen & present
        if backbone.any():
            rmsds = (rmsd_to_mean(models[:, atoms]) for atoms in (backbone, heavy))
            domains.append(Domain(tuple(compress(residues, own)), *rmsds))
    return tuple(domains)


def rmsd_to_mean(models: Floats) -> float:
    """The mean over (models, n, 3) coordinates, once they are superposed, in Å."""
    fitted = superposed_models(models)
    return float(np.sqrt(np.square(fitted - fitted.mean(axis=0)).sum(axis=2).mean(axis=1)).mean())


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
