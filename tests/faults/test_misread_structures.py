"""Small structures, sequences and components that are easy to misread, miswrite or miscompare."""

import gemmi
import numpy as np
import pytest
from Bio.PDB.vectors import Vector, calc_dihedral
from biotite.structure.io import pdbx

import molgeom as mg
from tests.support.commands import facts, run
from tests.support.faults import INPUTS, is_noted, read


def torsion(structure, *atoms):
    at = {
        (a.residue_number, a.name): Vector(x)
        for a, x in zip(structure.atoms, structure.coords, strict=True)
    }
    return np.degrees(calc_dihedral(*(at[atom] for atom in atoms)))


def folded(restraints):
    return mg.fold(restraints, models=1, pool=1).structures[0]


def starts(restraints):
    return [residue.number for residue in restraints.residues if residue.starts]


def test_chains_that_end_are_not_joined(saved):
    assert starts(read("ter-chains-fused", "noe.upl", sequence="two.pdb")) == [1, 4]
    lines = (INPUTS / "ter-chains-fused/two.pdb").read_text().splitlines(keepends=True)
    for sign in ("OXT", "TER"):  # Either is enough.
        sequence = saved("".join(line for line in lines if sign not in line), "two.pdb")
        assert starts(mg.read_restraints(INPUTS / "ter-chains-fused/noe.upl", sequence)) == [1, 4]


def test_a_ligand_after_the_end_of_a_chain_is_free():
    folder = "peptide-like-ligand-joined"
    assert starts(read(folder, "plk.upl", sequence="complex.pdb", components=["plk.cif"])) == [1, 5]


def test_segments_under_one_letter_are_chains():
    folder = "segid-under-one-chain-letter"
    assert set(mg.read_structure(INPUTS / folder / "dimer.pdb").atoms.chain) == {"A", "B"}
    restraints = read(folder, "noe.tbl", sequence="dimer.pdb")
    assert restraints.counts()["between_chains"] == 1


def test_small_letters_in_a_peptide_are_d_residues(saved):
    restraints = read("lowercase-d-residues", "noe.upl", sequence="pep.fasta")
    assert [r.name for r in restraints.residues if r.name[0] == "D"] == ["DAL", "DPN"]
    assert is_noted(restraints, "D residues")
    for text in ("glaevfpk", "GLAEVfpkaa"):
        plain = mg.read_restraints(INPUTS / "lowercase-d-residues/noe.upl", saved(text))
        assert (plain.residues[2].name, plain.residues[5].name) == ("ALA", "PHE")


@pytest.mark.parametrize("component", ["lig_acedrg.cif", "lig_ccd.cif"])
def test_a_double_bond_stays_cis(component):
    model = folded(
        read("monlib-double-bond", "lig.upl", sequence="lig.seq", components=[component])
    )
    assert abs(torsion(model, *((50, f"C{k}") for k in (1, 2, 3, 4)))) < 10


def test_an_ester_stays_planar():
    model = folded(read("ester-twists", "EST.upl", sequence="EST.seq", components=["est.cif"]))
    angle = torsion(model, *((50, name) for name in ("C1", "C2", "O4", "C5")))
    assert abs(np.sin(np.radians(angle))) < 0.15


@pytest.mark.parametrize("place", ["end", "mid"])
def test_an_amino_acid_of_the_monomer_library_joins_the_chain(place):
    one, other = (
        read("monlib-amino-acid", f"{place}.upl", sequence=f"{place}.seq", components=[name])
        for name in ("xaa_mon.cif", "xaa_ccd.cif")
    )
    assert starts(one) == [1]
    assert one.atoms == other.atoms


@pytest.mark.parametrize("name", ["model.pdb", "model.cif"])
def test_only_the_links_that_were_folded_are_written(name, tmp_path):
    model = folded(read("metal-link-invented", "k.tbl", sequence="k.fasta"))
    coords = model.coords.copy()
    # An oxygen that merely lies beside the calcium.
    coords[np.flatnonzero(model.atoms.name == "OG1")[0]] = coords[-1] + [2.4, 0, 0]
    mg.write_structure(mg.Structure(coords, model.atoms, links=model.links), tmp_path / name)
    assert len(gemmi.read_structure(str(tmp_path / name)).connections) == 6


@pytest.mark.parametrize("name", ["model.pdb", "model.cif"])
def test_a_cis_peptide_is_written_and_read(name, tmp_path):
    model = folded(read("cispep-lost", "c2.upl", sequence="c2.seq"))
    mg.write_structure(model, tmp_path / name)
    (bond,) = gemmi.read_structure(str(tmp_path / name)).cispeps
    assert bond.partner_n.res_id.name == "PRO"
    again = mg.read_restraints(INPUTS / "cispep-lost/c2.upl", tmp_path / name)
    for restraints in (again, mg.simulate_noes(model)):
        assert [residue.number for residue in restraints.residues if residue.cis] == [4]


def test_other_readers_see_the_bonds_of_a_ligand_and_the_sequence(tmp_path):
    folder = "cif-no-ligand-bonds"
    restraints = read(folder, "lig.upl", sequence="lig.seq", components=["lig_ccd.cif"])
    mg.write_structure(folded(restraints), path := tmp_path / "model.cif")
    file = pdbx.CIFFile.read(path)
    assert pdbx.get_structure(file, model=1, include_bonds=True).bonds.get_bond_count() == 52
    assert str(pdbx.get_sequence(file)["A"]) == "AGSA"
    assert facts("check", INPUTS / folder / "lig.upl", "--structure", path)["unchecked"] == 0


def test_a_gap_shows_in_the_sequence_of_mmcif(protease, tmp_path):
    numbers = protease.atoms.residue_number
    part = protease[(protease.atoms.chain == "A") & np.isin(numbers, [1, 2, 6, 7])]
    mg.write_structure(mg.Structure(part.coords, part.atoms), path := tmp_path / "gap.cif")
    assert [r.label_seq for r in gemmi.read_structure(str(path))[0][0]] == [1, 2, 6, 7]
    assert str(pdbx.get_sequence(pdbx.CIFFile.read(path))["A"]) == "PQXXXWQ"
    assert mg.read_structure(path).atoms == part.atoms


def test_a_chain_goes_on_after_isoaspartate(saved, tmp_path):
    restraints = mg.read_restraints(saved("1 ALA HA 3 GLY H 9.0\n"), saved("ALA IAS GLY", "a.seq"))
    mg.write_structure(folded(restraints), tmp_path / "model.pdb")
    assert (tmp_path / "model.pdb").read_text().count("\nTER") == 1


def test_a_ligand_without_a_number_gets_one():
    path = INPUTS / "ligand-without-number/pred.cif"
    assert len(mg.read_structure(path)) == 24
    assert mg.read_structure(path, hetero=True).atoms[-1].residue_number == 1


def test_the_models_of_an_assembly_are_named_or_joined():
    path = INPUTS / "assembly-as-models/dimer.pdb1"
    one, both = facts("rebuild", path), facts("rebuild", path, "--join-models")
    assert any("--join-models" in note for note in one["notes"])
    assert both["atoms"] == 2 * one["atoms"]


def test_hexadecimal_numbers_of_waters():
    path = INPUTS / "water-numbers/a.pdb"
    assert len(mg.read_structure(path)) == 43
    numbers = mg.read_structure(path, hetero=True).atoms.residue_number[43:]
    assert numbers[-1] == 0x271C
    assert set(np.diff(numbers)) == {1}


def test_a_residue_of_four_letters_keeps_its_chain():
    chains = mg.read_structure(INPUTS / "four-letter-residue/a.pdb").atoms.chain
    assert chains.tolist() == ["A"] * 57


@pytest.mark.parametrize("chain", ["", "A"])
def test_pqr_that_is_parted_by_spaces(chain, peptide, saved):
    lines = (
        f"ATOM {k} {a.name} {a.residue_name} {chain} {a.residue_number} {x} {y} {z} -0.300 1.824\n"
        for k, (a, (x, y, z)) in enumerate(zip(peptide.atoms, peptide.coords, strict=True))
    )
    found = mg.read_structure(saved("".join(lines), "a.pqr"))
    assert np.array_equal(found.coords, peptide.coords)
    assert found.atoms.name.tolist() == peptide.atoms.name.tolist()


def test_atoms_of_no_known_element_are_read_back(tmp_path):
    facts("solve", INPUTS / "unknown-element-dropped/t.csv", "-o", tmp_path / "out.pdb")
    assert len(mg.read_structure(tmp_path / "out.pdb")) == 4


def test_a_ligand_can_be_the_reference():
    folder = INPUTS / "ligand-reference"
    assert (
        facts("solve", folder / "a.csv", "--reference", folder / "a.pdb")["rmsd_either_hand"] < 1e-6
    )


def compared(folder, *options):
    return facts("compare", INPUTS / folder / "a.pdb", INPUTS / folder / "b.pdb", *options)


def test_a_designed_chain_is_compared_by_its_labels():
    found = compared("designed-chain")
    assert (found["atoms"], round(found["rmsd"], 3)) == (132, 2.639)


@pytest.mark.parametrize("folder", ["methylene-names", "ring-flip"])
def test_equivalent_atoms_are_paired_by_position(folder):
    found = compared(folder)
    assert found["rmsd"] < 1e-3 < 0.7 < found["rmsd_as_named"]


def test_ambers_names_of_nucleotides():
    found = compared("nucleotide-names")
    assert (found["atoms"], found["notes"]) == (79, [])


def test_repeated_names_are_noted():
    assert "paired by their order" in " ".join(compared("repeated-names", "--hetero")["notes"])


def test_what_has_no_partner_or_position_is_named(protease, tmp_path):
    part = protease[protease.atoms.chain == "A"]
    coords = part.coords.copy()
    coords[[10, 200]] = 0.0
    mg.write_structure(mg.Structure(coords, part.atoms), tmp_path / "a.pdb")
    mg.write_structure(protease, tmp_path / "b.pdb")
    found = facts("compare", tmp_path / "a.pdb", tmp_path / "b.pdb")
    assert (found["atoms"], round(found["rmsd"], 6)) == (len(part) - 2, 0)
    for words in ("no real position", "chains have no partner: B", "no partner for 2 atoms"):
        assert words in " ".join(found["notes"])


def test_two_models_of_one_file_are_compared(peptide, tmp_path):
    mg.write_structure(
        [peptide, mg.Structure(2 * peptide.coords, peptide.atoms)], path := tmp_path / "a.pdb"
    )
    assert facts("compare", path, path, "--model", 2)["rmsd"] < 1e-6
    assert facts("compare", path, path, "--second-model", 2)["rmsd"] > 1
    assert run("compare", path, path, "--second-model", 3).exit_code == 2


def test_structures_are_matched_like_their_atoms(peptide):
    assert mg.match_atoms(peptide, peptide[3:])[0].tolist() == list(range(3, len(peptide)))
    with pytest.raises(mg.InputError, match="two structures"):
        mg.match_atoms(peptide, peptide.coords)
