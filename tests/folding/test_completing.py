"""An entry with gaps, or a trace, to all atoms. gemmi reads what is written."""

import gemmi
import numpy as np
import pytest
from scipy.spatial import KDTree

import molgeom as mg
from molgeom.chemistry.comparison.gaps import with_gaps_numbered
from molgeom.core.atoms import ResidueId
from molgeom.core.sequence import AMINO_ACIDS
from molgeom.known.parts import known_parts
from tests.support.commands import facts, run
from tests.support.molecules import DATA, lengths


def entry_without(numbers, path):
    """The protease with its inhibitor and water, and without some residues of chain A."""
    lines = (DATA / "1hpv.pdb").read_text().splitlines(keepends=True)
    is_cut = [x.startswith("ATOM") and x[21] == "A" and int(x[22:26]) in numbers for x in lines]
    path.write_text("".join(line for line, cut in zip(lines, is_cut, strict=True) if not cut))
    return path


def read_by_gemmi(path):
    return (
        gemmi.read_structure(str(path)) if path.suffix == ".cif" else gemmi.read_pdb(str(path), 72)
    )


def atoms_in(path):
    return {
        str(site): (*np.round(site.atom.pos.tolist(), 3), round(site.atom.b_iso, 2))
        for site in read_by_gemmi(path)[0].all()
    }


def peptide_bonds(chain):
    carbons, nitrogens = (chain.coords[chain.atoms.name == name] for name in "CN")
    return np.linalg.norm(carbons[:-1] - nitrogens[1:], axis=1)


def fasta_of(chain):
    letter = {name: code for code, name in AMINO_ACIDS.items()}
    return ">x\n" + "".join(map(letter.get, chain.atoms.residue_name[chain.atoms.is_alpha_carbon]))


def renumbered(structure, numbers):
    return mg.Structure(structure.coords, mg.Atoms(**structure.atoms.columns | numbers))


@pytest.fixture(scope="module")
def chain(protease):
    return protease[protease.atoms.chain == "A"]


@pytest.mark.parametrize("suffix", ["pdb", "cif"])
def test_an_entry_gains_what_its_seqres_has_and_loses_nothing(chain, tmp_path, suffix):
    entry = entry_without([*range(37, 42), 68, 69], tmp_path / "entry.pdb")
    out = tmp_path / f"out.{suffix}"
    assert run("fold", "--fixed", entry, "-o", out).exit_code < 2
    before, after = atoms_in(entry), atoms_in(out)
    assert before.items() <= after.items()
    assert after.keys() == atoms_in(DATA / "1hpv.pdb").keys()
    assert read_by_gemmi(out).cell.parameters == read_by_gemmi(entry).cell.parameters
    assert peptide_bonds(mg.read_structure(out, chains="A")) == pytest.approx(1.33, abs=0.1)

    whole = mg.read_structure(out, hetero=True)
    is_new = np.array([key not in before for key in after])
    pairs = KDTree(whole.coords).query_pairs(2.2, output_type="ndarray")
    pairs = pairs[is_new[pairs].any(axis=1)]
    assert np.abs(np.diff(whole.atoms.residue_number[pairs])).max() <= 1
    if suffix == "pdb":
        header = entry.read_text().partition("\nATOM ")[0]
        assert out.read_text().startswith(header)


def test_a_long_end_is_left_out_unless_it_is_asked_for(tmp_path):
    entry = mg.read_structure(entry_without(range(88, 100), tmp_path / "entry.pdb"))
    short = mg.read_restraints([], parts=[entry])
    assert len(short.residues) == 198 - 12
    assert "12 missing residues from A ASN 88 on" in short.notes[0]
    assert len(mg.read_restraints([], parts=[entry], long_ends=True).residues) == 198


@pytest.mark.parametrize(
    "numbering",
    [
        lambda number: number + 2 * (number // 5),  # skips where nothing is missing
        lambda number: np.unique(number, return_inverse=True)[1],  # runs on across the gap
    ],
    ids=["skipping", "running on"],
)
def test_a_gap_is_where_the_coordinates_break(chain, saved, numbering):
    restraints = mg.read_restraints([], saved(fasta_of(chain)))
    number = chain.atoms.residue_number
    for first in range(2, 93):
        gapped = chain[(number < first) | (number >= first + 6)]
        part = renumbered(gapped, {"residue_number": numbering(gapped.atoms.residue_number)})
        known = known_parts(restraints.atoms, len(restraints.atoms), 3, part, ())
        held = restraints.atoms.residue_number[known.fixed.atoms]
        assert sorted(held) == sorted(gapped.atoms.residue_number), first


def test_with_a_fasta_file_the_entry_keeps_its_labels(chain, saved):
    number = chain.atoms.residue_number
    gapped = chain[(number < 38) | (number > 41)]
    part = renumbered(gapped, {"residue_number": gapped.atoms.residue_number + 100, "chain": "H"})
    (whole,) = mg.fold(mg.read_restraints([], saved(fasta_of(chain))), 1, fixed=part).structures
    assert set(whole.atoms) == set(
        renumbered(chain, {"residue_number": number + 100, "chain": "H"}).atoms
    )
    assert np.array_equal(whole.coords[mg.match_atoms(part, whole)[1]], part.coords)


def test_a_skip_in_the_numbers_of_a_structure_is_no_break(chain, tmp_path):
    number = chain.atoms.residue_number
    skipping = renumbered(chain, {"residue_number": number + (number > 50)})
    mg.write_structure(skipping, path := tmp_path / "sequence.pdb")
    assert sum(residue.starts for residue in mg.read_restraints([], path).residues) == 1


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ("7 - - 10", "7 8 9 10"),
        ("7 - - - 9", "7 8 8A 8B 9"),
        ("60A - 60D", "60A 60B 60D"),
        ("- - 1 -", "-1 0 1 2"),
    ],
)
def test_new_residues_get_free_labels(codes, expected):
    def label(code):
        digits = code.rstrip("ABCD")
        return None if code == "-" else ResidueId("A", int(digits), code[len(digits) :])

    labels = list(map(label, codes.split()))
    assert with_gaps_numbered(labels, set(labels)) == list(map(label, expected.split()))


def test_a_trace_gets_its_backbone_and_side_chains(chain, tmp_path):
    trace, out = chain[chain.atoms.is_alpha_carbon], tmp_path / "out.pdb"
    mg.write_structure(trace, tmp_path / "trace.pdb")
    assert not facts("fold", "--fixed", tmp_path / "trace.pdb", "-o", out)["faults"]
    built = mg.read_structure(out)
    ours, theirs = mg.match_atoms(built, chain)
    assert len(ours) == len(built) >= len(chain) - 1  # Nothing says that the chain ends here.
    errors = np.linalg.norm(built.coords[ours] - chain.coords[theirs], axis=1)
    assert not errors[built.atoms.is_alpha_carbon].any()
    assert np.sqrt(np.mean(errors[np.isin(built.atoms.name, ["N", "CA", "C", "O"])] ** 2)) < 0.5
    assert np.sqrt(np.mean(errors**2)) < 2


def test_a_rebuilt_ligand_keeps_its_bonds_under_noise(tmp_path):
    def bonds_of(ligand):
        return KDTree(ligand.coords).query_pairs(1.9, output_type="ndarray")

    out = tmp_path / "out.pdb"
    run(
        "rebuild",
        DATA / "1hpv.pdb",
        "--hetero",
        "--no-water",
        "--keep",
        0.3,
        "--noise",
        0.2,
        "-o",
        out,
    )
    true, built = (
        mg.read_structure(path, hetero=True, water=False) for path in (DATA / "1hpv.pdb", out)
    )
    true, built = true[true.atoms.hetero], built[built.atoms.hetero]
    bonds = bonds_of(true)
    assert len(bonds) > 30
    assert sorted(bonds_of(built).tolist()) == sorted(bonds.tolist())
    assert lengths(built.coords, bonds) == pytest.approx(lengths(true.coords, bonds), abs=0.02)
