"""Each option of the default method changes one stage, whatever the other options are."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import molgeom as mg
from tests.support.bonds import bonds_by_distance
from tests.support.commands import facts
from tests.support.molecules import DATA, bounds_of, cloud, lengths
from tests.support.seeds import expect_of_each_seed

WRONG_ROWS = [100, 300, 500]


@pytest.fixture(scope="module")
def truth(protease):
    """The residues around one point, which are compact enough to have one shape."""
    atoms = protease.atoms
    centre = protease.coords[(atoms.residue_number == 85) & (atoms.chain == "A")].mean(axis=0)
    near = (np.linalg.norm(protease.coords - centre, axis=1) < 8) & (atoms.chain == "A")
    return protease[
        np.isin(atoms.residue_number, atoms.residue_number[near]) & (atoms.chain == "A")
    ]


def measured(truth, named, wrong):
    bounds = mg.Bounds.from_structure(truth, keep=0.5, noise=0.1)
    shift = 5.0 * wrong * np.isin(np.arange(len(bounds)), WRONG_ROWS)
    return mg.Bounds(
        bounds.pairs,
        bounds.lower + shift,
        bounds.upper + shift,
        atoms=truth.atoms if named else None,
    )


def off_centre(solution):
    bounds = solution.bounds
    return np.median(
        np.abs(lengths(solution.coords, bounds.pairs) - (bounds.lower + bounds.upper) / 2)
    )


@pytest.mark.parametrize(
    ("robust", "sample", "limited", "started", "named"),
    list(itertools.product([False, True], repeat=5)),
)
def test_every_combination(truth, robust, sample, limited, started, named):
    bounds = measured(truth, named, wrong=robust)
    poor = truth.coords + np.random.default_rng(0).normal(100, 1.5, truth.coords.shape)
    method = mg.Auto(robust=robust, sample=sample, restarts=0 if limited else None)
    start = poor if started else None
    one = mg.solve(bounds, method, start=start)
    assert mg.rmsd(one.coords, truth.coords, mirror=not named) < 1.5

    assert one.distrusted.tolist() == (WRONG_ROWS if robust else [])
    assert ("reweight" in one.plan.stages) == robust
    assert one.solved != robust

    assert ("sample" in one.plan.stages) == sample != ("average" in one.plan.stages)
    if sample:  # which lies further from the middles of the intervals than the best estimate
        best = mg.solve(bounds, replace(method, sample=False), start=start)
        assert off_centre(one) > 1.05 * off_centre(best)

    assert not limited or one.plan.restarts == 0
    assert one.plan.restarts or (one.plan.stages[0] == "given") == started
    assert (np.abs(one.coords.mean(axis=0) - poor.mean(axis=0)).max() < 1e-6) == started

    bonds = np.array([sorted(bond) for bond in bonds_by_distance(truth)])
    worst_bond = np.abs(lengths(one.coords, bonds) - lengths(truth.coords, bonds)).max()
    assert one.plan.chemistry == named == (worst_bond < 0.15)
    assert len(one.inverted_centres) == len(one.close_contacts) == 0


@pytest.mark.parametrize(
    ("robust", "sample", "started"), list(itertools.product([False, True], repeat=3))
)
def test_restarts_are_limited_whatever_else_is_asked(robust, sample, started):
    """No structure has 30 points that are all 1 Å apart along a ring, and 0.1 Å from a centre."""
    ring = [(k, (k + 1) % 30) for k in range(30)]
    bounds = mg.Bounds([*ring, *((k, 30) for k in range(30))], [1.0] * 30 + [0.1] * 30)
    start = cloud(31) if started else None
    used = [
        mg.solve(bounds, mg.Auto(robust=robust, sample=sample, restarts=most), start=start).plan
        for most in (0, 1)
    ]
    assert [plan.restarts for plan in used] == [0, 1]


def test_the_plan_is_reported():
    assert str(mg.solve(bounds_of(cloud(30))).plan) == "exact and dense: bodies"
    plan = facts("rebuild", DATA / "1hpv.pdb", "--chains", "A", "--keep", 0.3, "--noise", 0.2)[
        "plan"
    ]
    assert plan == {
        "kind": "wide intervals",
        "exact": False,
        "dense": False,
        "chemistry": True,
        "stages": ["layout", "average", "refine"],
        "restarts": 0,
    }


@pytest.mark.parametrize("tolerance", [0.05, 0.5])
@pytest.mark.parametrize("has_names", [True, False])
def test_samples_explore_intervals_whose_midpoints_fit(protease, tolerance, has_names):
    bounds = mg.Bounds.from_structure(protease[:200], tolerance=tolerance)
    bounds = bounds if has_names else mg.Bounds(bounds.pairs, bounds.lower, bounds.upper)
    ensemble = mg.solve_ensemble(bounds, models=3)
    assert ensemble.solved
    assert ensemble.spread.mean() > tolerance / 5


def test_wrong_intervals_on_bonds_do_not_bend_a_robust_fit(protease):
    truth = protease[:400]
    bounds = mg.Bounds.from_structure(truth, tolerance=0.05)
    is_wrong = np.random.default_rng(0).random(len(bounds)) < 0.03
    factors = np.where(is_wrong, 2.0, 1.0)
    wrong = mg.Bounds(
        bounds.pairs, factors * bounds.lower, factors * bounds.upper, atoms=truth.atoms
    )
    passes = []
    for seed in range(7):
        solution = mg.solve(wrong, mg.Auto(robust=True), seed=seed)
        names_them = solution.distrusted.tolist() == np.flatnonzero(is_wrong).tolist()
        passes.append(names_them and mg.rmsd(solution.coords, truth.coords) < 0.05)
    expect_of_each_seed(passes, "For one seed in eight, an atom follows its wrong distances")
