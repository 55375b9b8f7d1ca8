"""Compare the bonds that templates give with those that coordinates show, in the files named."""

import sys

import numpy as np

import molgeom as mg
from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.molecule.topology import Topology
from tests.support.bonds import bonds_by_distance


def main():
    for path in sys.argv[1:]:
        whole = mg.read_structure(path)
        structure = whole[np.isin(whole.atoms.residue_name, list(templates()))]
        found = set(map(frozenset, Topology.of(structure.atoms, structure.coords).bonds.tolist()))
        shown = bonds_by_distance(structure)
        hydrogens = np.count_nonzero(structure.atoms.is_hydrogen)
        print(f"{path}: {len(structure)} atoms, {hydrogens} hydrogens, {len(shown)} bonds")
        for title, bonds in (("missed", shown - found), ("not shown", found - shown)):
            named = [" – ".join(str(structure.atoms[atom]) for atom in bond) for bond in bonds]
            print(f"  {title}: {len(bonds)}", *sorted(named)[:5], sep="; ")


if __name__ == "__main__":
    main()
