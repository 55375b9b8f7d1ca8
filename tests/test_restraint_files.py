import math

import pytest
from molecules import DATA

import molgeom as mg

SEQUENCE = "GLY LEU CYS\nVAL PHE CYS HIS\n"

NEF = """data_test
save_nef_molecular_system
loop_
_nef_sequence.chain_code _nef_sequence.sequence_code _nef_sequence.residue_name
_nef_sequence.linking
A 1 GLY start  A 2 LEU middle  A 3 CYS middle  A 4 VAL middle  A 5 PHE middle  A 6 CYS middle
A 7 HIS end
stop_
save_
save_list
loop_
_nef_distance_restraint.restraint_id
_nef_distance_restraint.chain_code_1 _nef_distance_restraint.sequence_code_1
_nef_distance_restraint.atom_name_1
_nef_distance_restraint.chain_code_2 _nef_distance_restraint.sequence_code_2
_nef_distance_restraint.atom_name_2
_nef_distance_restraint.lower_limit _nef_distance_restraint.upper_limit
1 A 2 HD% A 4 H . 5.0
# a comment
2 A 2 HBy A 5 H . 3.5
2 A 2 HBy A 6 H . 3.5
stop_
loop_
_nef_dihedral_restraint.restraint_id
{dihedral_tags}
_nef_dihedral_restraint.lower_limit _nef_dihedral_restraint.upper_limit
1 A 1 C A 2 N A 2 CA A 2 C 170 -150
stop_
save_
""".replace(
    "{dihedral_tags}",
    " ".join(
        f"_nef_dihedral_restraint.{tag}_{k}"
        for k in "1234"
        for tag in ("chain_code", "sequence_code", "atom_name")
    ),
)

STAR = """data_test
save_entity
loop_
_Entity_comp_index.ID _Entity_comp_index.Comp_ID _Entity_comp_index.Label
1 GLY $frame  2 LEU .  3 CYS .  4 VAL .  5 PHE .  6 CYS .  7 HIS .
stop_
loop_
_Gen_dist_constraint.ID
_Gen_dist_constraint.Comp_index_ID_1 _Gen_dist_constraint.Atom_ID_1
_Gen_dist_constraint.Comp_index_ID_2 _Gen_dist_constraint.Atom_ID_2
_Gen_dist_constraint.Distance_upper_bound_val
1 2 MD1 4 H 5.0  1 2 MD2 4 H 5.0  2 2 HB3 5 H 3.5  2 2 HB3 6 H 3.5
stop_
loop_
_Torsion_angle_constraint.ID
{dihedral_tags}
_Torsion_angle_constraint.Angle_lower_bound_val _Torsion_angle_constraint.Angle_upper_bound_val
1 1 C 2 N 2 CA 2 C -190 -150
stop_
save_
""".replace(
    "{dihedral_tags}",
    " ".join(
        f"_Torsion_angle_constraint.{t}_{k}" for k in "1234" for t in ("Comp_index_ID", "Atom_ID")
    ),
)

XPLOR = """*HEADER of a joined file
! assign (resid 1 and name CA) (resid 2 and name CA) 1 1 1
ASSI ((segid "   A" and resid 2 and name hd*))(resid 4 and name HN) 3.0 3.0 2.0 {a remark}
assign (resid 2 and name HB1) (resid 5 and name HN) 3.5 3.5 0 weight 1.0
    or (resid 2 and name HB1) (not (resid 1:5 or resid 7) and name HN)
dihedral
assign (resid 1 and name c) (resid 2 and name n)
       (resid 2 and name ca) (resid 2 and name c) 1.0 -170 20 2
end
"""

CYANA = {
    "a.upl": "2 LEU QQD 4 VAL HN 5.0 #peak\n2 LEU HB3 5 PHE HN 3.5\n2 LEU HB3 6 CYS HN 0.00\n",
    "a.aco": "2 LEU PHI 170.0 210.0\n",
}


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
        ({"a.upl": "2 VAL HB 4 VAL H 5\n"}, "is LEU in the sequence; does --first-residue fit"),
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
        ({"a.txt": CYANA["a.upl"]}, SEQUENCE, r"must be named \.upl"),
        ({"a.upl": CYANA["a.upl"] + "2 LEU HA\n"}, SEQUENCE, "line 4: expected"),
        ({"a": NEF[:700]}, None, "cut short"),
        ({"a": "Dear reader"}, SEQUENCE, "holds no restraints"),
        (CYANA, None, "--sequence"),
        (CYANA, "DG DC DA", "folds only proteins"),
        (CYANA, ">dna\nGCATGCATGCAT", "folds only proteins"),
    ],
)
def test_faults(read, files, sequence, message):
    with pytest.raises(mg.InputError, match=message):
        read(files, sequence)


def test_what_is_not_used_is_reported(read):
    coupling = "assign " + "(resid 2 and name N)" * 6 + " 4.2 0.5\n"
    notes = " ".join(read({"a": XPLOR + coupling, "b": XPLOR}).notes)
    assert "1 statements of 6 selections" in notes
    assert "3 restraints that repeat others" in notes


def test_we_read_the_nef_that_we_write(read, tmp_path):
    first = read({"a": NEF.replace("2 HD%", "2 QD1"), "b.lol": "3 CYS HA 6 CYS HA 4\n"}, None)
    mg.write_restraints(first, tmp_path / "out.nef")
    again = mg.read_restraints(tmp_path / "out.nef")
    assert again.residues == first.residues
    for kind in ("distances", "dihedrals"):
        assert [r[:-1] for r in getattr(again, kind)] == [r[:-1] for r in getattr(first, kind)]
