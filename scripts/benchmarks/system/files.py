"""Reading and writing at the usual size and at ten times that, each in a process of its own."""

import argparse
import multiprocessing
import tempfile
from pathlib import Path

import numpy as np

import molgeom as mg
from scripts.benchmarks.harness import DATA, peak_mib, print_head, print_row, timed

PAIRS_PER_ATOM = 10


def assembly(n: int) -> mg.Structure:
    """Copies of a protein chain on a grid."""
    unit = mg.read_structure(DATA / "1tii.pdb", chains="D")
    copy, atom = np.divmod(np.arange(n), len(unit))
    shifts = 60.0 * np.column_stack(np.unravel_index(copy, (40, 40, 40)))
    numbers = 100 * copy + unit.atoms.residue_number[atom]
    atoms = mg.Atoms(**unit.atoms[atom].columns | {"residue_number": numbers})
    return mg.Structure(unit.coords[atom] + shifts, atoms)


def table(rows: int, labelled: bool) -> mg.Bounds:
    n = rows // PAIRS_PER_ATOM + PAIRS_PER_ATOM
    first, step = np.divmod(np.arange(rows), PAIRS_PER_ATOM)
    distances = np.random.default_rng(0).uniform(1, 6, rows)
    atoms = assembly(n).atoms if labelled else None
    return mg.Bounds(np.column_stack([first, first + step + 1]), distances, atoms=atoms)


def measured(verb: str, path: Path, size: int) -> tuple[float, float]:
    """Seconds, and the MiB that the data and the work add to the process."""
    is_table = path.suffix == ".csv"
    read, write = (
        (mg.read_bounds, mg.write_bounds) if is_table else (mg.read_structure, mg.write_structure)
    )
    before = peak_mib()
    if verb == "read":
        found, seconds = timed(lambda: read(path))
        assert len(found) == size
    else:
        data = table(size, path.stem == "labelled") if is_table else assembly(size)
        _, seconds = timed(lambda: write(data, path))
    return seconds, peak_mib() - before


def main(atoms: int) -> None:
    print_head(
        "Job",
        "Atoms or rows",
        "Seconds",
        "MiB",
        "Ten times: seconds",
        "MiB",
        "Time, ×",
        "Memory, ×",
    )
    cases = {"model.pdb": 1, "model.cif": 1, "plain.csv": 10, "labelled.csv": 10}
    context = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        for name, factor in cases.items():
            size = atoms * factor
            runs = {
                (verb, times): pool.apply(measured, (verb, Path(folder, name), size * times))
                for times in (1, 10)
                for verb in ("write", "read")
            }
            for verb in ("write", "read"):
                (time, memory), (longer, more) = runs[verb, 1], runs[verb, 10]
                figures = (f"{time:.2f}", f"{memory:,.0f}", f"{longer:.1f}", f"{more:,.0f}")
                ratios = (f"{longer / time:.1f}", f"{more / memory:.1f}")
                print_row(f"{verb} {name}", f"{size:,}", *figures, *ratios)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--atoms", type=int, default=100_000)
    main(parser.parse_args().atoms)
