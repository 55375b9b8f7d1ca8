"""Inputs for tests, and checks that share no code with molgeom."""

from pathlib import Path

import numpy as np
from Bio.PDB.vectors import Vector
from scipy.spatial.distance import pdist, squareform

import molgeom as mg

ROOT = Path(__file__).parents[2]
DATA = ROOT / "data"
FAULTS = ROOT / "tests/faults"
STORED = ROOT / "tests/stored"


def cloud(n, dim=3, seed=0):
    """Points at about the density of atoms in a protein."""
    return np.random.default_rng(seed).uniform(0, 2.6 * n ** (1 / dim), (n, dim))


def bounds_of(points, cutoff=np.inf, width=0.0, **more):
    distances = squareform(pdist(points))
    pairs = np.argwhere(np.triu(distances <= cutoff, 1))
    exact = distances[tuple(pairs.T)]
    return mg.Bounds(pairs, np.maximum(exact - width, 0), exact + width, n=len(points), **more)


def worst_violation(bounds, coords):
    distances = squareform(pdist(coords))
    lower, upper = np.full_like(distances, bounds.floor or 0), np.full_like(distances, np.inf)
    for (i, j), low, high in zip(bounds.pairs, bounds.lower, bounds.upper, strict=True):
        lower[i, j], upper[i, j] = low, high
    return np.triu(np.maximum(lower - distances, distances - upper), 1).max(initial=0)


def shuffled(structure, seed=0):
    return structure[np.random.default_rng(seed).permutation(len(structure))]


def mirrored(structure):
    return mg.Structure(structure.coords * [1, 1, -1], structure.atoms)


def numerical_gradient(function, x, step=1e-6):
    steps = step * np.eye(x.size).reshape(-1, *x.shape)
    slopes = [(function(x + e) - function(x - e)) / (2 * step) for e in steps]
    return np.array(slopes)


def record(name, residue="GLY", number=1, at=(0, 0, 0), *, chain="A", **odd):
    """One line of a PDB file; `odd` may set kind, alternate, code and tail."""
    name = name if len(name) == 4 else f" {name:3}"
    x, y, z = at
    return (
        f"{odd.get('kind', 'ATOM'):6}    1 {name}{odd.get('alternate', ' ')}{residue:4}{chain:1}"
        f"{number:>4}{odd.get('code', ' ')}   {x:8.3f}{y:8.3f}{z:8.3f}{odd.get('tail', '')}\n"
    )


def chain(names, name="A"):
    """A sequence of these residues, numbered from 1."""
    return [mg.Residue(name, k + 1, "", one, starts=not k) for k, one in enumerate(names)]


def lengths(coords, pairs):
    return np.linalg.norm(coords[pairs[:, 0]] - coords[pairs[:, 1]], axis=1)


def vectors_of(atoms, coords, *labels):
    """Biopython's vectors for atoms such as "13CA"."""
    index = {f"{atom.residue_number}{atom.name}": k for k, atom in enumerate(atoms)}
    return [Vector(coords[index[label]]) for label in labels]


def assign(one, other, upper, lower=0):
    """An XPLOR distance between atoms that are given as "12 HA", or as "B 12 HA"."""

    def selection(atom):
        tests = zip(("name", "resid", "segid"), reversed(atom.split()), strict=False)
        return "(" + " and ".join(f"{keyword} {text}" for keyword, text in tests) + ")"

    return f"assign {selection(one)} {selection(other)} {upper} {upper - lower:g} 0\n"


def position(structure, number, name):
    atoms = structure.atoms
    (found,) = structure.coords[(atoms.residue_number == number) & (atoms.name == name)]
    return found


def apart(structure, one, other):
    """The distance of two atoms that are given as "12 HA"."""
    first, second = (position(structure, int(n), name) for n, name in map(str.split, (one, other)))
    return float(np.linalg.norm(first - second))
