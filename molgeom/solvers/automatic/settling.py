"""Meeting the bounds while keeping as much of the chemistry as they allow."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.geometry.torsions import signed_volumes
from molgeom.solvers.automatic.chemical import Chemistry, Emphasis
from molgeom.solvers.automatic.chemical_search import FULL, GENTLE_JITTER, relaxed
from molgeom.solvers.automatic.noise import noise_level
from molgeom.solvers.automatic.repair import escaped, neighbourhood_maximum, peaks, repaired
from molgeom.solvers.method import Task
from molgeom.solvers.oddities import ODD_BOND
from molgeom.solvers.polish import Fit, polish
from molgeom.solvers.stress import Stress
from molgeom.solvers.violations import excesses

# Real molecules are not ideal, so ideal geometry and the outer shell of each atom give way to the
# bounds step by step. The last step asks only what real molecules do meet: the right hands, bonds
# within 0.08 Å, and cores that stay apart. Even that is overruled if nothing else meets the bounds.
FIRM = Emphasis(
    geometry=0.1, slack=1.0, chirality=0.5, chiral_volume=1.5, repulsion=0.2, atom_size=0.9
)
GENTLE = Emphasis(
    geometry=0.003, slack=1.0, chirality=0.5, chiral_volume=0.5, repulsion=0.005, atom_size=0.85
)
LAST = GENTLE._replace(slack=4.0, repulsion=0.02, atom_size=0.7)
OVERRULED = LAST._replace(geometry=1e-4, chirality=1e-4, repulsion=1e-4)

# With errors of this size, in Å, the data deserve no more weight than the full chemistry.
NOISE_FOR_FULL_CHEMISTRY = 0.2

# Mending frees so many of the worst sites at a time, and stops after so many rounds in a row that
# leave over this share of the stress, or when its budget of pairs × rounds is spent.
SITES_AT_A_TIME, PATIENCE, ROUND_SUCCESS = 8, 24, 0.9
MENDING_BUDGET, FEWEST_ROUNDS, MOST_ROUNDS = 3_000_000, 16, 100
# Rounds take turns to free the residue of a site alone, or so many more on either side.
RESIDUES_AROUND = (0, 0, 1, 0, 1, 2)
# Where twin atoms matter, a round holds them to their hands, of which it mirrors one of these
# shares near each site in case the data name them so. None lets go of all.
MIRRORED_SHARES = (0.0, 0.0, 0.15, 0.5, None, None)
# So many tolerances of violation may come from the pull of ideal geometry alone.
NEARLY_MET = 2.0


def settled(
    task: Task, stress: Stress, chemistry: Chemistry, coords: Floats, tetrahedra: Ints | None
) -> Fit:
    """The nearest structure that meets the bounds, or comes as close as it can.

    Args:
        task: The component.
        stress: That of its bounds.
        chemistry: What its names add.
        coords: (n, 3) the start.
        tetrahedra: The prochiral hands that the start has, if the data depend on them.
    """
    task.clock.begin("polishing")
    if tetrahedra is not None:
        terms = chemistry.added_to(
            stress, FIRM._replace(geometry=0.03, chirality=0.03, repulsion=0), tetrahedra
        )
        coords = relaxed(task, terms, coords, GENTLE_JITTER)
    for emphasis in (FIRM, GENTLE):
        fit = polish(task, chemistry.added_to(stress, emphasis), coords, coarse=True)
        coords = fit.coords
    if noise := noise_level(task, stress, coords):
        share = min(noise / NOISE_FOR_FULL_CHEMISTRY, 1.0) ** 2
        emphasis = FULL._replace(
            geometry=share, chirality=max(share, GENTLE.chirality), repulsion=share
        )
        return repaired(task, chemistry.added_to(stress, emphasis), coords, noise=noise)

    fit = _mended(task, stress, chemistry, fit, tetrahedra)
    # Exact data deserve all their digits. For others it is enough to be well within the tolerance.
    fit = polish(task, chemistry.added_to(stress, LAST), fit.coords, coarse=True)
    if fit.max_violation <= task.tolerance and not task.bounds.exact:
        return fit
    return polish(task, fit.terms, fit.coords)


def _mended(
    task: Task, stress: Stress, chemistry: Chemistry, fit: Fit, tetrahedra: Ints | None
) -> Fit:
    """Rebuild the residues at which a bound or a bond is broken, or a centre is inverted.

    These are traps such as a wrong rotamer, ring pucker or pair of twin atoms, which no descent can
    leave. Unlike `repaired`, this passes over the strain of ideal geometry, which is everywhere.
    """
    residue, failures = chemistry.topology.residue, 0
    terms = chemistry.added_to(stress, GENTLE)
    rounds = min(max(MENDING_BUDGET // len(terms.pairs), FEWEST_ROUNDS), MOST_ROUNDS)
    for round_number in range(rounds):
        sites = faulty_atoms(task, chemistry, fit.coords)
        if not len(sites) or failures >= PATIENCE or task.clock.expired():
            break
        if failures and fit.max_violation < NEARLY_MET * task.tolerance:
            released = polish(task, chemistry.added_to(stress, LAST), fit.coords, coarse=True)
            if not len(faulty_atoms(task, chemistry, released.coords)):
                return released
        # Large molecules have more sites, but also room to mend them side by side.
        sites = sites[: SITES_AT_A_TIME * (1 + task.bounds.n // 4000)]
        around = RESIDUES_AROUND[round_number % len(RESIDUES_AROUND)]
        trapped = np.isin(residue, residue[sites, None] + np.arange(-around, around + 1))
        mobile = neighbourhood_maximum(task.graph, trapped)
        guide, share = None, MIRRORED_SHARES[task.rng.integers(len(MIRRORED_SHARES))]
        if tetrahedra is not None and share is not None:
            held = _some_mirrored(task, tetrahedra[trapped[tetrahedra].all(axis=1)], sites, share)
            guide = chemistry.added_to(stress, GENTLE, held)
        moved = escaped(task, terms, fit.coords, trapped, mobile, guide)
        trial = polish(task, fit.terms, fit.coords if moved is None else moved, coarse=True)
        failures = 0 if trial.stress < ROUND_SUCCESS * fit.stress else failures + 1
        fit = min(fit, trial, key=lambda candidate: candidate.stress)
    return fit


def _some_mirrored(task: Task, tetrahedra: Ints, sites: Ints, share: float) -> Ints:
    near = neighbourhood_maximum(task.graph, np.isin(np.arange(task.bounds.n), sites))
    mirrored = (near & (task.rng.random(task.bounds.n) < share))[tetrahedra[:, 0]]
    return np.where(mirrored[:, None], tetrahedra[:, [0, 2, 1, 3]], tetrahedra)


def faulty_atoms(task: Task, chemistry: Chemistry, coords: Floats) -> Ints:
    """One atom in each residue with a violation, odd bond or inverted centre, worst first."""
    worst = np.zeros(task.bounds.n)
    for pairs, amounts, limit in (
        (*excesses(task.bounds, coords), task.tolerance),
        (chemistry.ideal.pairs, np.abs(chemistry.ideal.violations(coords)), ODD_BOND),
    ):
        np.maximum.at(worst, pairs[amounts > limit], amounts[amounts > limit, None])
    worst *= peaks(task.graph, worst)
    worst[chemistry.centres[signed_volumes(*coords[chemistry.centres.T]) < 0, 0]] = np.inf
    atoms = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst)]
    return atoms[np.sort(np.unique(chemistry.topology.residue[atoms], return_index=True)[1])]
