"""Whatever is read or written in bulk is what it would be line by line, errors included."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import molgeom as mg
from molgeom.io.structures import from_gemmi
from molgeom.io.structures.pdb import reader as pdb_reader
from molgeom.io.tables.atom_index import AtomIndex
from molgeom.io.tables.reader import bounds_in
from molgeom.io.text import sheet
from molgeom.io.text.plain_cells import PlainCells
from molgeom.io.text.sheet import Block
from tests.support.molecules import DATA

ODD_CELLS = [
    *("", " ", "NA", "nan", "inf", "1,5", "1.5D0", "1_0", "+2", ".5", "5.", "007", "7.0", "1.000"),
    *("-1", "1e999", "1e-3", "1E+2", "true", "null", "[1]", '"3"', "3 # x", "%", "---", " 2 ", "é"),
    *("a b", "'CA", "12345678901234567890", "2\t", "\x0c", "|", "1.2.3", "-", "CA"),
    *('""', '"', '"3', '3"', '" 3 "', ' "3"', '"3" ', '"3"4', '"3""4"', '"a b"', '"1,5"', '\t"3"'),
]
HEADERS = [
    "i j distance",
    "i j lower upper weight floor",
    "j note i distance upper",
    "i j distance name_i residue_number_i hetero_i name_j residue_number_j hetero_j",
    "i name_i j name_j lower",
]


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except mg.InputError as error:
        return error.cause, error.line


@st.composite
def tables(draw):
    header, rows = draw(st.sampled_from(HEADERS)).split(), []
    prefix = draw(st.sampled_from(["", "", "P"]))
    in_quotes = draw(st.sets(st.sampled_from(header), max_size=3))
    for i in range(draw(st.integers(1, 8))):
        j, length = i + draw(st.integers(1, 3)), draw(st.floats(0, 99))
        cells = {"i": f"{prefix}{i}", "j": f"{prefix}{j}", "distance": length, "lower": length}
        cells |= {"upper": 100, "weight": 0.5, "floor": 6, "note": "x"}
        for end, atom in (("i", i), ("j", j)):
            labels = {"name": "NCO"[atom % 3], "residue_number": atom // 3, "hetero": 0}
            cells |= {f"{field}_{end}": label for field, label in labels.items()}
        rows.append([f'"{cells[r]}"' if r in in_quotes else str(cells[r]) for r in header])
    for _ in range(draw(st.integers(0, 1))):
        row, column = draw(st.sampled_from(rows)), draw(st.integers(0, len(header) - 1))
        row[column : column + 1] = draw(st.lists(st.sampled_from(ODD_CELLS), max_size=2))
    separator = draw(st.sampled_from([",", ";", "\t", " ", ", ", "|", "  "]))
    ending = draw(st.sampled_from(["\n", "\n", "\n\n"]))
    return ending.join(map(separator.join, [header, *rows])) + draw(st.sampled_from(["", ending]))


@settings(max_examples=600)
@given(tables(), st.sampled_from([1, 60, 10_000]), st.sampled_from([1, 30]))
def test_tables(text, block_length, chunk_length):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sheet, "_PLAIN_BLOCK_LENGTH", block_length)
        patch.setattr(sheet, "_CHUNK_LENGTH", chunk_length)
        quick = outcome(bounds_in, text)
        patch.setattr(PlainCells, "of", lambda *_: None)
        patch.setattr(AtomIndex, "_added_in_bulk", lambda *_: False)
        assert outcome(bounds_in, text) == quick


def test_our_own_tables_take_the_quick_way(tmp_path, monkeypatch, protease):
    bounds = mg.Bounds.from_structure(protease, tolerance=0.1)
    mg.write_bounds(bounds, tmp_path / "table.csv")
    monkeypatch.delattr("molgeom.io.tables.reader._TableBuilder.add")
    monkeypatch.delattr(AtomIndex, "_add")
    assert mg.read_bounds(tmp_path / "table.csv") == bounds


def test_one_odd_line_leaves_the_others_to_the_quick_way(tmp_path, monkeypatch, protease):
    bounds = mg.Bounds.from_structure(protease)
    mg.write_bounds(bounds, tmp_path / "table.csv")
    lines = (tmp_path / "table.csv").read_text().split("\n")
    lines.insert(9000, "# a comment")
    slow_rows = []
    monkeypatch.setattr(
        sheet, "Block", lambda numbers, cells: slow_rows.extend(numbers) or Block(numbers, cells)
    )
    assert bounds_in("\n".join(lines)) == bounds
    assert 0 < len(slow_rows) < len(bounds) / 20


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False).map(abs), min_size=1))
def test_numbers_are_rounded_as_python_rounds_them(values):
    cells = [f"{value:{style}}" for value in values for style in ("", ".25e", ".3f")]
    parsed = PlainCells.of("\n".join(cells), ",", 1).numbers(0)
    assert parsed.tolist() == list(map(float, cells))


RECORDS = [line for line in (DATA / "1tii.pdb").read_text().split("\n") if line[:4] == "ATOM"][:30]


@settings(max_examples=300)
@given(st.integers(6, 79), st.text("09 .-+AZa\té", max_size=3), st.integers(0, 3))
def test_damaged_atom_records(column, inserted, removed):
    line = RECORDS[9][:column] + inserted + RECORDS[9][column + removed :]
    text = "\n".join(["REMARK", *RECORDS[:9], line, *RECORDS[10:], "END"])
    found, fault = outcome(pdb_reader.pdb_models, text), outcome(pdb_reader._check_atom, line, 11)
    if fault:
        assert found == fault
    else:
        (model,) = found
        assert model.coords[9] == pytest.approx([float(line[k : k + 8]) for k in (30, 38, 46)])
        assert model.atoms[9].name == line[12:16].strip()


names = st.text("ABab19'*", min_size=1, max_size=9)
atoms = st.builds(
    mg.Atom,
    chain=names | st.just(""),
    residue_number=st.integers(-999, 10**6),
    insertion_code=st.sampled_from(["", "A"]),
    residue_name=names,
    name=names,
    element=st.sampled_from(["C", "D", "Zn"]),
    hetero=st.booleans(),
)


@given(st.lists(atoms, min_size=1, max_size=4))
def test_gemmis_columns_hold_what_its_atoms_do(tmp_path_factory, labels):
    path = tmp_path_factory.getbasetemp() / "columns.cif"
    model = mg.Structure(9.0 * np.arange(3 * len(labels)).reshape(-1, 3), labels)
    mg.write_structure([model, model], path)
    quick = mg.read_models(path, hetero=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(from_gemmi, "_in_bulk", lambda _: None)
        assert mg.read_models(path, hetero=True) == quick
    assert sorted(atom.name for atom in quick[1].atoms) == sorted(atom.name for atom in labels)
