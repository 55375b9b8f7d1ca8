"""Matching all statements about named atoms to the atoms of a sequence."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from molgeom.chemistry.library.links import DISULFIDE_LIMITS, LINK_TOLERANCE
from molgeom.chemistry.library.templates import templates_with
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import (
    DihedralRestraint,
    DipolarCoupling,
    DistanceRestraint,
    PlaneRestraint,
    Point,
    Restraint,
    Restraints,
)
from molgeom.core.statements import Stated, Statement
from molgeom.folding.restraints.atom_restraints import (
    non_stereo_atoms,
    pairs_of,
    restraint_of,
    stereo_swaps,
)
from molgeom.folding.restraints.conventions import Conventions, Lookups, conventions_of
from molgeom.folding.restraints.links import (
    adapted,
    all_links,
    atom_labels,
    loose_residues,
    with_every_atom,
)
from molgeom.folding.restraints.lookup import NoMatch
from molgeom.folding.restraints.media import sorted_into_media
from molgeom.validation.text import counted, listed

# A list that was computed from coordinates does tell the protons of a methyl group apart, and shows
# it by holding two of them to one partner. Beyond this share of its restraints on single protons,
# that is no slip.
MOST_TOLD_APART = 0.1

_Matched = tuple[Statement, Restraint]


def resolved(stated: Stated, may_shift: bool) -> Restraints:
    """Match the statements to the atoms of their sequence, with other numbers if `may_shift`.

    A first reading, with every atom there could be, shows the links and the atoms that are needed.
    """
    library = templates_with(stated.templates)
    trial_residues = [with_every_atom(r, library[r.name]) for r in stated.residues]
    trial_topology = build_molecule(trial_residues, library).topology
    conventions = conventions_of(stated.statements, trial_residues, trial_topology, may_shift)
    trial = _matched(replace(stated, residues=trial_residues), trial_topology, conventions)

    declared, notes = _declared_links(stated, Lookups(trial_residues, trial_topology, conventions))
    links = all_links(declared, trial.distances, trial_topology)
    loose = loose_residues(trial, trial_topology, links)
    if loose:
        names = listed([trial_residues[place] for place in sorted(loose)])
        notes.append(f"not used: {names}, which no restraint or link holds")
    residues = adapted(stated, trial, trial_topology, links)
    residues = [residue for place, residue in enumerate(residues) if place not in loose]
    topology = build_molecule(residues, library).topology

    # Atoms have come and gone, so those of the links are found again by their labels.
    labels = atom_labels(trial_residues, trial_topology)
    atom_of = {label: atom for atom, label in enumerate(atom_labels(residues, topology))}
    sources = {
        (atom_of[labels[one]], atom_of[labels[other]]): declared.get((one, other), "")
        for one, other in links
        if labels[one] in atom_of and labels[other] in atom_of
    }

    final = replace(stated, residues=residues, notes=stated.notes + notes)
    restraints = _matched(final, topology, conventions)
    return replace(
        restraints,
        links=tuple(sources),
        distances=(*_disulfide_restraints(sources, restraints), *restraints.distances),
    )


def _declared_links(
    stated: Stated, lookups: Lookups
) -> tuple[dict[tuple[int, int], str], list[str]]:
    """The source of each link by its two atoms, and notes on those that match no atoms."""
    sources: dict[tuple[int, int], str] = {}
    notes = []
    for statement in stated.statements:
        if not statement.is_link:
            continue
        try:
            first, second = pairs_of(statement, lookups.of(statement))[0]
            sources.setdefault((first[0], second[0]), statement.source)
        except NoMatch as reason:
            notes.append(f"{statement.source}: not used: a link, as {reason}")
    if len(notes) > 1:
        notes = [notes[0], f"nor are {len(notes) - 1:,} more links"]
    return sources, notes


def _disulfide_restraints(
    sources: dict[tuple[int, int], str], restraints: Restraints
) -> list[DistanceRestraint]:
    """A declared disulfide counts as a restraint, unless there is one on its two sulfurs."""
    longest = sum(DISULFIDE_LIMITS) / 2 + LINK_TOLERANCE
    held = {restraint.pairs for restraint in restraints.distances if restraint.upper < longest}
    disulfides = []
    for (one, other), source in sources.items():
        pairs = (((one,), (other,)),)
        if (restraints.atoms.name[[one, other]] == "SG").all() and pairs not in held:
            disulfides.append(DistanceRestraint(pairs, *DISULFIDE_LIMITS, source=source))
    return disulfides


def _matched(stated: Stated, topology: Topology, conventions: Conventions) -> Restraints:
    """The restraints of one reading, without repeats and without the links."""
    lookups = Lookups(stated.residues, topology, conventions)
    swaps = stereo_swaps(topology)
    matched: list[_Matched] = []
    unmatched = [str(fault) for fault in stated.faults]
    for statement in stated.statements:
        if statement.is_link:
            continue
        try:
            matched.append((statement, restraint_of(statement, lookups.of(statement), swaps)))
        except NoMatch as reason:
            unmatched.append(f"{statement.source}: {reason}")

    notes = stated.notes + conventions.notes
    matched = _with_whole_methyls(matched, stated, topology, notes)
    distinct: dict[Restraint, _Matched] = {}
    non_stereo: set[tuple[str, int]] = set()
    for statement, restraint in matched:
        # Restraints that differ only in weight and source repeat each other.
        distinct.setdefault(restraint._replace(weight=1.0, source=""), (statement, restraint))
        for atom in non_stereo_atoms(statement, lookups.of(statement)):
            non_stereo.add((restraint.source, atom))
    repeats = len(matched) - len(distinct)
    if repeats:
        notes.append(f"not used: {counted(repeats, 'repeated restraint')}")

    kept = [restraint for _, restraint in distinct.values()]
    couplings = [(s, r) for s, r in distinct.values() if isinstance(r, DipolarCoupling)]
    rdcs = sorted_into_media(couplings, topology, notes)
    return Restraints(
        residues=tuple(stated.residues),
        atoms=topology.atoms,
        distances=tuple(r for r in kept if isinstance(r, DistanceRestraint)),
        dihedrals=tuple(r for r in kept if isinstance(r, DihedralRestraint)),
        rdcs=rdcs,
        planes=tuple(r for r in kept if isinstance(r, PlaneRestraint)),
        unmatched=tuple(unmatched),
        notes=tuple(notes),
        dialects=_reported_dialects(conventions.dialects_in_use(stated.statements)),
        sections=tuple(stated.sections),
        non_stereo=frozenset(non_stereo),
        templates={n: rows for n, rows in stated.templates.items() if n in topology.templates},
    )


def _reported_dialects(in_use: list[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    """IUPAC's names are only the default, so they are left out for a file that has others too."""
    with_old_names = {path for path, dialect in in_use if dialect != "iupac"}
    return tuple(
        (path, dialect)
        for path, dialect in in_use
        if dialect != "iupac" or path not in with_old_names
    )


def _with_whole_methyls(
    matched: list[_Matched], stated: Stated, topology: Topology, notes: list[str]
) -> list[_Matched]:
    """Take one proton of a methyl group for all three, and add a note if that was needed.

    The three give one signal, so no experiment can tell them apart. Some programs export that
    signal under the name of a single proton. NEF and NMR-STAR files mean what they say.
    """
    lists: dict[tuple[str, int], list[DistanceRestraint]] = {
        (section.path, section.first_line): []
        for section in stated.sections
        if section.format.startswith(("XPLOR", "CYANA"))
    }
    for statement, restraint in matched:
        key = (statement.path, statement.section)
        if isinstance(restraint, DistanceRestraint) and key in lists:
            lists[key].append(restraint)

    methyls = _methyl_groups(topology)
    replacements: dict[Restraint, Restraint] = {}
    for distances in lists.values():
        replacements.update(_methyl_replacements(distances, methyls).items())
    if replacements:
        first = next(iter(replacements.values()))
        notes.append(
            f"{first.source}: one proton of a methyl group was taken for all three, in "
            f"{counted(len(replacements), 'restraint')}"
        )
    return [(statement, replacements.get(r, r)) for statement, r in matched]


def _methyl_groups(topology: Topology) -> dict[Point, list[Point]]:
    """For each proton of a methyl group, all three."""
    by_carrier: dict[int, list[Point]] = {}
    for atom, carrier in enumerate(topology.carriers.tolist()):
        by_carrier.setdefault(carrier, []).append((atom,))
    methyls: dict[Point, list[Point]] = {}
    for carrier, protons in by_carrier.items():
        if carrier >= 0 and len(protons) == 3 and topology.atoms.element[carrier] == "C":
            methyls |= dict.fromkeys(protons, protons)
    return methyls


def _methyl_replacements(
    distances: Sequence[DistanceRestraint], methyls: dict[Point, list[Point]]
) -> dict[DistanceRestraint, DistanceRestraint]:
    """For each restraint of one list that names part of a methyl, one on the whole group."""
    replacements = {}
    for restraint in distances:
        pairs = set()
        for one, other in restraint.pairs:
            for a, b in product(methyls.get(one, [one]), methyls.get(other, [other])):
                if a != b:
                    pairs.add((min(a, b), max(a, b)))
        if len(pairs) > len(restraint.pairs):
            replacements[restraint] = restraint._replace(pairs=tuple(sorted(pairs)))

    # The list tells protons apart wherever several of its restraints become the same one.
    changes = {(partial.pairs, whole.pairs) for partial, whole in replacements.items()}
    told_apart = len(changes) - len({whole for _, whole in changes})
    return replacements if told_apart <= MOST_TOLD_APART * len(replacements) else {}
