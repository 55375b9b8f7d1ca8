"""The named torsion angles of a molecule, and the ranges in which they usually lie."""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.sequence import STANDARD_RESIDUES
from molgeom.geometry.neighbours import pair_keys

# For bonds that have no name. Two rings that are joined by a bond twist by up to 40°.
STAGGERED = [(-80.0, -45.0), (45.0, 80.0), (160.0, 200.0)]
STAGGERED_WEIGHT = 0.03
NEARLY_FLAT = [(-20.0, 20.0), (160.0, 200.0)]
FLAT_WEIGHT = 0.2


class Preference(NamedTuple):
    """The usual ranges of one kind of torsion."""

    atoms: Ints  # (k, 4), one row for each residue that it applies to
    ranges: list[tuple[float, float]]  # in degrees
    weight: float  # where an experimental restraint has 1


def torsion_atoms(topology: Topology, angle: str) -> Ints:
    """(residues, 4) atoms of an angle such as "PHI", with a row of −1 where there is none."""
    chosen = np.full((len(topology.linked), 4), -1)
    # The first definition that runs along bonds counts, so it is written last.
    for names in reversed(data_table("torsions")["angles"].get(angle, [])):
        atoms = topology.select(names)
        steps = atoms[:, [0, 1, 1, 2, 2, 3]].reshape(-1, 2)
        is_path = are_among(steps, topology.bonds, topology).reshape(-1, 3).all(axis=1)
        chosen[is_path] = atoms[is_path]
    return chosen


def are_among(pairs: Ints, bonds: Ints, topology: Topology) -> Mask:
    """Which of the (k, 2) pairs are among the bonds, in either order. A pair with −1 is not."""
    n = len(topology.atoms)
    wanted = pair_keys(np.sort(pairs), n)
    known = np.sort(pair_keys(np.sort(bonds), n))
    listed = np.searchsorted(known, wanted) < np.searchsorted(known, wanted, side="right")
    return np.asarray(listed & (pairs >= 0).all(axis=1))


def turning_bonds(topology: Topology) -> Ints:
    """(k, 2) single bonds, and those that turn although they are conjugated or in a ring.

    A methyl or an ammonium group is left out, so that it stays staggered.
    """
    carriers = topology.carriers
    proton_counts = np.bincount(carriers[carriers >= 0], minlength=len(topology.atoms))
    return np.vstack(
        [
            topology.rotatable_bonds[proton_counts[topology.rotatable_bonds[:, 1]] < 3],
            topology.gathered(lambda template: template.ring_torsions, 2),
            topology.gathered(lambda template: template.conjugated_torsions, 2),
        ]
    )


def preferences(topology: Topology) -> Iterator[Preference]:
    """Staggered side chains, the usual ranges of a peptide, and the like in ligands."""
    named = list(_named_preferences(topology, "usual"))
    all_named = [*named, *nucleotide_preferences(topology)]
    named_bonds = np.vstack([preference.atoms[:, 1:3] for preference in all_named])
    yield from named
    yield from _unnamed_preferences(topology, named_bonds)


def nucleotide_preferences(topology: Topology) -> Iterator[Preference]:
    """The usual ranges of α to ζ and χ, which a loop may well leave altogether."""
    return _named_preferences(topology, "nucleotides")


def _named_preferences(topology: Topology, kind: str) -> Iterator[Preference]:
    turning = turning_bonds(topology)
    is_d = d_residues(topology)
    atoms_of = cache(partial(torsion_atoms, topology))
    for table in data_table("torsions")[kind]:
        applies = np.ones(len(topology.linked), dtype=bool)
        if "needs" in table:
            applies &= (topology.select(table["needs"]) >= 0).all(axis=1)
        if "lacks" in table:
            applies &= (topology.select(table["lacks"]) < 0).all(axis=1)

        for angle in filter(str.isupper, table):  # the keys in capitals name angles
            atoms = atoms_of(angle)
            axes = atoms[:, 1:3]
            chosen = applies & are_among(axes, turning, topology)
            if table.get("staggered"):
                chosen &= ~topology.planar[axes].any(axis=1)
                chosen &= are_among(axes, topology.rotatable_bonds, topology)
            ranges = table[angle]
            mirrored_ranges = [(-high, -low) for low, high in ranges]
            yield Preference(atoms[chosen & ~is_d], ranges, table["weight"])
            yield Preference(atoms[chosen & is_d], mirrored_ranges, table["weight"])


def d_residues(topology: Topology) -> Mask:
    """Which residues are D amino acids."""
    names = [name for name, template in topology.templates.items() if template.is_d_form]
    return np.isin(topology.residue_names, names)


def _unnamed_preferences(topology: Topology, named_bonds: Ints) -> Iterator[Preference]:
    """Outside the standard residues, chains of carbon are staggered, and conjugated bonds flat."""
    paths = topology.torsions
    standard = np.isin(topology.residue_names, list(STANDARD_RESIDUES))
    paths = paths[~standard[topology.residue[paths[:, 2]]]]
    paths = paths[~topology.atoms.is_hydrogen[paths].any(axis=1)]
    _, one_per_bond = np.unique(paths[:, 1:3], axis=0, return_index=True)
    paths = paths[one_per_bond]
    axes = paths[:, 1:3]

    conjugated = topology.gathered(lambda template: template.conjugated_torsions, 2)
    yield Preference(paths[are_among(axes, conjugated, topology)], NEARLY_FLAT, FLAT_WEIGHT)

    is_saturated_carbon = (topology.atoms.element == "C") & ~topology.planar
    saturated = is_saturated_carbon[axes].all(axis=1)
    saturated &= are_among(axes, topology.rotatable_bonds, topology)
    saturated &= ~are_among(axes, named_bonds, topology)
    yield Preference(paths[saturated], STAGGERED, STAGGERED_WEIGHT)


def peptide_bonds(topology: Topology) -> tuple[Ints, Mask]:
    """The (k, 4) atoms of each ω, and which of those may well be cis."""
    link = chain_links()["peptide"]
    atoms = topology.select([f"-{link.trace}", f"-{link.atoms[0]}", link.atoms[1], link.trace])
    present = (atoms >= 0).all(axis=1) & are_among(atoms[:, 2:], topology.bonds, topology)
    present &= are_among(atoms[:, :2], topology.bonds, topology)
    return atoms[present], np.isin(topology.residue_names[present], link.often_cis)
