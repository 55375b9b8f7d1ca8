"""Reading and writing a structure, beside gemmi's own reader and writer."""

import argparse
import tempfile
from pathlib import Path

import gemmi

import molgeom as mg
from scripts.benchmarks.harness import median_seconds, print_head, print_row


def compare(structure: mg.Structure, path: Path) -> None:
    mg.write_structure(structure, path)
    hierarchy, name = gemmi.read_structure(str(path)), str(path)

    def write_by_gemmi() -> None:
        if path.suffix == ".pdb":
            hierarchy.write_pdb(name)
        else:
            hierarchy.make_mmcif_document().write_file(name)

    jobs = {
        "read": (lambda: mg.read_structure(path), lambda: gemmi.read_structure(name)),
        "write": (lambda: mg.write_structure(structure, path), write_by_gemmi),
    }
    for verb, works in jobs.items():
        ours, theirs = median_seconds(*works, repeats=15)
        print_row(f"{verb} {path.name}", f"{ours:.3f}", f"{theirs:.3f}", f"{ours / theirs:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structure", type=Path)
    structure = mg.read_structure(parser.parse_args().structure)
    print_head("Job", "Seconds", "gemmi", "× gemmi")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("model.pdb", "model.cif"):
            compare(structure, Path(folder, name))


if __name__ == "__main__":
    main()
