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


def outcome(structure: mg.Structure, seed: int, time_limit: float) -> str:
    """Of one random experiment, on the whole structure or on a stretch of it."""
    rng = np.random.default_rng(seed)
    settings = {name: values[rng.integers(len(values))] for name, values in CHOICES.items()}
    size = min(int(rng.choice([30, 150, 150, 400, 400, 3000])), len(structure))
    first = int(rng.integers(len(structure) - size + 1))
    try:
        _, bounds = mg.Experiment(**settings).measure(structure[first : first + size], seed)
        method = mg.Auto(sample=bool(rng.random() < 0.2))
        solution = mg.solve(bounds, method, seed=seed, time_limit=time_limit, threads=1)
    except mg.InputError:
        return "InputError"
    assert np.isfinite(solution.coords).all()
    assert solution.close_contacts.shape[1] == 2
    return f"{solution.status}, from noise" if solution.noise else str(solution.status)
