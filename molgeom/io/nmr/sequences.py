"""Sequences from FASTA, from CYANA's and XPLOR's .seq files, and from structure files."""

import re
import string
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile, islice, pairwise
from typing import NamedTuple

from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.molecule.bonding import TERMINAL_OXYGENS
from molgeom.chemistry.names.naming import ZINC_CYSTEINE, is_monomer
from molgeom.chemistry.names.nomenclature import name_by_atoms, standard_residue_name
from molgeom.core.sequence import AMINO_ACIDS, NUCLEOTIDES, STANDARD_RESIDUES, Residue
from molgeom.core.statements import Named, Stated, StatedLink
from molgeom.io.structures.composition import composition
from molgeom.io.text.files import FilePath, blaming, read_text
from molgeom.io.text.format_detection import expecting, star_in
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_RESIDUES
from molgeom.validation.text import listed

# A .seq file has no chain names. A rise in the numbering of more than this starts a new chain.
_LARGEST_STEP_IN_CHAIN = 10
_SAMPLE_LENGTH = 10_000  # characters, for telling residue names from one-letter codes
# A, C, G and T are amino acids too, so a chain of nothing else is taken for DNA only if it is
# this long, or if its header says DNA.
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
_D_NAMES = "DAL DAR DSG DAS DCY DGN DGL DHI DIL DLE DLY MED DPN DPR DSN DTH DTR DTY DVA"
_D_RESIDUES = dict(zip("arndcqehilkmfpstwyv", _D_NAMES.split(), strict=True))
_MOST_D_IN_A_ROW = 3
_NUMBER = re.compile(r"-?\d{1,9}")
_FASTA_HEADER = re.compile("^ *>", re.MULTILINE)
# CYANA joins chains with these pseudo-residues, and hangs an alignment tensor on ORI.
_LINKERS = {"PL", "NL", "LL", "LL2", "LL5", "LP", "LN", "PLM", "LLM", "LLM2", "LLM5", "LLMD", "ORI"}
_CYANA_LINK = re.compile(
    r"^[ \t]*+link" + r"[ \t]++(\S++)[ \t]++(-?\d++)" * 2, re.MULTILINE | re.IGNORECASE
)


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
    """Read a sequence with its links, and mark the residues that do not follow the one before.

    If `first` is given, each chain is renumbered so that its first residue has that number.
    """
    text = read_text(path)
    with blaming(path):
        if star_in(text) or re.search("^ATOM  ", text, re.MULTILINE):
            stated = composition(text, str(path))
        else:
            with expecting("a sequence", text):
                stated = _from_names_or_letters(text, str(path))
        _require_length(stated.residues)
        stated.links += _cyana_links(text, stated.residues, str(path))
    _add_zinc(stated, str(path))
    stated.residues = list(_interpreted(stated))
    _mark_starts(stated, str(path))
    return stated if first is None else _renumbered(stated, first)


def _from_names_or_letters(text: str, path: str) -> Stated:
    most = MOST_RESIDUES + 1  # One residue too many is enough to get the sequence refused.
    if _has_residue_names(text):
        return Stated(list(islice(_from_names(_CYANA_LINK.sub("", text)), most)))
    stated = Stated(list(islice(_from_letters(text), most)))
    d_residues = [residue for residue in stated.residues if residue.name in _D_RESIDUES.values()]
    if d_residues:
        stated.notes.append(f"{path}: small letters were read as D residues: {listed(d_residues)}")
    return stated


def sequence_of_letters(letters: str, first: int = 1) -> Stated:
    """One chain of amino acids, from its one-letter codes."""
    unknown = sorted(set(letters) - set(AMINO_ACIDS))
    if unknown:
        raise InputError(f"{unknown[0]!r} is not one of the 20 amino acids")
    names = (AMINO_ACIDS[letter] for letter in letters)
    residues = [Residue("A", first + k, "", name, starts=k == 0) for k, name in enumerate(names)]
    _require_length(residues)
    return Stated(residues)


def _cyana_links(text: str, residues: list[Residue], path: str) -> Iterator[StatedLink]:
    """The lines of a .seq file such as `link SG 3 SG 20`."""
    chains = {residue.code: residue.chain for residue in residues}
    for link in _CYANA_LINK.finditer(text):
        line = text.count("\n", 0, link.start()) + 1
        ends = []
        for name, code in (link.group(1, 2), link.group(3, 4)):
            if code not in chains:
                raise InputError(f"the link names residue {code}, which is not there", line=line)
            ends.append(Named(chains[code], code, None, name.upper()))
        yield StatedLink((ends[0], ends[1]), path, line)


def _add_zinc(stated: Stated, path: str) -> None:
    """Each zinc that hangs on a cysteine becomes a residue of its own."""
    number = max(residue.number for residue in stated.residues)
    for host in [residue for residue in stated.residues if residue.name == ZINC_CYSTEINE]:
        number += 1
        zinc = Residue(host.chain, number, "", "ZN")
        stated.residues.append(zinc)
        ends = Named(host.chain, host.code, None, "SG"), Named(zinc.chain, zinc.code, None, "ZN")
        stated.links.append(StatedLink(ends, path, 1))


def _interpreted(stated: Stated) -> Iterator[Residue]:
    """Give the residues their wwPDB names. Older files name a base alike in DNA and in RNA."""
    with_uracil = {r.chain for r in stated.residues if standard_residue_name(r.name) == "U"}
    for residue in stated.residues:
        name, variant, cis = cyana_residue(residue.name)
        seen = stated.seen.get((residue.chain, residue.code))
        if seen:
            name = name_by_atoms(name, seen)
        elif residue.name in ("ADE", "CYT", "GUA") and residue.chain not in with_uracil:
            name = f"D{name}"
        yield residue._replace(name=name, variant=variant, cis=cis or residue.cis)


def _mark_starts(stated: Stated, path: str) -> None:
    residues = stated.residues
    residues[0] = residues[0]._replace(starts=True)
    for place, (before, residue) in enumerate(pairwise(residues), 1):
        # Isoaspartate keeps its OXT within a chain, as its side chain makes the link.
        atoms = stated.seen.get((before.chain, before.code), set())
        is_terminal = before.name in STANDARD_RESIDUES and atoms & TERMINAL_OXYGENS
        skips = _step(before.number, residue.number) > 1
        is_bonded = (residue.chain, residue.code) in stated.bonded
        has_gap = before.chain != residue.chain or (skips and not is_bonded)
        if residue.starts or is_terminal or has_gap:
            residues[place] = residue._replace(starts=True)
            if is_monomer(before.name) and is_monomer(residue.name):
                bond = "peptide bond" if residue.name not in NUCLEOTIDES else "bond"
                stated.notes.append(f"{path}: no {bond} joins {before} and {residue}")


def _renumbered(stated: Stated, first: int) -> Stated:
    # In reverse, so that the first residue of each chain is the one that counts.
    offsets = {residue.chain: first - residue.number for residue in reversed(stated.residues)}
    residues = [old._replace(number=old.number + offsets[old.chain]) for old in stated.residues]
    by_old_code = {
        (old.chain, old.code): new for old, new in zip(stated.residues, residues, strict=True)
    }

    def moved(atom: Named) -> Named:
        residue = by_old_code.get((atom.chain or "", atom.code))
        return atom._replace(code=residue.code) if residue else atom

    links = []
    for link in stated.links:
        one, other = link.atoms
        links.append(link._replace(atoms=(moved(one), moved(other))))
    seen = {}
    for key, names in stated.seen.items():
        residue = by_old_code[key]
        seen[residue.chain, residue.code] = names
    return replace(stated, residues=residues, links=links, seen=seen)


def _step(before: int, after: int) -> int:
    """How far the numbering advances. A tag that ends at −1 is followed by 1 as often as by 0."""
    return 1 if (before, after) == (-1, 1) else after - before


def _require_length(residues: list[Residue]) -> None:
    if not residues:
        raise InputError("there are no residues")
    if len(residues) > MOST_RESIDUES:
        raise InputError(f"the sequence is beyond the limit of {MOST_RESIDUES:,} residues")


def _has_residue_names(text: str) -> bool:
    """Whether over a third of the words are names such as ALA, rather than one-letter codes."""
    sample = text[:_SAMPLE_LENGTH]
    words = [word for word in _words(sample) if not _NUMBER.fullmatch(word)]
    named = sum(len(word) > 1 and _is_known(word) for word in words)
    return not _FASTA_HEADER.search(sample) and 3 * named > len(words)


def _is_known(word: str) -> bool:
    """Whether a word names a residue of a polymer. Words such as "MAN" or "I" might be prose."""
    name = cyana_residue(word).name
    is_modified = (
        word.isupper() and len(word) > 2 and name in templates() and templates()[name].in_polymer
    )
    return name in STANDARD_RESIDUES or is_modified


def _words(text: str) -> list[str]:
    """Split text without its comments. A hyphen separates Met-Gln, but stays in ASP- and -3."""
    return re.sub(r'[#!].*|[,;"]|(?<=[A-Za-z])-(?=[A-Za-z])', " ", text).split()


def _from_letters(text: str) -> Iterator[Residue]:
    """Read one-letter codes. Each FASTA header starts a chain. Text above the first is a title."""
    chains: list[tuple[str, list[str]]] = [("", [])]
    header = _FASTA_HEADER.search(text)
    start = header.start() if header else 0
    for line, content in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if content.lstrip().startswith(">"):
            chains.append((content, []))
            continue
        written = re.sub(r"[#!;].*|[\s*\d]", "", content)
        letters = written.upper()
        unknown = set(letters) - set(AMINO_ACIDS)
        if unknown and not set(letters) <= set("ACGU"):
            letter = min(unknown, key=letters.index)
            raise InputError(f"{letter!r} is not one of the 20 amino acids", line=line)
        _, chain_lines = chains[-1]
        # The case is kept for D residues, unless a letter such as ß became two capitals.
        chain_lines.append(written if len(written) == len(letters) else letters)

    joined = ((title, "".join(lines)) for title, lines in chains if any(lines))
    for chain, (title, letters) in enumerate(joined):
        names = _alphabet(title, letters.upper())
        if names is AMINO_ACIDS and _marks_d_residues(letters):
            names = names | _D_RESIDUES | {"g": "GLY"}
        else:
            letters = letters.upper()
        for number, letter in enumerate(letters, 1):
            yield Residue(_chain_name(chain), number, "", names[letter])


def _marks_d_residues(letters: str) -> bool:
    """Whether small letters mean D residues, which are few. Databases write whole stretches so."""
    stretches = re.findall("[a-z]+", letters)
    return max(map(len, stretches), default=0) <= _MOST_D_IN_A_ROW and not letters.islower()


def _alphabet(title: str, letters: str) -> dict[str, str]:
    """The residue for each letter of one chain."""
    used = set(letters)
    acid_in_title = re.search(r"\b[DR]NA\b", title)
    if used <= set("ACGU") and ("U" in used or (acid_in_title and acid_in_title[0] == "RNA")):
        return {letter: letter for letter in used}
    if used <= set("ACGT") and (acid_in_title or len(letters) >= _SHORTEST_DNA):
        return {letter: f"D{letter}" for letter in used}
    if "U" in used:
        raise InputError("'U' is not one of the 20 amino acids")
    return AMINO_ACIDS


def _from_names(text: str) -> Iterator[Residue]:
    """Read residue names, any of which may have a number. Lines above the first are a title."""
    lines = map(_words, text.split("\n"))
    words = [word for line in dropwhile(_is_title, lines) for word in line]
    # A number follows its name, unless the sequence begins with a number.
    numbers_come_first = bool(words and _NUMBER.fullmatch(words[0]))
    neighbours = ["", *words[:-1]] if numbers_come_first else [*words[1:], ""]
    chain = 0
    number = 0
    previous_number = None
    after_linker = False
    for word, neighbour in zip(words, neighbours, strict=False):
        if _NUMBER.fullmatch(word):
            continue
        number = int(neighbour) if _NUMBER.fullmatch(neighbour) else number + 1
        if word in _LINKERS:
            after_linker = True
            continue
        if previous_number is not None:
            runs_on = 0 < _step(previous_number, number) <= _LARGEST_STEP_IN_CHAIN
            if after_linker or not runs_on:
                chain += 1
        yield Residue(_chain_name(chain), number, "", word)
        previous_number = number
        after_linker = False


def _is_title(words: list[str]) -> bool:
    """Whether a line names no residue. Short words in capitals are taken to name ligands."""
    names = [word for word in words if not _NUMBER.fullmatch(word)]
    if any(map(_is_known, names)):
        return False
    are_ligands = all(name.isupper() and len(name) <= _LONGEST_RESIDUE_NAME for name in names)
    return not names or not are_ligands


def _chain_name(index: int) -> str:
    """Name the chains A to Z, then A1 to Z1, and so on."""
    times_reused, letter = divmod(index, len(string.ascii_uppercase))
    return string.ascii_uppercase[letter] + str(times_reused or "")
