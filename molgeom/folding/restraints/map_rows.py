"""Which residues and atoms the rows of a map stand for."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.templates import templates_with
from molgeom.core.atoms import Atoms
from molgeom.core.bounds import Bounds
from molgeom.core.sequence import AMINO_ACIDS, Residue
from molgeom.core.statements import Stated
from molgeom.io.maps.content import MapContent
from molgeom.io.maps.files import read_content
from molgeom.io.nmr.sequences import read_sequence, sequence_of_letters
from molgeom.io.text.files import FilePath
from molgeom.validation.arguments import as_choice
from molgeom.validation.errors import InputError

# Successive Cα are always this far apart, in Å, unless their bond is cis. Successive Cβ vary.
ALPHA_STEP = 3.8
ALPHA_SCATTER = 0.5
LONGEST_CIS_STEP = 3.3
LONGEST_STEP = {"CA": 4.6, "CB": 7.8}  # in Å; beyond it, the chain has a gap
FEWEST_TO_TELL = 30  # residues; in fewer, all Cβ may by chance touch the next but one


def sequence_for(content: MapContent, sequence: FilePath | None) -> tuple[Stated, MapContent]:
    """The amino acids that the rows stand for, and the map with its pairs counted along them."""
    letters = content.letters
    first = min(content.letters, default=0)
    if sequence is None:
        if not letters:
            raise InputError("the map names no residues, so it needs a `sequence`")
        # EVcouplings leaves out the positions that its alignment hardly covers.
        places = range(first, max(letters) + 1)
        stated = sequence_of_letters("".join(letters.get(k, "G") for k in places), first + 1)
        gaps = len(places) - len(letters)
        if gaps:
            stated.notes.append(f"{gaps:,} residues that the map does not name were made glycines")
    elif isinstance(sequence, str) and _are_letters(sequence):
        stated = sequence_of_letters(sequence)
    else:
        stated = read_sequence(sequence, None)
    library = templates_with(stated.templates)
    rows = [
        r
        for r in stated.residues
        if r.name in library and {"N", "CA"} <= set(library[r.name].index)
    ]
    others = len(stated.residues) - len(rows)
    if others:
        stated.notes.append(
            f"not used: {others:,} residues of the sequence that are no amino acids"
        )
    stated = replace(stated, residues=rows)

    if content.size not in (None, len(rows)):
        raise InputError(
            f"the map has {content.size:,} rows, but the sequence has {len(rows):,} amino acids"
        )
    offset = first if letters and max(letters) >= len(rows) else 0
    last = int(content.pairs.max(initial=0))
    if last - offset >= len(rows):
        raise InputError(f"the map names residue {last + 1:,}, but the sequence has {len(rows):,}")
    for place, letter in letters.items():
        residue = rows[place - offset] if place - offset < len(rows) else None
        if not residue or residue.name in set(AMINO_ACIDS.values()) - {
            AMINO_ACIDS.get(letter, residue.name)
        }:
            ours = residue or "ended"
            raise InputError(f"the map has {letter} at {place + 1}, but the sequence has {ours}")
    return stated, replace(content, pairs=content.pairs - offset, size=len(rows))


def _are_letters(text: str) -> bool:
    """The system refuses to look for a file with a very long name."""
    return bool(re.fullmatch("[A-Z]+", text)) and (len(text) > 99 or not Path(text).is_file())


def atom_of(content: MapContent, stated: str | None) -> tuple[str, str]:
    """The name of the rows' atom, and a note that gives the reason."""
    separations = np.ptp(content.pairs, axis=1)
    steps = content.values[separations == 1]
    size = content.size or 0
    if stated is not None:
        name = as_choice(str(stated).upper(), "atoms", LONGEST_STEP)
        reason = "as was asked"
    elif content.form == "distance" and len(steps):
        step = float(np.median(steps))
        name = "CA" if abs(step - ALPHA_STEP) < ALPHA_SCATTER else "CB"
        reason = f"as neighbours lie {step:.1f} Å apart"
    elif content.form == "flag" and np.sum(separations == 2) == size - 2 >= FEWEST_TO_TELL:
        name = "CA"
        reason = "as each touches the next but one"
    else:
        name = "CB"
        reason = "as is usual"
    which = "Cα atoms" if name == "CA" else "Cβ atoms, and Cα in glycine"
    return name, f"the rows were taken for {which}, {reason}; `atoms` can overrule that"


def with_steps(residues: list[Residue], steps: Floats, atom: str) -> list[Residue]:
    """With the gaps and the cis bonds that true distances to the residue before show."""
    return [
        residue._replace(
            starts=residue.starts or step > LONGEST_STEP[atom],
            cis=residue.cis or (atom == "CA" and step < LONGEST_CIS_STEP),
        )
        for residue, step in zip(residues, steps.tolist(), strict=True)
    ]


def read_trace_bounds(
    path: FilePath, sequence: FilePath, atoms: str | None
) -> tuple[Bounds, list[str]]:
    """A matrix of distances as bounds on one named atom of each residue, with notes."""
    content = read_content(path)
    if content.form != "distance" or not content.is_clean:
        raise InputError(
            "this is no symmetric matrix of distances with 0 on its diagonal; contacts and "
            "predictions go to 'molgeom fold'"
        )
    stated, content = sequence_for(content, sequence)
    atom, reason = atom_of(content, atoms)
    chain, number, code, name, *_ = zip(*stated.residues, strict=True)
    labels = Atoms(
        name=["CA" if kind == "GLY" else atom for kind in name],
        element="C",
        chain=chain,
        residue_number=number,
        insertion_code=code,
        residue_name=name,
    )
    bounds = Bounds(content.pairs, content.values, n=len(labels), atoms=labels)
    return bounds, [*stated.notes, f"{path}: {reason}"]


def row_atoms(atoms: Atoms, name: str) -> Ints:
    """The atom of that name in each amino acid, or else its Cα."""
    alpha = np.flatnonzero(atoms.is_alpha_carbon)
    labels = atoms.chain, atoms.residue_number, atoms.insertion_code
    keys = list(zip(*(column.tolist() for column in labels), strict=True))
    named = {keys[atom]: atom for atom in np.flatnonzero(atoms.name == name).tolist()}
    return np.array([named.get(keys[atom], atom) for atom in alpha.tolist()], dtype=np.int64)
