"""Telling the alignment media of dipolar couplings apart.

Files often put all media on one pseudo-residue, and tell them apart only in comments or in the run
script. But a bond is measured once in each medium, so a list that repeats bonds is of another one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import DipolarCoupling
from molgeom.core.statements import Statement
from molgeom.validation.text import counted

FEWEST = 6  # couplings in a medium; the five components of a tensor can fit any fewer
MOST_REPEATED = 1 / 3  # of the bonds of a list that belongs to the same medium

_Read = tuple[Statement, DipolarCoupling]


@dataclass
class _Medium:
    """`label` is what the file says of it."""

    label: str
    couplings: list[DipolarCoupling] = field(default_factory=list)
    bonds: set[object] = field(default_factory=set)


def sorted_into_media(
    read: list[_Read], topology: Topology, notes: list[str]
) -> tuple[DipolarCoupling, ...]:
    """Number the media from 1, and add to the notes what was assumed or left out."""
    media: list[_Medium] = []
    latest: dict[tuple[str, ...], int] = {}  # by label and type of bond
    first_of_file: dict[tuple[str, str], int] = {}
    for path, run in _runs(read, topology):
        label = run[0].medium
        bonds = {rdc.pairs for rdc in run}
        key = label, *sorted(topology.names[list(run[0].pairs[0])].tolist())
        # Once a type of bond has moved on to a new medium, it does not come back. Nor does a file.
        place = max(latest.get(key, 0), first_of_file.get((path, label), 0))
        while place < len(media) and (
            media[place].label != label
            or len(media[place].bonds & bonds) > MOST_REPEATED * len(bonds)
        ):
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
    usable = filter(None, (_usable(medium.couplings, notes) for medium in media))
    return tuple(r._replace(medium=str(k)) for k, own in enumerate(usable, 1) for r in own)


def _runs(read: list[_Read], topology: Topology) -> Iterator[tuple[str, list[DipolarCoupling]]]:
    """Each list with its file. It ends with its loop or section, or where residues start again."""
    for (path, _, _, loop), own in groupby(read, lambda pair: _place(pair[0])):
        run: list[DipolarCoupling] = []
        reached = 0
        for _, rdc in own:
            residue = topology.residue[list(rdc.pairs[0])].max()
            if residue < reached and not loop:
                yield path, run
                run = []
            run.append(rdc)
            reached = residue
        yield path, run


def _place(statement: Statement) -> tuple[str, int, str, int]:
    return statement.path, statement.section, statement.medium, statement.loop


def _usable(couplings: list[DipolarCoupling], notes: list[str]) -> list[DipolarCoupling]:
    """Files switch a coupling off by giving it a huge error."""
    largest = max(abs(rdc.value) for rdc in couplings)
    off = [rdc for rdc in couplings if rdc.error > largest]
    if off:
        count = counted(len(off), "coupling")
        notes.append(f"{off[0].source}: not used: {count} with an error larger than any value")
    kept = [rdc for rdc in couplings if rdc.error <= largest]
    if 0 < len(kept) < FEWEST:
        count = counted(len(kept), "coupling")
        notes.append(
            f"{kept[0].source}: not used: {count}, as a medium needs {FEWEST} for its tensor"
        )
        return []
    return kept
