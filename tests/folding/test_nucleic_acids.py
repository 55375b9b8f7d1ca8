"""DNA and RNA: their names in each format, and their folds."""

import numpy as np
import pytest

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.folding.potential.base_pairs import stems
from molgeom.geometry.torsions import signed_volumes, torsions
from tests.support.molecules import apart, assign, position
from tests.support.readable import dihedrals, distances, names_in

DNA, RNA = ">DNA\nGCAT\n", ">x\nGCAU\n"
# The hydrogen bonds of Watson and Crick, by the first base.
BONDS = {"G": ["N1 N3", "O6 N4", "N2 O2"], "A": ["N1 N3", "N6 O4"]}
BONDS |= {b: [" ".join(x.split()[::-1]) for x in BONDS[a]] for a, b in ("GC", "AU", "AT")}


def duplex(read, strand):
    """Only the hydrogen bonds between two copies of a strand that is its own complement."""
    n = len(strand)
    text = "".join(
        assign(f"A {k} {one}", f"B {n + 1 - k} {other}", 3.0, 2.8)
        for k, base in enumerate(strand, 1)
        for one, other in map(str.split, BONDS[base])
    )
    return read(text, f">{'RNA' if 'U' in strand else 'DNA'}\n{strand}\n" * 2)


@pytest.mark.parametrize(
    ("sequence", "names"),
    [
        (DNA, "DG DC DA DT"),
        (RNA, "G C A U"),
        ("GUA CYT ADE THY", "DG DC DA DT"),
        ("GUA CYT ADE URA", "G C A U"),
        ("RGUA RCYT RADE RADE", "G C A A"),
        ("DG DC DA DT", "DG DC DA DT"),
        (">x\nGCATGCATGC", "DG DC DA DT"),
    ],
)
def test_sequences(read, sequence, names):
    restraints = read(assign("1 H8", "2 H6", 5), sequence)
    assert [residue.name for residue in restraints.residues[:4]] == names.split()


@pytest.mark.parametrize(
    ("sequence", "name", "meant"),
    [
        (DNA, "H2''", "H2''"),
        (DNA, 'H2"', "H2''"),
        (DNA, "H5'1", "H5'"),
        (DNA, "H2'#", "H2' H2''"),
        (DNA, "H7#", "H71 H72 H73"),
        (DNA, "C5M", "C7"),
        (DNA, "O1P", "OP1"),
        (DNA, "H3T", "HO3'"),
        (RNA, "H2'", "H2'"),
        (RNA, "H2''", "H2'"),
    ],
)
def test_xplor_names(read, sequence, name, meant):
    (found,) = distances(read(assign("1 H8", f"4 {name}", 5), sequence))
    assert found == " | ".join(f"A1.H8 A4.{atom}" for atom in meant.split()) + " 0 5"


@pytest.mark.parametrize(
    ("name", "meant"),
    [('H2"', "H2''"), ("Q5'", "H5' H5''"), ("Q7", "H71 H72 H73"), ("1H2*", "H2'")],
)
def test_cyana_names(read, name, meant):
    (found,) = distances(read({"a.upl": f"1 GUA H8 4 THY {name} 5.0"}, DNA))
    assert found == " | ".join(f"A1.H8 A4.{atom}" for atom in meant.split()) + " 0 5"


def test_where_the_sugar_proton_has_two_primes_the_hydroxyl_has_one(read):
    restraints = read(assign("1 H8", "2 H2'", 5) + assign("1 H8", "2 H2''", 4), RNA)
    assert distances(restraints) == ["A1.H8 A2.HO2' 0 5", "A1.H8 A2.H2' 0 4"]


def test_named_torsions(read):
    rows = "".join(f"2 CYT {angle} -10 10\n" for angle in ["ALPHA", "EPSI", "ZETA", "CHI", "NU2"])
    assert [
        row.removesuffix(" -10 10") for row in dihedrals(read(rows + "3 A CHI -10 10", RNA))
    ] == [
        "A1.O3' A2.P A2.O5' A2.C5'",
        "A2.C4' A2.C3' A2.O3' A3.P",
        "A2.C3' A2.O3' A3.P A3.O5'",
        "A2.O4' A2.C1' A2.N1 A2.C2",
        "A2.C1' A2.C2' A2.C3' A2.C4'",
        "A3.O4' A3.C1' A3.N9 A3.C4",
    ]


def test_protons_and_a_first_phosphate_exist_where_restraints_need_them(read, rewritten):
    restraints = read(assign("2 H3", "1 P", 9), DNA)
    assert "H3" in names_in(restraints, 2)
    assert "P" in names_in(restraints, 1)
    assert rewritten(restraints).atoms == restraints.atoms
    plain = read(assign("2 H6", "1 H8", 9), DNA)
    assert "H3" not in names_in(plain, 2)
    assert "P" not in names_in(plain, 1)


def test_planar_groups_are_read_kept_and_met(read, rewritten):
    ring = "(name N1 or name C2 or name C4 or name C5)"
    group = f"group\n selection=((resid 1 or resid 6) and {ring})\n weight=$w\nend\n"
    restraints = read(
        f"restraints plane\n{group}end\n" + assign("1 N1", "6 N3", 3.0), ">DNA\nGTTTTT"
    )
    (plane,), (again,) = restraints.planes, rewritten(restraints).planes
    assert again.atoms == plane.atoms
    points = mg.fold(restraints, models=1, pool=4).coords[0, list(plane.atoms)]
    assert len(points) == 8
    assert np.linalg.svd(points - points.mean(axis=0))[1][2] / np.sqrt(8) < 0.25


@pytest.mark.parametrize(("lower", "upper"), [(75, 90), (135, 155)])
def test_a_sugar_takes_either_pucker_and_stays_whole(read, lower, upper):
    model = mg.fold(read(f"2 C DELTA {lower} {upper}", RNA), models=1).structures[0]
    c1, c2, c3, c4, o2 = (position(model, 2, f"{name}'") for name in ("C1", "C2", "C3", "C4", "O2"))
    assert torsions(c1, c2, c3, c4) == pytest.approx(36 if lower < 100 else -32, abs=12)
    assert apart(model, "2 C1'", "2 C2'") == pytest.approx(1.53, abs=0.03)
    assert (
        signed_volumes(c2, c1, c3, o2)
        * signed_volumes(*(position(model, 4, f"{name}'") for name in ("C2", "C1", "C3", "O2")))
        > 4
    )


@pytest.mark.parametrize(("strand", "phosphates"), [("GCGATCGC", 6.7), ("GCGAUCGC", 5.9)])
def test_paired_strands_make_a_right_handed_helix_of_their_form(read, strand, phosphates):
    model = mg.fold(duplex(read, strand), models=1, pool=4).structures[0]
    first, second = (model[model.atoms.chain == name] for name in "AB")
    steps = [apart(first, f"{k} P", f"{k + 1} P") for k in range(2, 8)]
    assert np.mean(steps) == pytest.approx(phosphates, abs=0.35)
    for k in range(1, 8):
        one, other, above, across = (
            position(chain, number, "C1'")
            for chain, number in ((first, k), (second, 9 - k), (first, k + 1), (second, 8 - k))
        )
        assert np.linalg.norm(one - other) == pytest.approx(10.6, abs=0.4)
        assert 25 < torsions(one, (one + other) / 2, (above + across) / 2, above) < 50


def test_noes_are_simulated_with_or_without_hydrogens(read, rewritten):
    model = mg.fold(duplex(read, "GCGATCGC"), models=1, pool=4).structures[0]
    full, bare = (mg.simulate_noes(s) for s in (model, model[~model.atoms.is_hydrogen]))
    shared = {r.pairs for r in full.distances} & {r.pairs for r in bare.distances}
    assert len(shared) > 0.95 * len(full.distances) > 200
    assert any(row.startswith("A4.H2 B5.H3") for row in distances(bare))
    assert distances(rewritten(bare)) == distances(bare)
    lone = mg.simulate_noes(model[model.atoms.chain == "A"])
    assert not any(".H3 " in row for row in distances(lone))


def test_a_stem_with_a_loose_strand_has_not_converged(read):
    """The stem comes out alike in all models, and is the greater part."""
    pairs = [(1, 18, "G"), (2, 17, "C"), (3, 16, "G"), (4, 15, "C"), (5, 14, "G"), (6, 13, "C")]
    text = "".join(
        assign(f"{i} {one}", f"{j} {other}", 3.0, 2.8)
        for i, j, base in pairs
        for one, other in map(str.split, BONDS[base])
    )
    text += "".join(assign(f"{k} C1'", f"{k + 1} C1'", 9.0) for k in range(1, 18))
    result = mg.fold(read(text, ">RNA\nGCGCGCAAAAAAGCGCGC\n"), models=4)
    assert any("nucleotides lie" in doubt for doubt in result.doubts)


def test_a_gap_in_a_stem_is_filled(read):
    restraints = read("1 G N1 10 C N3 3.0\n3 G N1 8 C N3 3.0\n", ">RNA\nGGGUUUUCCC\n")
    assert stems(restraints, molecule_of(restraints).topology) == [[(0, 9), (1, 8), (2, 7)]]
