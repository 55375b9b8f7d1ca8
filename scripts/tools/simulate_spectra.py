"""Write the simulated shifts and peaks in data/spectra, which the tutorial on peaks uses."""

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import DATA
from tests.support.spectra import simulated_spectra, write_peaks, write_shifts

SEEN, FALSE = 0.7, 0.05  # shares of the true peaks


def main() -> None:
    shifts, peaks = simulated_spectra(mg.read_structure(DATA / "1tii.pdb", chains="D"))
    folder, rng = DATA / "spectra", np.random.default_rng(0)
    folder.mkdir(exist_ok=True)
    write_shifts(shifts, folder / "shifts.prot")
    for name, true in (("n15", peaks["N"]), ("c13", peaks["C"])):
        # A false peak lies in a real strip, at a random shift, and is among the weakest.
        false = rng.choice(true, round(FALSE * len(true)))
        false[:, 2], false[:, 3] = rng.uniform(0.5, 10, len(false)), true[:, 3].min()
        listed = np.vstack([true[rng.random(len(true)) < SEEN], false])
        write_peaks(rng.permutation(listed), folder / f"{name}.peaks")


if __name__ == "__main__":
    main()
