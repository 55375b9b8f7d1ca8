import bz2
import csv
import gzip
import lzma

import numpy as np
import pytest
from Bio.PDB import PDBParser
from hypothesis import given, strategies as st

import molgeom as mg
from tests.support.commands import facts
from tests.support.molecules import DATA, ROOT

CLEAN = "i,j,lower,upper\n0,1,1.5,1.75\n1,2,2.25,2.5\n0,2,3,3.5\n"
EXPECTED = mg.Bounds([[0, 1], [1, 2], [0, 2]], [1.5, 2.25, 3], [1.75, 2.5, 3.5])

lengths = st.floats(0, 1e6)
words = st.text(st.sampled_from("aZ19 ,;|\"'=+-@#!%/.eé"), max_size=5).map(str.strip)
atoms = st.builds(
    mg.Atom, words, st.integers(-999, 10**6), words, words, words, words, st.booleans()
)


@st.composite
def any_bounds(draw):
    def some(strategy, size, **more):
        return draw(st.lists(strategy, min_size=size, max_size=size, **more))

    n = draw(st.integers(2, 5))
    pair = st.permutations(range(n)).map(lambda order: tuple(sorted(order[:2])))
    pairs = draw(st.lists(pair, unique=True, max_size=6))
    lower = np.array(some(lengths, len(pairs)))
    widths = some(st.sampled_from([0, np.inf]) | lengths, len(pairs))
    ids = [None, sorted(some(st.integers(-9, 10**8), n, unique=True)), some(words, n, unique=True)]
    return mg.Bounds(
        pairs,
        lower,
        draw(st.sampled_from([None, lower + widths])),
        weights=draw(st.sampled_from([None, some(lengths, len(pairs))])),
        n=n,
        atoms=draw(st.sampled_from([None, some(atoms, n)])),
        floor=draw(st.none() | lengths),
        ids=draw(st.sampled_from(ids)),
    )


@given(any_bounds())
def test_round_trip_to_the_last_bit(tmp_path_factory, bounds):
    path = tmp_path_factory.getbasetemp() / "bounds.csv"
    mg.write_bounds(bounds, path)
    assert mg.read_bounds(path) == bounds


def test_a_table_of_format_1_opens_whole():
    labels = [
        mg.Atom("A", -3, "", "MSE", "SE", "Se", True),
        mg.Atom("A", 7, "B", "DG", "C1'", "C"),
        mg.Atom("=", 8, "", "GLY", "CA", "C"),
        mg.Atom("", 9, "", "HOH", "O", "O", True),
    ]
    expected = mg.Bounds(
        [[0, 1], [1, 2]],
        [0.1 + 0.2, 2],
        [1.5, np.inf],
        [1, 0.25],
        None,
        labels,
        6,
        ids=[5, 6, 8, 20],
    )
    assert mg.read_bounds(ROOT / "tests/stored/table-1.csv") == expected


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode(), mtime=0),
        "My distances; second try\n# a comment\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        "Upper (Å),J,LOWER,I\n1.75,1,1.5,0\n2.5,1,2.25,2\n3.5,2,3,0\n",
        "0 1 .15E+01 1.75D0\n1 2 2.25 2.5 # close\n0 2 3 3.5",
        ",i,j,lower,upper\n0,0.0,1.0,1.5,1.75\n1,1,2,2.25,2.5\n2,0,2,3,3.5\n",
        '"i" "j" "lower" "upper"\n"1" 0 1 1.5 1.75\n"2" 1 2 2.25 2.5\n"3" 0 2 3 3.5\n',
        CLEAN + "1,0,1,9\n",
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
        # Excel
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        'i,j,lower,upper\n0,1,"1,5","1,75"\n1,2,"2,25","2,5"\n0,2,3,"3,5"\n',
        'i,j,"lower\n(Å)","upper\n(Å)",why\n0,1,1.5,1.75,"a\n""b"""\n1,2,2.25,2.5,\n0,2,3,3.5,\n',
        CLEAN.replace("upper\n", "upper\n-,-,Å,Å\n"),
        CLEAN.replace("upper\n", "upper\n-,-,Å,Ångström\n").encode("cp1252"),
        ("Abstände für Müller\n" + CLEAN.replace("upper", "upper (Å)")).encode("cp1252"),
        b"\xfe\xff" + CLEAN.encode("utf-16-be"),
        ("Расстояния\n" + CLEAN).encode("cp1251"),
        # R, of some rows of a frame, and of one without names
        '"i","j","lower","upper"\n"4",0,1,1.5,1.75\n"9",1,2,2.25,2.5\n"2",0,2,3,3.5\n',
        '"","V1","V2","V3","V4"\n"1",0,1,1.5,1.75\n"2",1,2,2.25,2.5\n"3",0,2,3,3.5\n',
        # pandas, of a bare array
        ",0,1,2,3\n0,0.0,1.0,1.5,1.75\n1,1.0,2.0,2.25,2.5\n2,0.0,2.0,3.0,3.5\n",
        "0,1,2,3\n0.0,1.0,1.5,1.75\n1.0,2.0,2.25,2.5\n0.0,2.0,3.0,3.5\n",
        # NumPy's savetxt, and Markdown
        "# j i upper lower\n1.0e+00 0.0e+00 1.75 1.5\n2 1 2.5 2.25\n2 0 3.5 3\n",
        "|i|j|lower|upper|\n|---|---|--:|--:|\n|0|1|1.5|1.75|\n|1|2|2.25|2.5|\n|0|2|3|3.5|\n",
    ],
)
def test_other_spellings(saved, content):
    assert mg.read_bounds(saved(content)) == EXPECTED


def test_ids_are_labels(saved):
    numbered = mg.read_bounds(saved("i,j,distance\n30,5,1\n5,9,2\n"))
    assert numbered == mg.Bounds([[0, 2], [0, 1]], [1, 2], ids=[5, 9, 30])
    assert mg.read_bounds(saved("i,j,distance\nA,,\nnm,,\n")).ids.tolist() == ["A", "nm"]
    named = mg.read_bounds(saved("i,j,distance\nN,CA,1\nCA,C,2\n"))
    assert named == mg.Bounds([[0, 1], [1, 2]], [1, 2], ids=["N", "CA", "C"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1,2,1", "line 3: the lower bound 2.0 is above"),
        ("0,1,-1,1", "line 3: .*negative"),
        ("0,1,nan,1", "line 3: .*NaN"),
        ("1,1,1,1", "line 3: .*itself"),
        ("0,1,1", "line 3: .*cut short"),
        ("0,1,1,5,2", "line 3: 5 cells"),
        ("0,1,one,2", "line 3: the lower bound 'one' is not a number"),
        ("0,1.5,1,2", "line 3: an atom id"),
        ("0,1.5e+00,1,2", "line 3: an atom id"),
        ('0,"1,000",1,2', "line 3: .*thousands"),
        ("0,1,01.Mai,2", "line 3: .*a date"),
        ("0,1,1_0,20", "line 3: .*not a number"),
        ("0,,1,2", "line 3: an atom id"),
        ("0,1000000000000,1,2", "line 3: .*limit"),
        ("0,1,1,1\n8,7,3,4", "line 4: .*at least 3.0 and at most 2.0.*line 2"),
    ],
)
def test_faulty_rows(saved, rows, message):
    with pytest.raises(mg.InputError, match=rf"input\.txt, {message}"):
        mg.read_bounds(saved(f"i,j,lower,upper\n7,8,1,2\n{rows}\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("i,j,distance\n", "no rows"),
        ("i,j,value\n0,1,2\n", "no column distance"),
        ("a,b,c\n0,1,2\n", "must name the columns"),
        ("i,j,distance,wieght\n0,1,2,3\n", "did you mean weight"),
        ("i,j,distance (nm)\n0,1,2\n", "ångströms"),
        ("i,j,distance,floor\n0,1,2,6\n1,2,2,7\n", "line 3: the floor"),
        ("i,j,distance,name_i,name_j\n0,1,2,N,CA\n1,2,2,CB,C\n", "line 3: .*'CA' on line 2"),
        ("i,j,distance\n,,nm\n0,1,2\n", "line 2: .*ångströms"),
        ("i,j,distance (Å²)\n0,1,2\n", "ångströms"),
        ("i,j,distance (Å²)\n0,1,2\n".encode("cp1252"), "ångströms"),
        ("i,j,d²\n0,1,2\n".encode("cp1252"), "ångströms"),
        ("i,j,distance\n\x1b[32mN\x1b[0m,b,2\n", "line 2: .*control character"),
        ("i,j,distance\nCα,b,2\n".encode("cp1253"), "line 2: .*UTF-8"),
        ("i,j,distance\nЖДЛ,b,2\n".encode("cp1251"), "line 2: .*UTF-8"),
        (b"PK\x03\x04\x14\0\x08", "not text"),
        ((DATA / "1hpv.pdb").read_text()[:30000], "looks like a structure"),
        ("Some prose.\n", "no header"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_faulty_tables(saved, content, message):
    with pytest.raises(mg.InputError, match=message):
        mg.read_bounds(saved(content))


def test_labels_are_no_formulas(tmp_path):
    labels = mg.Atoms(name=["=1+1", "@a"], element="C", chain="+")
    mg.write_bounds(mg.Bounds([[0, 1]], [1], atoms=labels, ids=["-x", "=y"]), tmp_path / "a.csv")
    _, row = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert not [cell for cell in row if cell.startswith(tuple("=+-@"))]


def test_a_table_without_labels_still_gives_a_pdb_file(saved, tmp_path):
    mg.write_structure(mg.solve(mg.read_bounds(saved(CLEAN))).structure, tmp_path / "out.pdb")
    a, b, _ = PDBParser(PERMISSIVE=False).get_structure("out", tmp_path / "out.pdb").get_atoms()
    assert 1.49 < a - b < 1.76


def test_a_commented_header_and_a_bare_index_are_not_taken_for_bounds(saved):
    weighted = mg.read_bounds(saved("# i j distance weight\n0 1 1.5 2\n"))
    assert weighted == mg.Bounds([[0, 1]], [1.5], weights=[2])
    indexed = mg.read_bounds(saved("0,0,1,1.5\n1,0,2,2.5\n2,1,2,3.5\n"))
    assert indexed == mg.Bounds([[0, 1], [0, 2], [1, 2]], [1.5, 2.5, 3.5])
    chain = mg.read_bounds(saved("0 1 1 2\n1 2 1 2\n2 3 1 2\n"))
    assert chain == mg.Bounds([[0, 1], [1, 2], [2, 3]], 1, 2)


def test_labels_survive_pandas_and_r(saved):
    header = "i,j,distance,residue_number_i,insertion_code_i,hetero_i,"
    header += "residue_number_j,insertion_code_j,hetero_j\n"
    text = (
        header + "2,NA,NA,3,NA,0,NA,NA,NA\n0,1.0,1,1,NA,0,2.0,NA,1.0\n1,2.0,1,2,NA,1,3.0,NA,0.0\n"
    )
    atoms = mg.read_bounds(saved(text)).atoms
    assert [(a.residue_number, a.insertion_code, a.hetero) for a in atoms] == [
        (1, "", False),
        (2, "", True),
        (3, "", False),
    ]


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_long_tables_are_read_alike_throughout(saved, separator):
    """Stretches of plain lines take a quicker way than the others."""
    lines = ["i,j,distance", *(f"{k},{k + 1},{k}.5" for k in range(40_000))]
    lines[20_000] += "  # a remark\n\n"
    text = "\n".join(lines).replace(",", separator)
    assert mg.read_bounds(saved(text)).lower.tolist() == [k + 0.5 for k in range(40_000)]
    with pytest.raises(mg.InputError, match=r"line 39004: .*negative"):
        mg.read_bounds(saved(text.replace("39000.5", "-1")))


@pytest.mark.parametrize(
    ("convert", "warning"),
    [(lambda d: d / 10, "nanometres"), (np.square, "squares"), (lambda d: d, None)],
)
@pytest.mark.parametrize("selection", ["all", "ca"])
def test_other_units_are_noticed_for_named_atoms(tmp_path, peptide, selection, convert, warning):
    exact = mg.Experiment(selection=selection, cutoff=12).measure(peptide)[1]
    mg.write_bounds(mg.Bounds(exact.pairs, convert(exact.lower), atoms=exact.atoms), tmp_path / "a")
    for command in (["check"], ["solve", "--time-limit", 1]):
        result = facts(*command, tmp_path / "a", status=int(warning == "squares"))
        warnings = [note for note in result["notes"] if "look like" in note]
        assert [warning in note for note in warnings] == [True] * bool(warning)
