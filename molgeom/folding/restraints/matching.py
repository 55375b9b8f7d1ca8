"""Statements about named atoms to restraints on the atoms of a sequence."""

from dataclasses import replace

from molgeom.chemistry.library.links import DISULFIDE_LIMITS, LINK_TOLERANCE
from molgeom.chemistry.library.templates import templates_with
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import (
    DihedralRestraint,
    DipolarCoupling,
    DistanceRestraint,
    PlaneRestraint,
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
    ends_of,
    loose_residues,
    with_every_atom,
)
from molgeom.folding.restraints.lookup import NoMatch
from molgeom.folding.restraints.media import sorted_into_media
from molgeom.folding.restraints.methyls import methyl_groups, with_whole_methyls
from molgeom.validation.text import counted, listed


def resolved(stated: Stated, may_shift: bool) -> Restraints:
    """Match the statements to the atoms of their sequence, with other numbers if `may_shift`.

    A first reading, with every atom there could be, shows the links and the atoms that are needed.
    """
    library = templates_with(stated.templates)
    whole = [with_every_atom(residue, library[residue.name]) for residue in stated.residues]
    topology = build_molecule(whole, library).topology
    conventions = conventions_of(stated.statements, whole, topology, may_shift)
    trial = _matched(replace(stated, residues=whole), topology, conventions)
    declared, notes = _declared_links(stated, Lookups(whole, topology, conventions))
    links = all_links(declared, trial.distances, topology)
    loose = loose_residues(trial, topology, links)
    if loose:
        names = listed([whole[place] for place in sorted(loose)])
        notes.append(f"not used: {names}, which no restraint or link holds")
    residues = [r for k, r in enumerate(adapted(stated, trial, topology, links)) if k not in loose]

    ends = ends_of(whole, topology)
    topology = build_molecule(residues, library).topology
    index = {end: atom for atom, end in enumerate(ends_of(residues, topology))}
    sources = {
        (index[ends[one]], index[ends[other]]): declared.get((one, other), "")
        for one, other in links
        if ends[one] in index and ends[other] in index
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
    """The source of each, and notes on those that match no atoms."""
    found = dict[tuple[int, int], str]()
    notes = []
    for statement in (statement for statement in stated.statements if statement.is_link):
        try:
            (one, *_), (other, *_) = pairs_of(statement, lookups.of(statement))[0]
            found.setdefault((one, other), statement.source)
        except NoMatch as reason:
            notes.append(f"{statement.source}: not used: a link, as {reason}")
    return found, notes[:1] + [f"nor are {len(notes) - 1:,} more links"] * (len(notes) > 1)


def _disulfide_restraints(
    sources: dict[tuple[int, int], str], restraints: Restraints
) -> list[DistanceRestraint]:
    """A declared disulfide counts as a restraint, unless there is one on its two sulfurs."""
    longest = sum(DISULFIDE_LIMITS) / 2 + LINK_TOLERANCE
    held = {restraint.pairs for restraint in restraints.distances if restraint.upper < longest}
    return [
        DistanceRestraint(pairs, *DISULFIDE_LIMITS, source=source)
        for (one, other), source in sources.items()
        if (restraints.atoms.name[[one, other]] == "SG").all()
        and (pairs := (((one,), (other,)),)) not in held
    ]


def _matched(stated: Stated, topology: Topology, conventions: Conventions) -> Restraints:
    lookups = Lookups(stated.residues, topology, conventions)
    swaps = stereo_swaps(topology)
    read: list[tuple[Statement, Restraint]] = []
    unmatched = []
    for statement in (statement for statement in stated.statements if not statement.is_link):
        try:
            read.append((statement, restraint_of(statement, lookups.of(statement), swaps)))
        except NoMatch as reason:
            unmatched.append(f"{statement.source}: {reason}")
    notes = stated.notes + conventions.notes
    whole = _whole_methyls(read, stated, topology, notes)
    found: dict[object, tuple[Statement, Restraint]] = {}
    non_stereo = set[tuple[str, int]]()
    for statement, restraint in ((s, whole.get(r, r)) for s, r in read):
        # Restraints that differ only in weight and source repeat each other.
        found.setdefault(restraint._replace(weight=1.0, source=""), (statement, restraint))
        either = non_stereo_atoms(statement, lookups.of(statement))
        non_stereo |= {(restraint.source, atom) for atom in either}
    repeats = len(read) - len(found)
    if repeats:
        notes.append(f"not used: {counted(repeats, 'repeated restraint')}")
    kept = [restraint for _, restraint in found.values()]
    couplings = [(s, r) for s, r in found.values() if isinstance(r, DipolarCoupling)]
    rdcs = sorted_into_media(couplings, topology, notes)
    dialects = {(s.path, conventions.dialect(s)): None for s in stated.statements if not s.is_link}
    with_old_names = {path for path, name in dialects if name != "iupac"}
    return Restraints(
        residues=tuple(stated.residues),
        atoms=topology.atoms,
        distances=tuple(r for r in kept if isinstance(r, DistanceRestraint)),
        dihedrals=tuple(r for r in kept if isinstance(r, DihedralRestraint)),
        rdcs=rdcs,
        planes=tuple(r for r in kept if isinstance(r, PlaneRestraint)),
        unmatched=(*map(str, stated.faults), *unmatched),
        notes=tuple(notes),
        # IUPAC's names are only the default, so they are left out for a file that has others too.
        dialects=tuple(d for d in dialects if d[1] != "iupac" or d[0] not in with_old_names),
        sections=tuple(stated.sections),
        non_stereo=frozenset(non_stereo),
        templates={n: rows for n, rows in stated.templates.items() if n in topology.templates},
    )


def _whole_methyls(
    read: list[tuple[Statement, Restraint]],
    stated: Stated,
    topology: Topology,
    notes: list[str],
) -> dict[object, DistanceRestraint]:
    """Replacements for the restraints on part of a methyl. NEF and NMR-STAR mean what they say."""
    lists: dict[tuple[str, int], list[DistanceRestraint]] = {
        (s.path, s.first_line): []
        for s in stated.sections
        if s.format.startswith(("XPLOR", "CYANA"))
    }
    for statement, restraint in read:
        if isinstance(restraint, DistanceRestraint):
            lists.get((statement.path, statement.section), []).append(restraint)
    methyls = methyl_groups(topology)
    whole = dict[object, DistanceRestraint]()
    for own in lists.values():
        whole.update(with_whole_methyls(own, methyls).items())
    if whole:
        notes.append(
            f"{next(iter(whole.values())).source}: one proton of a methyl group was taken for all "
            f"three, in {counted(len(whole), 'restraint')}"
        )
    return whole
