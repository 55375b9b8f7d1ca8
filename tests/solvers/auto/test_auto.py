"""The default method on the inputs that its routes were made for."""

import itertools

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.spatial.transform import Rotation

import molgeom as mg
from molgeom.solvers.sufficiency import sufficient_cutoff
from tests.support.molecules import bounds_of, cloud, shuffled, worst_violation


@pytest.mark.parametrize("name", ["protease", "toxin"])
def test_exact_distances_rebuild_a_protein(name, request):
    protein = shuffled(request.getfixturevalue(name))
    solution = mg.solve(mg.Bounds.from_structure(protein))
    assert solution.max_violation < 1e-9
    assert mg.rmsd(solution.coords, protein.coords) < 1e-9


def test_rounded_distances_are_polished_alike_by_any_team(toxin):
    exact = mg.Bounds.from_structure(toxin)
    rounded = mg.Bounds(exact.pairs, exact.lower.round(3), atoms=exact.atoms, floor=6)
    one, three = (mg.solve(rounded, threads=count) for count in (1, 3))
    assert one.max_violation < 0.002
    assert mg.rmsd(one.coords, toxin.coords) < 0.005
    assert np.array_equal(one.coords, three.coords)


def test_trossets_intervals(protease):
    solution = mg.solve(mg.Bounds.from_structure(protease, cutoff=7, tolerance=0.01))
    assert solution.max_violation < 1e-9
    assert mg.rmsd(solution.coords, protease.coords) < 0.01


def test_wide_intervals_need_descent(protease):
    chain = protease[protease.atoms.chain == "A"]
    solution = mg.solve(mg.Bounds.from_structure(chain, noise=0.1, floor=False))
    assert solution.solved
    assert mg.rmsd(solution.coords, chain.coords) < 1


@given(st.integers(0, 10**6), st.integers(5, 60), st.sampled_from([1e-10, 1.0, 1e6]))
def test_any_cloud_in_any_unit(seed, n, unit):
    bounds = bounds_of(cloud(n, seed=seed) * unit, cutoff=7 * unit)
    assert mg.solve(bounds, tolerance=1e-6 * unit).solved


@pytest.mark.parametrize("roughness", [0, 5e-4])
def test_a_tilted_sheet(roughness):
    sheet = np.array([(1.4 * x + 0.7 * y, 1.2 * y, 0) for x in range(20) for y in range(20)])
    sheet[:, 2] = np.random.default_rng(0).uniform(-roughness, roughness, len(sheet))
    sheet = Rotation.from_rotvec([0.3, 1.1, 0.7]).apply(sheet)
    solution = mg.solve(mg.Bounds.from_structure(mg.Structure(sheet)))
    assert mg.rmsd(solution.coords, sheet, mirror=True) < 1e-6


def test_a_long_rod():
    rod = np.outer(np.cumsum(np.random.default_rng(0).uniform(1, 1.5, 300)), [0.6, 0, 0.8])
    assert mg.rmsd(mg.solve(mg.Bounds.from_structure(mg.Structure(rod))).coords, rod) < 1e-6


def test_a_lattice_with_pairs_on_the_floor():
    lattice = 2.0 * np.array(list(itertools.product(range(7), repeat=3)))
    solution = mg.solve(mg.Bounds.from_structure(mg.Structure(lattice), cutoff=4))
    assert mg.rmsd(solution.coords, lattice, mirror=True) < 1e-9


def test_three_dimensional_data_in_five():
    points = cloud(80)
    solution = mg.solve(bounds_of(points, cutoff=7), dim=5)
    assert mg.rmsd(solution.coords, np.pad(points, ((0, 0), (0, 2)))) < 1e-6


@pytest.mark.parametrize("neighbours", [1, 2, 3])
def test_an_atom_with_few_neighbours_is_placed_and_called_free(neighbours):
    points = cloud(30)
    full = bounds_of(points)
    kept = (full.pairs[:, 1] < 29) | (full.pairs[:, 0] < neighbours)
    solution = mg.solve(mg.Bounds(full.pairs[kept], full.lower[kept]))
    assert solution.max_violation < 1e-9
    assert solution.free_atoms.tolist() == [29]
    assert mg.rmsd(solution.coords[:29], points[:29], mirror=True) < 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_the_floor_settles_an_atom_over_coplanar_neighbours(seed):
    square = [(0, 0, 0), (2, 0, 0), (0, 2, 0), (2, 2, 0)]
    below = [(1, 1, -1.5), (0.5, 1.4, -2), (1.6, 0.7, -1.8)]
    points = np.random.default_rng(seed).permutation([*square, *below, (1, 1, 2.9)])
    solution = mg.solve(bounds_of(points, cutoff=3.5, floor=3.5))
    assert mg.rmsd(solution.coords, points, mirror=True) < 1e-9


def test_an_atom_trapped_behind_nearly_coplanar_neighbours_is_freed():
    anchors = [(-4, 0, 0), (-4, 2, 0), (-6, 0, 0), (-6, 2, 0.02)]
    points = np.vstack([anchors, cloud(30), [(-5, 1, 2)]])
    full = bounds_of(points)
    kept = (full.pairs[:, 1] < 34) | (full.pairs[:, 0] < 4)
    trapped = np.vstack([points[:-1], [(-5, 1, -2)]])
    solution = mg.solve(mg.Bounds(full.pairs[kept], full.lower[kept]), start=trapped)
    assert mg.rmsd(solution.coords, points, mirror=True) < 1e-6


def test_a_chain_with_a_floor_avoids_itself():
    chain = mg.Bounds([(k, k + 1) for k in range(199)], 3.8, floor=4.5)
    assert worst_violation(chain, mg.solve(chain).coords) <= 0.01


def test_weights_share_out_a_contradiction():
    bounds = mg.Bounds([[0, 1], [1, 2], [0, 2]], [1, 1, 3], weights=[1, 1, 4])
    x = mg.solve(bounds, dim=1).coords[:, 0]
    # 2 (d − 1)² + 4 (2 d − 3)² is least at d = 13 / 9.
    assert abs(x[0] - x[1]) == pytest.approx(13 / 9, abs=1e-4)


@pytest.mark.parametrize("weight", [0, 1e-9])
def test_a_weightless_wrong_distance_does_no_harm(weight):
    points = cloud(30)
    true = bounds_of(points)
    first = np.arange(len(true)) == 0
    bounds = mg.Bounds(true.pairs, true.lower + 3 * first, weights=np.where(first, weight, 1))
    solution = mg.solve(bounds)
    assert mg.rmsd(solution.coords, points, mirror=True) < 1e-5
    assert solution.max_violation == pytest.approx(3, abs=1e-4)


def test_a_lower_bound_between_components_is_met():
    assert mg.solve(mg.Bounds([[0, 1], [1, 2]], [1, 40], [1, np.inf])).solved


def test_a_sufficient_cutoff_is_enough(protease):
    trace = protease[protease.atoms.name == "CA"]
    cutoff = sufficient_cutoff(trace, 6)
    assert 6 < cutoff <= 10
    solution = mg.solve(mg.Bounds.from_structure(trace, cutoff, floor=False), seed=1)
    assert mg.rmsd(solution.coords, trace.coords) < 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "magic"}, "choose from auto"),
        ({"dim": 0}, "dim must be"),
        ({"seed": -1}, "seed must be"),
        ({"tolerance": float("nan")}, "tolerance must be"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"threads": 0}, "threads must be"),
        ({"start": np.zeros((3, 3))}, r"shape \(2, 3\)"),
        ({"progress": True}, "progress must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.solve(mg.Bounds([[0, 1]], [1.0]), **arguments)
