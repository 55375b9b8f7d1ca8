"""A rough trace of the chain by distance geometry, for the annealing to start from."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.building import IdealMolecule, trace_atoms
from molgeom.core.bounds import Bounds
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, DistanceRestraint, Restraints
from molgeom.folding.potential.base_pairs import stems
from molgeom.folding.potential.helices import helix_trace
from molgeom.geometry.neighbours import link_matrix
from molgeom.graph.adjacency import Adjacency
from molgeom.known.docking import Docking
from molgeom.known.parts import Known
from molgeom.mechanics.rigid_bodies import within_one
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.solvers.start.layout import layout

CLOSEST = 4.5  # Å between the trace atoms of residues that do not follow each other
BETWEEN_CHAINS = 40.0  # Å at most from the end of a chain to the start of the next, to join them
# A restrained atom seldom points straight at its partner, so only this share of its distance from
# the trace is added to the restraint.
REACH_SHARE = 0.6
LINK_LENGTH = 2.0  # Å, roughly
LOWER_SHARE = 0.75  # of the upper bound; without a lower bound the trace would collapse
BLOCK_REACH = 7  # residues, summed over both ends, between two contacts of one block
VARIETY = 0.3  # the share by which paths are shortened at random, so that the traces differ


def trace_bounds(restraints: Restraints, molecule: IdealMolecule) -> Bounds:
    """Bounds on one atom of each residue, from the restraints between two residues."""
    owner = molecule.topology.residue
    trace = molecule.coords[trace_atoms(molecule)]
    reach = REACH_SHARE * np.linalg.norm(molecule.coords - trace[owner], axis=1)
    chain = restraints.atoms.chain.tolist()
    limits: dict[tuple[int, ...], tuple[float, float]] = {}
    links = (DistanceRestraint((((i,), (j,)),), 0, LINK_LENGTH) for i, j in restraints.links)
    for restraint in (*restraints.distances, *links):
        # Most restraints that may be to either copy of a dimer are within one.
        within = [(a, b) for a, b in restraint.pairs if chain[a[0]] == chain[b[0]]]
        pairs = within if within and restraints.symmetric else restraint.pairs
        residues = {tuple(sorted(owner[[a[0], b[0]]].tolist())) for a, b in pairs}
        (i, j) = min(residues)
        (a, b) = pairs[0]
        if (
            len(residues) == 1
            and j - i > (not restraints.residues[j].starts)
            and restraint.upper < np.inf
        ):
            upper = max(restraint.upper + reach[a[0]] + reach[b[0]], CLOSEST)
            if (i, j) not in limits or upper < limits[i, j][1]:
                limits[i, j] = (max(LOWER_SHARE * upper, CLOSEST), upper)
    helical = helix_trace(stems(restraints, molecule.topology), molecule.topology)
    limits |= {pair: (length, length) for pair, length in helical.items()}
    steps = np.linalg.norm(np.diff(trace, axis=0), axis=1).tolist()
    for j, (residue, step) in enumerate(zip(restraints.residues[1:], steps, strict=True), 1):
        limits.setdefault((j - 1, j), (CLOSEST, BETWEEN_CHAINS) if residue.starts else (step, step))
    lower, upper = np.reshape(list(limits.values()), (-1, 2)).T
    return Bounds(list(limits), lower, upper, n=len(trace))


def docked_traces(
    bounds: Bounds, known: Known, count: int, rng: np.random.Generator
) -> list[Floats]:
    """The best few placements of the traces of parts that have every residue between them."""
    stress = Stress.of(bounds)
    stress = stress.only(~within_one(known.owner, stress.pairs))
    placements = Docking(known, None).placements(stress, rng)
    return [placements.coords(number) for number in np.argsort(placements.costs)[:count]]


def divided_at_random(bounds: Bounds, twin: Ints, rng: np.random.Generator) -> Bounds:
    """For a dimer whose contacts may each be within a copy or between the two.

    Those of one pair of helices or strands go together, so each such block is drawn as a whole.
    `twin` has each residue's counterpart.
    """
    pairs = bounds.pairs.copy()
    far = np.flatnonzero(np.ptp(pairs, axis=1) > LONGEST_MEDIUM_RANGE)
    places = np.minimum(pairs[far], twin[pairs[far]])
    neighbours = KDTree(places).query_pairs(BLOCK_REACH, p=1, output_type="ndarray")
    count, block = connected_components(link_matrix(neighbours, len(far)))
    across = far[rng.random(count)[block] < 0.5]
    pairs[across, 1] = twin[pairs[across, 1]]
    rows = np.unique(np.sort(pairs), axis=0, return_index=True)[1]
    return Bounds(pairs[rows], bounds.lower[rows], bounds.upper[rows], n=bounds.n)


def rough_trace(bounds: Bounds, rng: np.random.Generator, clock: Clock) -> Floats:
    """(residues, 3) positions in Å, in either hand."""
    if bounds.n == 1:
        return np.zeros((1, 3))
    task = Task(
        bounds=bounds,
        graph=Adjacency.of_upper_bounds(bounds),
        dim=3,
        tolerance=0.0,
        start=None,
        rng=rng,
        clock=clock.quiet(),
        threads=Threads(1),
    )
    return layout(task, Stress.of(bounds), variety=VARIETY)
