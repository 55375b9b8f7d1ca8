"""Metal ions, rings and bridges, from the files that declare them to the files that we write."""

import gemmi
import numpy as np
import pytest

import molgeom as mg
from molgeom.chemistry.molecule.building import build_molecule
from tests.support.molecules import apart, assign, chain, position
from tests.support.readable import links, names_in, notes

FINGER = "ALA CYS PRO GLU CYS GLY LYS SER HIS LEU ALA ARG HIS"
LIGANDS = {"2 SG": 2.33, "5 SG": 2.33, "9 NE2": 2.05, "13 ND1": 2.05}
SITE = ["A2.SG", "A5.SG", "A9.NE2", "A13.ND1"]
NOE = assign("1 HA", "3 HA", 6)


def link_record(one, other):
    """Atoms are given as "CYS 2 SG"."""
    first, second = (
        f"{name:^4} {kind:>3} A{n:>4}" for kind, n, name in map(str.split, (one, other))
    )
    return f"LINK        {first:30}{second}\n"


def structure_text(folder, names, records="", seed=None):
    """A PDB file whose coordinates mean nothing: an extended chain, or else random points."""
    residues = [r._replace(starts=r.starts or len(r.name) < 3) for r in chain(names.split())]
    topology, coords = build_molecule(residues)
    if seed is not None:
        coords = np.random.default_rng(seed).uniform(0, 9, coords.shape)
    mg.write_structure(mg.Structure(coords, topology.atoms), folder / "plain.pdb")
    lines = (folder / "plain.pdb").read_text().splitlines(keepends=True)
    return records + "".join(line for line in lines if line.startswith(("ATOM", "HETATM")))


def bound(restraints):
    return [link.split()[0] for link in links(restraints)]


@pytest.mark.parametrize("ion", ["125 ZN+2", "ZNC 1 ZN2", "200 ZN"])
def test_restraints_bring_in_an_ion(read, ion):
    restraints = read("".join(assign(atom, ion, 2.4) for atom in LIGANDS), FINGER)
    assert restraints.residues[-1].name == "ZN"
    assert bound(restraints) == SITE
    assert notes(restraints, "an ion is added as A ZN")
    assert "HG" not in names_in(restraints, 2)
    assert {"HD1", "HE2"} & names_in(restraints, 9) == {"HD1"}
    assert {"HD1", "HE2"} & names_in(restraints, 13) == {"HE2"}


def test_calcium_is_told_from_an_alpha_carbon(read):
    text = assign("4 OE1", "B 1 CA", 2.6) + assign("1 CA", "9 CA", 8) + assign("8 HG", "4 O", 2)
    restraints = read(text, FINGER)
    assert links(restraints) == ["A4.OE1 A14.CA"]
    assert restraints.atoms.element[-1] == "Ca"


@pytest.mark.parametrize(
    ("row", "sequence"),
    [
        ("2 CYSZ ZN {} 2.4", FINGER),
        ("2 CYS ZN {} 2.4", FINGER),
        ("2 CYS SG {} 3.9", FINGER.replace("CYS", "CYSZ", 1)),
        ("2 CYSZ SG {} 3.9", FINGER),
    ],
)
def test_cyana_hangs_a_zinc_on_a_cysteine(read, row, sequence):
    rows = [row.format(atom) for atom in ("5 CYS SG", "9 HIS NE2", "13 HIS ND1")]
    restraints = read({"a.upl": "\n".join(rows)}, sequence)
    assert [residue.name for residue in restraints.residues[13:]] == ["ZN"]
    assert bound(restraints) == SITE


def test_ions_are_paired_by_their_ligands_and_not_their_order(read, tmp_path):
    records = link_record("CYS 2 SG", "ZN 15 ZN") + link_record("HIS 9 NE2", "ZN 14 ZN")
    text = assign("2 SG", "101 ZN", 2.4) + assign("5 SG", "101 ZN", 2.4)
    text += assign("9 NE2", "102 ZN", 2.2)
    restraints = read(text, structure_text(tmp_path, FINGER + " ZN ZN", records))
    assert links(restraints) == ["A2.SG A15.ZN", "A5.SG A15.ZN", "A9.NE2 A14.ZN"]


def test_an_ion_that_nothing_holds_is_left_out(read, tmp_path):
    restraints = read(NOE, structure_text(tmp_path, FINGER + " ZN"))
    assert len(restraints.residues) == 13
    assert notes(restraints, "not used: A ZN 14, which no restraint or link holds")


def test_a_zinc_site_is_tetrahedral_and_written_with_its_links(read, rewritten, tmp_path):
    restraints = read("".join(assign(atom, "20 ZN", 2.5) for atom in LIGANDS), FINGER)
    assert links(rewritten(restraints)) == links(restraints)
    model = mg.fold(restraints, models=1, pool=4).structures[0]
    arms = [position(model, int(n), name) - model.coords[-1] for n, name in map(str.split, LIGANDS)]
    lengths = np.linalg.norm(arms, axis=1)
    assert lengths == pytest.approx(list(LIGANDS.values()), abs=0.05)
    cosines = (np.dot(arms, np.transpose(arms)) / np.outer(lengths, lengths))[np.triu_indices(4, 1)]
    assert np.degrees(np.arccos(cosines)) == pytest.approx([109.5] * 6, abs=13)
    for name in ("out.pdb", "out.cif"):
        mg.write_structure(model, tmp_path / name)
        written = gemmi.read_structure(str(tmp_path / name))
        assert [link.type.name for link in written.connections] == ["MetalC"] * 4
        again = read(NOE, (tmp_path / name).read_text())
        assert links(again) == links(restraints)


@pytest.mark.parametrize(
    ("names", "one", "other", "length", "gone"),
    [
        ("GLY ALA PRO GLY ALA LEU", "GLY 1 N", "LEU 6 C", 1.33, "1.H1 1.H2 1.H3 6.OXT"),
        ("ALA GLU ALA ALA ALA LYS", "GLU 2 CD", "LYS 6 NZ", 1.33, "2.OE2 6.HZ2 6.HZ3"),
        ("ALA DAL ALA GLY ALA CYS", "DAL 2 CB", "CYS 6 SG", 1.81, "2.HB3 6.HG"),
        ("GLY ALA ALA GLY ALA ASP", "GLY 1 N", "ASP 6 CG", 1.33, "1.H1 1.H2 1.H3 6.OD2"),
    ],
)
def test_a_declared_link_is_made(read, rewritten, tmp_path, names, one, other, length, gone):
    plain, restraints = (
        read(NOE, structure_text(tmp_path, names, records))
        for records in ("", link_record(one, other))
    )
    before, after = (
        {f"{atom.residue_number}.{atom.name}" for atom in r.atoms} for r in (plain, restraints)
    )
    assert before - after == set(gone.split())
    again = rewritten(restraints)
    assert (again.atoms, again.links) == (restraints.atoms, restraints.links)
    model = mg.fold(restraints, models=1).structures[0]
    assert apart(model, one[4:], other[4:]) == pytest.approx(length, abs=0.03)


def test_a_ring_is_written_as_cyclic(read, rewritten, tmp_path):
    restraints = read(NOE, "GLY ALA PRO GLY ALA LEU\nlink N 1 C 6\n")
    assert links(restraints) == ["A1.N A6.C"]
    rewritten(restraints)
    assert (tmp_path / "out.nef").read_text().count("cyclic") == 2


def test_a_restraint_at_the_length_of_a_bond_makes_it(read):
    restraints = read(assign("1 N", "6 C", 1.4) + assign("1 HN", "6 HA", 3), "GAPGAL")
    assert links(restraints) == ["A1.N A6.C"]
    assert not read(assign("1 N", "6 O", 3.0), "GAPGAL").links


def test_an_ambiguous_disulfide_takes_the_protons_of_its_sulfurs(read):
    restraints = read("assign (resid 1 and name SG) (name SG and not resid 1) 2 0.1 0.1", "CAACAC")
    assert not restraints.links
    assert "HG" not in restraints.atoms.name


def test_check_finds_an_open_link(read, tmp_path):
    restraints = read(
        NOE, text := structure_text(tmp_path, FINGER, link_record("ALA 1 N", "HIS 13 C"))
    )
    (tmp_path / "open.pdb").write_text(text)
    found = mg.check_restraints(restraints, mg.read_models(tmp_path / "open.pdb")).violations
    assert [v.source for v in found if v.kind == "link"] == [
        "the link from A ALA 1 N to A HIS 13 C"
    ]


def test_the_coordinates_of_a_sequence_file_do_not_reach_the_fold(read, tmp_path):
    records = link_record("CYS 2 SG", "ZN 14 ZN") + link_record("ALA 1 N", "HIS 13 C")
    first, second = (
        mg.fold(read(NOE, structure_text(tmp_path, FINGER + " ZN", records, seed)), models=1)
        for seed in (None, 1)
    )
    assert len(first.restraints.links) == 2
    assert np.array_equal(first.coords, second.coords)


@pytest.mark.parametrize("order", [1, -1])
def test_ions_are_added_in_the_order_of_their_mention(read, order):
    rows = ["2 CYS SG 10 ZN ZN 2.4\n", "4 ASP OD1 11 CA CA 2.5\n"][::order]
    restraints = read("".join(rows), ">p\nACHDA\n")
    assert [residue.name for residue in restraints.residues[5:]] == ["ZN", "CA"][::order]
