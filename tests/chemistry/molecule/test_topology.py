"""Bonds from labels, against those that coordinates show."""

import numpy as np
import pytest

import molgeom as mg
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.radii import contact_distances
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.molecule.torsions import peptide_bonds, torsion_atoms
from tests.support.bonds import bonds_by_distance
from tests.support.molecules import chain, shuffled


def bonds_of(topology):
    return {frozenset(bond) for bond in topology.bonds.tolist()}


def renamed(structure, change):
    return mg.Structure(structure.coords, [change(atom) for atom in structure.atoms])


@pytest.mark.parametrize("protein", ["protease", "toxin"])
def test_bonds_are_those_that_the_coordinates_show(request, protein):
    structure = shuffled(mg.add_hydrogens(request.getfixturevalue(protein)))
    topology = Topology.of(structure.atoms, structure.coords)
    assert bonds_of(topology) == bonds_by_distance(structure)
    assert len(topology.cross_links) == {"protease": 0, "toxin": 6}[protein]


@pytest.mark.parametrize("names", ["A C G U G", "DA DC DG DT DC"])
def test_nucleic_acids_from_a_sequence_and_from_labels(names):
    topology, coords = build_molecule(chain(names.split()) + chain(names.split(), "B"))
    structure = mg.Structure(coords, topology.atoms)
    old = renamed(
        structure, lambda a: a._replace(name=a.name.replace("OP1", "O1P").replace("'", "*"))
    )
    assert bonds_of(topology) == bonds_of(Topology.of(old.atoms)) == bonds_by_distance(structure)


def test_missing_and_unknown_atoms_have_no_bonds(peptide):
    """A gap in the numbering breaks the chain, and all other bonds stay."""
    some = peptide[(peptide.atoms.residue_number != 91) & (peptide.atoms.name != "CG")]
    odd = renamed(some, lambda a: a._replace(residue_name="XYZ") if a.residue_number == 94 else a)
    topology, known = Topology.of(odd.atoms), odd.atoms.residue_name != "XYZ"
    assert np.array_equal(topology.known, known)
    assert bonds_of(topology) == {bond for bond in bonds_by_distance(odd) if known[[*bond]].all()}


def test_old_names_of_protons_and_residues():
    topology, _ = build_molecule(chain(["ALA", "HIS", "GLY"]))
    old = {"H": "HN", "HB3": "1HB", "HB2": "2HB", "HA3": "HA1", "HD2": "DD2", "H1": "HT1"}
    atoms = [
        a._replace(name=old.get(a.name, a.name), residue_name=a.residue_name.replace("HIS", "HID"))
        if a.residue_number > 1
        else a
        for a in topology.atoms
    ]
    assert bonds_of(Topology.of(mg.Atoms.of(atoms))) == bonds_of(topology)


def test_named_torsions_stop_at_the_ends_of_chains():
    topology, _ = build_molecule(chain(["ILE", "PRO"]) + chain(["PRO", "MET"], "B"))
    assert (torsion_atoms(topology, "PHI")[:, 0] >= 0).tolist() == [False, True, False, True]
    assert (torsion_atoms(topology, "PSI")[:, 0] >= 0).tolist() == [True, False, True, False]
    assert topology.names[torsion_atoms(topology, "CHI2")[0]].tolist() == ["CA", "CB", "CG1", "CD1"]
    peptides, often_cis = peptide_bonds(topology)
    assert topology.residue[peptides].tolist() == [[0, 0, 1, 1], [2, 2, 3, 3]]
    assert often_cis.tolist() == [True, False]


def test_hydrogen_bonds_and_disulfides_may_come_closer():
    topology, _ = build_molecule([r._replace(variant="-HG") for r in chain(["GLY", "CYS"])])
    types, distances = contact_distances(topology)
    kind = dict(zip(topology.names.tolist(), types.tolist(), strict=True))
    assert distances[kind["H"], kind["O"]] < 2.0 < distances[kind["HA"], kind["O"]]
    assert distances[kind["SG"], kind["SG"]] < 2.05
    assert distances[kind["C"], kind["C"]] < distances[kind["CA"], kind["CA"]]
