"""Small restraint files that are easy to misread. The couplings were computed from `model.pdb`."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pynmrstar
import pytest

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from tests.support.faults import INPUTS, MODEL, is_noted, read


def alignments(restraints):
    return mg.check_restraints(restraints, mg.read_structure(MODEL)).alignments


def links(restraints):
    atoms = restraints.atoms
    return {tuple(f"{atoms.residue_name[k]} {atoms.name[k]}" for k in x) for x in restraints.links}


def test_a_wildcard_for_a_digit_is_no_charge():
    restraints = read("hydrogens-become-mercury", "noe.tbl", sequence="p.fasta")
    assert len(restraints.residues) == 8
    assert [len(distance.pairs) for distance in restraints.distances] == [1, 3, 3]


def test_an_alpha_carbon_that_closes_a_ring_is_no_calcium():
    restraints = read("calpha-becomes-calcium", "cyc.tbl", "dih.tbl", sequence="p.fasta")
    assert len(restraints.residues) == 8
    assert links(restraints) == {("GLY N", "PRO C")}


def test_a_true_calcium_is_still_added():
    restraints = read("metal-link-invented", "k.tbl", sequence="k.fasta")
    assert restraints.residues[-1].name == "CA"
    assert len(restraints.links) == 6


@pytest.mark.parametrize("names", [["all.mr"], ["noe.tbl", "sym.tbl"]])
def test_symmetry_pairs_are_no_bonds(names):
    restraints = read("symmetry-pairs-become-bonds", *names, sequence="dimer.fasta")
    assert (len(restraints.distances), restraints.links) == (4, ())
    assert is_noted(restraints, "`symmetric`")


def test_a_limit_far_below_any_bond_is_left_out(saved):
    text = "assign (resid 2 and name CA) (resid 6 and name CA) 0 0 0\n"
    restraints = mg.read_restraints(saved(text), MODEL)
    assert (restraints.distances, restraints.links) == ((), ())
    assert is_noted(restraints, "shorter than any bond")


def test_a_ligand_keeps_its_own_metal():
    folder = "ligand-metal-becomes-ion"
    restraints = read(folder, "XFE.upl", sequence="XFE.seq", components=["XFE.cif"])
    assert [residue.name for residue in restraints.residues[4:]] == ["XFE"]
    assert links(restraints) == {("HIS NE2", "XFE FE")}


def test_a_hydrogen_bond_is_no_link():
    restraints = mg.read_restraints(INPUTS / "star-hydrogen-bond/in.str")
    assert restraints.links == ()
    assert is_noted(restraints, "hydrogen bonds")


@pytest.mark.parametrize(
    ("folder", "name", "kind"),
    [
        ("xplor-dani-as-rdc", "dani.tbl", "ratios of relaxation times"),
        ("xplor-vean-as-dihedral", "vean.tbl", "angles between vectors"),
        ("xplor-jcoupling-as-dihedral", "coup.tbl", "J couplings"),
        ("cyana-cco-as-distance", "j.cco", "J couplings"),
    ],
)
def test_data_of_another_kind_are_named_and_not_used(folder, name, kind, saved):
    after = "assign (resid 2 and name C) (resid 3 and name N) (resid 3 and name CA)"
    after += " (resid 3 and name C) 1 -60 20 2\n"
    joined = saved((INPUTS / folder / name).read_text() + after)
    for restraints, count in (read(folder, name), 0), (mg.read_restraints(joined, MODEL), 1):
        assert (restraints.distances, restraints.rdcs, len(restraints.dihedrals)) == ((), (), count)
        assert is_noted(restraints, kind)


def test_a_heading_in_prose_opens_no_block(saved):
    phi = "assign (resid 2 and name C) (resid 3 and name N) (resid 3 and name CA)"
    phi += " (resid 3 and name C) 1 -60 20 2\n"
    assert len(mg.read_restraints(saved("Angles from J couplings\n" + phi), MODEL).dihedrals) == 1


@pytest.mark.parametrize(
    ("folder", "names", "counts"),
    [
        ("cyana-rdc-as-distance", ["rdc.txt"], [64]),
        ("rdc-unsigned", ["unsigned.tbl"], [33]),
        ("rdc-media-across-files", ["gel.tbl", "phage.tbl"], [33, 65]),
        ("rdc-media-across-files", ["phage.tbl", "gel.tbl"], [65, 33]),
        ("rdc-tensor-segid", ["segid.tbl"], [33, 32]),
        ("nef-rdc-shared-tensor", ["two.nef"], [38]),
        ("xplor-tenso", ["tenso.tbl"], [33]),
        ("xplor-tenso", ["xdip6.tbl"], [33]),
        ("xplor-empty-axes", ["empty.tbl"], [33]),
    ],
)
def test_couplings_fit_the_model_that_they_come_from(folder, names, counts):
    restraints = read(folder, *names)
    assert restraints.distances == ()
    assert list(Counter(rdc.medium for rdc in restraints.rdcs).values()) == counts
    assert max(one.q for one in alignments(restraints)) < 0.03


def test_couplings_without_a_sign_are_named():
    assert is_noted(read("rdc-unsigned", "unsigned.tbl"), "signs are not known")


def test_a_single_coupling_gets_no_factor_of_its_own():
    (alignment,) = alignments(read("rdc-lone-coupling", "lone.tbl"))
    assert alignment.q_by_bond["C–CA"] > 0.5


def test_the_columns_of_a_table_are_taken_by_name():
    restraints = read("rdc-table-columns-ignored", "fit.tab", "noe.upl", sequence="pep.fasta")
    assert [rdc.value for rdc in restraints.rdcs] == [-8.1, 4.2, 6.3, -2.4, 9.5, 3.6]


def test_a_frame_of_couplings_is_known_by_its_category(saved):
    text = (INPUTS / "star-hydrogen-bond/in.str").read_text()
    text = text.replace("general_distance_constraints", "RDC_constraints")
    assert mg.read_restraints(saved(text.replace("upper_bound_val", "val"))).distances == ()


def test_one_statement_of_another_kind_is_only_noted():
    restraints = read("xplor-odd-statement", "in.tbl", sequence="p.fasta")
    assert len(restraints.distances) == 2
    assert is_noted(restraints, "2 selections and 2 numbers")


def test_a_prediction_holds_for_both_copies():
    restraints = read(
        "talos-homodimer", "pred.tab", "noe.tbl", sequence="dimer.fasta", symmetric=("A", "B")
    )
    chains = Counter(restraints.atoms.chain[d.windows[0][0][0]] for d in restraints.dihedrals)
    assert chains == {"A": 10, "B": 10}


def test_wrong_stereo_assignments_are_swapped_or_kept_on_request(protease):
    part = protease[(protease.atoms.chain == "A") & (protease.atoms.residue_number > 84)]
    right = mg.simulate_noes(part)
    model = mg.fold(right, models=1).structures[0]
    one, other = (np.flatnonzero(right.atoms.name == name)[0] for name in ("HB2", "HB3"))
    # Each partner gets the distances of the other to the heavy atoms around.
    heavy = np.flatnonzero(~right.atoms.is_hydrogen)
    wrong = [
        mg.DistanceRestraint((((named,), (k,)),), 0.0, math.dist(*model.coords[[true, k]]))
        for named, true in ((one, other), (other, one))
        for k in heavy[:16].tolist()
    ]
    restraints = replace(right, distances=tuple(wrong))
    summary = mg.check_restraints(restraints, model)
    assert [swap.atoms for swap in summary.swaps] == [
        (str(right.atoms[one]), str(right.atoms[other]))
    ]
    assert summary.violations_per_model("distance") == 0 < summary.violations_as_named
    kept = mg.fold(restraints, models=1, swap=False).summary
    assert (kept.swaps, kept.violations_as_named) == ((), kept.violations_per_model("distance"))


def test_another_reader_takes_our_nef_with_limits_within_one_turn(saved, tmp_path):
    restraints = mg.read_restraints(saved("3 LYS PSI 170 475\n4 LEU PHI -90 -30\n"), MODEL)
    mg.write_restraints(restraints, path := tmp_path / "out.nef")
    (loop,) = pynmrstar.Entry.from_file(str(path)).get_loops_by_category("nef_dihedral_restraint")
    limits = np.array(loop.get_tag(["lower_limit", "upper_limit"]), dtype=float)
    assert limits.tolist() == [[-190, 115], [-90, -30]]
    assert [d.windows for d in mg.read_restraints(path).dihedrals] == [
        d.windows for d in restraints.dihedrals
    ]


@pytest.mark.parametrize(
    ("command", "pairs", "limits"),
    [
        ("", 3, (3.0 * 3 ** (-1 / 6), 5.0)),
        ("averaging * sum", 3, (3.0, 5.0)),
        ("aver other sum", 3, (3.0 * 3 ** (-1 / 6), 5.0)),
        ("aver noes R-6", 3, (3.0 * 3 ** (-1 / 6), 5.0 * 3 ** (-1 / 6))),
        ("aver * sum aver no* center", 1, (3.0, 5.0)),
    ],
)
def test_limits_on_a_group_follow_the_files_averaging(command, pairs, limits, saved):
    assign = "assign (resid 1 and name HB#) (resid 3 and name HA) 4 1 1"
    path = saved(f"noe\nclass noes\n{assign}\n{command}\nend\n")
    (distance,) = mg.read_restraints(path, saved(">p\nAGAL\n", "p.fasta")).distances
    assert len(distance.pairs) == pairs
    assert (distance.lower, distance.upper) == pytest.approx(limits)
    assert sum(len(one) for one, _ in distance.pairs) == 3


def with_couplings(saved, *kinds):
    """A peptide whose couplings, for each (atom, atom, size), come from one smooth series."""
    axes = " ".join(f"(resid 500 and name {name})" for name in ("OO", "Z", "X", "Y"))
    lines = [
        f"assign {axes} (resid {k} and name {one}) (resid {k} and name {other}) "
        f"{size * math.cos(k):.3f} 0.1\n"
        for one, other, size in kinds
        for k in range(2, 12)
    ]
    return mg.read_restraints(saved("".join(lines)), saved(">p\n" + "G" * 11 + "L", "p.fasta"))


def test_nef_has_couplings_as_measured_with_one_row_each(saved, tmp_path):
    given = with_couplings(saved, ("N", "HN", 10), ("CA", "C", 10), ("CA", "HA#", 25))
    mg.write_restraints(given, path := tmp_path / "out.nef")
    (loop,) = pynmrstar.Entry.from_file(str(path)).get_loops_by_category("nef_rdc_restraint")
    assert len(set(loop.get_tag("restraint_id"))) == len(loop.data) == 30
    assert loop.get_tag("atom_name_2")[20:] == ["HA%"] * 10
    values, scales = np.array(loop.get_tag(["target_value", "scale"]), float).reshape(3, 10, 2).T
    # The dipolar constant of Cα–C′ is a fifth of that of N–H.
    assert scales[0] == pytest.approx([1, 5, 1], rel=0.02)
    assert values[:, 1] == pytest.approx(values[:, 0] / 5, rel=0.02)
    assert [rdc[:3] for rdc in mg.read_restraints(path).rdcs] == [rdc[:3] for rdc in given.rdcs]


def test_couplings_as_measured_get_no_scale(saved, tmp_path):
    given = with_couplings(saved, ("N", "HN", 10), ("CA", "C", 2))
    mg.write_restraints(given, path := tmp_path / "out.nef")
    (loop,) = pynmrstar.Entry.from_file(str(path)).get_loops_by_category("nef_rdc_restraint")
    assert set(map(float, loop.get_tag("scale"))) == {1.0}


def test_the_coupling_of_a_methyl_group_is_the_mean_over_its_protons(protease):
    restraints = mg.simulate_noes(protease[protease.atoms.residue_number < 40][:280])
    model = mg.Structure(molecule_of(restraints).coords, restraints.atoms)
    topology, tensor = molecule_of(restraints).topology, np.diag([-3.0, -7.0, 10.0])
    carbons = np.flatnonzero(restraints.atoms.element == "C").tolist()
    rdcs = []
    for carbon in carbons:
        protons = np.flatnonzero(topology.carriers == carbon)
        if len(protons) in (1, 3):
            bonds = model.coords[protons] - model.coords[carbon]
            value = np.mean(np.vecdot(bonds @ tensor, bonds) / np.vecdot(bonds, bonds))
            rdcs.append(mg.DipolarCoupling(tuple((carbon, h) for h in protons.tolist()), value))
    (found,) = mg.check_restraints(replace(restraints, rdcs=tuple(rdcs)), model).alignments
    assert found.q < 0.01
