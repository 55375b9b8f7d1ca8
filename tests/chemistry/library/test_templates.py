"""Ideal geometry against a crystal structure, and against the textbook."""

import numpy as np
import pytest
from Bio.PDB.vectors import calc_dihedral

from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.handedness import chiral_centres
from molgeom.core.sequence import AMINO_ACIDS
from molgeom.geometry.torsions import signed_volumes
from tests.support.molecules import chain, lengths, vectors_of

RNA, DNA = ["A", "C", "G", "U"], ["DA", "DC", "DG", "DT"]


def torsion(molecule, *labels):
    return np.degrees(calc_dihedral(*vectors_of(molecule.topology.atoms, molecule.coords, *labels)))


@pytest.mark.parametrize(
    ("kind", "tolerance"), [("bonds", 0.06), ("angles", 0.12), ("ring_diagonals", 0.12)]
)
def test_ideal_geometry_is_that_of_a_real_protein(toxin, kind, tolerance):
    """Every distance against its mean over the residues of a crystal structure."""
    assert set(toxin.atoms.residue_name) == set(AMINO_ACIDS.values())
    pairs, ideal = Topology.of(toxin.atoms).ideal_distances(lambda one: getattr(one, kind))
    labels, misses = list(toxin.atoms), {}
    for (i, j), miss in zip(pairs, lengths(toxin.coords, pairs) - ideal, strict=True):
        misses.setdefault((labels[j].residue_name, labels[i].name, labels[j].name), []).append(miss)
    assert len(misses) > 30
    assert not {key: mean for key in misses if abs(mean := np.mean(misses[key])) > tolerance}


def test_planar_groups_are_flat_in_a_real_protein(toxin):
    topology = Topology.of(toxin.atoms)
    assert np.median(np.abs(signed_volumes(*toxin.coords[topology.planes.T]))) < 0.05
    flat = {frozenset(names) for names in topology.names[topology.planes].tolist()}
    for names in ("NE CZ NH1 NH2", "CB CG OD1 ND2", "CA C O N", "CB CG CD1 CD2"):
        assert frozenset(names.split()) in flat


def test_termini_hands_and_cis_peptides():
    residues = chain(["PRO", *AMINO_ACIDS.values()])
    residues[13] = residues[13]._replace(cis=True)
    topology, coords = molecule = build_molecule(residues)
    labels = {f"{atom.residue_number}{atom.name}" for atom in topology.atoms}
    assert {"1H2", "1H3", "21OXT", "8HD1"} <= labels
    assert not {"1H1", "1H", "14H", "4HD2", "8HE2", "20OXT", "21HXT"} & labels
    centres = chiral_centres(topology.atoms, coords)
    assert len(centres) == 22
    assert (signed_volumes(*coords[centres.T]) > 2).all()
    assert torsion(molecule, "13CA", "13C", "14N", "14CA") == pytest.approx(0, abs=1)
    assert torsion(molecule, "13C", "14N", "14CA", "14C") == pytest.approx(-65, abs=3)


def test_variants_add_and_remove_protons():
    residues = [r._replace(variant="+HXT,+HE2,-HD1") for r in chain(["HIS", "HIS"])]
    labels = {f"{a.residue_number}{a.name}" for a in build_molecule(residues).topology.atoms}
    assert {"1HE2", "2HE2", "2HXT"} <= labels
    assert not {"1HD1", "1HXT"} & labels


@pytest.mark.parametrize(("names", "delta", "per_residue"), [(RNA, 82, 4), (DNA, 135, 3)])
def test_nucleotides_have_their_pucker_hands_and_ends(names, delta, per_residue):
    topology, coords = molecule = build_molecule(chain(names))
    for k in range(1, 5):
        found = torsion(molecule, f"{k}C5'", f"{k}C4'", f"{k}C3'", f"{k}O3'")
        assert found == pytest.approx(delta, abs=8)
    centres = chiral_centres(topology.atoms, coords)
    assert len(centres) == 4 * per_residue
    assert (signed_volumes(*coords[centres.T]) > 2).all()
    labels = {f"{atom.residue_number}{atom.name}" for atom in topology.atoms}
    assert {"1HO5'", "2P", "4HO3'"} <= labels
    assert not {"1P", "2HO5'", "3HO3'"} & labels


@pytest.mark.parametrize(
    ("name", "atoms", "rings", "torsions"),
    [("TRP", 27, 2, 2), ("ARG", 27, 0, 4), ("PRO", 17, 1, 0), ("G", 33, 3, 2), ("DT", 31, 2, 2)],
)
def test_formulas_rings_and_torsions_beside_the_backbone(name, atoms, rings, torsions):
    """The free amino acid, with arginine as its cation; the nucleoside."""
    topology = build_molecule(chain([name])).topology
    assert len(topology.atoms) == atoms
    assert len(topology.bonds) - len(topology.atoms) + 1 == rings == len(templates()[name].rings)
    degrees = np.bincount(topology.bonds.ravel())
    inner = topology.rotatable_bonds[(degrees[topology.rotatable_bonds] > 1).all(axis=1)]
    backbone = np.isin(topology.names[inner], templates()[name].link.backbone).all(axis=1)
    assert np.count_nonzero(~backbone) == torsions


def test_rings_close_and_groups_are_flat_in_every_template():
    for template in templates().values():
        longest = 2.1 if {"S", "Se", "Br"} & {row.element for row in template.rows} else 1.7
        assert all(0.95 < x < longest for x in lengths(template.coords, template.bonds)), (
            template.name
        )
        volumes = signed_volumes(*template.coords[template.planes.T])
        assert np.abs(volumes).max(initial=0) < 0.3, template.name
