"""Ordinary tables that are easy to refuse, and surroundings in which commands must behave."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import molgeom as mg
from molgeom.validation.limits import _container_memory
from tests.support.commands import facts, run
from tests.support.faults import INPUTS


def test_twins_may_differ_as_in_single_precision():
    assert "single precision" in facts("nearest", INPUTS / "float32-twins/m.csv")["notes"][0]


@pytest.mark.parametrize("n", [10, 12])
@pytest.mark.parametrize("turned", [False, True])
def test_a_matrix_of_bounds(n, turned, tmp_path):
    matrix, above = np.loadtxt(INPUTS / f"bounds-matrix/bounds{n}.txt"), np.triu_indices(n, 1)
    np.savetxt(tmp_path / "m.txt", matrix.T if turned else matrix, "%.3f")
    bounds = mg.read_bounds(tmp_path / "m.txt")
    assert np.array_equal([bounds.lower, bounds.upper], [matrix.T[above], matrix[above]])


def test_one_mistyped_cell_makes_no_matrix_of_bounds(tmp_path):
    matrix = 1 - np.eye(12)
    matrix[2, 5] = 2
    np.savetxt(tmp_path / "m.txt", matrix)
    with pytest.raises(mg.InputError, match="twin"):
        mg.read_bounds(tmp_path / "m.txt")


@pytest.mark.parametrize(
    ("name", "atoms", "pairs"),
    [("self-pairs/a.csv", 6, 15), ("repeated-row-names/a.csv", 10, 45), ("nfd-name/t.csv", 3, 3)],
)
def test_tables_that_are_solved(name, atoms, pairs):
    found = facts("solve", INPUTS / name)
    assert (found["atoms"], found["pairs"]) == (atoms, pairs)


@pytest.mark.parametrize("method", ["auto", "position", "strain"])
@pytest.mark.parametrize("name", ["position-huge-upper/t.csv", "equal-distances/star.csv"])
def test_every_method_gives_a_result(name, method):
    assert mg.solve(mg.read_bounds(INPUTS / name), method).solved


def test_a_regular_simplex_of_any_size():
    for n in range(4, 101):
        points = mg.classical_mds(1 - np.eye(n))
        assert np.allclose(points.T @ points, np.eye(3) / 2)
    assert np.allclose(pdist(mg.classical_mds(1 - np.eye(4))), 1)


def test_an_infinite_distance_gives_the_error_alone(saved):
    with warnings.catch_warnings(action="error"):
        assert "too large" in run("solve", saved("i,j,distance\n1,2,inf\n")).stderr


def test_a_protected_output_is_not_replaced(saved):
    (output := saved("precious", "out.pdb")).chmod(0o444)
    result = run("solve", INPUTS / "nfd-name/t.csv", "-o", output)
    assert (result.exit_code, output.read_text()) == (2, "precious")
    assert "write-protected" in result.stderr


@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
def test_a_summary_that_cannot_be_printed(redirection):
    path = INPUTS / "ring-flip/a.pdb"
    command = f'"{sys.executable}" -m molgeom compare "{path}" "{path}" {redirection}'
    done = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: the summary cannot be printed")


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp1251"])
def test_help_in_any_encoding(encoding):
    command = [sys.executable, "-m", "molgeom", "rebuild", "--help"]
    text = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert b"--cutoff" in text
    assert b"<bool>" not in text


@pytest.mark.parametrize(
    ("group", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_an_outer_control_group_holds(group, file, tmp_path):
    for name, text in {"proc/self/cgroup": group, f"sys/fs/cgroup/{file}": "12345\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert _container_memory(tmp_path) == 12345
