"""Simulated problems of every kind, on which to calibrate and to judge `estimate_error`."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

import molgeom as mg

# A file in the data folder, and the selection to use if it is too large for all its atoms.
CALIBRATION = {
    "structures/1ubq.pdb": "",
    "structures/1crn.pdb": "",
    "structures/1bna.pdb": "heavy",
    "depositions/2lxo.pdb.gz": "",
    "depositions/2m60.pdb.gz": "",
    "structures/1rgs.pdb": "backbone",
    "depositions/2md0.pdb.gz": "",
}
HELD_OUT = {
    "structures/1ptq.pdb": "",
    "structures/2jrm.pdb.gz": "",
    "structures/5rsa.pdb": "backbone",
    "structures/4gxy.pdb": "heavy",
    "nmr/1kr8/reference.*": "",
    "nmr/1b4y/reference.*": "",
    "nmr/gb1/reference.*": "",
    "nmr/2jr2/reference.*": "heavy",
    "depositions/2mub.pdb.gz": "",
    "depositions/2mzf.pdb.gz": "",
    "large/2gls.pdb.gz": "ca",
}
RECIPES = ("cutoff", "cutoff", "noe", "hendrickson")
SHARES = (0.1, 0.2, 0.3, 0.5, 0.7, 1.0)
NOISES = {
    "none": (0.0,),
    "tolerance": (0.05, 0.2, 0.5),
    "interval": (0.05, 0.1, 0.2),
    "gaussian": (0.05, 0.1, 0.3),
    "multiplicative": (0.01, 0.03, 0.1),
}
CUTOFFS = {"all": (5.0, 6.0), "heavy": (6.0, 7.0), "backbone": (7.0, 8.0), "ca": (12.0, 14.0)}
UNNAMED_SHARE = 0.35


class Problem(NamedTuple):
    name: str
    truth: mg.Structure
    bounds: mg.Bounds


def problems(data: Path, molecules: dict[str, str], count: int, seed: int) -> Iterator[Problem]:
    """The molecules take turns, and all settings are drawn at random."""
    structures = {file: mg.read_structure(next(data.glob(file))) for file in molecules}
    for number, (file, selection) in zip(range(count), cycle(molecules.items())):
        rng = np.random.default_rng([seed, number])
        recipe = "cutoff" if selection else str(rng.choice(RECIPES))
        selection, model = selection or "all", str(rng.choice(list(NOISES)))
        size, keep = rng.choice(NOISES[model]), rng.choice(SHARES)
        noise = {"noise": size, "noise_model": model} if size else {}
        experiment = mg.Experiment(
            recipe=recipe,
            selection=selection,
            cutoff=rng.choice(CUTOFFS[selection]) if recipe == "cutoff" else None,
            keep=keep,
            **({"tolerance": size} if model == "tolerance" else noise),
        )
        truth, bounds = experiment.measure(structures[file], number)
        if unnamed := rng.random() < UNNAMED_SHARE:
            bounds = mg.Bounds(
                bounds.pairs, bounds.lower, bounds.upper, n=bounds.n, floor=bounds.floor
            )
        molecule = file.split("/")[1].partition(".")[0]
        name = f"{molecule} {recipe} keep {keep:g} {model} {size:g}{' unnamed' * unnamed}"
        yield Problem(name, truth, bounds)
