"""Restraint files that are easy to misread, from tests/faults, and what each means."""

import math

import numpy as np
import pytest

import molgeom as mg
from tests.support.commands import facts
from tests.support.molecules import FAULTS
from tests.support.readable import dihedrals, distances, notes


def read(case, name="in.*", **options):
    folder = FAULTS / case
    sequence = next((p for p in folder.iterdir() if p.suffix in (".fasta", ".seq")), None)
    return mg.read_restraints(sorted(folder.glob(name)), sequence, **options)


MEANINGS = {
    "mr-mixed-formats": ["A2.HA A9.H 0 4", "A3.HA A8.H 0 4.5", "A2.O A6.H 1.8 2.2"],
    "mr-cyana": ["A2.HA A9.H 0 4", "A2.C A3.N A3.CA A3.C -80 -40"],
    "xplor-nested-comment": ["A2.HA A3.H 1.8 3.5"],
    "xplor-dihedral-constant": [],
    "xplor-trailing-numbers": ["A2.HA A3.H 1.8 3.5", "A2.C A3.N A3.CA A3.C -80 -40"],
    "xplor-hbda": ["A2.HA A3.H 1.8 3.5"],
    "xplor-range": ["A2.HA A9.H | A3.HA A9.H | A4.HA A9.H 1.8 3.5"],
    "xplor-segid-names": ["A2.HA B9.H 1.8 3.5"],
    "cyana-aco-or": ["A3.N A3.CA A3.CB A3.CG -90 -30 | A3.N A3.CA A3.CB A3.CG 150 210"],
    "cyana-chain-ids": ["A2.HA B9.H 0 4"],
    "cyana-seq-gap": ["A-1.HA A1.H 0 3"],
    "nef-potential-type": ["A2.HA A5.H 4 inf"],
    "nef-second-block": ["A2.HA A3.H 1.8 3.5"],
    "nef-1.0-upper-xy": ["A3.HB2 A5.H 1.8 3.5"],
    "nef-null-chain": ["2.HA 3.H 1.8 3.5"],
    "nef-unassigned-row": ["A2.HA A3.H 1.8 3.5"],
    "nef-dihedral-wildcard": ["A3.CA A3.CB A3.CG A3.CD1 0 180 | A3.CA A3.CB A3.CG A3.CD2 0 180"],
    "nef-dihedral-xy": [
        "A2.HA A3.H 1.8 3.5",
        "A3.CA A3.CB A3.CG A3.CD1 -90 -70 | A3.CA A3.CB A3.CG A3.CD2 -90 -70",
    ],
    "star-and": ["A1.O A5.H 1.8 2", "A1.O A5.N 2.7 3"],
    "star-distance-val": ["A2.HA A5.H 3 3"],
    "star-old-distances": ["A1.C A2.N A2.CA A2.C -80 -40"],
    "star-or-combination": ["A3.HB2 A5.H | A3.HB3 A5.H 1.8 5", "A2.HA A3.H 1.8 3.5"],
    "star-fragment": ["A2.HA A5.H 1.8 5"],
}


@pytest.mark.parametrize("case", MEANINGS)
def test_meaning(case):
    restraints = read(case)
    assert distances(restraints) + dihedrals(restraints) == MEANINGS[case]


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ("xplor-hbda", "line.* not used: XPLOR hydrogen-bond angles"),
        ("xplor-dihedral-constant", "not used: 1 restraint of weight 0"),
        ("nef-second-block", "not used: rows of another data block"),
        ("nef-unassigned-row", "not used: 1 restraint with an unassigned atom"),
        ("star-old-distances", "not used: rows of _dist_constraint"),
        ("xplor-segid-names", "segment PROB is taken for chain B"),
    ],
)
def test_what_is_passed_over_or_assumed_is_said(case, said):
    assert notes(read(case), said)


@pytest.mark.parametrize("name", ["noe.upl", "noe.dist"])
def test_two_limits_in_a_row_are_not_a_limit_and_a_weight(name):
    restraints = read("upl-two-limits", name)
    assert distances(restraints) == ["A2.HA A5.H 1.8 5", "A3.HA A6.H 1.8 3.5"]
    assert notes(restraints, "a lower and an upper limit")


def test_energy_constants_weigh_in_proportion(saved):
    phi = "assign (resi 1 and name C) (resi 2 and name N) (resi 2 and name CA) (resi 2 and name C)"
    text = "".join(f"{phi} {constant} -60 {constant} 2\n" for constant in (10, 20, 60))
    restraints = mg.read_restraints(saved(text), saved("GLY ALA GLY", "p.seq"))
    assert [r.weight for r in restraints.dihedrals] == [0.5, 1, 3]


@pytest.mark.parametrize(
    ("case", "starts"), [("nef-dummy-linker", [1, 101]), ("cyana-seq-gap", [-2])]
)
def test_where_chains_start(case, starts):
    assert [r.number for r in read(case).residues if r.starts] == starts


def test_two_segments_are_not_folded_as_one_chain():
    with pytest.raises(mg.InputError, match="segments A and B, but the sequence has one chain"):
        read("segid-dimer-as-monomer", "*.tbl")


@pytest.mark.parametrize(
    ("case", "structure", "twin", "broken"),
    [
        ("check-dimer-unequal-ends", "model.pdb", "whole.pdb", [24.0]),
        ("amber-residue-names", "amber.pdb", "plain.pdb", [5.4]),
        ("segid-only-pdb", "dimer.pdb", "chains.pdb", []),
    ],
)
def test_a_structure_is_checked_however_its_file_names_and_trims_it(case, structure, twin, broken):
    folder = FAULTS / case
    for name in (structure, twin):
        sequence = next(folder.glob("*.fasta"), folder / name)
        restraints = mg.read_restraints(folder / "noe.tbl", sequence)
        summary = mg.check_restraints(restraints, mg.read_structure(folder / name))
        assert [round(violation.worst, 1) for violation in summary.violations] == broken
        assert summary.unchecked == 0


def test_check_fails_on_the_trimmed_dimer():
    folder = FAULTS / "check-dimer-unequal-ends"
    given = "--sequence", folder / "dimer.fasta", "--structure", folder / "model.pdb"
    assert "line 3" in str(facts("check", folder / "noe.tbl", *given, status=1))


def test_an_x_in_a_dihedral_is_the_atom_that_it_is_in_the_distances(saved):
    """The model meets the dihedral with CD1, and the distance with only one of the two methyls."""
    text = (FAULTS / "nef-dihedral-xy/in.nef").read_text()
    text = text.replace("-90 -70", "170 190")
    plain = mg.read_restraints(saved(text.replace("CDx", "CD1")))
    model = mg.fold(plain, models=1).structures[0]
    at = {f"{a.residue_number}.{a.name}": x for a, x in zip(model.atoms, model.coords, strict=True)}
    lengths = {name: np.linalg.norm(at[f"3.{name}"] - at["3.CA"]) for name in ("CD1", "CD2")}
    assert not math.isclose(*lengths.values(), abs_tol=0.6)
    for name, broken in (("CD1", 0), ("CD2", 1)):
        row = f"A 3 LEU CA A 3 LEU CDx 100 . {lengths[name]:.2f} {lengths[name]:.2f}"
        tied = mg.read_restraints(saved(text.replace("A 2 ALA HA A 3 LEU H 1 . 1.8 3.5", row)))
        assert len(mg.check_restraints(tied, model).violations) == broken
