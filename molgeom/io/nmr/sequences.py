"""Sequences from FASTA, from CYANA's and XPLOR's .seq files, and from structure files."""

import re
import string
from collections.abc import Iterator
from itertools import dropwhile, islice

from molgeom.core.sequence import AMINO_ACIDS, NUCLEOTIDES, Residue
from molgeom.core.statements import Stated
from molgeom.io.structures.files import models_in
from molgeom.io.structures.selection import nth_model, selected
from molgeom.io.text.files import FilePath, blaming, read_text
from molgeom.io.text.format_detection import expecting, star_in
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_RESIDUES

JUMP = 10  # a greater rise in the numbering starts a new chain

_VARIANTS = {
    "CYSS": ("CYS", "-HG"), "HIST": ("HIS", "-HD1,+HE2"), "HIS+": ("HIS", "+HE2"),
    "ARG+": ("ARG", ""), "LYS+": ("LYS", ""), "ASP-": ("ASP", ""), "GLU-": ("GLU", ""),
    "HSD": ("HIS", ""), "HSE": ("HIS", "-HD1,+HE2"), "HSP": ("HIS", "+HE2"),
}  # fmt: skip
_NAMES = {*AMINO_ACIDS.values(), *NUCLEOTIDES}
_NUMBER = re.compile(r"-?\d{1,9}")
_LINKERS = {"PL", "LL", "LL2", "LL5", "LP"}


def cyana_residue(word: str) -> tuple[str, str, bool]:
    """The wwPDB name, the variant, and whether a leading c makes it cis."""
    cis = word[:1] == "c" and word[1:].isupper()
    name = word[cis:].upper()
    return *_VARIANTS.get(name, (name, "")), cis


def read_sequence(path: FilePath, first: int | None) -> Stated:
    """`first` is the number of each chain's first residue, where it is not the file's own."""
    text = read_text(path)
    with blaming(path):
        if star_in(text) or re.search("^ATOM  ", text, re.MULTILINE):
            residues = list(_from_structure(text))
        else:
            with expecting("a sequence", text):
                found = _from_words(text) if _has_residue_names(text) else _from_letters(text)
                residues = list(islice(found, MOST_RESIDUES + 1))
        _require_length(residues)
    stated, shift = Stated(), 0
    for before, residue in zip([None, *residues], residues, strict=False):
        new_chain = before is None or before.chain != residue.chain
        if new_chain and first is not None:
            shift = first - residue.number
        gap = before is not None and not new_chain and residue.number - before.number > 1
        if gap or (before and new_chain):
            stated.notes.append(f"{path}: no peptide bond joins {before} and {residue}")
        stated.residues.append(
            residue._replace(number=residue.number + shift, starts=new_chain or gap)
        )
    return stated


def _require_length(residues: list[Residue]) -> None:
    if not residues:
        raise InputError("there are no residues")
    if len(residues) > MOST_RESIDUES:
        raise InputError(f"the sequence is beyond the limit of {MOST_RESIDUES:,} residues")


def _from_structure(text: str) -> Iterator[Residue]:
    atoms = selected(nth_model(models_in(text), 1)).atoms
    for chain, number, code, name in dict.fromkeys(atom[:4] for atom in atoms):
        yield Residue(chain or "A", number, code, *cyana_residue(name))


def _has_residue_names(text: str) -> bool:
    """As opposed to one letter for each."""
    words = [word for word in _words(text[:10_000]) if not _NUMBER.fullmatch(word)]
    named = sum(len(word) > 1 and cyana_residue(word)[0] in _NAMES for word in words)
    return not re.search("^ *>", text[:10_000], re.MULTILINE) and 3 * named > len(words)


def _words(text: str) -> list[str]:
    """Hyphens part names, as in Met-Gln, but stay in ASP- and -3."""
    return re.sub(r'[#!].*|[,;"]|(?<=[A-Za-z])-(?=[A-Za-z])', " ", text).split()


def _from_letters(text: str) -> Iterator[Residue]:
    chain, count, seen = 0, 0, set[str]()
    start = header.start() if (header := re.search("^ *>", text, re.MULTILINE)) else 0
    for line, letters in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if letters.lstrip().startswith(">"):
            chain, count = chain + bool(count), 0
            continue
        for letter in re.sub(r"[#!;].*|[\s*\d]", "", letters.upper()):
            if letter not in AMINO_ACIDS:
                raise InputError(f"{letter!r} is not one of the 20 amino acids", line=line)
            count += 1
            seen.add(letter)
            yield Residue(_chain_name(chain), count, "", AMINO_ACIDS[letter])
    if count > 9 and seen <= set("ACGT"):
        raise InputError("this looks like a nucleic acid, and molgeom folds only proteins")


def _from_words(text: str) -> Iterator[Residue]:
    """Numbers follow their names, or all precede them. Lines above the first name are a title."""
    lines = map(_words, text.split("\n"))
    words = [word for line in dropwhile(_is_title, lines) for word in line]
    numbers_first = bool(words and _NUMBER.fullmatch(words[0]))
    beside = ["", *words[:-1]] if numbers_first else [*words[1:], ""]
    chain, number, last, linked = 0, 0, None, False
    for word, neighbour in zip(words, beside, strict=False):
        if not _NUMBER.fullmatch(word):
            number = int(neighbour) if _NUMBER.fullmatch(neighbour) else number + 1
            if word in _LINKERS:
                linked = True
                continue
            chain += last is not None and (linked or not 0 < number - last <= JUMP)
            yield Residue(_chain_name(chain), number, "", *cyana_residue(word))
            last, linked = number, False


def _is_title(words: list[str]) -> bool:
    """Prose, unlike a line that only names a ligand."""
    names = [word for word in words if not _NUMBER.fullmatch(word)]
    return all(cyana_residue(name)[0] not in _NAMES for name in names) and not (
        names and all(name.isupper() and len(name) < 5 for name in names)
    )


def _chain_name(index: int) -> str:
    return string.ascii_uppercase[index % 26] + str(index // 26 or "")
