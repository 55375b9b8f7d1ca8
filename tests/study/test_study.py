import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from Bio.PDB import PDBParser
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from molgeom.study.trial import Trial
from tests.support.commands import facts
from tests.support.molecules import ROOT, mirrored

GRID = 'structures = ["in.pdb"]\nrepeats = 2\n[grid]\ncutoff = [5, 6.0]\nnoise = [0.0, 0.1]\n'


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, peptide):
    monkeypatch.chdir(tmp_path)
    mg.write_structure(peptide, "in.pdb")


def study(saved, text=GRID, *more, status=0):
    file = saved(text, "study.toml")
    return facts("study", file, "-o", "out", "--workers", 1, *more, status=status)


def table(folder="out"):
    with open(f"{folder}/results.csv", encoding="utf-8") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def test_rows_come_in_the_order_of_the_grid_and_match_rebuild(saved):
    assert study(saved)["trials"] == 8
    rows = table()
    assert [(r["cutoff"], r["noise"], r["seed"]) for r in rows] == [
        (cutoff, noise, seed)
        for cutoff in ("5.0", "6.0")
        for noise in ("0.0", "0.1")
        for seed in "01"
    ]
    alone = facts("rebuild", "in.pdb", "--noise", 0.1, "--seed", 1)
    for column in ("atoms", "pairs", "rmsd", "max_violation"):
        assert float(rows[-1][column]) == pytest.approx(alone[column])


def test_only_new_trials_run(saved):
    study(saved)
    before = table()
    assert (study(saved)["ran"], table()) == (0, before)
    larger = GRID.replace("[5, 6.0]", "[7, 5, 6]") + 'keep = 1\nmethod = "auto"\n'
    assert (study(saved, larger)["ran"], table()[4:]) == (4, before)
    assert (study(saved)["ran"], table()) == (0, before)


def test_a_changed_input_is_noticed(saved, peptide):
    study(saved)
    mg.write_structure(peptide[:30], "in.pdb")
    again = study(saved)
    assert (again["ran"], table()[0]["atoms"]) == (8, "30")
    assert "in.pdb has changed" in again["notes"][0]


def test_a_damaged_trial_runs_again(saved, tmp_path):
    study(saved)
    next((tmp_path / "out/trials").iterdir()).write_text('{"figures": {"status": 1}}')
    assert study(saved)["ran"] == 1


def test_a_failed_trial_is_a_row_with_its_reason(saved):
    text = 'structures = "in.pdb"\n[grid]\nrecipe = "noe"\nselection = ["heavy", "all"]'
    assert study(saved, text, status=1)["failed"] == 1
    failed, other = table()
    assert (failed["status"], failed["rmsd"]) == ("failed", "")
    assert "needs hydrogens" in failed["reason"]
    assert float(other["rmsd"]) < 3


def test_even_a_crash_is_a_row(monkeypatch, peptide):
    monkeypatch.setattr("molgeom.study.trial.solve", lambda *_, **__: 1 / 0)
    (row,) = mg.run_study(mg.Study(peptide), workers=1).rows
    assert (row["atoms"], row["reason"]) == (len(peptide), "ZeroDivisionError: division by zero")


def test_kept_models_are_those_of_the_rows(saved, peptide):
    study(saved)
    assert study(saved, GRID, "--keep-models")["ran"] == 8
    assert study(saved, GRID, "--keep-models")["ran"] == 0
    for row in table():
        atoms = PDBParser().get_structure("", f"out/{row['model']}").get_atoms()
        error = mg.rmsd([atom.coord for atom in atoms], peptide.coords)
        assert error == pytest.approx(float(row["rmsd"]), abs=2e-3)


def test_methods_take_settings_and_get_the_same_data(saved):
    methods = 'method = ["strain", {name = "position", stretch = 2}, {robust = true}]'
    study(saved, f'structures = "*.pdb"\n[grid]\nkeep = 0.9\n{methods}')
    assert [row["method"] for row in table()] == [
        "strain",
        "position(stretch=2)",
        "auto(robust=true)",
    ]
    assert len({row["pairs"] for row in table()}) == 1


def test_a_mirror_image_is_no_success_and_the_notes_say_why(saved, peptide):
    mg.write_structure(mirrored(peptide), "in.pdb")
    result = study(saved, 'structures = "in.pdb"\nsuccess_rmsd = 0.5')
    assert (result["solved"], result["successes"]) == (1, 0)
    assert "mirror" in result["notes"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRID + "cutof = 1", "line 6: there is no grid key 'cutof'; did you mean cutoff?"),
        ("repeat = 1\n" + GRID, "line 1: there is no key 'repeat'; did you mean repeats?"),
        (GRID.replace("[grid]", "[gird]"), "line 3: there is no key 'gird'; did you mean grid?"),
        ("keep = 1\n" + GRID, "line 1: keep belongs under [grid]"),
        (GRID + "seed = 1", "line 6: seed belongs above [grid]"),
        (GRID + 'method = "postion"', "did you mean position?"),
        (GRID + 'method = {name = "position", strech = 1}', "did you mean stretch?"),
        (GRID + "keep = [30]", "line 6: keep must be a number above 0, up to 1"),
        (GRID + "keep = []", "at least one value"),
        (GRID + "keep = true", "cannot be true"),
        (GRID + "wrong = [0,0, 0,1]", "decimals take a point"),
        (GRID + "keep = 0,5", "line 6: not valid TOML"),
        (GRID + "method = [auto]", "line 6: not valid TOML: Invalid value"),
        (GRID + "keep = [0.5,", "at end of document"),
        (GRID.replace("in.pdb", "gone.pdb"), "line 1: there is no file 'gone.pdb'"),
        ('structures = [{path = "in.pdb", chain = "A"}]', "did you mean chains?"),
        ('structures = ["in.pdb", "in.pdb"]', "listed twice"),
        ("i,j,distance\n0,1,2", "study.toml: expected a study, but this looks like a distance"),
        ("repeats = 2", "at least one structure"),
        ("format = 2\n" + GRID, "needs a later molgeom"),
        (GRID.replace("= 2", "= 1_000_000_000"), "beyond the limit of 1,000,000"),
    ],
)
def test_mistakes_are_refused_before_any_work(saved, tmp_path, text, message):
    assert message in study(saved, text, status=2)["error"]
    assert not (tmp_path / "out").exists()


def test_paths_are_relative_to_the_study_file(tmp_path):
    (tmp_path / "plans").mkdir()
    (tmp_path / "plans/a.toml").write_text("structures = ['..\\in.pdb']", encoding="utf-16")
    assert len(mg.read_study("plans/a.toml")) == 1


def test_folders_of_others_and_of_later_releases_are_left_alone(saved, tmp_path):
    (tmp_path / "out").mkdir()
    theirs = saved("my results", "out/results.csv")
    assert "choose another folder" in study(saved, status=2)["error"]
    saved('{"format": 2, "molgeom": "9.0"}', "out/study.json")
    assert "needs molgeom 9.0" in study(saved, status=2)["error"]
    assert theirs.read_text() == "my results"


def test_two_runs_do_not_share_a_folder(peptide):
    def intrude(_):
        with pytest.raises(mg.InputError, match="in use by another run"):
            mg.run_study(mg.Study(peptide), "out", workers=1)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mg.run_study(mg.Study(peptide), "out", workers=1, progress=intrude)


def test_a_stored_study_of_format_1_opens_whole(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/stored/study-1", "stored")
    monkeypatch.setattr(Trial, "run", None)
    before = table("stored/folder")
    assert mg.run_study("stored/study.toml", "stored/folder", keep_models=True).ran == 0
    assert [{key: row[key] for key in before[0]} for row in table("stored/folder")] == before
    manifest = json.loads((tmp_path / "stored/folder/study.json").read_text())
    assert (manifest["format"], manifest["molgeom"]) == (1, mg.__version__)


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0", "0.4.0"])
def test_a_folder_of_each_release_resumes(release):
    """Each has the first two of the four trials of its study."""
    shutil.copytree(ROOT / f"tests/stored/study-{release}", "stored")
    before = table("stored/folder")
    assert mg.run_study("stored/study.toml", "stored/folder", workers=1).ran == 2
    after = table("stored/folder")
    assert [{key: row[key] for key in before[0]} for row in after[::2]] == before
    assert [bool(row["tm_score"]) for row in after] == ["tm_score" in before[0], True] * 2


def test_the_example_studies_run_at_small_size(peptide, tmp_path):
    example = mg.read_study(ROOT / "scripts/examples/study_sparse.toml")
    small = mg.Study({name: whole[:40] for name, whole in example.structures.items()}, example.grid)
    results = mg.run_study(small, workers=1)
    assert len(results.rows) * example.repeats == len(example)
    assert results.grouped("keep", "noise", "method")[1.0, 0.0, "auto"][0]["rmsd"] < 1e-6
    mg.write_structure(peptide, tmp_path / "peptide.pdb")
    script = [sys.executable, ROOT / "scripts/examples/study_noe.py", "peptide.pdb"]
    subprocess.run([*script, "--chains", "A", "--repeats", "1"], cwd=tmp_path, check=True)
    rows = list(csv.DictReader((tmp_path / "noe/results.csv").read_text().splitlines()))
    assert int(rows[0]["pairs"]) > int(rows[2]["pairs"])
    assert all(row["status"] != "failed" for row in [*rows, *results.rows])


def test_violations_and_the_backbone_rmsd_are_those_of_the_kept_model(peptide):
    settings = {"noise": 0.03, "noise_model": "gaussian", "floor": False}
    (row,) = mg.run_study(mg.Study(peptide, settings), "out", workers=1, keep_models=True).rows
    _, bounds = mg.Experiment(**settings).measure(peptide)
    model = mg.read_structure(f"out/{row['model']}").coords
    distances = squareform(pdist(model))[tuple(bounds.pairs.T)]
    excess = np.maximum(bounds.lower - distances, distances - bounds.upper)
    # The file has three decimals, which moves a distance by less than 0.002 Å.
    assert len(bounds) / 2 < (excess > 0.012).sum() <= row["violations"] <= (excess > 0.008).sum()

    backbone = np.isin(peptide.atoms.name, ["N", "CA", "C", "O"])
    expected = mg.rmsd(model[backbone], peptide.coords[backbone])
    assert row["rmsd_backbone"] == pytest.approx(expected, abs=1e-3)


def test_fold_is_compared_with_the_other_methods_on_the_same_pairs(peptide, tmp_path):
    mg.write_structure(peptide, tmp_path / "peptide.pdb")
    (tmp_path / "study.toml").write_text(
        'structures = "peptide.pdb"\n[grid]\nrecipe = ["noe", "cutoff"]\n'
        'method = ["auto", {name = "fold", pool = 2}]\n'
    )
    results = mg.run_study(mg.read_study(tmp_path / "study.toml"), tmp_path / "out", workers=1)
    rows = {(row["recipe"], row["method"]): row for row in results.rows}
    solved, folded = rows["noe", "auto"], rows["noe", "fold(pool=2)"]
    assert folded["rmsd_backbone"] < 2.0 > solved["rmsd_backbone"]
    assert folded["atoms"] == solved["atoms"]
    assert 0 < folded["pairs"] < solved["pairs"]
    assert "needs a whole protein with hydrogens" in rows["cutoff", "fold(pool=2)"]["reason"]


def test_the_former_minimisers_of_strain_keep_their_trials(peptide, tmp_path):
    """The labels, which name the stored trials, are those that release 0.4.0 gave."""
    mg.write_structure(peptide, tmp_path / "in.pdb")
    (tmp_path / "study.toml").write_text(
        """structures = "in.pdb"
        [grid]
        method = [
            { name = "strain", minimiser = "compiled" },
            { name = "strain", start = "plain" },
            { name = "strain", minimiser = "full", start = "stress" },
            { name = "strain", minimiser = "scipy", start = "plain" },
        ]"""
    )
    rows = mg.run_study(mg.read_study(tmp_path / "study.toml"), tmp_path / "out", workers=1).rows
    assert {row["method"]: row["status"] for row in rows} == dict.fromkeys(
        [
            "strain",
            "strain(start=plain)",
            "strain(minimiser=full)",
            "strain(minimiser=scipy, start=plain)",
        ],
        "solved",
    )
