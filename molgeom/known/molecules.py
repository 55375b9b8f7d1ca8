"""Bounds as molecules: what their names and any known parts tie together, besides the bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.from_bounds import (
    IMPLAUSIBLE_BOND,
    limits_on,
    names_are_plausible,
    topology_within,
)
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.bounds import Bounds, with_pairs
from molgeom.geometry.distances import pair_distances
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers
from molgeom.known.parts import Known
from molgeom.mechanics.rigid_bodies import within_one

JOIN_SLACK = 0.1  # Å to either side of the ideal length, for a bond that joins two components


def implied_topology(bounds: Bounds, known: Known | None, coords: Floats | None = None) -> Topology:
    """As `topology_within`, for bounds with names. Within a part, its shape shows the links."""
    assert bounds.atoms is not None
    topology = topology_within(bounds, bounds.atoms, coords)
    if not known:
        return topology
    linked = topology.linked.copy()
    all_linked = topology.relinked(np.arange(len(linked)) > 0)
    for link in chain_links().values():
        ends = all_linked.select([f"-{link.atoms[0]}", link.atoms[1]])
        inner = (ends >= 0).all(axis=1) & within_one(known.owner, ends)
        linked[inner] = pair_distances(known.coords, ends[inner]) < link.longest
    return topology.relinked(linked)


def names_hold(bounds: Bounds, known: Known | None, topology: Topology) -> bool:
    """Whether the lengths are in ångströms, and the atoms are what their names say."""
    if not known:
        return names_are_plausible(bounds, topology)
    pairs, lengths = topology.ideal_distances(lambda template: template.bonds)
    inner = within_one(known.owner, pairs)
    if not inner.any():
        return not np.isfinite(bounds.upper).any() or names_are_plausible(bounds, topology)
    errors = pair_distances(known.coords, pairs[inner]) / lengths[inner] - 1
    return bool(np.median(np.abs(errors)) < IMPLAUSIBLE_BOND)


@dataclass(frozen=True, eq=False)
class Molecules:
    """The groups of atoms that can be solved apart from each other.

    Attributes:
        bounds: The bounds, without those that cannot bind.
        known: The known parts, if there are any.
        uses_names: Whether the bonds that the names imply tie atoms together too.
    """

    bounds: Bounds
    known: Known | None
    uses_names: bool

    @cached_property
    def graph(self) -> Adjacency:
        """The graph of the upper bounds."""
        return Adjacency.of_upper_bounds(self.bounds)

    @cached_property
    def components(self) -> Ints:
        """(n,) each atom's component under the bounds and the parts."""
        ties = self.known.ties if self.known else None
        return component_numbers(self.graph.joined(ties))

    @cached_property
    def bonded(self) -> Bounds:
        """The bounds, with those bonds between their components that nothing forbids."""
        bounds = self.bounds
        if not self.uses_names or bounds.atoms is None or not self.components.any():
            return bounds
        topology = implied_topology(bounds, self.known)
        pairs, lengths = topology.ideal_distances(lambda template: template.bonds)
        lower, _ = limits_on(bounds, pairs)
        joins = self.components[pairs[:, 0]] != self.components[pairs[:, 1]]
        joins &= lower < lengths - JOIN_SLACK
        if not joins.any() or not names_hold(bounds, self.known, topology):
            return bounds
        lengths = lengths[joins]
        return with_pairs(bounds, pairs[joins], lengths - JOIN_SLACK, lengths + JOIN_SLACK)

    @cached_property
    def numbers(self) -> Ints:
        """(n,) each atom's molecule: a component, or several that bonds join."""
        if self.bonded is self.bounds:
            return self.components
        return Molecules(self.bonded, self.known, uses_names=False).components
