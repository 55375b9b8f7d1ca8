import pytest

import molgeom as mg
from tests.support.molecules import chain


def class_of(*pairs):
    """The class of one restraint, where atom k is in residue k. Chain B comes before chain A."""
    residues = (*chain(["GLY"] * 10, "B"), *chain(["GLY"] * 2, "A"))
    atoms = mg.Atoms.of(mg.Atom(r.chain, r.number, "", r.name, "CA", "C") for r in residues)
    restraint = mg.DistanceRestraint(tuple(((i,), (j,)) for i, j in pairs), lower=0, upper=5)
    counts = mg.Restraints(residues=residues, atoms=atoms, distances=(restraint,)).counts()
    (found,) = (name for name, count in counts.items() if count)
    return found


@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([(3, 3)], "intraresidue"),
        ([(4, 3)], "sequential"),
        ([(3, 5)], "medium_range"),
        ([(3, 7)], "medium_range"),
        ([(3, 8)], "long_range"),
        ([(3, 8), (8, 3)], "long_range"),
        ([(3, 8), (3, 9)], "ambiguous"),
        ([(9, 10)], "between_chains"),
        ([(0, 11)], "between_chains"),
    ],
)
def test_distances_are_classed_by_separation_in_the_sequence(pairs, expected):
    assert class_of(*pairs) == expected
