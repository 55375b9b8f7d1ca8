"""The torsions that proteins prefer, as weak restraints."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from molgeom.core.restraints import DihedralRestraint
from molgeom.core.sequence import Residue
from molgeom.core.statements import Named
from molgeom.nmr.lookup import Lookup, NoMatch

_STAGGERED = [(-80, -45), (45, 80), (160, 200)]
# Windows in degrees, and a weight that is small beside that of a restraint.
_USUAL = {
    "PHI": ([(-165, -55), (50, 70)], 0.05),
    "PSI": ([(-55, 30), (105, 175)], 0.03),
    "CHI1": (_STAGGERED, 0.06),
    "CHI2": (_STAGGERED, 0.04),
    "CHI3": (_STAGGERED, 0.03),
    "CHI4": (_STAGGERED, 0.03),
}
# The last torsion of these ends in a planar group or a ring.
_NOT_STAGGERED = {"CHI2": "ASN ASP HIS PHE TRP TYR", "CHI3": "GLN GLU TRP", "CHI4": "ARG TRP"}


def preferences(residues: Sequence[Residue], lookup: Lookup) -> Iterator[DihedralRestraint]:
    """Staggered side chains, and the usual ranges of φ and ψ."""
    for residue in residues:
        for angle, (windows, weight) in _USUAL.items():
            unusual = residue.name == "GLY" or residue.name in _NOT_STAGGERED.get(angle, "")
            if not unusual and (residue.name != "PRO" or angle == "PSI"):
                with suppress(NoMatch):
                    atoms = lookup.torsion(Named(residue.chain, residue.code, None, ""), angle)
                    yield DihedralRestraint(tuple((atoms, *window) for window in windows), weight)


def proline_bonds(
    residues: Sequence[Residue], lookup: Lookup
) -> Iterator[tuple[tuple[int, ...], bool]]:
    """The atoms of each ω before a proline, and whether it is declared cis."""
    for residue in residues:
        if residue.name == "PRO" and not residue.starts:
            yield lookup.torsion(Named(residue.chain, residue.code, None, ""), "OMEGA"), residue.cis
