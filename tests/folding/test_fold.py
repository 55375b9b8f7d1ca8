from dataclasses import replace

import numpy as np
import pytest
from Bio.PDB import PDBParser
from Bio.PDB.vectors import Vector, calc_dihedral

import molgeom as mg
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.folding.start import trace_bounds
from molgeom.verdict.coordinates import coordinates_of
from tests.support.commands import facts
from tests.support.molecules import chain, lengths, vectors_of


@pytest.fixture(scope="module")
def domain(protease):
    """The flap: two strands and their turn."""
    atoms = protease.atoms
    return protease[
        (atoms.chain == "A") & (atoms.residue_number > 42) & (atoms.residue_number < 60)
    ]


@pytest.fixture(scope="module")
def noes(domain):
    return mg.simulate_noes(domain)


def test_violations_are_those_of_the_sum_and_of_biopython():
    residues = tuple(chain(["ALA"] * 4))
    topology, coords = build_molecule(residues)
    pairs = np.array([(0, 30), (1, 31)])
    summed = np.sum(lengths(coords, pairs) ** -6.0) ** (-1 / 6)
    angle = np.degrees(calc_dihedral(*map(Vector, coords[[0, 1, 2, 3]])))
    restraints = mg.Restraints(
        residues=residues,
        atoms=topology.atoms,
        distances=(mg.DistanceRestraint((((0,), (30,)), ((1,), (31,))), 0, 2.0, source="here"),),
        dihedrals=(mg.DihedralRestraint((((0, 1, 2, 3), angle + 20, angle + 50),)),),
    )
    turned, far = mg.check_restraints(restraints, mg.Structure(coords, topology.atoms)).violations
    assert (far.source, far.worst, turned.worst) == (
        "here",
        pytest.approx(summed - 2),
        pytest.approx(20),
    )


def test_a_small_fold_from_simulated_restraints(domain, noes):
    result = mg.fold(noes, models=3)
    assert result.converged
    assert result.summary.violations_per_model("distance") < 0.01 * len(noes.distances)
    assert np.array_equal(result.coords, mg.fold(noes, models=3, threads=1).coords)
    backbone = domain[np.isin(domain.atoms.name, ["N", "CA", "C"])]
    for model in result.structures:
        theirs, ours = mg.match_atoms(backbone.atoms, model.atoms)
        assert mg.rmsd(model.coords[ours], backbone.coords[theirs]) < 1.5


def test_wrong_stereo_assignments_do_no_harm(noes):
    model = mg.fold(noes, models=1).structures[0]
    names = [{"HB2": "HB3", "HB3": "HB2"}.get(a.name, a.name) for a in model.atoms]
    swapped = mg.Structure(
        model.coords, [a._replace(name=n) for a, n in zip(model.atoms, names, strict=True)]
    )
    before, after = (mg.check_restraints(noes, one).violations for one in (model, swapped))
    assert {found.source for found in after} == {found.source for found in before}


@pytest.mark.parametrize(("cis", "omega"), [(False, 180), (True, 0)])
def test_proline_is_cis_where_the_data_demand_it(cis, omega):
    residues = chain(["ALA", "VAL", "PRO", "ALA"])
    true, ideal = build_molecule([r._replace(cis=cis and r.name == "PRO") for r in residues])
    close = mg.Bounds.from_structure(mg.Structure(ideal, true.atoms), cutoff=5)
    protons = (true.atoms.element[close.pairs] == "H").all(axis=1)
    listed = [
        mg.DistanceRestraint((((i,), (j,)),), 0, d + 0.3)
        for (i, j), d in zip(close.pairs[protons].tolist(), close.upper[protons], strict=True)
    ]
    restraints = mg.Restraints(residues=tuple(residues), atoms=true.atoms, distances=tuple(listed))
    coords = mg.fold(restraints, models=1, pool=4).coords[0]
    found = np.degrees(
        calc_dihedral(*vectors_of(restraints.atoms, coords, "2CA", "2C", "3N", "3CA"))
    )
    assert abs(found) == pytest.approx(omega, abs=15)


def test_no_time_still_gives_a_model(noes):
    result = mg.fold(noes, time_limit=0)
    assert result.pool == len(result.structures) == 1
    assert not result.converged


def test_the_commands(tmp_path, domain, noes):
    nef, out = tmp_path / "noes.nef", tmp_path / "out.pdb"
    mg.write_structure(domain, tmp_path / "in.pdb")
    assert facts("distances", tmp_path / "in.pdb", "-o", nef)["distances"] == len(noes.distances)
    assert facts("fold", nef, "--models", 2, "-o", out)["converged"]
    models = PDBParser(PERMISSIVE=False).get_structure("out", out)
    assert [residue.id[1] for residue in models[1]["A"]] == list(range(43, 60))
    mg.write_restraints(
        replace(noes, distances=(noes.distances[0]._replace(lower=30, upper=31),)),
        wrong := tmp_path / "wrong.nef",
    )
    checked = facts("check", wrong, "--structure", out, status=1)
    (broken,) = checked["violations"]
    assert (checked["models"], broken["models"], checked["unchecked"]) == (2, 2, 0)
    assert facts("check", nef)["residues"] == 17

    mg.write_restraints(replace(noes, distances=noes.distances[:2]), nef)
    assert not facts("fold", nef, "--models", 4, status=1)["converged"]


def test_the_most_persistent_violation_comes_first():
    residues = tuple(chain(["ALA"] * 2))
    topology, coords = build_molecule(residues)
    bond = 1.458  # from N to CA, which the second model stretches to twice that
    restraints = mg.Restraints(
        residues=residues,
        atoms=topology.atoms,
        distances=(
            mg.DistanceRestraint((((0,), (1,)),), 0, bond, source="once, badly"),
            mg.DistanceRestraint((((1,), (2,)),), 2.2, 9, source="once"),
            mg.DistanceRestraint((((0,), (2,)),), 5.6, 9, source="twice"),
        ),
    )
    models = [mg.Structure(scale * coords, topology.atoms) for scale in (1, 2)]
    found = mg.check_restraints(restraints, models).violations
    assert [(one.source, one.models) for one in found] == [
        ("twice", 2),
        ("once, badly", 1),
        ("once", 1),
    ]


def test_a_methyl_group_is_classed_by_its_summed_signal(domain, noes):
    coords = coordinates_of(noes, mg.add_hydrogens(domain))
    methyls = [restraint for restraint in noes.distances if len(restraint.pairs) > 1]
    assert len(methyls) > 20
    for restraint in methyls:
        pairs = np.array(restraint.pairs)[:, :, 0]
        summed = np.sum(lengths(coords, pairs) ** -6) ** (-1 / 6)
        assert restraint.upper == min(limit for limit in (2.7, 3.3, 5.0) if limit >= summed)


def test_the_trace_treats_both_ends_of_a_restraint_alike():
    residues = tuple(chain(["LYS", "GLY", "GLY", "LYS"]))
    molecule = build_molecule(residues)
    tips, alphas = (np.flatnonzero(molecule.topology.names == name) for name in ("NZ", "CA"))

    def limit(one, other):
        distances = (mg.DistanceRestraint((((one,), (other,)),), 0, 5.0),)
        given = mg.Restraints(residues=residues, atoms=molecule.topology.atoms, distances=distances)
        bounds = trace_bounds(given, molecule)
        return bounds.upper[(bounds.pairs == [0, 3]).all(axis=1)].item()

    assert limit(alphas[0], alphas[3]) == 5
    assert limit(alphas[0], tips[1]) == pytest.approx(limit(tips[0], alphas[3]))
    assert limit(alphas[0], tips[1]) > 7
