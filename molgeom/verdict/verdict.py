"""What every result is judged by, whether its data are bounds or restraints.

A verdict looks at the final coordinates of the whole molecule, and at all the data. Of the search
it is told only whether that was cut short. So a written result gets the same verdict again.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from molgeom.arrays import Floats
from molgeom.known.parts import Known
from molgeom.verdict.faults import Faults


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict(ABC):
    """Coordinates, with what is wrong with them."""

    coords: Floats = field(repr=False)
    cut_short: bool
    _known: Known | None = field(repr=False)

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """Each kind of fault in the chemistry that neither the data nor a known part demand."""
        return tuple(self._described_faults())

    @abstractmethod
    def _faults_by_model(self) -> list[Faults]:
        """Only those that nothing demands."""

    @abstractmethod
    def _label(self, atom: int) -> str: ...

    def _described_faults(self) -> Iterator[str]:
        found = self._faults_by_model()
        faulty = [number for number, faults in enumerate(found) if faults.total]
        if not faulty:
            return
        worst = max(faulty, key=lambda number: found[number].total)
        subject = "The model"
        if len(found) > 1:
            subject = f"Faults show in {len(faulty):,} of {len(found):,} models. Model {worst + 1}"
        coords = self.coords.reshape(len(found), -1, 3)[worst]
        for clause in found[worst].described(coords, self._label):
            yield f"{subject} has {clause}."
