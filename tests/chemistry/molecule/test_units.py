import pytest

import molgeom as mg
from molgeom.chemistry.molecule.units import wrong_unit


@pytest.mark.parametrize(
    ("converted", "unit"),
    [
        (lambda d: d / 10, "nanometres"),
        (lambda d: d**2, "squares"),
        (lambda d: d * 100, "picometres"),
        (lambda d: d * 1.8897, "bohrs"),
    ],
)
def test_other_units_are_named(peptide, converted, unit):
    bounds = mg.Bounds.from_structure(peptide)
    assert wrong_unit(bounds) is None
    assert unit in wrong_unit(mg.Bounds(bounds.pairs, converted(bounds.lower), atoms=bounds.atoms))
