"""The residues of a molecule whose coordinates are unknown."""

from typing import NamedTuple

AMINO_ACIDS = {
    "A": "ALA", "C": "CYS", "D": "ASP", "E": "GLU", "F": "PHE", "G": "GLY", "H": "HIS",
    "I": "ILE", "K": "LYS", "L": "LEU", "M": "MET", "N": "ASN", "P": "PRO", "Q": "GLN",
    "R": "ARG", "S": "SER", "T": "THR", "V": "VAL", "W": "TRP", "Y": "TYR",
}  # fmt: skip
NUCLEOTIDES = {"A", "C", "G", "T", "U", "DA", "DC", "DG", "DT", "ADE", "CYT", "GUA", "THY", "URA"}


class Residue(NamedTuple):
    """`variant` adds and removes atoms as in NEF, such as "-HD1,+HE2".

    `cis` is about the peptide bond before the residue, and `starts` says that there is none.
    """

    chain: str
    number: int
    insertion_code: str
    name: str
    variant: str = ""
    cis: bool = False
    starts: bool = False

    @property
    def code(self) -> str:
        return f"{self.number}{self.insertion_code}"

    def __str__(self) -> str:
        return f"{self.chain} {self.name} {self.code}".strip()
