"""Whether time limits hold on large problems, and how the work on awkward ones grows."""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from molgeom.chemistry.comparison.correspondence import Correspondence
from scripts.benchmarks.harness import DATA, median_seconds, print_head, print_row, timed

LIMITS = 0.5, 2, 8


def limits(path: Path) -> None:
    large, rng = mg.read_structure(path), np.random.default_rng(0)
    noisy = mg.Bounds.from_structure(large, keep=0.3, noise=0.2)
    intervals = mg.Bounds.from_structure(large[:5000], 7.0, 0.01)
    matrix = squareform(pdist(rng.random((1000, 3)), "sqeuclidean") + rng.random(499_500))
    residues = np.cumsum(large.atoms.name == "N")
    restraints = mg.simulate_noes(large[residues <= 2000], 0.3)
    works = {
        "solve": lambda limit: mg.solve(noisy, time_limit=limit),
        "check": lambda limit: mg.diagnose(noisy, time_limit=limit),
        "strain": lambda limit: mg.solve(intervals, "strain", time_limit=limit),
        "nearest": lambda limit: mg.nearest_edm(matrix, time_limit=limit),
        "fold": lambda limit: mg.fold(restraints, time_limit=limit),
    }
    print_head("Seconds beyond a limit of", *(f"{limit} s" for limit in LIMITS))
    for name, work in works.items():
        work(LIMITS[0])
        overruns = (timed(lambda w=work, s=limit: w(s))[1] - limit for limit in LIMITS)
        print_row(name, *(f"{overrun:.1f}" for overrun in overruns))


def hubs(count: int, size: int) -> mg.Bounds:
    points = np.random.default_rng(0).random((size, 3)) * 100
    pairs = np.array([(hub, atom) for hub in range(count) for atom in range(hub + 1, size)])
    return mg.Bounds(pairs, np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1))


def components(count: int) -> mg.Bounds:
    rng, one = np.random.default_rng(0), np.column_stack(np.triu_indices(8, 1))
    lengths = np.concatenate([pdist(rng.random((8, 3)) * 6) for _ in range(count)])
    pairs = np.vstack([one + 8 * k for k in range(count)])
    return mg.Bounds(pairs, lengths * rng.uniform(0.95, 1.05, len(lengths)))


def equal_chains(count: int) -> tuple[mg.Atoms, np.ndarray, np.ndarray]:
    """Copies of two residues, and the same in another order."""
    rng, protein = np.random.default_rng(0), mg.read_structure(DATA / "1hpv.pdb")
    piece = protein[np.isin(protein.atoms.name, ["N", "CA", "C"])][:6]
    atoms = piece.atoms[np.tile(np.arange(6), count)]
    chains = np.repeat([f"C{k}" for k in range(count)], 6)
    atoms = mg.Atoms(
        name=atoms.name,
        element=atoms.element,
        chain=chains,
        residue_number=atoms.residue_number,
        residue_name=atoms.residue_name,
    )
    coords = piece.coords + rng.random((count, 1, 3)) * 20 * count ** (1 / 3)
    return atoms, coords.reshape(-1, 3), rng.permutation(coords).reshape(-1, 3)


def pair_chains(problem: tuple[mg.Atoms, np.ndarray, np.ndarray]) -> None:
    atoms, ours, theirs = problem
    Correspondence(atoms, atoms).closest_pairs(ours, theirs)


def growth() -> None:
    print_head("Problem", "Size", "Seconds", "At ten times the size, ×")
    for name, make, work, size in (
        ("One hub, solve", lambda n: hubs(1, n), mg.solve, 5000),
        ("Four hubs, solve", lambda n: hubs(4, n), mg.solve, 5000),
        ("Four hubs, check", lambda n: hubs(4, n), mg.diagnose, 5000),
        ("Equal chains", equal_chains, pair_chains, 50),
        ("Small noisy components", components, mg.solve, 50),
    ):
        works = [lambda p=make(n), w=work: w(p) for n in (size, 10 * size)]  # noqa: B008
        small, large = median_seconds(*works, repeats=1)
        print_row(name, f"{size:,}", f"{small:.3f}", f"{large / small:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("large", type=Path, nargs="?", help="a large protein, for the time limits")
    given = parser.parse_args()
    if given.large:
        limits(given.large)
    else:
        growth()


if __name__ == "__main__":
    main()
