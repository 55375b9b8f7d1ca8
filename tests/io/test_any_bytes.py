"""Whatever a file holds, a reader gives a result or an InputError."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import molgeom as mg
from molgeom.io.tables.matrix import read_matrix, write_matrix
from tests.support.samples import BESIDE, SAMPLES

PIECES = [
    *(b"", b"\n", b" ", b"\t", b",", b";", b'"', b"'", b"(", b")", b"#", b"-", b".", b"?", b"\0"),
    *(b"nan", b"inf", b"1e308", b"9" * 30, b"\xff\xfe", b"\xe9", "²".encode(), b"*" * 40),
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES) | st.binary(max_size=4)),
    min_size=1,
    max_size=3,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("any")
    for name, text in BESIDE.items():
        (folder / name).write_text(text)
    return folder


def attempt(folder, name, content):
    (folder / name).write_bytes(content)
    with suppress(mg.InputError):
        SAMPLES[name][1](folder / name)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_are_sound(folder, name):
    content, read = SAMPLES[name]
    (folder / name).write_bytes(gzip.compress(content))
    read(folder / name)
    (folder / name).write_bytes(b"")
    with pytest.raises(mg.InputError, match=f"{name}: the file is empty"):
        read(folder / name)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=100)
@given(edits=edits)
def test_damaged_files(folder, name, edits):
    content = SAMPLES[name][0]
    for share, length, piece in edits:
        at = int(share * len(content))
        content = content[:at] + piece + content[at + length :]
    attempt(folder, name, content)


@given(content=st.binary())
def test_random_bytes(folder, content):
    for name in SAMPLES:
        attempt(folder, name, content)


labels = st.text("AZaz09'\"#_;.?$*=<", min_size=1, max_size=3)
atoms = st.builds(
    mg.Atom,
    st.sampled_from(["A", "z", "", "#", "'"]),
    st.integers(-999, 20_000),
    st.sampled_from(["", "A"]),
    labels,
    labels,
    st.sampled_from(["C", "H", "Se"]),
    st.booleans(),
)


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
@given(
    atoms=st.lists(
        atoms, min_size=1, max_size=5, unique_by=lambda atom: (atom.chain, atom.residue_number)
    ),
    data=st.data(),
)
def test_written_structures_read_back(folder, suffix, atoms, data):
    thousandths = st.lists(st.integers(-999_999, 9_999_999), min_size=3, max_size=3)
    written = mg.Structure(np.array([data.draw(thousandths) for _ in atoms]) / 1000, atoms)
    mg.write_structure(written, folder / f"out.{suffix}")
    assert mg.read_structure(folder / f"out.{suffix}", hetero=True) == written


@given(st.data(), st.integers(1, 4))
def test_written_matrices_read_back(folder, data, n):
    values = np.reshape(
        data.draw(st.lists(st.floats(0, 1e9), min_size=n * n, max_size=n * n)), (n, n)
    )
    values = np.triu(values, 1) + np.triu(values, 1).T
    words = st.text("aB1 ,;|\"'=-#.é", min_size=1, max_size=3).filter(lambda s: s == s.strip())
    names = data.draw(st.none() | st.lists(words, min_size=n, max_size=n, unique=True))
    write_matrix(values, names, folder / "out.csv")
    found = read_matrix(folder / "out.csv")
    assert (found.values.tolist(), found.names) == (values.tolist(), names)


@settings(max_examples=10)
@given(st.integers(0, 1400), st.integers(0, 9))
def test_written_restraints_read_back(folder, protease, first, seed):
    written = mg.simulate_noes(protease[first : first + 60], 0.5, seed)
    mg.write_restraints(written, folder / "out.nef")
    found = mg.read_restraints(folder / "out.nef")
    assert found.atoms == written.atoms
    for one, other in zip(found.distances, written.distances, strict=True):
        assert one._replace(source="") == other._replace(source="")
