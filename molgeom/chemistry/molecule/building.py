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
            local = (ideal - anchors[0]) @ local_axes(*anchors).T
            moved = local @ local_axes(*tail) + tail[0]
        tail = moved[[template.index[name] for name in template.tail]]

        rows = existing_rows(template, residue, starts[place], starts[place + 1])
        residue_label = residue.chain, residue.number, residue.insertion_code, residue.name
        hetero = residue.name not in STANDARD_RESIDUES
        labels += [Atom(*residue_label, row.atom, row.element, hetero) for row in rows]
        coords += [moved[template.index[row.atom]] for row in rows]
        sizes.append(len(rows))

    owners = np.repeat(np.arange(len(residues)), sizes)
    topology = Topology(Atoms.of(labels), owners, ~np.array(starts[:-1]), library)
    pairs = np.array(links, dtype=np.int64).reshape(-1, 2)
    metal = is_metal(topology.atoms.element)[pairs]
    has_metal = metal.any(axis=1)
    metal_first = np.where(metal[:, 1:], pairs[:, ::-1], pairs)
    topology.cross_links = pairs[~has_metal]
    topology.metal_links = metal_first[has_metal]
    return IdealMolecule(topology, np.array(coords))


def molecule_of(restraints: Restraints) -> IdealMolecule:
    """The molecule that some restraints are on. It is shared, so it must not be changed."""
    user_templates = tuple(restraints.templates.items())
    links = tuple(map(tuple, restraints.links))
    return _cached_molecule(tuple(restraints.residues), user_templates, links)


@lru_cache(maxsize=1)
def _cached_molecule(
    residues: tuple[Residue, ...],
    user_templates: tuple[tuple[str, tuple[Placement, ...]], ...],
    links: tuple[tuple[int, int], ...],
) -> IdealMolecule:
    return build_molecule(residues, templates_with(dict(user_templates)), links)


def optional_protons(template: Template) -> list[str]:
    """The protons that a residue has only if its variant adds them, except those at its ends."""
    always = {row.atom for row in template.rows if not row.when}
    return [r.atom for r in template.rows if r.when == "optional" and r.parent in always]


def existing_rows(template: Template, residue: Residue, first: bool, last: bool) -> list[Placement]:
    """The rows of the atoms that a residue has. `first` and `last` say if it is at a chain's end.

    Its variant can add optional atoms, and remove those that carry no heavy atom.
    """
    changes = residue.variant.replace(" ", "").split(",")
    first = first and OPEN_START not in changes
    last = last and OPEN_END not in changes
    exists_when = {"": True, "first": first, "linked": not first, "last": last}

    irremovable = {template.rows[0].atom, *template.tail}
    for row in template.rows:
        if row.element != "H":
            irremovable.add(row.parent)
            if row.closes:
                irremovable.update(row.closes.split(), [row.atom])

    rows: dict[str, Placement] = {}
    for row in template.rows:
        added = f"+{row.atom}" in changes
        removed = f"-{row.atom}" in changes and row.atom not in irremovable
        orphaned = row.element == "H" and row.parent not in rows
        if exists_when.get(row.when, added) and not removed and not orphaned:
            rows[row.atom] = row
    return list(rows.values())


def trace_atoms(molecule: IdealMolecule) -> Ints:
    """An atom for each residue. That of a cap, a ligand or an ion is the one nearest its centre."""
    topology = molecule.topology
    atoms = topology.trace.copy()
    for residue in np.flatnonzero(atoms < 0).tolist():
        residue_atoms = np.flatnonzero(topology.residue == residue)
        coords = molecule.coords[residue_atoms]
        offsets = coords - coords.mean(axis=0)
        atoms[residue] = residue_atoms[np.vecdot(offsets, offsets).argmin()]
    return atoms
