"""What every result is judged by, whether its data are bounds or restraints.

A verdict looks at the final coordinates of the whole molecule, and at all the data. Of the search
it is told only whether that was cut short. So a written result gets the same verdict again.
"""

from abc import ABC, abstractmethod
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
        by_model = self._faults_by_model()
        faulty = [number for number, faults in enumerate(by_model) if faults.total]
        if not faulty:
            return ()

        worst = max(faulty, key=lambda number: by_model[number].total)
        count = len(by_model)
        subject = "The model"
        if count > 1:
            subject = f"Faults show in {len(faulty):,} of {count:,} models. Model {worst + 1}"
        coords = self.coords.reshape(count, -1, 3)[worst]
        clauses = by_model[worst].described(coords, self._label)
        return tuple(f"{subject} has {clause}." for clause in clauses)

    @abstractmethod
    def _faults_by_model(self) -> list[Faults]:
        """Each model's oddities that neither the data nor a known part demand."""

    @abstractmethod
    def _label(self, atom: int) -> str:
        """What messages call an atom."""
