"""Rigid bodies: what exact distances fix for certain, and how the rest is joined to that."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import molgeom as mg
from tests.support.commands import facts, run
from tests.support.molecules import bounds_of, cloud, worst_violation
from tests.support.problems import touching, without_names
from tests.support.seeds import expect_of_each_seed


def worst_body(solution, points):
    """The largest error of any distance within a reported body."""
    errors = (pdist(solution.coords[k]) - pdist(points[k]) for k in solution.rigid_bodies)
    return max((np.abs(error).max() for error in errors), default=0)


@pytest.fixture(scope="module")
def parts(protease):
    return [protease[:300], protease[300:550], protease[550:758]]


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("pairs", [1, 2, 3, 5, 6, 9, 14])
def test_molecules_that_barely_touch(parts, pairs, named):
    truth = touching(parts, pairs, seed=pairs)
    bounds = mg.Bounds.from_structure(truth)
    assert 2 <= np.not_equal(*truth.atoms.chain[bounds.pairs.T]).sum() <= 2 * pairs
    solution = mg.solve(bounds if named else without_names(bounds))
    assert worst_violation(bounds, solution.coords) < 1e-6
    assert worst_body(solution, truth.coords) < 1e-6
    for name in "ABC":
        own = np.flatnonzero(truth.atoms.chain == name)
        assert any(np.isin(own, body).all() for body in solution.rigid_bodies)
        assert mg.rmsd(solution.coords[own], truth.coords[own], mirror=not named) < 1e-6
    if pairs <= 3:
        assert len(solution.rigid_bodies[0]) < 310
        assert not solution.determined


def test_rounding_errors_do_not_pass_for_errors_of_the_data(toxin):
    """With this seed, the last atoms of the large body have few and flat anchors."""
    solution = mg.solve(mg.Bounds.from_structure(toxin, keep=0.2, seed=9))
    body = solution.rigid_bodies[0]
    assert len(body) > 5000
    assert mg.rmsd(solution.coords[body], toxin.coords[body]) < 1e-9


def two_clouds(shared, bars):
    """All pairs within each of two clouds that share some points, and some bars between them."""
    points = cloud(40)
    full = bounds_of(points)
    i, j = full.pairs.T
    kept = (j < 20 + shared) | (i >= 20) | ((j == 39 - i) & (i < bars))
    return points, mg.Bounds(full.pairs[kept], full.lower[kept])


@pytest.mark.parametrize(
    ("shared", "bars", "freedoms"),
    [(1, 0, 3), (2, 0, 1), (3, 0, 0), (0, 1, 5), (0, 4, 2), (0, 6, 0), (1, 2, 1)],
)
def test_a_loose_joint_is_reported_with_its_play(shared, bars, freedoms, tmp_path):
    points, bounds = two_clouds(shared, bars)
    solution = mg.solve(bounds)
    assert solution.max_violation < 1e-8
    assert sorted(body.tolist() for body in solution.rigid_bodies) == [
        list(range(20 + shared)),
        list(range(20, 40)),
    ]
    assert worst_body(solution, points) < 1e-8
    assert not solution.determined

    mg.write_bounds(bounds, table := tmp_path / "table.csv")
    told = facts("solve", table, "--report", tmp_path / "report.html")
    assert told["rigid_bodies"] == [body.tolist() for body in solution.rigid_bodies]
    assert told["loose_joints"] == [
        {"bodies": [0, 1], "shared_atoms": shared, "distances": bars, "freedoms": freedoms}
    ]
    assert "Loose joints: bodies 1 and 2" in run("solve", table).stdout
    assert "Rigid bodies" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("shared", "bars"), [(4, 0), (3, 1), (0, 7), (0, 12)])
def test_bodies_that_fit_in_one_way_are_one(shared, bars):
    points, bounds = two_clouds(shared, bars)
    solution = mg.solve(bounds)
    assert [len(body) for body in solution.rigid_bodies] == [40]
    assert mg.rmsd(solution.coords, points, mirror=True) < 1e-8
    assert solution.determined


@pytest.mark.parametrize("seed", range(5))
def test_many_distances_through_three_atoms_leave_a_mirror_image(seed):
    """Two atoms of one cloud and one of the other have all the distances between them."""
    points = cloud(40, seed=seed)
    full = bounds_of(points)
    i, j = full.pairs.T
    kept = (j < 20) | (i >= 20) | ((i < 2) & (j < 24)) | ((i == 2) & (j == 20))
    solution = mg.solve(mg.Bounds(full.pairs[kept], full.lower[kept]), seed=seed)
    assert solution.solved
    assert len(solution.rigid_bodies[0]) < 40
    assert worst_body(solution, points) < 1e-8


def test_branch_and_prune_decides_a_chain_of_choices():
    """Each point has three distances back, and only every tenth a fourth, to the start."""
    points = np.cumsum(np.random.default_rng(0).normal(0, 1.5, (41, 3)), axis=0)
    full = bounds_of(points)
    i, j = full.pairs.T
    kept = (j - i <= 3) | ((i == 0) & (j % 10 == 0))
    solution = mg.solve(mg.Bounds(full.pairs[kept], full.lower[kept]))
    assert mg.rmsd(solution.coords, points, mirror=True) < 1e-6


SHALLOW_TRAP = pytest.mark.xfail(reason="a trap within the tolerance bends a body by up to 0.003 Å")
CLOUDS = [(seed, keep, 2 + seed % 2) for seed, keep in enumerate(np.linspace(0.25, 0.8, 40))]
CLOUDS[1] = pytest.param(*CLOUDS[1], marks=SHALLOW_TRAP)
CLOUDS.append(pytest.param(156955, 0.375, 2, marks=SHALLOW_TRAP))


@pytest.mark.parametrize(("seed", "keep", "dim"), CLOUDS)
def test_whatever_is_called_rigid_is_true(seed, keep, dim):
    points = cloud(40, dim, seed)
    full = bounds_of(points, cutoff=6)
    kept = np.random.default_rng(seed).random(len(full)) < keep
    solution = mg.solve(mg.Bounds(full.pairs[kept], full.lower[kept], n=40), dim=dim)
    assert solution.noise == 0
    assert worst_body(solution, points) < 1e-4
    # With most pairs, some atoms are certain, so that the line above has something to test.
    assert solution.rigid_bodies or keep < 0.7


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "settings",
    [
        {"selection": "backbone", "cutoff": 5},
        {"selection": "heavy", "cutoff": 4},
        {"selection": "ca", "cutoff": 7},
        {"selection": "heavy", "keep": 0.2},
    ],
    ids=str,
)
def test_sparse_exact_distances_are_met(protease, settings, named):
    truth, bounds = mg.Experiment(**settings).measure(protease[protease.atoms.chain == "A"])
    solution = mg.solve(bounds if named else without_names(bounds))
    # Among seven neighbours, an atom may stay in a trap that is shallower than the tolerance.
    limit = 0.01 if "keep" in settings else 1e-6
    assert worst_violation(bounds, solution.coords) < limit
    assert solution.noise == 0
    assert worst_body(solution, truth.coords) < limit


def test_a_tree_with_a_floor_does_not_overlap():
    parents = [k - 1 if k % 10 else k // 2 for k in range(1, 600)]
    tree = mg.Bounds(np.column_stack([parents, range(1, 600)]), 3.8, floor=4.0)
    solution = mg.solve(tree)
    assert worst_violation(tree, solution.coords) <= 0.01
    assert solution.rigid_bodies == ()


def test_loose_data_have_no_bodies_and_other_methods_report_them_too(peptide):
    assert mg.solve(mg.Bounds.from_structure(peptide, noise=0.1)).rigid_bodies == ()
    solution = mg.solve(mg.Bounds.from_structure(peptide), "position")
    assert [len(body) for body in solution.rigid_bodies] == [len(peptide)]
    assert solution.plan is None


def test_a_stray_atom_does_not_hide_an_exact_result(peptide, tmp_path):
    stray = peptide.atoms[0]._replace(name="ZN", element="ZN", residue_name="ZN", chain="Z")
    coords = np.vstack([peptide.coords, peptide.coords.max(axis=0) + 20])
    mg.write_structure(mg.Structure(coords, [*peptide.atoms, stray]), tmp_path / "a.pdb")
    told = facts("rebuild", tmp_path / "a.pdb", "--hetero")
    assert told["rmsd"] > 1
    assert [row["atoms"] for row in told["component_rmsds"]] == [len(peptide), 1]
    assert told["component_rmsds"][0]["rmsd"] < 1e-9


@pytest.mark.parametrize("seed", range(2))
def test_a_long_triple_helix_is_mended_at_its_joints(seed):
    """Like the trace of a collagen. Repairing regions alone leaves both of these unsolved."""
    k = np.arange(150)
    strands = [
        np.column_stack(
            [2.8 * np.cos(0.6 * k + 2.1 * c), 2.8 * np.sin(0.6 * k + 2.1 * c), 2.9 * k + c]
        )
        for c in range(3)
    ]
    points = np.vstack(strands) + np.random.default_rng(seed).normal(0, 0.45, (450, 3))
    bounds = bounds_of(points, 6.0, floor=6.0)
    found = [mg.solve(bounds, mg.Auto(restarts=0), seed=k).coords for k in range(7)]
    passes = [worst_violation(bounds, coords) <= 0.01 for coords in found]
    expect_of_each_seed(passes, "One seed in eight needs a restart")
