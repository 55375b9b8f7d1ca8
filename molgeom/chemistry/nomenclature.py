"""The names of protein atoms: stereo partners, pseudo-atoms, wildcards and torsions."""

import re
from collections.abc import Collection

DIALECTS = {
    "iupac": "IUPAC's atom names",
    "xplor": "XPLOR's atom names: HN is H, and a methylene's 1 is 3",
    "dyana": "DYANA's atom names: HN is H, and glycine's HA1 and HA2 are HA2 and HA3",
}
DYANA_GLYCINE = {"HA2": "HA1", "HA3": "HA2"}
LONGEST_NAME = 12  # with wildcards; a longer pattern could take for ever to fail

# Each word is a pair of atoms. Those on one line change places together.
_BRANCHES = {
    "VAL": ["CG1/CG2 HG11/HG21 HG12/HG22 HG13/HG23"],
    "LEU": ["CD1/CD2 HD11/HD21 HD12/HD22 HD13/HD23"],
    "PHE": ["CD1/CD2 CE1/CE2 HD1/HD2 HE1/HE2"],
    "TYR": ["CD1/CD2 CE1/CE2 HD1/HD2 HE1/HE2"],
    "ASN": ["HD21/HD22"],
    "GLN": ["HE21/HE22"],
    "ARG": ["NH1/NH2 HH11/HH21 HH12/HH22", "HH11/HH12", "HH21/HH22"],
}
_OLD_NAMES = {"H": "HN", "H1": "HT1", "H2": "HT2", "H3": "HT3", "O": "OT1", "OXT": "OT2"}
_MAIN_BRANCH = ["N", "CA", "CB", "CG,CG1,OG,OG1,SG", "CD,CD1,OD1,ND1,SD", "CE,NE,OE1", "CZ,NZ"]


def stereo_partners(residue: str, names: Collection[str]) -> list[list[tuple[str, str]]]:
    """The groups of atoms that an assignment may have the wrong way round."""
    methylenes = [f"{name[:-1]}2/{name}" for name in names if _is_second_of_methylene(name, names)]
    groups = [
        [(pair.split("/")[0], pair.split("/")[1]) for pair in group.split()]
        for group in methylenes + _BRANCHES.get(residue, [])
    ]
    return [group for group in groups if all(a in names and b in names for a, b in group)]


def _is_second_of_methylene(name: str, names: Collection[str]) -> bool:
    stem = name[:-1]
    return (
        name[0] == "H"
        and name[-1] == "3"
        and f"{stem}2" in names
        and f"{stem}1" not in names
        and f"C{name[1:]}" not in names
    )


def old_name(name: str, names: Collection[str]) -> str:
    """As XPLOR spells it, where a methylene's 3 is 1. No old name is another atom's new one."""
    return f"{name[:-1]}1" if _is_second_of_methylene(name, names) else _OLD_NAMES.get(name, name)


def is_pseudo(name: str) -> bool:
    return name[:1] in ("Q", "M")


def matching(pattern: str, residue: str, names: Collection[str], old: bool = True) -> list[str]:
    """The atoms meant by a name in NEF's notation, by a pseudo-atom, or by an `old` spelling."""
    if len(pattern) > LONGEST_NAME:
        return []
    if is_pseudo(pattern):
        position = pattern.lstrip("QM")
        if (residue, position) in (("ILE", "G"), ("THR", "G")):
            position = "G1" if pattern == "QG" and residue == "ILE" else "G2"
        wanted = r"H[DEZ]\d?" if position == "R" else rf"H{re.escape(position)}\d+"
        return [name for name in names if re.fullmatch(wanted, name)]
    wanted = "".join(
        {"%": r"\d+", "*": ".*", "x": r"(\d)", "y": r"(\d)"}.get(c, re.escape(c)) for c in pattern
    )
    found = [match for name in names if (match := re.fullmatch(wanted, name))]
    if found and found[0].groups():
        digit = (min if "x" in pattern else max)(match[1] for match in found)
        found = [match for match in found if match[1] == digit]
    if not found and (pattern == "H" or (old and pattern == "HN")) and "H" not in names:
        return [name for name in names if name in ("H1", "H2", "H3")]
    spelt = (name for name in names if old and old_name(name, names) == pattern)
    return [match[0] for match in found] or list(spelt)


def torsion_atoms(angle: str, names: Collection[str]) -> list[tuple[int, str]] | None:
    """The four atoms of PHI, PSI, OMEGA or CHI1 to CHI4, each with its residue's offset."""
    backbone = {
        "PHI": [(-1, "C"), (0, "N"), (0, "CA"), (0, "C")],
        "PSI": [(0, "N"), (0, "CA"), (0, "C"), (1, "N")],
        "OMEGA": [(-1, "CA"), (-1, "C"), (0, "N"), (0, "CA")],
    }
    if chi := re.fullmatch("CHI([1-4])1?", angle):
        steps = _MAIN_BRANCH[int(chi[1]) - 1 :][:4]
        found = [(0, name) for step in steps for name in step.split(",") if name in names]
        return found if len(found) == 4 else None
    return backbone.get(angle)
