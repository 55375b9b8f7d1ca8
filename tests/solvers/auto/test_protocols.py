"""Data are classified once, and the table of protocols says what happens to each kind."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist, squareform

import molgeom as mg
from molgeom.graph.parts import rounding_of
from molgeom.solvers.auto import protocols
from molgeom.solvers.auto.problem import Kind
from tests.support.molecules import DATA, lengths


def row_of(kind, has_chemistry, protocol):
    starts = (" + ".join([s.name, *(step.name for step in s.then)]) for s in protocol.starts)
    budget = protocol.budget
    cells = [
        str(kind),
        "Yes" if has_chemistry else "No",
        "; ".join(starts),
        ", ".join(step.name for step in protocol.steps) or "None",
        " to ".join(map(str, sorted({budget.fewest, budget.most}))),
    ]
    return f"| {' | '.join(cells)} |"


def table():
    columns = (False, protocols.FOR_POINTS), (True, protocols.FOR_MOLECULES)
    return [row_of(kind, has, own[kind]) for kind in Kind for has, own in columns if kind in own]


def test_the_manual_has_the_table_of_protocols():
    page = (DATA.parent / "docs/explanation/architecture.md").read_text(encoding="utf-8")
    assert "\n".join(table()) + "\n\n" in page


@pytest.mark.parametrize(
    ("settings", "kind", "stages"),
    [
        ({}, "exact and dense", ("bodies",)),
        ({"tolerance": 0.3}, "exact and dense", ("bodies",)),
        ({"noise": 0.2, "noise_model": "gaussian"}, "measured", ("layout", "refine")),
        ({"keep": 0.3, "noise": 0.2}, "wide intervals", ("layout", "average", "refine")),
        ({"recipe": "noe"}, "NOEs", ("layout", "anneal", "average", "refine")),
    ],
    ids=str,
)
def test_each_kind_is_recognised(protease, settings, kind, stages):
    plan = mg.solve(mg.Experiment(**settings).measure(protease[:200])[1], mg.Auto(restarts=0)).plan
    assert (plan.kind, plan.stages) == (kind, stages)


@pytest.mark.parametrize(
    ("written", "error"),
    [
        (lambda d: d, 0.0),
        (lambda d: d.round(3), 5e-4),
        (lambda d: d.round(3).astype(np.float32), 5e-4),
        (lambda d: d.astype(np.float32), 2**-22),
        (np.round, 0.0),
    ],
)
def test_the_digits_show_the_precision(protease, written, error):
    distances = mg.Bounds.from_structure(protease[:200]).lower
    assert rounding_of(written(distances).astype(float)) == pytest.approx(error)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("written", [lambda d: d.round(3), lambda d: d.astype(np.float32)])
def test_rounded_distances_are_still_exact(protease, written, seed):
    truth = protease[:600]
    bounds = mg.Bounds.from_structure(truth, keep=0.4, seed=seed)
    solution = mg.solve(mg.Bounds(bounds.pairs, written(bounds.lower)))
    assert solution.solved
    assert solution.plan.kind.startswith("exact")
    assert solution.plan.stages[0] == "bodies"
    body = solution.rigid_bodies[0]
    assert len(body) > 300
    assert mg.rmsd(solution.coords[body], truth.coords[body], mirror=True) < 0.05


@pytest.mark.parametrize("first", [10, 45, 80])
def test_a_backbone_with_a_row_for_every_pair(protease, first):
    """Exact bonds and angles, intervals on close pairs, and contacts up to 999 Å for the rest."""
    number = protease.atoms.residue_number - first
    piece = protease[(protease.atoms.chain == "A") & (number >= 0) & (number < 16)]
    piece = piece[np.isin(piece.atoms.name, ["N", "CA", "C", "O"])]
    pairs = np.array(list(combinations(range(len(piece)), 2)))
    true = lengths(piece.coords, pairs)
    width = np.select([true < 2.6, true < 5], [0.0, 0.5], np.nan)
    lower = np.nan_to_num(true - width, nan=2.8)
    upper = np.nan_to_num(true + width, nan=999.0)
    solution = mg.solve(mg.Bounds(pairs, lower, upper, atoms=piece.atoms))
    assert solution.solved
    assert not solution.faults
    assert solution.plan.kind == "NOEs"


@pytest.mark.parametrize("seed", range(12))
def test_rounded_distances_need_no_restart(toxin, seed):
    """Errors grow along a long trial of branch-and-prune, until it rules out the truth too."""
    first = 740 * (seed % 5)  # each of the five equal chains
    bounds = mg.Bounds.from_structure(toxin[first : first + 600], keep=0.4, seed=seed)
    solution = mg.solve(mg.Bounds(bounds.pairs, bounds.lower.round(3)), mg.Auto(restarts=0))
    assert solution.solved
    assert solution.plan.stages[0] == "bodies"


def test_dense_narrow_intervals_are_built_on(protease):
    solution = mg.solve(mg.Bounds.from_structure(protease[:300], noise=0.01))
    assert (solution.plan.kind, solution.plan.stages[0]) == ("mixed", "bodies")
    assert solution.solved


@pytest.mark.parametrize("half_width", [0.0, 1.0])
def test_a_noisy_matrix_gets_its_least_squares_fit(protease, half_width):
    trace = protease.coords[protease.atoms.is_alpha_carbon][:60]
    pairs = np.array(list(combinations(range(60), 2)))
    measured = lengths(trace, pairs) + np.random.default_rng(0).normal(0, 0.5, len(pairs))
    solution = mg.solve(mg.Bounds(pairs, measured - half_width, measured + half_width))
    best = least_squares(lambda x: lengths(x.reshape(-1, 3), pairs) - measured, trace.ravel())
    assert (solution.plan.kind, solution.plan.restarts) == ("complete", 0)
    assert mg.rmsd(solution.coords, best.x.reshape(-1, 3), mirror=True) < 0.02


@pytest.mark.parametrize("half_width", [0.02, 0.3, 1.0])
def test_a_matrix_of_intervals_that_can_be_met_is_solved(protease, half_width):
    trace = protease.coords[protease.atoms.is_alpha_carbon][:100]
    pairs = np.array(list(combinations(range(100), 2)))
    errors = np.random.default_rng(0).uniform(-half_width, half_width, len(pairs))
    measured = lengths(trace, pairs) + errors
    assert mg.solve(mg.Bounds(pairs, measured - half_width, measured + half_width)).solved


@pytest.mark.parametrize("seed", range(10))
def test_a_matrix_with_two_decimals_is_solved(seed):
    points = 30 * np.random.default_rng(seed).random((100, 3))
    assert mg.solve(mg.Bounds.from_matrices(squareform(pdist(points)).round(2))).solved
