import numpy as np
import pytest

import molgeom as mg
from tests.support.commands import facts

SEQUENCE = ">A\nAVLKEALKA\n>B\nAVLKEALKA\n>C\nGG\n"
WITHIN = "assign (segid A and resid 2 and name HA) (segid A and resid 8 and name HA) 4 2 0\n"
BETWEEN = "assign (segid A and resid 3 and name HA) (segid B and resid 7 and name HA) 3 1 0\n"
PHI = (
    "assign (segid A and resid 3 and name C) (segid A and resid 4 and name N)\n"
    "(segid A and resid 4 and name CA) (segid A and resid 4 and name C) 1 -60 10 2\n"
)


@pytest.fixture
def read(tmp_path):
    def read(text, symmetric=("A", "B")):
        (tmp_path / "dimer.fasta").write_text(SEQUENCE)
        (tmp_path / "noes.tbl").write_text(text)
        return mg.read_restraints(
            tmp_path / "noes.tbl", tmp_path / "dimer.fasta", 1, symmetric=symmetric
        )

    return read


def ends_of(restraints):
    atoms = restraints.atoms
    return [
        {
            " ".join(f"{atoms.chain[p[0]]}{atoms.residue_number[p[0]]}" for p in pair)
            for pair in r.pairs
        }
        for r in restraints.distances
    ]


def test_each_restraint_holds_once_for_each_copy(read):
    restraints = read(WITHIN + WITHIN.replace("segid A", "segid B") + BETWEEN + PHI)
    assert ends_of(restraints) == [{"A2 A8"}, {"B2 B8"}, {"A3 B7"}, {"A7 B3"}]
    assert [restraints.atoms.chain[r.windows[0][0][0]] for r in restraints.dihedrals] == ["A", "B"]
    assert restraints.distances[3].source.endswith("noes.tbl, line 3")


def test_without_one_between_the_copies_each_may_be_to_either(read):
    restraints = read(WITHIN)
    assert ends_of(restraints) == [{"A2 A8", "A2 B8"}, {"B2 B8", "A8 B2"}]
    assert "1 distance may be to either" in restraints.notes[-1]


LOOSE_TAILS = pytest.mark.xfail(reason="Symmetry is a soft term, so free tails may differ by 1 Å")


@pytest.mark.parametrize("text", [WITHIN, BETWEEN])
@pytest.mark.parametrize("over_models", [np.median, pytest.param(max, marks=LOOSE_TAILS)])
def test_the_copies_come_out_alike_about_a_twofold_axis(read, text, over_models):
    restraints = read(text + PHI)
    result, atoms = mg.fold(restraints, models=5), restraints.atoms
    assert not result.summary.violations
    one, other = (np.flatnonzero((atoms.chain == c) & (atoms.name == "CA")) for c in "AB")
    turned = [mg.rmsd(x[np.r_[one, other]], x[np.r_[other, one]]) for x in result.coords]
    assert over_models(turned) < 1.0


@pytest.mark.parametrize(
    ("chains", "cause"),
    [(("A", "C"), "differ"), (("A", "A"), "two of"), (("A", "X"), "A, B, C"), (True, "two chains")],
)
def test_chains_that_are_no_dimer_are_refused(read, chains, cause):
    with pytest.raises(mg.InputError, match=cause):
        read(WITHIN, chains)


def test_the_flag(read, tmp_path):
    read(BETWEEN)
    files = tmp_path / "noes.tbl", "--sequence", tmp_path / "dimer.fasta"
    assert facts("check", *files, "--symmetric", "A,B")["counts"]["between_chains"] == 2
