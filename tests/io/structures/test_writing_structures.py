import numpy as np
import pytest
from Bio.PDB import MMCIFParser, PDBParser

import molgeom as mg
from molgeom.io.text.writing import write_text
from tests.support.molecules import DATA, cloud, shuffled

PARSERS = {"pdb": PDBParser(PERMISSIVE=False), "cif": MMCIFParser()}

ODD = mg.Structure(
    [(0, 0, 0), (1.5, -999.999, 9999.999), (3, 1, 2), (8, 8, 8), (20, 0, 0)],
    mg.Atoms(
        name=["CA", "CA", "SE", "H5''", "CA"],
        element=["C", "C", "Se", "H", "Ca"],
        chain=["A", "A", "A", "b", "b"],
        residue_number=[-5, -5, 7, 1, 900],
        insertion_code=["", "B", "", "", ""],
        residue_name=["GLY", "ALA", "MSE", "DG", "CA"],
        hetero=[False, False, True, False, True],
    ),
)


def biopython_labels(model):
    for atom in model.get_atoms():
        residue = atom.get_parent()
        flag, number, code = residue.id
        place = (residue.get_parent().id.strip(), number, code.strip(), residue.resname)
        yield mg.Atom(*place, atom.name, atom.element.capitalize(), flag != " ")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", PARSERS)
@pytest.mark.parametrize("name", ["odd", "toxin"])
def test_biopython_reads_what_we_write(tmp_path, suffix, name, request):
    structure = ODD if name == "odd" else request.getfixturevalue(name)
    path = tmp_path / f"out.{suffix}"
    mg.write_structure([structure, mg.Structure(structure.coords / 2, structure.atoms)], path)
    first, second = PARSERS[suffix].get_structure("out", path)
    assert list(biopython_labels(first)) == list(structure.atoms)
    halves = np.array([atom.coord for atom in second.get_atoms()])
    assert halves == pytest.approx(structure.coords / 2, abs=1e-3)


@pytest.mark.parametrize("suffix", ["pdb", "cif", "pdb.gz", "CIF.gz"])
def test_we_read_what_we_write(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    blank = [atom._replace(chain="") for atom in ODD.atoms]
    for structure in (ODD, mg.Structure(ODD.coords, blank)):
        mg.write_structure(structure, path)
        assert mg.read_structure(path, hetero=True) == structure
        assert mg.read_structure(path) == structure[:4]


def test_the_content_decides_the_format(tmp_path):
    mg.write_structure(ODD, tmp_path / "a.cif")
    assert mg.read_structure((tmp_path / "a.cif").rename(tmp_path / "a.pdb"), hetero=True) == ODD


def test_biopython_round_trip():
    structure = mg.read_structure(DATA / "1hpv.pdb", hetero=True)
    entity = mg.to_biopython(structure)
    assert list(biopython_labels(entity[0])) == list(structure.atoms)
    assert mg.read_structure(entity, hetero=True) == structure


def test_shuffled_atoms_are_written_residue_by_residue(tmp_path, peptide):
    mg.write_structure(shuffled(peptide), tmp_path / "out.pdb")
    back = mg.read_structure(tmp_path / "out.pdb").atoms
    assert back.residue_number.tolist() == peptide.atoms.residue_number.tolist()
    assert set(back) == set(peptide.atoms)


def test_hybrid_36(tmp_path):
    n = 100_010
    atoms = mg.Atoms(
        name=np.resize(["N", "CA", "C", "O"], n), element="C", residue_number=np.arange(n) // 4
    )
    structure = mg.Structure(cloud(n).round(3), atoms)
    mg.write_structure(structure, tmp_path / "big.pdb")
    lines = (tmp_path / "big.pdb").read_text().splitlines()
    assert (lines[99_999][6:11], lines[40_000][22:26]) == ("A0000", "A000")
    assert mg.read_structure(tmp_path / "big.pdb") == structure


def test_xyz(tmp_path):
    mg.write_structure(ODD, tmp_path / "out.xyz")
    count, _, *rows = map(str.split, (tmp_path / "out.xyz").read_text().splitlines())
    assert count == ["5"]
    assert [row[0] for row in rows] == ODD.atoms.element.tolist()
    assert np.array([row[1:] for row in rows], dtype=float) == pytest.approx(ODD.coords)


@pytest.mark.parametrize(
    ("x", "labels"),
    [
        (0, {"chain": "AA"}),
        (0, {"residue_name": "A1AAA"}),
        (0, {"residue_number": -1000}),
        (1e4, {}),
    ],
)
def test_what_is_too_wide_for_pdb_goes_to_mmcif(tmp_path, x, labels):
    structure = mg.Structure([(x, 0, 0)], mg.Atoms(name="CA", element="C", **labels))
    with pytest.raises(mg.InputError, match="mmCIF"):
        mg.write_structure(structure, tmp_path / "out.pdb")
    assert not list(tmp_path.iterdir())
    mg.write_structure(structure, tmp_path / "out.cif")
    assert mg.read_structure(tmp_path / "out.cif") == structure


def test_a_label_cannot_start_a_record(tmp_path):
    with pytest.raises(mg.InputError, match="plain ASCII"):
        mg.write_structure(
            mg.Structure([(0, 0, 0)], mg.Atoms(name="\nEND", element="C")), tmp_path / "a.pdb"
        )


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), mg.InputError)],
)
def test_a_failed_write_leaves_the_older_file(saved, failure, raised):
    def pieces():
        yield "new"
        raise failure

    path = saved("old")
    with pytest.raises(raised):
        write_text(path, pieces())
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.parametrize("chain", ["A", "", "a b"])
def test_a_long_chain_in_mmcif_is_read_in_pieces_that_leave_no_trace(
    tmp_path, monkeypatch, protease, chain
):
    monkeypatch.setattr("molgeom.io.structures.mmcif.ATOMS_PER_PIECE", 10)
    part = protease[:200]
    part = mg.Structure(part.coords, mg.Atoms(**part.atoms.columns | {"chain": chain}))
    mg.write_structure([part] * 2, tmp_path / "out.cif")
    assert mg.read_models(tmp_path / "out.cif") == [part] * 2
