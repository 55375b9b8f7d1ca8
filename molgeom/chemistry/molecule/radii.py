"""How close atoms come, when bonded and when not. The numbers are in `data/radii.toml`."""

from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.naming import PSEUDO, is_metal
from molgeom.core.atoms import Atoms
from molgeom.geometry.grouping import distinct

BOND_SLACK = 0.35  # Å by which a bond may be longer than the sum of the covalent radii
# Atoms overlap below this share of their contact distance, which is 2.1 Å for two carbons.
OVERLAP = 0.65


class ContactDistances(NamedTuple):
    """Atoms i and j touch at `distances[types[i], types[j]]`, in Å."""

    types: Ints
    distances: Floats


def covalent_radii(atoms: Atoms) -> Floats:
    """(n,) radii in Å, which are −∞ for elements that are taken to have no bonds."""
    radii = data_table("radii")["covalent"]
    elements, which = distinct(atoms.element)
    return np.array([radii.get(element, -np.inf) for element in elements])[which]


def contact_distances(topology: Topology, full_size: bool = False) -> ContactDistances:
    """The distances below which atoms that are more than three bonds apart repel each other."""
    table = data_table("radii")
    number = {name: k for k, name in enumerate([*table["contact"], *table["unknown"]])}
    radius_of = table["contact"]
    if full_size:
        radius_of = radius_of | table["full_size"]
    radii = np.array(list(radius_of.values()))

    distances = np.pad(radii + radii[:, None], (0, len(table["unknown"])))
    for name, distance in table["unknown"].items():  # the shortest comes last, and so counts
        distances[number[name]] = distance
        distances[:, number[name]] = distance
    for exception in table["closer"]:
        one, other = exception["types"]
        distances[number[one], number[other]] = exception["distance"]
        distances[number[other], number[one]] = exception["distance"]

    element = topology.atoms.element
    hydrogen = topology.atoms.is_hydrogen
    bond_counts = np.bincount(topology.bonds.ravel(), minlength=len(element))
    # The first test that an atom passes gives its type.
    tests = {
        "pseudo": element == PSEUDO,
        "unknown_H": ~topology.known & hydrogen,
        "unknown_heavy": ~topology.known,
        "polar_H": hydrogen & ((element[topology.carriers] != "C") | (topology.carriers < 0)),
        "H": hydrogen,
        "planar_C": (element == "C") & topology.planar,
        "bridging_S": (element == "S") & (bond_counts == 1),
        "ring_N": (element == "N") & topology.acceptors,
        "metal": is_metal(element),
        "S": np.isin(element, ["S", "Se", "Cl", "Br", "I"]),
        "O": np.isin(element, ["O", "F"]),
        "N": element == "N",
        "P": element == "P",
    }
    types = np.select(list(tests.values()), [number[name] for name in tests], number["C"])
    return ContactDistances(types, distances)
