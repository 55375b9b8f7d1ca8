"""From simulated shifts and peaks to a structure."""

import re
from dataclasses import replace

import numpy as np
import pynmrstar
import pytest

import molgeom as mg
from molgeom.assignment.project import read_project
from tests.support.commands import facts
from tests.support.spectra import FORMATS, simulated_spectra, write_peaks, write_shifts


@pytest.fixture(scope="module")
def domain(toxin):
    atoms = toxin.atoms
    return toxin[(atoms.chain == "D") & (atoms.residue_number > 23) & (atoms.residue_number <= 50)]


@pytest.fixture(scope="module")
def spectra(domain):
    return simulated_spectra(domain)


@pytest.fixture(scope="module")
def files(tmp_path_factory, spectra):
    folder, (shifts, peaks) = tmp_path_factory.mktemp("spectra"), spectra
    lists = [write_peaks(own, folder / f"{element}.peaks") for element, own in peaks.items()]
    return [write_shifts(shifts, folder / "shifts.prot"), *lists]


@pytest.fixture(scope="module")
def result(files):
    return mg.assign(files, models=5)


def matched(files, tmp_path, peaks, kind="xeasy"):
    paths = [*files, write_peaks(peaks, tmp_path / "list.txt", kind)]
    return read_project(paths, None, True, ()).lists[-1]


def test_the_peaks_give_the_fold(result, domain):
    assert result.converged
    trace = result.fold.coords[0, result.restraints.atoms.is_alpha_carbon]
    assert mg.rmsd(trace, domain.coords[domain.atoms.is_alpha_carbon]) < 1.5
    assert np.mean([peak.restraint is not None for peak in result.peaks]) > 0.9
    assert all(bool(peak.reason) == (peak.restraint is None) for peak in result.peaks)


def test_the_nef_links_each_peak_to_its_restraint(result, tmp_path):
    result.write_nef(path := tmp_path / "result.nef")
    entry = pynmrstar.Entry.from_file(str(path))
    (links,), (restraints,) = (
        entry.get_loops_by_category(f"nef_{x}")
        for x in ("peak_restraint_link", "distance_restraint")
    )
    assert len(links.data) == sum(peak.restraint is not None for peak in result.peaks)
    assert set(links.get_tag("restraint_id")) == set(restraints.get_tag("restraint_id"))
    again = read_project([path], None, False, ())
    assert [len(one.reasons) for one in again.lists] == [
        len(one.reasons) for one in result._project.lists
    ]
    assert len(again.given.distances) == len(result.restraints.distances)


def test_the_command_gives_the_same_with_one_thread(files, result, tmp_path):
    out, page = tmp_path / "out.cif", tmp_path / "report.html"
    found = facts("assign", *files, "--models", 5, "--threads", 1, "-o", out, "--report", page)
    assert found["cycles"] == [cycle._asdict() for cycle in result.cycles]
    assert (tmp_path / "out.nef").exists()
    assert "Unused peaks" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_is_read_in_any_order_of_dimensions(files, spectra, tmp_path, kind):
    peaks = spectra[1]["N"][:, [1, 2, 0, 3]]
    found = matched(files, tmp_path, peaks, kind)
    assert found.peaks.positions == pytest.approx(peaks[:, :3], abs=1e-3)
    assert found.peaks.intensities == pytest.approx(peaks[:, 3], rel=1e-3)
    assert [side[:2] for side in found.sides] == [(2, 0), (1, None)]


def test_folding_and_offsets_are_found(files, spectra, tmp_path):
    peaks = spectra[1]["C"] + [0.1, 0, -0.07, 0]
    peaks[:, 1] = (peaks[:, 1] - 28) % 24 + 28
    bonded, free = matched(files, tmp_path, peaks).sides
    assert sorted(one.offset for one in bonded.readings) == pytest.approx([-24, 0, 24], abs=0.2)
    assert (bonded.proton_offset, free.proton_offset) == pytest.approx((-0.1, 0.07), abs=0.005)


def test_a_list_that_is_no_noesy_gives_no_distances(files, tmp_path):
    (hsqc := tmp_path / "hsqc.list").write_text("w1 w2 Height\n120.1 8.1 100\n118.3 7.9 90\n")
    with pytest.raises(mg.InputError, match="no list is a NOESY"):
        mg.assign([files[0], hsqc])


def test_the_shifts_of_another_protein_are_refused(files, tmp_path):
    (other := tmp_path / "other.fasta").write_text(">other\n" + "WHM" * 10)
    with pytest.raises(mg.InputError, match="another protein"):
        mg.assign(files, other)


def test_too_few_shifts_are_refused(files, spectra, domain, tmp_path):
    mg.write_structure(domain, sequence := tmp_path / "sequence.pdb")
    with pytest.raises(mg.InputError, match="too few"):
        mg.assign([write_shifts(spectra[0][::12], tmp_path / "few.prot"), *files[1:]], sequence)


def doubts_of(paths, sequence=None, **options):
    result = mg.assign(paths, sequence, models=3, **options)
    assert not result.converged
    return " ".join(result.fold.doubts)


def test_missing_shifts_are_doubted(files, spectra, domain, tmp_path):
    mg.write_structure(domain, sequence := tmp_path / "sequence.pdb")
    shifts = [row for row in spectra[0] if not row[2].startswith(("HB", "HG"))]
    doubts = doubts_of([write_shifts(shifts, tmp_path / "few.prot"), *files[1:]], sequence)
    assert re.search(r"Only [56]\d% of the protons have a shift", doubts)


def test_peaks_of_another_sample_are_doubted(files, spectra, tmp_path):
    """Four peaks in five lie where the protein has no shift."""
    rng = np.random.default_rng(0)
    lists = []
    for element, peaks in spectra[1].items():
        foreign = np.tile(peaks, (4, 1))
        foreign[:, 2] = rng.uniform(5.7, 6.8, len(foreign))
        lists.append(write_peaks(np.vstack([peaks, foreign]), tmp_path / f"{element}.peaks"))
    doubts = doubts_of([files[0], *lists])
    assert "of the peaks could be assigned" in doubts


def test_a_fold_that_the_first_cycle_did_not_find_is_doubted(files, spectra, tmp_path):
    """The second proton of each peak is drawn at random, so later cycles make up a fold."""
    rng = np.random.default_rng(0)
    lists = []
    for element, peaks in spectra[1].items():
        scrambled = np.tile(peaks, (4, 1))
        scrambled[:, 2] = rng.uniform(0, 10, len(scrambled))
        lists.append(write_peaks(scrambled, tmp_path / f"{element}.peaks"))
    assert "did not show the fold by themselves" in doubts_of([files[0], *lists])


def test_a_dimer_without_a_restraint_between_its_chains_is_doubted(files):
    assert "No restraint is known to join" in doubts_of(files, symmetric=("A", "B"))


def test_supported_peaks_that_the_fold_contradicts_are_doubted(files, domain, tmp_path):
    """The peaks of two more shapes are added, as if the sample had three."""
    noes = mg.simulate_noes(domain)
    alphas = np.flatnonzero(noes.atoms.is_alpha_carbon).tolist()
    lists = []
    for partners in (alphas[17:], alphas[:16:-1]):
        pairs = zip(alphas[:10], partners, strict=True)
        ties = [mg.DistanceRestraint((((i,), (j,)),), 0.0, 5.0) for i, j in pairs]
        other = mg.fold(replace(noes, distances=tuple(ties)), models=1).structures[0]
        _, others = simulated_spectra(other[mg.match_atoms(other, domain)[0]])
        for peaks in others.values():
            lists.append(write_peaks(peaks, tmp_path / f"{len(lists)}.peaks"))
    assert "The fold contradicts" in doubts_of([*files, *lists])
