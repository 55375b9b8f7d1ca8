"""Files as they are deposited: joined, numbered otherwise, and with slips."""

from itertools import pairwise

import pytest

import molgeom as mg
from tests.support.commands import facts, run
from tests.support.readable import dihedrals, distances, notes
from tests.support.samples import DEPOSITION, SEQUENCE, STAR, TALOS


@pytest.fixture
def read(saved):
    def read(text, sequence=SEQUENCE, name="in.mr", **options):
        return mg.read_restraints(saved(text, name), saved(sequence, "p.seq"), **options)

    return read


def test_every_line_is_in_one_section(read):
    sections = read(DEPOSITION).sections
    assert [(s.format, s.entries, bool(s.unused)) for s in sections] == [
        ("header", 1, True),
        ("text", 1, True),
        ("CYANA upper limits", 4, False),
        ("CYANA lower limits", 2, False),
        ("XPLOR distances", 1, False),
        ("CYANA angles", 1, False),
        ("chemical shifts", 2, True),
        ("table of hydrogens", 1, True),
    ]
    assert (sections[0].first_line, sections[-1].last_line) == (1, DEPOSITION.count("\n"))
    assert all(one.last_line + 1 == next_.first_line for one, next_ in pairwise(sections))


def test_limits_that_repeat_a_pair_with_smaller_values_are_lower_ones(read):
    assert distances(read(DEPOSITION))[2:6] == [
        "A2.O A6.H 0 2", "A2.O A6.N 0 3", "A2.O A6.H 1.8 inf", "A2.O A6.N 2.7 inf",
    ]  # fmt: skip


def test_check_lists_the_sections(saved):
    given = "check", saved(DEPOSITION, "in.mr"), "--sequence", saved(SEQUENCE, "p.seq")
    assert len(facts(*given)["sections"]) == 8
    assert "chemical shifts" in run(*given).stdout


def test_a_bad_statement_costs_only_itself(read):
    text = "assign (resid 1 and name CA (resid 3 and name CA) 6 1 1\n"
    text += "assign (resid 2 and name CA) (resid 4 and name CA) 6 1 1\n"
    with pytest.raises(mg.InputError, match=r"line 1: a parenthesis is never closed"):
        read(text)
    restraints = read(text, skip_unmatched=True)
    assert (distances(restraints), len(restraints.unmatched)) == (["A2.CA A4.CA 5 7"], 1)


@pytest.mark.parametrize(
    "text",
    [
        "102 LEU HG 104 VAL HB 4\n105 PHE HZ 107 HIS HE1 5\n",
        "assi (resi 102 and name HD2#) (resi 104 and name HG1#) 4 4 0\n"
        "assi (resi 105 and name HZ) (resi 107 and name HE1) 5 5 0\n",
    ],
)
def test_an_offset_is_found_from_residues_or_atoms(read, text):
    restraints = read(text)
    assert distances(restraints)[1] == "A5.HZ A7.HE1 0 5"
    assert notes(restraints, "residue 101 is taken for A GLY 1")


def test_two_equally_good_offsets_are_both_named(read):
    with pytest.raises(mg.InputError, match=r"could as well be their (101|98) as their (101|98)"):
        read("101 GLY H 102 LEU HG 4\n102 LEU HA 103 VAL HB 4\n", "GLY LEU VAL GLY LEU VAL")


@pytest.mark.parametrize("row", ["02 LEU HA 05 PHE H 4", "2 LEU HA 5 PHE H 4.0,"])
def test_padded_numbers_and_stray_commas(read, row):
    assert distances(read(row + "\n")) == ["A2.HA A5.H 0 4"]


def test_star_may_quote_the_marks_of_a_joined_file(saved):
    errors = "loop_\n_Parse_err.Content\n'# Restraints file 1: a.tbl'\nstop_\n"
    quoting = f"{STAR}save_errors\n{errors}save_\n"
    assert len(mg.read_restraints(saved(quoting)).distances) == 2


def test_one_proton_stands_for_its_methyl_unless_the_list_tells_them_apart(read):
    one, other = "4 VAL HG12 6 CYS H 4\n", "4 VAL HG13 6 CYS H 5\n"
    assert distances(read(one)) == ["A4.HG11 A6.H | A4.HG12 A6.H | A4.HG13 A6.H 0 4"]
    assert notes(read(one), "taken for all three")
    assert distances(read(one + other)) == ["A4.HG12 A6.H 0 4", "A4.HG13 A6.H 0 5"]


def test_talos_gives_windows_for_its_trusted_classes(read):
    assert dihedrals(read(TALOS, name="pred.tab")) == [
        "A1.C A2.N A2.CA A2.C -85 -45",
        "A2.N A2.CA A2.C A3.N -64 -16",
        "A2.C A3.N A3.CA A3.C -165 -75",
        "A3.N A3.CA A3.C A4.N 105 165",
    ]


def test_amber_restraints_are_refused_with_the_cause(read):
    with pytest.raises(mg.InputError, match=r"AMBER restraints .* topology"):
        read(" &rst iat= 5, 20, r1= 1.3, r2= 1.8, r3= 5.0, r4= 5.5, &end\n")


def test_chains_are_compared_whatever_their_order_names_and_ends(toxin, tmp_path):
    """The five copies of the B subunit lie in different places, so only one pairing fits."""
    ring = toxin[[chain in "DEFGH" for chain in toxin.atoms.chain]]
    renamed = dict(zip("DEFGH", "QSPTR", strict=True))
    labels = [
        atom._replace(chain=renamed[atom.chain], residue_number=atom.residue_number + 7)
        for atom in ring.atoms
    ]
    other = mg.Structure(ring.coords + 5, labels)
    other = other[(other.atoms.chain != "P") | (other.atoms.residue_number > 15)]
    other = other[other.atoms.chain.argsort(kind="stable")]
    mg.write_structure(ring, tmp_path / "a.pdb")
    mg.write_structure(other, tmp_path / "b.pdb")
    assert facts("compare", tmp_path / "a.pdb", tmp_path / "b.pdb")["rmsd"] < 0.01


def test_a_few_slips_in_a_long_list_do_not_shift_it(saved):
    """χ₁ of three cysteines is given with CG, which the residues after them happen to have."""

    def torsion(number, names):
        atoms = " ".join(f"(resid {number} and name {name})" for name in names.split())
        return f"assign {atoms} 1.0 -60 30 2\n"

    text = "".join(torsion(k, "N CA C O") for k in range(1, 30))
    text += "".join(torsion(k, "N CA CB CG") for k in (3, 11, 20))
    sequence = saved("AACLAAAAAACFAAAAAAACKAAAAAAAAAAA", "a.fasta")
    restraints = mg.read_restraints(saved(text), sequence, skip_unmatched=True)
    assert len(restraints.unmatched) == 3
    assert restraints.atoms[restraints.dihedrals[0].windows[0][0][0]].residue_number == 1
