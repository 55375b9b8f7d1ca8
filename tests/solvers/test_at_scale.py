"""The mechanisms that make large problems quick give the same answers as the plain ones."""

import numpy as np
import pytest

import molgeom as mg
from molgeom.chemistry.comparison.correspondence import Correspondence
from molgeom.mechanics.terms.rough_stress import RoughStress
from molgeom.mechanics.terms.stress import Stress


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_single_precision_has_the_same_stress(protease, dim):
    bounds = mg.Bounds.from_structure(protease[:403], keep=0.5, noise=0.2)
    x = 1e4 + 5 * np.random.default_rng(0).standard_normal(403 * dim)
    exact, rough = np.empty((2, len(x)))
    value = Stress.of(bounds).evaluate(x, exact)
    assert RoughStress.of(bounds).evaluate(x, rough) == pytest.approx(value, 1e-5)
    assert rough == pytest.approx(exact, abs=1e-2)


def test_strain_says_how_much_its_start_did(protease):
    bounds = mg.Bounds.from_structure(protease[:400], 7.0, 0.01)
    stress, plain = (mg.solve(bounds, mg.Strain(start=start)) for start in ("stress", "plain"))
    assert stress.solved
    assert plain.solved
    assert (
        plain.details.initial_strain > stress.details.initial_strain > 1e3 * stress.details.strain
    )


def test_position_counts_the_relaxations_that_it_gives_up(protease):
    exact = mg.Bounds.from_structure(protease[:60])
    wrong = exact.upper * np.random.default_rng(0).uniform(0.8, 1.2, len(exact))
    details = mg.solve(mg.Bounds(exact.pairs, wrong), mg.Position(starts=2)).details
    assert details.relaxations == details.discarded_relaxations == 2


def test_a_contradiction_through_a_hub_is_found():
    pairs = [(0, atom) for atom in range(1, 1000)] + [(5, 7)]
    (found,) = mg.diagnose(mg.Bounds(pairs, [1.0] * 999 + [3.0])).of("contradiction")
    assert found.atoms.tolist() == [5, 0, 7]


def test_a_check_without_time_says_so(protease):
    diagnosis = mg.diagnose(mg.Bounds.from_structure(protease[:200]), time_limit=0)
    assert diagnosis.of("unfinished")
    assert not diagnosis.determined


def test_many_equal_chains_find_their_partners(protease):
    count, rng, piece = 150, np.random.default_rng(0), protease[:12]
    one = piece.atoms[np.tile(np.arange(12), count)]
    atoms = mg.Atoms(
        name=one.name,
        element=one.element,
        residue_name=one.residue_name,
        residue_number=one.residue_number,
        chain=np.repeat(np.arange(count).astype(str), 12),
    )
    coords, order = piece.coords + 100 * rng.random((count, 1, 3)), rng.permutation(count)
    ours, theirs = coords[order].reshape(-1, 3), coords.reshape(-1, 3)[:, [1, 2, 0]]
    assert Correspondence(atoms, atoms).closest_pairs(ours, theirs) == dict(enumerate(order))
