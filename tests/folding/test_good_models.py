"""Models have the stereochemistry of real proteins, but the data have the last word."""

from dataclasses import replace

import numpy as np
import pytest
from Bio.PDB.vectors import calc_dihedral

import molgeom as mg
from molgeom.chemistry.molecule.building import build_molecule, molecule_of
from molgeom.chemistry.molecule.torsions import torsion_atoms
from molgeom.chemistry.stereochemistry.quality import quality_of
from molgeom.folding.outliers import Outliers
from molgeom.geometry.torsions import signed_volumes, torsions
from molgeom.mechanics.restraint_terms import lenient
from molgeom.verdict.coordinates import coordinates_of
from tests.support.commands import facts
from tests.support.molecules import chain, lengths, vectors_of
from tests.support.restraints import misassigned
from tests.support.seeds import expect_of_each_seed


@pytest.fixture(scope="module")
def monomer(protease):
    return protease[protease.atoms.chain == "A"]


@pytest.fixture(scope="module")
def noes(monomer):
    return mg.simulate_noes(monomer, 0.7)


@pytest.fixture(scope="module")
def folded(noes):
    return mg.fold(noes, models=4)


def error_of(result, structure):
    truth = coordinates_of(result.restraints, structure)
    alphas = result.restraints.atoms.name == "CA"
    return mg.rmsd(result.coords.mean(axis=0)[alphas], truth[alphas])


def held_peptide(names, residue, **angles):
    """Restraints that hold some torsions of one residue to within 5°."""
    residues = tuple(chain(names))
    topology, _ = build_molecule(residues)
    windows = [
        (tuple(torsion_atoms(topology, name)[residue].tolist()), angle - 5, angle + 5)
        for name, angle in angles.items()
    ]
    dihedrals = tuple(mg.DihedralRestraint((window,)) for window in windows)
    return mg.Restraints(residues=residues, atoms=topology.atoms, distances=(), dihedrals=dihedrals)


def test_models_pass_validation(folded, monomer):
    topology = molecule_of(folded.restraints).topology
    quality = quality_of(topology, folded.coords, np.ones(len(topology.linked), dtype=bool))
    assert quality.favoured > 93
    assert quality.rotamer_outliers < 8
    assert quality.clashscore < 5
    assert error_of(folded, monomer) < 1.3


def test_right_restraints_are_not_suspected(folded, noes):
    folds = [folded, *(mg.fold(noes, models=4, seed=seed) for seed in (1, 2))]
    passes = [not fold.summary.suspects for fold in folds]
    expect_of_each_seed(passes, "Four models of one batch may all give up the same restraint")


def test_covalent_geometry_gives_only_a_little(folded):
    topology = molecule_of(folded.restraints).topology
    for kind, rms, worst in (("bonds", 0.015, 0.1), ("angles", 0.03, 0.2)):
        pairs, ideal = topology.ideal_distances(lambda one, k=kind: getattr(one, k))
        errors = np.array([lengths(coords, pairs) - ideal for coords in folded.coords])
        assert errors.std() < rms
        assert np.abs(errors).max() < worst
    for coords in folded.coords:
        assert (signed_volumes(*coords[topology.tetrahedra.T]) > 0).all()
        bends = 180 - np.abs(torsions(*coords[torsion_atoms(topology, "OMEGA")[1:].T]))
        assert 1 < np.sqrt(np.mean(bends**2)) < bends.max() < 25


def test_a_residue_stays_in_a_rare_region_if_the_data_put_it_there():
    restraints = held_peptide(["GLY", "LEU", "GLY"], 1, PHI=70, PSI=-60, CHI1=-120)
    assert not mg.fold(restraints, models=4).summary.violations


@pytest.mark.parametrize("pucker", [27, -25])
def test_proline_takes_either_pucker(pucker):
    restraints = held_peptide(["ALA", "PRO", "ALA"], 1, CHI1=pucker)
    coords = mg.fold(restraints, models=1).coords[0]
    beta, gamma, delta, nitrogen = vectors_of(restraints.atoms, coords, "2CB", "2CG", "2CD", "2N")
    third = np.degrees(calc_dihedral(beta, gamma, delta, nitrogen))
    assert third == pytest.approx(np.sign(pucker) * 30, abs=12)
    assert (delta - nitrogen).norm() == pytest.approx(1.47, abs=0.04)


@pytest.fixture(scope="module")
def misled(noes):
    return mg.fold(misassigned(noes, seed=0), models=4)


@pytest.mark.xfail(reason="A wrong restraint that pulls can break a right one beside it")
def test_at_most_one_right_restraint_is_suspected(misled):
    assert sum(not one.source.startswith("moved") for one in misled.summary.suspects) <= 1


def test_wrong_restraints_are_named_and_do_not_bend_the_rest(misled, monomer, folded, tmp_path):
    result, wrong = misled, misled.restraints
    truth = mg.check_restraints(wrong, mg.add_hydrogens(monomer)).violations
    broken = {one.source for one in truth if one.source.startswith("moved")}
    named = {one.source for one in result.summary.suspects}
    assert len(named & broken) >= 0.8 * len(broken) > 4
    assert sum(not source.startswith("moved") for source in named) <= 3
    assert error_of(result, monomer) < error_of(folded, monomer) + 0.3

    mg.write_restraints(wrong, nef := tmp_path / "wrong.nef")
    mg.write_structure(result.structures, models := tmp_path / "models.pdb")
    suspects = facts("check", nef, "--structure", models, status=1)["suspects"]
    assert len(suspects) == len(named)
    assert all(source.startswith(f"{nef}, line ") for source in suspects)


def test_sparse_data_are_all_trusted():
    restraints = held_peptide(["ALA"] * 30, 1, PHI=-60)
    alphas = np.flatnonzero(restraints.atoms.name == "HA").tolist()
    few = tuple(
        mg.DistanceRestraint((((alphas[i],), (alphas[29 - i],)),), 0, 4.0) for i in (0, 5, 10)
    )
    restraints = replace(restraints, distances=few)
    assert not Outliers(restraints, molecule_of(restraints).topology).isolated.any()
    assert not mg.fold(restraints, models=2).summary.violations


def test_a_lower_limit_on_a_sum_counts_in_full_only_as_one_on_the_mean(noes):
    pairs = tuple(((0,), (k,)) for k in range(100, 164))
    firm, weak = lenient(
        replace(noes, distances=(mg.DistanceRestraint(pairs, 4.0, 7.0),))
    ).distances
    assert (firm.lower, firm.upper, firm.weight) == pytest.approx((2.0, 7.0, 1.0))
    assert (weak.lower, weak.upper) == (4.0, np.inf)
    assert weak.weight < 0.1


def test_narrow_windows_on_every_torsion_do_not_shake_a_helix():
    """They are the stiffest load on the last refinement, which must stay stable under it."""
    names = ["ALA", "VAL", "LYS", "ILE"] * 5
    held = [held_peptide(names, k, PHI=-72, PSI=-50) for k in range(1, len(names) - 1)]
    pinned = tuple(
        one._replace(windows=tuple((atoms, high, high) for atoms, _, high in one.windows))
        for restraints in held
        for one in restraints.dihedrals
    )
    assert not mg.fold(replace(held[0], dihedrals=pinned), models=4).summary.violations
