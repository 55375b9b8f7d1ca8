from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from tests.support.molecules import bounds_of, cloud, worst_violation


@pytest.fixture(scope="module")
def chain(protease):
    atoms = protease.atoms
    return protease[(atoms.chain == "A") & (atoms.residue_number <= 45)]


@pytest.fixture(scope="module")
def protonated(chain):
    return mg.add_hydrogens(chain)


def pairs_of(bounds):
    return set(map(tuple, bounds.pairs.tolist()))


def index(structure, number, name):
    atoms = structure.atoms
    return int(np.flatnonzero((atoms.residue_number == number) & (atoms.name == name))[0])


def test_selections(chain, protonated):
    assert mg.select_atoms(protonated, "heavy") == chain
    assert set(mg.select_atoms(protonated, "hydrogens").atoms.element) == {"H"}
    assert mg.select_atoms(chain, "backbone").atoms.name.tolist() == ["N", "CA", "C", "O"] * 45
    assert len(mg.select_atoms(chain, "ca")) == 45
    with pytest.raises(mg.InputError, match="leaves no atoms"):
        mg.select_atoms(chain, "hydrogens")


def test_calcium_and_water_are_no_backbone():
    atoms = mg.Atoms(
        name=["CA", "CA", "O", "C4'"], element=["C", "Ca", "O", "C"], residue_number=[1, 2, 3, 4]
    )
    points = mg.Structure(cloud(4), atoms)
    assert mg.select_atoms(points, "backbone").atoms.residue_number.tolist() == [1, 4]
    assert len(mg.select_atoms(points, "ca")) == 1


def test_added_hydrogens_have_chemical_geometry(protonated):
    light, distances = protonated.atoms.element == "H", squareform(pdist(protonated.coords))
    nearest, second = np.sort(distances[light][:, ~light], axis=1)[:, :2].T
    assert ((nearest > 0.9) & (nearest < 1.2) & (second > 1.8)).all()
    leucine = protonated.atoms.residue_number == 5
    assert np.count_nonzero(light & leucine) == 11  # C₆H₁₁NO within a chain


def test_hydrogens_that_are_there_are_not_doubled_whatever_their_names(protonated):
    columns = protonated.atoms.columns
    names = np.where(protonated.atoms.is_hydrogen, "HX", columns["name"])
    renamed = mg.Structure(protonated.coords, mg.Atoms(**columns | {"name": names}))
    assert mg.add_hydrogens(renamed) == renamed


def test_covalent_distances_fix_what_chemistry_fixes(protonated):
    pairs = pairs_of(mg.covalent_distances(protonated))

    def known(*ends):
        return tuple(sorted(index(protonated, *end) for end in ends)) in pairs

    assert known((5, "N"), (5, "CA"))
    assert known((5, "N"), (5, "HA"))
    assert known((4, "CA"), (5, "CA"))  # across the peptide bond
    assert known((6, "CE2"), (6, "CZ3"))  # across tryptophan's ring
    assert not known((4, "C"), (5, "C"))  # φ
    assert not known((5, "N"), (5, "CG"))  # χ1


def test_hendricksons_recipe(protonated):
    seen, bounds = mg.Experiment(recipe="hendrickson").measure(protonated)
    distances, atoms = squareform(pdist(seen.coords)), list(seen.atoms)
    assert pairs_of(bounds) == {
        (i, j)
        for i, j in combinations(range(len(seen)), 2)
        if atoms[i].residue_number == atoms[j].residue_number
        or (atoms[i].element == atoms[j].element == "H" and distances[i, j] <= 3.5)
    }
    assert bounds.exact
    assert worst_violation(bounds, seen.coords) < 1e-12


def test_noe_data_are_true_classes_beside_exact_geometry(chain):
    seen, bounds = mg.Experiment(recipe="noe").measure(chain)
    assert worst_violation(bounds, seen.coords) < 1e-12
    signal = bounds.lower < bounds.upper
    assert seen.atoms.is_hydrogen[bounds.pairs[signal]].all()
    assert set(bounds.upper[signal]) == {2.7, 3.3, 5.0}
    true = squareform(pdist(seen.coords))[tuple(bounds.pairs.T)]
    assert true[bounds.upper == 5.0].min() > 3.3
    assert pairs_of(mg.hydrogen_distances(seen)) <= pairs_of(bounds)

    fewer = mg.Experiment(recipe="noe", keep=0.25).measure(chain)[1]
    assert np.count_nonzero(fewer.lower == fewer.upper) == np.count_nonzero(~signal)
    assert np.count_nonzero(fewer.lower < fewer.upper) == round(0.25 * signal.sum())


def test_the_plain_experiment_is_what_rebuild_measures(chain):
    settings = {"cutoff": 7, "tolerance": 0.05, "keep": 0.4, "noise": 0.1}
    measured = mg.Experiment(**settings).measure(chain, seed=5)[1]
    assert measured == mg.Bounds.from_structure(chain, **settings, seed=5)
    assert mg.Experiment().measure(chain)[1] == mg.Bounds.from_structure(chain)


def test_noise_has_the_stated_size():
    exact = bounds_of(3 * cloud(200))
    shifted = mg.add_noise(exact, 0.1, "gaussian")
    assert shifted.exact
    assert np.std(shifted.lower - exact.lower) == pytest.approx(0.1, rel=0.02)
    scaled = mg.add_noise(exact, 0.1, "multiplicative")
    assert np.std(scaled.lower / exact.lower) == pytest.approx(0.1, rel=0.02)
    widened = mg.add_noise(exact, 0.1)
    assert np.mean(widened.upper / exact.lower) == pytest.approx(1.1, abs=0.003)
    assert np.mean(widened.lower / exact.lower) == pytest.approx(0.9, abs=0.003)


def test_steps_chain_and_keep_labels_and_weights(chain):
    plain = mg.Bounds.from_structure(chain)
    weighted = mg.Bounds(plain.pairs, plain.lower, None, plain.lower, atoms=plain.atoms, floor=6)
    fewer = mg.keep_share(weighted, 0.5, seed=1)
    assert (len(fewer), fewer.floor) == (round(len(plain) / 2), None)
    assert not mg.components(fewer).any()
    wrong = mg.add_wrong_distances(mg.widen_bounds(fewer, 0.1), 0.05, seed=1)
    assert np.count_nonzero(abs(wrong.lower + 0.1 - fewer.lower) > 1e-9) == round(0.05 * len(fewer))
    assert wrong.upper - wrong.lower == pytest.approx(0.2)
    assert (wrong.atoms, wrong.weights.tolist()) == (chain.atoms, fewer.lower.tolist())


def test_in_merging_the_earlier_source_wins():
    one, other = mg.Bounds([[0, 1]], [1], [3], n=3), mg.Bounds([[1, 0], [1, 2]], [2, 1], [4, 1])
    assert mg.merge_bounds(one, other) == mg.Bounds([[0, 1], [1, 2]], [1, 1], [3, 1])
    with pytest.raises(mg.InputError, match="cannot merge"):
        mg.merge_bounds(one, mg.Bounds([[0, 1]], [2]))
