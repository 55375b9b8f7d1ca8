"""Compare the bonds that templates give with those that coordinates show, in the files named."""

import sys

import gemmi
import numpy as np
from scipy.spatial import KDTree

import molgeom as mg
from molgeom.chemistry.templates import templates
from molgeom.chemistry.topology import Topology

SLACK = 0.35  # Å beyond the sum of the covalent radii


def bonds_by_distance(structure):
    """By gemmi's covalent radii, so that nothing is shared with the templates."""
    radii = np.array([gemmi.Element(symbol).covalent_r for symbol in structure.atoms.element])
    pairs = KDTree(structure.coords).query_pairs(2 * radii.max() + SLACK, output_type="ndarray")
    lengths = np.linalg.norm(np.subtract(*structure.coords[pairs.T]), axis=1)
    return set(map(frozenset, pairs[lengths < radii[pairs].sum(axis=1) + SLACK].tolist()))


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
