"""The names of atoms: older spellings, stereo partners, pseudo-atoms and wildcards."""

import re
from collections.abc import Collection
from functools import cache

from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.library.templates import templates
from molgeom.core.sequence import AMINO_ACIDS

DIALECTS = {
    "iupac": "IUPAC's atom names",
    "xplor": "XPLOR's atom names: HN is H, and a methylene's 1 is 3",
    "dyana": "DYANA's atom names: HN is H, and glycine's HA1 and HA2 are HA2 and HA3",
    "cns": "CNS's atom names: those of XPLOR, and in RNA H2'' is H2' and H2' is HO2'",
}
_DYANA_GLYCINE = {"HA2": "HA1", "HA3": "HA2"}
_CNS_RIBOSE = {"H2'": "H2''", "HO2'": "H2'"}
LONGEST_NAME = 12  # with wildcards; a longer pattern could take for ever to fail

# NEF's wildcards as regular expressions. x and y stand for the digit of either stereo partner.
_NEF_WILDCARDS = {"%": r"\d+", "*": ".*", "x": r"(\d)", "y": r"(\d)"}
_SUGAR_PROTONS = {
    "H5'1": "H5'",
    "H5'2": "H5''",
    "H2'1": "H2'",
    "H2'2": "H2''",
    "HO'2": "HO2'",
    "HO2": "HO2'",
}


@cache
def standard_residue_name(name: str) -> str:
    """The wwPDB's name for a residue that a force field or an older file spells otherwise."""
    for standard, spellings in data_table("names")["residues"].items():
        if name in spellings.split():
            return str(standard)
    end = re.fullmatch(r"([DR][ACGTU])[35N]|([ACGU])[35]", name)
    if end:  # AMBER's ends of a chain
        return standard_residue_name(end[1] or end[2])

    # A fourth character marks a state, as in HIST and ASP-, or an end of the chain, as in NALA.
    if len(name) == 4:
        stems = [name[:3]]
        if name[0] in ("N", "C"):
            stems.append(name[1:])
        for stem in stems:
            if standard_residue_name(stem) in AMINO_ACIDS.values():
                return standard_residue_name(stem)
    return name


def name_by_atoms(residue_name: str, atoms: Collection[str]) -> str:
    """The standard name. Older files name DNA's bases as RNA's, but only RNA has O2′."""
    name = standard_residue_name(residue_name)
    names = {atom.replace("*", "'") for atom in atoms}
    is_deoxy = "C2'" in names and "O2'" not in names
    return f"D{name}" if name in ("A", "C", "G") and is_deoxy else name


@cache
def standard_atom_name(residue_name: str, name: str) -> str:
    """The name under which a residue's template has an atom; "" if it has none, or no template."""
    template = templates().get(residue_name)
    if not template:
        return ""
    names = [row.atom for row in template.rows]
    name = with_digit_last(name).replace("*", "'")
    if name not in names:
        name = re.sub("^D", "H", name)  # deuterium
    if name not in names:
        name = _SUGAR_PROTONS.get(name, name).replace('"', "''")
    if name in names:
        return name
    return next((standard for standard in names if old_name(standard, names) == name), "")


def respelt(names: Collection[str], residue: str, dialect: str) -> list[str]:
    """A residue's names in a dialect, as far as it uses IUPAC's names for other atoms."""
    table: dict[str, str] = {}
    if dialect == "dyana" and residue == "GLY":
        table = _DYANA_GLYCINE
    elif dialect == "cns" and "HO2'" in names:
        table = _CNS_RIBOSE
    return [table.get(name, name) for name in names]


def with_digit_last(name: str) -> str:
    """Older PDB files put a hydrogen's last digit first, and write HB2 as 2HB."""
    return re.sub(r"^(\d)(.*)", r"\2\1", name)


def stereo_partners(residue: str, names: Collection[str]) -> list[list[tuple[str, str]]]:
    """The groups of atoms that an assignment may have the wrong way round, as pairs of names."""
    methylenes = [f"{name[:-1]}2/{name}" for name in names if _is_second_of_methylene(name, names)]
    primed = [f"{name[:-1]}/{name}" for name in names if name.endswith("''")]
    table = data_table("names")
    parents = (
        parent for parent, variants in table["parents"].items() if residue in variants.split()
    )
    listed = table["stereo_partners"].get(next(parents, residue), [])

    groups = []
    for text in methylenes + primed + listed:
        group = []
        for pair in text.split():
            one, other, *_ = pair.split("/")
            group.append((one, other))
        if all(one in names and other in names for one, other in group):
            groups.append(group)
    return groups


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
    return str(data_table("names")["atoms"].get(name, name))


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
    if pattern in names:  # even if it looks like a pseudo-atom, as MG does
        return [pattern]
    if is_pseudo(pattern):
        return _protons_of_pseudo_atom(pattern, residue, names)
    sugar = _primed_protons(pattern, names)
    if sugar:
        return sugar
    matches = _wildcard_matches(pattern, names)
    if matches:
        return matches
    is_amide = pattern == "H" or (old and pattern == "HN")
    if is_amide and "H" not in names:
        return [name for name in names if name in ("H1", "H2", "H3")]  # the N terminus
    if old:
        return [name for name in names if old_name(name, names) == pattern]
    return []


def _wildcard_matches(pattern: str, names: Collection[str]) -> list[str]:
    """The names that fit a pattern with NEF's wildcards."""
    regex = "".join(_NEF_WILDCARDS.get(letter, re.escape(letter)) for letter in pattern)
    attempts = (re.fullmatch(regex, name) for name in names)
    matches = [match for match in attempts if match]
    if matches and matches[0].groups():  # x takes the lower digit, and y the higher
        digits = [match[1] for match in matches]
        digit = min(digits) if "x" in pattern else max(digits)
        matches = [match for match in matches if match[1] == digit]
    return [match[0] for match in matches]


def _primed_protons(pattern: str, names: Collection[str]) -> list[str]:
    """H5x is H5' and H5y is H5''. A base's own protons, such as H21 and H22, have precedence."""
    match = re.fullmatch(r"(H\d)('?)([xy%])", pattern)
    if not match:
        return []
    stem, prime, mark = match.groups()
    pair = [name for name in (f"{stem}'", f"{stem}''") if name in names]
    if not prime and f"{stem}1" in names:
        return []
    return {"x": pair[:1], "y": pair[-1:], "%": pair}[mark]


def _protons_of_pseudo_atom(pattern: str, residue: str, names: Collection[str]) -> list[str]:
    position = pattern.lstrip("QM")
    if position.endswith("'"):
        return _primed_protons(f"H{position}%", names)
    if residue == "DT" and position in ("", "5"):  # thymine's methyl, by its old number
        position = "7"
    if position.endswith(("x", "y")):
        return matching(f"H{position}%", residue, names)
    # In these two, the γ position alone does not say which group is meant.
    if (residue, position) in (("ILE", "G"), ("THR", "G")):
        position = "G1" if pattern == "QG" and residue == "ILE" else "G2"
    ring_protons = r"H[DEZ]\d?"
    wanted = ring_protons if position == "R" else rf"H{re.escape(position)}\d+"
    return [name for name in names if re.fullmatch(wanted, name)]
