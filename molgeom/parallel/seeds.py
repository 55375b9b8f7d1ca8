"""Random streams that belong to jobs, so that a result does not depend on which worker ran what."""

import numpy as np


def random_stream(seed: int, job: int) -> np.random.Generator:
    """The generator of the job with this index. It is independent of every other job's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(job,)))
