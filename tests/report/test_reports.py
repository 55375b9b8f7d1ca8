import base64
import csv
import math
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import molgeom as mg
from molgeom.report.from_solutions import models_of_ensemble
from tests.support.commands import facts
from tests.support.molecules import bounds_of, cloud

NASTY = ["<script>alert(1)<script>", "=1+1", '"><b>$_{$', "_日本"]
OWN_SCRIPTS = 2  # the data and the code of the 3D view


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.pictures = set(), "", []
        self.scripts = 0
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.scripts += tag == "script"
        for name, value in attributes:
            assert name not in ("src", "href") or value.startswith("data:")
            if name == "src":
                svg = ElementTree.fromstring(base64.b64decode(value.partition(",")[2]))
                self.pictures.append(" ".join(svg.itertext()))

    def handle_data(self, data):
        self.text += data


def test_rebuild_writes_a_whole_page(peptide, tmp_path):
    mg.write_structure(peptide, source := tmp_path / "<script>.pdb")
    result = facts(
        "rebuild", source, "--noise", 0.1, "--models", 2, "--report", tmp_path / "r.html"
    )
    page = Page(tmp_path / "r.html")
    assert page.scripts == OWN_SCRIPTS
    assert "<script>.pdb, rebuilt" in page.text
    assert (
        f"other structures may fit as well. The median model lies {result['rmsd']:.2g} Å"
        in page.text
    )
    for picture, label in zip(
        page.pictures, ["Reference", "Spread", "Broken", "Iteration"], strict=True
    ):
        assert label in picture


def test_solve_reports_labels_as_text(tmp_path):
    chains = np.repeat(NASTY, 2)
    atoms = mg.Atoms(name="CA", element="C", chain=chains, residue_number=np.arange(8))
    exact = bounds_of(cloud(8), atoms=atoms)
    mg.write_bounds(mg.add_noise(exact, 0.5, "gaussian"), table := tmp_path / "table.csv")
    facts("solve", table, "--report", tmp_path / "r.html", status=1)
    page = Page(tmp_path / "r.html")
    assert page.scripts == OWN_SCRIPTS
    assert "b" not in page.tags
    assert "The bounds are not all met" in page.text
    assert NASTY[0] in page.text
    assert all(name in page.pictures[1] for name in NASTY)


def test_a_loose_fold_is_compared_over_its_whole_backbone(protease, tmp_path):
    mg.write_structure(protease[:67], reference := tmp_path / "reference.pdb")
    mg.write_restraints(mg.simulate_noes(protease[:67], keep=0.03), noes := tmp_path / "noes.nef")
    arguments = ("--models", 4, "--reference", reference, "--report", tmp_path / "r.html")
    result = facts("fold", noes, *arguments, "-o", tmp_path / "out.pdb", status=1)
    backbones = [
        dict(zip(one.atoms, one.coords, strict=True))
        for one in (protease[:67], *mg.read_models(tmp_path / "out.pdb"))
    ]
    atoms = [atom for atom in backbones[0] if atom.name in ("N", "CA", "C")]
    truth, *models = ([at[atom] for atom in atoms] for at in backbones)
    errors = [mg.rmsd(model, truth) for model in models]
    assert result["rmsd"] == pytest.approx(np.median(errors), abs=1e-3)
    page = Page(tmp_path / "r.html")
    assert "The fold has not converged" in page.text
    assert "Discarded" in page.pictures[3]


def test_names_stay_text_in_a_study(peptide, tmp_path):
    study = mg.Study(dict.fromkeys(NASTY, peptide), {"cutoff": [5, np.inf], "floor": [True, False]})
    mg.run_study(study, tmp_path, workers=1, keep_models=True)
    page = Page(tmp_path / "report.html")
    assert "b" not in page.tags
    assert page.scripts == 1  # which sorts the table
    assert all(name in page.text and name in page.pictures[0] for name in NASTY)
    assert len(page.pictures) == 3
    with (tmp_path / "results.csv").open(encoding="utf-8") as file:
        names = [row["structure"] for row in csv.DictReader(file)]
    assert names[::4] == [NASTY[0], "'=1+1", *NASTY[2:]]


def test_a_study_of_failures_still_has_a_report(peptide, tmp_path):
    study = mg.Study(peptide, {"recipe": "noe", "selection": ["ca", "heavy"]})
    mg.run_study(study, tmp_path, workers=1)
    assert "2 could not be run" in Page(tmp_path / "report.html").text


@pytest.mark.parametrize("dim", [1, 2, 5])
@pytest.mark.parametrize("n", [1, 2, 9])
def test_any_points_can_be_reported(tmp_path, n, dim):
    mg.write_report(mg.solve(bounds_of(cloud(n, dim)), dim=dim), tmp_path / "r.html")
    assert "Every bound is met" in Page(tmp_path / "r.html").text


def test_plots_show_the_right_numbers(peptide):
    solution = mg.solve(exact := mg.Bounds.from_structure(peptide))
    moved = peptide.coords + 0.5 * (peptide.atoms.residue_number == 89)[:, None]
    (curve,) = mg.plot_residues(solution, mg.Structure(moved, peptide.atoms)).axes[0].lines
    assert np.argmax(curve.get_ydata()) == 3

    reference, model = mg.plot_backbone(solution, peptide).axes[0].lines
    assert model.get_xydata()[:6] == pytest.approx(reference.get_xydata())

    row = np.flatnonzero((peptide.atoms.residue_number[exact.pairs] == [86, 88]).all(axis=1))[0]
    distances = exact.lower + 2 * (np.arange(len(exact)) == row)
    robust = mg.solve(mg.Bounds(exact.pairs, distances, atoms=exact.atoms), mg.Auto(robust=True))
    assert mg.plot_contacts(robust).axes[0].collections[1].get_offsets().tolist() == [[0, 2]]
    assert mg.plot_convergence(robust).axes[1].lines[0].get_ydata()[0] == pytest.approx(2)
    assert "matplotlib.pyplot" not in sys.modules


def test_the_study_plot_has_medians_and_shares(peptide):
    results = mg.run_study(mg.Study(peptide, {"noise": [0.3, 0]}, 3, success_rmsd=0.001), workers=1)
    error, success = mg.plot_study(results, "noise").axes
    noisy = np.median([row["rmsd"] for row in results.rows[:3]])
    assert error.lines[1].get_xydata() == pytest.approx(np.array([[0, 0], [0.3, noisy]]))
    assert success.lines[0].get_ydata().tolist() == [1, 0]


def test_a_wrong_reference_is_refused_before_the_work(peptide, saved, tmp_path):
    mg.write_structure(peptide, reference := tmp_path / "reference.pdb")
    result = facts("solve", saved("0 1 1.5\n1 2 1.5"), "--reference", reference, status=2)
    assert "reference.pdb: the reference has" in result["error"]


def test_the_backbone_is_drawn_in_its_own_hand(peptide):
    front, top = mg.plot_backbone(mg.solve(mg.Bounds.from_structure(peptide))).axes
    x, y = front.lines[0].get_xydata()[:6].T
    # From above, the side that faced the viewer is at the bottom.
    towards_viewer = -top.lines[0].get_ydata()[:6]
    drawn = np.column_stack([x, y, towards_viewer])
    assert mg.rmsd(drawn, peptide.coords[peptide.atoms.name == "CA"]) < 1e-6


def test_a_fold_shows_the_worst_violation_among_its_models(peptide):
    restraints = mg.simulate_noes(peptide)
    first, *_, last = np.flatnonzero(restraints.atoms.name == "CA").tolist()
    too_short = mg.DistanceRestraint((((first,), (last,)),), lower=0.0, upper=1.0)
    fold = mg.fold(replace(restraints, distances=(too_short,)), models=2, pool=2, threads=1)
    # The second model is inflated, so that the two are sure to differ.
    fold = replace(fold, coords=np.array([fold.coords[0], 3 * fold.coords[0]]))
    longest = math.dist(fold.coords[1, first], fold.coords[1, last])
    violations = mg.plot_convergence(fold).axes[1].lines[0].get_ydata()
    assert violations == pytest.approx([longest - 1.0], abs=1e-3)


def test_a_trace_follows_the_chain_however_it_is_numbered_or_listed(protease):
    trace = mg.select_atoms(protease, "ca")[:20]
    numbers = np.r_[11:21, 1:11]
    renumbered = mg.Structure(
        trace.coords, mg.Atoms(**trace.atoms.columns | {"residue_number": numbers})
    )
    for structure in (renumbered, trace[np.random.default_rng(0).permutation(20)]):
        solution = mg.solve(mg.Bounds.from_structure(structure, cutoff=40.0))
        order = models_of_ensemble(mg.Ensemble((solution,)), None).trace
        assert np.array_equal(structure.coords[order], trace.coords)


def test_the_titles_of_many_panels_stay_apart(peptide, tmp_path):
    structures = dict.fromkeys(
        ["ubiquitin_refined.pdb.gz", "crambin.cif", "1tii (chains D)"], peptide
    )
    grid = {"cutoff": [5, 6], "noise": [0, 0.1], "keep": [0.8, 1]}
    figure = mg.plot_study(mg.run_study(mg.Study(structures, grid), tmp_path, workers=1), "keep")
    figure.draw_without_rendering()
    titles = [axes.title.get_window_extent() for axes in figure.axes]
    assert len(titles) == 24
    assert [one.count_overlaps(titles) for one in titles] == [1] * 24
