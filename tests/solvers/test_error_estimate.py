"""The estimate of the error is held against the true error, which it never sees."""

import numpy as np
import pytest
from Bio.PDB import PDBParser

import molgeom as mg
from tests.support.commands import facts
from tests.support.molecules import bounds_of, cloud


@pytest.fixture(scope="module")
def part(protease):
    return protease[:300]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"tolerance": 0.3},
        {"noise": 0.2, "noise_model": "gaussian", "floor": False},
        {"noise": 0.03, "noise_model": "multiplicative", "keep": 0.7},
        {"noise": 0.2, "keep": 0.5},
        {"recipe": "noe"},
    ],
    ids=str,
)
def test_the_estimate_is_near_the_true_error(protease, part, settings):
    if "recipe" in settings:  # NOEs hardly hold the strands of a part, so take a whole chain
        truth, bounds = mg.Experiment(**settings).measure(protease[protease.atoms.chain == "A"])
    else:
        truth, bounds = mg.Experiment(cutoff=7, **settings).measure(part)
    solution = mg.solve(bounds)
    estimate = mg.estimate_error(solution)
    errors = np.linalg.norm(mg.superpose(solution.coords, truth.coords) - truth.coords, axis=1)
    assert 0.5 < (estimate.rmsd + 0.02) / (np.sqrt(np.mean(errors**2)) + 0.02) < 2
    assert np.mean(errors <= 2 * estimate.per_atom + 0.02) > 0.85


def test_an_atom_on_one_bond_is_uncertain_and_the_others_less():
    body = bounds_of(cloud(40))
    bounds = mg.Bounds([*body.pairs.tolist(), [0, 40]], [*body.lower, 3.0])
    per_atom = mg.estimate_error(mg.solve(bounds)).per_atom
    assert per_atom[40] > 5 * np.median(per_atom)
    assert per_atom[40] > 1


def test_parts_that_nothing_joins_may_lie_anywhere():
    body = bounds_of(cloud(10))
    bounds = mg.Bounds(np.vstack([body.pairs, body.pairs + 10]), np.tile(body.lower, 2))
    assert mg.estimate_error(mg.solve(bounds)).rmsd > 1


@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("n", [1, 2, 9])
def test_determined_points_have_no_error(n, dim):
    assert mg.estimate_error(mg.solve(bounds_of(cloud(n, dim)), dim=dim)).rmsd < 1e-6


def test_a_solution_keeps_to_and_counts_the_restarts_that_replicates_may_take():
    rng = np.random.default_rng(0)
    pairs = np.argwhere(np.triu(np.ones((12, 12)), 1))
    impossible = mg.Bounds(pairs, rng.uniform(1, 1.3, len(pairs)))
    for restarts in (0, 1):
        solution = mg.solve(impossible, mg.Auto(restarts=restarts))
        assert solution.plan.restarts == restarts
    with pytest.raises(mg.InputError, match="restarts"):
        mg.Auto(restarts=-1)


def test_threads_change_nothing_and_the_seed_does(part):
    solution = mg.solve(mg.Bounds.from_structure(part[:100], noise=0.1))
    one, two = (mg.estimate_error(solution, threads=count) for count in (1, 2))
    assert np.array_equal(one.per_atom, two.per_atom)
    assert mg.estimate_error(solution, seed=1).rmsd != one.rmsd
    assert np.isfinite(mg.estimate_error(solution, time_limit=0).per_atom).all()
    with pytest.raises(mg.InputError, match="expected a Solution"):
        mg.estimate_error(solution.coords)


def test_the_command_writes_it_everywhere(part, tmp_path):
    source, out, page = (tmp_path / name for name in ("in.pdb", "out.pdb", "r.html"))
    mg.write_structure(part[:100], source)
    result = facts(
        "rebuild", source, "--noise", 0.1, "--estimate-error", "-o", out, "--report", page
    )
    factors = [atom.bfactor for atom in PDBParser().get_structure("out", out).get_atoms()]
    assert factors == pytest.approx(result["expected_error"], abs=0.006)
    assert f"Expect an RMSD of {result['expected_rmsd']:.2g} Å" in page.read_text(encoding="utf-8")


def test_a_study_adds_it_to_a_folder_that_lacks_it(part, tmp_path):
    def run(**settings):
        return mg.run_study(mg.Study(part[:100], {"noise": 0.1}, **settings), tmp_path, workers=1)

    assert "expected_rmsd" not in run().rows[0]
    (row,) = run(estimate_error=True).rows
    assert 0.4 < row["expected_rmsd"] / row["rmsd"] < 2.5
    assert run(estimate_error=True).ran == run().ran == 0
