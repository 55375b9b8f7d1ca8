"""Fixed atoms and rigid bodies: anchors, loops and docking, all judged without superposing."""

import argparse
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np
from scipy.spatial import KDTree

import molgeom as mg
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.atoms import residue_runs
from scripts.benchmarks.harness import files_in, median_seconds, print_head, print_row, timed

CLASH = 2.2  # Å between heavy atoms of residues that are not neighbours


def proteins(folder: Path) -> Iterator[tuple[str, mg.Structure]]:
    for path in files_in([folder]):
        if ".pdb" in path.name or ".cif" in path.name:
            whole = mg.read_structure(path, hydrogens=False)
            if (
                400 < len(whole) < 7000
                and 6 < len(whole) / max(whole.atoms.is_alpha_carbon.sum(), 1) < 9
            ):
                yield path.name[:4], whole


def error(coords: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.square(coords - truth).sum(axis=1).mean()))


def anchors(folder: Path) -> None:
    rows = []
    for _, truth in islice(proteins(folder), 20):
        bounds, fixed = mg.Bounds.from_structure(truth), truth[::50]
        works = lambda b=bounds, f=fixed: mg.solve(b, fixed=f), lambda b=bounds: mg.solve(b)
        rows.append((error(works[0]().coords, truth.coords), *median_seconds(*works, repeats=3)))
    errors, with_anchors, without = np.array(rows).T
    ratio = with_anchors.sum() / without.sum()
    print(f"Anchors: at worst {errors.max():.0e} Å, in {ratio:.2f} times the time")


def loop_of(truth: mg.Structure, length: int) -> np.ndarray | None:
    """The atoms of some residues a third along the first chain, unless that has a gap there."""
    residue = residue_runs(truth.atoms)
    first = residue[truth.atoms.chain == truth.atoms.chain[0]].max() // 3
    trace = truth.coords[
        truth.atoms.is_alpha_carbon & (abs(residue - first - length / 2) <= length / 2 + 1)
    ]
    is_whole = (
        len(trace) > length + 1 and np.linalg.norm(np.diff(trace, axis=0), axis=1).max() < 4.2
    )
    return (residue >= first) & (residue < first + length) if is_whole and first else None


def loop_bounds(truth: mg.Structure, loop: np.ndarray, keep: float) -> mg.Bounds:
    near = np.flatnonzero(KDTree(truth.coords[loop]).query(truth.coords)[0] < 6)
    measured = mg.Bounds.from_structure(truth[near], noise=0.2)
    pairs = near[measured.pairs]
    rows = loop[pairs].any(axis=1) & (np.random.default_rng(0).random(len(pairs)) < keep)
    return mg.Bounds(pairs[rows], measured.lower[rows], measured.upper[rows], atoms=truth.atoms)


def faults(truth: mg.Structure, coords: np.ndarray, loop: np.ndarray) -> tuple[float, int]:
    """The loop's worst bond in Å, and its clashes."""
    topology = Topology.of(truth.atoms)
    bonds, lengths = topology.ideal_distances(lambda template: template.bonds)
    misses = np.abs(np.linalg.norm(np.diff(coords[bonds], axis=1)[:, 0], axis=1) - lengths)
    pairs = KDTree(coords).query_pairs(CLASH, output_type="ndarray")
    is_clash = loop[pairs].any(axis=1) & (np.ptp(topology.residue[pairs], axis=1) > 1)
    return float(misses[loop[bonds].any(axis=1)].max()), int(is_clash.sum())


def sequence_of(truth: mg.Structure) -> mg.Restraints:
    with tempfile.TemporaryDirectory() as folder:
        mg.write_structure(truth, path := Path(folder, "sequence.cif"))
        return mg.read_restraints([], sequence=path)


def loops(folder: Path) -> None:
    print_head("Protein", "Loop", "By solve: bond, clashes", "By fold", "With data, Å", "Seconds")
    errors = []
    for name, truth in proteins(folder):
        if len(errors) < 20 and (loop := loop_of(truth, length := 4 + len(errors) % 9)) is not None:
            bare, noisy = (
                mg.solve(loop_bounds(truth, loop, k), fixed=truth[~loop]) for k in (0, 0.3)
            )
            fold = mg.fold(sequence_of(truth), 4, fixed=truth[~loop])
            ours, theirs = mg.match_atoms(fold.restraints.atoms, truth)
            folded = truth.coords.copy()
            folded[theirs] = fold.coords[0, ours]
            errors.append(error(noisy.coords[loop], truth.coords[loop]))
            sound = ("{:.2f}, {}".format(*faults(truth, x, loop)) for x in (bare.coords, folded))
            seconds = ", ".join(f"{one.seconds:.1f}" for one in (bare, fold, noisy))
            print_row(name, length, *sound, f"{errors[-1]:.2f}", seconds)
    print(f"Median with data: {median(errors):.2f} Å")


def docking(folder: Path) -> None:
    print_head("Complex", "Error, Å", "Seconds", "Determined", "With three distances")
    errors, rng = [], np.random.default_rng(0)
    for name, whole in proteins(folder):
        chains = list(dict.fromkeys(whole.atoms.chain.tolist()))[:2]
        truth = whole[np.isin(whole.atoms.chain, chains)]
        moves, alpha = truth.atoms.chain != chains[0], np.flatnonzero(truth.atoms.is_alpha_carbon)
        pairs = alpha[KDTree(truth.coords[alpha]).query_pairs(12, output_type="ndarray")]
        pairs = rng.permutation(pairs[moves[pairs].sum(axis=1) == 1])
        if len(pairs) < 60 or min(moves.sum(), (~moves).sum()) < 300 or len(errors) == 10:
            continue
        lengths = np.linalg.norm(np.diff(truth.coords[pairs], axis=1)[:, 0], axis=1)
        lengths += rng.uniform(-0.5, 0.5, len(lengths))  # or the middles would be exact
        moved = mg.Structure(truth.coords[moves][:, [1, 2, 0]] + 50, truth.atoms[moves])
        full, few = (
            mg.solve(
                mg.Bounds(pairs[:k], lengths[:k] - 0.5, lengths[:k] + 0.5, atoms=truth.atoms),
                fixed=truth[~moves],
                rigid=[moved],
            )
            for k in (15, 3)
        )
        errors.append(error(full.coords[moves], truth.coords[moves]))
        print_row(name, f"{errors[-1]:.2f}", f"{full.seconds:.2f}", full.determined, few.determined)
    print(f"Median {median(errors):.2f} Å, worst {max(errors):.2f} Å")


def cost(paths: list[Path]) -> None:
    print_head("A loop of 8 residues in", "By solve, s", "By fold, s")
    for path in paths:
        truth = mg.read_structure(path, hydrogens=False)
        loop = loop_of(truth, 8)
        bounds, fixed, sequence = loop_bounds(truth, loop, 0.3), truth[~loop], sequence_of(truth)
        (solving,) = median_seconds(lambda b=bounds, f=fixed: mg.solve(b, fixed=f), repeats=3)
        folding = timed(lambda s=sequence, f=fixed: mg.fold(s, fixed=f))[1]
        print_row(path.name, f"{solving:.2f}", f"{folding:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for section in (anchors, loops, docking):
        parser.add_argument(f"--{section.__name__}", type=Path, help="a folder of entries")
    parser.add_argument("--cost", nargs="+", type=Path, help="a small and a large protein")
    given = vars(parser.parse_args())
    for section in (anchors, loops, docking, cost):
        if given[section.__name__]:
            section(given[section.__name__])


if __name__ == "__main__":
    main()
