"""What the names of residues and atoms say, in the wwPDB's usage and in force fields'."""

import re
from collections.abc import Callable
from functools import cache

import gemmi
import numpy as np

from molgeom.arrays import Mask, Texts
from molgeom.core.atoms import Atoms
from molgeom.geometry.grouping import distinct, group_numbers

PSEUDO = "X"  # the element of a point that is no atom
ZINC_CYSTEINE = "CYSZ"  # CYANA's name for a cysteine that carries a zinc ion

# Protonation states, termini and caps, as AMBER, CHARMM, GROMACS and CYANA spell them.
_VARIANTS = re.compile(
    r"HS[DEP]|HI[DEP]|CY[XM2]|ASH|GLH|LYN|LSN|ARN|HIS[A-Z1]|CYS[SH2]|(ASP|GLU|LYS|ARG)[HNP+-]"
    r"|ACE|NME|NH2|R?(ADE|GUA|CYT|THY|URA)|[DR]?[ACGTU][35N]|R[ACGU]"
)
_WATERS = re.compile(r"HOH|DOD|WAT|H2O|SOL|SPCE?|TIP[345]?P?|T[345]P")
# CHARMM's names for ions.
_IONS = {"SOD": "Na", "POT": "K", "CLA": "Cl", "CAL": "Ca", "CES": "Cs", "LIT": "Li"}
# Outside polymers, an atom name that starts with one of these is taken for that element.
_TWO_LETTER_ELEMENTS = ("BR", "CL", "CU", "FE", "MG", "MN", "ZN")


def is_monomer(residue: str) -> bool:
    """Whether the name is that of an amino acid or a nucleotide."""
    entry = gemmi.find_tabulated_residue(residue)
    if entry.is_amino_acid() or entry.is_nucleic_acid() or _VARIANTS.fullmatch(residue):
        return True
    # AMBER marks the ends of a chain as in NALA and CALA.
    return len(residue) == 4 and residue[0] in "NC" and is_monomer(residue[1:])


@cache
def is_variant_of(one: str, other: str) -> bool:
    """Whether two residues have one parent, as MSE and MET have, or DA and A."""
    if one == other:
        return True
    first = gemmi.find_tabulated_residue(one)
    second = gemmi.find_tabulated_residue(other)
    # gemmi gives a modified residue its parent's letter in lower case, and " " or X for none.
    letter = first.one_letter_code.upper()
    if letter in (" ", "X") or letter != second.one_letter_code.upper():
        return False
    return bool(first.is_amino_acid() == second.is_amino_acid())


def is_water(residue: str) -> bool:
    """Whether the name is that of water, heavy water or a model of water."""
    return bool(_WATERS.fullmatch(residue))


def is_metal(elements: Texts) -> Mask:
    return where(lambda element: gemmi.Element(element).is_metal, elements)


def where(test: Callable[[str], bool], names: Texts) -> Mask:
    """Which names pass a test, which is run once for each distinct name."""
    different, which = distinct(names)
    return np.array([test(name) for name in different], dtype=bool)[which]


def elements_of(atoms: Atoms) -> Texts:
    """`element_of` for each atom, taking `atoms.element` as what the file states."""
    symbols, which = distinct(atoms.element)
    elements = np.array([symbol.capitalize() for symbol in symbols], dtype="U2")[which]
    is_stated = np.array([_is_element(symbol) for symbol in symbols], dtype=bool)[which]

    # The others are inferred, once for each pair of an atom's name and a residue's.
    rows = np.flatnonzero(~is_stated)
    names = atoms.name[rows]
    residues = atoms.residue_name[rows]
    _, examples, kind = np.unique(
        group_numbers(names, residues), return_index=True, return_inverse=True
    )
    inferred = map(element_of, names[examples].tolist(), residues[examples].tolist())
    elements[rows] = np.array(list(inferred), dtype=str)[kind]
    return elements


@cache
def element_of(name: str, residue: str, stated: str = "") -> str:
    """The stated element if it is one; else what the names imply, so CA in GLY is carbon."""
    if _is_element(stated):
        return stated.capitalize()
    letters = re.sub("[^A-Z]", "", name.upper())
    if letters == re.sub("[^A-Z]", "", residue.upper()) and not is_monomer(residue):
        ion = _IONS.get(letters, letters.capitalize())
        if _is_element(ion):
            return ion
    if letters == "SE" or (letters.startswith(_TWO_LETTER_ELEMENTS) and not is_monomer(residue)):
        return letters[:2].capitalize()
    return letters[0] if _is_element(letters[:1]) else PSEUDO


def _is_element(symbol: str) -> bool:
    is_symbol = 0 < len(symbol) <= 2 and symbol.isascii() and symbol.isalpha()
    return is_symbol and bool(gemmi.Element(symbol).atomic_number)
