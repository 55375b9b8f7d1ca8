"""The NEF files that earlier releases wrote open whole. Tables and studies have such tests too."""

import pynmrstar

import molgeom as mg
from molgeom.assignment.project import read_project
from tests.support.molecules import STORED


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
