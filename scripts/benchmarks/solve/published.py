"""The time and memory of `strain` or `position`, with its defaults, on whole structures."""

import argparse
from pathlib import Path
from statistics import median

import molgeom as mg
from scripts.benchmarks.harness import ROOT, files_in, isolated, print_head, print_row

WARM_UP = ROOT / "data/1hpv.pdb"
SETTING_UP = 60  # seconds beyond the limit, for reading and measuring


def solved(path: Path, method: str, data: dict, limit: float) -> tuple[bool, float, float, float]:
    """Whether it is solved, the violation, the RMSD in either hand, and the seconds."""
    truth = mg.read_structure(path, hydrogens=False)
    found = mg.solve(mg.Bounds.from_structure(truth, **data), method, time_limit=limit)
    error = mg.rmsd(found.coords, truth, mirror=True)
    return found.solved, found.max_violation, error, found.seconds


def is_protein(structure: mg.Structure) -> bool:
    """One with side chains, and with little else."""
    return 6 < len(structure) / max(structure.atoms.is_alpha_carbon.sum(), 1) < 9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("method", choices=["strain", "position"])
    parser.add_argument("structures", type=Path, nargs="+")
    for name, default in ("cutoff", 6.0), ("tolerance", 0.0), ("keep", 1.0), ("noise", 0.0):
        parser.add_argument(f"--{name}", type=float, default=default)
    parser.add_argument("--no-floor", action="store_true")
    parser.add_argument("--limit", type=float, default=20.0, help="seconds for each")
    parser.add_argument("--proteins-up-to", type=int, help="take only those of so many atoms")
    given = parser.parse_args()
    data = {name: vars(given)[name] for name in ("cutoff", "tolerance", "keep", "noise")}
    data["floor"] = not given.no_floor

    print_head("Structure", "Atoms", "Solved", "Violation, Å", "RMSD, Å", "Seconds", "Peak MiB")
    results = []
    for path in files_in(given.structures):
        truth = mg.read_structure(path, hydrogens=False)
        if given.proteins_up_to and not (is_protein(truth) and len(truth) <= given.proteins_up_to):
            continue
        work = path, given.method, data, given.limit
        warm_up = WARM_UP, given.method, data, 0.2
        run = isolated(solved, work, warm_up, given.limit + SETTING_UP, repeat=False)
        is_solved, violation, error, seconds = run.result
        figures = f"{violation:.1g}", f"{error:.2f}", f"{seconds:.1f}", round(run.peak_mib)
        print_row(path.name, f"{len(truth):,}", "yes" if is_solved else "no", *figures)
        results.append(run.result)
    are_solved, _, errors, times = zip(*results, strict=True)
    print(f"\nSolved: {sum(are_solved)} of {len(results)}.")
    print(f"Medians: {median(errors):.2f} Å and {median(times):.1f} s.")


if __name__ == "__main__":
    main()
