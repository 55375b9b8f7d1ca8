import networkx
import numpy as np
from hypothesis import given, strategies as st

from molgeom.graph.bridges import bridges

ATOMS = 12
atoms = st.integers(0, ATOMS - 1)
bond = st.lists(atoms, min_size=2, max_size=2, unique=True)


@given(st.lists(bond, max_size=16))
def test_the_bridges_are_those_that_networkx_finds(bonds):
    expected = sorted(map(sorted, networkx.bridges(networkx.Graph(bonds))))
    found = bridges(np.array(bonds, dtype=np.int64).reshape(-1, 2), ATOMS)
    assert found.tolist() == expected
