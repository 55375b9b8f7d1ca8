"""Matrices, tables and arguments that are easy to get wrong."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from molgeom.edm.spectrum import LeadingEigenpairs
from tests.support.commands import facts, run
from tests.support.molecules import DATA, FAULTS, cloud


@pytest.mark.parametrize(
    ("command", "said"), [("nearest", "cannot be their distance"), ("solve", "on one point")]
)
def test_zeros_for_unknown_distances_are_pointed_out(command, said):
    result = run(command, FAULTS / "matrix-zeros-missing/m.csv", "--dim", 3)
    assert said in " ".join(result.output.split())


def test_points_that_do_coincide_get_no_note(saved):
    assert not facts("nearest", saved("0,0,5\n0,0,5\n5,5,0\n"))["notes"]


def test_errors_of_single_precision_pass_with_a_note(saved):
    assert "diagonal" in facts("nearest", FAULTS / "float32-diagonal/m.csv")["notes"][0]
    assert run("nearest", saved("1,3,4\n3,1,5\n4,5,1\n")).exit_code == 2


def test_a_rounded_euclidean_matrix_converges():
    assert facts("nearest", FAULTS / "nearest-false-unconverged/m.csv")["converged"]
    for decimals in (4, 5, 6):
        assert mg.nearest_edm(squareform(pdist(cloud(200))).round(decimals) ** 2).converged


def test_a_pair_measured_twice_may_differ_by_the_tolerance():
    path = FAULTS / "two-way-ranges/t.csv"
    found = facts("solve", path, "--dim", 2, "--tolerance", 0.1)
    assert "midway" in found["notes"][-1]
    assert mg.read_bounds(path, tolerance=0.1).upper == pytest.approx([3, 4.01, 5])
    assert run("solve", path, "--dim", 2, "--tolerance", 0.001).exit_code == 2


def test_repeated_eigenvalues_are_all_found():
    grid = np.indices((5, 5, 5)).reshape(3, -1).T
    squared = squareform(pdist(grid, "cityblock")) ** 2
    centring = np.eye(125) - 1 / 125
    gram = -centring @ squared @ centring / 2
    expected = np.linalg.eigvalsh(gram)[-3:]
    assert np.square(mg.classical_mds(squared)).sum(axis=0) == pytest.approx(expected)
    warm = LeadingEigenpairs(3)
    for factor in (1, 1.1, 0.9):
        assert warm(factor * gram)[0] == pytest.approx(factor * expected)


def test_noe_classes_keep_a_bound_that_holds():
    bounds = mg.noe_classes(mg.Bounds([[0, 1], [1, 2]], [5.8, 3.0]))
    assert bounds.upper.tolist() == [5.8, 3.3]


@pytest.mark.parametrize(
    "call",
    [
        lambda: mg.Auto(robust="false"),
        lambda: mg.Strain(warm_start="no"),
        lambda: mg.Position(polish="False"),
        lambda: mg.rmsd(cloud(4), cloud(4), mirror="false"),
        lambda: mg.read_structure(DATA / "1hpv.pdb", hetero="false"),
        lambda: mg.Bounds.from_structure(mg.Structure(cloud(4)), floor="false"),
    ],
)
def test_text_is_no_flag(call):
    with pytest.raises(mg.InputError, match="must be true or false"):
        call()
