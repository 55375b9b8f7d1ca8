"""NMR restraints on the atoms of a known sequence."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from molgeom.core.atoms import Atoms
from molgeom.core.sequence import Residue

Point = tuple[int, ...]  # one atom, or several for their centroid


class DistanceRestraint(NamedTuple):
    """Bounds, in Å, on (Σ r⁻⁶)^(−1/6) over pairs of points; each is one atom or a centroid."""

    pairs: tuple[tuple[Point, Point], ...]
    lower: float
    upper: float
    weight: float = 1.0
    source: str = ""


class DihedralRestraint(NamedTuple):
    """Any one of some windows: four atoms, and degrees from a lower up to an upper bound."""

    windows: tuple[tuple[tuple[int, ...], float, float], ...]
    weight: float = 1.0
    source: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Restraints:
    """What `read_restraints` and `simulate_noes` give, and `fold` takes.

    Attributes:
        residues: The sequence.
        atoms: All its atoms, with wwPDB names. Restraints hold indices into them.
        unmatched: The restraints that were skipped as they match no atom, each with the reason.
        notes: What else was passed over or assumed.
        dialects: Each file, and whose atom names it was read with.
    """

    residues: tuple[Residue, ...]
    atoms: Atoms
    distances: tuple[DistanceRestraint, ...]
    dihedrals: tuple[DihedralRestraint, ...] = ()
    unmatched: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    dialects: tuple[tuple[str, str], ...] = ()

    def counts(self) -> dict[str, int]:
        """By class. Distances are classed by how far apart their residues are in the sequence."""
        places = {(r.chain, r.number, r.insertion_code): k for k, r in enumerate(self.residues)}
        owners = [(atom.chain, places[atom[:3]]) for atom in self.atoms]
        counts = Counter(dict.fromkeys([*_BY_SEPARATION, "between_chains", "ambiguous"], 0))
        for restraint in self.distances:
            (one, other), *more = {
                tuple(sorted((owners[a[0]], owners[b[0]]))) for a, b in restraint.pairs
            }
            within = _BY_SEPARATION[min(other[1] - one[1], len(_BY_SEPARATION) - 1)]
            counts["ambiguous" if more else within if one[0] == other[0] else "between_chains"] += 1
        return {**counts, "dihedral": len(self.dihedrals)}

    def __repr__(self) -> str:
        return (
            f"<Restraints: {len(self.residues)} residues, {len(self.distances)} distances, "
            f"{len(self.dihedrals)} dihedrals>"
        )


_BY_SEPARATION = ["intraresidue", "sequential", *["medium_range"] * 3, "long_range"]
