"""Random experiments of every kind."""

import numpy as np

import molgeom as mg

CHOICES = {
    "recipe": ["cutoff", "noe", "hendrickson"],
    "selection": ["all", "all", "all", "heavy", "backbone", "ca", "hydrogens"],
    "noise_model": ["interval", "gaussian", "multiplicative"],
    "noise": [0.0, 0.02, 0.2],
    "keep": [0.05, 0.1, 0.2, 0.5, 1.0],
}


def random_experiment(structure, seed, time_limit):
    """The truth and the solution of one, on the whole structure or on a stretch of it."""
    rng = np.random.default_rng(seed)
    settings = {name: values[rng.integers(len(values))] for name, values in CHOICES.items()}
    if settings["recipe"] != "cutoff":  # The others need hydrogens and what they are bonded to.
        settings["selection"] = "all"
    size = min(int(rng.choice([30, 150, 150, 400, 400, 3000])), len(structure))
    first = int(rng.integers(len(structure) - size + 1))
    truth, bounds = mg.Experiment(**settings).measure(structure[first : first + size], seed)
    method = mg.Auto(sample=bool(rng.random() < 0.2))
    return truth, mg.solve(bounds, method, seed=seed, time_limit=time_limit, threads=1)
