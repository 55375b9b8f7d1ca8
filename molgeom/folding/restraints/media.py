"""Telling the alignment media of dipolar couplings apart.

Files often put all media on one pseudo-residue, and tell them apart only in comments or in the run
script. But a bond is measured once in each medium, so a list that repeats bonds is of another one.
"""

from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from itertools import groupby

from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import DipolarCoupling
from molgeom.core.statements import Statement
from molgeom.validation.text import counted

FEWEST_IN_MEDIUM = 6  # couplings; the five components of a tensor can fit any fewer
MOST_REPEATED_SHARE = 1 / 3  # of the bonds of a list that belongs to the same medium

_StatedCoupling = tuple[Statement, DipolarCoupling]


@dataclass
class _Medium:
    label: str  # what the file says of it
    couplings: list[DipolarCoupling] = field(default_factory=list)
    bonds: set[object] = field(default_factory=set)

    def may_take(self, label: str, bonds: Set[object]) -> bool:
        """Whether a list with this label and these bonds may be of this medium."""
        return label == self.label and len(self.bonds & bonds) <= MOST_REPEATED_SHARE * len(bonds)


def sorted_into_media(
    couplings: list[_StatedCoupling], topology: Topology, notes: list[str]
) -> tuple[DipolarCoupling, ...]:
    """Number the media from 1, and add to the notes what was assumed or left out."""
    media: list[_Medium] = []
    latest: dict[tuple[str, ...], int] = {}  # by label and type of bond
    first_of_file: dict[tuple[str, str], int] = {}
    for path, run in _runs(couplings, topology):
        label = run[0].medium
        bonds = {rdc.pairs for rdc in run}
        atom_names = topology.names[list(run[0].pairs[0])].tolist()
        key = (label, *sorted(atom_names))
        # Once a type of bond has moved on to a new medium, it does not come back. Nor does a file.
        place = max(latest.get(key, 0), first_of_file.get((path, label), 0))
        while place < len(media) and not media[place].may_take(label, bonds):
            place += 1
        if place == len(media):
            if any(medium.label == label for medium in media):
                notes.append(
                    f"{run[0].source}: these couplings repeat the bonds of earlier ones, and were "
                    "taken for another medium"
                )
            media.append(_Medium(label))
        latest[key] = place
        first_of_file.setdefault((path, label), place)
        media[place].couplings += run
        media[place].bonds |= bonds

    numbered = []
    number = 0
    for medium in media:
        usable = _usable(medium.couplings, notes)
        if usable:
            number += 1
            numbered += [rdc._replace(medium=str(number)) for rdc in usable]
    return tuple(numbered)


def _runs(
    couplings: list[_StatedCoupling], topology: Topology
) -> Iterator[tuple[str, list[DipolarCoupling]]]:
    """Each list with its file. It ends with its loop or section, or where residues start again."""
    for (path, _, _, loop), members in groupby(couplings, lambda pair: _list_key(pair[0])):
        run: list[DipolarCoupling] = []
        reached = 0
        for _, rdc in members:
            residue = topology.residue[list(rdc.pairs[0])].max()
            if residue < reached and not loop:
                yield path, run
                run = []
            run.append(rdc)
            reached = residue
        yield path, run


def _list_key(statement: Statement) -> tuple[str, int, str, int]:
    return statement.path, statement.section, statement.medium, statement.loop


def _usable(couplings: list[DipolarCoupling], notes: list[str]) -> list[DipolarCoupling]:
    """The couplings of one medium that are not switched off by a huge error, if they suffice."""
    largest = max(abs(rdc.value) for rdc in couplings)
    off = [rdc for rdc in couplings if rdc.error > largest]
    if off:
        count = counted(len(off), "coupling")
        notes.append(f"{off[0].source}: not used: {count} with an error larger than any value")
    kept = [rdc for rdc in couplings if rdc.error <= largest]
    if 0 < len(kept) < FEWEST_IN_MEDIUM:
        count = counted(len(kept), "coupling")
        reason = f"a medium needs {FEWEST_IN_MEDIUM} for its tensor"
        notes.append(f"{kept[0].source}: not used: {count}, as {reason}")
        return []
    return kept
