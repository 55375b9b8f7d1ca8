"""Atoms whose names are a matter of convention, and which are therefore paired by position."""

from collections.abc import Iterator
from functools import cache
from itertools import permutations

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.names.nomenclature import standard_atom_name, standard_residue_name
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.geometry.superposition import superposed

MOST_ROUNDS = 3  # of superposing and choosing; the first nearly always settles it
LEAST_SQUARED_GAIN = 1e-6  # Å² by which an exchange must lower the sum of squared distances
# Half a turn about one bond makes each of these groups look the same.
_RING_FLIP = "CD1/CD2 CE1/CE2 HD1/HD2 HE1/HE2"
_FLIPS = {
    "PHE": _RING_FLIP,
    "TYR": _RING_FLIP,
    "ASP": "OD1/OD2",
    "GLU": "OE1/OE2",
    "ARG": "NH1/NH2 HH11/HH21 HH12/HH22",
}
_FLIPS_IN_ANY_RESIDUE = ("O/OXT", "OP1/OP2")


def with_nearest_equivalents(atoms: Atoms, coords: Floats, partners: Floats, mirror: bool) -> Ints:
    """The order of the (n, 3) `partners` in which equivalent atoms lie nearest to `coords`.

    `atoms` are the labels of `coords`. With `mirror`, the superposition may reflect.
    """
    order = np.arange(len(atoms))
    exchanges = list(_atom_exchanges(atoms))
    for _ in range(MOST_ROUNDS):
        moved = superposed(coords, partners[order], mirror=mirror)
        previous_order = order.copy()
        for before, after in exchanges:
            present_cost = np.square(moved[before] - partners[order[before]]).sum((1, 2))
            exchanged_cost = np.square(moved[before] - partners[order[after]]).sum((1, 2))
            better = exchanged_cost < present_cost - LEAST_SQUARED_GAIN
            order[before[better]] = order[after[better]]
        if np.array_equal(order, previous_order):
            break
    return order


def _atom_exchanges(atoms: Atoms) -> Iterator[tuple[Ints, Ints]]:
    """Each exchange of names, as the (residues, k) atoms that have them before and after."""
    residues: dict[tuple[int, str], dict[str, int]] = {}
    labels = zip(
        residue_runs(atoms).tolist(), atoms.residue_name.tolist(), atoms.name.tolist(), strict=True
    )
    for atom, (number, residue_name, name) in enumerate(labels):
        kind = standard_residue_name(residue_name)
        residues.setdefault((number, kind), {})[standard_atom_name(kind, name)] = atom

    # Residues of one kind that have the same atoms are handled together.
    alike: dict[tuple[str, tuple[str, ...]], list[list[int]]] = {}
    for (_, kind), atom_by_name in residues.items():
        alike.setdefault((kind, tuple(atom_by_name)), []).append(list(atom_by_name.values()))

    for (kind, names), rows in alike.items():
        table = np.array(rows)
        for exchange in _name_exchanges(kind):
            present = {old: new for old, new in exchange.items() if old in names and new in names}
            if present and set(present) == set(present.values()):
                before = [names.index(name) for name in present]
                after = [names.index(name) for name in present.values()]
                yield table[:, before], table[:, after]


@cache
def _name_exchanges(residue_name: str) -> list[dict[str, str]]:
    """The flips of a residue, and then the permutations of the hydrogens on each of its atoms."""
    exchanges = []
    for flip in (_FLIPS.get(residue_name, ""), *_FLIPS_IN_ANY_RESIDUE):
        exchange = {}
        for pair in flip.split():
            one, other = pair.split("/")
            exchange[one] = other
            exchange[other] = one
        exchanges.append(exchange)
    if residue_name not in templates():
        return exchanges

    hydrogens_on: dict[str, list[str]] = {}
    for row in templates()[residue_name].rows:
        if row.element == "H":
            hydrogens_on.setdefault(row.parent, []).append(row.atom)
    for hydrogens in hydrogens_on.values():
        for cycle in (*permutations(hydrogens, 2), *permutations(hydrogens, 3)):
            if cycle[0] == min(cycle):  # so that each cycle is taken once
                exchanges.append(dict(zip(cycle, (*cycle[1:], cycle[0]), strict=True)))
    return exchanges
