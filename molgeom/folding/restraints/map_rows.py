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

ALPHA_STEP = 3.8  # Å between successive Cα, unless their bond is cis. Successive Cβ vary.
ALPHA_SCATTER = 0.5  # Å; a median step so close to that is taken for one of Cα
LONGEST_CIS_STEP = 3.3  # Å between two Cα
LONGEST_STEP = {"CA": 4.6, "CB": 7.8}  # in Å; beyond it, the chain has a gap
FEWEST_TO_TELL_ATOM = 30  # residues; in fewer, all Cβ may by chance touch the next but one


def sequence_for(content: MapContent, sequence: FilePath | None) -> tuple[Stated, MapContent]:
    """The amino acids that the rows stand for, and the map with its pairs counted along them."""
    letters = content.letters
    if sequence is None:
        stated = _named_sequence(letters)
    elif isinstance(sequence, str) and _are_letters(sequence):
        stated = sequence_of_letters(sequence)
    else:
        stated = read_sequence(sequence, None)
    stated = _amino_acids_of(stated)
    size = len(stated.residues)
    if content.size not in (None, size):
        raise InputError(
            f"the map has {content.size:,} rows, but the sequence has {size:,} amino acids"
        )

    # A list that runs past the end of the sequence is taken to begin at its first named residue.
    offset = min(letters) if letters and max(letters) >= size else 0
    last = int(content.pairs.max(initial=0))
    if last - offset >= size:
        raise InputError(f"the map names residue {last + 1:,}, but the sequence has {size:,}")
    for place, letter in letters.items():
        residue = stated.residues[place - offset] if place - offset < size else None
        if residue is None or _contradicts(letter, residue.name):
            raise InputError(
                f"the map has {letter} at {place + 1}, but the sequence has {residue or 'ended'}"
            )
    return stated, replace(content, pairs=content.pairs - offset, size=size)


def _named_sequence(letters: dict[int, str]) -> Stated:
    """The sequence of the residues that a map names, given by their places."""
    if not letters:
        raise InputError("the map names no residues, so it needs a `sequence`")
    # EVcouplings leaves out the positions that its alignment hardly covers.
    places = range(min(letters), max(letters) + 1)
    stated = sequence_of_letters("".join(letters.get(k, "G") for k in places), places[0] + 1)
    gaps = len(places) - len(letters)
    if gaps:
        stated.notes.append(f"{gaps:,} residues that the map does not name were made glycines")
    return stated


def _amino_acids_of(stated: Stated) -> Stated:
    library = templates_with(stated.templates)
    amino_acids = [
        residue
        for residue in stated.residues
        if residue.name in library and {"N", "CA"} <= set(library[residue.name].index)
    ]
    others = len(stated.residues) - len(amino_acids)
    if others:
        stated.notes.append(
            f"not used: {others:,} residues of the sequence that are no amino acids"
        )
    return replace(stated, residues=amino_acids)


def _contradicts(letter: str, name: str) -> bool:
    """Whether a letter and a name are of two different standard amino acids."""
    return letter in AMINO_ACIDS and name in AMINO_ACIDS.values() and AMINO_ACIDS[letter] != name


def _are_letters(text: str) -> bool:
    """Whether a text is a sequence itself, and not the name of a file."""
    if not re.fullmatch("[A-Z]+", text):
        return False
    # The system refuses to look for a file with a very long name.
    return len(text) > 99 or not Path(text).is_file()


def atom_of(content: MapContent, requested: str | None) -> tuple[str, str]:
    """The name of the rows' atom, and a note that gives the reason."""
    separations = np.ptp(content.pairs, axis=1)
    steps = content.values[separations == 1]
    size = content.size or 0
    if requested is not None:
        name = as_choice(str(requested).upper(), "atoms", LONGEST_STEP)
        reason = "as was asked"
    elif content.form == "distance" and len(steps):
        step = float(np.median(steps))
        name = "CA" if abs(step - ALPHA_STEP) < ALPHA_SCATTER else "CB"
        reason = f"as neighbours lie {step:.1f} Å apart"
    elif content.form == "flag" and np.sum(separations == 2) == size - 2 >= FEWEST_TO_TELL_ATOM:
        name = "CA"
        reason = "as each touches the next but one"
    else:
        name = "CB"
        reason = "as is usual"
    which = "Cα atoms" if name == "CA" else "Cβ atoms, and Cα in glycine"
    return name, f"the rows were taken for {which}, {reason}; `atoms` can overrule that"


def with_steps(residues: list[Residue], steps: Floats, atom: str) -> list[Residue]:
    """The residues with the gaps and cis bonds that their distances to the one before show."""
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
    residues = stated.residues
    residue_names = np.array([residue.name for residue in residues])
    labels = Atoms(
        name=np.where(residue_names == "GLY", "CA", atom),
        element="C",
        chain=[residue.chain for residue in residues],
        residue_number=[residue.number for residue in residues],
        insertion_code=[residue.insertion_code for residue in residues],
        residue_name=residue_names,
    )
    bounds = Bounds(content.pairs, content.values, n=len(labels), atoms=labels)
    return bounds, [*stated.notes, f"{path}: {reason}"]


def row_atoms(atoms: Atoms, name: str) -> Ints:
    """The atom of that name in each amino acid, or else its Cα."""
    alpha = np.flatnonzero(atoms.is_alpha_carbon)
    chains = atoms.chain.tolist()
    numbers = atoms.residue_number.tolist()
    keys = list(zip(chains, numbers, atoms.insertion_code.tolist(), strict=True))
    named = {keys[atom]: atom for atom in np.flatnonzero(atoms.name == name).tolist()}
    return np.array([named.get(keys[atom], atom) for atom in alpha.tolist()], dtype=np.int64)
