"""Secondary structure as restraints on φ and ψ."""

from collections.abc import Iterator

from molgeom.chemistry.molecule.building import molecule_of
from molgeom.chemistry.molecule.torsions import torsion_atoms
from molgeom.core.restraints import DihedralRestraint, Restraints

# In degrees, by the states of a residue and its two neighbours.
WINDOWS = {
    "HHH": {"PHI": (-75.0, -52.0), "PSI": (-55.0, -28.0)},
    "EEE": {"PHI": (-150.0, -85.0), "PSI": (110.0, 165.0)},
}
WINDOW_WEIGHT = 0.25  # which is weak, as a prediction of secondary structure is often wrong


def usual_dihedrals(
    restraints: Restraints, states: str, source: str
) -> Iterator[DihedralRestraint]:
    """Windows for the residues inside helices and strands, given H, E or C for each residue."""
    topology = molecule_of(restraints).topology
    for angle in ("PHI", "PSI"):
        for place, atoms in enumerate(torsion_atoms(topology, angle).tolist()):
            windows = WINDOWS.get(states[max(place - 1, 0) : place + 2])
            if windows and atoms[0] >= 0:
                where = f"{source}, {angle.lower()} of {restraints.residues[place]}"
                lower, upper = windows[angle]
                yield DihedralRestraint(((tuple(atoms), lower, upper),), WINDOW_WEIGHT, where)
