"""Restraint files and a sequence to `Restraints`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from itertools import product

from molgeom.chemistry.topology import OPTIONAL, topology_of
from molgeom.core.errors import InputError
from molgeom.core.restraints import DihedralRestraint, DistanceRestraint, Restraints
from molgeom.core.sequence import AMINO_ACIDS, NUCLEOTIDES, Residue
from molgeom.core.statements import Named, Stated, Statement
from molgeom.io.files import FilePath
from molgeom.io.nmr.files import read_statements
from molgeom.io.nmr.sequences import read_sequence
from molgeom.nmr.lookup import Lookup, NoMatch

DISULFIDE = 2.6  # Å: two sulfurs within this are bonded
MOST_PAIRS = 20_000  # in one restraint
MOST_LISTED = 10


def read_restraints(
    paths: FilePath | Iterable[FilePath],
    sequence: FilePath | None = None,
    first_residue: int | None = None,
    skip_unmatched: bool = False,
) -> Restraints:
    """The distance and dihedral restraints in NEF, NMR-STAR, XPLOR/CNS or CYANA/DYANA files.

    Args:
        sequence: A FASTA, .seq or structure file. NEF and NMR-STAR files bring their own.
        first_residue: The number of the first residue in `sequence`.
        skip_unmatched: Go on when restraints match no atom, and list them in `unmatched`.
    """
    files = [
        read_statements(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if sequence is not None:
        files.insert(0, read_sequence(sequence, first_residue))
    elif first_residue is not None:
        raise InputError("first_residue numbers a sequence file, but none is given")
    stated = Stated(
        next((file.residues for file in files if file.residues), []),
        [statement for file in files for statement in file.statements if statement.weight > 0],
        [note for file in files for note in file.notes],
    )
    restraints = resolved(protein_part(stated))
    if restraints.unmatched and not skip_unmatched:
        raise InputError(
            f"{len(restraints.unmatched)} restraints match no atom (--skip-unmatched goes on):\n  "
            + "\n  ".join(restraints.unmatched[:MOST_LISTED])
        )
    return restraints


def protein_part(stated: Stated) -> Stated:
    if not stated.residues:
        raise InputError("these files hold no sequence; give one with --sequence")
    if bases := [residue for residue in stated.residues if residue.name in NUCLEOTIDES]:
        raise InputError(
            f"read {len(stated.statements)} restraints, but {bases[0]} is a nucleotide, and "
            "molgeom folds only proteins"
        )
    kept: list[Residue] = []
    others, broken = [], True
    for residue in stated.residues:
        if residue.name in AMINO_ACIDS.values():
            kept.append(residue._replace(starts=residue.starts or broken))
        else:
            others.append(residue)
        broken = residue.name not in AMINO_ACIDS.values()
    if not kept or len({residue[:3] for residue in kept}) < len(kept):
        raise InputError("the sequence needs standard amino acids, each with a number of its own")
    names = {residue.name for residue in others}
    statements = [s for s in stated.statements if not _mentions(s, names)]
    note = (
        f"not used: {', '.join(map(str, others))}, which are not among the 20 amino acids, and "
        f"{len(stated.statements) - len(statements)} restraints on them"
    )
    return Stated(kept, statements, stated.notes + [note] * bool(others))


def _mentions(statement: Statement, residue_names: set[str]) -> bool:
    selections = (s for alternative in statement.alternatives for s in alternative.selections)
    return any(isinstance(s, Named) and s.residue_name in residue_names for s in selections)


def resolved(stated: Stated) -> Restraints:
    """A first reading, with every proton there could be, shows which ones the restraints imply."""
    every = [r._replace(variant=f"+{OPTIONAL.get(r.name, '')}") for r in stated.residues]
    trial = _matched(replace(stated, residues=every))
    labels, changes = list(trial.atoms), dict[tuple[object, ...], str]()
    for restraint in trial.distances:
        ends = [{labels[atom] for pair in restraint.pairs for atom in pair[k]} for k in (0, 1)]
        for atom in set.intersection(
            *({labels[a] for point in pair for a in point} for pair in restraint.pairs)
        ):
            if OPTIONAL.get(atom.residue_name) == atom.name:
                changes[atom[:3]] = f"+{atom.name}"
        if {atom.name for atom in ends[0] | ends[1]} == {"SG"} and restraint.upper < DISULFIDE:
            changes |= {atom[:3]: "-HG" for atom in ends[0] | ends[1]}
    residues = [
        r._replace(
            variant=",".join(
                dict.fromkeys(filter(None, [*r.variant.split(","), changes.get(r[:3], "")]))
            )
        )
        for r in stated.residues
    ]
    return _matched(replace(stated, residues=residues))


def _matched(stated: Stated) -> Restraints:
    topology = topology_of(stated.residues)
    lookup = Lookup(stated.residues, topology.atoms, topology.residue.tolist())
    found: dict[object, DistanceRestraint | DihedralRestraint] = {}
    unmatched = []
    for statement in stated.statements:
        source = f"{statement.path}, line {statement.line}"
        try:
            distance = len(statement.alternatives[0].selections) == 2
            restraint = (_distance if distance else _dihedral)(statement, lookup, source)
            found.setdefault(restraint[:-2], restraint)
        except NoMatch as reason:
            unmatched.append(f"{source}: {reason}")
    repeats = len(stated.statements) - len(unmatched) - len(found)
    return Restraints(
        residues=tuple(stated.residues),
        atoms=topology.atoms,
        distances=tuple(r for r in found.values() if isinstance(r, DistanceRestraint)),
        dihedrals=tuple(r for r in found.values() if isinstance(r, DihedralRestraint)),
        unmatched=tuple(unmatched),
        notes=(
            *stated.notes,
            *[f"not used: {repeats} restraints that repeat others"] * bool(repeats),
        ),
    )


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
    if lower > upper or upper < 0:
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
        start, width = (
            (lower + 180) % 360 - 180,
            360 if upper - lower >= 360 else (upper - lower) % 360,
        )
        windows.append((atoms, round(start, 6), round(start + width, 6)))
    return DihedralRestraint(tuple(windows), statement.weight, source)
