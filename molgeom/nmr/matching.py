"""Statements about named atoms to restraints on the atoms of a sequence."""

import math
import re
from dataclasses import replace
from itertools import product

from molgeom.chemistry.building import build_molecule, optional_protons
from molgeom.chemistry.links import cross_links
from molgeom.chemistry.stereo import stereo_groups
from molgeom.chemistry.topology import Topology
from molgeom.core.atoms import ResidueId, residue_id
from molgeom.core.restraints import DihedralRestraint, DistanceRestraint, Restraints
from molgeom.core.statements import Named, Stated, Statement
from molgeom.nmr.conventions import Conventions, Lookups, conventions_of
from molgeom.nmr.lookup import Lookup, NoMatch
from molgeom.nmr.methyls import methyl_groups, with_whole_methyls
from molgeom.validation.arguments import LONGEST
from molgeom.validation.text import counted

MOST_PAIRS = 20_000  # in one restraint; more come only from a mistaken wildcard
MOST_WINDOWS = 16  # likewise, from one alternative of a dihedral


def resolved(stated: Stated, may_shift: bool) -> Restraints:
    """Match the statements to the atoms of their sequence, with other numbers if `may_shift`.

    A first reading, with every proton there could be, shows which ones the restraints imply.
    """
    protonated = [
        residue.with_change(",".join(f"+{name}" for name in optional_protons(residue.name)))
        for residue in (
            r._replace(variant=re.sub(r"-H\w*", "", r.variant)) for r in stated.residues
        )
    ]
    topology = build_molecule(protonated).topology
    conventions = conventions_of(stated.statements, protonated, topology, may_shift)
    trial = _matched(replace(stated, residues=protonated), topology, conventions)
    changes = _implied_changes(trial)
    residues = [
        r.with_change(changes.get(ResidueId(r.chain, r.number, r.insertion_code), ""))
        for r in stated.residues
    ]
    topology = build_molecule(residues).topology
    return _matched(replace(stated, residues=residues), topology, conventions)


def _implied_changes(restraints: Restraints) -> dict[ResidueId, str]:
    """An optional proton exists if a restraint needs it, and a cross-link displaces a proton."""
    labels, changes = list(restraints.atoms), {}
    for restraint in restraints.distances:
        pairs = [{labels[atom] for point in pair for atom in point} for pair in restraint.pairs]
        for atom in set.intersection(*pairs):
            if atom.name in optional_protons(atom.residue_name):
                changes[residue_id(atom)] = f"+{atom.name}"
        named = set.union(*pairs)
        for link in cross_links().values():
            if {atom.name for atom in named} == set(link.atoms) and restraint.upper < link.longest:
                changes |= {residue_id(atom): f"-{link.leaving}" for atom in named}
    return changes


def _matched(stated: Stated, topology: Topology, conventions: Conventions) -> Restraints:
    lookups, partners = Lookups(stated.residues, topology, conventions), _partners(topology)
    read: list[tuple[Statement, DistanceRestraint | DihedralRestraint]] = []
    declared: list[DistanceRestraint] = []
    unmatched = []
    for statement in stated.statements:
        source = f"{statement.path}, line {statement.line}"
        try:
            lookup = lookups.of(statement)
            restraint = (
                _distance(statement, lookup, source)
                if len(statement.alternatives[0].selections) == 2
                else _dihedral(statement, lookup, source, partners)
            )
        except NoMatch as reason:
            unmatched.append(f"{source}: {reason}")
            continue
        if statement.is_link and isinstance(restraint, DistanceRestraint):
            declared.append(restraint)
        else:
            read.append((statement, restraint))
    notes = stated.notes + conventions.notes
    whole = _whole_methyls(read, stated, topology, notes)
    found: dict[object, DistanceRestraint | DihedralRestraint] = {}
    non_stereo = set[tuple[str, int]]()
    for statement, restraint in ((s, whole.get(r, r)) for s, r in read):
        # Restraints that differ only in weight and source repeat each other.
        found.setdefault(restraint._replace(weight=1.0, source=""), restraint)
        either = _non_stereo_atoms(statement, lookups.of(statement))
        non_stereo |= {(restraint.source, atom) for atom in either}
    if repeats := len(stated.statements) - len(unmatched) - len(found) - len(declared):
        notes.append(f"not used: {repeats} restraints that repeat others")
    distances = tuple(r for r in found.values() if isinstance(r, DistanceRestraint))
    held = {(((one,), (other,)),) for one, other in _implied_links(distances, topology)}
    distances = (*(link for link in declared if link.pairs not in held), *distances)
    dialects = {(s.path, conventions.dialect(s)): None for s in stated.statements}
    return Restraints(
        residues=tuple(stated.residues),
        atoms=topology.atoms,
        distances=distances,
        dihedrals=tuple(r for r in found.values() if isinstance(r, DihedralRestraint)),
        unmatched=(*map(str, stated.faults), *unmatched),
        notes=tuple(notes),
        # IUPAC's names are only the default, so they are left out for a file that has others too.
        dialects=tuple(
            (path, name)
            for path, name in dialects
            if name != "iupac" or not {(path, "xplor"), (path, "dyana")} & set(dialects)
        ),
        sections=tuple(stated.sections),
        links=_implied_links(distances, topology),
        non_stereo=frozenset(non_stereo),
    )


def _whole_methyls(
    read: list[tuple[Statement, DistanceRestraint | DihedralRestraint]],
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
    methyls, whole = methyl_groups(topology), dict[object, DistanceRestraint]()
    for own in lists.values():
        whole.update(with_whole_methyls(own, methyls).items())
    if whole:
        notes.append(
            f"{next(iter(whole.values())).source}: one proton of a methyl group was taken for all "
            f"three, in {counted(len(whole), 'restraint')}"
        )
    return whole


def _implied_links(
    distances: tuple[DistanceRestraint, ...], topology: Topology
) -> tuple[tuple[int, int], ...]:
    """The pairs that a restraint holds at the length of a cross-link."""
    longest = {tuple(link.atoms): link.longest for link in cross_links().values()}
    names, links = topology.names.tolist(), dict[tuple[int, int], None]()
    for restraint in distances:
        ((one, *_), (other, *_)), *alternatives = restraint.pairs
        if not alternatives and restraint.upper < longest.get((names[one], names[other]), 0):
            links[one, other] = None
    return tuple(links)


def _partners(topology: Topology) -> dict[int, dict[int, int]]:
    """For each atom that has a stereo partner, where all atoms go when its group is swapped."""
    partners: dict[int, dict[int, int]] = {}
    for group in stereo_groups(topology):
        swap = dict(zip(group.ravel().tolist(), group[:, ::-1].ravel().tolist(), strict=True))
        partners |= dict.fromkeys(swap, swap)
    return partners


def _non_stereo_atoms(statement: Statement, lookup: Lookup) -> list[int]:
    selections = (one for alternative in statement.alternatives for one in alternative.selections)
    marked = (one for one in selections if isinstance(one, Named) and one.non_stereo)
    return [atom for one in marked for point in lookup.points(one) for atom in point]


def _distance(statement: Statement, lookup: Lookup, source: str) -> DistanceRestraint:
    """Where alternatives differ in their limits, the widest hold."""
    pairs = set()
    for alternative in statement.alternatives:
        first, second = map(lookup.points, alternative.selections)
        if len(first) * len(second) > MOST_PAIRS:
            raise NoMatch(f"its selections make more than {MOST_PAIRS:,} pairs")
        pairs |= {(min(a, b), max(a, b)) for a, b in product(first, second) if a != b}
    if not pairs:
        raise NoMatch("both ends are the same atom")
    lower = min(alternative.lower for alternative in statement.alternatives)
    upper = max(alternative.upper for alternative in statement.alternatives)
    if lower > upper or upper < 0 or lower > LONGEST:
        raise NoMatch(f"no distance lies from {lower} up to {upper}")
    return DistanceRestraint(tuple(sorted(pairs)), max(lower, 0.0), upper, statement.weight, source)


def _dihedral(
    statement: Statement, lookup: Lookup, source: str, partners: dict[int, dict[int, int]]
) -> DihedralRestraint:
    """A window may pass ±180°, or have its lower limit above the upper for that arc.

    A wildcard gives a window for each atom, and an x or y one for each stereo partner.
    """
    windows, either = [], _non_stereo_atoms(statement, lookup)
    for selections, lower, upper, angle in statement.alternatives:
        if isinstance(selections[0], Named) and angle:
            choices = [lookup.torsion(selections[0], angle)]
        else:
            corners = [[atom for p in lookup.points(one) for atom in p] for one in selections]
            if (count := math.prod(map(len, corners))) > MOST_WINDOWS:
                raise NoMatch(
                    f"a dihedral needs four atoms, but this has {count:,} choices of them"
                )
            choices = [atoms for atoms in product(*corners) if len(set(atoms)) == 4]
        if not choices:
            raise NoMatch("a dihedral needs four different atoms")
        for swap in (partners[atom] for atom in either if atom in partners):
            swapped = (tuple(swap.get(atom, atom) for atom in atoms) for atoms in choices)
            choices = list(dict.fromkeys([*choices, *swapped]))
        start = (lower + 180) % 360 - 180
        width = 360 if upper - lower >= 360 else (upper - lower) % 360
        # Rounding lets equal windows compare equal after the arithmetic above.
        windows += [(atoms, round(start, 6), round(start + width, 6)) for atoms in choices]
    return DihedralRestraint(tuple(dict.fromkeys(windows)), statement.weight, source)
