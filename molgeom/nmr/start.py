"""A rough Cα trace by distance geometry, for the annealing to start from."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.topology import Topology
from molgeom.core.bounds import Bounds
from molgeom.core.restraints import Restraints
from molgeom.graph.adjacency import Adjacency
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.solvers.automatic.layout import layout
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

STEP, CLOSEST = 3.8, 4.5  # Å between Cα atoms that follow each other, and between any others
BETWEEN_CHAINS = 40.0


def trace_bounds(restraints: Restraints, topology: Topology) -> Bounds:
    """Each restraint between two residues bounds their Cα atoms, by about its atoms' reach."""
    alphas = topology.coords[topology.atoms.name == "CA"]
    reach = 0.6 * np.linalg.norm(topology.coords - alphas[topology.residue], axis=1)
    limits: dict[tuple[int, ...], tuple[float, float]] = {}
    for restraint in restraints.distances:
        owners = {
            tuple(sorted(topology.residue[[a[0], b[0]]].tolist())) for a, b in restraint.pairs
        }
        (i, j), (a, b) = min(owners), restraint.pairs[0]
        if len(owners) == 1 and j - i > 1 and restraint.upper < np.inf:
            upper = max(restraint.upper + reach[a[0]] + reach[b[0]], CLOSEST)
            upper = min(limits.get((i, j), (0, np.inf))[1], upper)
            limits[i, j] = (max(0.75 * upper, CLOSEST), upper)
    for j, residue in enumerate(restraints.residues[1:], 1):
        limits[j - 1, j] = (CLOSEST, BETWEEN_CHAINS) if residue.starts else (STEP, STEP)
    lower, upper = np.reshape(list(limits.values()), (-1, 2)).T
    return Bounds(list(limits), lower, upper, n=len(alphas))


def rough_trace(bounds: Bounds, rng: np.random.Generator) -> Floats:
    """In either hand."""
    if bounds.n == 1:
        return np.zeros((1, 3))
    task = Task(bounds, Adjacency.of_upper_bounds(bounds), 3, 0.0, None, rng, Clock(), Threads(1))
    return layout(task, Stress.of(bounds), variety=0.3)
