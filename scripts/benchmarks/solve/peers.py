"""molgeom beside other programs, on the same distances. Needs the extra `peers`."""

import argparse
from pathlib import Path

import molgeom as mg
from scripts.benchmarks.harness import DATA, files_in, isolated, print_head, print_row
from scripts.benchmarks.solve.other_programs import PEERS, molgeom_auto
from tests.support.problems import without_names


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structures", nargs="*", type=Path, default=[DATA / "1hpv.pdb"])
    parser.add_argument("--cap", type=float, default=120, help="seconds for each program")
    parser.add_argument("--keep", type=float, default=1.0)
    parser.add_argument("--noise", type=float, default=0.0)
    given = parser.parse_args()

    print_head("Structure", "Program", "Seconds", "× molgeom", "Peak MiB", "RMSD, Å")
    for path in files_in(given.structures):
        # No names, as the peers could not use them, and so either hand counts.
        truth = mg.read_structure(path)
        bounds, warm_up = (
            without_names(mg.Bounds.from_structure(part, keep=given.keep, noise=given.noise))
            for part in (truth, truth[:40])
        )
        ours = None
        for name, program in ({"molgeom": molgeom_auto} | PEERS).items():
            run = isolated(program, (bounds,), (warm_up,), given.cap)
            ours = ours or run.seconds
            over = "> " * (run.seconds == given.cap)
            print_row(
                path.name,
                name,
                f"{over}{run.seconds:.3g}",
                f"{over}{run.seconds / ours:,.1f}",
                f"{run.peak_mib:.0f}" if run.peak_mib else "",
                "no result"
                if run.result is None
                else f"{mg.rmsd(run.result, truth.coords, True):.2g}",
            )


if __name__ == "__main__":
    main()
