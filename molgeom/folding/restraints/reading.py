"""Reading restraint files and a sequence as `Restraints`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from statistics import median

from molgeom.chemistry.molecule.units import CLOSEST_ATOMS
from molgeom.chemistry.names.nomenclature import DIALECTS
from molgeom.core.restraints import Restraints
from molgeom.core.sequence import STANDARD_RESIDUES, Placement
from molgeom.core.statements import Alternative, Clause, Named, Stated, Statement
from molgeom.core.structure import Structure, require_structure
from molgeom.folding.restraints.chains import buildable
from molgeom.folding.restraints.entries import sequence_of_parts
from molgeom.folding.restraints.ligands import with_ligands_placed
from molgeom.folding.restraints.matching import resolved
from molgeom.folding.restraints.symmetry import symmetrised
from molgeom.io.nmr.files import read_statements
from molgeom.io.nmr.sequences import read_sequence
from molgeom.io.structures.components import read_components
from molgeom.io.text.files import FilePath
from molgeom.validation.arguments import as_choice, as_switch
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

MOST_LISTED_UNMATCHED = 10  # restraints in one message


def read_restraints(
    paths: FilePath | Iterable[FilePath],
    sequence: FilePath | None = None,
    first_residue: int | None = None,
    skip_unmatched: bool = False,
    *,
    dialect: str | None = None,
    components: FilePath | Iterable[FilePath] = (),
    rdcs: bool = True,
    symmetric: Sequence[str] = (),
    parts: Sequence[Structure] = (),
    long_ends: bool = False,
) -> Restraints:
    """The restraints in NEF, NMR-STAR, XPLOR/CNS, CYANA, TALOS or PALES files.

    Args:
        paths: One file or several, in any mixture of these formats. A file may be several joined,
            as a deposited `.mr` file is.
        sequence: A FASTA, .seq or structure file. NEF and NMR-STAR files bring their own. Of a
            structure, only the residues and the declared links are read.
        first_residue: The number of the first residue in `sequence`. By default an offset between
            the restraints and the sequence is found from the names, and stated in `notes`.
        skip_unmatched: Go on when restraints cannot be read or match no atom, and list them in
            `unmatched`.
        dialect: The atom names of all files: "iupac", "xplor", "cns" or "dyana". By default each
            file's are recognised, and `Restraints.dialects` says as what.
        components: Files of the Chemical Component Dictionary, for residues and ligands that have
            no template in molgeom.
        rdcs: Whether to read the dipolar couplings.
        symmetric: The two chains of a symmetric homodimer, as in ("A", "B"). Each distance and
            dihedral then holds for both. If no distance joins them, each may be to either copy.
        parts: The structures that `fold` will hold. If nothing else gives the sequence, they do,
            with their own numbers, and with the residues that only their SEQRES records have.
        long_ends: Whether that includes missing ends of over ten residues.

    Returns:
        The sequence with all its atoms, and the restraints on them, ready for `fold`.

    >>> from pathlib import Path
    >>> _ = Path("peptide.fasta").write_text(">peptide\\nAVLK\\n")
    >>> _ = Path("noes.upl").write_text("1 ALA HA  4 LYS H  4.5\\n")
    >>> read_restraints("noes.upl", sequence="peptide.fasta")
    <Restraints: 4 residues, 1 distances, 0 dihedrals>
    """
    files = [read_statements(path) for path in as_paths(paths)]
    if dialect is not None:
        dialect = as_choice(dialect, "dialect", DIALECTS)
    for file in files:
        _require_angstroms(file)

    # One file with its own sequence is consistent, and `first_residue` is the user's word.
    is_self_contained = sequence is None and len(files) == 1 and bool(files[0].residues)
    may_shift = first_residue is None and not is_self_contained
    if sequence is not None:
        files.insert(0, read_sequence(sequence, first_residue))
    elif first_residue is not None:
        raise InputError("`first_residue` numbers a sequence file, but none is given")
    elif parts and not any(file.residues for file in files):
        for part in parts:
            require_structure(part)
        files.insert(0, sequence_of_parts(parts, as_switch(long_ends, "long_ends")))

    stated = merged_files(files, dialect, as_switch(rdcs, "rdcs"))
    restraints = restraints_of(stated, may_shift, skip_unmatched, components, symmetric)
    return symmetrised(restraints, symmetric) if symmetric else restraints


def restraints_of(
    stated: Stated,
    may_shift: bool,
    skip_unmatched: bool,
    components: FilePath | Iterable[FilePath],
    symmetric: Sequence[str],
) -> Restraints:
    """The restraints of `merged_files`. Those of a symmetric dimer are not yet mirrored."""
    stated.templates = _with_components(as_paths(components), stated)
    if not as_switch(skip_unmatched, "skip_unmatched") and stated.faults:
        first = stated.faults[0]
        more = counted(len(stated.faults), "such statement")
        raise InputError(f"{first.cause} (`skip_unmatched` skips {more})", first.path, first.line)
    if not isinstance(symmetric, Sequence) or not all(isinstance(c, str) for c in symmetric):
        raise InputError(f"`symmetric` must name two chains, not {symmetric!r}")
    if symmetric:
        stated.statements = _in_first_copy(stated, symmetric)

    restraints = resolved(with_ligands_placed(buildable(stated)), may_shift)
    if restraints.unmatched and not skip_unmatched:
        count = len(restraints.unmatched)
        raise InputError(
            f"{counted(count, 'restraint')} {'matches' if count == 1 else 'match'} no atom "
            "(`skip_unmatched` goes on):\n  "
            + "\n  ".join(restraints.unmatched[:MOST_LISTED_UNMATCHED])
        )
    return restraints


def merged_files(files: list[Stated], dialect: str | None, rdcs: bool) -> Stated:
    """The sequence of the first file that has one, and all else of every file.

    Each link becomes a statement too. `dialect` and `rdcs` are as for `read_restraints`.
    """
    main = next((file for file in files if file.residues), Stated())
    merged = Stated(main.residues, links=main.links, templates=main.templates, seen=main.seen)
    for file in files:
        merged.notes += file.notes
        merged.sections += file.sections
        merged.faults += file.faults
        for atoms, path, line in file.links:
            ends = tuple(
                atom._replace(in_sequence=file is main and bool(atom.chain)) for atom in atoms
            )
            bond = Statement((Alternative(ends, 0, 0),), path, line, dialect="xplor", is_link=True)
            merged.statements.append(bond)
        for statement in _usable(file.statements, rdcs, merged.notes):
            merged.statements.append(statement._replace(dialect=dialect or statement.dialect))
    return merged


def _usable(statements: list[Statement], rdcs: bool, notes: list[str]) -> list[Statement]:
    """The statements of one file that are to be used. Adds notes on the others."""
    usable = []
    too_short = []
    weightless = []
    couplings = []
    for statement in statements:
        if _is_too_short(statement):  # Symmetry pairs have such limits, and would pass for bonds.
            too_short.append(statement)
        elif statement.medium and not rdcs:
            couplings.append(statement)
        elif statement.weight > 0:
            usable.append(statement)
        else:
            weightless.append(statement)

    for unused, reason in (
        (too_short, "shorter than any bond; for symmetry pairs, see `symmetric`"),
        (weightless, "of weight 0"),
        (couplings, "on dipolar couplings"),
    ):
        if unused:
            count = counted(len(unused), "restraint")
            notes.append(f"{unused[0].source}: not used: {count} {reason}")
    return usable


def _is_too_short(statement: Statement) -> bool:
    uppers = [alternative.upper for alternative in statement.alternatives]
    return statement.kind == "distance" and 0 <= max(uppers) < CLOSEST_ATOMS


def _in_first_copy(stated: Stated, chains: Sequence[str]) -> list[Statement]:
    """A residue that has no chain, but a number that both copies have, is that of the first."""
    codes = [{r.code for r in stated.residues if r.chain == chain} for chain in chains]
    shared = set.intersection(*codes)

    def placed(selection: Named | Clause) -> Named | Clause:
        if isinstance(selection, Named) and selection.chain is None and selection.code in shared:
            return selection._replace(chain=chains[0])
        return selection

    return [statement.with_selections(placed) for statement in stated.statements]


def as_paths(paths: FilePath | Iterable[FilePath]) -> list[FilePath]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def _with_components(paths: list[FilePath], stated: Stated) -> dict[str, tuple[Placement, ...]]:
    """The stated templates, and those in files of the dictionary, which take their place.

    The templates of the standard residues are never replaced. The notes change to match.
    """
    templates = dict(stated.templates)
    wanted = {residue.name for residue in stated.residues} - STANDARD_RESIDUES
    for path in paths:
        components = read_components(path, wanted)
        templates |= components
        if not components:
            stated.notes.append(f"{path}: not used, as it has no unusual residue of the sequence")
        stale = [f": {name} was built" for name in components]
        stated.notes = [note for note in stated.notes if not any(text in note for text in stale)]
    return templates


def _require_angstroms(file: Stated) -> None:
    uppers = [s.alternatives[0].upper for s in file.statements if s.kind == "distance"]
    if uppers and 0 < median(uppers) < CLOSEST_ATOMS:
        cause = "the upper limits look like nanometres; multiply them by 10"
        raise InputError(cause, file.statements[0].path)
