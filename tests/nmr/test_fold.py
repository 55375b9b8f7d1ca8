from dataclasses import replace

import numpy as np
import pytest
from Bio.PDB import PDBParser
from Bio.PDB.vectors import Vector, calc_angle, calc_dihedral
from commands import facts
from molecules import numerical_gradient

import molgeom as mg
from molgeom.chemistry.handedness import chiral_centres
from molgeom.chemistry.topology import topology_of
from molgeom.core.sequence import AMINO_ACIDS
from molgeom.geometry.torsions import signed_volumes
from molgeom.nmr.contacts import Contacts
from molgeom.nmr.dihedrals import Dihedrals
from molgeom.nmr.distances import Distances
from molgeom.nmr.dynamics import Motion
from molgeom.nmr.tree import Tree


def chain(names, **more):
    return [mg.Residue("A", k + 1, "", name, starts=not k, **more) for k, name in enumerate(names)]


def lengths(coords, pairs):
    return np.linalg.norm(coords[pairs[:, 0]] - coords[pairs[:, 1]], axis=1)


def at(restraints, coords, *labels):
    index = {f"{atom.residue_number}{atom.name}": k for k, atom in enumerate(restraints.atoms)}
    return [Vector(coords[index[label]]) for label in labels]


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


def test_ideal_geometry_is_that_of_a_real_protein(toxin):
    """Every bond and angle against its mean over a crystal structure."""
    real = {}
    for atom, position in zip(toxin.atoms, toxin.coords, strict=True):
        real.setdefault(atom.residue_name, {}).setdefault(atom[:2], {})[atom.name] = Vector(
            position
        )
    assert set(real) == set(AMINO_ACIDS.values())
    for name, copies in real.items():
        topology = topology_of(chain(["GLY", name, "GLY"]))
        own = (topology.residue == 1) & (topology.atoms.element != "H")
        bonds = [bond for bond in topology.bonds.tolist() if own[bond].all()]
        names, ideal = topology.atoms.name, list(map(Vector, topology.coords))
        whole = [atoms for atoms in copies.values() if len(atoms) >= own.sum()]
        for i, j in bonds:
            mean = np.mean([(atoms[names[i]] - atoms[names[j]]).norm() for atoms in whole])
            assert (ideal[i] - ideal[j]).norm() == pytest.approx(mean, abs=0.06), (name, names[j])
            if own[k := topology.parents[i]] and k != j:
                mean = np.mean(
                    [calc_angle(*(atoms[names[a]] for a in (k, i, j))) for atoms in whole]
                )
                angle = calc_angle(ideal[k], ideal[i], ideal[j])
                assert np.degrees(angle - mean) == pytest.approx(0, abs=9), (name, names[j])


def test_termini_hands_and_cis_peptides():
    residues = chain(["PRO", *AMINO_ACIDS.values()])
    residues[13] = residues[13]._replace(cis=True)
    topology = topology_of(residues)
    labels = {f"{atom.residue_number}{atom.name}" for atom in topology.atoms}
    assert {"1H2", "1H3", "21OXT", "8HD1"} <= labels
    assert not {"1H1", "1H", "14H", "4HD2", "8HE2"} & labels
    centres = chiral_centres(topology.atoms, topology.coords)
    assert len(centres) == 22
    assert (signed_volumes(*topology.coords[centres.T]) > 2).all()
    omega = calc_dihedral(*at(topology, topology.coords, "13CA", "13C", "14N", "14CA"))
    phi = calc_dihedral(*at(topology, topology.coords, "13C", "14N", "14CA", "14C"))
    assert np.degrees([omega, phi]) == pytest.approx([0, -65], abs=3)


def test_dynamics_keep_bonds_and_momentum():
    residues = chain(["TRP", "PRO", "ARG", "SER"])
    topology = topology_of([*residues, residues[0]._replace(chain="B")])
    tree, rng = Tree.of(topology), np.random.default_rng(0)
    motion, kicks = (
        Motion(tree, rng.normal(size=len(tree.parents))),
        rng.normal(size=topology.coords.shape),
    )
    before = motion.coords.copy()
    motion.step(np.zeros_like(kicks), 1e-5, 0.0, kicks, 1.0)
    assert (motion.coords - before) / 1e-5 == pytest.approx(motion.velocities, abs=1e-3)
    assert motion.velocities.sum(axis=0) == pytest.approx(kicks.sum(axis=0))
    turning = [np.cross(before, v).sum(axis=0) for v in (motion.velocities, kicks)]
    assert turning[0] == pytest.approx(turning[1])
    for _ in range(50):
        motion.step(np.zeros_like(kicks), 0.5, 0.9, rng.normal(size=kicks.shape), 1.0)
    assert lengths(motion.coords, topology.bonds) == pytest.approx(
        lengths(topology.coords, topology.bonds)
    )


@pytest.mark.parametrize("term", ["distances", "dihedrals", "yielding dihedrals", "contacts"])
def test_gradients_match_finite_differences(term):
    residues = chain(["LEU", "CYS", "PHE"])
    topology = topology_of(residues)
    coords = np.random.default_rng(0).uniform(0, 9, topology.coords.shape)
    listed = [
        mg.DistanceRestraint((((0,), (30,)), ((3,), (41,))), 0, 1.0, 2.0),
        mg.DistanceRestraint((((5, 6, 7), (35,)),), 0, 3.0),
        mg.DistanceRestraint((((9,), (12, 13)),), 12.0, np.inf),
    ]
    distances = Distances(
        mg.Restraints(residues=tuple(residues), atoms=topology.atoms, distances=tuple(listed))
    )
    distances.stand_ins[[3, 9]] = 9, 3
    angles = Dihedrals(
        [
            mg.DihedralRestraint((((k, k + 1, k + 2, k + 3), 10, 20), ((k, 20, 21, 22), 170, 200)))
            for k in range(9)
        ]
    )
    contacts = Contacts(topology)
    contacts.relist(coords, hydrogens=True, attracting=True)
    energy = {
        "distances": distances.add,
        "dihedrals": angles.add,
        "yielding dihedrals": lambda x, gradient: angles.add(x, gradient, 2.0, 3.0),
        "contacts": lambda x, gradient: contacts.add(x, gradient, 2.0, 0.3),
    }[term]
    gradient = np.zeros_like(coords)
    assert energy(coords, gradient) != 0
    slopes = numerical_gradient(lambda x: energy(x, np.zeros_like(x)), coords)
    assert gradient.ravel() == pytest.approx(slopes, abs=1e-5)


def test_violations_are_those_of_the_sum_and_of_biopython():
    residues = tuple(chain(["ALA"] * 4))
    topology = topology_of(residues)
    pairs = np.array([(0, 30), (1, 31)])
    summed = np.sum(lengths(topology.coords, pairs) ** -6.0) ** (-1 / 6)
    angle = np.degrees(calc_dihedral(*map(Vector, topology.coords[[0, 1, 2, 3]])))
    restraints = mg.Restraints(
        residues=residues,
        atoms=topology.atoms,
        distances=(mg.DistanceRestraint((((0,), (30,)), ((1,), (31,))), 0, 2.0, source="here"),),
        dihedrals=(mg.DihedralRestraint((((0, 1, 2, 3), angle + 20, angle + 50),)),),
    )
    turned, far = mg.check_restraints(
        restraints, mg.Structure(topology.coords, topology.atoms)
    ).violations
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
    true = topology_of([r._replace(cis=cis and r.name == "PRO") for r in residues])
    close = mg.Bounds.from_structure(mg.Structure(true.coords, true.atoms), cutoff=5)
    protons = (true.atoms.element[close.pairs] == "H").all(axis=1)
    listed = [
        mg.DistanceRestraint((((i,), (j,)),), 0, d + 0.3)
        for (i, j), d in zip(close.pairs[protons].tolist(), close.upper[protons], strict=True)
    ]
    restraints = mg.Restraints(residues=tuple(residues), atoms=true.atoms, distances=tuple(listed))
    coords = mg.fold(restraints, models=1, pool=4).coords[0]
    found = np.degrees(calc_dihedral(*at(restraints, coords, "2CA", "2C", "3N", "3CA")))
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
