"""The default method on simulated NMR data. Any release can run it."""

import argparse
from pathlib import Path
from statistics import median

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import DATA, files_in, print_head, print_row, timed

RECIPES = (("noe", 1.0), ("noe", 0.5), ("noe", 0.2), ("hendrickson", 1.0))
CAP = 40.0  # seconds for one run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structures", nargs="*", type=Path, default=[DATA / "1hpv.pdb"])
    paths = files_in(parser.parse_args().structures)
    for recipe in ("noe", "hendrickson"):  # compiles
        _, bounds = mg.Experiment(recipe=recipe).measure(mg.read_structure(paths[0])[:80])
        mg.solve(bounds)

    print_head(
        "Structure", "Recipe, keep", "Violation, Å", "Inverted", "Backbone RMSD, Å", "Seconds"
    )
    errors, times, solved = [], [], 0
    for path in paths:
        for recipe, keep in RECIPES:
            experiment = mg.Experiment(recipe=recipe, keep=keep)
            truth, bounds = experiment.measure(mg.read_structure(path), seed=1)
            try:
                found, seconds = timed(lambda data=bounds: mg.solve(data, time_limit=CAP))
            except ValueError as error:
                print_row(path.name, f"{recipe}, {keep:g}", f"fails: {error}", "", "", "")
                continue
            backbone = np.isin(truth.atoms.name, ["N", "CA", "C", "O"])
            errors.append(mg.rmsd(found.coords[backbone], truth.coords[backbone]))
            times.append(seconds)
            solved += found.solved
            print_row(
                path.name, f"{recipe}, {keep:g}", f"{found.max_violation:.3f}",
                len(found.inverted_centres), f"{errors[-1]:.2f}", f"{seconds:.1f}",
            )  # fmt: skip
    print(f"\n{solved} solved; median RMSD {median(errors):.2f} Å; {sum(times):.0f} s in all.")


if __name__ == "__main__":
    main()
