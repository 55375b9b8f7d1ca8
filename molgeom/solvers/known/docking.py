"""Placing given bodies by the distances between them, from many random starts at once."""

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import TINY, Floats, Ints
from molgeom.geometry.superposition import superposed
from molgeom.known.parts import Known
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress

STARTS, ROUNDS, MOMENTUM = 96, 200, 0.85
CLASH = 2.5  # Å
# A clash counts as this squared violation, in Å², until a refinement can push the bodies apart.
CLASH_COST = 0.02
MOST_COMPARED = 24


def placements(task: Task, known: Known, terms: Stress) -> list[Floats]:
    """Distinct (n, dim) coordinates, the likeliest first. Every atom must be in a part.

    Each round moves every pair to its nearest allowed distance, and fits each body to where its
    atoms went. That is majorisation (de Leeuw, 1977) under a constraint, here with momentum.
    """
    atoms, ends = np.unique(terms.pairs, return_inverse=True)
    (i, j), owner = ends.reshape(-1, 2).T, known.owner[atoms]
    shapes = np.zeros((known.n, task.dim))
    for part in known.parts:
        shapes[part.atoms] = part.coords
    incidence = np.zeros((len(atoms), len(i)))
    incidence[i, np.arange(len(i))], incidence[j, np.arange(len(i))] = terms.weights, -terms.weights
    masses, bodies = np.abs(incidence).sum(axis=1) + TINY, np.setdiff1d(owner, [0])
    x = np.tile(shapes[atoms], (STARTS, 1, 1))
    centre = shapes[atoms[owner == 0]].mean(axis=0) if (owner == 0).any() else 0.0
    targets, before = centre + 2 * task.scale * task.rng.standard_normal(x.shape), x
    targets += 2 * task.scale * task.rng.standard_normal((STARTS, 1, task.dim))
    for turn in range(ROUNDS):
        for own in (owner == body for body in bodies):
            x[:, own] = _fitted(shapes[atoms[own]], targets[:, own], masses[own])
        ahead, before = x + MOMENTUM * (x - before) * (0 < turn < ROUNDS - 20), x.copy()
        arms = ahead[:, i] - ahead[:, j]
        lengths = np.linalg.norm(arms, axis=2) + TINY
        misses = lengths - np.clip(lengths, terms.lower, terms.upper)
        pulls = incidence @ (arms * (misses / lengths)[..., None]) / masses[:, None]
        targets = ahead - pulls / min(len(bodies), 2)
        if task.clock.expired():
            break

    stresses, models = misses**2 @ terms.weights, []
    for start in np.argsort(stresses):
        model = shapes.copy()
        for body in bodies:
            part, own = known.parts[body].atoms, atoms[owner == body]
            target = np.zeros((len(part), task.dim))
            target[np.searchsorted(part, own)] = x[start, owner == body]
            model[part] = _turned_onto(shapes[part], target, np.isin(part, own), task.rng)
        models.append(model)
    firsts = [group[0] for group in known.groups(np.array(models))][:MOST_COMPARED]
    costs = np.sort(stresses)[firsts] + [
        CLASH_COST * _clashes(models[k], known.owner) for k in firsts
    ]
    return [models[firsts[k]] for k in np.argsort(costs)]


def _fitted(shape: Floats, targets: Floats, masses: Floats) -> Floats:
    """(k, dim) points superposed on each of (starts, k, dim), without a reflection."""
    shares = masses / masses.sum()
    shape, centres = shape - shares @ shape, (shares @ targets)[:, None]
    left, _, right = np.linalg.svd((shares * shape.T) @ (targets - centres))
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.asarray(shape @ (left @ right) + centres)


def _turned_onto(shape: Floats, target: Floats, on: np.ndarray, rng: np.random.Generator) -> Floats:
    """One or two atoms leave a body free to turn, so it is turned at random first."""
    return superposed(superposed(shape, rng.standard_normal(shape.shape)), target, on=on)


def _clashes(coords: Floats, owner: Ints) -> int:
    pairs = KDTree(coords, balanced_tree=False).query_pairs(CLASH, output_type="ndarray")
    return int(np.count_nonzero(owner[pairs[:, 0]] != owner[pairs[:, 1]]))
