"""The residues of a molecule whose coordinates are unknown, and the rows of their templates."""

from typing import NamedTuple

AMINO_ACIDS = {
    "A": "ALA", "C": "CYS", "D": "ASP", "E": "GLU", "F": "PHE", "G": "GLY", "H": "HIS",
    "I": "ILE", "K": "LYS", "L": "LEU", "M": "MET", "N": "ASN", "P": "PRO", "Q": "GLN",
    "R": "ARG", "S": "SER", "T": "THR", "V": "VAL", "W": "TRP", "Y": "TYR",
}  # fmt: skip
NUCLEOTIDES = {"A", "C", "G", "U", "DA", "DC", "DG", "DT"}
STANDARD_RESIDUES = {*AMINO_ACIDS.values(), *NUCLEOTIDES}

# These variants mark the two sides of a gap in a chain, which have no terminal atoms.
OPEN_START = "+H"
OPEN_END = "-OXT"


class Residue(NamedTuple):
    """One residue of a sequence.

    Attributes:
        chain: The name of the chain.
        number: The author's number of the residue.
        insertion_code: The letter that tells residues of the same number apart, or "".
        name: The wwPDB name, such as "HIS".
        variant: The atoms to remove and to add, in the notation of NEF, such as "-HD1,+HE2".
        cis: Whether the peptide bond before this residue is cis.
        starts: Whether no bond joins this residue to the one before, as at the start of a chain.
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
        """The number with any insertion code, such as "52A". NEF calls it the sequence code."""
        return f"{self.number}{self.insertion_code}"

    def __str__(self) -> str:
        return f"{self.chain} {self.name} {self.code}".strip()


def with_variant(residue: Residue, change: str) -> Residue:
    """Add a change such as "-HD1,+HE2" to the variant of a residue, without repeating any part."""
    parts = [part for part in f"{residue.variant},{change}".split(",") if part]
    return residue._replace(variant=",".join(dict.fromkeys(parts)))


class Placement(NamedTuple):
    """One row of a Z-matrix: an atom, placed by three that come before it.

    Attributes:
        parent: The atom that it is bonded to, at the distance `bond` in Å. A leading "-" marks an
            atom of the residue before, here and in `second` and `third`. A residue that cannot
            follow another hangs on the points "-1", "-2" and "-3", which are no atoms.
        second: The atom with which it makes `angle` at the parent, in degrees.
        third: The atom with which it makes `torsion` about the bond from second to parent.
        closes: The other ends of any further bonds, which close rings, with spaces between.
        planar: Whether the atom is sp² hybridised. A bond between two such atoms cannot turn.
        when: Where the atom exists: "" for always; "first" or "last" at that end of a chain;
            "linked" everywhere but at the start; "optional" only if a variant adds it. The next
            residue takes the place of the "last" atom, and hangs on the same three atoms.
        turns: Whether the bond to the parent can turn although it is conjugated or in a ring.
    """

    atom: str
    element: str
    parent: str
    second: str
    third: str
    bond: float
    angle: float
    torsion: float
    closes: str = ""
    planar: bool = False
    when: str = ""
    turns: bool = False
