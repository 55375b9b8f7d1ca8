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

ROUNDS = 3  # of superposing and choosing; the first nearly always settles it
LEAST_GAIN = 1e-6  # Å²
# Half a turn about one bond makes each of these groups look the same.
_RING = "CD1/CD2 CE1/CE2 HD1/HD2 HE1/HE2"
_FLIPS = {
    "PHE": _RING,
    "TYR": _RING,
    "ASP": "OD1/OD2",
    "GLU": "OE1/OE2",
    "ARG": "NH1/NH2 HH11/HH21 HH12/HH22",
}
_IN_ANY_RESIDUE = ("O/OXT", "OP1/OP2")


def with_nearest_equivalents(atoms: Atoms, coords: Floats, partners: Floats, mirror: bool) -> Ints:
    """The order of the (n, 3) `partners` in which equivalent atoms lie nearest to `coords`.

    `atoms` are the labels of `coords`. With `mirror`, the superposition may reflect.
    """
    order = np.arange(len(atoms))
    choices = list(_choices(atoms))
    for _ in range(ROUNDS):
        moved = superposed(coords, partners[order], mirror=mirror)
        before = order.copy()
        for own, other in choices:
            now, then = (
                np.square(moved[own] - partners[order[k]]).sum((1, 2)) for k in (own, other)
            )
            better = then < now - LEAST_GAIN
            order[own[better]] = order[other[better]]
        if np.array_equal(order, before):
            break
    return order


def _choices(atoms: Atoms) -> Iterator[tuple[Ints, Ints]]:
    """Each exchange of names, as the (residues, k) atoms that have them before and after."""
    residues: dict[tuple[int, str], dict[str, int]] = {}
    labels = zip(residue_runs(atoms).tolist(), atoms.residue_name.tolist(), strict=True)
    for atom, ((number, kind), name) in enumerate(zip(labels, atoms.name.tolist(), strict=True)):
        kind = standard_residue_name(kind)
        residues.setdefault((number, kind), {})[standard_atom_name(kind, name)] = atom
    alike: dict[tuple[str, tuple[str, ...]], list[list[int]]] = {}
    for (_, kind), names in residues.items():
        alike.setdefault((kind, tuple(names)), []).append(list(names.values()))
    for (kind, present), rows in alike.items():
        table = np.array(rows)
        for exchange in _exchanges(kind):
            pairs = [(a, b) for a, b in exchange.items() if a in present and b in present]
            if pairs and {a for a, _ in pairs} == {b for _, b in pairs}:
                own, other = ([present.index(name) for name in x] for x in zip(*pairs, strict=True))
                yield table[:, own], table[:, other]


@cache
def _exchanges(kind: str) -> list[dict[str, str]]:
    """The flips of a residue, and then the orders of the hydrogens on each of its atoms."""
    found = []
    for flip in (_FLIPS.get(kind, ""), *_IN_ANY_RESIDUE):
        pairs = [pair.split("/") for pair in flip.split()]
        found.append({a: b for one, other in pairs for a, b in ((one, other), (other, one))})
    carried: dict[str, list[str]] = {}
    for row in templates()[kind].rows if kind in templates() else ():
        if row.element == "H":
            carried.setdefault(row.parent, []).append(row.atom)
    for names in carried.values():
        for size in (2, 3):
            cycles = (cycle for cycle in permutations(names, size) if cycle[0] == min(cycle))
            found += [dict(zip(cycle, (*cycle[1:], cycle[0]), strict=True)) for cycle in cycles]
    return found
