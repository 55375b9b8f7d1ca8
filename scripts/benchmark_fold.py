"""Fold every case of a table with the defaults, and score it against its reference.

The folder holds `cases.tsv`, with the columns case, inputs (arguments of `molgeom fold`) and core
(such as A:7-68,B:7-68), and for each case a folder with its inputs and reference.pdb or .cif.
"""

import argparse
import csv
from difflib import SequenceMatcher
from pathlib import Path
from statistics import median

import numpy as np
from harness import print_head, print_row
from scipy.spatial import KDTree

import molgeom as mg


def restraints_of(folder: Path, inputs: str) -> mg.Restraints:
    parser = argparse.ArgumentParser()
    parser.add_argument("files", nargs="+", type=folder.joinpath)
    parser.add_argument("--sequence", type=folder.joinpath)
    parser.add_argument("--skip-unmatched", action="store_true")
    given = parser.parse_args(inputs.split())
    return mg.read_restraints(given.files, given.sequence, skip_unmatched=given.skip_unmatched)


def residues_of(model: mg.Structure) -> dict[tuple, dict[str, np.ndarray]]:
    found: dict[tuple, dict[str, np.ndarray]] = {}
    for atom, position in zip(model.atoms, model.coords, strict=True):
        place = (atom.chain or "A", atom.residue_number, atom.residue_name[:3])
        found.setdefault(place, {})[atom.name] = position
    return {place: atoms for place, atoms in found.items() if {"N", "CA", "C"} <= set(atoms)}


def mean_backbone(models: list[dict], places: list[tuple]) -> np.ndarray:
    coords = [
        [model[place][name] for place in places for name in ("N", "CA", "C")] for model in models
    ]
    return np.mean([mg.superpose(one, coords[0]) for one in coords], axis=0)


def backbone_rmsd(ours: list[dict], theirs: list[dict], core: str) -> float:
    """Between the two mean backbones. The numberings may differ, so residues align by name."""
    spans = [(span[0], *map(int, span[2:].split("-"))) for span in core.split(",")]
    a, b = list(theirs[0]), list(ours[0])
    blocks = SequenceMatcher(
        None, [p[2] for p in a], [p[2] for p in b], False
    ).get_matching_blocks()
    partner = {a[i + k]: b[j + k] for i, j, size in blocks for k in range(size)}
    places = [
        p for p in a if any(p[0] == chain and first <= p[1] <= last for chain, first, last in spans)
    ]
    return mg.rmsd(mean_backbone(ours, [partner[p] for p in places]), mean_backbone(theirs, places))


def faults(model: dict) -> tuple[int, float, int]:
    """D residues, the worst error of N–CA and CA–C, and clashes of C, N and O within 2.2 Å."""
    residues = list(model.values())
    hands = [
        np.linalg.det([r[name] - r["CA"] for name in ("N", "C", "CB")])
        for r in residues
        if "CB" in r
    ]
    bonds = np.linalg.norm([[r["N"] - r["CA"], r["C"] - r["CA"]] for r in residues], axis=2)
    rows, points = zip(
        *((k, r[name]) for k, r in enumerate(residues) for name in r if name[0] in "CNO"),
        strict=True,
    )
    clashes = sum(abs(rows[i] - rows[j]) > 1 for i, j in KDTree(points).query_pairs(2.2))
    return sum(hand < 0 for hand in hands), np.abs(bonds - [1.458, 1.525]).max(), clashes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help="only these")
    parser.add_argument("--save", type=Path, help="a folder for the ensembles")
    given = parser.parse_args()
    print_head(
        "Case", "Residues", "Distances", "RMSD, Å", "To the mean", "Converged", "Violations",
        "In the reference", "D residues", "Bond error, Å", "Clashes", "Seconds",
        "A model, on one core",
    )  # fmt: skip
    errors = []
    for case in csv.DictReader(
        (given.folder / "cases.tsv").read_text().splitlines(), delimiter="\t"
    ):
        if given.cases and case["case"] not in given.cases:
            continue
        folder = given.folder / case["case"]
        restraints = restraints_of(folder, case["inputs"])
        result, reference = mg.fold(restraints), mg.read_models(next(folder.glob("reference.*")))
        one = mg.fold(restraints, models=1, pool=1)
        if given.save:
            mg.write_structure(result.structures, given.save / f"{case['case']}.pdb")
        ours, theirs = (list(map(residues_of, models)) for models in (result.structures, reference))
        errors.append(backbone_rmsd(ours, theirs, case["core"]))
        inverted, bonds, clashes = zip(*map(faults, ours), strict=True)
        summaries = (result.summary, mg.check_restraints(restraints, reference))
        print_row(
            case["case"], len(restraints.residues), f"{len(restraints.distances):,}",
            f"{errors[-1]:.2f}", f"{result.summary.rmsd:.2f}", "yes" if result.converged else "no",
            *(f"{summary.violations_per_model('distance'):.1f}" for summary in summaries),
            sum(inverted), f"{max(bonds):.3f}", sum(clashes), f"{result.seconds:.0f}",
            f"{one.seconds:.1f}",
        )  # fmt: skip
    print(f"\nMedian RMSD {median(errors):.2f} Å; {sum(e <= 2.5 for e in errors)} within 2.5 Å.")


if __name__ == "__main__":
    main()
