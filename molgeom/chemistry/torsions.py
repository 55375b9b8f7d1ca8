"""The named torsion angles of a molecule, and the ranges in which they usually lie."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.links import chain_links
from molgeom.chemistry.tables import read_table
from molgeom.chemistry.topology import Topology


class Preference(NamedTuple):
    """The usual ranges of one kind of torsion."""

    atoms: Ints  # (k, 4), one row for each residue that it applies to
    ranges: list[tuple[float, float]]  # in degrees
    weight: float  # where an experimental restraint has 1


def torsion_atoms(topology: Topology, angle: str) -> Ints:
    """(residues, 4) atoms of an angle such as "PHI", with a row of −1 where there is none."""
    if not (definition := read_table("torsions").get(angle)):
        return np.full((len(topology.linked), 4), -1)
    atoms = topology.select(definition["atoms"])
    return np.where((atoms >= 0).all(axis=1, keepdims=True), atoms, -1)


def preferences(topology: Topology) -> Iterator[Preference]:
    """Staggered side chains, and the usual ranges of the backbone."""
    for angle, definition in read_table("torsions").items():
        if "usual" in definition:
            atoms = torsion_atoms(topology, angle)
            applies = (atoms[:, 0] >= 0) & ~np.isin(topology.residue_names, definition["except"])
            yield Preference(atoms[applies], definition["usual"], definition["weight"])


def often_cis(topology: Topology) -> Ints:
    """(k, 4) atoms of the torsions about those planar links that may well be cis."""
    found = []
    for link in chain_links().values():
        atoms = topology.select([f"-{link.trace}", f"-{link.atoms[0]}", link.atoms[1], link.trace])
        applies = np.isin(topology.residue_names, link.often_cis) & (atoms >= 0).all(axis=1)
        found.append(atoms[applies])
    return np.vstack(found)
