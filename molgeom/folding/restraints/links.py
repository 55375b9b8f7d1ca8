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
LIGATING = ("N", "O", "S", "Se")
ZINC_LIGANDS, ACROSS_ZINC = 4, 4.3  # Å at most between two of them, as restraints give it


class End(NamedTuple):
    """An atom, by labels that stay valid when other atoms come and go."""

    chain: str
    code: str
    name: str


def ends_of(residues: Sequence[Residue], topology: Topology) -> list[End]:
    """For each atom."""
    owners = zip(topology.residue.tolist(), topology.names.tolist(), strict=True)
    return [End(residues[k].chain, residues[k].code, name) for k, name in owners]


def all_links(
    declared: Iterable[tuple[int, int]], distances: Iterable[DistanceRestraint], topology: Topology
) -> list[tuple[int, int]]:
    """The declared bonds that the chains do not have anyway, and those that restraints imply."""
    metal = is_metal(topology.atoms.element)
    elements = topology.atoms.element.tolist()
    held = [
        (one, other, restraint.upper)
        for restraint in distances
        for (one, *centroid), (other, *_) in restraint.pairs
        if len(restraint.pairs) == 1
        and not centroid
        and "H" not in (elements[one], elements[other])
    ]
    links = dict.fromkeys((min(pair), max(pair)) for pair in declared)
    for one, other, upper in held:
        is_soft = metal[one] or metal[other] or elements[one] == elements[other] == "S"
        slack = LINK_TOLERANCE if is_soft else BOND_TOLERANCE
        ligates = all(metal[k] or elements[k] in LIGATING for k in (one, other))
        may_bind = metal[one] != metal[other] and ligates if metal[[one, other]].any() else True
        if may_bind and upper < link_length(topology, one, other) + slack:
            links[one, other] = None
    found = [
        (one, other)
        for one, other in links
        if topology.residue[one] != topology.residue[other]
        and other not in topology.neighbours[one]
        and not (metal[one] and metal[other])
    ]
    return sorted({*found, *_further_zinc_ligands(found, held, elements)})


def _further_zinc_ligands(
    links: list[tuple[int, int]], held: list[tuple[int, int, float]], elements: list[str]
) -> Iterator[tuple[int, int]]:
    """Where restraints tie a site together by its ligands, the zinc may be named for only one."""
    arms = [arm for link in links for arm in (link, link[::-1])]
    zinc_of = {ligand: zinc for zinc, ligand in arms if elements[zinc] == "Zn"}
    counts = Counter(zinc_of.values())
    taken = {atom for atom, _ in arms}
    for one, other, upper in sorted(held, key=lambda found: found[2]):
        for sulfur, atom in ((one, other), (other, one)):
            beside = elements[sulfur] == "S" and sulfur in zinc_of and upper <= ACROSS_ZINC
            is_free = elements[atom] in ("N", "S") and atom not in taken
            if beside and is_free and counts[zinc := zinc_of[sulfur]] < ZINC_LIGANDS:
                counts[zinc] += 1
                taken.add(atom)
                yield min(atom, zinc), max(atom, zinc)


def with_every_atom(residue: Residue, template: Template) -> Residue:
    """With all protons that it could have, and with a phosphate even at the start of a chain."""
    changes = [change for change in residue.variant.split(",") if not change.startswith("-H")]
    changes += [f"+{name}" for name in optional_protons(template)]
    changes += [OPEN_START] * (residue.starts and template.rows[0].element == "P")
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
    owner = topology.residue.tolist()
    names = topology.names.tolist()
    elements = topology.atoms.element.tolist()
    optional = {kind: optional_protons(template) for kind, template in topology.templates.items()}
    for atom in sorted(_needed_atoms(trial)):
        residue = residues[owner[atom]]
        if names[atom] in optional[residue.name]:
            residues[owner[atom]] = with_variant(residue, f"+{names[atom]}")
        elif residue.starts and names[atom] in ("P", "OP1", "OP2"):
            residues[owner[atom]] = with_variant(residue, OPEN_START)
    # A disulfide whose partner is left open makes no link, but its sulfurs have no protons either.
    for distance in trial.distances:
        atoms = atoms_of(distance) if distance.upper < cross_links()["disulfide"].longest else []
        for atom in atoms if all(names[atom] == "SG" for atom in atoms) else ():
            residues[owner[atom]] = with_variant(residues[owner[atom]], "-HG")
    ends_chain = [*(residue.starts for residue in residues[1:]), True]
    for atom, partner in (arm for link in links for arm in (link, link[::-1])):
        residue = residues[owner[atom]]
        residues[owner[atom]] = with_room_for_link(
            residue,
            topology.templates[residue.name],
            ends_chain[owner[atom]],
            names[atom],
            partner_element=elements[partner],
            partner_is_acyl=is_acyl(topology, partner),
            seen=stated.seen.get((residue.chain, residue.code), ()),
        )
    return residues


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
    held = {atom for link in links for atom in link}.union(*map(atoms_of, trial.distances))
    residues = trial.residues
    places = set(topology.residue[list(held)].tolist())
    ends_chain = [*(residue.starts for residue in residues[1:]), True]
    alone = (k for k, r in enumerate(residues) if r.starts and ends_chain[k] and k not in places)
    loose = {k for k in alone if residues[k].name not in STANDARD_RESIDUES}
    return loose if len(loose) < len(residues) else set()
