"""What the data are like. They are examined once, and that settles their kind."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, Mask
from molgeom.bodies.builder import Builder
from molgeom.bodies.finding import find_bodies
from molgeom.chemistry.stereochemistry.handedness import chiral_centres, natural_hand
from molgeom.core.bounds import Bounds, with_limits
from molgeom.edm.mds import unchecked_mds
from molgeom.geometry.superposition import superposed
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.parts import rounding_of
from molgeom.known.docking import Docking
from molgeom.known.molecules import implied_topology, names_hold
from molgeom.known.parts import Known
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.rigid_bodies import Body, RigidBodies
from molgeom.mechanics.task import EXACT, Task
from molgeom.mechanics.terms.repulsion import Floor, ScreenedStress
from molgeom.mechanics.terms.rough_stress import roughest_stress
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.chemistry import NO_CONTACTS, Chemistry, Emphasis
from molgeom.solvers.explore.torsion_search import Skeleton

WIDE_INTERVAL = 0.05  # of `Task.scale`; from this median width on, many structures meet the bounds
WIDEST_BUILT_ON = 2  # times the median width of the pairs
LIGHTEST_BUILT_ON = 0.01  # times their median weight
NEARLY_ALL = 0.98  # of the pairs or the atoms

# What a complete matrix may have, as shares of `Task.scale`.
WIDEST_IN_MATRIX = 0.25  # the median width of its intervals
ROUGHEST_MATRIX = 0.05  # the mean violation after classical MDS

LEAST_CHANCE = 1e-9  # under this, it is no chance that spare distances agree with the others
# A body of so many atoms moves only as a whole. A smaller one is left flexible, so that `repair`
# can turn it over together with its surroundings.
FEWEST_IN_RIGID_BODY = 100
LEAST_SHARE_IN_RIGID_BODY = 0.1  # of all atoms
# Of `Task.scale`. Single precision places the atoms of a large assembly to a twentieth of this.
LEAST_ROUGH_TOLERANCE = 5e-4


class Kind(StrEnum):
    """The kinds of data. Each has its protocol."""

    DENSE = "exact and dense"  # one rigid body has nearly every atom
    SPARSE = "exact and sparse"  # bodies agree with their spare distances, but leave choices
    PACKED = "exact under a floor"  # likewise, and the floor holds as much as the distances do
    COMPLETE = "complete"  # every pair is measured, with errors that leave the shape plain
    MEASURED = "measured"  # single values or narrow intervals, not shown to be free of errors
    MIXED = "mixed"  # mostly exact, with some loose bounds
    WIDE = "wide intervals"
    NOES = "NOEs"  # exact covalent geometry, and wide intervals otherwise
    TORSIONS = "torsions"  # exact covalent geometry, and intervals that fix each torsion
    LOOPS = "loops"  # some free atoms on one known part
    DOCKING = "docking"  # known parts alone
    ANCHORED = "anchored"  # any other mixture of known parts and free atoms


def kind_around(known: Known) -> Kind:
    """The kind of data that have these known parts."""
    free = np.count_nonzero(known.owner < 0)
    if not free:
        return Kind.DOCKING
    return Kind.LOOPS if len(known.parts) == 1 and 2 * free <= known.n else Kind.ANCHORED


@dataclass(frozen=True)
class Problem:
    """A molecule, with what is known about it before any coordinates are.

    Attributes:
        task: The molecule.
        known: Its known parts. The first is pinned, and the others move as wholes.
        uses_names: Whether the atoms' names may add chemistry.
        at_random: Whether to choose at random where the data leave a choice.
        width: The median width of its finite intervals.
        sharp: The distances that are worth building on, which are the midpoints of intervals.
        bodies: The rigid bodies of those, the largest first; None if they fit no structure.
        is_exact: Whether the bodies show the distances to be free of errors beyond the tolerance.
        slack: By how much the chemistry may depart from the bounds, if those have errors.
        linking_coords: (n, 3) coordinates which show links that the bounds alone did not.
    """

    task: Task
    known: Known | None
    uses_names: bool
    at_random: bool
    width: float
    sharp: Adjacency
    bodies: list[Body] | None = None
    is_exact: bool = False
    slack: float = 0.0
    linking_coords: Floats | None = None

    @classmethod
    def of(cls, task: Task, known: Known | None, uses_names: bool, at_random: bool) -> "Problem":
        bounds = task.bounds
        if bounds.exact:
            task = replace(task, error=rounding_of(bounds.upper))
        if bounds.exact and bounds.weights is None:
            width = 0.0
            sharp = task.graph
        else:
            width, sharp = _width_and_sharpest(task)
        problem = cls(task, known, uses_names, at_random, width, sharp)
        if known:
            return problem

        task.clock.begin("finding rigid bodies")
        builder = Builder(task, sharp, task.dim)
        # Where every pair is known, the first body has all atoms without any search. Intervals that
        # are not sharp are worth that one try too, in case their midpoints are the true distances.
        is_searched = problem.is_sharp and not problem.has_every_pair
        bodies = find_bodies(builder, first_only=not is_searched, branch=is_searched)
        return problem._with_bodies(bodies)

    def _with_bodies(self, bodies: list[Body] | None) -> "Problem":
        """The problem with its bodies. It is exact if those meet their spare distances closely."""
        task = self.task
        problem = replace(self, bodies=bodies, is_exact=False)
        if not bodies or not (self.is_sharp or problem.is_dense):
            return problem
        # Midpoints that fit are the likeliest structure, but a sample must explore the intervals.
        if self.at_random and self.width:
            return problem

        misfit = max(body.misfit for body in bodies)
        if misfit > max(task.tolerance, EXACT * task.scale):
            return problem
        is_only_rounding = misfit <= EXACT * task.scale
        chance_for_each = min(misfit / (WIDE_INTERVAL * task.scale), 1.0)
        chance = chance_for_each ** _spare_distances(self.sharp, bodies)
        if chance > LEAST_CHANCE and not (problem.is_whole and is_only_rounding):
            return problem

        # The digits may show all of the error. If not, the largest misfit is some three times it.
        error = task.error
        if not error and not is_only_rounding:
            error = misfit / 3
        return replace(problem, task=replace(task, error=error), is_exact=True)

    def with_links_of(self, coords: Floats) -> "Problem":
        """The problem with any links between residues that only these coordinates show."""
        if not self.chemistry:
            return self
        linked = implied_topology(self.task.bounds, self.known, coords).linked
        is_new = linked & ~self.chemistry.topology.linked
        return replace(self, linking_coords=coords) if is_new.any() else self

    @cached_property
    def kind(self) -> Kind:
        if self.known:
            return kind_around(self.known)
        if self.is_exact and self.is_dense:
            return Kind.DENSE
        if self.is_exact:
            return Kind.PACKED if self.task.bounds.floor and not self.rigid else Kind.SPARSE
        if self.mds_points is not None:
            return Kind.COMPLETE
        if self.skeleton:
            return Kind.TORSIONS if self.skeleton.is_precise else Kind.NOES
        if self.is_wide:
            return Kind.WIDE
        return Kind.MEASURED if self.is_sharp else Kind.MIXED

    @property
    def is_wide(self) -> bool:
        return self.width > WIDE_INTERVAL * self.task.scale

    @property
    def is_sharp(self) -> bool:
        """Whether nearly all intervals are so narrow that their midpoints can be built on."""
        enough = NEARLY_ALL * len(self.task.graph.values)
        return not self.is_wide and len(self.sharp.values) >= enough

    @property
    def has_every_pair(self) -> bool:
        """Whether each pair of atoms has a distance that is worth building on."""
        n = self.task.bounds.n
        return len(self.sharp.values) == n * (n - 1)

    @cached_property
    def mds_points(self) -> Floats | None:
        """(n, dim) points by classical MDS, if nothing but a complete matrix has a say in them."""
        task = self.task
        if not self.has_every_pair or self.width > WIDEST_IN_MATRIX * task.scale:
            return None
        if self.at_random or self.chemistry:
            return None
        points = unchecked_mds(self.sharp.matrix().toarray() ** 2, task.dim)
        misfit = np.abs(self.stress.violations(points)).mean()
        return points if misfit < ROUGHEST_MATRIX * task.scale else None

    @property
    def is_dense(self) -> bool:
        """Whether one body has nearly every atom."""
        return bool(self.bodies and len(self.bodies[0].atoms) >= NEARLY_ALL * self.task.bounds.n)

    @property
    def is_whole(self) -> bool:
        """Whether one body has every atom, and was built on every pair."""
        bounds = self.task.bounds
        has_all_pairs = len(self.sharp.values) == 2 * len(bounds)
        return has_all_pairs and bool(self.bodies and len(self.bodies[0].atoms) == bounds.n)

    @cached_property
    def chemistry(self) -> Chemistry | None:
        """The terms that the names add, or None.

        None are needed where the distances fix nearly all atoms, and those of every chiral centre.
        """
        bounds = self.task.bounds
        if bounds.atoms is None or not self.uses_names or self.task.dim != 3:
            return None
        if self.bodies and self.is_exact and self.is_dense:
            fixed = self.bodies[0].atoms
            if self.is_whole or np.isin(chiral_centres(bounds.atoms), fixed).all():
                return None
        topology = implied_topology(bounds, self.known, self.linking_coords)
        if not names_hold(bounds, self.known, topology):
            return None

        if self.slack:
            bounds = with_limits(bounds, bounds.lower - self.slack, bounds.upper + self.slack)
        if self.known:
            parts = [Body(*part) for part in self.known.parts]
            return Chemistry(bounds, topology, parts, self.known.owner)
        bodies = self.handed_bodies[0] if self.is_exact else []
        held = self.rigid.owner if self.rigid else np.full(bounds.n, -1)
        return Chemistry(bounds, topology, bodies, held)

    @cached_property
    def skeleton(self) -> Skeleton | None:
        return Skeleton.of(self.task.bounds, self.chemistry) if self.chemistry else None

    @cached_property
    def docking(self) -> Docking:
        assert self.known
        bounds = self.task.bounds
        has_names = self.uses_names and bounds.atoms is not None and self.task.dim == 3
        topology = self.chemistry.topology if self.chemistry else None
        if has_names and not topology:  # as for traces, which have no bonds
            topology = implied_topology(bounds, self.known)
        return Docking(self.known, topology)

    @cached_property
    def handed_bodies(self) -> tuple[list[Body], list[bool]]:
        """The bodies in their natural hands, and for each whether its names show that hand."""
        bodies = self.bodies or []
        labels = self.task.bounds.atoms
        if not bodies or self.is_whole or labels is None or self.task.dim != 3:
            return bodies, [False] * len(bodies)

        numbers = np.arange(len(bodies))
        sizes = [len(body.atoms) for body in bodies]
        atoms = np.concatenate([body.atoms for body in bodies])
        coords = np.concatenate([body.coords for body in bodies])
        hand = natural_hand(coords, labels[atoms], np.repeat(numbers, sizes))
        shapes = np.split(hand.coords, np.cumsum(sizes)[:-1])
        natural = [body._replace(coords=shape) for body, shape in zip(bodies, shapes, strict=True)]
        is_handed = ~np.isin(numbers, hand.unknown)
        return natural, is_handed.tolist()

    @cached_property
    def rigid(self) -> RigidBodies | None:
        """The bodies that move as wholes. An atom that several have goes to the largest."""
        n = self.task.bounds.n
        large = []
        if self.known:
            large = [Body(*part) for part in self.known.parts[1:]]
        elif self.bodies and self.is_exact:
            free = np.ones(n, dtype=bool)
            for atoms, coords, _ in self.bodies:
                unclaimed = free[atoms]
                if unclaimed.sum() >= max(FEWEST_IN_RIGID_BODY, LEAST_SHARE_IN_RIGID_BODY * n):
                    large.append(Body(atoms[unclaimed], coords[unclaimed]))
                    free[atoms] = False
        return RigidBodies(n, large) if large else None

    @cached_property
    def stress(self) -> Stress:
        """The stress of the listed pairs, in their order. It is rough where the data are vague."""
        task = self.task
        if 2 * np.count_nonzero(np.isinf(task.bounds.upper)) > len(task.bounds):
            return ScreenedStress.of(task.bounds, task.threads)
        is_vague = (
            not self.known and not self.has_every_pair and (self.is_wide or self.bodies is None)
        )
        is_rough = is_vague and task.tolerance >= LEAST_ROUGH_TOLERANCE * task.scale
        stress_class = roughest_stress(task.dim) if is_rough else Stress
        return stress_class.of(task.bounds, task.threads)

    @cached_property
    def shape_stress(self) -> Stress:
        """The stress by which to seek the shape, which needs a slope within each interval too."""
        stress = self.stress
        if self.kind is not Kind.NOES:
            return stress.centred()
        # Most pairs that pass a test of closeness lie in the outer half of their interval, where
        # there is more room. A layout that is not told so collapses.
        middles = (stress.lower + stress.upper) / 2
        return replace(stress, lower=np.where(np.isfinite(middles), middles, stress.lower))

    def holding_bodies(self, stress: Stress) -> Energy:
        """The energy of a stress, with the first known part pinned and the `rigid` bodies held."""
        pinned = self.known.owner == 0 if self.known else None
        return Energy(stress, pinned=pinned).holding(self.rigid)

    @cached_property
    def bare_energy(self) -> Energy:
        """All that the data say: their stress and their floor."""
        energy = self.holding_bodies(self.stress)
        if not self.task.bounds.floor:
            return energy
        held = []
        if self.known:
            held = [part.atoms for part in self.known.parts]
        elif self.rigid:
            held = [body.atoms for body in self.rigid.bodies]
        return energy.with_terms(floor=Floor(self.task.bounds, held))

    def energy(
        self, emphasis: Emphasis, base: Energy | None = None, tetrahedra: Ints | None = None
    ) -> Energy:
        """The `base`, which by default is the `bare_energy`, with any chemistry."""
        base = base or self.bare_energy
        return self.chemistry.added_to(base, emphasis, tetrahedra) if self.chemistry else base

    def shape_energy(
        self, tetrahedra: Ints | None = None, emphasis: Emphasis = NO_CONTACTS
    ) -> Energy:
        """The `shape_stress` with any chemistry. No atom is held, and there is no floor."""
        return self.energy(emphasis, Energy(self.shape_stress), tetrahedra)

    def in_natural_hand(self, coords: Floats) -> Floats:
        """The coordinates in the hand that the chemistry implies, unless known parts give one."""
        if not self.chemistry or self.known:
            return coords
        return self.chemistry.in_natural_hand(coords)

    def with_true_bodies(self, coords: Floats) -> Floats:
        """A copy with each `rigid` body in its exact shape, superposed on where its atoms are."""
        coords = coords.copy()
        if self.rigid:
            for atoms, shape, _ in self.rigid.bodies:
                coords[atoms] = superposed(shape, coords[atoms], mirror=not self.known)
        return coords


def midpoints(bounds: Bounds, chosen: Mask) -> Adjacency:
    """The graph of the midpoints of the chosen intervals."""
    return Adjacency.of(bounds.n, bounds.pairs[chosen], (bounds.lower + bounds.upper)[chosen] / 2)


def _width_and_sharpest(task: Task) -> tuple[float, Adjacency]:
    """The median width, and the midpoints without the intervals far wider or lighter than most."""
    bounds = task.bounds
    widths = bounds.upper - bounds.lower
    sharp = np.isfinite(widths)
    if not sharp.any():
        return 0.0, task.graph
    width = float(np.median(widths[sharp]))
    sharp &= widths <= WIDEST_BUILT_ON * width + EXACT * task.scale
    if bounds.weights is not None:
        sharp &= bounds.weights >= LIGHTEST_BUILT_ON * np.median(bounds.weights[sharp])
    return width, midpoints(bounds, sharp)


def _spare_distances(graph: Adjacency, bodies: list[Body]) -> int:
    """How many more distances the bodies have than their shapes need."""
    dim = bodies[0].coords.shape[1]
    rigid_motions = dim * (dim + 1) // 2
    if len(bodies[0].atoms) == graph.n:
        return max(len(graph.values) // 2 - dim * graph.n + rigid_motions, 0)

    sizes = np.array([len(body.atoms) for body in bodies])
    members = np.concatenate([body.atoms for body in bodies])
    starts = np.r_[0, sizes.cumsum()]
    membership = csr_array((np.ones(len(members)), members, starts), (len(sizes), graph.n))
    inner_links = ((membership @ graph.matrix().sign()) * membership).sum(axis=1) // 2
    return int(np.maximum(inner_links - dim * sizes + rigid_motions, 0).sum())
