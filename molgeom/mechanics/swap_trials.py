"""Which groups of stereo partners can be tried in each other's places at the same time."""

from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Ints


class SwapTrial(NamedTuple):
    """Groups that share no restraint, so that the effect of swapping each can be told apart."""

    groups: Ints
    rows: Ints  # the restraints of each group in turn
    sizes: Ints  # how many those are for each group


def swap_trials(
    mentions: Ints, groups: Sequence[Ints], n: int
) -> tuple[list[Ints], list[SwapTrial]]:
    """The groups of n atoms that any restraint names, and their trials.

    Each row of `mentions` has a restraint and one of its atoms.
    """
    if not len(groups) or not len(mentions):
        return [], []
    owners = np.repeat(np.arange(len(groups)), [group.size for group in groups])
    members = csr_array(
        (np.ones(len(owners)), (owners, np.vstack(groups).ravel())), (len(groups), n)
    )
    restraints = csr_array(
        (np.ones(len(mentions)), mentions.T[::-1]), (n, mentions[:, 0].max() + 1)
    )
    rows_of = members @ restraints
    named = np.flatnonzero(np.diff(rows_of.indptr))
    rows_of = rows_of[named].sorted_indices()
    rivals = rows_of @ rows_of.T
    trial_of = np.full(len(named), -1)
    for k in range(len(named)):
        busy = set(trial_of[rivals.indices[rivals.indptr[k] : rivals.indptr[k + 1]]].tolist())
        trial_of[k] = next(trial for trial in count() if trial not in busy)
    chosen = (np.flatnonzero(trial_of == trial) for trial in range(trial_of.max(initial=-1) + 1))
    return [groups[k] for k in named.tolist()], [
        SwapTrial(own, rows_of[own].indices.astype(np.uint32), np.diff(rows_of.indptr)[own])
        for own in chosen
    ]
