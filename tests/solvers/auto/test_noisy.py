"""The default method on sparse, noisy and partly wrong data."""

import itertools

import numpy as np
import pytest
from Bio.PDB import MMCIFParser, PDBParser
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group

import molgeom as mg
from molgeom.geometry.assembly import assembled
from molgeom.geometry.overlaps import Patch
from tests.support.commands import facts
from tests.support.molecules import DATA, bounds_of, cloud, worst_violation
from tests.support.problems import with_wrong_distances, without_names


def test_a_noisy_assembly_is_right_for_any_number_of_threads(toxin):
    bounds = without_names(mg.Bounds.from_structure(toxin, keep=0.3, noise=0.2))
    one, two = (mg.solve(bounds, threads=count) for count in (1, 2))
    assert one.solved
    assert not one.determined
    assert mg.rmsd(one.coords, toxin.coords, mirror=True) < 1.1
    assert np.array_equal(one.coords, two.coords)


def test_names_help(protease):
    bounds = mg.Bounds.from_structure(protease, keep=0.3, noise=0.2)
    named, bare = mg.solve(bounds), mg.solve(without_names(bounds))
    assert named.solved
    assert mg.rmsd(named.coords, protease.coords) < 0.8 * mg.rmsd(
        bare.coords, protease.coords, True
    )
    assert len(named.inverted_centres) < 5


@pytest.mark.parametrize("settings", [{"keep": 0.3}, {"cutoff": 4.5}])
def test_sparse_exact_distances_are_met(protease, settings):
    bounds = mg.Bounds.from_structure(protease, **settings)
    solution = mg.solve(bounds)
    assert worst_violation(bounds, solution.coords) <= 0.01
    assert mg.rmsd(solution.coords, protease.coords) < 1


def test_a_large_noisy_problem_in_the_plane():
    points = cloud(3000, 2)
    exact = bounds_of(points, cutoff=7)
    middles = exact.lower * np.random.default_rng(0).uniform(0.95, 1.05, len(exact))
    solution = mg.solve(mg.Bounds(exact.pairs, 0.9 * middles, 1.1 * middles), dim=2)
    assert solution.solved
    assert mg.rmsd(solution.coords, points, mirror=True) < 1


def test_a_time_limit_cuts_any_stage_short(protease, monkeypatch):
    """The clock stands still until a stage begins, and then jumps past the limit."""
    bounds = mg.Bounds.from_structure(protease[:758], keep=0.3, noise=0.2)
    now, stages = [0.0], []
    monkeypatch.setattr("molgeom.optimize.stopping.working_time", lambda: now[0])
    whole = mg.solve(bounds, time_limit=1, progress=lambda told: stages.append(told.stage))
    assert not whole.cut_short
    assert len(set(stages)) >= 3

    def iterations(solution):
        return sum(len(values) for _, values in solution.history)

    for last in dict.fromkeys(stages):

        def run_out(told, last=last):
            if told.stage == last:
                now[0] += 2

        cut = mg.solve(bounds, time_limit=1, progress=run_out)
        assert cut.cut_short, last
        assert iterations(cut) < iterations(whole), last
        assert cut.max_violation == pytest.approx(worst_violation(bounds, cut.coords)), last


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_patches_are_joined_whatever_their_hands(dim):
    rng, points = np.random.default_rng(0), cloud(200, dim)
    shapes = []
    for first in range(0, 180, 20):
        atoms = np.arange(first, first + 40)
        frame = ortho_group.rvs(dim, random_state=rng) if dim > 1 else rng.choice([-1, 1], (1, 1))
        shapes.append(Patch(atoms, points[atoms] @ frame + rng.normal(size=dim), np.ones(40)))
    assert mg.rmsd(assembled(shapes, 200, noise=0.5), points, mirror=True) < 1e-4


@pytest.mark.parametrize("longest", [6, 30])
def test_the_robust_loss_names_wrong_distances(protease, longest):
    chain = protease[protease.atoms.chain == "A"]
    bounds, wrong = with_wrong_distances(mg.Bounds.from_structure(chain), 0.02, longest)
    solution = mg.solve(bounds, mg.Auto(robust=True))
    assert mg.rmsd(solution.coords, chain.coords, mirror=True) < 0.05
    assert np.isin(wrong, solution.distrusted).mean() > 0.95
    assert np.isin(solution.distrusted, wrong).mean() > 0.98
    assert not solution.solved


def test_the_robust_loss_distrusts_no_good_data(peptide):
    solution = mg.solve(mg.Bounds.from_structure(peptide), mg.Auto(robust=True))
    assert solution.solved
    assert len(solution.distrusted) == 0


def test_the_command_names_distrusted_pairs(tmp_path):
    true = bounds_of(cloud(20))
    distances = true.lower + 4 * (np.arange(len(true)) == 0)
    mg.write_bounds(mg.Bounds(true.pairs, distances, ids=np.arange(5, 25)), tmp_path / "a.csv")
    assert facts("solve", tmp_path / "a.csv", "--robust", status=1)["distrusted"] == [["5", "6"]]


def test_an_ensemble_is_distinct_and_fits(peptide):
    bounds = mg.Bounds.from_structure(peptide, keep=0.5, noise=0.1)
    ensemble = mg.solve_ensemble(bounds, 4)
    assert max(worst_violation(bounds, coords) for coords in ensemble.coords) <= 0.01
    for one, other in itertools.combinations(ensemble.coords, 2):
        as_they_lie = np.sqrt(np.square(one - other).sum(axis=1).mean())
        assert 0.1 < as_they_lie < 1.05 * mg.rmsd(one, other)
    assert np.array_equal(ensemble.coords, mg.solve_ensemble(bounds, 4, threads=1).coords)


def test_the_spread_shows_what_is_free():
    full = bounds_of(cloud(30))
    kept = (full.pairs[:, 1] < 29) | (full.pairs[:, 0] < 3)
    ensemble = mg.solve_ensemble(mg.Bounds(full.pairs[kept], full.lower[kept]), 8)
    assert ensemble.solved
    assert ensemble.spread[29] > 5 * ensemble.spread[:29].max() > 0
    assert np.ptp([pdist(coords[:29]) for coords in ensemble.coords], axis=0).max() < 1e-6


@pytest.mark.parametrize(("suffix", "parser"), [("pdb", PDBParser), ("cif", MMCIFParser)])
def test_models_go_in_one_file_with_their_spread(tmp_path, suffix, parser):
    table, out = tmp_path / "table.csv", tmp_path / f"out.{suffix}"
    facts(
        "distances", DATA / "1hpv.pdb", "--chains", "A", "--keep", 0.4, "--noise", 0.1, "-o", table
    )
    assert facts("solve", table, "--models", 3, "-o", out)["models"] == 3
    models = list(parser(QUIET=True).get_structure("out", out))
    coords = np.array([[atom.coord for atom in model.get_atoms()] for model in models])
    spread = np.sqrt(np.square(coords - coords.mean(axis=0)).sum(axis=2).mean(axis=0))
    assert [atom.bfactor for atom in models[2].get_atoms()] == pytest.approx(spread, abs=0.01)


@pytest.mark.parametrize(
    "rows",
    [
        "1 2 1.4 1.5 N CA GLY GLY\n2 3 2.3 2.5 CA N GLY GLY\n",
        "2 1 1 1 1.4 1.5 CA N GLY GLY\n3 2 2 1 2.3 2.5 N CA GLY GLY\n",
    ],
)
def test_mdjeep_files_give_labels(saved, rows):
    bounds = mg.read_bounds(saved(rows))
    assert list(map(str, bounds.atoms)) == ["A GLY 1 N", "A GLY 1 CA", "A GLY 2 N"]
    assert bounds.upper.tolist() == [1.5, 2.5]
