"""`solve`: check the arguments, run a method on each molecule, and judge the coordinates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, frozen
from molgeom.chemistry.stereochemistry.handedness import natural_hand
from molgeom.core.bounds import Bounds, require_bounds, require_room
from molgeom.core.structure import Structure
from molgeom.graph.parts import binding_part, parts, spread_out, without_empty_rows
from molgeom.known.cropping import cropped_bounds
from molgeom.known.molecules import Molecules
from molgeom.known.parts import Given, Known, known_parts
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock, Progress, as_clock
from molgeom.parallel.pool import random_stream
from molgeom.parallel.threads import Threads, as_threads
from molgeom.solvers.auto.method import Auto
from molgeom.solvers.method import Method, Outcome
from molgeom.solvers.published.position.method import Position
from molgeom.solvers.published.trosset import Alternation, GradientProjection, Strain
from molgeom.solvers.refine.robust import outliers
from molgeom.solvers.solution import Solution
from molgeom.validation.arguments import as_amount, as_choice, as_coords, as_count
from molgeom.validation.errors import InputError
from molgeom.validation.limits import require_memory
from molgeom.verdict.on_bounds import judge_bounds
from molgeom.verdict.violations import is_within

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
    dim = as_count(dim, "dim", least=1)
    seed = as_count(seed, "seed")
    tolerance = as_amount(tolerance, "tolerance", most=np.inf)
    threads = as_threads(threads)
    require_room(bounds, dim)
    start_coords = None if start is None else _checked_start(start, bounds.n, dim)
    clock = as_clock(time_limit, progress)
    known = known_parts(bounds.atoms, bounds.n, dim, fixed, rigid)
    if known and not isinstance(method, Auto):
        raise InputError(
            f"the method {method.name!r} cannot hold atoms; `fixed` and `rigid` need auto"
        )

    with Threads(threads) as pool:
        return Run(method, dim, seed, tolerance, clock, pool).solution(bounds, known, start_coords)


@dataclass(frozen=True)
class Run:
    """The arguments of `solve`, once they are checked."""

    method: Method
    dim: int
    seed: int
    tolerance: float
    clock: Clock
    threads: Threads

    def solution(
        self, bounds: Bounds, known: Known | None = None, start: Floats | None = None
    ) -> Solution:
        """Normalise the bounds, crop them, solve each molecule, restore the whole, and judge it."""
        binding = without_empty_rows(binding_part(bounds, known.ties if known else None))
        if known:
            cropped, crop = cropped_bounds(binding, known)
            cropped_start = None if start is None else start[crop.origins]
            coords, outcomes = self._solved(cropped, crop.known, cropped_start)
            coords = crop.restored(coords, known.coords)
        else:
            coords, outcomes = self._solved(binding, None, start)

        verdict = judge_bounds(
            bounds,
            coords,
            tolerance=self.tolerance,
            known=known,
            uses_names=self._uses_names,
            cut_short=self.clock.ran_out,
        )
        distrusted = np.empty(0, dtype=np.int64)
        if isinstance(self.method, Auto) and self.method.robust:
            distrusted = np.flatnonzero(outliers(Stress.of(bounds), coords, self.tolerance))

        history = [(stage, frozen(np.array(values))) for stage, values in self.clock.histories]
        details = [outcome.details for outcome in outcomes if outcome.details]
        largest = max(outcomes, key=lambda outcome: len(outcome.coords), default=None)
        return Solution(
            **vars(verdict),
            method=self.method.name,
            distrusted=frozen(distrusted),
            details=reduce(add, details) if details else None,
            history=tuple(history),
            noise=max((outcome.noise for outcome in outcomes), default=0.0),
            plan=largest.plan if largest else None,
            seconds=self.clock.seconds,
        )

    @property
    def _uses_names(self) -> bool:
        return isinstance(self.method, Auto) and self.method.chemistry and self.dim == 3

    def _solved(
        self, bounds: Bounds, known: Known | None, start: Floats | None
    ) -> tuple[Floats, list[Outcome]]:
        """The coordinates of all molecules, each in its hand and place, and the outcome of each."""
        molecules = Molecules(bounds, known, self._uses_names)
        molecule = molecules.numbers
        largest = int(np.bincount(molecule).max())
        what = f"the method {self.method.name!r} on {largest:,} atoms"
        advice = "the methods 'auto', 'position' and 'strain' stay sparse by default"
        require_memory(self.method._dense_bytes(largest), what, advice)

        # Around known parts there may be no data at all, and bonds must not pass for some.
        if not known and molecules.bonded is not bounds:
            molecules = Molecules(molecules.bonded, None, uses_names=False)

        coords = np.zeros((bounds.n, self.dim)) if start is None else start.copy()
        pieces = list(parts(molecules.bounds, molecules.graph, molecule))
        sizes = [len(atoms) for atoms, _, _ in pieces]
        outcomes = {}
        # The smallest come first, so that one hard molecule cannot use up the time of all others.
        for number in np.argsort(sizes, kind="stable").tolist():
            atoms, part, graph = pieces[number]
            part_start = None if start is None else start[atoms]
            part_known = known.among(atoms) if known else None
            rng = random_stream(self.seed, number)
            task = Task(
                part, graph, self.dim, self.tolerance, part_start, rng, self.clock, self.threads
            )
            outcomes[number] = self._outcome(task, part_known)
            coords[atoms] = outcomes[number].coords

        natural = natural_hand(coords, bounds.atoms, molecule).coords
        if known:  # Its parts give the hand, unless they are flat.
            has_handed_part = np.isin(molecule, molecule[known.handed])
            natural = np.where(has_handed_part[:, None], coords, natural)

        if molecule.any():
            # Molecules keep the places that a start gave them, unless that leaves a bound broken.
            are_placed = start is not None and not known
            if not (are_placed and is_within(bounds, natural, self.tolerance)):
                natural = spread_out(bounds, molecule, natural)
        return natural, [outcomes[number] for number in range(len(pieces))]

    def _outcome(self, task: Task, known: Known | None) -> Outcome:
        if not known:
            return self.method._run(task)
        if not known.owner.any():  # one part has every atom
            return Outcome(known.coords)
        assert isinstance(self.method, Auto)
        return self.method._run(task, known)


def as_method(method: str | Method) -> Method:
    """The given settings, or the defaults of the method with that name."""
    if isinstance(method, Method):
        return method
    return METHODS[as_choice(method, "method", METHODS)]()


def _checked_start(start: ArrayLike | Structure, n: int, dim: int) -> Floats:
    coords = as_coords(start.coords if isinstance(start, Structure) else start, "start")
    if coords.shape != (n, dim):
        raise InputError(f"start must have shape {(n, dim)}, not {coords.shape}")
    return coords
