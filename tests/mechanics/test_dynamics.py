import numpy as np
import pytest

from molgeom.chemistry.molecule.building import build_molecule
from molgeom.compiled.simd import LANES, batch_of, models_of
from molgeom.mechanics.annealing import Annealing, Stage
from molgeom.mechanics.cartesian import CartesianDynamics
from molgeom.mechanics.dynamics import TorsionDynamics
from molgeom.mechanics.terms.confinement import Positions
from molgeom.mechanics.tree import TorsionTree
from molgeom.optimize.stopping import Clock
from tests.support.molecules import chain, lengths


@pytest.fixture(scope="module")
def molecule():
    return build_molecule(chain(["TRP", "PRO", "ARG", "SER"]) + chain(["G", "DT"], "B"))


def dynamics_of(molecule, rng):
    topology, coords = molecule
    tree = TorsionTree.of(coords, topology.bonds, topology.rotatable_bonds)
    return TorsionDynamics(tree, rng.normal(size=len(tree.parents)))


def test_dynamics_keep_geometry_and_momentum(molecule):
    rng, still = np.random.default_rng(0), np.zeros_like(molecule.coords)
    dynamics, kicks = dynamics_of(molecule, rng), rng.normal(size=still.shape)
    before = dynamics.coords.copy()
    dynamics.step(still, 1e-5, 0.0, kicks, 1.0, 1.0)
    assert (dynamics.coords - before) / 1e-5 == pytest.approx(dynamics.velocities, abs=1e-3)
    assert dynamics.velocities.sum(axis=0) == pytest.approx(kicks.sum(axis=0), abs=1e-3)
    turning = [np.cross(before, v).sum(axis=0) for v in (dynamics.velocities, kicks)]
    assert turning[0] == pytest.approx(turning[1], abs=0.05)
    for _ in range(50):
        dynamics.step(still, 0.5, 0.9, rng.normal(size=kicks.shape), 1.0, 1.0)
    for kind in ("bonds", "angles", "ring_diagonals"):
        pairs, ideal = molecule.topology.ideal_distances(lambda one, k=kind: getattr(one, k))
        assert lengths(dynamics.coords, pairs) == pytest.approx(ideal, abs=1e-6)


def test_a_batch_moves_as_its_models_do(molecule):
    rng, tree = np.random.default_rng(1), dynamics_of(molecule, np.random.default_rng()).tree
    angles = rng.normal(size=(LANES, len(tree.parents)))
    gradients, noise = rng.normal(size=(2, LANES, *molecule.coords.shape))
    batch, singles = TorsionDynamics(tree, angles), [TorsionDynamics(tree, own) for own in angles]
    for _ in range(5):
        batch.step(batch_of(gradients), 0.5, 0.9, batch_of(noise), 0.5, 1.0)
        for one, gradient, kicks in zip(singles, gradients, noise, strict=True):
            one.step(gradient, 0.5, 0.9, kicks, 0.5, 1.0)
    expected = np.array([one.coords for one in singles])
    assert models_of(batch.coords) == pytest.approx(expected, abs=1e-3)
    assert models_of(batch.chosen(np.arange(LANES)[::-1]).coords) == pytest.approx(
        expected[::-1], abs=1e-3
    )


def test_a_long_step_does_not_throw_the_end_of_a_long_chain_aside():
    molecule, rng = build_molecule(chain(["ALA"] * 300)), np.random.default_rng(0)
    dynamics = dynamics_of(molecule, rng)
    before, kicks = dynamics.coords.copy(), rng.normal(size=molecule.coords.shape)
    dynamics.step(np.zeros_like(before), 0.5, 0.0, kicks, 5.0, 1.0)
    assert 0.5 < np.linalg.norm(dynamics.coords - before, axis=1).max() < 1.5


def test_lone_atoms_move_freely():
    none = np.empty((0, 2), dtype=int)
    dynamics = TorsionDynamics(TorsionTree.of(20 * np.eye(3), none, none), np.zeros(3))
    dynamics.step(np.eye(3)[::-1].copy(), 0.5, 0.0, np.zeros((3, 3)), 0.0, 1.0)
    assert dynamics.coords == pytest.approx(20 * np.eye(3) - 0.25 * np.eye(3)[::-1], abs=1e-4)


def test_the_temperature_is_that_of_the_stage():
    """By equipartition, a free atom in a harmonic well has a mean energy of 3/2 T."""
    n, none = 1000, np.empty((0, 2), dtype=int)
    dynamics = TorsionDynamics(TorsionTree.of(np.zeros((n, 3)), none, none), np.zeros(n))
    terms = {"well": Positions(np.arange(n), np.zeros((n, 3)))}
    annealing = Annealing(dynamics, terms, np.random.default_rng(0), Clock())
    warm = Stage(
        steps=300, weights={"well": 0.5}, start_temperature=0.2, end_temperature=0.05,
        velocity_retention=0.9, time_step=0.2,
    )  # fmt: skip
    assert annealing.run([warm]) / n == pytest.approx(1.5 * 0.05, rel=0.15)
    assert annealing.run([Stage(steps=200, weights={"well": 0.5}, velocity_retention=0.9)]) < 1e-4


def test_a_stage_may_name_a_term_that_is_lacking_but_not_a_misspelt_one():
    def energy_with(weights):
        atom = CartesianDynamics(np.ones((1, 3)), np.ones(1))
        terms = {"well": Positions(np.arange(1), np.zeros((1, 3))), "planes": None}
        annealing = Annealing(atom, terms, np.random.default_rng(0), Clock())
        return annealing.run([Stage(steps=1, weights=weights)])

    assert energy_with({"well": 0.5, "planes": 1.0}) == energy_with({"well": 0.5}) > 0
    for weight in (1.0, 0.0):
        with pytest.raises(ValueError, match="'plane', but the terms are planes, well"):
            energy_with({"well": 0.5, "plane": weight})
