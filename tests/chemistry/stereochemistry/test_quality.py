"""The torsion statistics and the figures of quality, against what textbooks and crystals say."""

import numpy as np
import pytest

from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.quality import quality_of
from molgeom.chemistry.stereochemistry.torsion_statistics import (
    CENTRES,
    backbone_maps,
    ramachandran_classes,
    rotamer_scores,
    side_chain_maps,
)
from tests.support.molecules import chain


def between_alanines(name):
    return build_molecule(chain(["ALA", name, "ALA"])).topology


def lowest(one):
    return CENTRES[list(np.unravel_index(one.energies.argmin(), one.energies.shape))]


@pytest.mark.parametrize(("name", "sign"), [("LEU", 1), ("DLE", -1)])
def test_leucine_is_most_often_helical_and_mt_and_its_mirror_image_the_opposite(name, sign):
    topology = between_alanines(name)
    (backbone,) = backbone_maps(topology, np.zeros(3, dtype=bool))
    assert sign * lowest(backbone) == pytest.approx([-63, -43], abs=7)
    assert sign * lowest(next(side_chain_maps(topology))) == pytest.approx([-65, 175], abs=7)


def test_valine_is_trans_in_a_helix_and_gauche_where_psi_is_high():
    maps = list(side_chain_maps(between_alanines("VAL")))

    def best(phi, psi):
        rows = [np.abs(CENTRES - angle).argmin() for angle in (0, phi, psi)]
        return CENTRES[sum(one.energies[row] for one, row in zip(maps, rows, strict=True)).argmin()]

    assert (best(-63, -43), best(-130, 165)) == pytest.approx((175, -62), abs=8)


def test_residues_are_classed_as_molprobity_classes_them():
    names = ["ALA", "VAL", "GLY", "PRO", "ILE", "PRO", "AIB", "MSE", "ALA"]
    topology, _ = build_molecule(chain(names))
    assert ramachandran_classes(topology, np.arange(len(names)) == 3)[1:-1].tolist() == [
        "isoleucine or valine", "glycine", "cis proline", "before proline", "trans proline", "",
        "general",
    ]  # fmt: skip


def test_an_eclipsed_side_chain_is_an_outlier_and_a_turned_ring_is_the_same():
    usual, eclipsed, turned = rotamer_scores(
        "PHE", np.array([[-67, -80, 0], [0, 90, 0], [-67, 100, 0]])
    )
    assert eclipsed < 0.003 < 0.8 < usual == pytest.approx(turned)


def test_a_crystal_structure_is_good_and_its_mirror_image_bad(protease):
    topology = Topology.of(protease.atoms, protease.coords)
    every = np.ones(len(topology.linked), dtype=bool)
    real, mirrored = (quality_of(topology, sign * protease.coords[None], every) for sign in (1, -1))
    assert real.favoured > 90 > 50 > mirrored.favoured
    assert real.outliers < 1 < 20 < mirrored.outliers
    assert real.rotamer_outliers < mirrored.rotamer_outliers


def test_the_clashscore_counts_overlaps_for_each_thousand_atoms():
    topology, coords = build_molecule(chain(["ALA"]) + chain(["ALA"], "B"))
    every, apart = np.ones(2, dtype=bool), np.arange(len(coords))[:, None] * np.array([10.0, 0, 0])
    one, other = topology.select(["CB"])[:, 0]
    for distance, count in ((2.9, 1), (3.1, 0)):
        apart[other] = apart[one] + np.array([0, distance, 0])
        assert quality_of(topology, apart[None], every).clashscore == 1000 * count / len(coords)


def test_a_disulfide_that_was_not_declared_is_no_clash():
    topology, coords = build_molecule(chain(["CYS"]) + chain(["CYS"], "B"))
    every, apart = np.ones(2, dtype=bool), np.arange(len(coords))[:, None] * np.array([10.0, 0, 0])
    (one, beta), (other, _) = topology.select(["SG", "CB"])
    for distance, count in ((2.04, 0), (2.9, 2)):
        apart[other] = apart[one] + np.array([0, distance, 0])
        apart[beta] = apart[other] + np.array([0, 0, 2.9])
        assert quality_of(topology, apart[None], every).clashscore == 1000 * count / len(coords)
