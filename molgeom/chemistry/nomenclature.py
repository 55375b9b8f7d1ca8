"""The names of atoms: older spellings, stereo partners, pseudo-atoms and wildcards."""

import re
from collections.abc import Collection
from functools import cache

from molgeom.chemistry.tables import read_table
from molgeom.chemistry.templates import templates
from molgeom.core.sequence import AMINO_ACIDS

DIALECTS = {
    "iupac": "IUPAC's atom names",
    "xplor": "XPLOR's atom names: HN is H, and a methylene's 1 is 3",
    "dyana": "DYANA's atom names: HN is H, and glycine's HA1 and HA2 are HA2 and HA3",
}
DYANA_GLYCINE = {"HA2": "HA1", "HA3": "HA2"}
LONGEST_NAME = 12  # with wildcards; a longer pattern could take for ever to fail

# NEF's wildcards as regular expressions. x and y stand for the digit of either stereo partner.
_WILDCARDS = {"%": r"\d+", "*": ".*", "x": r"(\d)", "y": r"(\d)"}


@cache
def standard_residue_name(name: str) -> str:
    """The wwPDB's name for a residue that a force field or an older file spells otherwise."""
    others = read_table("names")["residues"]
    if listed := [standard for standard in others if name in others[standard].split()]:
        return str(listed[0])
    # A fourth character marks a state, as in HIST and ASP-, or an end of the chain, as in NALA.
    marked = [name[:3], name[1:] if name[:1] in ("N", "C") else ""] if len(name) == 4 else []
    amino_acids = (standard_residue_name(stem) for stem in marked)
    return next((stem for stem in amino_acids if stem in AMINO_ACIDS.values()), name)


@cache
def standard_atom_name(residue_name: str, name: str) -> str:
    """The name under which a residue's template has an atom; "" if it has none, or no template."""
    if not (template := templates().get(residue_name)):
        return ""
    names = [row.atom for row in template.rows]
    name = with_digit_last(name).replace("*", "'")
    name = re.sub("^D", "H", name)  # deuterium
    name = {"H5'1": "H5'", "H5'2": "H5''", "H2'1": "H2'", "H2'2": "H2''"}.get(name, name)
    if name in names:
        return name
    return next((standard for standard in names if old_name(standard, names) == name), "")


def with_digit_last(name: str) -> str:
    """Older PDB files put a hydrogen's last digit first, and write HB2 as 2HB."""
    return re.sub(r"^(\d)(.*)", r"\2\1", name)


def stereo_partners(residue: str, names: Collection[str]) -> list[list[tuple[str, str]]]:
    """The groups of atoms that an assignment may have the wrong way round, as pairs of names."""
    methylenes = [f"{name[:-1]}2/{name}" for name in names if _is_second_of_methylene(name, names)]
    groups = [
        [(pair.split("/")[0], pair.split("/")[1]) for pair in group.split()]
        for group in methylenes + read_table("names")["stereo_partners"].get(residue, [])
    ]
    return [group for group in groups if all(a in names and b in names for a, b in group)]


def _is_second_of_methylene(name: str, names: Collection[str]) -> bool:
    """IUPAC numbers a methylene's protons 2 and 3. Tryptophan's HZ3 has a carbon of its own."""
    stem = name[:-1]
    return (
        name[0] == "H"
        and name[-1] == "3"
        and f"{stem}2" in names
        and f"{stem}1" not in names
        and f"C{name[1:]}" not in names
    )


def old_name(name: str, names: Collection[str]) -> str:
    """One of a residue's `names` as XPLOR spells it, where a methylene's 3 is 1."""
    if _is_second_of_methylene(name, names):
        return f"{name[:-1]}1"
    return str(read_table("names")["atoms"].get(name, name))


def is_pseudo(name: str) -> bool:
    """Whether the name is that of a pseudo-atom, which stands for a group of protons."""
    return name[:1] in ("Q", "M")


def matching(pattern: str, residue: str, names: Collection[str], old: bool = True) -> list[str]:
    """The atoms of a residue that a name means.

    Args:
        pattern: A plain name, a name with NEF's wildcards, or a pseudo-atom.
        residue: The name of the residue.
        names: The names of its atoms.
        old: Whether XPLOR's spellings count too.
    """
    if len(pattern) > LONGEST_NAME:
        return []
    if is_pseudo(pattern):
        return _protons_of_pseudo_atom(pattern, residue, names)
    wanted = "".join(_WILDCARDS.get(letter, re.escape(letter)) for letter in pattern)
    found = [match for name in names if (match := re.fullmatch(wanted, name))]
    if found and found[0].groups():  # x takes the lower digit, and y the higher
        digit = (min if "x" in pattern else max)(match[1] for match in found)
        found = [match for match in found if match[1] == digit]
    if not found and (pattern == "H" or (old and pattern == "HN")) and "H" not in names:
        return [name for name in names if name in ("H1", "H2", "H3")]  # the N terminus
    respelt = (name for name in names if old and old_name(name, names) == pattern)
    return [match[0] for match in found] or list(respelt)


def _protons_of_pseudo_atom(pattern: str, residue: str, names: Collection[str]) -> list[str]:
    position = pattern.lstrip("QM")
    if position.endswith(("x", "y")):
        return matching(f"H{position}%", residue, names)
    # In these two, the γ position alone does not say which group is meant.
    if (residue, position) in (("ILE", "G"), ("THR", "G")):
        position = "G1" if pattern == "QG" and residue == "ILE" else "G2"
    ring_protons = r"H[DEZ]\d?"
    wanted = ring_protons if position == "R" else rf"H{re.escape(position)}\d+"
    return [name for name in names if re.fullmatch(wanted, name)]
