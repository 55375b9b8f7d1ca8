"""What must hold of the verdict for any data."""

import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.spatial.distance import pdist

import molgeom as mg
from tests.support.commands import run
from tests.support.molecules import bounds_of, cloud

SEEDS = st.integers(0, 10**6)
OF_BOUNDS = (
    "solved determined components free_atoms hand_known inverted_centres odd_geometry "
    "close_contacts contradictions models"
)
OF_RESTRAINTS = "converged distance_violations dihedral_violations suspects contradictions groups"


def told(*arguments):
    result = run(*arguments, "--json")
    return result.exit_code, json.loads(result.stdout)


def assert_agreement(first, again, keys):
    for key in keys.split():
        assert again.get(key) == first.get(key), key


@settings(max_examples=25)
@given(
    seed=SEEDS,
    keep=st.sampled_from([1.0, 0.5, 0.25]),
    noise=st.sampled_from([0.0, 0.2]),
    wrong=st.booleans(),
    part=st.sampled_from([None, "--fixed", "--rigid"]),
    models=st.sampled_from([1, 1, 2]),
)
def test_check_agrees_with_solve(
    protease, tmp_path_factory, seed, keep, noise, wrong, part, models
):
    folder = tmp_path_factory.mktemp("agreement")
    number = protease.atoms.residue_number - seed % 90
    piece = protease[(protease.atoms.chain == "A") & (number > 0) & (number <= 8)]
    bounds = mg.Bounds.from_structure(piece, keep=keep, noise=noise, seed=seed)
    shift = 20.0 * wrong * (np.arange(len(bounds)) == len(bounds) // 2)
    bounds = mg.Bounds(bounds.pairs, bounds.lower + shift, bounds.upper + shift, atoms=piece.atoms)
    mg.write_bounds(bounds, table := folder / "table.csv")
    mg.write_structure(piece[: 20 + seed % 25], folder / "part.pdb")
    parts = [part, folder / "part.pdb"] if part else []
    out = folder / "out.pdb"
    status, first = told("solve", table, "-o", out, "--models", models, *parts)
    same_status, again = told("check", table, "--structure", out, *parts)
    assert same_status == status
    assert again["max_violation"] == pytest.approx(first["max_violation"], abs=0.002)
    assert len(again["faults"]) == len(first["faults"])  # their words hold rounded lengths
    assert_agreement(first, again, OF_BOUNDS)


@settings(max_examples=6)
@given(seed=SEEDS, keep=st.sampled_from([1.0, 0.1]), is_fixed=st.booleans())
def test_check_agrees_with_fold(protease, tmp_path_factory, seed, keep, is_fixed):
    folder = tmp_path_factory.mktemp("agreement")
    number = protease.atoms.residue_number - seed % 70
    piece = protease[(protease.atoms.chain == "A") & (number > 0) & (number <= 24)]
    mg.write_restraints(mg.simulate_noes(piece, keep, seed=seed), noes := folder / "noes.nef")
    number = piece.atoms.residue_number - seed % 70
    mg.write_structure(piece[abs(number - 12) > 2], folder / "part.pdb")
    parts = ["--fixed", folder / "part.pdb"] if is_fixed else []
    out = folder / "out.pdb"
    _, first = told("fold", noes, "-o", out, "--models", 4, *parts)
    _, again = told("check", noes, "--structure", out, *parts)
    assert len(again["doubts"]) == len(first["doubts"])
    assert_agreement(first, again, OF_RESTRAINTS)


@settings(max_examples=25)
@given(
    seed=SEEDS,
    far=st.sampled_from([999.0, 1e4, 1e6]),
    keep=st.sampled_from([1.0, 0.4]),
    noise=st.sampled_from([0.0, 0.1]),
    least=st.sampled_from([0.0, 1.1]),
    named=st.booleans(),
)
def test_a_bound_that_cannot_bind_changes_nothing(peptide, seed, far, keep, noise, least, named):
    data = mg.Bounds.from_structure(peptide, keep=keep, noise=noise, seed=seed, floor=False)
    listed = set(map(tuple, data.pairs.tolist()))
    others = np.array([pair for pair in combinations(range(data.n), 2) if pair not in listed])
    others = others[: len(others) // (1 + seed % 3 * 9)]

    def solved(pairs, upper):
        return mg.solve(
            mg.Bounds(
                np.vstack([data.pairs, pairs]),
                np.r_[data.lower, np.full(len(pairs), least)],
                np.r_[data.upper, np.full(len(pairs), upper)],
                atoms=peptide.atoms if named else None,
            )
        )

    plain = solved(others if least else others[:0], np.inf)
    padded = solved(others, far)
    assert np.array_equal(padded.coords, plain.coords)
    assert (padded.plan, padded.determined) == (plain.plan, plain.determined)


def test_a_long_bound_that_can_bind_is_kept():
    chain = np.column_stack([np.arange(99), np.arange(1, 100)])
    ring = mg.Bounds([*chain, [0, 99]], [*[3.8] * 99, 0], [*[3.8] * 99, 9], floor=4)
    assert mg.solve(ring).solved


@settings(max_examples=150)
@given(
    seed=SEEDS, dim=st.sampled_from([2, 3]), kind=st.sampled_from(["plane", "planes", "lattice"])
)
def test_no_reported_body_differs_between_two_exact_solutions(seed, dim, kind):
    """The points that gave the distances are one solution, and a sample is another."""
    rng = np.random.default_rng(seed)
    points = cloud(int(rng.integers(6, 16)), dim, seed)
    if kind == "lattice":
        points = 2.0 * np.unique(rng.integers(3, size=points.shape), axis=0)
    for axis in range(1 + (kind == "planes") if kind != "lattice" else 0):
        points[rng.random(len(points)) < 0.6, axis] = 0.0
    full = bounds_of(points)
    kept = (rng.random(len(full)) < rng.uniform(0.4, 0.8)) & (full.lower > 0)
    bounds = mg.Bounds(full.pairs[kept], full.lower[kept], n=len(points))
    solution, sample = (mg.solve(bounds, mg.Auto(sample=s, restarts=2), dim) for s in (False, True))
    others = [points, *([sample.coords] if sample.max_violation < 1e-9 else [])]
    for body in solution.rigid_bodies:
        for other in others:
            assert pdist(solution.coords[body]) == pytest.approx(pdist(other[body]), abs=0.02)
    if solution.determined:
        assert mg.rmsd(solution.coords, points, mirror=True) < 0.02
