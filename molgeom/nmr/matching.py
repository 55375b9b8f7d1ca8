"""Statements about named atoms to restraints on the atoms of a sequence."""

from dataclasses import replace
from itertools import product

from molgeom.chemistry.nomenclature import DIALECTS
from molgeom.chemistry.topology import OPTIONAL, topology_of
from molgeom.core.restraints import DihedralRestraint, DistanceRestraint, Point, Restraints
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named, Stated, Statement
from molgeom.nmr.lookup import Lookup, NoMatch
from molgeom.validation.arguments import LONGEST
from molgeom.validation.errors import InputError

DISULFIDE = 2.6  # Å: two sulfurs within this are bonded
MOST_PAIRS = 20_000  # in one restraint


def resolved(stated: Stated, dialects: dict[str, str]) -> Restraints:
    """A first reading, with every proton there could be, shows which ones the restraints imply.

    `dialects` has those of some files, by path. The others' are found from their names.
    """
    every = [r._replace(variant=f"+{OPTIONAL.get(r.name, '')}") for r in stated.residues]
    trial = _matched(replace(stated, residues=every), dialects)
    labels, changes = list(trial.atoms), dict[tuple[object, ...], str]()
    for restraint in trial.distances:
        pairs = [{labels[atom] for point in pair for atom in point} for pair in restraint.pairs]
        for atom in set.intersection(*pairs):
            if OPTIONAL.get(atom.residue_name) == atom.name:
                changes[atom[:3]] = f"+{atom.name}"
        named = set.union(*pairs)
        if {atom.name for atom in named} == {"SG"} and restraint.upper < DISULFIDE:
            changes |= {atom[:3]: "-HG" for atom in named}
    residues = [_changed(residue, changes.get(residue[:3], "")) for residue in stated.residues]
    return _matched(replace(stated, residues=residues), dict(trial.dialects))


def _changed(residue: Residue, change: str) -> Residue:
    parts = dict.fromkeys(filter(None, [*residue.variant.split(","), change]))
    return residue._replace(variant=",".join(parts))


def _matched(stated: Stated, dialects: dict[str, str]) -> Restraints:
    topology = topology_of(stated.residues)
    lookups = {name: Lookup(stated.residues, topology.atoms, name) for name in DIALECTS}
    dialects = _detected(stated.statements, dialects, lookups)
    found: dict[object, DistanceRestraint | DihedralRestraint] = {}
    unmatched = []
    for statement in stated.statements:
        source = f"{statement.path}, line {statement.line}"
        try:
            kind = _distance if len(statement.alternatives[0].selections) == 2 else _dihedral
            restraint = kind(statement, lookups[dialects[statement.path]], source)
            found.setdefault(restraint[:-2], restraint)
        except NoMatch as reason:
            unmatched.append(f"{source}: {reason}")
    notes = list(stated.notes)
    notes += [f"{path}: read with {DIALECTS[d]}" for path, d in dialects.items() if d != "iupac"]
    if repeats := len(stated.statements) - len(unmatched) - len(found):
        notes.append(f"not used: {repeats} restraints that repeat others")
    return Restraints(
        residues=tuple(stated.residues),
        atoms=topology.atoms,
        distances=tuple(r for r in found.values() if isinstance(r, DistanceRestraint)),
        dihedrals=tuple(r for r in found.values() if isinstance(r, DihedralRestraint)),
        unmatched=tuple(unmatched),
        notes=tuple(notes),
        dialects=tuple(dialects.items()),
    )


def _detected(
    statements: list[Statement], known: dict[str, str], lookups: dict[str, Lookup]
) -> dict[str, str]:
    """A file is XPLOR's as soon as one selection needs its names."""

    def meant(selection: Named | Clause, dialect: str) -> list[Point]:
        try:
            return lookups[dialect].points(selection)
        except NoMatch:
            return []

    known = dict(known)
    for alternatives, path, *_ in statements:
        selections = (selection for one in alternatives for selection in one.selections)
        if path not in known and any(meant(s, "xplor") != meant(s, "iupac") for s in selections):
            known[path] = "xplor"
    return {path: known.get(path, "iupac") for _, path, *_ in statements}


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
        raise InputError(
            f"no distance lies from {lower} up to {upper}", statement.path, statement.line
        )
    return DistanceRestraint(tuple(sorted(pairs)), max(lower, 0.0), upper, statement.weight, source)


def _dihedral(statement: Statement, lookup: Lookup, source: str) -> DihedralRestraint:
    """A window may pass ±180°, or have its lower limit above the upper for that arc."""
    windows = []
    for selections, lower, upper, angle in statement.alternatives:
        if isinstance(selections[0], Named) and angle:
            atoms = lookup.torsion(selections[0], angle)
        else:
            atoms = tuple(
                atom for one in selections for point in lookup.points(one) for atom in point
            )
        if len(atoms) != 4 or len(set(atoms)) != 4:
            raise NoMatch(f"a dihedral needs four different atoms, but this names {len(atoms)}")
        start = (lower + 180) % 360 - 180
        width = 360 if upper - lower >= 360 else (upper - lower) % 360
        windows.append((atoms, round(start, 6), round(start + width, 6)))
    return DihedralRestraint(tuple(windows), statement.weight, source)
