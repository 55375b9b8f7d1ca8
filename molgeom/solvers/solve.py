"""`solve`: check the arguments, run a method on each component, and judge the coordinates."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, frozen
from molgeom.chemistry.molecule.from_bounds import with_joining_bonds
from molgeom.chemistry.stereochemistry.handedness import natural_hand
from molgeom.core.bounds import Bounds, require_bounds, require_room
from molgeom.core.structure import Structure
from molgeom.geometry.distances import pair_distances
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers, underconnected
from molgeom.graph.diagnose import is_determined
from molgeom.graph.parts import parts, spread_out, weighted_part
from molgeom.known.parts import Given, Known, known_parts
from molgeom.mechanics.frames import Body, within_one
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock, Progress, as_clock
from molgeom.parallel.seeds import random_stream
from molgeom.parallel.threads import Threads, as_threads
from molgeom.solvers.auto.method import Auto
from molgeom.solvers.known.around import has_hand, is_placed, solve_around
from molgeom.solvers.method import Method
from molgeom.solvers.published.position.method import Position
from molgeom.solvers.published.trosset import Alternation, GradientProjection, Strain
from molgeom.solvers.refine.robust import outliers
from molgeom.solvers.solution import Solution, Status
from molgeom.validation.arguments import as_amount, as_choice, as_coords, as_count
from molgeom.validation.errors import InputError
from molgeom.validation.memory import require_memory
from molgeom.verdict.violations import max_violation

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Auto, Position, Strain, GradientProjection, Alternation)
}


def solve(
    bounds: Bounds,
    method: str | Method = "auto",
    dim: int = 3,
    seed: int = 0,
    time_limit: float | None = None,
    tolerance: float = 0.01,
    start: ArrayLike | Structure | None = None,
    progress: Callable[[Progress], object] | None = None,
    threads: int | None = None,
    *,
    fixed: Given | None = None,
    rigid: Iterable[Given] = (),
) -> Solution:
    """Find coordinates that meet the bounds, or come as close as the method can get.

    Connected components are solved separately and placed clear of each other. In three dimensions,
    each gets the hand that its atoms' names imply.

    Args:
        bounds: The bounds on distances between n atoms, in Å.
        method: A method's name, for its defaults, or its settings, such as `Position(stretch=1)`.
        dim: The number of coordinates for each atom.
        seed: The same seed gives the same result, with any number of threads.
        time_limit: Seconds after which the best result so far is returned.
        tolerance: The largest violation, in Å, that still counts as solved.
        start: A structure, or (n, dim) coordinates in Å, to begin from.
        progress: Called with a `Progress` at each stage, and about ten times a second.
        threads: How many to use; by default, one for each core.
        fixed: Atoms that keep their positions, and so give the frame and the hand: a structure,
            which is matched by its names, or (n, dim) coordinates in Å with NaN in unknown rows.
        rigid: Further parts, given likewise, each of which keeps its shape and hand, and moves.

    Returns:
        The best coordinates found, with a status that says whether they meet the bounds.

    >>> triangle = solve(Bounds([[0, 1], [1, 2], [0, 2]], [3.0, 4.0, 5.0]))
    >>> triangle.solved, triangle.coords.shape
    (True, (3, 3))
    """
    require_bounds(bounds)
    method = as_method(method)
    dim, seed = as_count(dim, "dim", least=1), as_count(seed, "seed")
    tolerance = as_amount(tolerance, "tolerance", most=np.inf)
    team = Threads(as_threads(threads))
    require_room(bounds, dim)
    given = None if start is None else _checked_start(start, bounds.n, dim)
    clock = as_clock(time_limit, progress)
    if known := known_parts(bounds.atoms, bounds.n, dim, fixed, rigid):
        return run_around(known, bounds, method, dim, seed, tolerance, clock, team, given)
    return run(bounds, method, dim, seed, tolerance, clock, team, given)


def run_around(
    known: Known,
    bounds: Bounds,
    method: Method,
    dim: int,
    seed: int,
    tolerance: float,
    clock: Clock,
    team: Threads,
    start: Floats | None = None,
) -> Solution:
    """As `run`, with known parts."""
    if not isinstance(method, Auto):
        raise InputError(
            f"the method {method.name!r} cannot hold atoms; `fixed` and `rigid` need auto"
        )
    plains: list[Solution] = []

    def plain(own: Bounds) -> Solution:
        plains.append(run(own, method, dim, seed, tolerance, clock, Threads(team.count), start))
        return plains[-1]

    nothing = Adjacency.of(bounds.n, bounds.pairs[:0], bounds.upper[:0])
    task = Task(bounds, nothing, dim, tolerance, start, random_stream(seed, 0), clock, team)
    with team:
        (coords, *others), plan = solve_around(task, known, method, plain)
    worst, none = max_violation(bounds, coords), frozen(np.empty(0, np.int64))
    inner = np.flatnonzero(within_one(known.owner, bounds.pairs)) if worst > tolerance else none
    lengths = pair_distances(coords, bounds.pairs[inner])
    misses = np.abs(lengths - np.clip(lengths, bounds.lower[inner], bounds.upper[inner]))
    unfinished = Status.TIME_LIMIT if clock.ran_out else Status.UNSATISFIED
    first = plains[-1] if plains else None
    return Solution(
        coords=frozen(coords),
        status=Status.SOLVED if worst <= tolerance else unfinished,
        max_violation=worst,
        method=method.name,
        bounds=bounds,
        components=first.components if first else frozen(np.zeros(bounds.n, np.int64)),
        free_atoms=first.free_atoms if first else none,
        unknown_hand=none if has_hand(known) or not first else first.unknown_hand,
        inverted_centres=first.inverted_centres if first else none,
        details=None,
        distrusted=frozen(np.flatnonzero(outliers(Stress.of(bounds), coords, tolerance)))
        if method.robust
        else none,
        tolerance=tolerance,
        history=tuple((stage, frozen(np.array(values))) for stage, values in clock.histories),
        noise=first.noise if first else 0.0,
        plan=plan,
        contradictions=frozen(inner[misses > tolerance]),
        alternatives=tuple(map(frozen, others)),
        _known=known,
        _is_determined=partial(is_placed, bounds, known),
        seconds=clock.seconds,
    )


def run(
    bounds: Bounds,
    method: Method,
    dim: int,
    seed: int,
    tolerance: float,
    clock: Clock,
    team: Threads,
    start: Floats | None = None,
    bodies: Sequence[Body] = (),
) -> Solution:
    """`solve` with arguments that are checked, and with any rigid `bodies` found beforehand."""
    coords = np.zeros((bounds.n, dim)) if start is None else start.copy()
    # A pair of weight zero is left out of the fit, but still counts in the verdict.
    fitted = weighted_part(bounds)
    graph = Adjacency.of_upper_bounds(fitted)
    component = component_numbers(graph)
    largest = int(np.bincount(component).max())
    what = f"the method {method.name!r} on {largest:,} atoms"
    require_memory(method._bytes_per_entry * largest**2, what, "the method 'auto' stays sparse")
    # A molecule is a component, or several that the default method joins by their bonds.
    links, molecule = graph, component
    if isinstance(method, Auto) and method.chemistry and dim == 3 and component.any():
        fitted = with_joining_bonds(fitted, component)
        links = Adjacency.of_upper_bounds(fitted)
        molecule = component_numbers(links)
    details: dict[int, Any] = {}
    plan, noise, found = None, 0.0, []
    # The smallest come first, so that one hard component cannot use up the time of all others.
    pieces = sorted(enumerate(parts(fitted, links, molecule)), key=lambda piece: len(piece[1][0]))
    bodies_of = defaultdict(list)
    for body in bodies:
        bodies_of[molecule[body.atoms[0]]].append(body)
    with team:
        for number, (atoms, part, part_graph) in pieces:
            own = bodies_of[molecule[atoms[0]]]
            task = Task(
                bounds=part,
                graph=part_graph,
                dim=dim,
                tolerance=tolerance,
                start=None if start is None else start[atoms],
                rng=random_stream(seed, number),
                clock=clock,
                threads=team,
                bodies=[body._replace(atoms=np.searchsorted(atoms, body.atoms)) for body in own],
            )
            coords[atoms], details[number], plan, part_noise, certain = method._run(task)
            noise = max(noise, part_noise)
            found.append(certain and [(atoms[indices], misfit) for indices, misfit in certain])

    hand = natural_hand(coords, bounds.atoms, molecule)
    coords = hand.coords
    # Components keep the places that a start gave them, unless that leaves a bound broken.
    if molecule.any() and (start is None or max_violation(bounds, coords) > tolerance):
        coords = spread_out(bounds, molecule, coords)
    worst = max_violation(bounds, coords)
    distrusted = np.empty(0, dtype=np.int64)
    if isinstance(method, Auto) and method.robust:
        distrusted = np.flatnonzero(outliers(Stress.of(bounds), coords, tolerance))
    unfinished = Status.TIME_LIMIT if clock.ran_out else Status.UNSATISFIED
    measures = [details[number] for number in sorted(details) if details[number]]
    has_bodies = fitted is bounds and None not in found
    return Solution(
        coords=frozen(coords),
        status=Status.SOLVED if worst <= tolerance else unfinished,
        max_violation=worst,
        method=method.name,
        bounds=bounds,
        components=frozen(component),
        free_atoms=frozen(underconnected(graph, component, dim)),
        unknown_hand=frozen(np.unique(component[np.isin(molecule, hand.unknown)])),
        inverted_centres=frozen(hand.inverted),
        details=reduce(add, measures) if measures else None,
        distrusted=frozen(distrusted),
        tolerance=tolerance,
        history=tuple((stage, frozen(np.array(values))) for stage, values in clock.histories),
        noise=noise,
        plan=plan,
        _bodies=[body for some in found for body in some or ()] if has_bodies else None,
        _is_determined=partial(is_determined, bounds, dim),
        seconds=clock.seconds,
    )


def as_method(method: str | Method) -> Method:
    """The given settings, or the defaults of the method with that name."""
    return method if isinstance(method, Method) else METHODS[as_choice(method, "method", METHODS)]()


def _checked_start(start: ArrayLike | Structure, n: int, dim: int) -> Floats:
    coords = as_coords(start.coords if isinstance(start, Structure) else start, "start")
    if coords.shape != (n, dim):
        raise InputError(f"start must have shape {(n, dim)}, not {coords.shape}")
    return coords
