"""Matrices, contact lists and distograms, from files to models."""

import pickle

import biotite.structure
import biotite.structure.io
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

import molgeom as mg
from molgeom.folding.restraints.map_rows import row_atoms
from tests.support.commands import facts, run

LETTERS = "AVLKGEWTALRS"


@pytest.fixture(scope="module")
def domain(toxin):
    atoms = toxin.atoms
    return toxin[(atoms.chain == "D") & (atoms.residue_number > 40) & (atoms.residue_number <= 80)]


@pytest.fixture
def sequence(tmp_path, domain):
    mg.write_structure(domain, tmp_path / "sequence.pdb")
    return tmp_path / "sequence.pdb"


def matrix_of(structure, atom):
    points = structure.coords[row_atoms(structure.atoms, atom)]
    return cdist(points, points)


def distogram_of(distances, edges):
    centres = np.append(edges - 0.25, edges[-1] + 0.25)
    bins = np.exp(-((np.minimum(distances, centres[-1])[..., None] - centres) ** 2))
    return bins / bins.sum(axis=2, keepdims=True)


@pytest.mark.parametrize("atom", ["CA", "CB"])
def test_a_matrix_gives_a_named_trace_of_the_right_hand(tmp_path, domain, sequence, atom):
    matrix, trace = tmp_path / "matrix.npy", tmp_path / "trace.pdb"
    facts("distances", sequence, "--matrix", atom, "-o", matrix)
    facts("solve", matrix, "--sequence", sequence, "-o", trace)
    found, truth = mg.read_structure(trace), domain[row_atoms(domain.atoms, atom)]
    assert found.atoms == truth.atoms
    assert mg.rmsd(found.coords, truth.coords) < 0.01
    assert facts("compare", trace, sequence)["tm_score"] > 0.999


def test_a_distogram_folds(tmp_path, domain, sequence):
    bins = distogram_of(matrix_of(domain, "CB"), np.arange(2.5, 20.1, 0.5))
    np.savez(tmp_path / "map.npz", dist=np.roll(bins, 1, axis=2), omega=bins[..., :25])
    restraints = mg.read_map(tmp_path / "map.npz", sequence)
    assert any("omega" in note for note in restraints.notes)
    fold = mg.fold(restraints, models=4)
    assert mg.tm_score(fold.structures[0], domain) > 0.7
    assert mg.plot_contacts(fold).axes[0].get_xlabel() == "Row of the map"


def test_logits_with_given_edges_are_the_same_map(tmp_path, domain, sequence):
    bins = distogram_of(matrix_of(domain, "CB"), edges := np.arange(4, 15.0, 0.5))
    np.save(tmp_path / "bins.npy", bins)
    np.save(tmp_path / "logits.npy", np.log(bins + 1e-30) + 3)
    one, other = (
        mg.read_map(tmp_path / f"{x}.npy", sequence, edges).map for x in ("bins", "logits")
    )
    assert one.energies.tables == pytest.approx(other.energies.tables, abs=1e-3)
    with pytest.raises(mg.InputError, match="23 bins is of no known kind"):
        mg.read_map(tmp_path / "bins.npy", sequence)


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (lambda d: d, "true distances"),
        (lambda d: np.minimum(d + np.eye(len(d)), 16), "predicted distances"),
        (lambda d: d < 8, "true contacts"),
        (lambda d: np.triu(d < 8, 6), "predicted contacts"),
        (lambda d: 1 / (1 + np.exp(d - 8)), "predicted contacts"),
    ],
)
def test_the_kind_of_a_matrix_is_recognised(tmp_path, domain, sequence, values, kind):
    np.savetxt(tmp_path / "map.txt", values(matrix_of(domain, "CB")))
    assert mg.read_map(tmp_path / "map.txt", sequence).map.kind == kind


@pytest.mark.parametrize(
    "text",
    [
        f"PFRMAT RR\nTARGET T1\nMODEL 1\n{LETTERS}\n1 10 0 8 0.9\n2 9 0 8 0.2\nEND\n",
        "PFRMAT RR\nRMODE 1\n1 10 0.9\n2 9 0.2\nEND\n",
        "2 9 0 8 -1.5\n1 10 0 8 29.6\n",
        "i,A_i,j,A_j,fn,cn\n2,V,9,A,0,0.1\n1,A,10,L,0,2.9\n",
        "101 A 110 L 0 2.9\n102 V 109 A 0 0.1\n",
        "RMODE 2\n1 10 0.9 0 0.5 0.4 0.1 0 0 0 0 0 0\n2 9 0.2 0 0 0.2 0 0 0 0 0 0 0.8\n",
    ],
)
def test_each_list_gives_its_surest_contact_first(tmp_path, text):
    (tmp_path / "map.rr").write_text(text)
    restraints = mg.read_map(tmp_path / "map.rr", LETTERS)
    ((one,), (other,)), upper = restraints.distances[0].pairs[0], restraints.distances[0].upper
    assert (str(restraints.atoms[one]), str(restraints.atoms[other]), upper) == (
        "A ALA 1 CB",
        "A LEU 10 CB",
        8,
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps([1]), "pickle"),
        (b"1 40 0 8 0.9\n", "names residue 40"),
        (b"WWWW\n1 4 0 8 0.9\n", "the map has W at 1"),
        (b"0 5.5 7\n5.5 0 5\n7 5 0\n", "3 rows, but the sequence has 12"),
        (b"1 9 0 8 0.9\n2 9 0 8\n" * 2 + b"PFRMAT RR\n", "line 2"),
        (b"some words\n", "neither a list of contacts nor a square matrix"),
    ],
)
def test_a_bad_map_is_refused(tmp_path, content, cause):
    (tmp_path / "map").write_bytes(content)
    with pytest.raises(mg.InputError, match=cause):
        mg.read_map(tmp_path / "map", LETTERS)


def test_the_tm_score_superposes_on_the_part_that_fits(domain):
    trace = domain.coords[domain.atoms.is_alpha_carbon]
    moved = Rotation.from_rotvec([1, 2, 3]).apply(trace)
    moved[30:] += 1000
    assert mg.tm_score(moved, trace) == pytest.approx(30 / 40, abs=1e-3)
    assert mg.tm_score(-trace, trace) < 0.5


def test_lddt_agrees_with_biotite(domain):
    theirs = biotite.structure.AtomArray(len(domain))
    theirs.coord, theirs.res_id = domain.coords, domain.atoms.residue_number
    noisy = domain.coords + np.random.default_rng(0).standard_normal(domain.coords.shape)
    expected = biotite.structure.lddt(theirs, noisy)
    assert mg.lddt(mg.Structure(noisy, domain.atoms), domain) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("in_a_file", [False, True])
def test_bin_edges_on_the_command_line(tmp_path, domain, sequence, saved, in_a_file):
    edges = np.arange(4, 15.0, 0.5)
    np.save(bins := tmp_path / "bins.npy", distogram_of(matrix_of(domain, "CB"), edges))
    text = ",".join(map(str, edges))
    given = saved(text.replace(",", "\n")) if in_a_file else text
    out = tmp_path / "out.pdb"
    run("fold", bins, "--sequence", sequence, "--bin-edges", given, "--models", 2, "-o", out)
    expected = mg.fold(mg.read_map(bins, sequence, edges), models=2)
    assert mg.rmsd(mg.read_structure(out), expected.structures[0]) < 0.01
    assert mg.tm_score(mg.read_structure(out), domain) > 0.6


@pytest.mark.parametrize(
    ("edges", "cause"), [("4,six,8", "takes numbers"), ("4,6,8", "edges"), (None, "no known kind")]
)
def test_bad_bin_edges_are_refused(tmp_path, domain, sequence, edges, cause):
    np.save(bins := tmp_path / "a.npy", distogram_of(matrix_of(domain, "CB"), np.arange(4, 15.0)))
    flags = ["--bin-edges", edges] if edges else []
    assert cause in facts("fold", bins, "--sequence", sequence, *flags, status=2)["error"]


@pytest.mark.parametrize(
    ("text", "phi", "psi"),
    [
        ("H" * 12, -63, -42),
        (">strand\n" + "E" * 12, -118, 138),
        ("".join(f"{k:4} {x} H  0.0 1.0 0.0\n" for k, x in enumerate(LETTERS, 1)), -63, -42),
    ],
    ids=["helix", "strand", "PSIPRED"],
)
def test_secondary_structure_shapes_the_backbone(tmp_path, saved, text, phi, psi):
    contacts, out = saved(f"{LETTERS}\n1 3 0 8 0.9\n", "map.rr"), tmp_path / "out.pdb"
    run("fold", contacts, "--secondary", saved(text, "states.ss2"), "--models", 1, "-o", out)
    model = biotite.structure.io.load_structure(out)
    angles = np.degrees(biotite.structure.dihedral_backbone(model)[:2])[:, 1:-1]
    assert np.abs(angles - [[phi], [psi]]).max() < 40


def test_secondary_structure_of_another_length_is_refused(saved):
    contacts = saved(f"{LETTERS}\n1 3 0 8 0.9\n", "map.rr")
    error = facts("fold", contacts, "--secondary", saved("HHHH", "short.ss"), status=2)["error"]
    assert "short.ss" in error
    assert "12" in error
