"""Fold predicted maps, or the true maps of some proteins, and score the first model."""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

import numpy as np
from scipy.spatial.distance import cdist

import molgeom as mg
from molgeom.cli.tables import read_bounds_with_notes
from molgeom.folding.restraints.map_rows import row_atoms
from molgeom.io.maps.files import holds_map
from scripts.benchmarks.harness import peak_mib, print_head, print_row


def predicted(folders: list[Path], save: Path | None) -> None:
    """Each folder has maps, and may have a FASTA file, a native and secondary structure."""
    print_head("Map", "Read as", "TM-score", "Converged", "Seconds")
    scores = defaultdict(list)
    for folder in folders:
        fasta, native, states = (next(folder.glob(p), None) for p in ("*.fasta", "*.pdb*", "*.ss"))
        for path in filter(holds_map, sorted(folder.iterdir())):
            restraints = mg.read_map(path, fasta, secondary=states) if native or fasta else None
            if not native:
                letters = None if "PABP" in path.name else "A" * 100
                print_row(path.name, mg.read_map(path, letters).map.kind, "", "", "")
                continue
            fold, kind = mg.fold(restraints), restraints.map.kind
            scores[kind].append(tm := mg.tm_score(fold.structures[0], mg.read_structure(native)))
            print_row(path.name, kind, f"{tm:.2f}", fold.converged, f"{fold.seconds:.0f}")
            if save:
                mg.write_structure(fold.structures[0], save / f"{path.name}.pdb")
    for kind, own in scores.items():
        print_row("Mean", kind, f"{mean(own):.3f}", "", "")


def true(paths: list[Path], residues: int | None, folder: Path) -> None:
    print_head(
        "Protein", "Residues", "Cα by solve, Å", "Cα by fold", "Cβ contacts", "Seconds", "MiB"
    )
    for path in paths:
        whole = mg.read_structure(path, hydrogens=False)
        if residues:
            truth = whole[np.cumsum(whole.atoms.name == "N") <= residues]
        else:
            truth = whole[whole.atoms.chain == whole.atoms.chain[0]]
        mg.write_structure(truth, sequence := folder / "sequence.pdb")
        alpha, beta = (truth.coords[row_atoms(truth.atoms, name)] for name in ("CA", "CB"))
        np.save(matrix := folder / "matrix.npy", cdist(alpha, alpha))
        np.save(contacts := folder / "contacts.npy", cdist(beta, beta) < 8)
        errors = [
            mg.rmsd(mg.solve(read_bounds_with_notes(matrix, 0.01, sequence)[0]).coords, alpha)
        ]
        seconds = []
        for given in (contacts,) if residues else (matrix, contacts):
            fold = mg.fold(mg.read_map(given, sequence), *((4,) if residues else ()))
            errors.append(mg.rmsd(fold.coords[0, fold.restraints.atoms.is_alpha_carbon], alpha))
            seconds.append(f"{fold.seconds:.0f}")
        figures = f"{errors[0]:.0e}", *[""] * bool(residues), *(f"{e:.2f}" for e in errors[1:])
        print_row(path.name, len(alpha), *figures, ", ".join(seconds), round(peak_mib()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help="folders of maps, or structures")
    parser.add_argument("--residues", type=int, help="fold 4 models of so many, from contacts")
    parser.add_argument("--save", type=Path, help="a folder for the first models")
    given = parser.parse_args()
    if given.paths[0].is_dir():
        predicted([path for path in given.paths if path.is_dir()], given.save)
    else:
        with tempfile.TemporaryDirectory() as folder:
            true(given.paths, given.residues, Path(folder))


if __name__ == "__main__":
    main()
