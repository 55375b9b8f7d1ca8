"""What we write as NEF is valid, and means what was read."""

import re

import gemmi
import pytest

import molgeom as mg
from tests.support.molecules import FAULTS
from tests.support.readable import dihedrals, distances, links

CASES = sorted(path.parent.name for path in FAULTS.glob("*/in.nef"))


@pytest.fixture
def written(tmp_path):
    def write(case):
        mg.write_restraints(mg.read_restraints(FAULTS / case / "in.nef"), tmp_path / "out.nef")
        return tmp_path / "out.nef"

    return write


@pytest.mark.parametrize("case", CASES)
def test_it_reads_back_unchanged(written, case):
    first, again = map(mg.read_restraints, (FAULTS / case / "in.nef", written(case)))
    assert again.residues == first.residues
    assert again.atoms == first.atoms
    for aspect in (distances, dihedrals, links):
        assert aspect(again) == aspect(first)
    assert {atom for _, atom in again.non_stereo} == {atom for _, atom in first.non_stereo}


def test_the_mandatory_parts_are_there(written):
    block = gemmi.cif.read(str(written("nef-writer"))).sole_block()
    meta = block.find_frame("nef_nmr_meta_data")
    assert block.name.startswith("nef_")
    assert meta.find_value("_nef_nmr_meta_data.program_version") == mg.__version__
    created = meta.find_value("_nef_nmr_meta_data.creation_date")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+", created)
    assert re.fullmatch(rf"molgeom-{created}-\d{{10}}", meta.find_value("_nef_nmr_meta_data.uuid"))
    assert block.find_frame("nef_chemical_shift_list_1")


def test_names_and_links_keep_their_meaning(written):
    text = written("nef-writer").read_text()
    for row in (
        "A 3 LEU HBx A 8 LYS H",
        "A 2 ALA MB A 3 LEU HDy%",
        "A 3 LEU break",
        "A 8 LYS middle",
    ):
        assert row in text
    assert text.count("A 1 CYS SG A 9 CYS SG") == 1
