import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

import molgeom as mg
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.patches import patches
from molgeom.graph.rigidity import moving_atoms
from molgeom.graph.separators import loose_parts
from molgeom.optimize.stopping import Clock
from tests.support.commands import facts, run
from tests.support.molecules import bounds_of, cloud

seeds = st.integers(0, 10**6)


def measured(pairs):
    points, pairs = cloud(np.max(pairs) + 1), np.array(pairs)
    return mg.Bounds(pairs, np.linalg.norm(np.subtract(*points[pairs.T]), axis=1))


def clique(atoms):
    return list(itertools.combinations(atoms, 2))


def kinds(bounds, **more):
    return [str(finding.kind) for finding in mg.diagnose(bounds, **more).findings]


def test_a_protein_at_6_angstroms_is_determined(protease):
    bounds = mg.Bounds.from_structure(protease)
    assert kinds(bounds) == []
    assert mg.solve(bounds).determined


@pytest.mark.parametrize(
    ("shared", "expected"),
    [(1, ["cut_vertex", "hinge"]), (2, ["hinge"]), (3, ["reflectable"]), (4, [])],
)
def test_two_bodies_that_share_atoms(shared, expected):
    bounds = measured(clique(range(12)) + clique(range(12 - shared, 18)))
    assert kinds(bounds) == expected
    assert mg.solve(bounds).determined == (not expected)
    if expected:
        part = mg.diagnose(bounds).findings[-1]
        assert part.joint.tolist() == list(range(12 - shared, 12))
        assert part.atoms.tolist() == list(range(12, 18))


@pytest.mark.parametrize(("bars", "expected"), [(5, ["flexible"]), (7, [])])
def test_two_bodies_need_six_bars(bars, expected):
    bounds = measured(
        clique(range(12)) + clique(range(12, 20)) + [(k, 12 + k) for k in range(bars)]
    )
    assert kinds(bounds) == expected
    for finding in mg.diagnose(bounds).findings:
        assert finding.atoms.tolist() == list(range(12, 20))


def test_the_dimension_matters():
    bounds = measured([*clique(range(6)), (0, 6), (1, 6), (2, 6)])
    assert kinds(bounds, dim=3) == ["few_neighbours"]
    assert "few_neighbours" not in kinds(bounds, dim=2)


def test_findings_use_the_atoms_labels(peptide):
    apart = mg.Structure(
        peptide.coords + 50 * (np.arange(len(peptide)) == 3)[:, None], peptide.atoms
    )
    (finding,) = mg.diagnose(mg.Bounds.from_structure(apart)).findings
    assert finding.kind == "component"
    assert "A GLY 86 O" in finding.message


def test_wide_intervals_determine_nothing_exactly():
    assert kinds(bounds_of(cloud(10), width=0.5)) == ["wide_intervals"]
    assert kinds(bounds_of(cloud(10), width=0.01)) == []


@given(seeds)
def test_cut_vertices_agree_with_networkx(seed):
    graph = nx.gnm_random_graph(25, 30, seed=seed)
    found = mg.diagnose(mg.Bounds(list(graph.edges), 1.0, n=25)).of("cut_vertex")
    assert {int(a) for finding in found for a in finding.atoms} == set(
        nx.articulation_points(graph)
    )


@given(seeds)
def test_loose_parts_are_real(seed):
    bounds = bounds_of(cloud(40, seed=seed), cutoff=4.6)
    graph = bounds.to_networkx()
    assume(nx.is_connected(graph))
    parts, _ = loose_parts(Adjacency.of_upper_bounds(bounds), 3)
    for atoms, joint in parts:
        assert nx.node_boundary(graph, atoms.tolist()) == set(joint.tolist())
        assert len(joint) <= 3


@given(seeds, st.integers(1, 5))
def test_no_loose_part_is_missed(seed, shared):
    """Two dense halves share some atoms, so both answers come up."""
    halves = [nx.gnm_random_graph(15, 80, seed=seed + k) for k in range(2)]
    graph = nx.compose(halves[0], nx.relabel_nodes(halves[1], lambda k: k + 15 - shared))
    links = Adjacency.of(len(graph), np.array(graph.edges), np.ones(len(graph.edges)))
    assert bool(loose_parts(links, 3)[0]) == (nx.node_connectivity(graph) <= 3) == (shared <= 3)


@given(seeds, st.integers(50, 75))
def test_rigidity_agrees_with_the_rank_of_the_rigidity_matrix(seed, m):
    graph, points = nx.gnm_random_graph(20, m, seed=seed), cloud(20, seed=seed)
    matrix = np.zeros((m, 20, 3))
    for row, (i, j) in enumerate(graph.edges):
        matrix[row, i], matrix[row, j] = points[i] - points[j], points[j] - points[i]
    rigid = np.linalg.matrix_rank(matrix.reshape(m, -1)) == 3 * 20 - 6
    assume(nx.is_connected(graph))
    links = Adjacency.of(20, np.array(graph.edges), np.ones(m))
    assert moving_atoms(links, int(links.degrees.argmax()), 3, Clock()).any() != rigid


@given(seeds)
def test_contradictions_agree_with_dense_paths(seed):
    rng, exact = np.random.default_rng(seed), bounds_of(cloud(12, seed=seed), cutoff=4.5)
    bounds = mg.Bounds(exact.pairs, exact.lower * rng.uniform(0.9, 1.1, len(exact)), n=12, floor=4)
    excess = bounds.matrices()[0] - mg.shortest_paths(bounds)
    found = mg.diagnose(bounds).of("contradiction")
    assert bool(found) == (excess.max() > 0.01)
    if found:
        assert excess[found[0].atoms[0], found[0].atoms[-1]] == pytest.approx(excess.max())


def test_a_long_chain_stays_sparse():
    ends = np.arange(200_000)
    diagnosis = mg.diagnose(mg.Bounds(np.column_stack([ends, ends + 1]), 1.0))
    assert len(diagnosis.of("cut_vertex")[0].atoms) == 199_999


def test_check(saved):
    table = saved("i,j,distance\na,b,1\nb,c,1\na,c,5\nd,e,1\n")
    result = facts("check", table, status=1)
    assert (result["components"], result["determined"]) == (2, False)
    assert result["findings"][0]["atoms"] == ["a", "b", "c"]
    assert "a – b – c" in run("check", table).stdout
    assert facts("check", saved("i,j,distance\na,b,1\n"))["determined"]


@pytest.mark.parametrize("seed", range(5))
def test_patches_are_connected_where_long_tails_hang_on_a_core(seed):
    rng, core = np.random.default_rng(seed), bounds_of(cloud(600, seed=seed), cutoff=5).pairs
    tails = np.arange(600, 1000).reshape(20, 20)
    paths = np.column_stack([rng.integers(600, size=20), tails])
    pairs = np.vstack([core, np.column_stack([paths[:, :-1].ravel(), paths[:, 1:].ravel()])])
    whole = nx.Graph(pairs.tolist())
    pairs = np.array(whole.subgraph(max(nx.connected_components(whole), key=len)).edges)
    pairs = np.unique(pairs, return_inverse=True)[1].reshape(-1, 2)
    graph, whole = (
        Adjacency.of(pairs.max() + 1, pairs, np.ones(len(pairs))),
        nx.Graph(pairs.tolist()),
    )
    for atoms in patches(graph, 50, 3, rng):
        assert nx.is_connected(whole.subgraph(atoms.tolist()))
