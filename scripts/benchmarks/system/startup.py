"""Whole commands with an empty cache of kernels and with a full one, beside an earlier release."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from scripts.benchmarks.harness import DATA, print_head, print_row, timed

PROTEIN = DATA / "1tii.pdb"
COMMANDS = {
    "Exact `rebuild`": ("rebuild", PROTEIN, "-o", "model.pdb"),
    "Noisy `rebuild`": ("rebuild", PROTEIN, "--keep", 0.3, "--noise", 0.2, "-o", "model.pdb"),
    "`fold`": ("fold", "noes.nef", "--models", 4, "-o", "ensemble.pdb"),
}


def first_and_later(python: Path, words: tuple) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:

        def molgeom(cache: str, *arguments: object) -> None:
            command = [python, "-m", "molgeom", *map(str, arguments)]
            environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{cache}"}
            done = subprocess.run(command, cwd=folder, env=environment, capture_output=True)
            assert done.returncode < 2, done.stderr

        if "noes.nef" in words:
            molgeom("other", "distances", PROTEIN, "--chains", "D", "-o", "noes.nef")
        return [timed(lambda: molgeom("cache", *words))[1] for _ in range(2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="the interpreter of a release's environment")
    parser.add_argument("--repeats", type=int, default=3, help="the median of so many is taken")
    given = parser.parse_args()
    pythons = [Path(sys.executable), *([given.release.absolute()] if given.release else [])]
    shares = ["First, over the release's", "Later"] * bool(given.release)
    print_head("Command", "First, seconds", "Later", *shares)
    for name, words in COMMANDS.items():
        runs = [[first_and_later(one, words) for one in pythons] for _ in range(given.repeats)]
        (first, later), *theirs = np.median(runs, axis=0)
        ratios = [f"{ratio:.0%}" for times in theirs for ratio in (first, later) / times]
        print_row(name, f"{first:.1f}", f"{later:.1f}", *ratios)


if __name__ == "__main__":
    main()
