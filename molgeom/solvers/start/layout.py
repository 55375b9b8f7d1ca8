"""A first shape for the whole component, from the bounds alone."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.stereochemistry.handedness import chiral_centres
from molgeom.geometry.assembly import assembled
from molgeom.geometry.neighbours import count_within
from molgeom.geometry.overlaps import Patch
from molgeom.geometry.torsions import signed_volumes
from molgeom.graph.patches import patches
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.flattening import FLATTENING_PENALTIES, flattened
from molgeom.mechanics.landmarks import landmark_start
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.start.patch_layout import lay_out_patches

MOST_ATOMS_IN_ONE_PIECE = 2500
# The atoms of a patch before it grows to overlap its neighbours. In a larger one, a helix of RNA
# may end up partly mirrored, but smaller ones take longer to join.
FEWEST_IN_CORE = 40
MOST_IN_CORE = 350
# Without chiral centres, only the overlaps show each patch's hand, so those must be thick.
MOST_PATCHES = 400
MOST_PATCHES_WITHOUT_HANDS = 80
THIN_DENSITY = 0.5  # a molecule is thin if it has under this share of the density around an atom
# If the average atom is in more patches than this, the graph has no local structure to exploit.
MOST_PATCHES_PER_ATOM = 10

# A patch shows its hand if its chiral centres agree by so many standard deviations of chance, and
# those hands are relied on if this share of the patches does.
CLEAR_MAJORITY = 2.0
LEAST_SHARE_WITH_HAND = 0.7

# Lengths, as fractions of `Task.scale`.
OVERLAP_NOISE = 0.15  # patches that disagree by less than this count as agreeing
EXTRA_DIMENSION_JITTER = 0.1

# A layout is only a start for the polish, so its minimisations are short.
COARSE_RULE = StoppingRule(stall=0.05, iterations=40)


def layout(
    task: Task,
    stress: Stress,
    variety: float = 0.0,
    patch_atoms: int | None = None,
    is_draft: bool = False,
) -> Floats:
    """Approximate (n, dim) coordinates, found without any start.

    Shortest paths misjudge long distances, so a large molecule is laid out in overlapping patches,
    which are then joined.

    Args:
        task: The component.
        stress: What to minimise.
        variety: As for `landmark_start`. Patches ignore it, since they are drawn at random.
        patch_atoms: Use patches with a core of this size, however small the molecule is.
        is_draft: Whether the paths alone will do, since the next stage minimises anyway.
    """
    n = task.bounds.n
    if (patch_atoms or n > MOST_ATOMS_IN_ONE_PIECE) and not task.clock.expired():
        labels = task.bounds.atoms if task.dim == 3 else None
        centres = np.empty((0, 4), np.int64) if labels is None else chiral_centres(labels)
        core = patch_atoms or _core_size(task, has_hands=len(centres) > 0)
        cover = patches(task.graph, core, task.dim, task.rng)
        if len(cover) >= 2 and sum(map(len, cover)) <= MOST_PATCHES_PER_ATOM * n:
            shapes = lay_out_patches(task, stress, cover)
            if task.clock.expired():
                return landmark_start(task, variety)[:, :-1]
            return _joined(task, stress, shapes, centres)
    points = landmark_start(task, variety)
    return points[:, :-1] if is_draft else flattened(task, Energy(stress), points)


def is_thin(task: Task, coords: Floats) -> bool:
    """Whether a ball with the same radius of gyration is far less dense than around an atom."""
    n, dim = coords.shape
    if dim > 3:
        return False
    radius = np.sqrt(coords.var(axis=0).sum() * (dim + 2) / dim)
    neighbours = 2 * count_within(coords, task.scale) / n + 1
    return bool(n * (task.scale / max(radius, task.scale)) ** dim < THIN_DENSITY * neighbours)


def _core_size(task: Task, has_hands: bool) -> int:
    """How many atoms a patch has before it grows to overlap its neighbours."""
    n = task.bounds.n
    most_patches = MOST_PATCHES if has_hands else MOST_PATCHES_WITHOUT_HANDS
    # The overlap grows with the neighbours of an atom, and should not dwarf the core.
    degree = 2 * np.count_nonzero(np.isfinite(task.bounds.upper)) / n
    size = max(n / most_patches, degree**2 / 3)
    return int(np.clip(size, FEWEST_IN_CORE, MOST_IN_CORE))


def _joined(task: Task, stress: Stress, shapes: list[Patch], centres: Ints) -> Floats:
    """The patches as one molecule. The overlaps choose their hands, unless chiral centres do."""
    n = task.bounds.n
    noise = OVERLAP_NOISE * task.scale
    natural = _in_natural_hand(shapes, centres, n) if len(centres) else None
    if natural:
        return assembled(natural, n, noise, may_mirror=False)
    return _relaxed(task, stress, assembled(shapes, n, noise, may_mirror=True))


def _in_natural_hand(shapes: list[Patch], centres: Ints, n: int) -> list[Patch] | None:
    """Each patch in the hand that most of its chiral centres have; None if too few show one."""
    natural = []
    with_clear_hand = 0
    place = np.full(n, -1)  # of each atom in the patch at hand
    for patch in shapes:
        place[patch.atoms] = np.arange(len(patch.atoms))
        patch_centres = place[centres[place[centres[:, 0]] >= 0]]
        place[patch.atoms] = -1
        patch_centres = patch_centres[(patch_centres >= 0).all(axis=1)]

        signs = np.sign(signed_volumes(*patch.coords[patch_centres.T]))
        majority = signs.sum()
        if abs(majority) > CLEAR_MAJORITY * np.sqrt(len(signs)):
            with_clear_hand += 1
        natural.append(patch._replace(coords=-patch.coords) if majority < 0 else patch)
    return natural if with_clear_hand >= LEAST_SHARE_WITH_HAND * len(shapes) else None


def _relaxed(task: Task, stress: Stress, coords: Floats) -> Floats:
    """Close the seams between patches, and undo tangles and mirrored parts."""
    energy = Energy(stress)
    coords, _ = energy.minimised(coords, COARSE_RULE, task.clock)
    extra = EXTRA_DIMENSION_JITTER * task.scale * task.rng.standard_normal(len(coords))
    points = np.column_stack([coords, extra])
    return flattened(task, energy, points, COARSE_RULE, FLATTENING_PENALTIES)
