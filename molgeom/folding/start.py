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

CLOSEST_IN_TRACE = 4.5  # Å between the trace atoms of residues that do not follow each other
LONGEST_BETWEEN_CHAINS = 40.0  # Å from the end of a chain to the start of the next, to join them
# A restrained atom seldom points straight at its partner, so only this share of its distance from
# the trace is added to the restraint.
REACH_SHARE = 0.6
LINK_LENGTH = 2.0  # Å, roughly
LOWER_SHARE = 0.75  # of the upper bound; without a lower bound the trace would collapse
BLOCK_REACH = 7  # residues, summed over both ends, between two contacts of one block
PATH_VARIETY = 0.3  # the share by which paths are shortened at random, so that the traces differ


def trace_bounds(restraints: Restraints, molecule: IdealMolecule) -> Bounds:
    """Bounds on one atom of each residue, from the restraints, the helices and the chains."""
    topology = molecule.topology
    trace = molecule.coords[trace_atoms(molecule)]
    reach = REACH_SHARE * np.linalg.norm(molecule.coords - trace[topology.residue], axis=1)

    limits = {}
    for pair, upper in _upper_bounds(restraints, topology.residue, reach).items():
        limits[pair] = (max(LOWER_SHARE * upper, CLOSEST_IN_TRACE), upper)
    for pair, length in helix_trace(stems(restraints, topology), topology).items():
        limits[pair] = (length, length)
    steps = np.linalg.norm(np.diff(trace, axis=0), axis=1).tolist()
    for i, step in enumerate(steps):
        if restraints.residues[i + 1].starts:
            limits.setdefault((i, i + 1), (CLOSEST_IN_TRACE, LONGEST_BETWEEN_CHAINS))
        else:
            limits.setdefault((i, i + 1), (step, step))

    lowers, uppers = np.reshape(list(limits.values()), (-1, 2)).T
    return Bounds(list(limits), lowers, uppers, n=len(trace))


def _upper_bounds(
    restraints: Restraints, residue: Ints, reach: Floats
) -> dict[tuple[int, int], float]:
    """The tightest bound on the trace for each two residues that a restraint or a link joins.

    `residue` has that of each atom, and `reach` what each atom adds to a restraint on it.
    """
    chain = restraints.atoms.chain.tolist()
    links = [DistanceRestraint((((i,), (j,)),), 0, LINK_LENGTH) for i, j in restraints.links]
    uppers: dict[tuple[int, int], float] = {}
    for restraint in (*restraints.distances, *links):
        pairs = [(a[0], b[0]) for a, b in restraint.pairs]
        if restraints.symmetric:  # Most restraints that may be to either copy are within one.
            pairs = [(a, b) for a, b in pairs if chain[a] == chain[b]] or pairs
        contacts = {tuple(sorted(residue[[a, b]].tolist())) for a, b in pairs}
        if len(contacts) > 1 or not restraint.upper < np.inf:
            continue
        [(i, j)] = contacts
        is_step_of_chain = j == i + 1 and not restraints.residues[j].starts
        if i == j or is_step_of_chain:
            continue
        a, b = pairs[0]
        upper = max(restraint.upper + reach[a] + reach[b], CLOSEST_IN_TRACE)
        uppers[i, j] = min(uppers.get((i, j), upper), upper)
    return uppers


def docked_traces(
    bounds: Bounds, known: Known, count: int, rng: np.random.Generator
) -> list[Floats]:
    """The traces of the best few dockings, where every residue is in a known part."""
    stress = Stress.of(bounds)
    stress = stress.only(~within_one(known.owner, stress.pairs))
    placements = Docking(known, None).placements(stress, rng)
    return [placements.coords(number) for number in np.argsort(placements.costs)[:count]]


def divided_at_random(bounds: Bounds, twin: Ints, rng: np.random.Generator) -> Bounds:
    """The bounds of a dimer, with each long-range contact put within a copy or between the two.

    Those of one pair of helices or strands go together, so each such block is drawn as a whole.
    `twin` has each residue's counterpart.
    """
    pairs = bounds.pairs.copy()
    long_range = np.flatnonzero(np.ptp(pairs, axis=1) > LONGEST_MEDIUM_RANGE)
    in_first_copy = np.minimum(pairs[long_range], twin[pairs[long_range]])
    neighbours = KDTree(in_first_copy).query_pairs(BLOCK_REACH, p=1, output_type="ndarray")
    count, block = connected_components(link_matrix(neighbours, len(long_range)))

    across = long_range[rng.random(count)[block] < 0.5]
    pairs[across, 1] = twin[pairs[across, 1]]
    _, rows = np.unique(np.sort(pairs), axis=0, return_index=True)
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
    return layout(task, Stress.of(bounds), variety=PATH_VARIETY)
