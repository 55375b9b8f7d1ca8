import csv

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from molgeom.io.tables.matrix import read_distance_matrix
from tests.support.commands import facts, run
from tests.support.molecules import cloud

TRIANGLE = squareform([3.5, 4, 5])
ABC = ["A", "B", "C"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,3.5,4\n3.5,0,5\n4,5,0\n", None),
        ("0;3,5;4;\n3,5;0;5;\n4;5;0;\n", None),
        ("My matrix\n\n0 3.5 4\n3.5 0 5\n4 5 0\n", None),
        (",3.5,4\n3.5,,5\n4,5,\n", None),
        ("0\n3.5 0\n4 5 0\n", None),
        ("3.5\n4 5\n", None),
        ("3.5 4\n5\n", None),
        ("0,3.5,4\n,0,5\n,,0\n", None),
        (",,\n3.5,,\n4,5,\n", None),
        ("0,3.5,4\n0,0,5\n0,0,0\n", None),
        (",A,B,C\nA,0,3.5,4\nB,3.5,0,5\nC,4,5,0\n", ABC),
        ("Title\nname,A,B,C\nA,0,,\nB,3.5,0,\nC,4,5,0\n", ABC),
        ('"A" "B" "C"\n"A" 0 3.5 4\n"B" 3.5 0 5\n"C" 4 5 0\n', ABC),
        ("A,B,C\n0,3.5,4\n3.5,0,5\n4,5,0\n", ABC),
        ("3\nA 0 3.5 4\nB 3.5 0 5\nC 4 5 0\n", ABC),
        ("3\nA\nB 3.5\nC 4 5\n", ABC),
        (",0,1,2\n0,0,3.5,4\n1,3.5,0,5\n2,4,5,0\n", ["0", "1", "2"]),
        (",C,A,B\nA,4,0,3.5\nB,5,3.5,0\nC,0,4,5\n", ABC),
        ("C,B,A,\n4,3.5,0,A\n5,0,3.5,B\n0,5,4,C\n", ABC),
        (",A,B,C,Remarks\nA,0,3.5,4,seen\nB,3.5,0,5,\nC,4,5,0,seen\n", ABC),
        ("My matrix,,\n,,\n0,3.5,4\n3.5,0,5\n4,5,0\n", None),
        ("#N/A\t3.5\t4\n3.5\t#N/A\t5\nn/a\t5\t0\n", None),
        ('"1" "2" "3"\n"1" 0 3.5 4\n"2" 3.5 0 5\n"3" 4 5 0\n', ["1", "2", "3"]),
        ("0,1,2\n0,3.5,4\n3.5,0,5\n4,5,0\n", ["0", "1", "2"]),
        (",7,9,30\n7,0,3.5,4\n9,3.5,0,5\n30,4,5,0\n", ["7", "9", "30"]),
    ],
)
def test_layouts(saved, text, names):
    matrix = read_distance_matrix(saved(text))
    assert matrix.values.tolist() == TRIANGLE.tolist()
    assert matrix.names == names


def test_an_empty_corner_does_not_turn_distances_into_names(saved):
    matrix = read_distance_matrix(saved(",1.5,2.5,2\n1.5,0,1,1\n2.5,1,0,1\n2,1,1,0\n"))
    assert (matrix.values[0].tolist(), matrix.names) == ([0, 1.5, 2.5, 2], None)


def test_differences_of_rounding_pass(saved):
    assert read_distance_matrix(saved("0,3.142\n3.141,0\n")).values[0, 1] == pytest.approx(3.1415)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n1,0\n2,1,0\n", "line 2: the matrix is not square"),
        (",A,B\nA,0,1\nB,2,0\n", "line 2: the cell in row 'A', column 'B' is 1.0, but its twin"),
        ("0,-1\n-1,0\n", "line 1: the cell in row 1, column 2 is negative"),
        ("0,1\n1,7\n", "line 2: the cell in row 2, column 2 is on the diagonal"),
        ("0,1,2\n1,0,x\n2,1,0\n", "line 2: the cell 'x' in column 3"),
        (",A,B,C\nA,0,1,2\nB,1,0,3\n", "line 2: the matrix is not square"),
        ("i,j,distance\n0,1,2\n", "looks like a distance table"),
    ],
)
def test_faults_name_the_cell(saved, text, message):
    result = run("nearest", saved(text))
    assert result.exit_code == 2
    assert message in result.stderr


def test_nearest_keeps_names_and_plain_distances(saved, tmp_path):
    out, points = tmp_path / "out.csv", tmp_path / "points.csv"
    given = saved(",=A,B,C\n=A,0,1,3\nB,1,0,1\nC,3,1,0\n")
    assert facts("nearest", given, "-o", out, "--points", points)["rank"] == 1
    header, first, *_ = csv.reader(out.read_text().splitlines())
    assert header == ["", "'=A", "B", "C"]
    # Three points in a line, s apart: 2 (s² − 1)² + (4 s² − 9)² is least at s² = 19 / 9.
    assert np.array(first[1:], dtype=float) == pytest.approx(np.sqrt([0, 19 / 9, 76 / 9]))
    assert read_distance_matrix(out).names == ["=A", "B", "C"]
    assert points.read_text().splitlines()[0] == ",x1"


def test_nearest_completes_squares_in_npy_files(tmp_path):
    true = squareform(pdist(cloud(9)) ** 2)
    np.save(tmp_path / "in.npy", np.where(true == true.max(), np.nan, true))
    result = facts(
        "nearest", tmp_path / "in.npy", "--squared", "-o", tmp_path / "out.npy",
        "--points", tmp_path / "points.pdb",
    )  # fmt: skip
    assert result["empty_cells"] == 1
    assert np.load(tmp_path / "out.npy") == pytest.approx(true)
    assert mg.rmsd(mg.read_structure(tmp_path / "points.pdb").coords, cloud(9), mirror=True) < 1e-3


def test_a_matrix_is_also_a_distance_table(saved):
    bounds = mg.read_bounds(saved(",h,i,j\nh,0,0,\ni,0,0,5\nj,,5,0\n"))
    assert bounds == mg.Bounds([[0, 1], [1, 2]], [0, 5], ids=["h", "i", "j"])
    assert mg.read_bounds(saved("0 3.5 4\n3.5 0 5\n4 5 0\n")).lower.tolist() == [3.5, 4, 5]
    assert mg.read_bounds(saved("0 1 3.5\n0 2 4\n1 2 5\n")).lower.tolist() == [3.5, 4, 5]
