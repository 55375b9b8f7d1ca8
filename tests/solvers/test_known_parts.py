"""Fixed atoms and rigid bodies. No result here is superposed before it is judged."""

import itertools

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import molgeom as mg
from tests.support.commands import facts
from tests.support.molecules import worst_violation


@pytest.fixture(scope="module")
def chain(protease):
    return protease[protease.atoms.chain == "A"]


@pytest.fixture(scope="module")
def loop(chain):
    return np.isin(chain.atoms.residue_number, range(36, 42))


def error(coords, truth):
    return np.sqrt(np.square(coords - truth).sum(axis=1).mean())


def peptide_bonds(structure):
    carbons, nitrogens = (structure.coords[structure.atoms.name == name] for name in "CN")
    return np.linalg.norm(carbons[:-1] - nitrogens[1:], axis=1)


def docking_problem(protease, count):
    moves, alpha = protease.atoms.chain == "B", np.flatnonzero(protease.atoms.is_alpha_carbon)
    pairs = alpha[KDTree(protease.coords[alpha]).query_pairs(12, output_type="ndarray")]
    pairs = np.random.default_rng(0).permutation(pairs[moves[pairs].sum(axis=1) == 1])[:count]
    lengths = np.linalg.norm(np.subtract(*protease.coords[pairs.T]), axis=1)
    moved = Rotation.from_rotvec([1, 2, 0]).apply(protease.coords[moves]) + 40
    known = {"fixed": protease[~moves], "rigid": [mg.Structure(moved, protease.atoms[moves])]}
    return mg.Bounds(pairs, lengths - 0.5, lengths + 0.5, atoms=protease.atoms), known, moves


@pytest.mark.parametrize("cutoff", [0.35, 0.2])
def test_anchors_give_the_frame_and_the_hand(cutoff):
    points = np.random.default_rng(1).random((300, 2))
    pairs = KDTree(points).query_pairs(cutoff, output_type="ndarray")
    bounds = mg.Bounds(pairs, np.linalg.norm(np.subtract(*points[pairs.T]), axis=1))
    for truth in (points, points * [1, -1]):
        anchors = np.where(np.arange(300)[:, None] < 4, truth, np.nan)
        found = mg.solve(bounds, dim=2, fixed=anchors)
        assert np.array_equal(found.coords[:4], truth[:4])
        assert error(found.coords, truth) < 1e-9
        assert found.determined
        assert not len(found.unknown_hand)


def test_a_part_is_matched_by_its_sequence(chain):
    renumbered = mg.Atoms(
        **chain.atoms.columns | {"residue_number": chain.atoms.residue_number + 200}
    )
    found = mg.solve(
        mg.Bounds.from_structure(chain), fixed=mg.Structure(chain.coords, renumbered)[:200]
    )
    assert error(found.coords, chain.coords) < 1e-6


def test_a_loop_without_distances_is_closed(chain, loop):
    nothing = mg.Bounds(np.empty((0, 2), int), [], atoms=chain.atoms)
    found = mg.solve(nothing, fixed=chain[~loop])
    assert np.array_equal(found.coords[~loop], chain.coords[~loop])
    assert peptide_bonds(found.structure) == pytest.approx(1.33, abs=0.15)
    assert not found.determined


def test_a_noisy_loop_has_its_ensemble_and_its_error_in_the_fixed_frame(chain, loop):
    noisy = mg.Bounds.from_structure(chain, keep=0.3, noise=0.2)
    found = mg.solve(noisy, fixed=chain[~loop])
    assert error(found.coords[loop], chain.coords[loop]) < 1
    for spread in (
        mg.estimate_error(found).per_atom,
        mg.solve_ensemble(noisy, 3, fixed=chain[~loop]).spread,
    ):
        assert spread[~loop].max() < 1e-9 < 0.05 < spread[loop].mean()


def test_a_body_is_docked(protease):
    bounds, known, moves = docking_problem(protease, 15)
    found = mg.solve(bounds, **known)
    assert found.solved
    assert found.determined
    assert error(found.coords[moves], protease.coords[moves]) < 1
    assert pdist(found.coords[moves]) == pytest.approx(pdist(protease.coords[moves]), abs=1e-9)


def test_three_distances_do_not_place_a_body(protease):
    bounds, known, _ = docking_problem(protease, 3)
    assert not mg.solve(bounds, **known).determined


def test_a_bound_that_a_part_contradicts_is_named(chain, tmp_path):
    exact = mg.Bounds.from_structure(chain[:100])
    lengths = exact.lower + 1.0 * (np.arange(len(exact)) == 5)
    mg.write_bounds(
        mg.Bounds(exact.pairs, lengths, atoms=exact.atoms), table := tmp_path / "table.csv"
    )
    mg.write_structure(chain[:60], fixed := tmp_path / "fixed.pdb")
    found = facts("solve", table, "--fixed", fixed, status=1)
    assert found["contradictions"] == [[exact.label(atom) for atom in exact.pairs[5]]]


def test_what_cannot_be_held_is_refused(chain):
    bounds = mg.Bounds.from_structure(chain[:50])
    with pytest.raises(mg.InputError, match="cannot hold atoms"):
        mg.solve(bounds, "strain", fixed=chain[:10])
    with pytest.raises(mg.InputError, match="matches no atom"):
        mg.solve(bounds, fixed=chain[-8:])


def test_fold_builds_a_missing_loop(chain, loop, tmp_path):
    mg.write_structure(chain, sequence := tmp_path / "sequence.pdb")
    mg.write_structure(chain[~loop], fixed := tmp_path / "fixed.pdb")
    out = tmp_path / "out.pdb"
    facts("fold", "--sequence", sequence, "--fixed", fixed, "--models", 1, "-o", out)
    built = mg.read_structure(out)
    ours, theirs = mg.match_atoms(built, chain[~loop])
    assert np.array_equal(built.coords[ours], chain[~loop].coords[theirs])
    assert peptide_bonds(built) == pytest.approx(1.33, abs=0.1)


def test_fold_docks_by_ambiguous_restraints(protease, tmp_path):
    bounds, known, moves = docking_problem(protease, 25)
    mg.write_structure(protease, sequence := tmp_path / "sequence.pdb")
    rows = [
        f"assign (segid A and resid {a} and name CA) ((segid B and resid {b} and name CA) or "
        f"(segid B and resid 28 and name O)) {upper:.1f} {upper:.1f} 0"
        for (a, b), upper in zip(
            protease.atoms.residue_number[bounds.pairs], bounds.upper, strict=True
        )
    ]
    (tmp_path / "air.tbl").write_text("\n".join(rows))
    fold = mg.fold(mg.read_restraints(tmp_path / "air.tbl", sequence), models=4, **known)
    ours, theirs = mg.match_atoms(fold.restraints.atoms, protease[moves])
    truth = protease[moves].coords[theirs]
    assert pdist(fold.coords[0, ours]) == pytest.approx(pdist(truth), abs=1e-9)
    assert error(fold.coords[0, ours], truth) < 1.5


def test_side_chains_far_from_a_loop_are_built_too(toxin, tmp_path):
    whole = toxin[np.isin(toxin.atoms.chain, ["D", "G"])]
    atoms = whole.atoms
    loop = (atoms.chain == "D") & (abs(atoms.residue_number - 31) <= 1)
    tips = (atoms.chain == "G") & (atoms.residue_name == "LYS") & np.isin(atoms.name, ["CE", "NZ"])
    mg.write_structure(whole, sequence := tmp_path / "sequence.pdb")
    found = mg.fold(mg.read_restraints([], sequence), models=2, fixed=whole[~loop & ~tips])
    ours, theirs = mg.match_atoms(found.restraints.atoms, whole)
    built = np.empty(whole.coords.shape)
    built[theirs] = found.coords[1, ours]
    assert np.array_equal(built[~loop & ~tips], whole.coords[~loop & ~tips])
    ends = np.flatnonzero(tips)
    assert np.linalg.norm(built[ends] - built[ends - 1], axis=1) == pytest.approx(1.5, abs=0.06)


def docking_files(protease, count, folder, longest=None):
    bounds, known, moves = docking_problem(protease, count)
    if longest:
        bounds = mg.Bounds(bounds.pairs, 0, longest, atoms=bounds.atoms)
    mg.write_bounds(bounds, folder / "table.csv")
    mg.write_structure(known["fixed"], folder / "a.pdb")
    mg.write_structure(known["rigid"][0], folder / "b.pdb")
    return bounds, moves, ["table.csv", "--fixed", "a.pdb", "--rigid", "b.pdb"]


def test_the_command_docks_a_rigid_part(protease, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, moves, arguments = docking_files(protease, 15, tmp_path)
    facts("solve", *arguments, "-o", "out.pdb")
    (docked,) = mg.read_models("out.pdb")
    assert np.array_equal(docked.coords[~moves], protease.coords[~moves])
    assert error(docked.coords[moves], protease.coords[moves]) < 1
    assert mg.rmsd(docked.coords[moves], protease.coords[moves]) < 0.002


def test_the_alternatives_of_a_pose_are_written_as_further_models(protease, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bounds, moves, arguments = docking_files(protease, 8, tmp_path, longest=30)
    told = facts("solve", *arguments, "-o", "out.pdb")
    models = [model.coords for model in mg.read_models("out.pdb")]
    assert told["models"] == len(models) > 1
    assert not told["determined"]
    for coords in models:
        assert worst_violation(bounds, coords) < 0.02
        assert np.array_equal(coords[~moves], protease.coords[~moves])
        assert mg.rmsd(coords[moves], protease.coords[moves]) < 0.002
    assert min(error(a[moves], b[moves]) for a, b in itertools.combinations(models, 2)) > 1


def test_check_refuses_a_known_part_in_its_mirror_image(protease, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *_, arguments = docking_files(protease, 15, tmp_path)
    mg.write_structure(protease, "true.pdb")
    mg.write_structure(mg.Structure(-protease.coords, protease.atoms), "mirrored.pdb")
    facts("check", *arguments, "--structure", "true.pdb")
    told = facts("check", *arguments, "--structure", "mirrored.pdb", status=2)
    assert "does not hold a known part" in told["error"]
