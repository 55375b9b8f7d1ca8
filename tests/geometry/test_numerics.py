"""Geometry against independent implementations."""

import numpy as np
import pytest
from Bio.PDB.vectors import Vector, calc_dihedral
from hypothesis import given, strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.spatial.transform import Rotation

import molgeom as mg
from molgeom.edm.mds import landmark_mds
from molgeom.geometry.assembly import assembled
from molgeom.geometry.neighbours import count_within
from molgeom.geometry.overlaps import Patch
from molgeom.geometry.torsions import torsions
from tests.support.molecules import cloud

seeds = st.integers(0, 10**6)


@given(seeds)
def test_rmsd_agrees_with_scipy(seed):
    a, b = cloud(9, seed=seed), cloud(9, seed=seed + 1)
    _, root_sum = Rotation.align_vectors(a - a.mean(axis=0), b - b.mean(axis=0))
    assert mg.rmsd(a, b) == pytest.approx(root_sum / 3)


@pytest.mark.parametrize(("span", "chiral"), [(1, False), (2, False), (3, True)])
def test_only_solid_sets_differ_from_their_mirror_image(span, chiral):
    points = cloud(9) * (np.arange(3) < span)
    assert (mg.rmsd(-points, points) > 0.1) == chiral
    assert mg.rmsd(-points, points, mirror=True) < 1e-12


@given(seeds, st.floats(0.5, 12), st.sampled_from([0, 1e4]))
def test_close_pairs_are_counted(seed, radius, outlier):
    points = cloud(60, seed=seed)
    points[0] += outlier
    assert count_within(points, radius) == np.count_nonzero(pdist(points) <= radius)


@given(seeds)
def test_torsions_agree_with_biopython(seed):
    points = cloud(4, seed=seed)
    expected = np.degrees(calc_dihedral(*map(Vector, points)))
    assert torsions(*points[:, None])[0] == pytest.approx(expected, abs=1e-5)


def test_landmark_scaling_recovers_points():
    points = cloud(50)
    found = landmark_mds(cdist(points[:6], points) ** 2, np.arange(6), 3)
    assert mg.rmsd(found, points, mirror=True) < 1e-9


def test_a_ring_of_noisy_patches_closes():
    """Each overlap's rotation is a little off, and around the ring those errors would add up."""
    rng, n = np.random.default_rng(0), 600
    angles = np.linspace(0, 2 * np.pi, n, endpoint=False)
    ring = 60 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    points = ring + rng.normal(scale=2, size=(n, 3))
    shapes = []
    for first in range(0, n, 30):
        atoms = np.sort(np.arange(first, first + 42) % n)
        noisy = points[atoms] + rng.normal(scale=0.1, size=(42, 3))
        turned = Rotation.random(random_state=rng).apply(noisy) * rng.choice([-1, 1])
        shapes.append(Patch(atoms, turned, np.ones(42)))
    joined = assembled(shapes, n, noise=0.3)
    # No seam is left between neighbours on the ring, beyond the noise of their positions.
    seams = [np.linalg.norm(x - np.roll(x, 1, axis=0), axis=1) for x in (joined, points)]
    assert np.abs(seams[0] - seams[1]).max() < 0.6
    assert mg.rmsd(joined, points, mirror=True) < 1


@pytest.mark.parametrize("seed", range(6))
def test_a_ring_closes_although_two_joints_show_no_hand(seed):
    rng, count, shared = np.random.default_rng(seed), 10, 12
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    joints = rng.normal(scale=3, size=(count, shared, 3))
    joints[0, :, 0] = joints[4, :, 1] = 0  # a flat overlap fits its mirror image as well
    joints += 30 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, None]
    points, shapes = joints.reshape(-1, 3), []
    for k in range(count):
        atoms = np.sort(np.arange(k * shared, (k + 2) * shared) % len(points))
        frame, _ = np.linalg.qr(rng.normal(size=(3, 3)))
        coords = (points[atoms] + rng.normal(scale=0.02, size=(2 * shared, 3))) @ frame
        shapes.append(Patch(atoms, coords * rng.choice([-1, 1]), np.ones(len(atoms))))
    assert mg.rmsd(assembled(shapes, len(points), noise=0.3), points, mirror=True) < 0.3
