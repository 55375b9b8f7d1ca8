"""Chemical shifts and lists of peaks, as files state them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from molgeom.arrays import Floats

Label = tuple[str, str]  # a residue's number with any insertion code, and an atom's name


class Shift(NamedTuple):
    """One assigned shift. The chain and the residue's name are "" where a file has none."""

    chain: str
    code: str
    residue_name: str
    name: str
    ppm: float
    source: str


@dataclass(kw_only=True)
class PeakList:
    """The peaks of one spectrum.

    Attributes:
        name: Its file, and its name in that.
        ids: (k,) the number or name of each peak.
        positions: (k, dimensions) in ppm.
        intensities: (k,) volumes or heights; NaN where there is none.
        experiment: Whatever the file says of the kind of spectrum.
        labels: For some peaks, by row, each assignment that the file gives, with a label or None
            for each dimension.
    """

    name: str
    ids: list[str]
    positions: Floats
    intensities: Floats
    experiment: str = ""
    labels: dict[int, list[tuple[Label | None, ...]]] = field(default_factory=dict)


@dataclass
class Spectra:
    """What some files hold besides their sequence and restraints."""

    shifts: list[Shift] = field(default_factory=list)
    lists: list[PeakList] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
