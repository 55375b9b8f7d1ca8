"""Restraint files and a sequence to `Restraints`."""

import os
from collections.abc import Iterable
from dataclasses import replace
from statistics import median

from molgeom.chemistry.links import DISULFIDE_LIMITS
from molgeom.chemistry.nomenclature import DIALECTS
from molgeom.chemistry.units import CLOSEST_ATOMS
from molgeom.core.restraints import Restraints
from molgeom.core.sequence import AMINO_ACIDS, NUCLEOTIDES, Residue
from molgeom.core.statements import Alternative, Named, Stated, Statement
from molgeom.io.nmr.files import read_statements
from molgeom.io.nmr.sequences import read_sequence
from molgeom.io.text.files import FilePath
from molgeom.nmr.matching import resolved
from molgeom.validation.arguments import as_choice, as_switch
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_RESIDUES
from molgeom.validation.text import counted

MOST_LISTED = 10  # names in one message


def read_restraints(
    paths: FilePath | Iterable[FilePath],
    sequence: FilePath | None = None,
    first_residue: int | None = None,
    skip_unmatched: bool = False,
    *,
    dialect: str | None = None,
) -> Restraints:
    """The distance and dihedral restraints in NEF, NMR-STAR, XPLOR/CNS, CYANA or TALOS files.

    Args:
        paths: One file or several, in any mixture of these formats. A file may be several joined,
            as a deposited `.mr` file is.
        sequence: A FASTA, .seq or structure file. NEF and NMR-STAR files bring their own.
        first_residue: The number of the first residue in `sequence`. By default an offset between
            the restraints and the sequence is found from the names, and stated in `notes`.
        skip_unmatched: Go on when restraints cannot be read or match no atom, and list them in
            `unmatched`.
        dialect: The atom names of all files: "iupac", "xplor" or "dyana". By default each file's
            are recognised, and `Restraints.dialects` says as what.

    Returns:
        The sequence with all its atoms, and the restraints on them, ready for `fold`.

    >>> from pathlib import Path
    >>> _ = Path("peptide.fasta").write_text(">peptide\\nAVLK\\n")
    >>> _ = Path("noes.upl").write_text("1 ALA HA  4 LYS H  4.5\\n")
    >>> read_restraints("noes.upl", sequence="peptide.fasta")
    <Restraints: 4 residues, 1 distances, 0 dihedrals>
    """
    files = [
        read_statements(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    dialect = None if dialect is None else as_choice(dialect, "dialect", DIALECTS)
    for file in files:
        _require_angstroms(file)
    brings_sequence = sequence is None
    if sequence is not None:
        files.insert(0, read_sequence(sequence, first_residue))
    elif first_residue is not None:
        raise InputError("`first_residue` numbers a sequence file, but none is given")
    stated = _joined(files, dialect)
    if not as_switch(skip_unmatched, "skip_unmatched") and stated.faults:
        first, more = stated.faults[0], counted(len(stated.faults), "such statement")
        raise InputError(f"{first.cause} (`skip_unmatched` skips {more})", first.path, first.line)
    # One file with its own sequence is consistent, and `first_residue` is the user's word.
    may_shift = first_residue is None and not (brings_sequence and len(files) == 1)
    restraints = resolved(protein_part(stated), may_shift)
    if restraints.unmatched and not skip_unmatched:
        raise InputError(
            f"{len(restraints.unmatched)} restraints match no atom (`skip_unmatched` goes on):\n  "
            + "\n  ".join(restraints.unmatched[:MOST_LISTED])
        )
    return restraints


def _joined(files: list[Stated], dialect: str | None) -> Stated:
    """The first sequence, and all else. A declared disulfide becomes a restraint."""
    joined = Stated(next((file.residues for file in files if file.residues), []))
    for file in files:
        joined.notes += file.notes
        joined.sections += file.sections
        joined.faults += file.faults
        for (one, other), path, line in file.links:
            if one.name == other.name == "SG":
                bond = Alternative((one, other), *DISULFIDE_LIMITS)
                joined.statements.append(Statement((bond,), path, line, is_link=True))
            else:
                joined.notes.append(
                    f"{path}, line {line}: not used: the bond from {one} to {other}"
                )
        joined.statements += [s for s in file.statements if s.weight > 0]
        if off := [s for s in file.statements if not s.weight > 0]:
            count = counted(len(off), "restraint")
            joined.notes.append(f"{off[0].path}, line {off[0].line}: not used: {count} of weight 0")
    joined.statements = [s._replace(dialect=dialect or s.dialect) for s in joined.statements]
    return joined


def protein_part(stated: Stated) -> Stated:
    """The standard amino acids and the statements on them, with a note on what is left out."""
    if not stated.residues:
        raise InputError("these files hold no sequence; give one with `sequence`")
    if len(stated.residues) > MOST_RESIDUES:
        count = len(stated.residues)
        raise InputError(
            f"a sequence of {count:,} residues is beyond the limit of {MOST_RESIDUES:,}"
        )
    if bases := [residue for residue in stated.residues if residue.name in NUCLEOTIDES]:
        raise InputError(
            f"read {len(stated.statements)} restraints, but {bases[0]} is a nucleotide, and "
            "molgeom folds only proteins"
        )
    kept: list[Residue] = []
    others, after_gap = [], True
    for residue in stated.residues:
        if residue.name in AMINO_ACIDS.values():
            kept.append(residue._replace(starts=residue.starts or after_gap))
        else:
            others.append(residue)
        after_gap = residue.name not in AMINO_ACIDS.values()
    if not kept or len({(residue.chain, residue.code) for residue in kept}) < len(kept):
        raise InputError("the sequence needs standard amino acids, each with a number of its own")
    names = {residue.name for residue in others}
    statements = [s for s in stated.statements if not _mentions(s, names)]
    listed = ", ".join(map(str, others[:MOST_LISTED])) + " …" * (len(others) > MOST_LISTED)
    note = (
        f"not used: {listed}, which are not among the 20 amino acids, and "
        f"{len(stated.statements) - len(statements)} restraints on them"
    )
    notes = stated.notes + [note] * bool(others)
    return replace(stated, residues=kept, statements=statements, notes=notes)


def _mentions(statement: Statement, residue_names: set[str]) -> bool:
    selections = (s for alternative in statement.alternatives for s in alternative.selections)
    return any(isinstance(s, Named) and s.residue_name in residue_names for s in selections)


def _require_angstroms(file: Stated) -> None:
    first = [statement.alternatives[0] for statement in file.statements]
    uppers = [one.upper for one in first if len(one.selections) == 2]
    if uppers and 0 < median(uppers) < CLOSEST_ATOMS:
        cause = "the upper limits look like nanometres; multiply them by 10"
        raise InputError(cause, file.statements[0].path)
