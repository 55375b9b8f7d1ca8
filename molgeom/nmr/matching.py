"""Statements about named atoms to restraints on the atoms of a sequence."""

from dataclasses import replace
from itertools import product

from molgeom.chemistry.building import build_molecule, optional_protons
from molgeom.chemistry.links import cross_links
from molgeom.chemistry.nomenclature import DIALECTS
from molgeom.core.atoms import ResidueId, residue_id
from molgeom.core.restraints import DihedralRestraint, DistanceRestraint, Point, Restraints
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named, Stated, Statement
from molgeom.nmr.lookup import Lookup, NoMatch
from molgeom.validation.arguments import LONGEST
from molgeom.validation.errors import InputError

MOST_PAIRS = 20_000  # in one restraint; more come only from a mistaken wildcard


def resolved(stated: Stated, dialects: dict[str, str]) -> Restraints:
    """Match the statements to the atoms of their sequence.

    A first reading, with every proton there could be, shows which ones the restraints imply.
    `dialects` has those of some files, by path. The others' are found from their names.
    """
    protonated = [
        residue._replace(variant=",".join(f"+{name}" for name in optional_protons(residue.name)))
        for residue in stated.residues
    ]
    trial = _matched(replace(stated, residues=protonated), dialects)
    changes = _implied_changes(trial)
    residues = [
        _changed(r, changes.get(ResidueId(r.chain, r.number, r.insertion_code), ""))
        for r in stated.residues
    ]
    return _matched(replace(stated, residues=residues), dict(trial.dialects))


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


def _changed(residue: Residue, change: str) -> Residue:
    parts = dict.fromkeys(filter(None, [*residue.variant.split(","), change]))
    return residue._replace(variant=",".join(parts))


def _matched(stated: Stated, dialects: dict[str, str]) -> Restraints:
    topology = build_molecule(stated.residues).topology
    lookups = {name: Lookup(stated.residues, topology, name) for name in DIALECTS}
    dialects = _detected(stated.statements, dialects, lookups)
    found: dict[object, DistanceRestraint | DihedralRestraint] = {}
    unmatched = []
    for statement in stated.statements:
        source = f"{statement.path}, line {statement.line}"
        try:
            kind = _distance if len(statement.alternatives[0].selections) == 2 else _dihedral
            restraint = kind(statement, lookups[dialects[statement.path]], source)
            # Restraints that differ only in weight and source repeat each other.
            found.setdefault(restraint._replace(weight=1.0, source=""), restraint)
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
    for statement in statements:
        path = statement.path
        selections = (selection for one in statement.alternatives for selection in one.selections)
        if path not in known and any(meant(s, "xplor") != meant(s, "iupac") for s in selections):
            known[path] = "xplor"
    return {statement.path: known.get(statement.path, "iupac") for statement in statements}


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
        # Rounding lets equal windows compare equal after the arithmetic above.
        windows.append((atoms, round(start, 6), round(start + width, 6)))
    return DihedralRestraint(tuple(windows), statement.weight, source)
