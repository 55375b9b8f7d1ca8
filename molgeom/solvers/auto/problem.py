"""One look at the data, which settles what each stage of the pipeline has to do."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.bodies.builder import Builder
from molgeom.bodies.finding import find_bodies, sharpest_distances, with_nuclei
from molgeom.chemistry.stereochemistry.handedness import chiral_centres, natural_hand
from molgeom.geometry.superposition import superposed
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.frames import Body, Frames
from molgeom.mechanics.task import EXACT, Task
from molgeom.mechanics.terms.floor import Floor
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.chemistry import Chemistry, Emphasis
from molgeom.solvers.explore.langevin import has_wide_intervals
from molgeom.solvers.explore.torsion_search import Skeleton

EXACT_SHARE = 0.98  # of the pairs, which leaves room for bonds to atoms without a distance
DENSE_SHARE = 0.99  # of the atoms in one body, which leaves chemistry nothing to add
# A body of so many atoms moves only as a whole. A smaller one is left flexible, so that `repair`
# can turn it over together with its surroundings.
FEWEST_IN_FRAME, LEAST_SHARE_IN_FRAME = 100, 0.1
# Of `Task.scale`. Single precision places the atoms of a large assembly to a twentieth of this.
LEAST_ROUGH_TOLERANCE = 5e-4


@dataclass(frozen=True)
class Problem:
    """A component, with what is known about it before any coordinates are.

    Attributes:
        task: The component.
        is_wide: Whether the typical interval is so wide that many structures meet them all.
        sharp: The distances that are worth building on, which are the midpoints of intervals.
        bodies: The rigid bodies of those, the largest first; None if they fit no structure.
        uses_names: Whether the atoms' names may add chemistry.
        first_result: (n, 3) coordinates which show links that the bounds alone did not.
    """

    task: Task
    is_wide: bool
    sharp: Adjacency
    bodies: list[Body] | None
    uses_names: bool = True
    first_result: Floats | None = None

    @classmethod
    def of(cls, task: Task) -> "Problem":
        task.clock.begin("finding rigid bodies")
        problem = cls(task, has_wide_intervals(task), sharpest_distances(task), task.bodies)
        if task.bodies:
            return problem
        # Other intervals are worth one try, in case their midpoints are the true distances.
        is_sharp = problem.is_exact or problem.is_narrow
        bodies = find_bodies(task, problem.sharp, first_only=not is_sharp, branch=is_sharp)
        return replace(problem, bodies=bodies)

    def searched_again(self) -> "Problem":
        """A nucleus is found by chance, so while there is no large body, each restart seeks one."""
        if not self.bodies or not self.is_free_of_errors or self.frames:
            return self
        bodies = with_nuclei(Builder(self.task, self.sharp, self.task.dim), self.bodies)
        has_grown = len(bodies[0].atoms) > len(self.bodies[0].atoms)
        return replace(self, bodies=bodies) if has_grown else self

    @cached_property
    def is_exact(self) -> bool:
        """Whether nearly all pairs that have an upper bound have only one distance."""
        bounds = self.task.bounds
        if bounds.exact:
            return True
        exact = np.count_nonzero(bounds.lower == bounds.upper)
        return bool(exact >= EXACT_SHARE * np.count_nonzero(np.isfinite(bounds.upper)))

    @property
    def is_narrow(self) -> bool:
        """Whether all intervals are so narrow that their midpoints can be built on."""
        return not self.is_wide and len(self.sharp.values) == len(self.task.graph.values)

    @property
    def is_whole(self) -> bool:
        """Whether there is just one body, which has every atom and was built on every pair."""
        bounds, bodies = self.task.bounds, self.bodies or []
        has_all_pairs = len(self.sharp.values) == 2 * len(bounds)
        return has_all_pairs and len(bodies) == 1 and len(bodies[0].atoms) == bounds.n

    @property
    def is_dense(self) -> bool:
        return bool(self.bodies and len(self.bodies[0].atoms) >= DENSE_SHARE * self.task.bounds.n)

    @cached_property
    def is_free_of_errors(self) -> bool:
        """Whether the data are exact, and the bodies meet them to rounding with some to spare."""
        task, bodies = self.task, self.bodies or []
        if not self.is_exact or any(body.misfit > EXACT * task.scale for body in bodies):
            return False
        if self.is_whole:
            return True
        links, dim = self.sharp.matrix(), task.dim
        return any(
            links[atoms][:, atoms].nnz > 2 * dim * len(atoms) - dim * (dim + 1)
            for atoms, _, _ in bodies
            if len(atoms) > dim + 1
        )

    @property
    def needs_unpacking(self) -> bool:
        """Whether a layout must be annealed, since a floor holds it as much as the distances do."""
        has_floor = bool(self.task.bounds.floor) and not self.is_dense
        return has_floor and self.is_exact and self.bodies is not None and not self.frames

    @cached_property
    def chemistry(self) -> Chemistry | None:
        """None also where the distances fix nearly all atoms, and those of every chiral centre."""
        labels = self.task.bounds.atoms
        if labels is None or not self.uses_names:
            return None
        if self.bodies and self.is_dense and self.is_narrow:
            fixed = self.bodies[0].atoms
            if self.is_whole or np.isin(chiral_centres(labels), fixed).all():
                return None
        bodies = self.handed_bodies[0] if self.is_free_of_errors else []
        held = self.frames.owner if self.frames else np.full(self.task.bounds.n, -1)
        return Chemistry.of(self.task, bodies, held, self.first_result)

    @cached_property
    def skeleton(self) -> Skeleton | None:
        return Skeleton.of(self.task.bounds, self.chemistry) if self.chemistry else None

    @cached_property
    def guide(self) -> Stress:
        """The stress by which to seek the shape, which needs a slope within each interval too."""
        stress = self.stress
        if not self.skeleton or self.skeleton.is_precise:
            return stress.centred()
        # Most pairs that pass a test of closeness lie in the outer half of their interval, where
        # there is more room. A layout that is not told so collapses.
        middles = (stress.lower + stress.upper) / 2
        return replace(stress, lower=np.where(np.isfinite(middles), middles, stress.lower))

    @cached_property
    def handed_bodies(self) -> tuple[list[Body], list[bool]]:
        """The bodies in their natural hands, and for each whether its names show that hand."""
        bodies, labels = self.bodies or [], self.task.bounds.atoms
        if not bodies or self.is_whole or labels is None or self.task.dim != 3:
            return bodies, [False] * len(bodies)
        sizes = [len(body.atoms) for body in bodies]
        atoms, coords = (np.concatenate([body[k] for body in bodies]) for k in range(2))
        hand = natural_hand(coords, labels[atoms], np.repeat(np.arange(len(sizes)), sizes))
        shapes = np.split(hand.coords, np.cumsum(sizes)[:-1])
        natural = [body._replace(coords=shape) for body, shape in zip(bodies, shapes, strict=True)]
        return natural, (~np.isin(np.arange(len(sizes)), hand.unknown)).tolist()

    @cached_property
    def frames(self) -> Frames | None:
        """The large bodies. An atom that several have goes to the largest."""
        n, large = self.task.bounds.n, []
        free = np.ones(n, dtype=bool)
        for atoms, coords, _ in self.bodies or [] if self.is_free_of_errors else []:
            if np.count_nonzero(own := free[atoms]) >= max(
                FEWEST_IN_FRAME, LEAST_SHARE_IN_FRAME * n
            ):
                large.append(Body(atoms[own], coords[own]))
                free[atoms] = False
        return Frames(n, large) if large else None

    @cached_property
    def stress(self) -> Stress:
        """That of the listed pairs, in their order."""
        task = self.task
        is_rough = self.is_wide and task.tolerance >= LEAST_ROUGH_TOLERANCE * task.scale
        return replace(Stress.of(task.bounds), rough=is_rough)

    @cached_property
    def bare_terms(self) -> Stress:
        """The stress with the floor, and with the large bodies held rigid."""
        bounds, frames = self.task.bounds, self.frames
        rigid = [body.atoms for body in frames.bodies] if frames else []
        floor = Floor(bounds, rigid) if bounds.floor else None
        return replace(self.stress, floor=floor).holding(frames)

    def terms(self, emphasis: Emphasis, tetrahedra: Ints | None = None) -> Stress:
        """The `bare_terms`, with any chemistry."""
        bare = self.bare_terms
        return self.chemistry.added_to(bare, emphasis, tetrahedra) if self.chemistry else bare

    def with_true_bodies(self, coords: Floats) -> Floats:
        """The coordinates with each large body in its own shape, where it lies nearest."""
        coords = coords.copy()
        for atoms, shape, _ in self.frames.bodies if self.frames else ():
            coords[atoms] = superposed(shape, coords[atoms], mirror=True)
        return coords
