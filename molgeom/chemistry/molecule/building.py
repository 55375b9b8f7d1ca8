"""All atoms of a sequence, as chains of ideal geometry."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.templates import Template, templates, templates_with
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.naming import is_metal
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.restraints import Restraints
from molgeom.core.sequence import OPEN_END, OPEN_START, STANDARD_RESIDUES, Placement, Residue
from molgeom.geometry.torsions import local_axes

# A chain starts this far along z for each residue before it, in Å, so that chains do not overlap.
CHAIN_OFFSET = 20.0


class IdealMolecule(NamedTuple):
    topology: Topology
    coords: Floats  # (n, 3) in Å


def build_molecule(
    residues: Sequence[Residue],
    library: Mapping[str, Template] | None = None,
    links: Sequence[tuple[int, int]] = (),
) -> IdealMolecule:
    """Build a sequence with the templates' own torsions.

    Args:
        residues: The sequence. Each residue that does not start a chain can follow the one before.
        library: A template for each of them, if those that ship with molgeom are not enough.
        links: Further bonds, as pairs of atoms. The coordinates take no notice of them.
    """
    library = library or templates()
    labels: list[Atom] = []
    coords: list[Floats] = []
    sizes = []
    starts = [True, *(residue.starts for residue in residues[1:]), True]
    tail = np.empty((0, 3))
    for place, residue in enumerate(residues):
        template = library[residue.name]
        ideal = template.cis_coords if residue.cis else template.coords
        if starts[place]:
            moved = ideal + np.array([0, 0, CHAIN_OFFSET * place])
        else:
            anchors = ideal[[template.index[name] for name in template.anchors]]
            moved = (ideal - anchors[0]) @ local_axes(*anchors).T @ local_axes(*tail) + tail[0]
        tail = moved[[template.index[name] for name in template.tail]]

        rows = existing_rows(template, residue, starts[place], starts[place + 1])
        where = residue.chain, residue.number, residue.insertion_code, residue.name
        hetero = residue.name not in STANDARD_RESIDUES
        labels += [Atom(*where, row.atom, row.element, hetero) for row in rows]
        coords += [moved[template.index[row.atom]] for row in rows]
        sizes.append(len(rows))
    owners = np.repeat(np.arange(len(residues)), sizes)
    topology = Topology(Atoms.of(labels), owners, ~np.array(starts[:-1]), library)
    pairs = np.array(links, dtype=np.int64).reshape(-1, 2)
    metal = is_metal(topology.atoms.element)[pairs]
    topology.cross_links = pairs[~metal.any(axis=1)]
    topology.metal_links = np.where(metal[:, 1:], pairs[:, ::-1], pairs)[metal.any(axis=1)]
    return IdealMolecule(topology, np.array(coords))


def molecule_of(restraints: Restraints) -> IdealMolecule:
    """The molecule that some restraints are on. It is shared, so it must not be changed."""
    own = tuple(restraints.templates.items())
    return _last_molecule(tuple(restraints.residues), own, tuple(map(tuple, restraints.links)))


@lru_cache(maxsize=1)
def _last_molecule(
    residues: tuple[Residue, ...],
    own_templates: tuple[tuple[str, tuple[Placement, ...]], ...],
    links: tuple[tuple[int, int], ...],
) -> IdealMolecule:
    return build_molecule(residues, templates_with(dict(own_templates)), links)


def optional_protons(template: Template) -> list[str]:
    """The protons that a residue has only if its variant adds them, but for those at its ends."""
    always = {row.atom for row in template.rows if not row.when}
    return [r.atom for r in template.rows if r.when == "optional" and r.parent in always]


def existing_rows(template: Template, residue: Residue, first: bool, last: bool) -> list[Placement]:
    """A variant can add optional atoms, and remove those that carry no heavy atom."""
    changes = residue.variant.replace(" ", "").split(",")
    first = first and OPEN_START not in changes
    last = last and OPEN_END not in changes
    present = {"": True, "first": first, "linked": not first, "last": last}
    needed = {template.rows[0].atom, *template.tail}
    for row in template.rows:
        if row.element != "H":
            needed |= {row.parent, *row.closes.split(), row.atom if row.closes else ""}
    rows: dict[str, Placement] = {}
    for row in template.rows:
        removed = f"-{row.atom}" in changes and row.atom not in needed
        orphaned = row.element == "H" and row.parent not in rows
        if present.get(row.when, f"+{row.atom}" in changes) and not removed and not orphaned:
            rows[row.atom] = row
    return list(rows.values())


def trace_atoms(molecule: IdealMolecule) -> Ints:
    """An atom for each residue. That of a cap, a ligand or an ion is the one nearest its centre."""
    topology = molecule.topology
    atoms = molecule.topology.trace.copy()
    for residue in np.flatnonzero(atoms < 0).tolist():
        own = np.flatnonzero(topology.residue == residue)
        arms = molecule.coords[own] - molecule.coords[own].mean(axis=0)
        atoms[residue] = own[np.vecdot(arms, arms).argmin()]
    return atoms
