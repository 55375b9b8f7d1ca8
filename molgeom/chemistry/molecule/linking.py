"""What a bond between two residues does to them: its length, and the atoms that leave."""

from collections.abc import Collection

import gemmi

from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.library.templates import Template
from molgeom.chemistry.molecule.building import existing_rows
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.sequence import OPEN_END, OPEN_START, Placement, Residue, with_variant

_VALENCES = {"C": 4, "N": 3, "O": 2, "S": 2, "Se": 2, "P": 4}


def link_length(topology: Topology, one: int, other: int) -> float:
    """The usual length of a bond between two atoms, in Å."""
    elements = [str(topology.atoms.element[atom]) for atom in (one, other)]
    # The table marks the carbon of an acid with "=".
    marked = []
    for atom, element in zip((one, other), elements, strict=True):
        marked.append(f"{element}=" if is_acyl(topology, atom) else element)
    lengths = data_table("links")["lengths"]
    for key in (" ".join(sorted(marked)), " ".join(sorted(elements))):
        if key in lengths:
            return float(lengths[key])
    radii = data_table("radii")["covalent"]
    return float(sum(radii.get(element, gemmi.Element(element).covalent_r) for element in elements))


def is_acyl(topology: Topology, atom: int) -> bool:
    """Whether an atom is the carbon of an acid, an ester or an amide."""
    around = topology.atoms.element[topology.neighbours[atom]]
    return bool(topology.planar[atom] and topology.atoms.element[atom] == "C" and "O" in around)


def with_room_for_link(
    residue: Residue,
    template: Template,
    ends_chain: bool,
    atom: str,
    partner_element: str,
    partner_is_acyl: bool,
    seen: Collection[str] = (),
) -> Residue:
    """The variant of a residue in which one of its atoms can take a further bond.

    Args:
        residue: The residue as it is so far. If the atom has room already, it stays as it is.
        template: Its template.
        ends_chain: Whether no residue follows it.
        atom: The name of the atom.
        partner_element: The element at the other end of the bond.
        partner_is_acyl: Whether that is the carbon of an acid, so that the bond makes an amide.
        seen: The names of the residue's atoms in a structure file, of which none is made to leave
            if another can.
    """
    to_metal = gemmi.Element(partner_element).is_metal
    is_head = template.link is not None and atom == template.rows[0].atom
    if is_head and residue.starts and (partner_is_acyl or template.rows[0].element == "P"):
        return with_variant(residue, OPEN_START)
    if atom in template.tail[:1] and ends_chain and not to_metal:
        return with_variant(residue, OPEN_END)

    rows = {row.atom: row for row in existing_rows(template, residue, residue.starts, ends_chain)}
    centre = rows.get(atom)
    if not centre or centre.element not in _VALENCES:
        return residue
    if to_metal and centre.element not in ("N", "S", "Se"):
        return residue  # Oxygen binds with a spare pair of electrons.

    has_parent = centre.parent in rows or (is_head and not residue.starts)
    excess = _bond_count(centre, rows, has_parent) + 1 - _valence(centre, to_metal)
    for name in _leaving_atoms(centre, rows, seen)[: max(excess, 0)]:
        residue = with_variant(residue, f"-{name}")
        # The proton of a ring, as in histidine, moves to the other nitrogen.
        if centre.element == "N" and centre.planar and to_metal and not is_head:
            moved = (r.atom for r in template.rows if r.when == "optional" and r.parent[0] == "N")
            residue = with_variant(residue, ",".join(f"+{a}" for a in moved if a != name))
    return residue


def _bond_count(centre: Placement, rows: dict[str, Placement], has_parent: bool) -> int:
    """The bonds of an atom: to its parent, to its children, and those that close rings."""
    count = len(centre.closes.split())
    count += sum(row.parent == centre.atom for row in rows.values())
    count += sum(centre.atom in row.closes.split() for row in rows.values())
    return count + 1 if has_parent else count


def _valence(centre: Placement, to_metal: bool) -> int:
    """How many atoms can be bonded to this one."""
    valence = _VALENCES[centre.element]
    if centre.element == "C" and centre.planar:
        return valence - 1
    if centre.element == "N" and to_metal and not centre.planar:
        return valence + 1  # an amine binds the metal with its lone pair
    return valence


def _leaving_atoms(
    centre: Placement, rows: dict[str, Placement], seen: Collection[str]
) -> list[str]:
    """The atoms that could make room at the centre, in the order in which they leave.

    An acid or the anomeric carbon of a sugar gives up a hydroxyl. All else gives up protons.
    """
    atom = centre.atom
    bonded = [row for row in rows.values() if atom in (row.parent, *row.closes.split())]
    if centre.parent in rows:
        bonded.append(rows[centre.parent])
    bonded += [rows[name] for name in centre.closes.split()]

    carriers = {row.parent for row in rows.values() if row.element != "H"}
    oxygens = [row for row in bonded if row.element == "O"]
    hydroxyls = [
        r.atom for r in oxygens if r.parent == atom and r.atom not in carriers and not r.closes
    ]
    protons = [row.atom for row in rows.values() if row.parent == atom and row.element == "H"]
    prefers_hydroxyls = len(oxygens) > 1 and len(hydroxyls) > 0
    leaving = hydroxyls if prefers_hydroxyls or not protons else protons
    # Those that the file lacks go first, and among equals the last in the template.
    return sorted(leaving, key=lambda name: (name in seen, -leaving.index(name)))
