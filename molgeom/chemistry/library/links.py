"""The kinds of bond between residues. `data/links.toml` lists them and explains their fields."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from molgeom.chemistry.library.tables import data_table

# Two atoms count as linked up to this far beyond the ideal length, in Å. That admits poor models,
# and stays well below the distance of atoms that merely touch.
LINK_TOLERANCE = 0.6
# A declared disulfide becomes a restraint on its two sulfurs, with these limits in Å.
DISULFIDE_LIMITS = (2.0, 2.1)


class Link(NamedTuple):
    """A kind of bond between residues, with the fields that `data/links.toml` explains."""

    atoms: Sequence[str]
    length: float
    backbone: Sequence[str] = ()
    trace: str = ""
    example: str = ""
    compared: Sequence[str] = ()
    often_cis: Sequence[str] = ()
    slow_protons: Sequence[str] = ()

    @property
    def longest(self) -> float:
        """The greatest distance at which its two atoms count as linked, in Å."""
        return self.length + LINK_TOLERANCE


@cache
def chain_links() -> dict[str, Link]:
    """The links that join each residue of a polymer to the next, by name."""
    return {name: Link(**fields) for name, fields in data_table("links")["chain"].items()}


@cache
def cross_links() -> dict[str, Link]:
    """The links that may join any two residues, by name."""
    return {name: Link(**fields) for name, fields in data_table("links")["cross"].items()}
