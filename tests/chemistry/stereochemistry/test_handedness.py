import numpy as np
import pytest

import molgeom as mg
from tests.support.molecules import mirrored, shuffled

# One deoxyribose of B-DNA and a glucopyranose, made up here: a tetrahedron at each centre, whose
# hand follows from the Cahn–Ingold–Prelog rules, which `centre` applies.
ARMS = 1.5 / np.sqrt(3) * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])


def centre(residue, name, by_priority, descriptor):
    """A chiral atom with its three first substituents; the hydrogen points away."""
    a, b, c, hydrogen = ARMS
    clockwise = np.cross(b - a, c - a) @ hydrogen > 0
    arms = [a, b, c] if clockwise == (descriptor == "R") else [b, a, c]
    names = [name, *by_priority.split()]
    atoms = mg.Atoms(name=names, element=[n[0] for n in names], residue_name=residue)
    return mg.Structure([(0, 0, 0), *arms], atoms)


def rebuilt(structure, cutoff=6.0):
    return mg.solve(mg.Bounds.from_structure(structure, cutoff))


@pytest.mark.parametrize(
    "natural",
    [
        centre("ALA", "CA", "N C CB", "S"),
        centre("DAL", "CA", "N C CB", "R"),
        centre("ILE", "CB", "CA CG1 CG2", "S"),
        centre("THR", "CB", "OG1 CA CG2", "R"),
        centre("DG", "C4'", "O4' C3' C5'", "R"),
        centre("DG", "C3*", "O3* C4* C2*", "S"),
        centre("GLC", "C5", "O5 C4 C6", "R"),
        centre("FUC", "C5", "O5 C4 C6", "S"),
    ],
    ids=lambda structure: str(structure.atoms[0]),
)
def test_one_centre_is_enough(natural):
    for source in (natural, mirrored(natural)):
        assert mg.rmsd(rebuilt(source).coords, natural.coords) < 1e-9


@pytest.mark.parametrize("protein", ["protease", "toxin"])
@pytest.mark.parametrize(("names", "cutoff"), [("N CA C", 8), ("CA", 12)])
def test_a_backbone_or_a_trace_is_enough(request, protein, names, cutoff):
    whole = request.getfixturevalue(protein)
    part = shuffled(whole[np.isin(whole.atoms.name, names.split())])
    for source in (part, mirrored(part)):
        solution = rebuilt(source, cutoff)
        assert mg.rmsd(solution.coords, part.coords) < 1e-6
        assert len(solution.unknown_hand) == 0


def test_each_component_gets_its_own_hand(protease):
    second = protease.atoms.chain == "B"
    coords = np.where(second[:, None], 200 - protease.coords, protease.coords)
    solution = rebuilt(mg.Structure(coords, protease.atoms))
    for chain in (second, ~second):
        assert mg.rmsd(solution.coords[chain], protease.coords[chain]) < 1e-9


def test_an_inverted_centre_is_listed(peptide):
    atoms = list(peptide.atoms)
    renamed = [a._replace(residue_name="DLE") if a.residue_number == 90 else a for a in atoms]
    solution = rebuilt(mg.Structure(peptide.coords, renamed))
    assert [str(renamed[k]) for k in solution.inverted_centres] == ["A DLE 90 CA"]


def test_without_names_the_hand_is_unknown(peptide):
    assert rebuilt(mg.Structure(peptide.coords)).unknown_hand.tolist() == [0]


def test_the_centres_of_one_residue_show_the_hand(peptide):
    alone = peptide[peptide.atoms.residue_number == 90]
    assert len(rebuilt(mirrored(alone)).unknown_hand) == 0
