"""Residual dipolar couplings, against values computed here from a known tensor."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import molgeom as mg
from tests.support.commands import facts
from tests.support.molecules import position
from tests.support.readable import notes

AXES = " ".join(f"(resid 500 and name {name})" for name in ("OO", "Z", "X", "Y"))
NUMBERS = range(83, 95)


@pytest.fixture(scope="module")
def helix(protease):
    atoms = protease.atoms
    return mg.add_hydrogens(protease[(atoms.chain == "A") & np.isin(atoms.residue_number, NUMBERS)])


@pytest.fixture
def sequence(helix, tmp_path):
    mg.write_structure(helix, tmp_path / "helix.pdb")
    return (tmp_path / "helix.pdb").read_text()


def couplings(structure, one="N", other="H", magnitude=10.0, rhombicity=0.3, seed=0):
    """Rows of a residue, two atoms and Da (3 cos²θ − 1 + 1.5 R sin²θ cos 2φ)."""
    for number in NUMBERS[1:]:
        bond = position(structure, number, one) - position(structure, number, other)
        x, y, z = Rotation.random(rng=seed).apply(bond / np.linalg.norm(bond))
        yield number, one, other, magnitude * (3 * z * z - 1 + 1.5 * rhombicity * (x * x - y * y))


def xplor(rows):
    return "".join(
        f"assign {AXES} (resid {k} and name {a}) (resid {k} and name {b}) {value:.4f} 0.2\n"
        for k, a, b, value in rows
    )


def cyana(rows, structure, medium=1):
    kinds = dict(zip(structure.atoms.residue_number, structure.atoms.residue_name, strict=True))
    return "".join(
        f"{k} {kinds[k]} {a} {k} {kinds[k]} {b} {value:.4f} 0.2 1.0 {medium}\n"
        for k, a, b, value in rows
    )


def star(rows):
    tags = [
        "ID",
        "Comp_index_ID_1",
        "Atom_ID_1",
        "Comp_index_ID_2",
        "Atom_ID_2",
        "RDC_val",
        "RDC_val_err",
    ]
    tags += ["Auth_asym_ID_1", "Auth_asym_ID_2"]
    head = "data_x\nloop_\n" + "".join(f"_RDC_constraint.{tag}\n" for tag in tags)
    return (
        head + "".join(f"{k} {k} {a} {k} {b} {v:.4f} 0.2 A A\n" for k, a, b, v in rows) + "stop_\n"
    )


def test_every_format_gives_the_same_couplings(read, rewritten, helix, sequence):
    rows = list(couplings(helix))
    texts = xplor(rows), "# Orientation\n1 10.0 0.3 120\n" + cyana(rows, helix), star(rows)
    found = [read(text, sequence) for text in texts]
    for restraints in (*found, rewritten(found[0])):
        assert [r.value for r in restraints.rdcs] == pytest.approx([r[3] for r in rows], abs=1e-4)
        assert {(r.error, r.medium) for r in restraints.rdcs} == {(0.2, "1")}
        assert [r.pairs for r in restraints.rdcs] == [r.pairs for r in found[0].rdcs]
        assert not restraints.distances
        assert not notes(restraints, "not used")


@pytest.mark.parametrize("factor", [1.0, -2.05, 2.05])
def test_the_tensor_is_found_however_other_bonds_are_scaled(read, helix, sequence, factor):
    text = xplor(couplings(helix)) + xplor(couplings(helix, "CA", "C", magnitude=10 * factor))
    (found,) = mg.check_restraints(read(text, sequence), helix).alignments
    assert (found.couplings, found.q) == (22, pytest.approx(0, abs=1e-3))
    assert (found.magnitude, found.rhombicity) == pytest.approx((10, 0.3), abs=0.01)
    bond = position(helix, 90, "N") - position(helix, 90, "H")
    expected = next(value for k, *_, value in couplings(helix) if k == 90)
    assert bond @ found.tensor @ bond / (bond @ bond) == pytest.approx(expected, abs=0.01)


def test_q_is_that_of_a_plain_least_squares_fit(read, helix, sequence):
    rng = np.random.default_rng(0)
    rows = [(*row[:3], round(row[3] + rng.normal(0, 2), 4)) for row in couplings(helix)]
    bonds = np.array([position(helix, k, a) - position(helix, k, b) for k, a, b, _ in rows])
    x, y, z = (bonds / np.linalg.norm(bonds, axis=1, keepdims=True)).T
    design = np.column_stack([x * x - z * z, y * y - z * z, x * y, x * z, y * z])
    values = np.array([row[3] for row in rows])
    expected = np.sqrt(np.linalg.lstsq(design, values)[1][0] / (values @ values))
    (found,) = mg.check_restraints(read(xplor(rows), sequence), helix).alignments
    assert found.q == pytest.approx(expected)


def test_media_are_told_apart(read, rewritten, helix, sequence):
    lists = [
        list(couplings(helix, *bond, seed=k)) for k in (1, 2) for bond in (("N", "H"), ("CA", "C"))
    ]
    on_one_residue = read("".join(map(xplor, lists)), sequence)
    assert notes(on_one_residue, "line 23: .* taken for another medium")
    numbered = "".join(cyana(rows, helix, 1 + k // 2) for k, rows in enumerate(lists))
    for restraints in (on_one_residue, rewritten(on_one_residue), read(numbered, sequence)):
        found = mg.check_restraints(restraints, helix).alignments
        assert [(one.medium, one.couplings) for one in found] == [("1", 22), ("2", 22)]
        assert max(one.q for one in found) < 0.01


def test_too_few_couplings_are_named_and_left_out(read, helix, sequence):
    restraints = read(xplor(list(couplings(helix))[:5]), sequence)
    assert not restraints.rdcs
    assert notes(restraints, "not used: 5 couplings, as a medium needs 6")


def test_couplings_improve_a_fold(read, helix, sequence):
    bonds = ("N", "H"), ("CA", "C"), ("N", "CA")
    text = "".join(xplor(couplings(helix, *bond, seed=k)) for k in (1, 2) for bond in bonds)
    noes = mg.simulate_noes(helix, keep=0.3)
    both = replace(noes, rdcs=read(text, sequence).rdcs)
    with_them, without = (
        mg.check_restraints(both, mg.fold(r, models=2, pool=6).structures).alignments
        for r in (both, noes)
    )
    for one, other in zip(with_them, without, strict=True):
        assert one.q < min(0.2, 0.6 * other.q)


def test_the_command_reports_q_and_a_flag_leaves_them_out(saved, helix, sequence):
    arguments = "check", saved(xplor(couplings(helix))), "--structure", saved(sequence, "a.pdb")
    (found,) = facts(*arguments)["alignments"]
    assert found["q"] < 0.01
    without = facts(*arguments, "--no-rdcs")
    assert (without["rdcs"], without["alignments"]) == (0, [])
