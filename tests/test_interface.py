"""Programs and files made for a release keep working: additions pass, and removals fail."""

import json

import pynmrstar
import pytest

import molgeom as mg
from molgeom.assignment.project import read_project
from tests.support import interface
from tests.support.molecules import STORED

# docs/how-to/upgrade.md has the step for each of these.
CHANGED = {
    "Strain takes minimiser='compiled' by default",
    "Strain takes start='stress' by default",
}


@pytest.fixture(params=sorted(STORED.glob("interface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_names_members_and_parameters_stay(released):
    constructors = tuple(f"{name} takes " for name in interface.RESULTS)
    promised = {
        statement for statement in released["python"] if not statement.startswith(constructors)
    }
    assert promised - set(interface.python_statements()) - CHANGED == set()


def test_no_call_needs_more_arguments(released):
    required = interface.required_parameters()
    for name, before in released["required"].items():
        assert name in interface.RESULTS or set(required[name]) <= set(before), name


def test_flags_stay(released):
    assert set(released["flags"]) - set(interface.flag_statements()) == set()


def test_json_keys_stay(released, tmp_path):
    printed = set(interface.json_statements(tmp_path))
    # A fold that breaks nothing has an empty list of violations. `check` shows what one holds.
    broken = {s.split(" prints ")[1] for s in printed if s.startswith("check far.upl")}
    missing = set(released["json"]) - printed
    assert {
        s for s in missing if not (" prints violations." in s and s.split()[-1] in broken)
    } == set()


def test_a_nef_file_of_release_0_2_0_opens_whole():
    restraints = mg.read_restraints(STORED / "restraints-0.2.0.nef")
    labels = [f"{a.chain}{a.residue_number}{a.insertion_code} {a.name}" for a in restraints.atoms]

    def spelt(point):
        return "+".join(labels[atom] for atom in point)

    assert [tuple(residue) for residue in restraints.residues] == [
        ("A", 1, "", "CYS", "-HG", False, True),
        ("A", 2, "", "HIS", "-HD1,+HE2", False, False),
        ("A", 3, "", "PRO", "", True, False),
        ("A", 3, "A", "LEU", "", False, False),
        ("B", 7, "", "PHE", "", False, True),
        ("B", 8, "", "CYS", "-HG", False, False),
    ]
    assert [
        ([f"{spelt(a)} – {spelt(b)}" for a, b in one.pairs], one.lower, one.upper, one.weight)
        for one in restraints.distances
    ] == [
        (["A1 SG – B8 SG"], 2.0, 2.1, 1.0),
        (["A2 HE2 – A3A HB2+A3A HB3"], 1.8, 5.5, 2.0),
        (["A3 HA – B7 HD1", "A3 HA – B7 HD2"], 0.0, 4.0, 1.0),
        (["A1 HA – B8 H"], 6.0, float("inf"), 1.0),
    ]
    ((windows, weight, _),) = restraints.dihedrals
    assert [(spelt(atoms), lower, upper) for atoms, lower, upper in windows] == [
        ("A1 C+A2 N+A2 CA+A2 C", -90, -30),
        ("A1 C+A2 N+A2 CA+A2 C", 170, 200),
    ]
    assert (weight, restraints.unmatched, restraints.notes) == (0.5, (), ())


def test_the_nef_of_assigned_peaks_of_release_0_4_0_opens_whole():
    text = (path := STORED / "peaks-0.4.0.nef").read_text(encoding="utf-8")
    entry, restraints = pynmrstar.Entry.from_string(text), mg.read_restraints(path)
    (rows,) = entry.get_loops_by_category("nef_distance_restraint")
    assert len(restraints.distances) == len(set(rows.get_tag("restraint_id"))) > 0
    peaks = [set(loop.get_tag("peak_id")) for loop in entry.get_loops_by_category("nef_peak")]
    lists = read_project([path], None, False, ()).lists
    assert [len(one.peaks.ids) for one in lists] == list(map(len, peaks))
