"""Finding the rigid bodies: growing one from every seed, and merging those that fit one way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from molgeom.arrays import Floats, Ints
from molgeom.bodies.builder import Builder
from molgeom.bodies.growth import Rigour
from molgeom.bodies.joining import join_if_certain
from molgeom.bodies.nucleus import FEWEST_ATOMS, nucleus_at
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
    found = np.zeros(graph.n, dtype=bool)
    for seed in seeds:
        builder.begin(seed)
        builder.extend()
        bodies.append(builder.body())
        found[bodies[-1].atoms] = True
    for count, corner in enumerate(_best_connected_first(graph.degrees, task.dim)):
        if found[corner]:
            continue
        builder.begin(corner)
        if builder.size > task.dim or builder.size == graph.n:
            (builder.extend if branch else builder.trilaterate)()
            if builder.is_hopeless:
                return None
            bodies.append(builder.body())
            found[bodies[-1].atoms] = True
        elif not count and (flat := _flat_body(builder, corner)):
            return [flat]
        if first_only or builder.size == graph.n or task.clock.expired():
            return _merged(builder, bodies)
    return _with_nuclei(builder, _merged(builder, bodies), witness)


def _with_nuclei(builder: Builder, bodies: list[Body], witness: Floats | None) -> list[Body]:
    """Add the bodies that grow from nuclei, among well-connected atoms that no large body has."""
    task = builder.task
    graph = builder.graph
    exact = max(EXACT * task.scale, ERROR_SPREAD * task.error)
    failures = 0
    while failures < NUCLEUS_PATIENCE and builder.noise <= exact:
        chances = np.maximum(graph.degrees - 2 * task.dim, 0.0)
        for body in bodies:
            chances[body.atoms] *= len(body.atoms) <= 2 * (task.dim + 1)
        is_mostly_built = bodies and 3 * len(bodies[0].atoms) > 2 * graph.n
        if is_mostly_built or np.count_nonzero(chances) < FEWEST_ATOMS // 3 or task.clock.expired():
            break
        failures += 1
        centre = task.rng.choice(graph.n, p=chances / chances.sum())
        nucleus = nucleus_at(builder, centre, witness)
        if nucleus:
            builder.begin(nucleus)
            builder.extend()
            if builder.misfit <= exact:
                bodies = _merged(builder, [*bodies, builder.body()])
                if np.count_nonzero(chances[nucleus.atoms]) >= len(nucleus.atoms) / 2:
                    failures = 0
    return bodies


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
    """Which of some bodies touch the placed atoms."""

    def __init__(self, bodies: list[Body]) -> None:
        self._atoms = np.concatenate([body.atoms for body in bodies])
        self._starts = np.cumsum([0, *(len(body.atoms) for body in bodies[:-1])])

    def count(self, builder: Builder) -> tuple[Ints, Ints]:
        """For each body, its atoms that are not placed, and their links to those that are."""
        support = builder.growth.support[self._atoms]
        rest = np.add.reduceat(support >= 0, self._starts, dtype=np.int64)
        return rest, np.add.reduceat(np.maximum(support, 0), self._starts)


def _merged(builder: Builder, bodies: list[Body]) -> list[Body]:
    """Each body takes in those that it leaves only one pose, and whatever those fix in turn."""
    task = builder.task
    dim = builder.task.dim
    bodies = sorted(bodies, key=lambda body: -len(body.atoms))
    if len(bodies) < 2:
        return bodies
    done: list[Body] = []
    neighbours = Neighbours(bodies)
    waiting = np.ones(len(bodies), dtype=bool)
    freedoms = dim * (dim + 1) // 2
    for number, body in enumerate(bodies):
        if not waiting[number]:
            continue
        waiting[number] = False
        tried = np.zeros(len(bodies), dtype=np.int64)
        if len(body.atoms) > 2 * (dim + 1):  # branch-and-prune has tried all that a smaller can
            builder.begin(body)
            while not task.clock.expired():
                rest, links = neighbours.count(builder)
                waiting &= rest > 0
                hopeful = (
                    (waiting | (builder.size > len(body.atoms))) & (links > tried) & (rest > 1)
                )
                if (links * hopeful).max() <= freedoms:
                    break
                other = (links * hopeful).argmax()
                tried[other] = links[other]
                if join_if_certain(builder, bodies[other]):
                    builder.extend()
            if builder.size > len(body.atoms) and not builder.is_hopeless:
                body = builder.body()
                done = [m for m in done if (builder.growth.support[m.atoms] >= 0).any()]
        done.append(body)
    return sorted(done, key=lambda body: -len(body.atoms))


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
    """Those between the bodies that are more than a simplex, the largest bodies first."""
    bodies = tuple(atoms for atoms in bodies if len(atoms) > dim + 1)
    if len(bodies) < 2:
        return []
    owners = np.repeat(np.arange(len(bodies)), [len(atoms) for atoms in bodies])
    has = csr_array(
        (np.ones(len(owners)), (np.concatenate(bodies), owners)), (bounds.n, len(bodies))
    )
    pairs = bounds.pairs[np.isfinite(bounds.upper)]
    one = has[pairs[:, 0]]
    other = has[pairs[:, 1]]
    both = one * other  # a pair within a body does not join that body to anything
    directed = (one - both).T @ (other - both)
    links = (directed + directed.T).tocsr()
    shared = (has.T @ has).tocsr()
    joints = []
    for a, b in sorted(zip(*triu(links + shared, 1).coords, strict=True)):
        count = int(shared[a, b])
        distances = int(links[a, b])
        # Bodies that share k atoms can turn against each other in the other dim − k + 1 dimensions.
        left = max(dim - count + 1, 0)
        joints.append(
            Joint((int(a), int(b)), count, distances, max(left * (left - 1) // 2 - distances, 0))
        )
    return joints
