"""Results that are wrong or open, and that the verdict must not call converged or determined."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import molgeom as mg
from molgeom.folding import fold as folding
from molgeom.known.parts import known_parts
from molgeom.verdict.on_bounds import judge_bounds
from tests.support.commands import facts
from tests.support.molecules import bounds_of, cloud, lengths, mirrored

SEQUENCE = (
    "PQITLWQRPLVTIKIGGQLKEALLDTGADDTVLEEMSLPGRWKPKMIGGIGGFIKVRQYDQILIEICGHKAIGTVLVGPTPVNIIGRNLLTQIG"
    "CTLNF"
)


@pytest.fixture(scope="module")
def chain(protease):
    return protease[protease.atoms.chain == "A"]


@pytest.fixture(scope="module")
def gapped(chain):
    return chain[~np.isin(chain.atoms.residue_number, range(37, 43))]


@pytest.fixture
def sequence(saved):
    return mg.read_restraints([], saved(f">A\n{SEQUENCE}\n", "whole.fasta"))


def longest_bond(structure):
    """Of the heavy atoms, each with the nearest other in its own residue."""
    heavy = structure[~structure.atoms.is_hydrogen]
    apart = heavy.coords + 1e4 * heavy.atoms.residue_number[:, None]
    return KDTree(apart).query(apart, [2])[0].max()


@pytest.mark.parametrize(("filling", "named"), [("", "MET 36 C – A LYS 37 N"), ("G", "GLY 37 CA")])
def test_a_loop_that_cannot_close_is_named(gapped, saved, filling, named):
    short = saved(f">A\n{SEQUENCE[:36]}{filling}{SEQUENCE[42:]}\n", "short.fasta")
    result = mg.fold(mg.read_restraints([], short), models=4, fixed=gapped)
    assert not result.converged
    assert any("bond" in doubt and named in doubt for doubt in result.doubts)


@pytest.mark.parametrize("whole_batches", [0, 1, 2])
def test_a_fold_that_is_cut_short_has_no_draft_for_a_result(
    gapped, sequence, whole_batches, monkeypatch
):
    """Time runs out after so many batches. The first builds a far side chain, and then the loop."""
    annealed = folding._annealed
    calls = []

    def running_out(annealer, seed, job, deadline):
        calls.append(job)
        left = deadline if len(calls) <= whole_batches else deadline._replace(seconds=0.0)
        return annealed(annealer, seed, job, left)

    monkeypatch.setattr(folding, "_annealed", running_out)
    atoms = gapped.atoms
    far = (atoms.residue_number == 99) & ~np.isin(atoms.name, ["N", "CA", "C", "O", "OXT"])
    result = mg.fold(sequence, models=8, fixed=gapped[~far], threads=1)
    assert result.cut_short
    assert not result.converged
    assert max(map(longest_bond, result.structures)) < 2


def test_no_time_at_all_has_not_converged(chain, sequence):
    backbone = chain[np.isin(chain.atoms.name, ["N", "CA", "C", "O"])]
    assert mg.fold(sequence, models=4, fixed=backbone).converged
    result = mg.fold(sequence, models=4, fixed=backbone, time_limit=0)
    assert "time limit" in result.doubts[0]
    assert longest_bond(result.structures[0]) < 2


def test_a_mirrored_part_is_named(gapped, sequence):
    result = mg.fold(sequence, models=4, fixed=mirrored(gapped))
    assert any("mirror image" in doubt for doubt in result.doubts)


def test_restraints_within_a_part_are_counted(chain, gapped, sequence):
    at = {(a.residue_number, a.name): k for k, a in enumerate(sequence.atoms)}
    distances = tuple(
        mg.DistanceRestraint((((at[k, "CA"],), (at[k + 2, "CA"],)),), 0.0, 3.0, source=f"row {k}")
        for k in range(1, 21)
    )
    phi = at[9, "C"], at[10, "N"], at[10, "CA"], at[10, "C"]
    dihedral = mg.DihedralRestraint(((phi, 50.0, 70.0),), source="the angle")
    wrong = replace(sequence, distances=distances, dihedrals=(dihedral,))
    result = mg.fold(wrong, models=4, fixed=gapped)
    for summary in (result.summary, mg.check_restraints(wrong, result.structures)):
        assert summary.violations_per_model("distance") == 20
        assert summary.violations_per_model("dihedral") == 1
    assert {"row 1", "the angle"} < set(result.contradictions)
    assert not result.converged


def docked(structure, pairs, lower, upper):
    names = sorted(set(structure.atoms.chain.tolist()))
    fixed, *parts = (structure[structure.atoms.chain == name] for name in names)
    turn = Rotation.from_rotvec([1, 2, 0])
    rigid = [mg.Structure(turn.apply(part.coords.copy()) + 50, part.atoms) for part in parts]
    return mg.solve(mg.Bounds(pairs, lower, upper, atoms=structure.atoms), fixed=fixed, rigid=rigid)


def pairs_across(structure, reach, count, seed=0):
    alpha = np.flatnonzero(structure.atoms.is_alpha_carbon)
    pairs = alpha[KDTree(structure.coords[alpha]).query_pairs(reach, output_type="ndarray")]
    pairs = pairs[np.not_equal(*structure.atoms.chain[pairs.T])]
    return np.random.default_rng(seed).choice(pairs, count, replace=False)


def closest_across(solution):
    pairs = KDTree(solution.coords).query_pairs(5, output_type="ndarray")
    pairs = pairs[np.not_equal(*solution.bounds.atoms.chain[pairs.T])]
    return lengths(solution.coords, pairs).min(initial=5)


@pytest.mark.parametrize("seed", range(3))
def test_wide_links_leave_the_chains_apart_and_open(toxin, seed):
    two = toxin[np.isin(toxin.atoms.chain, ["D", "E"])]
    solution = docked(two, pairs_across(two, 28, 20, seed), 0.0, 30.0)
    assert solution.solved
    assert closest_across(solution) > 1.8
    assert not solution.determined
    assert solution.alternatives
    for coords in solution.alternatives:
        assert lengths(coords, solution.bounds.pairs).max() < 30.01
        assert closest_across(replace(solution, coords=coords)) > 1.8


def test_false_links_do_not_pull_a_chain_through_its_partner(protease):
    pairs = pairs_across(protease, 60, 12)
    solution = docked(protease, pairs, 0.0, 5.0)
    assert not solution.solved
    assert closest_across(solution) > 1.6


def test_distances_to_one_atom_leave_a_pivot(protease):
    pivot = np.flatnonzero(protease.atoms.chain == "B")[200]
    pairs = np.column_stack([np.arange(0, 700, 70), np.full(10, pivot)])
    exact = lengths(protease.coords, pairs)
    solution = docked(protease, pairs, exact, exact)
    assert solution.solved
    assert not solution.determined


def test_three_chains_are_docked_exactly(toxin):
    three = toxin[np.isin(toxin.atoms.chain, ["D", "E", "F"])]
    pairs = pairs_across(three, 14, 30)
    exact = lengths(three.coords, pairs)
    assert docked(three, pairs, exact, exact).coords == pytest.approx(three.coords, abs=1e-6)


def test_a_chain_inside_its_partner_has_faults(protease):
    in_b = protease.atoms.chain == "B"
    coords = protease.coords.copy()
    coords[in_b] += coords[~in_b].mean(axis=0) - coords[in_b].mean(axis=0)
    pairs = pairs_across(protease, 20, 20)
    bounds = mg.Bounds(pairs, lengths(coords, pairs), atoms=protease.atoms)
    known = known_parts(bounds.atoms, bounds.n, 3, protease[~in_b], [protease[in_b]])
    verdict = judge_bounds(bounds, coords, tolerance=0.01, known=known)
    assert verdict.solved
    assert "overlapping" in verdict.faults[0]
    assert not verdict.determined


@pytest.mark.parametrize("roughness", [0.0, 1e-9, 1e-4, 2e-3])
@pytest.mark.parametrize("dim", [2, 3])
def test_an_atom_over_flat_neighbours_stays_out_of_the_body(dim, roughness, tmp_path):
    points = cloud(14, dim)
    points[:6, -1] = roughness * np.random.default_rng(0).standard_normal(6)
    points[-1, -1] = 3.0
    full = bounds_of(points)
    kept = (full.pairs[:, 1] < 13) | (full.pairs[:, 0] < 6)
    bounds = mg.Bounds(full.pairs[kept], full.lower[kept])
    solution = mg.solve(bounds, dim=dim)
    assert solution.solved
    assert solution.rigid_bodies[0].tolist() == list(range(13))
    assert not solution.determined
    mg.write_bounds(bounds, table := tmp_path / "table.csv")
    assert not facts("check", table, "--dim", dim)["determined"]


def test_three_anchors_leave_the_hand_unknown():
    points = cloud(5)
    for count, is_settled in ((3, False), (4, True)):
        anchors = np.vstack([points[:count], np.full(3, np.nan)])
        pairs = [[anchor, count] for anchor in range(count)]
        distances = np.linalg.norm(points[:count] - points[4], axis=1)
        solution = mg.solve(mg.Bounds(pairs, distances), fixed=anchors)
        assert solution.solved
        assert solution.determined == is_settled
        assert len(solution.unknown_hand) == (not is_settled)


def test_components_and_free_atoms_are_computed_around_a_part():
    points = cloud(12)
    full = bounds_of(points[:11])
    anchors = np.where(np.arange(12)[:, None] < 9, points, np.nan)
    solution = mg.solve(mg.Bounds(full.pairs, full.lower, n=12), fixed=anchors)
    assert solution.coords[:11] == pytest.approx(points[:11], abs=1e-8)
    assert solution.components.tolist() == [0] * 11 + [1]
    assert not solution.determined

    dangling = mg.Bounds([*full.pairs.tolist(), [0, 11]], [*full.lower, 2.0])
    assert mg.solve(dangling, fixed=anchors).free_atoms.tolist() == [11]


def test_the_centres_of_a_mirrored_part_are_inverted(peptide):
    image = mirrored(peptide)
    solution = mg.solve(mg.Bounds.from_structure(peptide), fixed=image[:-5])
    assert solution.coords == pytest.approx(image.coords, abs=1e-6)
    assert "CA" in peptide.atoms.name[solution.inverted_centres]
    assert not solution.faults  # since the part demands them


def test_a_torn_bond_fails_although_every_bound_is_met(peptide, tmp_path):
    first = peptide.atoms.residue_number < 89
    torn = peptide.coords + 2.0 * first[:, None]
    pairs = bounds_of(peptide.coords).pairs
    exact = lengths(peptide.coords, pairs)
    play = np.where(np.equal(*first[pairs.T]), 0.3, 4.0)
    bounds = mg.Bounds(pairs, np.maximum(exact - play, 0), exact + play, atoms=peptide.atoms)
    mg.write_bounds(bounds, table := tmp_path / "table.csv")
    mg.write_structure(mg.Structure(torn, peptide.atoms), model := tmp_path / "model.pdb")
    told = facts("check", table, "--structure", model, status=1)
    assert told["solved"]
    assert "ASN 88 C – A LEU 89 N" in told["faults"][0]
    assert not facts("check", table, "--structure", model, "--no-chemistry")["faults"]
    assert not facts("solve", table)["faults"]


def test_a_trial_that_is_cut_short_is_marked(peptide, tmp_path):
    def truth(bounds):
        return peptide.coords

    study = mg.Study(peptide, {"noise": 0.2, "method": [truth]}, time_limit=1e-9)
    results = mg.run_study(study, tmp_path, workers=1)
    assert (results.rows[0]["status"], results.rows[0]["violations"]) == ("time_limit", 0)
    assert results.summary()[0]["timed_out"] == 1


def test_a_users_solver_gets_its_hand_chosen(peptide, tmp_path):
    def image(bounds):
        return mirrored(peptide).coords

    (row,) = mg.run_study(mg.Study(peptide, {"method": [image]}), tmp_path, workers=1).rows
    assert row["rmsd"] < 1e-9
    assert row["determined"]


def test_a_peptide_on_a_few_distances_stays_out_of_the_fixed_chain(protease):
    """No bond says where it is, so none of the fixed atoms may be cropped away."""
    atoms = protease.atoms
    whole = protease[(atoms.chain == "A") | np.isin(atoms.residue_number, range(48, 53))]
    is_fixed = whole.atoms.chain == "A"
    pairs = pairs_across(whole, 8.0, 4)
    true = lengths(whole.coords, pairs)
    bounds = mg.Bounds(pairs, true - 1, true + 1, atoms=whole.atoms)
    solution = mg.solve(bounds, fixed=whole[is_fixed])
    assert solution.solved
    assert KDTree(solution.coords[is_fixed]).query(solution.coords[~is_fixed])[0].min() > 2.2


def test_points_under_a_floor_keep_clear_of_all_fixed_ones():
    points = cloud(300)
    fixed = np.vstack([points, [[np.nan] * 3]])
    central = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    close = bounds_of(points, 3.0)
    pairs = np.vstack([close.pairs, [[central, 300]]])
    bounds = mg.Bounds(pairs, np.r_[close.lower, 0], np.r_[close.upper, 30], floor=3.0)
    assert mg.solve(bounds, fixed=fixed).solved


def test_an_ion_that_may_lie_anywhere_has_not_converged(peptide, read):
    residues = peptide.atoms[peptide.atoms.name == "CA"]
    sequence = "".join(f"{a.residue_name} {a.residue_number}\n" for a in residues) + "ZN 200\n"
    restraints = read({"zinc.upl": "86 GLY CA 200 ZN ZN 15.0\n"}, sequence)
    result = mg.fold(restraints, models=4, fixed=peptide)
    assert any("placement" in doubt for doubt in result.doubts)


def test_a_small_part_that_can_swivel_is_not_determined():
    points = np.vstack([cloud(2000), 40 + cloud(5, seed=1) / 2])
    pairs = np.array([(atom, 2000) for atom in range(10)])
    is_small = (np.arange(len(points)) >= 2000)[:, None]
    solution = mg.solve(
        mg.Bounds(pairs, lengths(points, pairs), n=len(points)),
        fixed=np.where(is_small, np.nan, points),
        rigid=[np.where(is_small, points, np.nan)],
    )
    assert solution.solved
    assert not solution.determined


def test_errors_in_complete_data_are_not_blamed_on_too_few_distances(peptide, tmp_path):
    noisy = mg.add_noise(mg.Bounds.from_structure(peptide, 20.0, floor=False), 0.03, "gaussian")
    mg.write_bounds(noisy, tmp_path / "noisy.csv")
    notes = " ".join(facts("solve", tmp_path / "noisy.csv", status=1)["notes"])
    assert "errors of measurement" in notes
    assert "do not determine" not in notes


def test_short_bonds_to_hydrogen_are_no_fault(peptide):
    """Refinement against X-rays puts a hydrogen where its electron is."""
    whole, bounds = mg.Experiment(recipe="noe").measure(peptide)
    is_hydrogen = whole.atoms.is_hydrogen
    heavy = whole.coords[~is_hydrogen]
    parents = heavy[KDTree(heavy).query(whole.coords)[1]]
    play = is_hydrogen[bounds.pairs].any(axis=1) * 1.0
    wide = mg.Bounds(
        bounds.pairs, (1 - play) * bounds.lower, bounds.upper + play, atoms=whole.atoms
    )
    for share, is_faulty in ((0.78, False), (0.4, True)):
        coords = parents + share * (whole.coords - parents)
        assert bool(judge_bounds(wide, coords, tolerance=0.01).faults) is is_faulty
