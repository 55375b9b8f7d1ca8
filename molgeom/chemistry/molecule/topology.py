"""The bonds of a molecule and their ideal geometry, from templates and the links between them."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.library.links import Link, chain_links, cross_links
from molgeom.chemistry.library.templates import Template, angles_with_arms, templates
from molgeom.chemistry.names.nomenclature import standard_atom_name, standard_residue_name
from molgeom.chemistry.names.residues import residues_along_chains
from molgeom.core.atoms import Atoms
from molgeom.geometry.neighbours import link_matrix, pairs_within


class IdealDistances(NamedTuple):
    pairs: Ints  # (k, 2) atoms
    lengths: Floats  # (k,) in Å


class Topology:
    """What the templates say about some atoms. Any atom may be missing, or be unknown to them.

    Attributes:
        atoms: The labels, in any order.
        residue: Each atom's residue, numbered from 0 along the chains.
        residue_names: The standard name of each residue.
        names: The standard name of each atom; "" if no template has it.
        linked: Which residues are bonded to the residue before.
        templates: The templates, by the name of their residue.
        cross_links: (k, 2) atoms of the covalent bonds between other residues, such as disulfides.
        metal_links: (k, 2) metal ions and the atoms that bind them. These are not among `bonds`.
    """

    def __init__(
        self,
        atoms: Atoms,
        residue: Ints,
        linked: Mask,
        library: Mapping[str, Template] | None = None,
    ) -> None:
        """Without a `library`, the labels may be in any spelling, and only polymers are known.

        A ligand in a structure file may be bonded to anything, which its template cannot say.
        """
        self.atoms = atoms
        self.residue = residue
        self.linked = linked
        self.cross_links: Ints = np.empty((0, 2), dtype=np.int64)
        self.metal_links: Ints = np.empty((0, 2), dtype=np.int64)

        atom_of_residue = np.empty(len(linked), dtype=np.int64)
        atom_of_residue[residue] = np.arange(len(atoms))
        self.residue_names = atoms.residue_name[atom_of_residue]
        self.names = atoms.name.copy()
        if library is None:
            library = self._standardise_names()
        kinds = np.unique(self.residue_names).tolist()
        self.templates = {name: library[name] for name in kinds if name in library}

        # A table of atoms, with a row for each residue and a column for each name. Below those rows
        # come the same residues as the next one sees them. The last row and the last column stay
        # empty, so that an index of −1 finds no atom.
        distinct, column = np.unique(self.names, return_inverse=True)
        self._columns = {name: k for k, name in enumerate(distinct.tolist()) if name}
        table = np.full((len(linked) + 1, len(distinct) + 1), -1)
        table[residue, column] = np.arange(len(atoms))
        # Of several atoms with one label, only the one in the table can have the template's bonds.
        self.names[table[residue, column] != np.arange(len(atoms))] = ""
        self._table = np.vstack([table[:-1], self._as_seen_from_next(table)])

    def _standardise_names(self) -> dict[str, Template]:
        """Respell the residues and atoms, and return the shipped templates of their polymers."""
        self.residue_names = np.array(list(map(standard_residue_name, self.residue_names.tolist())))
        library = {}
        for kind in set(self.residue_names.tolist()):
            template = templates().get(kind)
            if template and template.in_polymer:
                library[kind] = template

        kinds = self.residue_names[self.residue].tolist()
        names = []
        for kind, name in zip(kinds, self.names.tolist(), strict=True):
            names.append(standard_atom_name(kind, name) if kind in library else "")
        self.names = np.array(names)
        return library

    def _as_seen_from_next(self, table: Ints) -> Ints:
        """The table once more, with the atoms that carry the next residue under the usual names."""
        seen = table.copy()
        for name, template in self.templates.items():
            if template.next_link:
                rows = np.flatnonzero(self.residue_names == name)
                usual_tail = templates()[template.next_link.example].tail
                for usual, actual in zip(usual_tail, template.tail, strict=True):
                    if usual in self._columns:
                        atoms = table[rows, self._columns.get(actual, -1)]
                        seen[rows, self._columns[usual]] = atoms
        return seen

    def _rows_before(self, residues: Ints) -> Ints:
        """For each residue, the table's row of the linked residue before it, or −1."""
        return np.where(self.linked[residues], len(self.linked) + residues - 1, -1)

    @classmethod
    def of(
        cls, atoms: Atoms, coords: Floats | None = None, *, across_gaps: bool = False
    ) -> "Topology":
        """The topology of labelled atoms.

        Args:
            atoms: The labels. Residues follow each other as in `residues_along_chains`.
            coords: (n, 3) positions in Å, which decide what is linked. Without them, a gap in the
                numbering breaks a chain, and there are no cross-links.
            across_gaps: Without `coords`, link residues whatever their numbers.
        """
        residue = residues_along_chains(atoms)
        topology = cls(atoms, residue, linked=np.arange(residue.max() + 1) > 0)
        linked = np.zeros_like(topology.linked)
        for link in chain_links().values():
            tail, head = topology.link_ends(link).T
            if coords is None:
                follows = across_gaps | numbered_in_turn(atoms, tail, head)
            else:
                follows = np.linalg.norm(coords[head] - coords[tail], axis=1) < link.longest
            linked |= follows & (tail >= 0) & (head >= 0) & (atoms.chain[head] == atoms.chain[tail])
        topology.linked = linked
        if coords is not None:
            topology.cross_links = _cross_links(topology, coords)
        return topology

    def relinked(self, linked: Mask) -> "Topology":
        """A copy in which these residues are bonded to the one before."""
        other = copy(self)
        # What has been cached may depend on the old links.
        for name, member in vars(Topology).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other.linked = linked
        return other

    def select(self, names: Sequence[str]) -> Ints:
        """(residues, len(names)) atoms by name, with −1 where there is none.

        A leading "-" or "+" looks in the linked residue before or after. A name may list
        alternatives, with spaces between them.
        """
        residues = np.arange(len(self.linked))
        rows_by_prefix = {
            "-": self._rows_before(residues),
            "+": np.where(np.append(self.linked[1:], False), residues + 1, -1),
        }
        selected = []
        for name in names:
            rows = rows_by_prefix.get(name[0], residues)
            columns = [self._columns.get(choice, -1) for choice in name.lstrip("+-").split()]
            selected.append(self._table[rows[:, None], columns].max(axis=1))
        return np.column_stack(selected)

    def link_ends(self, link: Link) -> Ints:
        """(residues, 2) the atoms by which a link joins each to the residue before, or −1."""
        return self.select([f"-{link.atoms[0]}", link.atoms[1]])

    @cached_property
    def _instances(self) -> list[tuple[Template, Ints]]:
        """Each template in use, and for each residue of its type the atoms that match its names."""
        instances = []
        for name, template in self.templates.items():
            residues = np.flatnonzero(self.residue_names == name)[:, None]
            is_before = np.arange(len(template.names)) < template.first_own
            rows = np.where(is_before, self._rows_before(residues), residues)
            columns = [self._columns.get(atom.lstrip("-"), -1) for atom in template.names]
            instances.append((template, self._table[rows, columns]))
        return instances

    def gathered(self, groups_of: Callable[[Template], Ints], size: int) -> Ints:
        """Every instance of the templates' groups of `size` atoms that has all its atoms."""
        blocks: list[Ints] = [np.empty((0, size), dtype=np.int64)]
        for template, atoms in self._instances:
            blocks.append(atoms[:, groups_of(template)].reshape(-1, size))
        groups = np.vstack(blocks)
        return np.asarray(groups[(groups >= 0).all(axis=1)])

    def ideal_distances(self, pairs_of: Callable[[Template], Ints]) -> IdealDistances:
        """Every instance of some pairs of the templates, such as their bonds or their angles."""
        lengths = [np.empty(0)]
        for template, atoms in self._instances:
            pairs = pairs_of(template)
            one, other = template.coords[pairs.T]
            ideal = np.linalg.norm(one - other, axis=1)
            _, present = np.nonzero((atoms[:, pairs] >= 0).all(axis=2))
            lengths.append(ideal[present])
        return IdealDistances(self.gathered(pairs_of, 2), np.concatenate(lengths))

    @property
    def known(self) -> Mask:
        """Which atoms a template has."""
        return np.asarray(self.names != "")

    @cached_property
    def trace(self) -> Ints:
        """For each residue, the atom that stands for it, such as Cα; −1 if there is none."""
        alternatives = " ".join(link.trace for link in chain_links().values())
        atoms = self.select([alternatives])[:, 0]
        return np.where(self.atoms.element[atoms] == "C", atoms, -1)  # calcium is named CA too

    @cached_property
    def bonds(self) -> Ints:
        """(k, 2) bonded atoms."""
        return np.vstack([self.gathered(lambda template: template.bonds, 2), self.cross_links])

    @cached_property
    def angles(self) -> Ints:
        """(k, 2) atoms at the ends of a bond angle, even where the atom between them is missing."""
        # Without cross-links, the lists of neighbours need not be made.
        across = []
        if len(self.cross_links):
            across = angles_with_arms(self.cross_links, self.neighbours)
        within = self.gathered(lambda template: template.angles, 2)
        return np.vstack([within, np.array(across, dtype=np.int64).reshape(-1, 2)])

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each atom, those that it is bonded to."""
        neighbours: list[list[int]] = [[] for _ in range(len(self.atoms))]
        for one, other in self.bonds.tolist():
            neighbours[one].append(other)
            neighbours[other].append(one)
        return neighbours

    @cached_property
    def rotatable_bonds(self) -> Ints:
        """(k, 2) bonds that are neither conjugated nor in a ring of their residue."""
        return self.gathered(lambda template: template.rotatable_bonds, 2)

    @cached_property
    def planes(self) -> Ints:
        """(k, 4) atoms that lie in one plane."""
        return self.gathered(lambda template: template.planes, 4)

    @cached_property
    def tetrahedra(self) -> Ints:
        """(k, 4) an sp³ atom and three neighbours, with a positive volume under IUPAC's names."""
        return self.gathered(lambda template: template.tetrahedra, 4)

    @cached_property
    def torsions(self) -> Ints:
        """(k, 4) atoms along every path of three bonds."""
        return self.gathered(lambda template: template.torsions, 4)

    @cached_property
    def planar(self) -> Mask:
        """Which atoms are sp² hybridised."""
        atoms = self.gathered(lambda template: np.flatnonzero(template.planar), 1)
        return np.isin(np.arange(len(self.atoms)), atoms)

    @cached_property
    def acceptors(self) -> Mask:
        """Which atoms are planar and have only two bonds, so that a lone pair lies in the plane."""
        atoms = self.gathered(lambda template: template.acceptors, 1)
        return np.isin(np.arange(len(self.atoms)), atoms)

    def in_polymer_of(self, link: Link) -> Mask:
        """Which residues are those of a polymer with this link."""
        kinds = [name for name, t in self.templates.items() if link in (t.link, t.next_link)]
        return np.isin(self.residue_names, kinds)

    @cached_property
    def amino_acids(self) -> Mask:
        """Which residues are amino acids."""
        return self.in_polymer_of(chain_links()["peptide"])

    @cached_property
    def nucleotides(self) -> Mask:
        """Which residues are nucleotides."""
        return self.in_polymer_of(chain_links()["phosphodiester"])

    @cached_property
    def carriers(self) -> Ints:
        """For each hydrogen, the atom that it is bonded to; −1 for other atoms, or if missing."""
        carriers = np.full(len(self.atoms), -1)
        parent, child = self.bonds[self.atoms.is_hydrogen[self.bonds[:, 1]]].T
        carriers[child] = parent
        return carriers


def numbered_in_turn(atoms: Atoms, earlier: Ints, later: Ints) -> Mask:
    """Whether the later atoms' residues have the next number, or the same with another code."""
    return np.isin(atoms.residue_number[later] - atoms.residue_number[earlier], (0, 1))


def _cross_links(topology: Topology, coords: Floats) -> Ints:
    """(k, 2) atoms that have the names of a cross-link, and are close enough to make it."""
    links = [topology.cross_links]
    for link in cross_links().values():
        candidates = np.flatnonzero(np.isin(topology.names, link.atoms))
        pairs = candidates[pairs_within(coords[candidates], link.longest)]
        has_both_names = (np.sort(topology.names[pairs]) == sorted(link.atoms)).all(axis=1)
        links.append(pairs[has_both_names])
    return np.vstack(links)


def near_in_bonds(topology: Topology, most: Literal[3, 4]) -> "csr_array[np.float64]":
    """The pairs of atoms that are at most so many bonds apart."""
    n = len(topology.atoms)
    bonds = link_matrix(topology.bonds, n)
    angles = link_matrix(topology.angles, n)
    first_legs = bonds if most == 3 else bonds + angles
    further = first_legs @ angles
    return bonds + angles + further + further.T
