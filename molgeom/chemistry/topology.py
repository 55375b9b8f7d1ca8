"""All atoms of a protein from its sequence: their bonds, and a chain of ideal geometry."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.sequence import Residue
from molgeom.geometry.torsions import torsions

# Protons that the templates have, but a residue has only if its variant adds them.
OPTIONAL = {"ASP": "HD2", "GLU": "HE2", "HIS": "HE2"}


class Placement(NamedTuple):
    """An atom by its bond to `parent`, its angle to `second` and its torsion to `third`.

    A leading "-" means the residue before. `closes` is the other atom of a bond that closes a ring.
    """

    atom: str
    parent: str
    second: str
    third: str
    bond: float
    angle: float
    torsion: float
    closes: str = ""


@dataclass(frozen=True)
class Topology:
    """Atoms come after their `parents`, which are −1 at the start of a chain."""

    atoms: Atoms
    residue: Ints
    parents: Ints
    ring_closures: Ints
    coords: Floats

    @property
    def bonds(self) -> Ints:
        children = np.flatnonzero(self.parents >= 0)
        return np.vstack([np.column_stack([self.parents[children], children]), self.ring_closures])


def topology_of(residues: Sequence[Residue]) -> Topology:
    atoms: list[Atom] = []
    owners, parents, closures = [], [], []
    coords: list[Floats] = []
    index: dict[str, int] = {}
    for place, residue in enumerate(residues):
        first = place == 0 or residue.starts
        last = place + 1 == len(residues) or residues[place + 1].starts
        index = {} if first else {f"-{name}": index[name] for name in ("N", "CA", "C")}
        # A chain's first atoms hang on three points that are no atoms.
        anchors = dict(
            zip(("-N", "-CA", "-C"), np.eye(3) + np.array([0, 0, 20.0 * place]), strict=True)
        )
        for row in _placements(residue, first, last):
            at = [coords[index[name]] if name in index else anchors[name] for name in row[1:4]]
            index[row.atom] = len(atoms)
            atoms.append(Atom(*residue[:4], row.atom, row.atom[0]))
            owners.append(place)
            parents.append(index.get(row.parent, -1))
            coords.append(_placed(row, *at))
            if row.closes:
                closures.append((index[row.closes], index[row.atom]))
    rings = np.array(closures, dtype=np.int64).reshape(-1, 2)
    return Topology(Atoms.of(atoms), np.array(owners), np.array(parents), rings, np.array(coords))


def _placements(residue: Residue, first: bool, last: bool) -> Iterator[Placement]:
    """The backbone has Engh and Huber's geometry, and ψ = 140°."""
    changes = residue.variant.replace(" ", "").split(",")
    proline = residue.name == "PRO"
    phi = _proline_phi() if proline else -120.0
    rows = [
        Placement("N", "-C", "-CA", "-N", 1.329, 116.2, 140.0),
        Placement("CA", "N", "-C", "-CA", 1.458, 121.7, 0.0 if residue.cis else 180.0),
        Placement("C", "CA", "N", "-C", 1.525, 111.2, phi),
        Placement("O", "C", "CA", "N", 1.231, 120.8, -40.0),
    ]
    if last:
        rows.append(Placement("OXT", "C", "CA", "N", 1.25, 117.0, 140.0))
        rows += [Placement("HXT", "OXT", "C", "CA", 0.97, 110.0, 180.0)] * ("+HXT" in changes)
    rows += _side_chains()[residue.name]
    if first:
        protons = [
            Placement(f"H{k}", "N", "CA", "C", 1.0, 109.5, phi + 60 + 120 * k) for k in (1, 2, 3)
        ]
        rows += protons[proline:]
    elif not proline:
        rows.append(Placement("H", "N", "CA", "C", 1.0, 119.0, phi + 180))
    for row in rows:
        absent = row.atom == OPTIONAL.get(residue.name) and f"+{row.atom}" not in changes
        if row.atom[0] != "H" or not (absent or f"-{row.atom}" in changes):
            yield row


@cache
def _side_chains() -> dict[str, list[Placement]]:
    found: dict[str, list[Placement]] = {}
    text = (resources.files("molgeom.chemistry") / "templates.csv").read_text(encoding="ascii")
    for residue, atom, parent, second, third, bond, angle, torsion, closes in list(
        csv.reader(text.splitlines())
    )[1:]:
        row = Placement(
            atom, parent, second, third, float(bond), float(angle), float(torsion), closes
        )
        found.setdefault(residue, []).append(row)
    return found


@cache
def _proline_phi() -> float:
    """The ring fixes φ, as its nitrogen is planar."""
    at = {"N": np.zeros(3), "CA": np.array([1.458, 0, 0]), "C": np.array([2.01, 1.42, 0])}
    for row in _side_chains()["PRO"]:
        at[row.atom] = _placed(row, at[row.parent], at[row.second], at[row.third])
    return float(torsions(*(at[name][None] for name in ("CD", "N", "CA", "C")))[0]) - 180


def _placed(row: Placement, parent: Floats, second: Floats, third: Floats) -> Floats:
    along = (parent - second) / math.dist(parent, second)
    across = third - second - along * (along @ (third - second))
    across /= math.hypot(*across)
    angle, torsion = math.radians(row.angle), math.radians(row.torsion)
    sideways = math.cos(torsion) * across + math.sin(torsion) * np.cross(along, across)
    return np.asarray(parent + row.bond * (math.sin(angle) * sideways - math.cos(angle) * along))
