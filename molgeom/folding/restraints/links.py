"""The links that restraints imply, and the atoms that come and go with links and restraints."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from molgeom.chemistry.library.links import LINK_TOLERANCE, cross_links
from molgeom.chemistry.library.templates import Template
from molgeom.chemistry.molecule.building import optional_protons
from molgeom.chemistry.molecule.linking import is_acyl, link_length, with_room_for_link
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.naming import is_metal
from molgeom.core.restraints import DistanceRestraint, Restraints, atoms_of
from molgeom.core.sequence import OPEN_START, STANDARD_RESIDUES, Residue, with_variant
from molgeom.core.statements import Stated

# A restraint makes a bond between light atoms only up to so far beyond its length, in Å. At a metal
# or between sulfurs, `LINK_TOLERANCE` holds.
BOND_TOLERANCE = 0.35
LIGATING_ELEMENTS = ("N", "O", "S", "Se")
LIGANDS_PER_ZINC = 4
LONGEST_ACROSS_ZINC = 4.3  # Å between two of those ligands, as restraints give it

_HeldPair = tuple[int, int, float]  # two heavy atoms, and the upper limit of their distance


class AtomLabel(NamedTuple):
    """An atom, by labels that stay valid when other atoms come and go."""

    chain: str
    code: str
    name: str


def atom_labels(residues: Sequence[Residue], topology: Topology) -> list[AtomLabel]:
    owners = zip(topology.residue.tolist(), topology.names.tolist(), strict=True)
    return [AtomLabel(residues[k].chain, residues[k].code, name) for k, name in owners]


def all_links(
    declared: Iterable[tuple[int, int]], distances: Iterable[DistanceRestraint], topology: Topology
) -> list[tuple[int, int]]:
    """The declared bonds that the chains do not have anyway, and those that restraints imply."""
    metal = is_metal(topology.atoms.element)
    elements = topology.atoms.element.tolist()

    def implies_bond(one: int, other: int, upper: float) -> bool:
        if metal[one] or metal[other]:
            ligand = other if metal[one] else one
            if metal[ligand] or elements[ligand] not in LIGATING_ELEMENTS:
                return False
            tolerance = LINK_TOLERANCE
        elif elements[one] == elements[other] == "S":
            tolerance = LINK_TOLERANCE
        else:
            tolerance = BOND_TOLERANCE
        return upper < link_length(topology, one, other) + tolerance

    held = list(_held_pairs(distances, elements))
    bonds = [(min(pair), max(pair)) for pair in declared]
    bonds += [(one, other) for one, other, upper in held if implies_bond(one, other, upper)]
    links = [
        (one, other)
        for one, other in dict.fromkeys(bonds)
        if topology.residue[one] != topology.residue[other]
        and other not in topology.neighbours[one]
        and not (metal[one] and metal[other])
    ]
    return sorted({*links, *_further_zinc_ligands(links, held, elements)})


def _held_pairs(distances: Iterable[DistanceRestraint], elements: list[str]) -> Iterator[_HeldPair]:
    """From the unambiguous restraints between heavy atoms."""
    for restraint in distances:
        if len(restraint.pairs) != 1:
            continue
        first, second = restraint.pairs[0]
        if len(first) == 1 and "H" not in (elements[first[0]], elements[second[0]]):
            yield first[0], second[0], restraint.upper


def _both_ways(links: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    for one, other in links:
        yield one, other
        yield other, one


def _further_zinc_ligands(
    links: list[tuple[int, int]], held: list[_HeldPair], elements: list[str]
) -> Iterator[tuple[int, int]]:
    """Links from a zinc to the free N and S atoms that are held close to a sulfur on it.

    Where restraints tie a site together by its ligands, the zinc may be named for only one of them.
    """
    zinc_of = {ligand: zinc for zinc, ligand in _both_ways(links) if elements[zinc] == "Zn"}
    ligand_counts = Counter(zinc_of.values())
    linked = {atom for link in links for atom in link}
    for one, other, upper in sorted(held, key=lambda pair: pair[2]):
        for sulfur, atom in ((one, other), (other, one)):
            is_on_zinc = elements[sulfur] == "S" and sulfur in zinc_of
            is_free = elements[atom] in ("N", "S") and atom not in linked
            if not (is_on_zinc and is_free and upper <= LONGEST_ACROSS_ZINC):
                continue
            zinc = zinc_of[sulfur]
            if ligand_counts[zinc] < LIGANDS_PER_ZINC:
                ligand_counts[zinc] += 1
                linked.add(atom)
                yield min(atom, zinc), max(atom, zinc)


def with_every_atom(residue: Residue, template: Template) -> Residue:
    """With all protons that it could have, and with a phosphate even at the start of a chain."""
    changes = [change for change in residue.variant.split(",") if not change.startswith("-H")]
    changes += [f"+{name}" for name in optional_protons(template)]
    if residue.starts and template.rows[0].element == "P":
        changes.append(OPEN_START)
    return with_variant(residue._replace(variant=""), ",".join(changes))


def adapted(
    stated: Stated, trial: Restraints, topology: Topology, links: Iterable[tuple[int, int]]
) -> list[Residue]:
    """The residues with the atoms that restraints need, and without those that links displace.

    Args:
        stated: The sequence as it was read.
        trial: The restraints on that sequence, built `with_every_atom`.
        topology: That of `trial`.
        links: Pairs of its atoms.
    """
    residues = list(stated.residues)
    place_of = topology.residue.tolist()
    names = topology.names.tolist()
    elements = topology.atoms.element.tolist()

    optional = {kind: optional_protons(template) for kind, template in topology.templates.items()}
    for atom in sorted(_needed_atoms(trial)):
        place = place_of[atom]
        residue = residues[place]
        if names[atom] in optional[residue.name]:
            residues[place] = with_variant(residue, f"+{names[atom]}")
        elif residue.starts and names[atom] in ("P", "OP1", "OP2"):
            residues[place] = with_variant(residue, OPEN_START)

    # A disulfide whose partner is left open makes no link, but its sulfurs have no protons either.
    longest = cross_links()["disulfide"].longest
    for distance in trial.distances:
        if distance.upper < longest and all(names[atom] == "SG" for atom in atoms_of(distance)):
            for atom in atoms_of(distance):
                place = place_of[atom]
                residues[place] = with_variant(residues[place], "-HG")

    ends_chain = _chain_ends(residues)
    for atom, partner in _both_ways(links):
        place = place_of[atom]
        residue = residues[place]
        residues[place] = with_room_for_link(
            residue,
            topology.templates[residue.name],
            ends_chain[place],
            names[atom],
            partner_element=elements[partner],
            partner_is_acyl=is_acyl(topology, partner),
            seen=stated.seen.get((residue.chain, residue.code), ()),
        )
    return residues


def _chain_ends(residues: Sequence[Residue]) -> list[bool]:
    """For each residue, whether it is the last of its chain."""
    return [residue.starts for residue in residues[1:]] + [True]


def _needed_atoms(restraints: Restraints) -> set[int]:
    """Those without which a restraint would be empty. A wildcard needs none of its atoms."""
    needed = {atom for rdc in restraints.rdcs if len(rdc.pairs) == 1 for atom in rdc.pairs[0]}
    for distance in restraints.distances:
        needed |= set.intersection(*({*one, *other} for one, other in distance.pairs))
    for dihedral in restraints.dihedrals:
        needed |= set.intersection(*(set(atoms) for atoms, *_ in dihedral.windows))
    return needed


def loose_residues(
    trial: Restraints, topology: Topology, links: Iterable[tuple[int, int]]
) -> set[int]:
    """The places of the ions and ligands that nothing holds, and so could lie anywhere."""
    held_atoms = {atom for link in links for atom in link}
    for distance in trial.distances:
        held_atoms.update(atoms_of(distance))
    held_places = set(topology.residue[list(held_atoms)].tolist())

    ends_chain = _chain_ends(trial.residues)
    loose = set()
    for place, residue in enumerate(trial.residues):
        is_alone = residue.starts and ends_chain[place]
        if is_alone and place not in held_places and residue.name not in STANDARD_RESIDUES:
            loose.add(place)
    return loose if len(loose) < len(trial.residues) else set()
