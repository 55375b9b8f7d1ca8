"""Cycles of assigning and folding, and the evidence that they cannot create."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.assignment.project import Project
from molgeom.assignment.selection import SURE_PROBABILITY, Choice, Selector, Strictness
from molgeom.chemistry.comparison.superposing import rmsd
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, Restraints
from molgeom.folding.fold import annealed_pool
from molgeom.folding.restraints.symmetry import is_undivided
from molgeom.geometry.superposition import superposed_models
from molgeom.mechanics.restraint_terms import distance_term
from molgeom.optimize.stopping import Clock
from molgeom.parallel.pool import Pool
from molgeom.verdict.convergence import FEWEST_MODELS
from molgeom.verdict.precision import rmsd_to_mean

# Each cycle folds anew from random starts. The next believes its models a little more.
STRICTNESS = (
    Strictness(allowance=1.5, doubt=0.3),
    Strictness(allowance=1.0, doubt=0.1),
    Strictness(allowance=0.6, doubt=0.03),
    Strictness(allowance=0.4, doubt=0.0),
)
POOL_PER_CYCLE = 16  # models that a cycle anneals
KEPT_PER_CYCLE = 7  # the best of those, by which the candidates are weighed
FIRST_POOL_OF_DIMER = 48  # Only about one start in six shares its peaks out rightly.
# In Å² for each residue. A model so far above the best has another fold. A dimer whose chains have
# swapped some helices still meets nearly all peaks, so it shows by much less.
MOST_EXCESS = 1.0
MOST_EXCESS_OF_DIMER = 0.35

# Jee and Güntert (2003) found runs reliable within such limits.
MOST_FIRST_SPREAD = 3.0  # Å
MOST_DRIFT = 2.5  # Å
MOST_DISCARDED = 0.2  # of the long-range peaks that the network was sure of
RELIABLE_COMPLETENESS = 0.75  # the share of the protons that have a shift
LEAST_EXPLAINED_PEAKS = 0.3  # of the peaks off the diagonal; a list of raw peaks has about half


class Cycle(NamedTuple):
    """One round of assigning and folding, judged on the backbone of the final core.

    Attributes:
        peaks: How many peaks gave a restraint.
        long_range: How many of those are between residues more than four apart.
        ambiguous: How many have more than one assignment.
        spread: The mean RMSD of its models to their mean, in Å.
        drift: The RMSD of that mean from the final one, in Å.
    """

    peaks: int
    long_range: int
    ambiguous: int
    spread: float
    drift: float


def run_cycles(
    selector: Selector, given: Restraints, seed: int, clock: Clock, executor: Pool
) -> tuple[list[Choice], list[Floats]]:
    """The choice of each cycle, and the (models, n, 3) that each except the last gave."""
    count = len(STRICTNESS) + 1
    topology = molecule_of(given).topology
    excess = MOST_EXCESS_OF_DIMER if given.symmetric else MOST_EXCESS
    choices = [selector.first_choice()]
    ensembles = []
    for number, strictness in enumerate(STRICTNESS, 1):
        choice = choices[-1]
        restraints, _ = selector.restraints(choice, complete=number > 2)
        ranking = annealed_pool(
            restraints,
            FIRST_POOL_OF_DIMER if given.symmetric and number == 1 else POOL_PER_CYCLE,
            seed * count + number,
            clock.within(f"cycle {number} of {count}"),
            executor,
            trusted=selector.sure_restraints(choice),
            draft=True,
        )
        best = ranking.models[:KEPT_PER_CYCLE]

        # The labels of stereo partners are arbitrary, so each model has them as fits it best.
        term = distance_term(restraints, topology)
        models = np.array([model.coords[term.stand_ins(model.coords)] for model in best])
        highest_score = best[0].score + excess * len(given.residues)
        good_count = sum(model.score <= highest_score for model in best)
        ensembles.append(models[: max(good_count, FEWEST_MODELS)])

        is_last = number == len(STRICTNESS)
        choices.append(selector.next_choice(choice, models[:good_count], strictness, is_last))
        if clock.expired():
            break
    return choices, ensembles


def cycle_of(
    selector: Selector, choice: Choice, models: Floats, final: Floats, core: Mask
) -> Cycle:
    """The figures of the cycle that made this choice and these models."""
    peaks, counts = np.unique(selector.peaks[choice.rows], return_counts=True)
    mean = superposed_models(models[:, core]).mean(axis=0)
    final_mean = superposed_models(final[:, core]).mean(axis=0)
    return Cycle(
        peaks=len(peaks),
        long_range=len(_long_range(selector, choice)),
        ambiguous=int(np.sum(counts > 1)),
        spread=rmsd_to_mean(models[:, core]),
        drift=rmsd(mean, final_mean),
    )


def doubts(
    project: Project, selector: Selector, choices: list[Choice], first: Cycle, explained: float
) -> Iterator[str]:
    """The reasons to doubt an assignment that has `explained` this share of the peaks.

    Later cycles only confirm the first, right or wrong. So it is the first that is judged.
    """
    complete = project.resonances.completeness
    if complete < RELIABLE_COMPLETENESS:
        yield (
            f"Only {complete:.0%} of the protons have a shift. Their peaks are then given to "
            "others, which can make a wrong fold look precise. About 90% are needed."
        )
    if is_undivided(project.given):
        yield (
            "No restraint is known to join the two chains. A dimer in which they have swapped some "
            "parts explains the same peaks, so add NOEs from an isotope-filtered spectrum."
        )
    if explained < LEAST_EXPLAINED_PEAKS:
        yield (
            f"Only {explained:.0%} of the peaks could be assigned. Are the shifts and the peaks of "
            "the same protein, under the same conditions?"
        )
    if first.spread > MOST_FIRST_SPREAD or first.drift > MOST_DRIFT:
        yield (
            f"The models of the first cycle lie {first.spread:.1f} Å from their mean, and that "
            f"{first.drift:.1f} Å from the final one. So the peaks did not show the fold by "
            "themselves. Complete the shifts, or add dihedrals or known restraints."
        )

    long_range = _long_range(selector, choices[0])
    sure = long_range[choices[0].qualities[long_range] > SURE_PROBABILITY]
    is_kept = np.isin(sure, selector.peaks[choices[-1].rows])
    discarded = 1 - is_kept.sum() / max(len(sure), 1)
    if discarded > MOST_DISCARDED:
        yield (
            f"The fold contradicts {discarded:.0%} of the long-range peaks that the network had "
            "supported. The molecule may be a dimer, or some shifts may be wrong."
        )


def _long_range(selector: Selector, choice: Choice) -> Ints:
    """The peaks whose chosen assignments are all at long range, or between the chains."""
    rows = choice.rows
    peaks = selector.peaks[rows]
    is_near = (selector.separations[rows] <= LONGEST_MEDIUM_RANGE) & ~selector.across[rows]
    return np.setdiff1d(peaks, peaks[is_near])
