"""A body that grows for as long as the distances leave no choice."""

from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.bodies.branching import decide_frontier
from molgeom.bodies.crowding import Cells, empty_cells
from molgeom.bodies.growth import Growth, Rigour, grow
from molgeom.bodies.simplex import place_simplex
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.rigid_bodies import Body
from molgeom.mechanics.task import ERROR_SPREAD, EXACT, Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule

USUAL_RIGOUR = Rigour()
HOPELESS = 0.1  # of `Task.scale`; a larger misfit shows that no structure has these distances

ATOMS_PER_TURN = 1000  # between looks at the clock and at the misfit
RUNAWAY = 1e-7  # of `Task.scale`; a misfit that has grown so far is soon dear to take out
DEPTHS = (1, 4, 12)  # of the search, which goes deeper only where it must
OVERLAP_OF_FITS = 200  # atoms
NEARLY_EXACT = EXACT / 2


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
        """A listed pair that is missing from the graph would seem to break the floor."""
        bounds = self.task.bounds
        floor = (bounds.floor or 0.0) if len(self.graph.values) == 2 * len(bounds) else 0.0
        return Cells.of(bounds.n, floor, max(floor, self._clearance))

    @property
    def size(self) -> int:
        return len(self.growth.placed)

    @property
    def misfit(self) -> float:
        return float(self.growth.misfit[0])

    @property
    def is_hopeless(self) -> bool:
        return self.misfit > HOPELESS * self.task.scale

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
        self._fitted_size = len(start.atoms) if isinstance(start, Body) else 0
        if isinstance(start, Body):
            self.growth.place(start.atoms, start.coords)
        else:
            place_simplex(self.growth, start)
        self.growth.misfit[0] = start.misfit if isinstance(start, Body) else self.noise

    def trilaterate(self) -> None:
        """Place all atoms that have more than `dim` placed neighbours."""
        while grow(self.growth, ATOMS_PER_TURN, np.inf) == ATOMS_PER_TURN:
            if self.is_hopeless or self.task.clock.expired():
                break
            if self.misfit > max(RUNAWAY * self.task.scale, self._most_misfit):
                self._fit_anew()

    def extend(self) -> None:
        """Place all atoms whose position is certain."""
        self.trilaterate()
        depths = iter(DEPTHS)
        while not self.is_hopeless and not self.task.clock.expired():
            if self.misfit > self._most_misfit:
                self._fit_anew()
                grow(self.growth, self.graph.n, self._most_misfit)
            elif self.size == self.graph.n or not (depth := next(depths, 0)):
                break
            elif decide_frontier(
                self.growth, self.cells, depth, self._direction, self._most_misfit
            ):
                depths = iter(DEPTHS)

    def links_to(self, atoms: Ints) -> tuple[Ints, Ints, Floats]:
        """The links from these atoms to placed ones: indices into `atoms`, ends and lengths."""
        links = self.graph.links_of_all(atoms)
        rows = np.repeat(
            np.arange(len(atoms)), self.graph.starts[atoms + 1] - self.graph.starts[atoms]
        )
        placed = self.growth.support[self.graph.neighbours[links]] < 0
        return rows[placed], self.graph.neighbours[links[placed]], self.graph.values[links[placed]]

    @property
    def _most_misfit(self) -> float:
        """From this on, the placed atoms are fitted anew."""
        task = self.task
        if self.noise <= NEARLY_EXACT * task.scale:
            return EXACT * task.scale
        # A body whose distances can be met should meet them.
        is_solvable = 2 * self.noise < task.tolerance
        return min(ERROR_SPREAD * self.noise, 0.9 * task.tolerance if is_solvable else np.inf)

    def _fit_anew(self) -> None:
        """Errors grow from atom to atom where each has few anchors. A fit takes them out.

        That of the newest atoms is enough, unless the errors are older or are in the data.
        """
        newest = min(self.size - self._fitted_size + OVERLAP_OF_FITS, 2 * ATOMS_PER_TURN)
        if self.size < self.graph.n:
            empty_cells(self.growth, self.cells)
        misfit = max(self._fit(self.growth.placed[-newest:]), self.noise)
        if newest < self.size and misfit > NEARLY_EXACT * self.task.scale:
            misfit = self._fit(self.growth.placed)
        self.noise = self.growth.misfit[0] = misfit
        self._fitted_size = self.size

    def _fit(self, mobile: Ints) -> float:
        """Minimise over these placed atoms, and return the largest error of their distances."""
        task = self.task
        (rows, ends, lengths) = self.links_to(mobile.astype(np.int64))
        atoms, pairs = np.unique(np.column_stack([mobile[rows], ends]), return_inverse=True)
        pairs = pairs.reshape(-1, 2)
        fixed = ~np.isin(atoms, mobile)
        stress = Stress(len(atoms), pairs, lengths, lengths, np.ones(len(pairs)), task.threads)
        stress = stress.only((pairs[:, 0] < pairs[:, 1]) | fixed[pairs[:, 1]])
        rule = StoppingRule(target=task.least_stress(len(stress.pairs)), stall=0.05)
        energy = Energy(stress, pinned=fixed)
        coords, _ = energy.minimised(self.growth.coords[atoms], rule, task.clock.quiet())
        self.growth.coords[atoms] = coords
        return float(np.abs(stress.violations(coords)).max())
