"""What is too large is refused, and a command that fails leaves files as they were."""

import errno
import gzip
import os

import numpy as np
import pytest

import molgeom as mg
from tests.support.commands import facts, run
from tests.support.molecules import cloud


@pytest.fixture
def little_memory(monkeypatch):
    for module in ("validation.limits", "io.text.files"):
        monkeypatch.setattr(f"molgeom.{module}.memory_limit", lambda: 2**28)


@pytest.mark.parametrize("read", [mg.read_bounds, mg.read_structure, mg.read_restraints])
def test_large_files(saved, read, little_memory):
    os.truncate(path := saved(""), 17 * 2**30)
    with pytest.raises(mg.InputError, match="is over 16 GiB"):
        read(path)
    os.truncate(path, 2**27)
    with pytest.raises(mg.InputError, match="too large for 256 MiB of memory"):
        read(path)
    os.truncate(path, 2**25)
    with pytest.raises(mg.InputError, match="not text"):
        read(path)


def test_what_unpacks_without_end(saved):
    with pytest.raises(mg.InputError, match="over 200 times its size"):
        mg.read_bounds(saved(gzip.compress(b"\n" * 2**22) * 2000))
    with pytest.raises(mg.InputError, match="unpacks to over 1 MiB"):
        mg.read_study(saved(gzip.compress(b"\n" * 2**21)))


def test_too_many_pairs(little_memory):
    points = mg.Structure(cloud(100_000))
    with pytest.raises(mg.InputError, match=r"about 4,999,9.* beyond the limit of 1,000,000,000"):
        mg.Bounds.from_structure(points, cutoff=1000)
    with pytest.raises(mg.InputError, match=r"would need .* smaller cutoff"):
        mg.Bounds.from_structure(points, cutoff=12)


def test_too_many_atoms_dimensions_or_models(little_memory):
    with pytest.raises(mg.InputError, match="not below 100,000,000"):
        mg.Bounds([[0, 10**12]], [1])
    for work in (mg.solve, mg.diagnose):
        with pytest.raises(mg.InputError, match="would need"):
            work(mg.Bounds([[0, 10**7]], [1]))
        with pytest.raises(mg.InputError, match="would need"):
            work(mg.Bounds([[0, 1]], [1]), dim=10**6)
    with pytest.raises(mg.InputError, match="beyond the limit"):
        mg.solve_ensemble(mg.Bounds([[0, 1]], [1]), 10**9)


def test_a_long_sequence(saved):
    with pytest.raises(mg.InputError, match=r"long\.fasta: .* limit of 20,000 residues"):
        mg.read_restraints(saved("2 LYS PHI 0 9"), saved(">\n" + "MK" * 10**5, "long.fasta"))


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 10**5, "a." * 10**5 + "a = 1"], ids=["list", "key"]
)
def test_deep_study_files(saved, text):
    with pytest.raises(mg.InputError, match="nested too deeply"):
        mg.read_study(saved(text))


COMMANDS = {
    "rebuild": ["in.pdb", "-o", "old.pdb", "--report", "old.html"],
    "distances": ["in.pdb", "-o", "old.csv"],
    "solve": ["in.csv", "-o", "old.pdb", "--report", "old.html"],
    "nearest": ["in.npy", "-o", "old.csv", "--points", "old.pdb"],
    "fold": ["in.nef", "--models", 1, "-o", "old.pdb", "--report", "old.html"],
}


@pytest.fixture
def snapshot(tmp_path, monkeypatch, peptide, saved):
    monkeypatch.chdir(tmp_path)
    mg.write_structure(peptide, "in.pdb")
    mg.write_bounds(mg.Bounds.from_structure(peptide), "in.csv")
    mg.write_restraints(mg.simulate_noes(peptide), "in.nef")
    np.save("in.npy", 1 - np.eye(3))
    for suffix in ("pdb", "csv", "html"):
        saved("older", f"old.{suffix}")
    return lambda: {path.name: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize(
    ("fault", "status"),
    [(OSError(errno.ENOSPC, "No space left on device"), 2), (KeyboardInterrupt(), 130)],
)
def test_a_fault_in_the_last_output_changes_no_file(snapshot, monkeypatch, command, fault, status):
    before, outputs = snapshot(), [a for a in COMMANDS[command] if str(a).startswith("old")]

    def sync(_):
        outputs.pop()
        if not outputs:
            raise fault

    monkeypatch.setattr(os, "fsync", sync)
    assert run(command, *COMMANDS[command]).exit_code == status
    assert snapshot() == before


@pytest.mark.parametrize("command", COMMANDS)
def test_outputs_are_checked_before_the_work(snapshot, monkeypatch, command):
    for work in ("solve", "fold", "nearest_edm", "write_bounds"):
        monkeypatch.setattr(mg, work, None)
    arguments = COMMANDS[command][:-1]
    os.link(arguments[0], "link.pdb")
    before = snapshot()
    for last, message in (("gone/new.pdb", "cannot be written"), ("link.pdb", "is an input")):
        assert message in facts(command, *arguments, last, status=2)["error"]
    if "old.pdb" in arguments:
        assert "two outputs" in facts(command, *arguments, "old.pdb", status=2)["error"]
    assert snapshot() == before


def test_a_study_needs_a_folder(snapshot, saved):
    saved('structures = "in.pdb"', "in.toml")
    before = snapshot()
    for output in ("in.toml", "in.pdb/results"):
        assert output in facts("study", "in.toml", "-o", output, status=2)["error"]
    assert snapshot() == before
