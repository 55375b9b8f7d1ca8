"""All atoms of a sequence, as chains of ideal geometry."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.templates import Placement, templates
from molgeom.chemistry.topology import Topology
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.sequence import OPEN_END, OPEN_START, Residue
from molgeom.geometry.torsions import local_axes

# A chain starts this far along z for each residue before it, in Å, so that chains do not overlap.
CHAIN_OFFSET = 20.0


class IdealMolecule(NamedTuple):
    topology: Topology
    coords: Floats  # (n, 3) in Å


def build_molecule(residues: Sequence[Residue]) -> IdealMolecule:
    """Build a sequence whose residues all have templates, with the templates' own torsions."""
    labels: list[Atom] = []
    coords: list[Floats] = []
    sizes = []
    starts = [True, *(residue.starts for residue in residues[1:]), True]
    previous: dict[str, Floats] = {}
    for place, residue in enumerate(residues):
        template = templates()[residue.name]
        ideal = template.cis_coords if residue.cis else template.coords
        own_anchors = ideal[[template.index[name] for name in template.anchors]]
        if starts[place]:
            anchors = own_anchors + np.array([0, 0, CHAIN_OFFSET * place])
        else:
            anchors = np.array([previous[name.lstrip("-")] for name in template.anchors])
        rotation = local_axes(*own_anchors).T @ local_axes(*anchors)
        moved = (ideal - own_anchors[0]) @ rotation + anchors[0]

        rows = [r for r in template.rows if _exists(r, residue, starts[place], starts[place + 1])]
        previous = {row.atom: moved[template.index[row.atom]] for row in rows}
        where = residue.chain, residue.number, residue.insertion_code, residue.name
        labels += [Atom(*where, row.atom, row.element) for row in rows]
        coords += previous.values()
        sizes.append(len(rows))
    owners = np.repeat(np.arange(len(residues)), sizes)
    return IdealMolecule(
        Topology(Atoms.of(labels), owners, ~np.array(starts[:-1])), np.array(coords)
    )


@cache
def optional_protons(residue_name: str) -> list[str]:
    """The protons of a side chain that a residue has only if its variant adds them."""
    rows = templates()[residue_name].rows
    always = {row.atom for row in rows if not row.when}
    return [
        r.atom for r in rows if r.when == "optional" and r.element == "H" and r.parent in always
    ]


def _exists(row: Placement, residue: Residue, first: bool, last: bool) -> bool:
    """A variant can add optional atoms and remove hydrogens."""
    changes = residue.variant.replace(" ", "").split(",")
    first, last = first and OPEN_START not in changes, last and OPEN_END not in changes
    if row.element == "H" and f"-{row.atom}" in changes:
        return False
    if row.when == "optional":
        rows = templates()[residue.name].rows
        parents = (other for other in rows if other.atom == row.parent)
        return f"+{row.atom}" in changes and _exists(next(parents), residue, first, last)
    return {"": True, "first": first, "linked": not first, "last": last}[row.when]
