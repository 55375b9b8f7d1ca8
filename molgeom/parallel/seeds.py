"""Random streams that belong to jobs, not to workers."""

import numpy as np


def random_stream(seed: int, job: int) -> np.random.Generator:
    """The generator of one job, independent of every other job's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(job,)))
