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
# A random motion has entries of about 1. An atom is flexible if more than this much of it is left.
MOVING = 1e-3
PROJECTION_DAMPING = 1e-11
# The factors of a larger Jacobian may fill in, so LSMR takes their place. It must remove the rest
# of the motion to far below `MOVING`, even from a barely rigid graph.
MOST_ROWS_FACTORED = 60_000
LSMR_TOLERANCE = 1e-11
LSMR_ITERATIONS = 10_000
# Bodies are sought in patches of this size, until so many in a row have none.
PATCH_ATOMS = 300
FEWEST_IN_BODY = 30
PATIENCE = 5


def rigidity_matrix(coords: Floats, pairs: Ints) -> "csr_array[np.float64]":
    """The (m, n · dim) Jacobian of the distances of (m, 2) pairs, at (n, dim) coordinates."""
    dim = coords.shape[1]
    vectors = np.subtract(*coords[pairs.T])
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
    links = graph.matrix()
    body = _rigid_bodies(graph, centre, points, rng, clock)
    if (body == 0).all() or clock.expired():
        return np.zeros(graph.n, dtype=bool)
    pairs = np.column_stack(triu(links).coords)
    pairs = pairs[(body[pairs[:, 0]] != body[pairs[:, 1]]) | (body[pairs[:, 0]] < 0)]

    # The unknowns are the velocities of loose atoms, and the motions of all bodies but the first.
    free = np.repeat(body < 0, dim) if body.max() >= 0 else _unpinned(graph, centre, dim)
    basis = hstack([_coordinates(free), _body_motions(points, body)], format="csr")
    moving = _moving(rigidity_matrix(points, pairs), basis, dim, rng, clock)
    return moving & (not clock.ran_out)


def _coordinates(free: Mask) -> "csr_array[np.float64]":
    """A column for each free coordinate."""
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
    links = graph.matrix()
    failures = 0
    bodies: list[Ints] = []
    chances = graph.degrees * (graph.degrees > 2 * dim) * 1.0
    while failures < PATIENCE and not clock.expired():
        seeds, is_clique = tight_group(graph, centre, dim)
        rigid = (
            grown_from(graph, seeds, dim, body >= 0)
            if is_clique and (body[seeds] < 0).all()
            else seeds[:0]
        )
        if len(rigid) < FEWEST_IN_BODY:
            patch = breadth_first_order(links, centre, return_predecessors=False)[:PATCH_ATOMS]
            inner = links[patch][:, patch]
            local = Adjacency(inner.indptr.astype(np.int64), inner.indices, inner.data)
            basis = _coordinates(_unpinned(local, 0, dim))
            jacobian = rigidity_matrix(points[patch], np.column_stack(triu(inner).coords))
            still = patch[~_moving(jacobian, basis, dim, rng, clock)]
            rigid = grown_from(graph, still[body[still] < 0], dim, body >= 0)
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


def _unpinned(graph: Adjacency, centre: int, dim: int) -> Mask:
    """(n · dim,) all coordinates but just enough near an atom to stop the whole from moving."""
    free = np.ones((graph.n, dim), dtype=bool)
    for axis, atom in enumerate(tight_group(graph, centre, dim)[0]):
        free[atom, axis:] = False
    return free.ravel()


def _moving(jacobian: Any, basis: Any, dim: int, rng: np.random.Generator, clock: Clock) -> Mask:
    """Project a random motion in the span of `basis` onto those that keep every distance."""
    jacobian = csr_array(jacobian @ basis)
    motion = rng.standard_normal(basis.shape[1])
    if jacobian.shape[0] > MOST_ROWS_FACTORED:
        tolerances = LSMR_TOLERANCE, LSMR_TOLERANCE

        def times(matrix: Any, vector: Floats) -> Floats:
            clock.check()  # LSMR has no callback by which to stop it
            return np.asarray(matrix @ vector)

        products = partial(times, jacobian), partial(times, jacobian.T)
        timed: Any = LinearOperator(jacobian.shape, *products, dtype=np.dtype(float))
        with suppress(TimeoutError):
            motion -= lsmr(timed, jacobian @ motion, 0.0, *tolerances, 0.0, LSMR_ITERATIONS)[0]
    else:
        inverse = damped_inverse(jacobian, PROJECTION_DAMPING)
        for _ in range(3):  # each pass takes out what the damping left of the last
            motion -= inverse(jacobian.T @ (jacobian @ motion))
    return np.asarray(np.linalg.norm((basis @ motion).reshape(-1, dim), axis=1) > MOVING)
