"""Computing one model from restraints, by distance geometry and simulated annealing."""

from collections.abc import Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.building import build_molecule
from molgeom.chemistry.torsions import often_cis
from molgeom.core.restraints import Restraints
from molgeom.geometry.superposition import superposed
from molgeom.mechanics.annealing import Annealing
from molgeom.mechanics.dynamics import TorsionDynamics
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.dihedrals import Dihedral, Dihedrals, usual_torsions
from molgeom.mechanics.terms.positions import Positions
from molgeom.mechanics.tree import TorsionTree
from molgeom.nmr.schedule import CONDENSE, FOLLOW_TRACE, MELT, QUENCH, REFINEMENT
from molgeom.nmr.start import rough_trace, trace_bounds
from molgeom.nmr.terms import as_dihedrals, distance_term
from molgeom.optimize.stopping import Clock

CIS, TRANS = 0.0, 180.0
START_SCATTER = 0.3  # radians by which the torsions of a new chain differ from the templates'


class Model(NamedTuple):
    score: float  # the energy at the end
    dynamics: TorsionDynamics

    @property
    def coords(self) -> Floats:
        return self.dynamics.coords


class Annealer:
    """What all models of a molecule share: its torsion tree and its energy terms."""

    def __init__(self, restraints: Restraints) -> None:
        topology, coords = molecule = build_molecule(restraints.residues)
        links = often_cis(topology)
        rotatable = np.vstack([topology.rotatable_bonds, links[:, 1:3]])
        self._tree = TorsionTree.of(coords, topology.bonds, rotatable)
        self._trace_atoms = topology.trace
        self._trace_bounds = trace_bounds(restraints, molecule)

        dihedrals = [*as_dihedrals(restraints.dihedrals), *usual_torsions(topology)]
        declared_cis = [restraints.residues[k].cis for k in topology.residue[links[:, 2]]]
        self._terms: dict[str, Term] = {
            "distances": distance_term(restraints),
            "soft_dihedrals": Dihedrals(dihedrals, saturation=4.0),  # level off from about 30°
            "firm_dihedrals": Dihedrals(dihedrals, saturation=1.0),  # from about 60°
            "dihedrals": Dihedrals(dihedrals),
            "heavy_atoms": Contacts(topology, hydrogens=False),
            # The same attraction, 0.01 Å², at the weights that the schedule gives these two.
            "packing": Contacts(topology, well_depth=0.01),
            "contacts": Contacts(topology, well_depth=0.005),
            "trans_links": Dihedrals(_held_at([TRANS], links, declared_cis)),
            "flat_links": Dihedrals(_held_at([CIS, TRANS], links, declared_cis)),
        }

    def model(self, rng: np.random.Generator, clock: Clock, guide: Model | None = None) -> Model:
        """A model from a new trace, or from a `guide` that is reheated and annealed again."""
        if guide is None:
            # Distances do not show the hand of a trace, so both are searched and the better kept.
            trace = rough_trace(self._trace_bounds, rng)
            runs = [self._near_trace(hand * trace, rng, clock) for hand in (1, -1)]
            best = min(runs, key=lambda run: run.run([FOLLOW_TRACE, MELT, CONDENSE, QUENCH]))
        else:
            best = Annealing(deepcopy(guide.dynamics), self._terms, rng, clock)
            best.run([CONDENSE, QUENCH])
        return Model(best.run(REFINEMENT), best.dynamics)

    def _near_trace(self, trace: Floats, rng: np.random.Generator, clock: Clock) -> Annealing:
        angles = rng.normal(0, START_SCATTER, len(self._tree.parents))
        dynamics = TorsionDynamics(self._tree, angles)
        targets = superposed(trace, dynamics.coords[self._trace_atoms])
        terms = {**self._terms, "trace": Positions(self._trace_atoms, targets)}
        return Annealing(dynamics, terms, rng, clock)


def _held_at(angles: list[float], links: Ints, declared_cis: list[bool]) -> Iterator[Dihedral]:
    """Each link at one of these torsions, unless the sequence declares it cis."""
    for atoms, cis in zip(links.tolist(), declared_cis, strict=True):
        yield Dihedral([(atoms, angle, angle) for angle in ([CIS] if cis else angles)])
