"""Sequences from FASTA, from CYANA's and XPLOR's .seq files, and from structure files."""

import re
import string
from collections.abc import Iterator
from itertools import dropwhile, islice
from typing import NamedTuple

from molgeom.chemistry.nomenclature import standard_residue_name
from molgeom.core.atoms import residue_id
from molgeom.core.sequence import AMINO_ACIDS, NUCLEOTIDES, Residue
from molgeom.core.statements import Stated
from molgeom.io.structures.files import models_in
from molgeom.io.structures.selection import nth_model, selected
from molgeom.io.text.files import FilePath, blaming, read_text
from molgeom.io.text.format_detection import expecting, star_in
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_RESIDUES

# A .seq file has no chain names. A rise in the numbering of more than this starts a new chain.
_LARGEST_GAP = 10
_SAMPLE_LENGTH = 10_000  # characters, for telling residue names from one-letter codes
# A, C, G and T are amino acids too, so only a sequence this long of nothing else is taken for DNA.
_SHORTEST_DNA = 10
_LONGEST_RESIDUE_NAME = 4

# The names that CYANA, AMBER and CHARMM give to protonation states, as a wwPDB name and a NEF
# variant.
_VARIANTS = {
    "CYSS": ("CYS", "-HG"), "HIST": ("HIS", "-HD1,+HE2"), "HIS+": ("HIS", "+HE2"),
    "ARG+": ("ARG", ""), "LYS+": ("LYS", ""), "ASP-": ("ASP", ""), "GLU-": ("GLU", ""),
    "HID": ("HIS", ""), "HIE": ("HIS", "-HD1,+HE2"), "HIP": ("HIS", "+HE2"),
    "CYX": ("CYS", "-HG"), "CYM": ("CYS", "-HG"), "CYS-": ("CYS", "-HG"),
    "ASH": ("ASP", "+HD2"), "GLH": ("GLU", "+HE2"),
    "HSD": ("HIS", ""), "HSE": ("HIS", "-HD1,+HE2"), "HSP": ("HIS", "+HE2"),
}  # fmt: skip
_NAMES = {*AMINO_ACIDS.values(), *NUCLEOTIDES}
_NUMBER = re.compile(r"-?\d{1,9}")
_FASTA_HEADER = re.compile("^ *>", re.MULTILINE)
_LINKERS = {"PL", "LL", "LL2", "LL5", "LP"}  # CYANA joins chains with these pseudo-residues.


class ResidueType(NamedTuple):
    """The fields of `Residue` that a residue's name in a file can imply."""

    name: str
    variant: str
    cis: bool


def cyana_residue(word: str) -> ResidueType:
    """Interpret a name such as HIS+ or cPRO, whose leading c means a cis peptide bond."""
    cis = word.startswith("c") and word[1:].isupper()
    written = (word[1:] if cis else word).upper()
    name, variant = _VARIANTS.get(written, (standard_residue_name(written), ""))
    return ResidueType(name, variant, cis)


def read_sequence(path: FilePath, first: int | None) -> Stated:
    """Read a sequence, and mark the residues that no peptide bond joins to the one before.

    If `first` is given, each chain is renumbered so that its first residue has that number.
    """
    text = read_text(path)
    with blaming(path):
        if star_in(text) or re.search("^ATOM  ", text, re.MULTILINE):
            residues = list(_from_structure(text))
        else:
            with expecting("a sequence", text):
                found = _from_names(text) if _has_residue_names(text) else _from_letters(text)
                residues = list(islice(found, MOST_RESIDUES + 1))
        _require_length(residues)
    stated, shift = Stated(), 0
    for before, residue in zip([None, *residues], residues, strict=False):
        new_chain = before is None or before.chain != residue.chain
        if new_chain and first is not None:
            shift = first - residue.number
        gap = before is not None and not new_chain and _step(before.number, residue.number) > 1
        if gap or (before and new_chain):
            stated.notes.append(f"{path}: no peptide bond joins {before} and {residue}")
        stated.residues.append(
            residue._replace(number=residue.number + shift, starts=new_chain or gap)
        )
    return stated


def _step(before: int, after: int) -> int:
    """How far the numbering advances. A tag that ends at −1 is followed by 1 as often as by 0."""
    return 1 if (before, after) == (-1, 1) else after - before


def _require_length(residues: list[Residue]) -> None:
    if not residues:
        raise InputError("there are no residues")
    if len(residues) > MOST_RESIDUES:
        raise InputError(f"the sequence is beyond the limit of {MOST_RESIDUES:,} residues")


def _from_structure(text: str) -> Iterator[Residue]:
    atoms = selected(nth_model(models_in(text), 1)).atoms
    for residue, name in dict.fromkeys((residue_id(atom), atom.residue_name) for atom in atoms):
        yield _residue(residue.chain or "A", residue.number, residue.insertion_code, name)


def _residue(chain: str, number: int, insertion_code: str, word: str) -> Residue:
    name, variant, cis = cyana_residue(word)
    return Residue(chain, number, insertion_code, name, variant=variant, cis=cis)


def _has_residue_names(text: str) -> bool:
    """Whether over a third of the words are names such as ALA, rather than one-letter codes."""
    sample = text[:_SAMPLE_LENGTH]
    words = [word for word in _words(sample) if not _NUMBER.fullmatch(word)]
    named = sum(len(word) > 1 and cyana_residue(word).name in _NAMES for word in words)
    return not _FASTA_HEADER.search(sample) and 3 * named > len(words)


def _words(text: str) -> list[str]:
    """Split text without its comments. A hyphen separates Met-Gln, but stays in ASP- and -3."""
    return re.sub(r'[#!].*|[,;"]|(?<=[A-Za-z])-(?=[A-Za-z])', " ", text).split()


def _from_letters(text: str) -> Iterator[Residue]:
    """Read one-letter codes. Each FASTA header starts a chain. Text above the first is a title."""
    chain, count, seen = 0, 0, set[str]()
    start = header.start() if (header := _FASTA_HEADER.search(text)) else 0
    for line, letters in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if letters.lstrip().startswith(">"):
            if count:
                chain, count = chain + 1, 0
            continue
        for letter in re.sub(r"[#!;].*|[\s*\d]", "", letters.upper()):
            if letter not in AMINO_ACIDS:
                raise InputError(f"{letter!r} is not one of the 20 amino acids", line=line)
            count += 1
            seen.add(letter)
            yield Residue(_chain_name(chain), count, "", AMINO_ACIDS[letter])
    if count >= _SHORTEST_DNA and seen <= set("ACGT"):
        raise InputError("this looks like a nucleic acid, and molgeom folds only proteins")


def _from_names(text: str) -> Iterator[Residue]:
    """Read residue names, any of which may have a number. Lines above the first are a title."""
    lines = map(_words, text.split("\n"))
    words = [word for line in dropwhile(_is_title, lines) for word in line]
    # A number follows its name, unless the sequence begins with a number.
    numbers_come_first = bool(words and _NUMBER.fullmatch(words[0]))
    neighbours = ["", *words[:-1]] if numbers_come_first else [*words[1:], ""]
    chain, number, previous_number, after_linker = 0, 0, None, False
    for word, neighbour in zip(words, neighbours, strict=False):
        if _NUMBER.fullmatch(word):
            continue
        number = int(neighbour) if _NUMBER.fullmatch(neighbour) else number + 1
        if word in _LINKERS:
            after_linker = True
            continue
        if previous_number is not None and (
            after_linker or not 0 < _step(previous_number, number) <= _LARGEST_GAP
        ):
            chain += 1
        yield _residue(_chain_name(chain), number, "", word)
        previous_number, after_linker = number, False


def _is_title(words: list[str]) -> bool:
    """Whether a line names no residue. Short words in capitals are taken to name ligands."""
    names = [word for word in words if not _NUMBER.fullmatch(word)]
    if any(cyana_residue(name).name in _NAMES for name in names):
        return False
    return not names or not all(n.isupper() and len(n) <= _LONGEST_RESIDUE_NAME for n in names)


def _chain_name(index: int) -> str:
    """Name the chains A to Z, then A1 to Z1, and so on."""
    times_reused, letter = divmod(index, len(string.ascii_uppercase))
    return string.ascii_uppercase[letter] + str(times_reused or "")
