"""The core, the domains, convergence and the validation table."""

import csv
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.folding.outliers import Outliers, _between_contacts
from molgeom.geometry.domains import rigid_domains
from molgeom.verdict.on_restraints import judge_restraints
from tests.support.commands import facts
from tests.support.restraints import thinned


@pytest.fixture(scope="module")
def noes(protease):
    return mg.simulate_noes(protease[protease.atoms.chain == "A"], 0.7)


def test_domains_are_told_apart_and_a_tail_belongs_to_none():
    rng = np.random.default_rng(0)
    models = rng.normal(0, 8, (110, 3)) + rng.normal(0, 0.2, (20, 110, 3))
    for coords in models:
        coords[60:90] = Rotation.random(random_state=rng).apply(coords[60:90]) + np.array(
            [30, 0, 0]
        )
    loose = np.setdiff1d(range(90, 110), [100])  # One point of the tail happens to stay put.
    models[:, loose] += rng.normal(0, 6, (20, len(loose), 3))
    first, second = rigid_domains(models, np.arange(110) > 0)
    assert first.tolist() == list(range(60))
    assert second.tolist() == list(range(60, 90))


def test_one_model_is_judged_by_the_others_of_its_batch(noes):
    result = mg.fold(noes, models=1)
    assert result.converged
    assert (len(result.structures), result.pool) == (1, 2)
    assert "With 1 model" in judge_restraints(noes, result.coords).doubts[-1]


def test_models_of_both_hands_have_not_converged(noes):
    result = mg.fold(noes, models=4)
    both = judge_restraints(noes, result.coords * np.array([1, 1, -1, 1])[:, None, None])
    assert result.converged
    assert any("mirror image" in doubt for doubt in both.doubts)


def test_contradictions_stretch_no_bond(noes):
    alphas = np.flatnonzero(noes.atoms.name == "CA").tolist()
    torn = [
        mg.DistanceRestraint((((i,), (j,)),), 0.0, 2.0, 5.0) for i, j in pairwise(alphas[10:40:2])
    ]
    result = mg.fold(replace(noes, distances=(*noes.distances, *torn)), models=2)
    for partner, length in (("N", 1.458), ("C", 1.525)):  # Engh and Huber's
        bonds = result.coords[:, alphas] - result.coords[:, noes.atoms.name == partner]
        assert np.abs(np.linalg.norm(bonds, axis=2) - length).max() < 0.05


def test_a_few_distances_do_not_converge(noes):
    assert not mg.fold(thinned(noes, 0.01), models=4).converged


def test_a_moved_hydrogen_bond_is_doubted_but_a_covalent_one_is_not(noes):
    def is_doubted(one, other):
        ends = (
            np.flatnonzero(noes.atoms.name == one)[3],
            np.flatnonzero(noes.atoms.name == other)[45],
        )
        moved = mg.DistanceRestraint((((ends[0],), (ends[1],)),), 1.8, 2.3)
        restraints = replace(noes, distances=(*noes.distances, moved))
        return Outliers(restraints, molecule_of(restraints).topology).isolated[-1]

    assert is_doubted("H", "O")
    assert not is_doubted("CB", "CB")


def test_fold_and_check_give_one_validation_table(protease, tmp_path):
    nef, out, table, page = (tmp_path / name for name in ("r.nef", "m.cif", "v.csv", "r.html"))
    restraints = mg.simulate_noes(
        protease[(protease.atoms.chain == "A") & (abs(protease.atoms.residue_number - 51) < 9)]
    )
    mg.write_restraints(restraints, nef)
    folded = facts("fold", nef, "--models", 4, "-o", out, "--report", page)
    broken = int(bool(folded["violations"]))
    facts("check", nef, "--structure", out, "--validation", table, status=broken)
    with table.open(encoding="utf-8") as file:
        saved = {row["quantity"]: float(row["value"]) for row in csv.DictReader(file)}
    assert saved == pytest.approx(
        {r["quantity"]: r["value"] for r in folded["validation"]}, abs=0.02
    )
    assert "'" not in table.read_text(encoding="utf-8")
    assert saved["distances"] == len(restraints.distances)
    assert {"Ramachandran favoured", "rotamer outliers", "clashscore"} < set(saved)
    assert "Ramachandran favoured" in page.read_text(encoding="utf-8").partition("Validation")[2]


def test_a_plain_mistake_counts_on_the_outside_of_the_fold_but_not_in_a_tail():
    held = _between_contacts(np.array([[10, 30], [14, 33]]), 40)
    assert np.flatnonzero(held).tolist() == [*range(10, 15), *range(30, 34)]
