import gzip

import numpy as np
import pytest
from Bio.PDB import PDBParser

import molgeom as mg
from tests.support.molecules import DATA, record


def labels(structure):
    return [str(atom) for atom in structure.atoms]


def test_a_file_and_its_biopython_entity_agree(toxin):
    entity = PDBParser(QUIET=True).get_structure("toxin", DATA / "1tii.pdb")
    theirs = [atom for atom in entity.get_atoms() if atom.get_parent().id[0] == " "]
    assert len(toxin) == len(theirs) == 5469
    assert toxin.atoms.name.tolist() == [atom.name for atom in theirs]
    assert toxin.coords == pytest.approx(np.array([atom.coord for atom in theirs]), abs=1e-4)
    assert mg.read_structure(entity).atoms == toxin.atoms
    assert mg.read_structure(entity[0]["C"]).atoms == toxin.atoms[toxin.atoms.chain == "C"]


def test_the_old_column_format(protease):
    assert len(protease) == 1516
    assert set(protease.atoms.element) == {"C", "N", "O", "S"}
    everything = mg.read_structure(DATA / "1hpv.pdb", hetero=True)
    assert set(everything.atoms.residue_name[everything.atoms.hetero]) == {"478", "HOH"}


@pytest.mark.parametrize("chains", ["AC", "A,C", ["C", "A"]])
def test_chains(chains):
    assert set(mg.read_structure(DATA / "1tii.pdb", chains=chains).atoms.chain) == {"A", "C"}


def test_one_conformer_for_each_position(saved):
    path = saved(
        record("N", "PRO")
        + record("CA", "PRO", alternate="B", at=(1, 0, 0))
        + record("CA", "SER", alternate="C", at=(2, 0, 0))
        + record("OG", "SER", alternate="C")
        + record("CA", "GLY", 2, alternate="A", at=(9, 0, 0))
        + record("CA", "GLY", 2, alternate="B")
    )
    structure = mg.read_structure(path)
    assert labels(structure) == ["A PRO 1 N", "A PRO 1 CA", "A GLY 2 CA"]
    assert structure.coords[:, 0].tolist() == [0, 1, 9]


@pytest.mark.parametrize(
    "form", ["MODEL        0\n{}ENDMDL\nMODEL        5\n{}ENDMDL\n", "{}END\n{}END\n"]
)
def test_models_count_from_one(saved, form):
    path = saved(form.format(record("CA", at=(1, 0, 0)), record("CA", at=(2, 0, 0))))
    assert mg.read_structure(path).coords.tolist() == [[1, 0, 0]]
    assert mg.read_structure(path, model=2).coords.tolist() == [[2, 0, 0]]
    with pytest.raises(mg.InputError, match="models 1 to 2"):
        mg.read_structure(path, model=3)


def test_modified_residues_are_polymer_and_ligands_are_not(saved):
    path = saved(
        record("C", "GLY", 1)
        + record("N1", "CRO", 2, at=(1.3, 0, 0), kind="HETATM")
        + record("SE", "MSE", 3, at=(9, 0, 0), kind="HETATM")
        + "TER\n"
        + record("CA", "GLU", 4, at=(20, 0, 0), kind="HETATM")
        + record("OH2", "TIP3", 5, at=(30, 0, 0))
        + record("CA", "CA", 6, at=(40, 0, 0), kind="HETATM")
    )
    assert labels(mg.read_structure(path)) == ["A GLY 1 C", "A CRO 2 N1", "A MSE 3 SE"]
    everything = mg.read_structure(path, hetero=True).atoms
    assert everything.element.tolist() == ["C", "N", "Se", "C", "O", "Ca"]
    assert everything.residue_name[4] == "TIP3"


@pytest.mark.parametrize(("residue", "link_atom"), [("GLY", "N"), ("DA", "P")])
@pytest.mark.parametrize(("distance", "is_bonded"), [(1.5, True), (2.5, False)])
def test_a_group_bonded_to_the_start_of_a_chain_is_polymer(
    saved, residue, link_atom, distance, is_bonded
):
    cap = record("C1", "BOC", 1, at=(distance, 0, 0), kind="HETATM")
    atoms = mg.read_structure(saved(cap + record(link_atom, residue, 2))).atoms
    assert ("BOC" in atoms.residue_name) == is_bonded


def test_elements_come_from_names_where_the_column_is_missing(saved):
    names = ["HG11", "CA  ", "2HB ", "HE21", "NE2", "OT1", "QB"]
    path = saved("".join(record(name, "HSD", chain=" ") for name in names))
    assert mg.read_structure(path).atoms.element.tolist() == ["H", "C", "H", "H", "N", "O"]
    assert labels(mg.read_structure(path, hydrogens=False))[0] == "HSD 1 CA"


def test_tabs_and_pseudo_atoms(saved):
    lines = [
        record(f"{n:4}", tail=f"  1.00  0.00\t      {e}  ") for n, e in (("CA", "C"), ("QA", "X"))
    ]
    assert labels(mg.read_structure(saved("".join(lines)))) == ["A GLY 1 CA"]


def test_the_order_of_the_file_is_kept_even_where_labels_repeat(saved):
    path = saved("".join(record("CA", number=1 + k % 2, at=(k, 0, 0)) for k in range(4)))
    assert mg.read_structure(path).coords[:, 0].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "spelling",
    [
        lambda text: gzip.compress(text.encode(), mtime=0),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: ("REMARK 1.9 Å\n" + text).encode("cp1252"),
    ],
)
def test_encodings(saved, spelling):
    text = record("N") + record("CA", code="B")
    assert labels(mg.read_structure(saved(spelling(text)))) == ["A GLY 1 N", "A GLY 1B CA"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("<!DOCTYPE html><p>404", "is it a structure"),
        ("some prose\n", "is it a structure"),
        ("i,j,distance\n", "looks like a distance table"),
        ("404: Not Found", "is it a structure"),
        (b"PK\x03\x04\x14\0\x08", "not text"),
        ("2\nwater\nO 0 0 0\nH 0 0 1\n", "XYZ"),
        (record("N") + " " + record("CA"), "line 2: .*column 1"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        (gzip.compress(record("N").encode(), mtime=0)[:-9], "cut short"),
        (record("N") + record("CA")[:40], "line 2: .*cut short"),
        (record("N").replace("   0.000", "********", 1), "line 1: columns 31–38"),
        (record("O", "HOH", kind="HETATM"), "hetero"),
        ("data_x\nloop_\n_atom_site.id\n_atom_site.Cartn_x\n1 2\n3", "cut short"),
        ("data_x\n_entry.id x\n", "no atoms"),
    ],
)
def test_faults_are_named(saved, content, message):
    with pytest.raises(mg.InputError, match=rf"input\.txt.*{message}"):
        mg.read_structure(saved(content))


def test_what_is_not_there():
    with pytest.raises(mg.InputError, match="no chain 'Z', only 'A', 'B'"):
        mg.read_structure(DATA / "1hpv.pdb", chains="Z")
    with pytest.raises(mg.InputError, match="cannot be read"):
        mg.read_structure(DATA / "missing.pdb")
    with pytest.raises(mg.InputError, match="a path or a Bio"):
        mg.read_structure(7)


@pytest.mark.parametrize("name", ["1tii.pdb", "1hpv.pdb"])
def test_a_download_cut_anywhere_within_a_chain_is_noticed(saved, name):
    text = (DATA / name).read_text()
    line = text.index("\nATOM    500") + 1
    for end in (2000, line, line + 3, line + 40, line + 60, line + 79):
        with pytest.raises(mg.InputError, match="cut short"):
            mg.read_structure(saved(text[:end]))


def test_whole_files_need_no_end(saved, protease):
    lines = (DATA / "1hpv.pdb").read_text().splitlines()
    kept = [
        line for line in lines if not line.startswith(("TER", "HETATM", "CONECT", "MASTER", "END"))
    ]
    assert mg.read_structure(saved("\n".join(kept))) == protease


def test_residues_that_were_not_observed_do_not_make_a_file_cut_short(saved):
    seqres = "SEQRES   1 A    2  GLY ALA\n"
    assert (
        len(mg.read_structure(saved(seqres + "REMARK 465     ALA A     2\n" + record("CA")))) == 1
    )
    with pytest.raises(mg.InputError, match="cut short"):
        mg.read_structure(saved(seqres + "REMARK 465     ALA B     2\n" + record("CA")))


def test_a_cut_in_the_wwpdbs_mmcif_or_within_a_model_is_noticed(saved, peptide):
    mg.write_structure([peptide] * 2, whole := saved("", "a.pdb"))
    with pytest.raises(mg.InputError, match="within a model"):
        mg.read_models(saved("".join(whole.read_text().splitlines(True)[:-9])))
    mg.write_structure(peptide, whole := saved("", "a.cif"))
    text = whole.read_text().replace("\n\nloop_", "\n# \nloop_")
    assert len(mg.read_structure(saved(text + "# \n"))) == len(peptide)
    with pytest.raises(mg.InputError, match="cut short"):
        mg.read_structure(saved(text))
