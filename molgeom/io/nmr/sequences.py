"""Sequences from FASTA, from CYANA's and XPLOR's .seq files, and from structure files."""

import re
import string

from molgeom.core.errors import InputError
from molgeom.core.sequence import AMINO_ACIDS, Residue
from molgeom.core.statements import Stated
from molgeom.io.files import FilePath, blaming, read_text
from molgeom.io.mmcif import is_mmcif
from molgeom.io.structures import read_structure

JUMP = 10  # a greater rise in the numbering starts a new chain

_VARIANTS = {
    "CYSS": ("CYS", "-HG"), "HIST": ("HIS", "-HD1,+HE2"), "HIS+": ("HIS", "+HE2"),
    "ARG+": ("ARG", ""), "LYS+": ("LYS", ""), "ASP-": ("ASP", ""), "GLU-": ("GLU", ""),
    "HSD": ("HIS", ""), "HSE": ("HIS", "-HD1,+HE2"), "HSP": ("HIS", "+HE2"),
}  # fmt: skip
_LINKERS = {"PL", "LL", "LL2", "LL5", "LP"}


def cyana_residue(word: str) -> tuple[str, str, bool]:
    """The wwPDB name, the variant, and whether a leading c makes it cis."""
    cis = word[0] == "c" and word[1:].isupper()
    name = word[cis:].upper()
    return *_VARIANTS.get(name, (name, "")), cis


def read_sequence(path: FilePath, first: int | None) -> Stated:
    """`first` is the number of each chain's first residue, where it is not the file's own."""
    text = read_text(path)
    with blaming(path):
        if is_mmcif(text) or re.search("^ATOM  ", text, re.MULTILINE):
            places = dict.fromkeys(atom[:4] for atom in read_structure(path).atoms)
            residues = [
                Residue(chain or "A", number, code, *cyana_residue(name))
                for chain, number, code, name in places
            ]
        else:
            residues = _from_fasta(text) if text.lstrip().startswith(">") else _from_words(text)
        if not residues:
            raise InputError("there are no residues")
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


def _from_fasta(text: str) -> list[Residue]:
    residues: list[Residue] = []
    chain, count = -1, 0
    for line, letters in enumerate(text.split("\n"), 1):
        if letters.lstrip().startswith(">"):
            chain, count = chain + 1, 0
            continue
        for letter in re.sub(r"[\s*\d]", "", letters.upper()):
            if letter not in AMINO_ACIDS:
                raise InputError(f"{letter!r} is not one of the 20 amino acids", line=line)
            count += 1
            residues.append(Residue(_chain_name(chain), count, "", AMINO_ACIDS[letter]))
    if len(residues) > 9 and {r.name for r in residues} <= {AMINO_ACIDS[base] for base in "ACGT"}:
        raise InputError("this looks like a nucleic acid, and molgeom folds only proteins")
    return residues


def _from_words(text: str) -> list[Residue]:
    words = re.sub("[#!].*", "", text).split()
    if words and all(len(word) > 4 and word.isalpha() for word in words[:-1] or words):
        return _from_fasta(">\n" + text)
    residues: list[Residue] = []
    chain, number, linked = 0, 0, False
    for word, following in zip(words, [*words[1:], ""], strict=True):
        if not re.fullmatch(r"-?\d+", word):
            number = int(following) if re.fullmatch(r"-?\d{1,9}", following) else number + 1
            if word in _LINKERS:
                linked = True
                continue
            chain += bool(residues) and (linked or not 0 < number - residues[-1].number <= JUMP)
            residues.append(Residue(_chain_name(chain), number, "", *cyana_residue(word)))
            linked = False
    return residues


def _chain_name(index: int) -> str:
    return string.ascii_uppercase[index % 26] + str(index // 26 or "")
