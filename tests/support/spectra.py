"""Shifts and NOESY peaks, simulated from a structure."""

import numpy as np
from scipy.spatial import KDTree

import molgeom as mg


def simulated_spectra(structure, seed=0):
    """Rows of (residue number, residue, atom, ppm), and by carrier (H, X, free H, intensity)."""
    protein, rng = mg.add_hydrogens(structure), np.random.default_rng(seed)
    atoms, protons = protein.atoms, np.flatnonzero(protein.atoms.is_hydrogen)
    heavy = np.flatnonzero(~atoms.is_hydrogen)
    carriers = heavy[KDTree(protein.coords[heavy]).query(protein.coords)[1]]
    is_amide = atoms.element[carriers] == "N"
    ppm = np.where(is_amide, rng.uniform(105, 130, len(atoms)), rng.uniform(12, 70, len(atoms)))
    ppm[protons] = np.where(
        is_amide, rng.uniform(7, 10, len(ppm)), rng.uniform(0.5, 5.5, len(ppm))
    )[protons]
    for carrier in np.flatnonzero(np.bincount(carriers[protons]) == 3):
        methyl = protons[carriers[protons] == carrier]
        ppm[methyl] = ppm[methyl[0]]
    # Random shifts of Cα and Cβ would pass for secondary structure, so those of Cβ are left out.
    seen = protons[atoms.name[carriers[protons]] != "CB"]
    listed = np.union1d(protons, carriers[seen])
    shifts = [
        (a.residue_number, a.residue_name, a.name, ppm[k]) for k in listed for a in [atoms[k]]
    ]
    pairs = protons[KDTree(protein.coords[protons]).query_pairs(4.8, output_type="ndarray")]
    peaks = {"N": {}, "C": {}}
    for one, other in np.vstack([pairs, pairs[:, ::-1]]):
        if one in seen and ppm[one] != ppm[other]:
            own, key = (
                peaks[atoms.element[carriers[one]]],
                (ppm[one], ppm[carriers[one]], ppm[other]),
            )
            own[key] = (
                own.get(key, 0)
                + 1e6 * np.linalg.norm(np.subtract(*protein.coords[[one, other]])) ** -6
            )
    jitter = [0.005, 0.05, 0.005, 0]
    return shifts, {
        element: np.array([(*key, value) for key, value in own.items()])
        + jitter * rng.standard_normal((len(own), 4))
        for element, own in peaks.items()
    }


def write_shifts(shifts, path):
    rows = (
        f"{k} {ppm:.3f} 0.01 {name} {number} {kind}"
        for k, (number, kind, name, ppm) in enumerate(shifts, 1)
    )
    path.write_text("\n".join(rows))
    return path


FORMATS = {
    "xeasy": ("# Number of dimensions 3", "{0} {1:.3f} {2:.3f} {3:.3f} 1 U {4:.3e} 0 e 0 0 0 0"),
    "sparky": ("Assignment w1 w2 w3 Data Height", "?-?-? {1:.3f} {2:.3f} {3:.3f} {4:.3e}"),
    "nmrview": (
        "label dataset sw sf\nA B C\nnoe\n1 1 1\n1 1 1\nA.L A.P B.L B.P C.L C.P vol int stat",
        "{0} {{}} {1:.3f} {{}} {2:.3f} {{}} {3:.3f} {4:.3e} 0 0",
    ),
    "nmrpipe": ("VARS INDEX X_PPM Y_PPM Z_PPM HEIGHT", "{0} {1:.3f} {2:.3f} {3:.3f} {4:.3e}"),
}


def write_peaks(peaks, path, kind="xeasy"):
    header, row = FORMATS[kind]
    path.write_text(
        "\n".join([header, *(row.format(k, *peak) for k, peak in enumerate(peaks, 1))]) + "\n"
    )
    return path
