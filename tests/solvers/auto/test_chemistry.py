"""The default method where atoms have names: sound chemistry, unless the bounds say otherwise."""

import numpy as np
import pytest
from Bio.PDB.vectors import Vector, calc_dihedral
from scipy.spatial.distance import pdist

import molgeom as mg
from molgeom.chemistry.molecule.building import build_molecule
from tests.support.backbone_intervals import backbone_intervals
from tests.support.bonds import bonds_by_distance
from tests.support.commands import facts
from tests.support.experiments import random_experiment
from tests.support.molecules import chain, lengths, shuffled, worst_violation
from tests.support.problems import without_names
from tests.support.seeds import expect_of_each_seed


@pytest.fixture(scope="module")
def domain(toxin):
    """Forty residues with a strand, a helix and their side chains."""
    atoms = toxin.atoms
    return toxin[(atoms.chain == "D") & (atoms.residue_number > 40) & (atoms.residue_number <= 80)]


def backbone_rmsd(coords, truth):
    backbone = np.isin(truth.atoms.name, ["N", "CA", "C"])
    return mg.rmsd(coords[backbone], truth.coords[backbone])


def alpha_hands(structure, coords):
    """By residue number, Biopython's improper torsion N–C–CA–CB, which is positive for L."""
    at = {
        (a.residue_number, a.name): Vector(x) for a, x in zip(structure.atoms, coords, strict=True)
    }
    return {
        number: np.sign(calc_dihedral(*(at[number, atom] for atom in ("N", "C", "CA", "CB"))))
        for number, name in at
        if name == "CB"
    }


def assert_sound(solution, truth, bond_error=0.15):
    """The bounds are met, and the bonds that the result shows are those of the truth."""
    assert worst_violation(solution.bounds, solution.coords) <= 0.01
    assert set(alpha_hands(truth, solution.coords).values()) <= {1}
    assert len(solution.inverted_centres) == len(solution.close_contacts) == 0
    bonds = np.array([sorted(bond) for bond in bonds_by_distance(truth)])
    assert np.abs(lengths(solution.coords, bonds) - lengths(truth.coords, bonds)).max() < bond_error
    assert bonds_by_distance(solution.structure) == bonds_by_distance(truth)


@pytest.fixture(
    scope="module", params=[("noe", 1, 1.5), ("noe", 0.5, 2.5), ("hendrickson", 1, 2.5)]
)
def nmr_style(request, domain):
    """The truth, solutions from four seeds, and the RMSD of their backbone that is allowed."""
    recipe, keep, limit = request.param
    truth, bounds = mg.Experiment(recipe=recipe, keep=keep).measure(domain, seed=1)
    return truth, [mg.solve(bounds, seed=seed) for seed in range(4)], limit


def test_nmr_style_data(nmr_style):
    truth, solutions, limit = nmr_style
    assert_sound(solutions[0], truth)
    assert np.median([backbone_rmsd(one.coords, truth) for one in solutions]) < limit
    assert np.array_equal(solutions[0].coords, mg.solve(solutions[0].bounds, threads=1).coords)


@pytest.mark.xfail(reason="For some seeds, a loose end strays or a bond is stretched by 0.16 Å")
def test_nmr_style_data_with_every_seed(nmr_style):
    truth, solutions, limit = nmr_style
    for solution in solutions:
        assert_sound(solution, truth)
        assert backbone_rmsd(solution.coords, truth) < limit


def test_a_bond_within_a_small_rigid_body_is_kept(domain):
    """Distances between protons fix Val 72 against Leu 73, but a descent does not find that."""
    truth, bounds = mg.Experiment(recipe="hendrickson").measure(domain, seed=1)
    number, name = truth.atoms.residue_number, truth.atoms.name
    ends = ((number == 72) & (name == "C")) | ((number == 73) & (name == "N"))
    carbon, nitrogen = mg.solve(bounds, mg.Auto(restarts=0)).coords[ends]
    assert np.linalg.norm(carbon - nitrogen) == pytest.approx(1.33, abs=0.2)


def test_the_order_of_the_atoms_does_not_matter(peptide):
    truth = shuffled(mg.add_hydrogens(peptide))
    noes = mg.noe_classes(mg.hydrogen_distances(truth))
    assert_sound(mg.solve(mg.merge_bounds(mg.covalent_distances(truth), noes)), truth)


def test_twin_protons_may_be_named_the_other_way_round(domain):
    def renamed(atom):
        other = {"HB2": "HB3", "HB3": "HB2"} if atom.residue_name != "ALA" else {}
        return atom._replace(name=other.get(atom.name, atom.name))

    whole = mg.add_hydrogens(domain)
    truth = mg.Structure(whole.coords, [renamed(atom) for atom in whole.atoms])
    assert_sound(mg.solve(mg.Experiment(recipe="noe").measure(truth)[1]), truth)


@pytest.mark.parametrize("recipe", ["noe", "cutoff"])
def test_unknown_residues_and_missing_atoms_take_part(peptide, recipe):
    whole = mg.add_hydrogens(peptide)
    atoms = [a._replace(residue_name="XYZ") if a.residue_number == 90 else a for a in whole.atoms]
    truth = mg.Structure(whole.coords, atoms)[whole.atoms.name != "O"]
    _, bounds = mg.Experiment(recipe=recipe, keep=0.6, noise=0.1).measure(truth)
    solution = mg.solve(bounds)
    assert worst_violation(bounds, solution.coords) <= 0.01
    assert pdist(solution.coords).min() > 0.9


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_sparse_data_keep_their_chemistry(domain, noise):
    solution = mg.solve(mg.Bounds.from_structure(domain, keep=0.25, noise=noise))
    assert_sound(solution, domain, bond_error=0.25)


@pytest.mark.parametrize("names", ["G C A U G C", "DG DC DA DT DG DC"])
def test_nucleic_acids_keep_their_chemistry(names):
    topology, coords = build_molecule(chain(names.split()))
    truth = mg.Structure(coords, topology.atoms)[~topology.atoms.is_hydrogen]
    solution = mg.solve(mg.Bounds.from_structure(truth, keep=0.3, noise=0.2))
    assert_sound(solution, truth)
    assert mg.rmsd(solution.coords, truth.coords) < 1.2


def test_every_model_of_an_ensemble_is_sound(peptide):
    truth, bounds = mg.Experiment(recipe="noe").measure(peptide)
    ensemble = mg.solve_ensemble(bounds, models=3)
    for solution in ensemble.solutions:
        assert_sound(solution, truth)
    assert ensemble.spread.mean() > 0.3


def test_data_that_demand_a_d_residue_get_it():
    topology, coords = build_molecule(chain(["ALA"] * 9))
    heavy = ~topology.atoms.is_hydrogen
    beta, proton = (np.flatnonzero(topology.names == name)[4] for name in ("CB", "HA"))
    alpha = coords[topology.trace[4]]
    coords[beta] = alpha + (coords[proton] - alpha) * 1.53 / 1.09
    truth = mg.Structure(coords, topology.atoms)[heavy]
    solution = mg.solve(mg.widen_bounds(mg.Bounds.from_structure(truth, 8, keep=0.9), 0.15))
    assert solution.solved
    assert [str(truth.atoms[k]) for k in solution.inverted_centres] == ["A ALA 5 CA"]
    assert alpha_hands(truth, solution.coords) == {k: -1 if k == 5 else 1 for k in range(1, 10)}


def test_data_that_demand_a_long_bond_or_an_overlap_get_it(peptide, tmp_path):
    loose = mg.Bounds.from_structure(peptide, keep=0.3, noise=0.2)
    tip = np.flatnonzero(peptide.atoms.name == "CD1")[0]
    carbonyl, oxygen = (np.flatnonzero(peptide.atoms.name == name)[-1] for name in "CO")
    others = ~np.isin(loose.pairs, [tip, oxygen]).any(axis=1)
    near = np.flatnonzero(peptide.atoms.name == "O")[
        peptide.atoms.residue_number[tip] - peptide.atoms.residue_number[0]
    ]
    demands = np.sort([[carbonyl, oxygen], [near, tip]])
    bounds = mg.Bounds(
        np.vstack([loose.pairs[others], demands]),
        np.r_[loose.lower[others], 1.8, 1.5],
        np.r_[loose.upper[others], 1.9, 1.6],
        atoms=peptide.atoms,
    )
    solution = mg.solve(bounds)
    assert worst_violation(bounds, solution.coords) <= 0.01
    assert demands[0].tolist() in solution.odd_geometry.tolist()
    assert demands[1].tolist() in solution.close_contacts.tolist()
    mg.write_bounds(bounds, tmp_path / "odd.csv")
    told = facts("solve", tmp_path / "odd.csv")
    assert told["odd_geometry"] > 0 < told["close_contacts"]


def test_a_gap_is_not_closed_although_the_numbers_run_on(domain):
    rest = domain[(domain.atoms.residue_number < 55) | (domain.atoms.residue_number > 60)]
    numbers = np.unique(rest.atoms.residue_number, return_inverse=True)[1]
    truth = mg.Structure(rest.coords, mg.Atoms(**rest.atoms.columns | {"residue_number": numbers}))
    assert_sound(mg.solve(mg.Bounds.from_structure(truth, keep=0.5, noise=0.1)), truth)


def peptide_bonds(structure, coords):
    carbons, nitrogens = (np.flatnonzero(structure.atoms.name == name) for name in "CN")
    return lengths(coords, np.column_stack([carbons[:-1], nitrogens[1:]]))


@pytest.mark.parametrize(("seed", "via_table"), [(0, False), (0, True), (1, False), (2, False)])
def test_skips_and_insertion_codes_do_not_break_a_chain(domain, seed, via_table, tmp_path):
    def renumbered(atom):
        number = atom.residue_number
        if 50 <= number < 54:
            return atom._replace(residue_number=121, insertion_code="ABCD"[number - 50])
        return atom._replace(residue_number=number + 3 * (number // 2))

    truth = mg.Structure(domain.coords, [renumbered(atom) for atom in domain.atoms])
    bounds = mg.Bounds.from_structure(truth, keep=0.3, noise=0.2, seed=seed)
    if via_table:
        mg.write_bounds(bounds, tmp_path / "table.csv")
        bounds = mg.read_bounds(tmp_path / "table.csv")
    assert peptide_bonds(truth, mg.solve(bounds).coords) == pytest.approx(1.33, abs=0.15)
    assert len(mg.solve(mg.Bounds.from_structure(truth)).close_contacts) == 0


def test_a_loop_without_any_distance_hangs_on_by_its_bonds(domain):
    whole = mg.Bounds.from_structure(domain, floor=False)
    in_loop = np.isin(domain.atoms.residue_number, range(53, 58))
    kept = ~in_loop[whole.pairs].any(axis=1)
    solution = mg.solve(mg.Bounds(whole.pairs[kept], whole.lower[kept], atoms=domain.atoms))
    assert_sound(solution, domain)
    assert mg.rmsd(solution.coords[~in_loop], domain.coords[~in_loop]) < 0.3


@pytest.mark.parametrize("seed", range(2))
def test_bounds_win_over_the_chemistry_of_a_distorted_structure(domain, seed):
    coords = domain.coords + np.random.default_rng(seed).normal(0, 0.25, domain.coords.shape)
    bounds = mg.Bounds.from_structure(mg.Structure(coords, domain.atoms), keep=0.3, seed=seed)
    solution = mg.solve(bounds)
    assert worst_violation(bounds, solution.coords) <= 0.01
    assert len(solution.odd_geometry) > 0


@pytest.mark.parametrize("seed", range(4))
def test_a_trace_of_strands_alone_gets_its_hand(protease, seed):
    atoms = protease.atoms
    strands = protease[(atoms.name == "CA") & (atoms.chain == "A") & (atoms.residue_number < 80)]
    solution = mg.solve(mg.Bounds.from_structure(strands, 12), seed=seed)
    assert mg.rmsd(solution.coords, strands.coords) < 1e-6
    assert len(solution.unknown_hand) == 0


def test_residues_that_no_distance_joins_are_bonded(peptide):
    solution = mg.solve(mg.residue_distances(peptide))
    assert solution.components.max() + 1 == len(set(peptide.atoms.residue_number))
    assert_sound(solution, peptide)


def test_other_units_are_solved_without_chemistry(peptide):
    loose = mg.Bounds.from_structure(peptide, keep=0.5, noise=0.1)
    small = mg.Bounds(loose.pairs, loose.lower / 10, loose.upper / 10, atoms=peptide.atoms)
    assert mg.rmsd(10 * mg.solve(small, tolerance=1e-3).coords, peptide.coords) < 1.5


@pytest.mark.parametrize("seed", range(2))
def test_a_long_backbone_with_narrow_intervals(toxin, seed):
    _, bounds = backbone_intervals(
        toxin[(toxin.atoms.chain == "D") & (toxin.atoms.residue_number <= 82)], seed
    )
    solution = mg.solve(bounds, seed=seed)
    assert worst_violation(bounds, solution.coords) <= 0.01
    assert len(solution.inverted_centres) == 0


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(("model", "noise"), [("gaussian", 0.2), ("multiplicative", 0.04)])
def test_noise_ends_the_search_early(domain, model, noise, named, tmp_path):
    _, bounds = mg.Experiment(noise=noise, noise_model=model, floor=False).measure(domain)
    solution = mg.solve(bounds if named else without_names(bounds))
    assert solution.status == "unsatisfied"
    assert solution.noise == pytest.approx(0.18, rel=0.2)
    assert solution.plan.restarts <= (0 if named else 4)  # where a hundred are affordable
    mg.write_bounds(solution.bounds, tmp_path / "noisy.csv")
    assert "stopped early" in str(facts("solve", tmp_path / "noisy.csv", status=1))
    results = [solution, *(mg.solve(solution.bounds, seed=seed) for seed in range(1, 7))]
    passes = [mg.rmsd(x.coords, domain.coords, mirror=not named) < 0.7 for x in results]
    expect_of_each_seed(passes, "For some seeds, a loose end of this piece is turned over")


def test_one_wrong_distance_is_not_taken_for_noise(peptide):
    exact = mg.Bounds.from_structure(peptide, keep=0.9)
    lower = exact.lower + 0.1 * (np.arange(len(exact)) == 50)
    assert mg.solve(mg.Bounds(exact.pairs, lower, atoms=peptide.atoms)).noise == 0


@pytest.mark.parametrize("seed", range(12))
def test_any_experiment_gets_a_true_verdict(domain, seed):
    truth, solution = random_experiment(mg.add_hydrogens(domain[:100]), seed, time_limit=5)
    bounds = solution.bounds
    assert solution.max_violation == pytest.approx(
        worst_violation(bounds, solution.coords), abs=1e-9
    )
    if worst_violation(bounds, truth.coords) < 1e-9:  # then there is a solution
        assert solution.solved
