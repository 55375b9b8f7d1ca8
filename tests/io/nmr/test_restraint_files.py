import math

import pytest

import molgeom as mg
from tests.support.molecules import DATA, record
from tests.support.samples import CYANA, NEF, SEQUENCE, STAR, XPLOR


@pytest.fixture
def read(saved):
    def read(files, sequence=SEQUENCE, **more):
        paths = [saved(text, name) for name, text in files.items()]
        return mg.read_restraints(paths, sequence and saved(sequence, "a.seq"), **more)

    return read


def names(restraints, restraint):
    def name(point):
        return "+".join(
            f"{a.residue_number}{a.name}" for a in map(restraints.atoms.__getitem__, point)
        )

    return {f"{name(a)} {name(b)}" for a, b in restraint.pairs}


@pytest.mark.parametrize(
    ("files", "sequence"),
    [({"a": NEF}, None), ({"a": STAR}, None), ({"a": XPLOR}, SEQUENCE), (CYANA, ">x\nGLCV\nFCH\n")],
    ids=["NEF", "NMR-STAR", "XPLOR", "CYANA"],
)
def test_every_format_gives_the_same(read, files, sequence):
    restraints = read(files, sequence)
    methyls, ambiguous = restraints.distances
    assert names(restraints, methyls) == {f"2HD{k} 4H" for k in (11, 12, 13, 21, 22, 23)}
    assert names(restraints, ambiguous) == {"2HB3 5H", "2HB3 6H"}
    assert [(r.lower, r.upper) for r in restraints.distances] == [(0, 5), (0, 3.5)]
    ((atoms, lower, upper),) = restraints.dihedrals[0].windows
    assert ([restraints.atoms[a].name for a in atoms], lower, upper) == (
        ["C", "N", "CA", "C"],
        170,
        210,
    )
    counts = {kind: count for kind, count in restraints.counts().items() if count}
    assert counts == {"medium_range": 1, "ambiguous": 1, "dihedral": 1}


def test_a_target_and_its_uncertainty_stand_in_for_limits(read):
    text = NEF.replace("lower_limit", "target_value")
    text = text.replace("upper_limit", "target_value_uncertainty")
    text = text.replace(". 5.0", "4.0 0.5").replace("170 -150", "-60 20")
    restraints = read({"a": text}, None)
    assert (restraints.distances[0].lower, restraints.distances[0].upper) == (3.5, 4.5)
    ((_, lower, upper),) = restraints.dihedrals[0].windows
    assert (lower, upper) == (-80, -40)


def test_restraints_know_their_lines(read):
    assert [r.source[-7:] for r in read({"a": NEF}, None).distances] == ["line 18", "line 20"]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2 MD1", {"2HD11+2HD12+2HD13"}),
        ("5 QD", {"5HD1+5HD2"}),
        ("2 HDx%", {"2HD11", "2HD12", "2HD13"}),
        ("4 CGy", {"4CG2"}),
        ("1 H%", {"1H1", "1H2", "1H3"}),
    ],
)
def test_nef_names(read, written, meant):
    restraints = read({"a": NEF.replace("2 HD% A 4 H", f"{written} A 7 O")}, None)
    assert names(restraints, restraints.distances[0]) == {f"{name} 7O" for name in meant}


def test_dyanas_glycine_and_lower_limits(read):
    restraints = read({"a.lol": "1 GLY HA1 4 VAL HN 2.5\n1 GLY HA2 5 PHE HN 2.5\n"})
    assert [names(restraints, r) for r in restraints.distances] == [{"1HA2 4H"}, {"1HA3 5H"}]
    assert (restraints.distances[0].lower, restraints.distances[0].upper) == (2.5, math.inf)
    assert "DYANA" in restraints.notes[0]


def test_restraints_imply_disulfides_and_protons(read):
    plain = {str(atom) for atom in read(CYANA).atoms}
    implied = read({"a.upl": "3 CYS SG 6 CYS SG 2.1\n7 HIS HE2 2 LEU O 2.0\n"})
    changed = plain ^ {str(atom) for atom in implied.atoms}
    assert changed == {"A CYS 3 HG", "A CYS 6 HG", "A HIS 7 HE2"}


def test_sequences(read):
    upl = {"a.upl": "11 GLY HA2 12 PRO HA 5\n"}
    residues = read(upl, "TRR 10\nGLY cPRO CYSS\nHIST 101 PL LL ARG+\n").residues
    assert [(str(r), r.variant, r.cis, r.starts) for r in residues] == [
        ("A GLY 11", "", False, True),
        ("A PRO 12", "", True, False),
        ("A CYS 13", "-HG", False, False),
        ("B HIS 101", "-HD1,+HE2", False, True),
        ("C ARG 104", "", False, True),
    ]
    assert len(read(upl, "GLY PRO", first_residue=11).distances) == 1


def test_a_structure_gives_its_sequence(saved):
    table = saved(
        "assign (segid B and resid 1 and name HA) (segid A and resid 99 and name HN) 3 1 1"
    )
    assert mg.read_restraints(table, DATA / "1hpv.pdb").counts()["between_chains"] == 1


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"a.upl": "\n2 LEU HB4 4 VAL H 5\n"},
            r"a\.upl, line 2: A LEU 2 has no atom HB4; the nearest names",
        ),
        ({"a.upl": "2 VAL HB 4 VAL H 5\n"}, "is LEU in the sequence; does `first_residue` fit"),
        ({"a.tbl": "assign (resid 88 and name H) (resid 2 and name H) 3 1 1"}, "runs from A GLY 1"),
        ({"a.tbl": "assign (name HA and name H) (resid 2 and name H) 3 1 1"}, "was 'or' meant"),
        ({"a.aco": "1 GLY PHI -60 -30\n"}, "has no angle PHI"),
    ],
)
def test_unmatched_restraints_are_errors_unless_skipped(read, files, message):
    with pytest.raises(mg.InputError, match=message):
        read(files)
    assert len(read(files, skip_unmatched=True).unmatched) == 1


@pytest.mark.parametrize(
    ("files", "sequence", "message"),
    [
        ({"a.tbl": "assign (resid 1)\n(resid 2) 3.0"}, SEQUENCE, "line 1: .*cut short"),
        ({"a.tbl": "assign " + "(" * 99}, SEQUENCE, "nested"),
        ({"a.upl": CYANA["a.upl"] + "2 LEU HA\n"}, SEQUENCE, "line 4: expected"),
        ({"a": NEF[:700]}, None, "cut short"),
        ({"a": "Dear reader"}, SEQUENCE, "holds no restraints"),
        (CYANA, None, "`sequence`"),
        (CYANA, "DG DC DA", "LEU 2 QQD is DC in the sequence"),
    ],
)
def test_faults(read, files, sequence, message):
    with pytest.raises(mg.InputError, match=message):
        read(files, sequence)


def test_what_is_not_used_is_reported(read):
    coupling = "assign " + "(resid 2 and name N)" * 6 + " 4.2 0.5\n"
    notes = " ".join(read({"a": XPLOR + coupling, "b": XPLOR}).notes)
    assert "XPLOR statements (1), as their first four selections are not the axes" in notes
    assert "3 repeated restraints" in notes


def test_we_read_the_nef_that_we_write(read, tmp_path):
    first = read({"a": NEF.replace("2 HD%", "2 QD1"), "b.lol": "3 CYS HA 6 CYS HA 4\n"}, None)
    mg.write_restraints(first, tmp_path / "out.nef")
    again = mg.read_restraints(tmp_path / "out.nef")
    assert again.residues == first.residues
    for kind in ("distances", "dihedrals"):
        for found, written in zip(getattr(again, kind), getattr(first, kind), strict=True):
            assert found._replace(source="") == written._replace(source="")


def test_the_dialect_is_stated_and_can_be_set(read):
    glycine = "assign (resid 1 and name HA2) (resid 4 and name H) 3 1 1"
    assert [dialect for _, dialect in read({"a": glycine, "b": XPLOR}).dialects] == [
        "iupac",
        "xplor",
    ]
    assert "XPLOR's atom names" in read({"b": XPLOR}).notes[0]
    for dialect, meant in (("iupac", "1HA2 4H"), ("xplor", "1HA2 4H"), ("dyana", "1HA3 4H")):
        restraints = read({"a": glycine}, dialect=dialect)
        assert names(restraints, restraints.distances[0]) == {meant}
    with pytest.raises(mg.InputError, match="restraints match no atom"):
        read({"a": XPLOR}, dialect="iupac")


def test_hn_alone_does_not_make_a_file_dyanas(read):
    restraints = read({"a.upl": "1 GLY HA2 4 VAL HN 2.5\n1 GLY HA3 5 PHE HN 2.5\n"})
    assert [names(restraints, r) for r in restraints.distances] == [{"1HA2 4H"}, {"1HA3 5H"}]


LIMITS = "2 LEU HA 4 VAL H 2.75\n2 LEU HG 5 PHE H 3.5\n"
ASSIGNED = (
    "assign (resid 2 and name HA) (resid 4 and name H) 2.0 2.0 0.75\n"
    "assign (resid 2 and name HG) (resid 5 and name H) 2.0 2.0 1.5\n"
)


@pytest.mark.parametrize(
    "text",
    [
        LIMITS.replace(" ", ","),
        LIMITS.replace(" ", ";").replace(".", ","),
        LIMITS.replace(" ", "\t").replace(".", ",").encode("utf-16"),
        LIMITS.replace(".", ","),
        "Upper limits, second round\n\n" + LIMITS.replace("\n", "\r"),
        "2 LEU\n" + LIMITS.replace("2 LEU", "   "),
        ASSIGNED.replace(".", ","),
        ASSIGNED.replace("2.0 ", "2.0, "),
        "My NOEs (all of them)\n" + ASSIGNED.replace(" ", "\xa0"),
    ],
)
def test_other_spellings(read, text):
    found = read({"a.upl": text})
    assert [(names(found, r), r.lower, r.upper) for r in found.distances] == [
        ({"2HA 4H"}, 0, 2.75),
        ({"2HG 5H"}, 0, 3.5),
    ]


def test_star_takes_a_title_and_decimal_commas(read):
    titled = read({"a": "From the spectrometer\n" + NEF.replace("3.5", "3,5")}, None)
    assert [(r.upper, r.source[-7:]) for r in titled.distances] == [
        (5, "line 19"),
        (3.5, "line 21"),
    ]


def test_a_misspelt_assign_is_not_dropped_in_silence(read):
    assert "line 1: not used" in read({"a": ASSIGNED.replace("assign", "asign", 1)}).notes[0]


def test_nanometres_are_refused(read):
    with pytest.raises(mg.InputError, match=r"a\.upl: .*nanometres"):
        read({"a.upl": "2 LEU HA 4 VAL H 0.27\n2 LEU HG 5 PHE H 0.35\n"})


@pytest.mark.parametrize(
    "sequence",
    [
        "GLCVFCH",
        "g l c v f c h",
        "1 GLCVF\n6 CH",
        "; a remark\n>x\nGLC\n;another\nVFCH*",
        "Gly-Leu-Cys-Val-Phe-Cys-His",
        "Sequence of my peptide\nGLY,LEU,CYS,VAL,PHE,CYS,HIS",
        "1 GLY\n2 LEU\n3 CYS\n4 VAL\n5 PHE\n6 CYS\n7 HIS",
        "name;number\nGLY;1\nLEU;2\nCYS;3\nVAL;4\nPHE;5\nCYS;6\nHIS;7",
    ],
)
def test_other_spellings_of_a_sequence(read, sequence):
    assert read(CYANA, sequence).residues == read(CYANA).residues


def test_a_true_fault_is_not_blamed_on_the_kind_of_file(read):
    with pytest.raises(mg.InputError, match=r"a\.seq, line 2: .*cut short"):
        read(CYANA, record("N") + record("CA")[:40])
    with pytest.raises(mg.InputError, match=r"line 2: .*three numbers"):
        read({"a.mr": record("N") + "assign (name CA) (name CB) 1"})
