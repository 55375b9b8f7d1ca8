"""Modified residues, caps and ligands, whether they ship with molgeom or come from a file."""

import re

import gemmi
import numpy as np
import pytest

import molgeom as mg
from molgeom.chemistry.library.templates import templates
from molgeom.geometry.torsions import torsions
from tests.support.commands import run
from tests.support.molecules import apart, assign, position
from tests.support.readable import distances, names_in, notes
from tests.support.samples import COMPONENT

NOE = assign("1 HA", "3 HA", 6)


def hand(model, number):
    """The sign of the volume at Cα, which is positive in L amino acids."""
    centre, *ends = (position(model, number, name) for name in ("CA", "N", "C", "CB"))
    return np.sign(np.linalg.det(np.array(ends) - centre))


def as_component(name, kind):
    """A shipped amino acid as the dictionary would have it: free, and under another name."""
    template = templates()[kind]
    rows = [row for row in template.rows if row.when != "linked" and row.atom != "H3"]
    text = f"data_{name}\n_chem_comp.type 'L-peptide linking'\nloop_\n"
    for tag in ["comp_id", "atom_id", "type_symbol", "pdbx_leaving_atom_flag", "x", "y", "z"]:
        text += f"_chem_comp_atom.{tag}\n"
    for row in rows:
        x, y, z = template.coords[template.index[row.atom]]
        text += f"{name} {row.atom} {row.element} {'NY'[row.atom in ('OXT', 'HXT')]} {x} {y} {z}\n"
    text += "loop_\n_chem_comp_bond.atom_id_1\n_chem_comp_bond.atom_id_2\n"
    return text + "".join(f"{row.parent} {row.atom}\n" for row in rows[1:])


def test_modified_residues_and_caps_make_one_chain(read, tmp_path):
    names = ["ACE", "MSE", "SEP", "DAL", "HYP", "TPO", "PTR", "DPR", "AIB", "NH2"]
    restraints = read(assign("2 HA", "7 HA", 5), " ".join(names))
    assert [residue.starts for residue in restraints.residues] == [True] + [False] * 9
    model = mg.fold(restraints, models=1).structures[0]
    for k in range(1, 10):
        assert apart(model, f"{k} C", f"{k + 1} N") == pytest.approx(1.33, abs=0.02)
    assert [hand(model, k) for k in range(2, 9)] == [1, 1, -1, 1, 1, 1, -1]
    assert apart(model, "2 CG", "2 SE") == pytest.approx(1.95, abs=0.03)
    mg.write_structure(model, tmp_path / "out.pdb")
    assert gemmi.read_structure(str(tmp_path / "out.pdb")).entities[0].full_sequence == names


def test_restraints_may_call_a_residue_by_its_parent_or_their_own_name(read):
    rows = "2 MET HA 4 XDB HG21 5.0\n3 ALA H 5 CON2 HN3 4.0\n"
    restraints = read({"a.upl": rows}, "GLY MSE DAL DBB NH2")
    assert distances(restraints) == [
        "A2.HA A4.HG1 | A2.HA A4.HG2 | A2.HA A4.HG3 0 5",
        "A3.H A5.HN1 | A3.H A5.HN2 0 4",
    ]
    assert notes(restraints, "residues named XDB")
    with pytest.raises(mg.InputError, match="is MSE in the sequence"):
        read({"a.upl": "2 LEU HA 3 ALA H 4.0"}, "GLY MSE DAL DBB NH2", first_residue=1)


def test_an_unknown_residue_never_cuts_a_chain(saved):
    result = run("fold", saved(NOE, "a.tbl"), "--sequence", saved("ALA XYZ ALA GLY", "a.seq"))
    assert result.exit_code == 2
    assert "A XYZ 2 lies inside a chain" in result.output
    assert "--components" in result.output


def test_an_unknown_residue_outside_the_chains_is_left_out(read):
    assert notes(read(NOE, "ALA GLY ALA XYZ"), "not used: A XYZ 4, .*`components`")


@pytest.mark.parametrize(("kind", "sign"), [("NLE", 1), ("DLE", -1)])
def test_a_component_joins_the_chain_with_its_own_hand(read, rewritten, saved, kind, sign):
    path = saved(as_component("XYZ", kind), "XYZ.cif")
    restraints = read(NOE, "ALA XYZ ALA GLY", components=path)
    assert not {"OXT", "HXT", "H2"} & names_in(restraints, 2)
    assert rewritten(restraints, components=[path]).atoms == restraints.atoms
    model = mg.fold(restraints, models=1).structures[0]
    assert hand(model, 2) == sign
    for one, other in (("1 C", "2 N"), ("2 C", "3 N")):
        assert apart(model, one, other) == pytest.approx(1.33, abs=0.02)


def test_a_component_with_other_backbone_names_needs_its_link_declared(read, saved):
    path = saved(re.sub(r"(?m)(^|XYZ )N ", r"\1N1 ", as_component("XYZ", "NLE")), "XYZ.cif")
    with pytest.raises(mg.InputError, match="to join A ALA 1 to A XYZ 2"):
        read(NOE, "ALA XYZ ALA GLY", components=path)
    restraints = read(NOE, "ALA XYZ ALA GLY\nlink C 1 N1 2", components=path)
    model = mg.fold(restraints, models=1).structures[0]
    assert apart(model, "1 C", "2 N1") == pytest.approx(1.33, abs=0.03)


def test_an_ester_ends_a_chain(read, saved):
    text = as_component("XYZ", "NLE").replace("HXT H Y", "CM C N").replace("HXT", "CM")
    restraints = read(NOE, "ALA GLY ALA XYZ", components=saved(text, "XYZ.cif"))
    assert {"OXT", "CM"} <= names_in(restraints, 4)
    assert not restraints.residues[3].starts


@pytest.mark.parametrize(("lower", "upper", "twist"), [(0, 3.0, 60), (3.6, 9, 180)])
def test_the_bonds_of_a_ligand_turn(read, saved, lower, upper, twist):
    rows = {
        "a.upl": f"77 EDO O1 77 EDO O2 {upper}\n77 EDO H11 2 ALA HA 3.0\n",
        "a.lol": f"77 EDO O1 77 EDO O2 {lower or 2}\n",
    }
    restraints = read(rows, "ALA ALA ALA EDO", components=saved(COMPONENT, "EDO.cif"))
    assert notes(restraints, "the EDO of 77 is taken for A EDO 4")
    model = mg.fold(restraints, models=1).structures[0]
    angle = torsions(*(position(model, 4, name) for name in ("O1", "C1", "C2", "O2")))
    assert abs(angle) == pytest.approx(twist, abs=25)
    assert min(apart(model, f"4 {name}", "2 HA") for name in ("H11", "H12")) < 3.1


def test_a_ligand_is_built_from_the_bonds_of_a_structure_file(read, saved, tmp_path):
    text = assign("9 O1", "2 HA", 4) + assign("9 H21", "1 HA", 5)
    exact = read(text, "ALA ALA ALA EDO", components=saved(COMPONENT, "EDO.cif"))
    mg.write_structure(mg.fold(exact, models=1).structures, tmp_path / "complex.pdb")
    built = read(text, (tmp_path / "complex.pdb").read_text())
    assert notes(built, "EDO was built from its bonds")
    model = mg.fold(built, models=1).structures[0]
    assert apart(model, "4 C1", "4 O1") == pytest.approx(1.43, abs=0.03)
    assert apart(model, "4 C2", "4 O1") == pytest.approx(2.42, abs=0.05)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("data_x\n_a.b 1\n", "no chemical component"),
        (COMPONENT[:400], "not valid CIF|no complete set|needs up to"),
        (COMPONENT.replace("C1 C2 SING", "C1 C9 SING"), "names C9"),
        (COMPONENT.replace("C1 C2 SING\n", ""), "do not join"),
        (COMPONENT.replace("0.760", "9.760", 1), "not at the distance of a bond"),
    ],
)
def test_a_faulty_component_is_refused(read, saved, text, message):
    with pytest.raises(mg.InputError, match=f"EDO.cif.*({message})"):
        read(NOE, "ALA ALA ALA EDO", components=saved(text, "EDO.cif"))
