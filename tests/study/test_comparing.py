"""Studies that compare methods: equal terms, one's own solver, summaries and figures."""

import csv

import numpy as np
import pytest
from scipy.stats import bootstrap

import molgeom as mg


def by_paths(bounds):
    return mg.classical_mds(mg.shortest_paths(bounds) ** 2)


def test_a_study_takes_a_function_and_writes_its_summary_and_figures(protease, tmp_path):
    grid = {"keep": [0.02, 0.6, 1], "noise": [0, 0.1], "method": ["auto", by_paths]}
    results = mg.run_study(mg.Study(protease[:70], grid, 2), tmp_path, workers=1, figures="pdf")
    with (tmp_path / "summary.csv").open(encoding="utf-8") as file:
        rows = {(r["keep"], r["noise"], r["method"]): r for r in csv.DictReader(file)}
    assert len(rows) == 12
    assert float(rows["1.0", "0.0", "auto"]["tm_score"]) == pytest.approx(1)
    assert float(rows["1.0", "0.0", "by_paths"]["lddt"]) < 0.99
    assert float(rows["0.02", "0.0", "auto"]["kept"]) > 0.05
    assert all(row["has_floor"] == (row["keep"] == 1) for row in results.rows)
    assert not any(row["determined"] for row in results.rows if row["keep"] < 0.1)
    assert (tmp_path / "success_rate-against-keep.pdf").read_bytes().startswith(b"%PDF")
    assert "not on equal terms" in (tmp_path / "report.html").read_text(encoding="utf-8")
    figure = mg.plot_study(results, "keep", metric="success_rate")
    assert [axes.get_title() for axes in figure.axes] == ["noise 0", "noise 0.1"]


def test_the_interval_of_a_median_is_the_bootstraps():
    values = np.random.default_rng(0).random(21)
    rows = tuple({"rmsd": value, "status": "solved"} for value in values)
    (found,) = mg.StudyResults(rows=rows, axes=(), success_rmsd=0.5, ran=0, notes=()).summary()
    expected = bootstrap(
        [values], np.median, method="percentile", random_state=0
    ).confidence_interval
    assert (found["rmsd_low"], found["rmsd_high"]) == pytest.approx(expected)


def test_without_chemistry_the_names_only_choose_the_hand(protease):
    named = mg.Bounds.from_structure(protease[:200], keep=0.5, noise=0.1)
    found = mg.solve(named, mg.Auto(chemistry=False))
    unnamed = mg.solve(mg.Bounds(named.pairs, named.lower, named.upper))
    assert mg.rmsd(found.coords, unnamed.coords, mirror=True) < 1e-9
    assert mg.rmsd(found.coords, protease.coords[:200]) < mg.rmsd(
        -found.coords, protease.coords[:200]
    )


def test_an_experiment_measures_named_atoms_that_are_apart(protease):
    chain = protease[protease.atoms.chain == "A"]
    trace, bounds = mg.Experiment(selection="cb", cutoff=8, separation=6).measure(chain)
    assert (len(trace), bounds.floor) == (99, None)
    assert np.ptp(trace.atoms.residue_number[bounds.pairs], axis=1).min() == 6
    assert set(mg.select_atoms(chain, "N,CB").atoms.name) == {"N", "CB"}


def test_whether_the_data_determine_a_structure_does_not_depend_on_the_method(protease):
    grid = {"keep": [0.1, 1], "cutoff": [8], "method": ["auto", "position", "strain"]}
    results = mg.run_study(mg.Study(protease[:70], grid), workers=1)
    assert [row["determined"] for row in results.rows] == [False] * 3 + [True] * 3
