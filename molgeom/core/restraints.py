"""NMR restraints on the atoms of a known sequence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from molgeom.core.atoms import Atoms, ResidueId, residue_id
from molgeom.core.residue_map import ResidueMap
from molgeom.core.sequence import Placement, Residue

Point = tuple[int, ...]  # The index of one atom, or the indices of several for their centroid.

# By the convention of NMR, residues 2 to 4 apart are at medium range, and further ones at long.
LONGEST_MEDIUM_RANGE = 4
CLOSEST_PROTONS = 2.0  # Å; a lower limit up to this says only that atoms do not overlap
_DISTANCE_CLASSES = (
    "intraresidue", "sequential", "medium_range", "long_range", "between_chains", "ambiguous",
)  # fmt: skip


class DistanceRestraint(NamedTuple):
    """Bounds on the effective distance (Σ r⁻⁶)^(−1/6) of one or more pairs of points.

    For a single pair, the effective distance is the distance r itself.

    Attributes:
        pairs: The pairs that are summed over. Each point is a tuple of indices into
            `Restraints.atoms`: one for an atom, or several for their centroid.
        lower: The lower bound, in Å.
        upper: The upper bound in Å, infinite if there is none.
        weight: The factor on this restraint's energy.
        source: Where the restraint was stated, for messages.
    """

    pairs: tuple[tuple[Point, Point], ...]
    lower: float
    upper: float
    weight: float = 1.0
    source: str = ""


class DihedralRestraint(NamedTuple):
    """Allowed ranges of dihedral angles. The restraint is satisfied if any one of them is.

    Attributes:
        windows: The ranges, each as (atoms, lower, upper). The atoms are four indices into
            `Restraints.atoms`. The angle may run from `lower` up to `upper`, in degrees, so a range
            that passes 180° is written as in (170, 200).
        weight: The factor on this restraint's energy.
        source: Where the restraint was stated, for messages.
    """

    windows: tuple[tuple[tuple[int, ...], float, float], ...]
    weight: float = 1.0
    source: str = ""


class DipolarCoupling(NamedTuple):
    """A residual dipolar coupling.

    Attributes:
        pairs: The coupled atoms, as indices into `Restraints.atoms`. The couplings of several
            pairs are summed for a methylene, and averaged for the three of a methyl group.
        value: The coupling in Hz, with the sign and on the scale that its file gave it.
        error: Its uncertainty in Hz, or 0 if none was given.
        medium: The name of the alignment medium. Each has one tensor.
        weight: The factor on this restraint's energy.
        source: Where the restraint was stated, for messages.
    """

    pairs: tuple[tuple[int, int], ...]
    value: float
    error: float = 0.0
    medium: str = "1"
    weight: float = 1.0
    source: str = ""


class PlaneRestraint(NamedTuple):
    """Atoms that should lie in one plane, such as those of a base pair.

    Attributes:
        atoms: Indices into `Restraints.atoms`.
        weight: The factor on this restraint's energy.
        source: Where the restraint was stated, for messages.
    """

    atoms: tuple[int, ...]
    weight: float = 1.0
    source: str = ""


Restraint = DistanceRestraint | DihedralRestraint | DipolarCoupling | PlaneRestraint


def atoms_of(restraint: Restraint) -> list[int]:
    """Every atom that a restraint names."""
    if isinstance(restraint, PlaneRestraint):
        return list(restraint.atoms)
    if isinstance(restraint, DipolarCoupling):
        return [atom for pair in restraint.pairs for atom in pair]
    if isinstance(restraint, DihedralRestraint):
        return [atom for atoms, *_ in restraint.windows for atom in atoms]
    points = [point for pair in restraint.pairs for point in pair]
    return [atom for point in points for atom in point]


class Section(NamedTuple):
    """A stretch of a restraint file that holds one kind of data.

    Attributes:
        path: The file.
        first_line: Where the stretch begins, counted from 1, with any comments above it.
        last_line: Where it ends.
        format: What it holds, such as "XPLOR distances".
        entries: How many statements or rows it has.
        unused: Why it was not used, or "" if it was.
    """

    path: str
    first_line: int
    last_line: int
    format: str
    entries: int
    unused: str = ""

    @property
    def place(self) -> str:
        if self.first_line == self.last_line:
            return f"{self.path}, line {self.first_line}"
        return f"{self.path}, lines {self.first_line}–{self.last_line}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Restraints:
    """A sequence with its restraints, from `read_restraints`, `read_map` or `simulate_noes`.

    Attributes:
        residues: The sequence.
        atoms: All atoms of the sequence, with wwPDB names. Restraints hold indices into them.
        distances: The restraints on distances.
        dihedrals: The restraints on dihedral angles.
        unmatched: The restraints that were skipped because they cannot be read or match no
            atom, with the reasons.
        notes: What else was passed over or assumed.
        dialects: For each file, its path and the convention by which its atom names were read.
        sections: What each stretch of the files holds, and whether it was used.
        links: The pairs of atoms bonded across the chains, as in a disulfide or at a metal.
        non_stereo: The atoms that were named as one of two stereo partners, as by HBx. Each is
            given as (the `source` of its restraint, the atom).
        rdcs: The residual dipolar couplings.
        planes: The groups of atoms that are restrained to a plane.
        templates: The geometry of those residues that do not ship with molgeom, by name.
        symmetric: The two chains that were declared a symmetric dimer, or none.
        swap: Whether stereo partners may change places although the restraints name them.
        map: The potentials that `read_map` made of a matrix, a contact map or a distogram.
    """

    residues: tuple[Residue, ...]
    atoms: Atoms
    distances: tuple[DistanceRestraint, ...]
    dihedrals: tuple[DihedralRestraint, ...] = ()
    unmatched: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    dialects: tuple[tuple[str, str], ...] = ()
    sections: tuple[Section, ...] = ()
    links: tuple[tuple[int, int], ...] = ()
    non_stereo: frozenset[tuple[str, int]] = frozenset()
    rdcs: tuple[DipolarCoupling, ...] = ()
    planes: tuple[PlaneRestraint, ...] = ()
    templates: Mapping[str, tuple[Placement, ...]] = field(default_factory=dict)
    symmetric: tuple[str, ...] = ()
    swap: bool = True
    map: ResidueMap | None = None

    def counts(self) -> dict[str, int]:
        """Count the restraints by class, as a paper on an NMR structure does.

        Returns:
            The counts under the keys "intraresidue", "sequential", "medium_range" (2 to 4 residues
            apart), "long_range", "between_chains", "ambiguous" (the pairs of the restraint join
            more than one pair of residues) and "dihedral".
        """
        residue_index = {
            ResidueId(residue.chain, residue.number, residue.insertion_code): index
            for index, residue in enumerate(self.residues)
        }
        residue_of_atom = [residue_index[residue_id(atom)] for atom in self.atoms]
        counts = dict.fromkeys(_DISTANCE_CLASSES, 0)
        for restraint in self.distances:
            # The atoms of a centroid lie in one residue, so the first of them stands for all.
            residue_pairs = {
                tuple(sorted(residue_of_atom[point[0]] for point in pair))
                for pair in restraint.pairs
            }
            counts[self._distance_class(residue_pairs)] += 1
        return {**counts, "dihedral": len(self.dihedrals)}

    def _distance_class(self, residue_pairs: set[tuple[int, ...]]) -> str:
        if len(residue_pairs) > 1:
            return "ambiguous"
        ((earlier, later),) = residue_pairs
        if self.residues[earlier].chain != self.residues[later].chain:
            return "between_chains"
        separation = later - earlier
        if separation == 0:
            return "intraresidue"
        if separation == 1:
            return "sequential"
        return "medium_range" if separation <= LONGEST_MEDIUM_RANGE else "long_range"

    def __repr__(self) -> str:
        couplings = f", {len(self.rdcs)} dipolar couplings" if self.rdcs else ""
        return (
            f"<Restraints: {len(self.residues)} residues, {len(self.distances)} distances, "
            f"{len(self.dihedrals)} dihedrals{couplings}>"
        )


def as_named(dihedral: DihedralRestraint, restraints: Restraints) -> DihedralRestraint | None:
    """Keep the windows on the stereo partner that a file named by x or y, and drop the other's.

    The result is None if the restraint names no such atom.
    """
    counts = [
        sum((dihedral.source, atom) in restraints.non_stereo for atom in atoms)
        for atoms, *_ in dihedral.windows
    ]
    if not any(counts):
        return None
    most = max(counts)
    windows = zip(dihedral.windows, counts, strict=True)
    return dihedral._replace(windows=tuple(window for window, count in windows if count == most))
