"""What every set of models has, however it was computed."""

from functools import cached_property

from molgeom.arrays import Floats, frozen
from molgeom.geometry.superposition import spread_of


class Models:
    """Several models of one molecule, in one frame. A subclass gives their `coords`."""

    coords: Floats

    @cached_property
    def spread(self) -> Floats:
        """Each atom's root-mean-square distance from its mean position, in Å."""
        return frozen(spread_of(self.coords))

    def __len__(self) -> int:
        return len(self.coords)
