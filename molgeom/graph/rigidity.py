"""Atoms that can move while every listed distance stays the same."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, triu
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import LinearOperator, lsmr, splu

from molgeom.arrays import TINY, Floats, Ints, Mask
from molgeom.geometry.superposition import rotation_generators
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.separators import grown_from, tight_group
from molgeom.optimize.stopping import Clock

# This much keeps the normal equations regular, although rigid motions change no distance.
LEAST_DAMPING = 1e-13
# A random motion has entries of about 1. An atom is flexible if more than this much is left once
# all that would change a distance has been projected out.
LEAST_MOTION = 1e-3
PROJECTION_DAMPING = 1e-11
PROJECTION_PASSES = 3  # each takes out what the damping left of the last
# The factors of a larger Jacobian may fill in, so LSMR takes their place. It must remove the rest
# of the motion to far below `LEAST_MOTION`, even from a barely rigid graph.
MOST_ROWS_FACTORED = 60_000
LSMR_TOLERANCE = 1e-11
LSMR_ITERATIONS = 10_000
# Rigid bodies are sought in patches of this size, until so many in a row have had none.
PATCH_ATOMS = 300
FEWEST_IN_BODY = 30
MOST_FAILURES_IN_A_ROW = 5


def rigidity_matrix(coords: Floats, pairs: Ints) -> "csr_array[np.float64]":
    """The (m, n · dim) Jacobian of the distances of (m, 2) pairs, at (n, dim) coordinates."""
    dim = coords.shape[1]
    first, second = coords[pairs.T]
    vectors = first - second
    units = vectors / np.sqrt(np.vecdot(vectors, vectors) + TINY)[:, None]
    columns = dim * pairs[:, :, None] + np.arange(dim)
    starts = 2 * dim * np.arange(len(pairs) + 1)
    entries = np.hstack([units, -units]).ravel()
    return csr_array((entries, columns.ravel(), starts), (len(pairs), coords.size))


def damped_inverse(
    jacobian: "csr_array[np.float64]", damping: float = LEAST_DAMPING
) -> Callable[[Floats], Floats]:
    """A function that multiplies by (JᵀJ + damping · I)⁻¹."""
    normal = jacobian.T @ jacobian + damping * eye_array(jacobian.shape[1])
    # The matrix is positive definite, so it takes a symmetric ordering and needs no pivoting.
    options = {"SymmetricMode": True}
    return splu(normal.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve


def moving_atoms(graph: Adjacency, centre: int, dim: int, clock: Clock) -> Mask:
    """A mask of the atoms of a connected graph that can move against those around `centre`.

    Rigidity is the same for almost all positions, so random ones will do. Rigid bodies are found
    first, so that little is left to test. If time runs out, no atom is said to move.
    """
    rng = np.random.default_rng(0)
    points = rng.standard_normal((graph.n, dim))
    body = _rigid_bodies(graph, centre, points, rng, clock)
    if (body == 0).all() or clock.expired():
        return np.zeros(graph.n, dtype=bool)

    # A pair within one body keeps its distance whatever the body does.
    pairs = np.column_stack(triu(graph.matrix()).coords)
    first_body, second_body = body[pairs.T]
    pairs = pairs[(first_body != second_body) | (first_body < 0)]

    # The unknowns are the velocities of loose atoms, and the motions of all bodies but the first.
    free = np.repeat(body < 0, dim) if body.max() >= 0 else _unpinned(graph, centre, dim)
    basis = hstack([_coordinate_motions(free), _body_motions(points, body)], format="csr")
    moving = _moves_freely(rigidity_matrix(points, pairs), basis, dim, rng, clock)
    if clock.ran_out:
        return np.zeros(graph.n, dtype=bool)
    return moving


def _coordinate_motions(free: Mask) -> "csr_array[np.float64]":
    """A column of velocities for each free coordinate, which moves that coordinate alone."""
    return csr_array(eye_array(len(free), format="csc")[:, np.flatnonzero(free)])


def _body_motions(points: Floats, body: Ints) -> "csr_array[np.float64]":
    """A column of velocities for each shift and each turn of the bodies numbered from 1."""
    dim = points.shape[1]
    held = np.flatnonzero(body > 0)
    turns = np.einsum("ni,sij->nsj", points[held], rotation_generators(dim))
    motions = np.concatenate([np.tile(np.eye(dim), (len(held), 1, 1)), turns], axis=1)
    count = motions.shape[1]
    rows, columns = np.broadcast_arrays(
        dim * held[:, None, None] + np.arange(dim),
        count * (body[held, None, None] - 1) + np.arange(count)[:, None],
    )
    shape = points.size, count * max(body.max(), 0)
    return csr_array((motions.ravel(), (rows.ravel(), columns.ravel())), shape)


def _rigid_bodies(
    graph: Adjacency, centre: int, points: Floats, rng: np.random.Generator, clock: Clock
) -> Ints:
    """(n,) each atom's rigid body, or −1. Body 0 is the largest.

    A body starts from a clique, or from the rigid part of a patch. It then takes in every atom
    that has `dim` links to it.
    """
    body = np.full(graph.n, -1)
    dim = points.shape[1]
    failures = 0
    bodies: list[Ints] = []
    # The next centre is drawn from the well-linked atoms that are in no body yet.
    chances = np.where(graph.degrees > 2 * dim, graph.degrees, 0.0)
    while failures < MOST_FAILURES_IN_A_ROW and not clock.expired():
        rigid: Ints = np.empty(0, dtype=np.int64)
        seeds, is_clique = tight_group(graph, centre, dim)
        if is_clique and (body[seeds] < 0).all():
            rigid = grown_from(graph, seeds, dim, barred=body >= 0)
        if len(rigid) < FEWEST_IN_BODY:
            seeds = _rigid_part_of_patch(graph, centre, points, rng, clock)
            rigid = grown_from(graph, seeds[body[seeds] < 0], dim, barred=body >= 0)

        if len(rigid) >= FEWEST_IN_BODY:
            body[rigid] = len(bodies)
            chances[rigid] = 0
            failures = 0
            bodies.append(rigid)
        else:
            failures += 1
        if np.count_nonzero(chances) < PATCH_ATOMS:
            break
        centre = int(rng.choice(graph.n, p=chances / chances.sum()))

    for number, atoms in enumerate(sorted(bodies, key=len, reverse=True)):
        body[atoms] = number
    return body


def _rigid_part_of_patch(
    graph: Adjacency, centre: int, points: Floats, rng: np.random.Generator, clock: Clock
) -> Ints:
    """The atoms near `centre` that their links among themselves hold rigidly to it."""
    dim = points.shape[1]
    links = graph.matrix()
    patch = breadth_first_order(links, centre, return_predecessors=False)[:PATCH_ATOMS]
    inner = links[patch][:, patch]
    patch_graph = Adjacency(inner.indptr.astype(np.int64), inner.indices, inner.data)
    basis = _coordinate_motions(_unpinned(patch_graph, 0, dim))
    jacobian = rigidity_matrix(points[patch], np.column_stack(triu(inner).coords))
    return np.asarray(patch[~_moves_freely(jacobian, basis, dim, rng, clock)])


def _unpinned(graph: Adjacency, centre: int, dim: int) -> Mask:
    """(n · dim,) which coordinates stay free when a few near `centre` are fixed.

    Just enough are fixed to stop the whole graph from moving as a rigid body.
    """
    free = np.ones((graph.n, dim), dtype=bool)
    pinned, _ = tight_group(graph, centre, dim)
    for axis, atom in enumerate(pinned):
        free[atom, axis:] = False
    return free.ravel()


def _moves_freely(
    jacobian: Any, basis: Any, dim: int, rng: np.random.Generator, clock: Clock
) -> Mask:
    """Which atoms can move without changing a distance.

    A random motion in the span of `basis` is projected onto the null space of the Jacobian.
    """
    jacobian = csr_array(jacobian @ basis)
    motion = rng.standard_normal(basis.shape[1])
    if jacobian.shape[0] > MOST_ROWS_FACTORED:
        with suppress(TimeoutError):
            motion -= _least_squares(jacobian, jacobian @ motion, clock)
    else:
        inverse = damped_inverse(jacobian, PROJECTION_DAMPING)
        for _ in range(PROJECTION_PASSES):
            motion -= inverse(jacobian.T @ (jacobian @ motion))
    velocities = (basis @ motion).reshape(-1, dim)
    return np.asarray(np.linalg.norm(velocities, axis=1) > LEAST_MOTION)


def _least_squares(matrix: Any, target: Floats, clock: Clock) -> Floats:
    """The shortest x that minimises ‖matrix x − target‖, by LSMR. It may raise `TimeoutError`."""

    def timed_product(factor: Any, vector: Floats) -> Floats:
        clock.check()  # LSMR has no callback by which to stop it
        return np.asarray(factor @ vector)

    operator: Any = LinearOperator(
        matrix.shape,
        matvec=partial(timed_product, matrix),
        rmatvec=partial(timed_product, matrix.T),
        dtype=np.dtype(float),
    )
    solution, *_ = lsmr(
        operator,
        target,
        atol=LSMR_TOLERANCE,
        btol=LSMR_TOLERANCE,
        conlim=0.0,  # no limit on the condition number
        maxiter=LSMR_ITERATIONS,
    )
    return np.asarray(solution)
