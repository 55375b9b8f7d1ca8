"""A body that grows from a simplex for as long as the distances leave no choice."""

import math
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.bodies.branching import decide_frontier
from molgeom.bodies.crowding import Cells, empty_cells
from molgeom.bodies.growth import Growth, Rigour, grow, record
from molgeom.compiled.jit import as_index, kernel
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.rigid_bodies import Body
from molgeom.mechanics.task import ERROR_SPREAD, EXACT, Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule

USUAL_RIGOUR = Rigour()

# Misfits, as shares of `Task.scale`.
HOPELESS_MISFIT = 0.1  # a larger one shows that no structure has these distances
RUNAWAY_MISFIT = 1e-7  # one that has grown so far is soon dear to take out
NEARLY_EXACT = EXACT / 2  # a smaller one comes from floating point alone

ATOMS_PER_TURN = 1000  # between looks at the clock and at the misfit
SEARCH_DEPTHS = (1, 4, 12)  # of branch-and-prune, which goes deeper only where it must
OVERLAP_OF_FITS = 200  # so many atoms of the last fit take part in the next


class Builder:
    """Atoms that are placed by the distances in `graph`.

    Attributes:
        noise: The misfit that fitting does not remove, since it is in the distances themselves.
    """

    def __init__(
        self,
        task: Task,
        graph: Adjacency,
        dim: int,
        rigour: Rigour = USUAL_RIGOUR,
        clearance: float = 0.0,
    ) -> None:
        """`clearance` is as in `Cells`, but as a fraction of `Task.scale`."""
        self._clearance = clearance * task.scale
        self.task = task
        self.graph = graph
        self.noise = task.error
        self._fitted_size = 0
        self.growth = Growth.of(graph, dim, rigour, task.scale)
        self._direction = task.rng.standard_normal(dim)

    @cached_property
    def cells(self) -> Cells:
        """The grid of the placed atoms, which finds those that a new one would crowd."""
        bounds = self.task.bounds
        # A listed pair that is missing from the graph would seem to break the floor.
        has_all_listed_pairs = len(self.graph.values) == 2 * len(bounds)
        floor = bounds.floor if bounds.floor and has_all_listed_pairs else 0.0
        return Cells.of(bounds.n, floor, max(floor, self._clearance))

    @property
    def size(self) -> int:
        return len(self.growth.placed)

    @property
    def misfit(self) -> float:
        return float(self.growth.misfit[0])

    @property
    def is_hopeless(self) -> bool:
        return self.misfit > HOPELESS_MISFIT * self.task.scale

    def body(self) -> Body:
        """The placed atoms, in ascending order."""
        if self.size == self.graph.n:  # spares a large molecule the sorting
            return Body(np.arange(self.size), self.growth.coords, self.misfit)
        atoms = np.sort(self.growth.placed).astype(np.int64)
        return Body(atoms, self.growth.coords[atoms], self.misfit)

    def begin(self, start: Body | int) -> None:
        """Take all atoms away, and place a body, or else a simplex at one atom."""
        if self.size:
            empty_cells(self.growth, self.cells)
            self.growth.clear()
        if isinstance(start, Body):
            self.growth.place(start.atoms, start.coords)
            self.growth.misfit[0] = start.misfit
            self._fitted_size = len(start.atoms)
        else:
            _place_simplex(self.growth, start)
            self.growth.misfit[0] = self.noise
            self._fitted_size = 0

    def trilaterate(self) -> None:
        """Place all atoms that have more than `dim` placed neighbours."""
        while grow(self.growth, ATOMS_PER_TURN, np.inf) == ATOMS_PER_TURN:
            if self.is_hopeless or self.task.clock.expired():
                break
            if self.misfit > max(RUNAWAY_MISFIT * self.task.scale, self._most_misfit):
                self._fit_anew()

    def extend(self) -> None:
        """Place all atoms whose position is certain, by trilateration and branch-and-prune."""
        self.trilaterate()
        failures = 0  # searches in a row that have decided nothing
        while not self.is_hopeless and not self.task.clock.expired():
            most_misfit = self._most_misfit
            if self.misfit > most_misfit:
                self._fit_anew()
                grow(self.growth, self.graph.n, self._most_misfit)
                continue
            if self.size == self.graph.n or failures == len(SEARCH_DEPTHS):
                break
            depth = SEARCH_DEPTHS[failures]
            decided = decide_frontier(self.growth, self.cells, depth, self._direction, most_misfit)
            failures = 0 if decided else failures + 1

    def links_to(self, atoms: Ints) -> tuple[Ints, Ints, Floats]:
        """The links from these atoms to placed ones: indices into `atoms`, ends and lengths."""
        graph = self.graph
        links = graph.links_of_all(atoms)
        degrees = graph.starts[atoms + 1] - graph.starts[atoms]
        rows = np.repeat(np.arange(len(atoms)), degrees)
        is_placed = self.growth.support[graph.neighbours[links]] < 0
        links = links[is_placed]
        return rows[is_placed], graph.neighbours[links], graph.values[links]

    @property
    def _most_misfit(self) -> float:
        """The misfit beyond which the placed atoms are fitted anew."""
        task = self.task
        if self.noise <= NEARLY_EXACT * task.scale:
            return EXACT * task.scale
        most = ERROR_SPREAD * self.noise
        if 2 * self.noise < task.tolerance:  # A body whose distances can be met should meet them.
            return min(most, 0.9 * task.tolerance)
        return most

    def _fit_anew(self) -> None:
        """Take out the errors that grow from atom to atom where each has few anchors.

        A fit of the newest atoms is enough, unless the errors are older or are in the data.
        """
        newest = min(self.size - self._fitted_size + OVERLAP_OF_FITS, 2 * ATOMS_PER_TURN)
        if self.size < self.graph.n:
            empty_cells(self.growth, self.cells)
        misfit = max(self._fit(self.growth.placed[-newest:]), self.noise)
        if newest < self.size and misfit > NEARLY_EXACT * self.task.scale:
            misfit = self._fit(self.growth.placed)
        self.noise = misfit
        self.growth.misfit[0] = misfit
        self._fitted_size = self.size

    def _fit(self, mobile: Ints) -> float:
        """Minimise over these placed atoms, and return the largest error of their distances."""
        task = self.task
        rows, ends, lengths = self.links_to(mobile.astype(np.int64))
        atoms, pairs = np.unique(np.column_stack([mobile[rows], ends]), return_inverse=True)
        pairs = pairs.reshape(-1, 2)
        fixed = ~np.isin(atoms, mobile)
        stress = Stress(len(atoms), pairs, lengths, lengths, np.ones(len(pairs)), task.threads)
        # A pair of two mobile atoms is listed from both of its ends.
        stress = stress.only((pairs[:, 0] < pairs[:, 1]) | fixed[pairs[:, 1]])

        rule = StoppingRule(target=task.least_stress(len(stress.pairs)), stall=0.05)
        energy = Energy(stress, pinned=fixed)
        coords, _ = energy.minimised(self.growth.coords[atoms], rule, task.clock.quiet())
        self.growth.coords[atoms] = coords
        return float(np.abs(stress.violations(coords)).max())


@kernel
def _place_simplex(growth: Growth, corner: int) -> None:
    """Begin with an atom and up to `dim` mutual neighbours that are not flat.

    Each is the highest above those before it, weighted by how many candidates it leaves for the
    next. The corner is the origin, and each further vertex opens one axis.
    """
    neighbours = growth.neighbours
    starts = growth.starts
    counts = growth.counts
    x = growth.coords
    order = growth.order
    squares = growth.work  # Its first row takes a candidate's squared distances to the vertices.
    dim = len(growth.axes)

    vertex = corner
    for axis in range(dim):
        x[corner, axis] = 0.0
    for size in range(1, dim + 2):
        record(growth, vertex)
        vertex = -1
        best_score = 0.0
        # After the last vertex, the range is empty.
        for link in range(starts[corner], starts[corner + 1] if size <= dim else 0):
            atom = as_index(neighbours[link])
            if counts[atom, 0] != size:  # It is not linked to every vertex.
                continue
            candidates = 1
            for onward in range(starts[atom], starts[atom + 1]):
                if counts[neighbours[onward], 0] == size:
                    candidates += 1
                for k in range(size):
                    if neighbours[onward] == order[k]:
                        squares[0, k] = growth.lengths[onward] * growth.lengths[onward]

            for axis in range(dim):
                x[atom, axis] = 0.0
            squared_height = squares[0, 0]
            # A vertex p at the distance r gives the equation x · p = (r₀² + p² − r²) / 2.
            for k in range(1, size):
                product = (squares[0, 0] - squares[0, k]) / 2
                for axis in range(k):
                    product += x[order[k], axis] * (x[order[k], axis] / 2 - x[atom, axis])
                x[atom, k - 1] = product / x[order[k], k - 1]
                squared_height -= x[atom, k - 1] * x[atom, k - 1]
            height = math.sqrt(max(squared_height, 0.0))
            x[atom, size - 1] = height
            if height > growth.thinnest and height * candidates > best_score:
                vertex = atom
                best_score = height * candidates
        if vertex < 0:
            break
