"""Secondary structure as restraints on φ and ψ."""

from collections.abc import Iterator

from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.torsions import torsion_atoms
from molgeom.core.restraints import DihedralRestraint, Restraints

# In degrees. They are weak, as a prediction of secondary structure is often wrong.
WINDOWS = {
    "HHH": {"PHI": (-75.0, -52.0), "PSI": (-55.0, -28.0)},
    "EEE": {"PHI": (-150.0, -85.0), "PSI": (110.0, 165.0)},
}
WEIGHT = 0.25


def usual_dihedrals(
    restraints: Restraints, states: str, source: str
) -> Iterator[DihedralRestraint]:
    """Given H, E or C for each residue: those of the residues whose neighbours are alike."""
    topology = molecule_of(restraints).topology
    for angle in ("PHI", "PSI"):
        for place, atoms in enumerate(torsion_atoms(topology, angle).tolist()):
            windows = WINDOWS.get(states[max(place - 1, 0) : place + 2])
            if windows and atoms[0] >= 0:
                where = f"{source}, {angle.lower()} of {restraints.residues[place]}"
                yield DihedralRestraint(((tuple(atoms), *windows[angle]),), WEIGHT, where)
