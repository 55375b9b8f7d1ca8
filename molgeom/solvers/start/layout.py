"""A first shape for the whole component, from the bounds alone."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.stereochemistry.handedness import chiral_centres
from molgeom.geometry.assembly import assembled
from molgeom.geometry.neighbours import count_within
from molgeom.geometry.overlaps import Patch
from molgeom.geometry.torsions import signed_volumes
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.patches import patches
from molgeom.optimize.stopping import StoppingRule
from molgeom.parallel.pool import ThreadPool
from molgeom.parallel.threads import Threads
from molgeom.solvers.method import Task
from molgeom.solvers.objective.stress import Stress
from molgeom.solvers.refine.flattening import FLATTENING_PENALTIES, flattened, landmark_start

MOST_ATOMS_IN_ONE_PIECE = 2500
PATCH_CORE_ATOMS = 350  # before a patch grows to overlap its neighbours
# A patch of three residues is compact even in a thin chain, so no part of it ends up mirrored.
SMALL_PATCH_ATOMS = 25
THIN = 0.5  # the `_compactness` below which such patches are tried
PATCH_LANDMARKS = 10
# If the average atom is in more patches than this, the graph has no local structure to exploit.
MOST_PATCHES_PER_ATOM = 10
# An atom's position in a patch is trusted fully from this many neighbours for each dimension.
TRUSTED_NEIGHBOURS_PER_DIM = 4

# A patch shows its hand if its chiral centres agree by so many standard deviations of chance, and
# those hands are relied on if this share of the patches does.
CLEAR_MAJORITY, LEAST_SHARE_WITH_HAND = 2.0, 0.7

# Fractions of `Task.scale`.
OVERLAP_NOISE = 0.15  # patches that disagree by less than this count as agreeing
EXTRA_DIMENSION_JITTER = 0.1

# A layout is only a start for the polish, so its minimisations are short.
COARSE_RULE = StoppingRule(stall=0.05, iterations=40)
JUDGING_RULE = StoppingRule(stall=0.002, iterations=300)


def layout(
    task: Task, stress: Stress, variety: float = 0.0, patch_atoms: int | None = None
) -> Floats:
    """Approximate (n, dim) coordinates, found without any start.

    Shortest paths misjudge long distances, so a large molecule is laid out in overlapping patches,
    which are then joined.

    Args:
        task: The component.
        stress: What to minimise.
        variety: As for `landmark_start`. Patches ignore it, since they are drawn at random.
        patch_atoms: Use patches with a core of this size, however small the molecule is.
    """
    n = task.bounds.n
    if (patch_atoms or n > MOST_ATOMS_IN_ONE_PIECE) and not task.clock.expired():
        cover = patches(task.graph, patch_atoms or PATCH_CORE_ATOMS, task.dim, task.rng)
        if len(cover) >= 2 and sum(map(len, cover)) <= MOST_PATCHES_PER_ATOM * n:
            shapes = _solved_patches(task, stress, cover)
            natural = _in_natural_hand(task, shapes)
            noise = OVERLAP_NOISE * task.scale
            return _relaxed(task, stress, assembled(natural or shapes, n, noise, not natural))
    return flattened(task, stress, landmark_start(task, variety))


def first_layout(task: Task, stress: Stress) -> Floats:
    """As `layout`, but a thin molecule is also laid out in small patches, and the better one kept.

    Laid out in one piece, its strands tend to take opposite hands.
    """
    whole = layout(task, stress)
    if task.bounds.n > MOST_ATOMS_IN_ONE_PIECE or _compactness(task, whole) > THIN:
        return whole
    pieced = layout(task, stress, patch_atoms=SMALL_PATCH_ATOMS)
    minima = (stress.minimised(x, JUDGING_RULE, task.clock, task.threads) for x in (whole, pieced))
    return min(minima, key=lambda minimum: minimum[1])[0]


def _compactness(task: Task, coords: Floats) -> float:
    """The density of a ball with the same radius of gyration, over the density around an atom."""
    n, dim = coords.shape
    if dim > 3:
        return np.inf
    radius = np.sqrt(coords.var(axis=0).sum() * (dim + 2) / dim)
    neighbours = 2 * count_within(coords, task.scale) / n + 1
    return float(n * (task.scale / max(radius, task.scale)) ** dim / neighbours)


def _solved_patches(task: Task, stress: Stress, cover: list[Ints]) -> list[Patch]:
    """Solve the patches in parallel, each with one thread and a random stream of its own."""
    bounded = np.flatnonzero(np.isfinite(stress.upper))
    # Entry (i, j) is the row of that pair in `stress`, plus one so that no entry is zero.
    term_rows = csr_array((bounded + 1, stress.pairs[bounded].T), (stress.n, stress.n))
    streams = task.rng.spawn(len(cover))

    def solved(k: int) -> Patch:
        alone = replace(task, rng=streams[k], clock=task.clock.quiet(), threads=Threads(1))
        return _solved_patch(alone, stress, term_rows, cover[k])

    with closing(ThreadPool(task.threads.count)) as pool:
        return pool.map((partial(solved, k) for k in range(len(cover))), task.clock.expired)


def _solved_patch(
    task: Task, stress: Stress, term_rows: "csr_array[np.integer[Any]]", atoms: Ints
) -> Patch:
    """Lay out these atoms from the terms among them alone."""
    inner = term_rows[atoms][:, atoms].tocoo()
    pairs, rows = np.column_stack(inner.coords).astype(np.int64), inner.data - 1
    terms = Stress(len(atoms), pairs, stress.lower[rows], stress.upper[rows], stress.weights[rows])
    graph = Adjacency.of(terms.n, pairs, (terms.lower + terms.upper) / 2)
    patch_task = replace(task, graph=graph)
    points = landmark_start(patch_task, variety=0.0, count=PATCH_LANDMARKS)
    coords = flattened(patch_task, terms, points, COARSE_RULE)
    coords, _ = terms.minimised(coords, COARSE_RULE, task.clock, task.threads)
    trust = np.minimum(graph.degrees / (TRUSTED_NEIGHBOURS_PER_DIM * task.dim), 1) ** 2
    return Patch(atoms, coords, trust)


def _in_natural_hand(task: Task, shapes: list[Patch]) -> list[Patch] | None:
    """Each patch in the hand that most of its chiral centres have; None if too few show one."""
    if task.bounds.atoms is None or task.dim != 3:
        return None
    centres, natural, clear = chiral_centres(task.bounds.atoms), [], 0
    for patch in shapes:
        own = np.searchsorted(patch.atoms, centres[np.isin(centres, patch.atoms).all(axis=1)])
        signs = np.sign(signed_volumes(*patch.coords[own.T]))
        clear += abs(signs.sum()) > CLEAR_MAJORITY * np.sqrt(len(signs))
        natural.append(patch._replace(coords=patch.coords * (-1 if signs.sum() < 0 else 1)))
    return natural if clear >= LEAST_SHARE_WITH_HAND * len(shapes) else None


def _relaxed(task: Task, stress: Stress, coords: Floats) -> Floats:
    """Close the seams between patches, and undo tangles there."""
    clock, threads = task.clock, task.threads
    coords, _ = stress.minimised(coords, COARSE_RULE, clock, threads, use_soft_modes=True)
    extra = EXTRA_DIMENSION_JITTER * task.scale * task.rng.standard_normal(len(coords))
    points = np.column_stack([coords, extra])
    return flattened(task, stress, points, COARSE_RULE, FLATTENING_PENALTIES)
