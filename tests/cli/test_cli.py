import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from Bio.PDB import PDBParser

import molgeom as mg
from molgeom.cli.app import app
from tests.support.commands import facts, run
from tests.support.molecules import DATA, mirrored, shuffled

PROTEASE = DATA / "1hpv.pdb"


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_rebuild(tmp_path, protease):
    result = run("rebuild", PROTEASE, "-o", tmp_path / "out.pdb")
    assert result.exit_code == 0
    for text in ("1,516", "27,999", "largest violation", "RMSD", "time"):
        assert text in result.stdout
    assert mg.read_structure(tmp_path / "out.pdb") == protease


def test_a_table_alone_gives_the_structure(tmp_path):
    table, model = tmp_path / "table.csv.gz", tmp_path / "model.cif"
    assert facts("distances", PROTEASE, "--chains", "B", "-o", table)["atoms"] == 758
    assert facts("solve", table, "-o", model)["solved"]
    comparison = facts("compare", model, PROTEASE)
    counts = [comparison[key] for key in ("atoms", "only_in_first", "only_in_second")]
    assert counts == [758, 0, 758]
    assert comparison["rmsd"] < 1e-5


def test_compare_matches_by_identity_and_notices_a_mirror_image(tmp_path, peptide):
    mg.write_structure(shuffled(mirrored(peptide)), tmp_path / "image.pdb")
    plain = facts("compare", tmp_path / "image.pdb", PROTEASE)
    assert plain["rmsd"] > 1
    assert "mirror" in plain["notes"][0]
    assert facts("compare", tmp_path / "image.pdb", PROTEASE, "--mirror")["rmsd"] < 1e-9


def test_a_trace_is_not_rigid_and_the_advice_works(tmp_path, protease):
    path = tmp_path / "trace.pdb"
    mg.write_structure(protease[protease.atoms.name == "CA"][:60], path)
    loose = facts("rebuild", path, "--no-floor")
    assert "not rigid" in " ".join(loose["notes"])
    assert facts("rebuild", path, "--cutoff", loose["sufficient_cutoff"])["rmsd"] < 1e-6


def test_unsatisfied_data_exit_with_1_and_are_still_written(saved, tmp_path):
    table = saved("i,j,distance\n0,1,1\n1,2,1\n0,2,5\n")
    result = facts("solve", table, "-o", tmp_path / "out.xyz", status=1)
    assert result["max_violation"] == pytest.approx(1, abs=1e-3)
    assert (tmp_path / "out.xyz").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "missing/out.pdb"], "cannot be written"),
        (["-o", "out.txt"], "must end in"),
        (["-o", "in.pdb"], "is an input"),
        (["--cutoff", "-1"], "cutoff must be"),
        (["--chains", "Q"], "no chain"),
    ],
)
def test_bad_input_exits_with_2(tmp_path, monkeypatch, peptide, arguments, message):
    monkeypatch.chdir(tmp_path)
    mg.write_structure(peptide, "in.pdb")
    result = run("rebuild", "in.pdb", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["in.pdb"]


@pytest.mark.parametrize("command", [c.callback.__name__ for c in app.registered_commands])
def test_every_help_has_an_example_and_json(command):
    text = run(command, "--help").stdout
    assert f"Example: molgeom {command}" in text
    assert "--json" in text


def test_help_loads_nothing_heavy():
    imports = python("-X", "importtime", "-m", "molgeom", "--help").stderr
    assert "typer" in imports
    assert not [name for name in ("numba", "scipy", "gemmi") if name in imports]


def test_compiling_is_announced_once_and_only_when_it_happens(tmp_path):
    command = ("-m", "molgeom", "distances", PROTEASE, "-o", tmp_path / "table.csv", "--json")
    first, second = (python(*command, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (first.stderr.count("compiling"), second.stderr) == (1, "")
    assert first.stdout == second.stdout


def test_ctrl_c_leaves_no_output(tmp_path, monkeypatch):
    monkeypatch.setattr(
        mg, "solve", lambda *_, **__: signal.default_int_handler(signal.SIGINT, None)
    )
    assert run("rebuild", PROTEASE, "-o", tmp_path / "out.pdb").exit_code == 130
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["rebuild", "in.pdb"], "--chains --time-limit --scheduler `sequence` `structure` seed"),
        (["compare", "a", "b"], "--chains `time_limit` `client` `sequence` `structure` seed"),
    ],
)
def test_an_error_names_the_flags_that_the_command_has(monkeypatch, command, expected):
    def refuse(*_, **__):
        cause = "`chains` `time_limit` `client` `sequence` `structure` seed"
        raise mg.InputError(cause, "`chains`.pdb", 3)

    monkeypatch.setattr("molgeom.io.structures.files.read_with_notes", refuse)
    monkeypatch.setattr(mg, "read_structure", refuse)
    expected = f"`chains`.pdb, line 3: {expected}"
    assert run(*command).stderr == f"error: {expected}\n"
    assert facts(*command, status=2) == {"error": expected}


def test_a_note_names_flags_in_the_output_and_in_the_report(monkeypatch, saved, tmp_path):
    monkeypatch.setattr("molgeom.report.summaries.solution.wrong_unit", lambda _: "Try `robust`.")
    result = facts("solve", saved("0 1 1.5\n1 2 1.5"), "--report", tmp_path / "report.html")
    assert result["notes"][0] == "Try --robust."
    assert "Try --robust." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_structure_file_is_refused_beyond_three_dimensions(saved, tmp_path):
    result = facts("solve", saved("0 1 1.5"), "--dim", 5, "-o", tmp_path / "out.pdb", status=2)
    assert result["error"] == "a structure has at most 3 dimensions, not 5"


def test_the_b_factors_of_an_ensemble_are_its_spread(peptide, tmp_path):
    mg.write_bounds(mg.Bounds.from_structure(peptide, noise=0.2), tmp_path / "table.csv")
    facts("solve", tmp_path / "table.csv", "--models", 3, "-o", tmp_path / "out.pdb")
    models = [
        list(model.get_atoms()) for model in PDBParser().get_structure("", tmp_path / "out.pdb")
    ]
    coords = np.array([[atom.coord for atom in model] for model in models])
    spread = np.sqrt(np.square(coords - coords.mean(axis=0)).sum(axis=2).mean(axis=0))
    assert spread.max() > 0.1
    assert [atom.bfactor for atom in models[0]] == pytest.approx(spread, abs=0.01)


def test_a_broken_restraint_is_named_by_its_line_and_its_atoms(protease, tmp_path):
    mg.write_structure(protease[:50], tmp_path / "in.pdb")
    (tmp_path / "far.upl").write_text("1 PRO CA 4 THR CA 3.0\n")
    printed = run("check", tmp_path / "far.upl", "--structure", tmp_path / "in.pdb").output
    assert "far.upl, line 1: broken" in printed
    assert "in 1 of 1 model (A PRO 1 CA – A THR 4 CA)" in printed


def test_people_read_yes_or_no_where_programs_get_truth_values(tmp_path):
    (tmp_path / "table.csv").write_text("i,j,distance\n1,2,1.5\n")
    assert "contradictory  no\n" in run("check", tmp_path / "table.csv").output
    assert facts("check", tmp_path / "table.csv")["contradictory"] is False


def test_the_advice_tells_a_few_wrong_distances_from_noise_in_all(protease, tmp_path):
    exact = mg.Bounds.from_structure(protease[:200], floor=False)
    for bounds, advice in (
        (mg.add_wrong_distances(exact, 0.01), "--robust leaves them out"),
        (mg.add_noise(exact, 0.05, "gaussian"), "Wider bounds"),
    ):
        mg.write_bounds(bounds, tmp_path / "table.csv")
        assert advice in facts("solve", tmp_path / "table.csv", status=1)["notes"][0]
