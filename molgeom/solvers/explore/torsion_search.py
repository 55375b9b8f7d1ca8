"""Annealing in torsion space, where the bounds give the covalent geometry exactly.

Exact distances along bonds and across angles make free atoms slow to move. Here they hold by
construction: the rigid bodies have the data's own geometry, and only the bonds between them turn.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from molgeom.arrays import TINY, Floats, Ints, Mask
from molgeom.chemistry.molecule.from_bounds import limits_on
from molgeom.chemistry.molecule.radii import BOND_SLACK, covalent_radii
from molgeom.chemistry.molecule.torsions import preferences
from molgeom.core.bounds import Bounds
from molgeom.geometry.neighbours import link_matrix
from molgeom.geometry.superposition import superposed
from molgeom.graph.bridges import bridges
from molgeom.mechanics.annealing import Annealing, Stage
from molgeom.mechanics.dynamics import TorsionDynamics
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.attraction import Attraction
from molgeom.mechanics.terms.confinement import Positions
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.dihedrals import Dihedrals, usual_torsions
from molgeom.mechanics.terms.stress import Stress
from molgeom.mechanics.tree import TorsionTree
from molgeom.solvers.chemistry import Chemistry

EXACT_WIDTH = 0.05  # Å; a narrower interval counts as an exact distance
LEAST_EXACT_SHARE = 0.9  # of the bonds and angles
PRECISE_WIDTH = 0.8  # Å; narrower intervals fix each torsion, apart from its sign

# Heavy joints allow long steps, which move whole loops. In Å².
JOINT_INERTIA = 120.0
_warm_stage = partial(Stage, velocity_retention=0.95, time_step=0.85, longest_move=1.5)

SEARCH = (
    _warm_stage(  # chains can still pass through each other
        steps=300,
        start_temperature=3.0,
        end_temperature=2.0,
        weights={"bounds": 0.4, "torsions": 12.0, "heavy_atoms": 0.06},
    ),
    _warm_stage(  # the heavy atoms grow solid
        steps=400,
        start_temperature=2.5,
        end_temperature=1.0,
        weights={"bounds": 1.0, "torsions": 18.0, "heavy_atoms": 0.4},
    ),
)
# Warm dynamics visit all that the bounds allow. A snapshot is taken after each such stage, except
# the first few, in which the side chains are still packing.
VISIT = _warm_stage(
    steps=30,
    start_temperature=0.5,
    end_temperature=0.5,
    weights={"bounds": 1.0, "torsions": 30.0, "contacts": 1.0, "attraction": 0.01},
)
VISITS_TO_SETTLE = 4
SNAPSHOTS = 16
# Freeze near the mean of the snapshots, which is likelier than any one of them but is no molecule.
FREEZE = _warm_stage(
    steps=150,
    start_temperature=0.25,
    end_temperature=0.003,
    weights={"bounds": 3.0, "torsions": 10.0, "contacts": 0.5, "attraction": 0.005, "mean": 0.1},
    velocity_retention=0.9,
)

SCANNED_TURNS = np.radians(np.arange(0, 360, 3))
# Small errors in the torsions add up along the chain to violations of many ångströms. Those would
# tear torsions into their mirror image, so they count for little until they have shrunk.
DRAW_TOGETHER = [
    Stage(steps=150, weights={"near": 10.0, "distant": weight}, velocity_retention=0.95)
    for weight in (0.001, 0.005, 0.03, 0.2)
]


@dataclass(frozen=True)
class Skeleton:
    """The covalent geometry that bounds give exactly.

    Attributes:
        bonds: (k, 2) bonded atoms, without the cross-links between known residues.
        rotatable: (k, 2) those of the bonds whose torsion no exact distance fixes.
        held: (m,) which bounds the rigid bodies keep by themselves.
        across_torsion: (m,) which bounds are on atoms three bonds apart.
        is_precise: Whether the bounds that are not `held` are typically narrow.
    """

    bonds: Ints
    rotatable: Ints
    held: Mask
    across_torsion: Mask
    is_precise: bool

    @classmethod
    def of(cls, bounds: Bounds, chemistry: Chemistry) -> "Skeleton | None":
        """None unless the covalent geometry is exact, and the other bounds are mostly loose."""
        if bounds.exact:
            return None
        topology = chemistry.topology
        n = bounds.n
        lower, upper = limits_on(bounds, np.vstack([topology.bonds, topology.angles]))
        if np.mean(upper - lower < EXACT_WIDTH) < LEAST_EXACT_SHARE:
            return None
        widths = bounds.upper - bounds.lower
        exact = widths < EXACT_WIDTH

        # The bonds of ligands and unknown residues show by their lengths.
        longest = covalent_radii(topology.atoms)[bounds.pairs].sum(axis=1) + BOND_SLACK
        has_unknown_atom = ~topology.known[bounds.pairs].all(axis=1)
        is_further_bond = exact & (bounds.upper < longest) & has_unknown_atom
        bonds = np.vstack([topology.bonds, bounds.pairs[is_further_bond]])

        one_bond = link_matrix(bonds, n)
        two_bonds = one_bond + one_bond @ one_bond
        i, j = bounds.pairs.T
        across_torsion = (two_bonds[i, j] == 0) & ((two_bonds @ one_bond)[i, j] > 0)
        held = exact & (across_torsion | (two_bonds[i, j] > 0))
        if held.all() or np.mean(exact[~held]) > 0.5:
            return None

        # Entry (b, c) counts the exact distances from a neighbour of b to a neighbour of c.
        fixing = one_bond @ link_matrix(bounds.pairs[exact & across_torsion], n) @ one_bond
        rotatable = bridges(bonds, n)
        if len(rotatable):
            rotatable = rotatable[fixing[rotatable[:, 0], rotatable[:, 1]] == 0]
        is_precise = bool(np.median(widths[~held]) < PRECISE_WIDTH)
        return cls(bonds, rotatable, held, across_torsion, is_precise)


def scanned_torsions(task: Task, stress: Stress, skeleton: Skeleton, coords: Floats) -> Floats:
    """Turn each bond to the angle that best meets the bounds on the atoms next to it.

    The bounds between distant residues then draw the chain together.
    """
    tree = TorsionTree.of(coords, skeleton.bonds, skeleton.rotatable)
    near = stress.only(skeleton.across_torsion)
    distant = stress.only(~skeleton.across_torsion & ~skeleton.held)
    dynamics = TorsionDynamics(tree, _best_turns(tree, near, coords))
    Annealing(dynamics, {"near": near, "distant": distant}, task.rng, task.clock).run(DRAW_TOGETHER)
    return dynamics.coords


def _best_turns(tree: TorsionTree, terms: Stress, coords: Floats) -> Floats:
    """For each body, the one of `SCANNED_TURNS` that best meets the terms across its bond."""
    # Of each pair, the atom in the later body turns with it, and the other stays.
    order = np.argsort(tree.body[terms.pairs], axis=1)
    staying, turning = np.take_along_axis(terms.pairs, order, axis=1).T
    body = tree.body[turning]
    near, far = coords[tree.axes[body].T]
    axis = (far - near) / (np.linalg.norm(far - near, axis=1, keepdims=True) + TINY)
    arm = coords[turning] - far
    other = coords[staying] - far
    radial = arm - axis * np.vecdot(arm, axis)[:, None]

    # A turn by t moves the arm by (cos t − 1) radial + sin t (axis × radial).
    change = np.outer(np.vecdot(radial, other), np.cos(SCANNED_TURNS) - 1)
    change += np.outer(np.vecdot(np.cross(axis, radial), other), np.sin(SCANNED_TURNS))
    distances = np.sqrt(np.abs(np.vecdot(arm - other, arm - other)[:, None] - 2 * change))
    misses = distances - np.clip(distances, terms.lower[:, None], terms.upper[:, None])

    energies = np.zeros((len(tree.parents), len(SCANNED_TURNS)))
    spans_joint = body != tree.body[staying]
    np.add.at(energies, body[spans_joint], misses[spans_joint] ** 2)
    return np.asarray(SCANNED_TURNS[energies.argmin(axis=1)])


def annealed_torsions(
    task: Task,
    stress: Stress,
    chemistry: Chemistry,
    skeleton: Skeleton,
    coords: Floats,
    sample: bool,
) -> Floats:
    """The likeliest conformation, or a random one if `sample`, with the geometry of `coords`."""
    topology = chemistry.topology
    close = chemistry.close_pairs
    tree = TorsionTree.of(coords, skeleton.bonds, skeleton.rotatable)
    tree = replace(tree, inertias=np.full(len(tree.parents), JOINT_INERTIA))
    terms = {
        "bounds": stress.only(~skeleton.held),
        "torsions": Dihedrals(usual_torsions(preferences(topology)), saturation=4.0),
        "heavy_atoms": Contacts(topology, hydrogens=False, exempt=close),
        "contacts": Contacts(topology, hard=True, exempt=close),
        "attraction": Attraction(topology),
    }
    dynamics = TorsionDynamics(tree, np.zeros(len(tree.parents)))
    annealing = Annealing(dynamics, terms, task.rng, task.clock)
    annealing.run([*SEARCH] + [VISIT] * VISITS_TO_SETTLE)

    snapshots = [dynamics.coords.copy()]
    if not sample:
        for _ in range(SNAPSHOTS):
            annealing.run([VISIT])
            snapshots.append(dynamics.coords.copy())

    mean = np.mean([superposed(snapshot, dynamics.coords) for snapshot in snapshots], axis=0)
    heavy = np.flatnonzero(~topology.atoms.is_hydrogen)
    annealing.terms["mean"] = Positions(heavy, mean[heavy])
    annealing.run([FREEZE])
    return dynamics.coords
