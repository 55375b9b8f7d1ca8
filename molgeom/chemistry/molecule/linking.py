"""What a bond between two residues does to them: its length, and the atoms that leave."""

from collections.abc import Collection

import gemmi

from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.library.templates import Template
from molgeom.chemistry.molecule.building import existing_rows
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.sequence import OPEN_END, OPEN_START, Residue, with_variant

_VALENCES = {"C": 4, "N": 3, "O": 2, "S": 2, "Se": 2, "P": 4}  # a planar carbon has one less


def link_length(topology: Topology, one: int, other: int) -> float:
    """The usual length of a bond between two atoms, in Å."""
    elements = [str(topology.atoms.element[atom]) for atom in (one, other)]
    marked = [e + "=" * is_acyl(topology, a) for e, a in zip(elements, (one, other), strict=True)]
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
    own = rows.get(atom)
    if not own or own.element not in _VALENCES:
        return residue
    if to_metal and own.element not in ("N", "S", "Se"):
        return residue  # Oxygen binds with a spare pair of electrons.
    children = [row for row in rows.values() if row.parent == atom]
    closures = sum(atom in row.closes.split() for row in rows.values()) + len(own.closes.split())
    bonds = len(children) + closures + (own.parent in rows or (is_head and not residue.starts))
    room = _VALENCES[own.element] - (own.element == "C" and own.planar)
    room += own.element == "N" and to_metal and not own.planar  # an amine's lone pair binds
    # An acid or the anomeric carbon of a sugar gives up a hydroxyl. All else gives up protons.
    carriers = {row.parent for row in rows.values() if row.element != "H"}
    oxygens = [
        r for r in rows.values() if r.element == "O" and atom in (r.parent, *r.closes.split())
    ]
    oxygens += [rows[own.parent]] if own.parent in rows and rows[own.parent].element == "O" else []
    oxygens += [rows[name] for name in own.closes.split() if rows[name].element == "O"]
    hydroxyls = [
        r.atom for r in oxygens if r.parent == atom and r.atom not in carriers and not r.closes
    ]
    protons = [row.atom for row in children if row.element == "H"]
    leaving = hydroxyls if len(oxygens) > 1 and hydroxyls else protons or hydroxyls
    leaving = sorted(leaving, key=lambda name: (name in seen, -leaving.index(name)))
    for name in leaving[: max(bonds + 1 - room, 0)]:
        residue = with_variant(residue, f"-{name}")
        # The proton of a ring, as in histidine, moves to the other nitrogen.
        if own.element == "N" and own.planar and to_metal and not is_head:
            moved = (r.atom for r in template.rows if r.when == "optional" and r.parent[0] == "N")
            residue = with_variant(residue, ",".join(f"+{a}" for a in moved if a != name))
    return residue
