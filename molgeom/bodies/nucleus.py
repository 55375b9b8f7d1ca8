"""A first rigid body where the graph is too sparse for a simplex to grow.

A patch is laid out roughly, and its least strained part is fitted to rounding error. A self-stress
of that part is a set of tensions in its links that leaves every atom in equilibrium. In general
position, any other solution is in equilibrium under the same tensions (Connelly, 2005). So where
all such equilibria are affine images of this one, the shape is certain.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import dijkstra, laplacian

from molgeom.arrays import TINY, Floats, Ints, product
from molgeom.bodies.builder import Builder
from molgeom.geometry.superposition import thickness
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.rigidity import damped_inverse, rigidity_matrix
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.flattening import flattened
from molgeom.mechanics.gauss_newton import gauss_newton
from molgeom.mechanics.landmarks import landmark_start
from molgeom.mechanics.rigid_bodies import Body
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule

PATCH_ATOMS = 350
PATCH_RULE = StoppingRule(stall=0.02, iterations=200)
SMOOTHING_ROUNDS = 3  # the links over which strain is averaged, to find where there is least
# With eight links an atom, a part must be about this large for its links to outnumber its freedoms.
FEWEST_IN_NUCLEUS = 80
MOST_IN_NUCLEUS = 200
# Each fit leaves out the atom that was most strained in the one before. If a few trapped atoms
# cause the strain, so many fits soon halve it. Errors in the data do not go away like that.
MOST_FITS = 12
FITS_TO_HALVE = 3
ZERO_STRESS_EIGENVALUE = 1e-9  # of the largest eigenvalue of the stress matrix
ZERO_DEPARTURE = 1e-6  # an equilibrium of unit length is affine at an atom that departs by less
EXACTLY_FLAT = 1e-9  # of `Task.scale`; no chance puts atoms so near to one plane


def nucleus_at(builder: Builder, centre: int, witness: Floats | None) -> Body | None:
    """A body near an atom, or None if this try finds none. `witness` is as for `find_bodies`."""
    task = builder.task
    graph = builder.graph
    paths = dijkstra(graph.matrix(), indices=[centre])[0]
    patch = np.argsort(paths, kind="stable")[: min(PATCH_ATOMS, np.isfinite(paths).sum())]
    links = graph.matrix()[patch][:, patch]
    if not len(_overdetermined(links, np.arange(len(patch)), task.dim)):
        return None
    patch_witness = None if witness is None else witness[patch]
    coords, atoms = _least_strained_part(task, links, patch_witness)

    values: list[float] = []
    for _ in range(MOST_FITS):
        atoms = _overdetermined(links, atoms, task.dim)
        if not len(atoms):
            break
        stress = _stress_of(links[atoms][:, atoms])
        target = task.least_stress(len(stress.pairs))
        coords[atoms], value = gauss_newton(Energy(stress), coords[atoms], target, task.clock)
        if value <= target:
            certain = atoms[_certain_atoms(coords[atoms], stress.pairs, task.rng)]
            certain = _in_general_position(builder, links, coords, certain)
            return Body(patch[certain], coords[certain], task.error) if len(certain) else None
        values.append(value)
        if len(values) > FITS_TO_HALVE and 2 * value > values[-1 - FITS_TO_HALVE]:
            break
        atoms = np.delete(atoms, _strain(stress, coords[atoms]).argmax())
    return None


def _least_strained_part(
    task: Task, links: "csr_array[np.float64]", coords: Floats | None
) -> tuple[Floats, Ints]:
    """Rough coordinates of a patch, and some atoms where it is well linked and least strained."""
    graph = Adjacency(links.indptr.astype(np.int64), links.indices, links.data)
    task = replace(task, graph=graph, clock=task.clock.quiet())
    stress = _stress_of(links)
    if coords is None:
        energy = Energy(stress)
        start = landmark_start(task, variety=task.rng.random() / 2)
        coords = flattened(task, energy, start, PATCH_RULE)
        coords, _ = energy.minimised(coords, PATCH_RULE, task.clock)

    strain = _strain(stress, coords)
    spare_links = np.maximum(graph.degrees - 2.0 * task.dim + 1, 0)
    for _ in range(SMOOTHING_ROUNDS):
        strain = product(links.sign(), strain)
        spare_links = product(links.sign(), spare_links)
    centre = np.argmax(spare_links**2 / (strain + TINY**0.5))

    squared_distances = np.square(coords - coords[centre]).sum(axis=1)
    size = task.rng.integers(FEWEST_IN_NUCLEUS, MOST_IN_NUCLEUS)
    return coords, np.argsort(squared_distances, kind="stable")[:size]


def _stress_of(links: "csr_array[np.float64]") -> Stress:
    once = triu(links).tocoo()
    pairs = np.column_stack(once.coords).astype(np.int64)
    return Stress(links.shape[0], pairs, once.data, once.data, np.ones(len(pairs)))


def _strain(stress: Stress, coords: Floats) -> Floats:
    """(n,) the sum of the terms at each atom."""
    values = np.repeat(stress.term_values(coords), 2)
    return np.bincount(stress.pairs.ravel(), values, stress.n).astype(float)


def _overdetermined(links: "csr_array[np.float64]", atoms: Ints, dim: int) -> Ints:
    """The atoms with over `dim` links among themselves, if those outnumber their coordinates."""
    while True:
        degrees = np.diff(links[atoms][:, atoms].indptr)
        if (degrees > dim).all():
            break
        atoms = atoms[degrees > dim]
    return atoms if degrees.sum() > 2 * dim * len(atoms) else atoms[:0]


def _certain_atoms(coords: Floats, pairs: Ints, rng: np.random.Generator) -> Ints:
    """The atoms that are affine, in every equilibrium, with those under most tension."""
    n, dim = coords.shape

    # A random self-stress: forces along the links, without the part that would move any atom.
    jacobian = rigidity_matrix(coords, pairs)
    inverse = damped_inverse(jacobian)
    forces = rng.standard_normal(len(pairs))
    for _ in range(3):  # each pass takes out what the damping left of the last
        forces -= product(jacobian, inverse(product(jacobian.T, forces)))
    lengths = np.linalg.norm(coords[pairs[:, 0]] - coords[pairs[:, 1]], axis=1)
    tensions = csr_array((forces / lengths, pairs.T), (n, n)).toarray()

    # The equilibria are the null space of its stress matrix.
    values, vectors = np.linalg.eigh(np.asarray(laplacian(tensions + tensions.T)))
    equilibria = vectors[:, np.abs(values) < ZERO_STRESS_EIGENVALUE * np.abs(values).max()]

    loads = np.bincount(pairs.ravel(), np.repeat(forces**2, 2), n)
    tensest = np.argsort(-loads)[: 3 * (dim + 1)]
    affine = np.column_stack([coords - coords.mean(axis=0), np.ones(n)])
    affine_map = np.linalg.lstsq(affine[tensest], equilibria[tensest])[0]
    departures = np.linalg.norm(affine @ affine_map - equilibria, axis=1)
    certain = np.flatnonzero(departures < ZERO_DEPARTURE)
    return certain if np.isin(tensest, certain).all() else certain[:0]


def _in_general_position(
    builder: Builder, links: "csr_array[np.float64]", coords: Floats, atoms: Ints
) -> Ints:
    """Those of the atoms for which Connelly's test can be believed.

    An atom over flat neighbours has a second place, and passes the test all the same. Where atoms
    lie exactly in planes, as in a lattice, whole groups may have one.
    """
    if not len(atoms):
        return atoms
    inner = links[atoms][:, atoms]
    points = coords[atoms]
    neighbour_lists = np.split(inner.indices, inner.indptr[1:-1])
    dim = points.shape[1]

    corners = []
    for neighbours in neighbour_lists:
        for first in range(len(neighbours) - dim):
            corners.append(neighbours[first : first + dim + 1])
    simplices = points[np.array(corners, dtype=np.int64).reshape(-1, dim + 1)]
    heights = np.linalg.svd(simplices[:, 1:] - simplices[:, :1], compute_uv=False)[:, -1]
    if (heights < EXACTLY_FLAT * builder.task.scale).any():
        return atoms[:0]

    thicknesses = np.array([thickness(points[neighbours]) for neighbours in neighbour_lists])
    return atoms[thicknesses > builder.growth.least_miss]
