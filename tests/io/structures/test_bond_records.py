"""Sequences, links and the ends of chains in the files that we write."""

import gemmi
import pytest
from Bio import SeqIO
from Bio.PDB.MMCIF2Dict import MMCIF2Dict

import molgeom as mg
from tests.support.molecules import DATA, FAULTS


def records(path, name):
    return [line for line in path.read_text().splitlines() if line.startswith(name)]


def connections(path):
    return {
        (link.type.name, *sorted([str(link.partner1), str(link.partner2)]))
        for link in gemmi.read_structure(str(path)).connections
    }


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
def test_the_disulfides_are_those_of_the_entry(toxin, tmp_path, suffix):
    mg.write_structure(toxin, path := tmp_path / f"out.{suffix}")
    assert connections(path) == connections(DATA / "1tii.pdb") != set()


@pytest.mark.parametrize(("suffix", "parser"), [("pdb", "pdb-seqres"), ("cif", "cif-seqres")])
def test_biopython_finds_the_sequences(toxin, tmp_path, suffix, parser):
    mg.write_structure(toxin, path := tmp_path / f"out.{suffix}")
    theirs = {str(r.seq) for r in SeqIO.parse(DATA / "1tii.pdb", "pdb-seqres")}
    assert {str(r.seq) for r in SeqIO.parse(path, parser)} == theirs


def test_a_folded_disulfide_is_declared(tmp_path):
    folder = FAULTS / "cif-no-disulfide"
    model = mg.fold(mg.read_restraints(folder / "in.upl", folder / "p.fasta"), models=2).structures
    mg.write_structure(model, pdb := tmp_path / "out.pdb")
    mg.write_structure(model, cif := tmp_path / "out.cif")
    assert MMCIF2Dict(cif)["_struct_conn.conn_type_id"] == ["disulf"]
    sulfurs = [line[6:11] for line in records(pdb, "ATOM") if line[12:16] == " SG "][:2]
    assert records(pdb, "CONECT")[0].rstrip() == "CONECT" + "".join(sulfurs)
    assert len(records(pdb, "SSBOND")) == 1


def test_ter_ends_each_molecule_of_a_chain(tmp_path):
    model = mg.fold(mg.read_restraints(FAULTS / "pdb-break-no-ter/in.nef"), models=1).structures
    mg.write_structure(model, pdb := tmp_path / "out.pdb")
    mg.write_structure(model, cif := tmp_path / "out.cif")
    assert [int(line[22:26]) for line in records(pdb, "TER")] == [2, 12]
    assert set(MMCIF2Dict(cif)["_atom_site.label_asym_id"]) == {"A", "B"}
    assert mg.read_structure(pdb).atoms == mg.read_structure(cif).atoms == model[0].atoms


def test_two_residue_names_under_one_number_are_written(peptide, tmp_path):
    labels = [
        atom._replace(residue_name="UNK") if not k else atom for k, atom in enumerate(peptide.atoms)
    ]
    mg.write_structure(mg.Structure(peptide.coords, labels), tmp_path / "out.pdb")
    assert len(mg.read_structure(tmp_path / "out.pdb")) == len(peptide)


def test_a_ligand_has_its_bonds_and_an_ion_its_links(tmp_path):
    complex_ = mg.read_structure(DATA / "1hpv.pdb", hetero=True)
    mg.write_structure(complex_, path := tmp_path / "out.pdb")
    # Amprenavir has 35 heavy atoms and three rings, and each bond is listed from both ends.
    assert sum(len(line.split()) - 2 for line in records(path, "CONECT")) == 2 * (35 - 1 + 3)

    labels = [mg.Atom("A", 1, "", "CYS", "SG", "S"), mg.Atom("A", 2, "", "ZN", "ZN", "Zn", True)]
    mg.write_structure(mg.Structure([[0, 0, 0], [2.3, 0, 0]], labels), path)
    assert connections(path) == {("MetalC", "A/CYS 1/SG", "A/ZN 2/ZN")}
