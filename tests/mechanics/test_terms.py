"""Every energy term against finite differences, and the values of each against a formula."""

import importlib
import inspect
import pkgutil
from copy import copy

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
import molgeom.mechanics.terms
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.stereochemistry.torsion_statistics import (
    CENTRES,
    TorsionMap,
    backbone_maps,
    side_chain_maps,
)
from molgeom.compiled.simd import LANES, batch_of, models_of
from molgeom.geometry.torsions import torsions
from molgeom.mechanics.neighbour_list import NeighbourSearch
from molgeom.mechanics.term import Term, total_energy
from molgeom.mechanics.terms.attraction import Attraction
from molgeom.mechanics.terms.confinement import Flatness, Gyration, Positions
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.couplings import Coupling, Couplings
from molgeom.mechanics.terms.dihedrals import Dihedral, Dihedrals
from molgeom.mechanics.terms.distances import Distance, Distances
from molgeom.mechanics.terms.equal_distances import EqualDistances
from molgeom.mechanics.terms.hydrogen_bonds import HydrogenBonds
from molgeom.mechanics.terms.pair_tables import PairTables
from molgeom.mechanics.terms.planes import Plane, Planes
from molgeom.mechanics.terms.repulsion import Floor, ScreenedStress, SoftContacts
from molgeom.mechanics.terms.stress import SquaredStress, Stress
from molgeom.mechanics.terms.torsion_maps import TorsionMaps
from molgeom.mechanics.terms.volumes import SignedVolumes
from tests.support.molecules import bounds_of, chain, numerical_gradient

TOPOLOGY = build_molecule(chain(["LEU", "CYS", "PHE"])).topology
N = len(TOPOLOGY.atoms)
COORDS = np.random.default_rng(0).uniform(0, 9, (N, 3))
# The last N–H and the first C=O make a bent hydrogen bond.
COORDS[[*TOPOLOGY.select(["N", "H"])[2], *TOPOLOGY.select(["O", "C"])[0]]] = [
    [1, 1, 1],
    [2, 1.2, 1],
    [4, 2, 1.7],
    [4.1, 3, 1],
]
DISTANCES = [
    Distance((((0,), (30,)), ((3,), (41,))), 0, 1.0, 2.0),
    Distance((((5, 6, 7), (35,)),), 0, 3.0),
    Distance((((9,), (12, 13)),), 12.0, np.inf),
]
DIHEDRALS = [
    Dihedral([((k, k + 1, k + 2, k + 3), 10, 20), ((k, 20, 21, 22), 170, 200)], 0.5)
    for k in range(9)
]
# A new term needs an entry here, or the test of its gradient fails.
EXAMPLES = {
    "PairTables": [
        PairTables(
            np.arange(40).reshape(2, -1).T,
            np.sin(np.arange(60).reshape(2, -1) / 2),
            np.arange(20) % 2,
            np.linspace(-2, 3, 20),
            np.linspace(0.5, 2, 20),
            0.5,
        )
    ],
    "Attraction": [Attraction(TOPOLOGY)],
    "Contacts": [
        Contacts(TOPOLOGY, hard=True, full_size=True),
        Contacts(TOPOLOGY, hydrogens=False),
    ],
    "EqualDistances": [EqualDistances(*np.arange(48).reshape(2, -1, 2))],
    "Gyration": [
        Gyration(np.arange(0, N, 2), limit) for limit in (2.0, COORDS[::2].std(0).mean() * 1.68)
    ],
    "HydrogenBonds": [HydrogenBonds(TOPOLOGY)],
    "TorsionMaps": [
        TorsionMaps([*backbone_maps(TOPOLOGY, np.zeros(3, bool)), *side_chain_maps(TOPOLOGY)])
    ],
    "Couplings": [
        Couplings(
            [
                Coupling(
                    [(k, k + 9), (k, k + 20)][: 1 + k % 2], k % 5 - 2.0, 1.0, 4.0 * (k % 3), k % 3
                )
                for k in range(24)
            ],
            media=[0, 0, 1],
        )
    ],
    "Planes": [Planes([Plane(range(9), 2.0), Plane(range(5, 30, 3))])],
    "Dihedrals": [Dihedrals(DIHEDRALS), Dihedrals(DIHEDRALS, saturation=3.0)],
    "Distances": [
        Distances(
            DISTANCES, N, [np.array([[3, 9]]), np.array([[30, 31], [35, 36]])], DIHEDRALS[:2]
        ).saturating(s)
        for s in (0.0, 0.3)
    ],
    "Positions": [Positions(np.arange(0, N, 3), COORDS[::3] * 0.4)],
    "Flatness": [Flatness()],
    "Floor": [Floor(mg.Bounds([[0, 1]], [1.0], n=N, floor=4.0), [])],
    "ScreenedStress": [ScreenedStress.of(mg.Bounds(np.argwhere(np.tri(N, k=-1)), 3.0, np.inf))],
    "SoftContacts": [SoftContacts(Contacts(TOPOLOGY).shrunk(0.95), 0.5)],
    "SquaredStress": [SquaredStress.of(bounds_of(COORDS * 1.01, cutoff=3, width=0.01))],
    "Stress": [Stress.of(bounds_of(COORDS * 1.2, cutoff=6, width=0.3))],
    "SignedVolumes": [
        SignedVolumes(
            np.arange(48).reshape(-1, 4), *np.linspace([-20, 5, 1], [30, 40, 2], 12).T.copy()
        )
    ],
}


FOR_ONE_MODEL = {
    "Flatness",
    "Floor",
    "Positions",
    "ScreenedStress",
    "SoftContacts",
    "SquaredStress",
    "Stress",
}


def every_term():
    for module in pkgutil.iter_modules(molgeom.mechanics.terms.__path__):
        importlib.import_module(f"molgeom.mechanics.terms.{module.name}")
    found = [Term]
    for term in found:
        found += term.__subclasses__()
    # Single precision is too coarse for finite differences. Its test compares it with `Stress`.
    concrete = (term for term in found if not inspect.isabstract(term))
    return sorted({term.__name__ for term in concrete} - {"RoughStress", "UnlistedRepulsion"})


def energy_of(term, coords, weight=1.0):
    coords = np.array(coords, dtype=float)
    term.update(coords, 0)
    return term.add_gradient(coords, np.zeros_like(coords), weight)


@pytest.mark.parametrize("name", every_term())
def test_gradients_match_finite_differences(name):
    for term in map(copy, EXAMPLES[name]):
        for step in range(200):
            term.update(COORDS, step)
        gradient = np.ones_like(COORDS)
        energy = term.add_gradient(COORDS, gradient, 2.0)
        assert energy == pytest.approx(2 * term.add_gradient(COORDS, np.zeros_like(COORDS), 1.0))
        assert energy != 0
        slopes = numerical_gradient(
            lambda x, t=term: t.add_gradient(x, np.zeros_like(x), 2.0), COORDS
        )
        assert gradient.ravel() - 1 == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("name", sorted({*every_term()} - FOR_ONE_MODEL))
def test_each_lane_of_a_batch_is_its_own_model(name):
    models = COORDS + np.random.default_rng(1).normal(0, 0.5, (LANES, N, 3))
    for example in EXAMPLES[name]:
        found = []
        for coords in (batch_of(models), *models):
            term, gradient = copy(example), np.zeros_like(coords)
            term.update(coords, 0)
            found.append((term.add_gradient(coords, gradient, 2.0), gradient))
        (energies, gradients), *singles = found
        assert energies == pytest.approx(np.array([e for e, _ in singles]), rel=1e-3, abs=1e-4)
        assert models_of(gradients) == pytest.approx(
            np.array([g for _, g in singles]), rel=0.01, abs=0.01
        )


def test_a_torsion_map_gives_its_own_values():
    def exact(first, second):
        return np.cos(np.radians(first)) + np.sin(np.radians(first - 2 * second))

    first, second = np.arange(48).reshape(2, -1, 4)
    term = TorsionMaps([TorsionMap(first, second, exact(CENTRES[:, None], CENTRES))])
    expected = exact(torsions(*COORDS[first.T]), torsions(*COORDS[second.T])).sum()
    assert energy_of(term, COORDS) == pytest.approx(expected, abs=0.03)
    broken = batch_of(np.full((1, N, 3), np.nan))
    assert term.add_gradient(broken, np.zeros_like(broken), 1.0).shape == (LANES,)


def test_only_a_short_and_straight_hydrogen_bond_counts_in_full():
    def energy_with(oxygen, carbon):
        coords = np.arange(N)[:, None] * np.array([0, 0, 10.0]) + 50
        atoms = [*TOPOLOGY.select(["N", "H"])[2], *TOPOLOGY.select(["O", "C"])[0]]
        coords[atoms] = [[-1, 0, 0], [0, 0, 0], oxygen, carbon]
        return energy_of(HydrogenBonds(TOPOLOGY), coords)

    assert energy_with([1.9, 0, 0], [3.1, 0, 0]) == pytest.approx(-1)
    assert energy_with([3.0, 0, 0], [4.2, 0, 0]) == 0
    assert energy_with([0, 1.9, 0], [0, 3.1, 0]) == 0


def test_a_stage_sums_only_the_terms_that_it_names():
    terms = {name: Positions(np.array([0]), np.array([[1.0, 0, 0]])) for name in "abc"}
    gradient = np.ones((1, 3))
    assert total_energy(terms, {"a": 2.0, "c": 0.5}, np.zeros((1, 3)), gradient) == 2.5
    assert gradient.tolist() == [[-5, 0, 0]]


def test_a_volume_is_positive_for_a_right_handed_set():
    term, corner = (
        SignedVolumes(np.array([[0, 1, 2, 3]]), *np.array([[1], [np.inf], [1]])),
        np.eye(4, 3, k=-1),
    )
    assert (energy_of(term, corner), energy_of(term, -corner)) == (0, 4)


def test_stereo_partners_change_places_only_in_the_run_that_gains_by_it():
    term = Distances([Distance((((0,), (1,)),), 0, 2.0)], 3, [np.array([[1, 2]])])
    coords = np.array([[0.0, 0, 0], [4, 0, 0], [2.5, 0, 0]])
    assert term.violations(coords) == pytest.approx([0.5], abs=1e-5)
    assert energy_of(copy(term), coords) == pytest.approx(0.25, abs=1e-5)
    assert term.add_gradient(coords, np.zeros_like(coords), 1.0) == pytest.approx(4, abs=1e-5)
    assert term.stand_ins(coords).tolist() == [0, 2, 1]


def test_atoms_repel_from_four_bonds_apart():
    topology, _ = build_molecule(chain(["LYS"]))
    number = {name: k for k, name in enumerate(topology.names.tolist())}

    def energy_at(one, other, distance):
        coords = np.arange(len(number))[:, None] * np.array([10.0, 0, 0])
        coords[number[other]] = coords[number[one]] + np.array([0, distance, 0])
        return energy_of(Contacts(topology), coords)

    assert energy_at("CA", "CD", 2.3) == 0
    assert energy_at("CA", "CE", 2.3) == pytest.approx(1.0)
    assert energy_at("CA", "CE", 3.4) == 0


@pytest.mark.parametrize("extent", [3.0, 25.0, 1e4])
def test_the_neighbour_list_is_that_of_all_pairs(extent):
    rng = np.random.default_rng(1)
    coords = rng.uniform(0, extent, (150, 3))[rng.integers(150, size=300)] + rng.normal(
        size=(300, 3)
    )
    types, ranges = rng.integers(3, size=300), np.array([[5.0, 3, 0], [3, 4, 0], [0, 0, 0]])
    excluded = squareform(rng.random(300 * 299 // 2) < 0.2)
    close = (squareform(pdist(coords)) < ranges[types][:, types]) & ~excluded
    found = NeighbourSearch(types, ranges, csr_array(excluded)).pairs(coords)
    assert sorted(np.sort(found).tolist()) == np.argwhere(np.triu(close, 1)).tolist()


@pytest.mark.parametrize("residues", [1, 7, 64, 300])
def test_the_list_of_a_batch_has_what_is_close_in_any_model(residues):
    rng = np.random.default_rng(2)
    models = rng.normal(size=(LANES, 300, 3)).cumsum(axis=1)
    models[-1] = np.nan
    types, ranges = rng.integers(3, size=300), np.array([[5.0, 3, 0], [3, 4, 0], [0, 0, 0]])
    excluded = squareform(rng.random(300 * 299 // 2) < 0.2)
    closest = squareform(np.min([pdist(model) for model in models[:-1]], axis=0))
    close = (closest < ranges[types][:, types]) & ~excluded
    search = NeighbourSearch(types, ranges, csr_array(excluded), np.arange(300) * residues // 300)
    found = search.pairs(batch_of(models))
    assert sorted(np.sort(found).tolist()) == np.argwhere(np.triu(close, 1)).tolist()
