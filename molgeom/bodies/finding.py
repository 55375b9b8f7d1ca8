"""Finding the rigid bodies, and the joints between them.

A body is grown from every atom that none has yet, and bodies that fit together in only one way are
merged. Where two touch and still may move against each other, they have a `Joint`.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from molgeom.arrays import Floats, Ints
from molgeom.bodies.builder import Builder
from molgeom.bodies.growth import Rigour
from molgeom.bodies.joining import join_if_certain
from molgeom.bodies.nucleus import FEWEST_IN_NUCLEUS, nucleus_at
from molgeom.core.bounds import Bounds
from molgeom.geometry.superposition import on_principal_axes
from molgeom.mechanics.rigid_bodies import Body
from molgeom.mechanics.task import ERROR_SPREAD, EXACT

BARELY_SOLID = 1e-5  # of `Task.scale`; a sheet that is rougher than this is built in space
# Nuclei are sought until so many tries in a row have failed, among atoms that no large body has.
NUCLEUS_PATIENCE = 4


def find_bodies(
    builder: Builder,
    first_only: bool = False,
    branch: bool = True,
    witness: Floats | None = None,
    seeds: Sequence[Body] = (),
) -> list[Body] | None:
    """The rigid bodies of the builder's distances, the largest first. They may share atoms.

    Args:
        builder: It has the distances, and says how clear a choice must be.
        first_only: Grow only one body, from the best-connected atom that starts one.
        branch: Without it, a body grows by trilateration alone.
        witness: (n, dim) coordinates that have these distances, if any are known.
        seeds: Bodies that are known already, which grow first.

    Returns:
        None if the distances turn out not to be those of any structure.
    """
    task = builder.task
    graph = builder.graph
    bodies = []
    is_in_body = np.zeros(graph.n, dtype=bool)

    def keep_body() -> None:
        body = builder.body()
        bodies.append(body)
        is_in_body[body.atoms] = True

    for seed in seeds:
        builder.begin(seed)
        builder.extend()
        keep_body()

    for number, corner in enumerate(_best_connected_first(graph.degrees, task.dim)):
        if is_in_body[corner]:
            continue
        builder.begin(corner)
        if builder.size > task.dim or builder.size == graph.n:
            if branch:
                builder.extend()
            else:
                builder.trilaterate()
            if builder.is_hopeless:
                return None
            keep_body()
        elif number == 0:
            flat = _flat_body(builder, corner)
            if flat:
                return [flat]
        if first_only or builder.size == graph.n or task.clock.expired():
            return _merged(builder, bodies)
    return _with_nuclei(builder, _merged(builder, bodies), witness)


def _with_nuclei(builder: Builder, bodies: list[Body], witness: Floats | None) -> list[Body]:
    """Add the bodies that grow from nuclei, among well-connected atoms that no large body has."""
    task = builder.task
    graph = builder.graph
    most_misfit = max(EXACT * task.scale, ERROR_SPREAD * task.error)
    failures = 0
    while failures < NUCLEUS_PATIENCE and builder.noise <= most_misfit:
        chances = np.maximum(graph.degrees - 2 * task.dim, 0.0)
        for body in bodies:
            if _is_large(body):
                chances[body.atoms] = 0.0
        is_mostly_built = bodies and 3 * len(bodies[0].atoms) > 2 * graph.n
        are_few_left = np.count_nonzero(chances) < FEWEST_IN_NUCLEUS // 3
        if is_mostly_built or are_few_left or task.clock.expired():
            break

        failures += 1
        centre = task.rng.choice(graph.n, p=chances / chances.sum())
        nucleus = nucleus_at(builder, centre, witness)
        if not nucleus:
            continue
        builder.begin(nucleus)
        builder.extend()
        if builder.misfit <= most_misfit:
            bodies = _merged(builder, [*bodies, builder.body()])
            is_mostly_new = np.count_nonzero(chances[nucleus.atoms]) >= len(nucleus.atoms) / 2
            if is_mostly_new:
                failures = 0
    return bodies


def _is_large(body: Body) -> bool:
    """Whether it has more atoms than two simplices."""
    dim: int = body.coords.shape[1]
    return len(body.atoms) > 2 * (dim + 1)


def _best_connected_first(degrees: Ints, dim: int) -> Iterator[int]:
    yield int(degrees.argmax())  # usually the only seed, so the others are sorted later
    yield from np.argsort(-degrees, kind="stable")[1 : np.count_nonzero(degrees >= dim)].tolist()


def _flat_body(seeded: Builder, corner: int) -> Body | None:
    """All atoms as one body, if a simplex fell short of its vertices because they are flat."""
    task = seeded.task
    graph = seeded.graph
    if seeded.growth.support.max() < seeded.size:
        return None
    span = max(seeded.size - 1, 1)
    for builder in (
        Builder(task, graph, span),
        Builder(task, graph, task.dim, Rigour(thinnest=BARELY_SOLID)),
    ):
        builder.begin(corner)
        builder.trilaterate()
        if builder.size == graph.n and builder.misfit <= EXACT * task.scale:
            atoms, coords, misfit = builder.body()
            coords = np.pad(coords, ((0, 0), (0, task.dim - coords.shape[1])))
            # An atom that stands out of a sheet could as well be on its other side.
            if np.ptp(on_principal_axes(coords)[:, -1]) < 2 * seeded.growth.thinnest:
                return Body(atoms, coords, misfit)
    return None


class Neighbours:
    """Counts how firmly each of some bodies is linked to the atoms that a builder has placed."""

    def __init__(self, bodies: list[Body]) -> None:
        self._atoms = np.concatenate([body.atoms for body in bodies])
        sizes = [len(body.atoms) for body in bodies]
        self._starts = np.cumsum([0, *sizes[:-1]])

    def count(self, builder: Builder) -> tuple[Ints, Ints]:
        """For each body, its atoms that are not placed, and their links to those that are."""
        support = builder.growth.support[self._atoms]
        unplaced = np.add.reduceat(support >= 0, self._starts, dtype=np.int64)
        links = np.add.reduceat(np.maximum(support, 0), self._starts)
        return unplaced, links


def _merged(builder: Builder, bodies: list[Body]) -> list[Body]:
    """Each body takes in those that it leaves only one pose, and whatever those fix in turn."""
    bodies = _largest_first(bodies)
    if len(bodies) < 2:
        return bodies
    dim = builder.task.dim
    freedoms = dim * (dim + 1) // 2
    neighbours = Neighbours(bodies)
    is_waiting = np.ones(len(bodies), dtype=bool)

    def take_in_others(body: Body) -> None:
        """Place a body, and join others to it, always trying the one with most links."""
        builder.begin(body)
        links_at_last_try = np.zeros(len(bodies), dtype=np.int64)
        while not builder.task.clock.expired():
            unplaced, links = neighbours.count(builder)
            is_waiting[unplaced == 0] = False
            has_grown = builder.size > len(body.atoms)
            is_hopeful = (is_waiting | has_grown) & (links > links_at_last_try) & (unplaced > 1)
            hopeful_links = np.where(is_hopeful, links, 0)
            other = hopeful_links.argmax()
            if hopeful_links[other] <= freedoms:
                break
            links_at_last_try[other] = links[other]
            if join_if_certain(builder, bodies[other]):
                builder.extend()

    merged: list[Body] = []
    for number, body in enumerate(bodies):
        if not is_waiting[number]:
            continue
        is_waiting[number] = False
        if _is_large(body):  # Branch-and-prune has tried all that a smaller one could take in.
            take_in_others(body)
            if builder.size > len(body.atoms) and not builder.is_hopeless:
                body = builder.body()
                support = builder.growth.support
                merged = [earlier for earlier in merged if (support[earlier.atoms] >= 0).any()]
        merged.append(body)
    return _largest_first(merged)


def _largest_first(bodies: list[Body]) -> list[Body]:
    return sorted(bodies, key=lambda body: -len(body.atoms))


class Joint(NamedTuple):
    """Two rigid bodies that touch, but that were not shown to fit together in only one way.

    Attributes:
        bodies: Their places in the list of bodies.
        shared_atoms: How many atoms both have.
        distances: How many bounds join an atom of only the one to an atom of only the other.
        freedoms: The motions that these leave at least. Other atoms may take some of them away.
    """

    bodies: tuple[int, int]
    shared_atoms: int
    distances: int
    freedoms: int


def joints_between(bodies: tuple[Ints, ...], bounds: Bounds, dim: int) -> list[Joint]:
    """The joints between the bodies that are more than a simplex, the largest bodies first."""
    bodies = tuple(atoms for atoms in bodies if len(atoms) > dim + 1)
    if len(bodies) < 2:
        return []
    owners = np.repeat(np.arange(len(bodies)), [len(atoms) for atoms in bodies])
    membership = csr_array(
        (np.ones(len(owners)), (np.concatenate(bodies), owners)), (bounds.n, len(bodies))
    )
    shared = (membership.T @ membership).tocsr()

    pairs = bounds.pairs[np.isfinite(bounds.upper)]
    has_first = membership[pairs[:, 0]]
    has_second = membership[pairs[:, 1]]
    has_both = has_first * has_second  # a pair within a body does not join that body to anything
    directed = (has_first - has_both).T @ (has_second - has_both)
    links = (directed + directed.T).tocsr()

    joints = []
    rows, columns = triu(links + shared, 1).coords
    for a, b in sorted(zip(rows.tolist(), columns.tolist(), strict=True)):
        shared_atoms = int(shared[a, b])
        distances = int(links[a, b])
        # Bodies that share k atoms can turn against each other in the other dim − k + 1 dimensions.
        free_dims = max(dim - shared_atoms + 1, 0)
        freedoms = max(free_dims * (free_dims - 1) // 2 - distances, 0)
        joints.append(Joint((a, b), shared_atoms, distances, freedoms))
    return joints
