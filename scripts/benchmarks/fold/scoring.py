"""Reading the cases of the benchmarks of `fold`, and scoring their ensembles."""

import argparse
import csv
import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

import gemmi
import numpy as np
from scipy.spatial import KDTree

import molgeom as mg
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.verdict.coordinates import coordinates_of

BACKBONES = (("N", "CA", "C"), ("C4'", "C3'", "C1'"))
CLASH = 2.2  # Å between C, N and O of residues that are not neighbours


class Case(NamedTuple):
    """`core` lists the reference's ordered residues, as in A:7-68,B:7-68."""

    name: str
    restraints: mg.Restraints
    reference: list[mg.Structure]
    core: str


def rows_of(table: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(table.read_text().splitlines(), delimiter="\t"))


def cases_of(table: Path, only: list[str]) -> Iterator[Case]:
    """The table has the columns case, inputs (arguments of `molgeom fold`) and core.

    Beside it, each case has a folder with its inputs and reference.pdb or .cif.
    """
    for row in rows_of(table):
        if not only or row["case"] in only:
            folder = table.parent / row["case"]
            reference = mg.read_models(next(folder.glob("reference.*")))
            yield Case(row["case"], restraints_of(folder, row["inputs"]), reference, row["core"])


def restraints_of(folder: Path, inputs: str) -> mg.Restraints:
    parser = argparse.ArgumentParser()
    parser.add_argument("files", nargs="+", type=folder.joinpath)
    parser.add_argument("--sequence", type=folder.joinpath)
    parser.add_argument("--skip-unmatched", action="store_true")
    given = parser.parse_args(inputs.split())
    return mg.read_restraints(given.files, given.sequence, skip_unmatched=given.skip_unmatched)


def backbone_of(model: mg.Structure) -> dict[tuple, list[np.ndarray]]:
    """Three positions for each residue, by its chain, number and letter."""
    residues: dict[tuple, dict[str, np.ndarray]] = {}
    for atom, position in zip(model.atoms, model.coords, strict=True):
        letter = gemmi.find_tabulated_residue(atom.residue_name[:3]).one_letter_code.upper()
        place = (atom.chain or "A", atom.residue_number, letter)
        residues.setdefault(place, {})[atom.name.replace("*", "'")] = position
    return {
        place: [atoms[name] for name in names]
        for place, atoms in residues.items()
        for names in BACKBONES
        if set(names) <= set(atoms)
    }


def backbone_rmsd(
    models: list[mg.Structure], reference: list[mg.Structure], core: str = ""
) -> float:
    """Between the two mean backbones. The numberings may differ, so residues align by name."""
    ours, theirs = (list(map(backbone_of, ensemble)) for ensemble in (models, reference))
    a, b = (sorted(ensemble[0], key=lambda place: place[0]) for ensemble in (theirs, ours))
    blocks = SequenceMatcher(None, [p[2] for p in a], [p[2] for p in b], False)
    partner = {
        a[i + k]: b[j + k] for i, j, size in blocks.get_matching_blocks() for k in range(size)
    }
    places = [place for place in a if is_listed(*place[:2], core) and place in partner]
    return mg.rmsd(_mean(ours, [partner[p] for p in places]), _mean(theirs, places))


def worst_backbone_bond(models: list[mg.Structure]) -> float:
    """The most by which N–Cα or Cα–C differs from Engh and Huber's length, in Å."""
    residues = np.array([atoms for model in models for atoms in backbone_of(model).values()])
    lengths = np.linalg.norm(np.diff(residues, axis=1), axis=2)
    return float(np.abs(lengths - [1.458, 1.525]).max())


def is_listed(chain: str, number: int, core: str) -> bool:
    spans = re.findall(r"(\w+):(-?\d+)-(-?\d+)", core)
    return not core or any((chain or "A") == c and int(i) <= number <= int(j) for c, i, j in spans)


def core_residues(case: Case) -> np.ndarray:
    """Which residues of the restraints are listed, whose numbers are those of the reference."""
    first = case.reference[0]
    listed = [is_listed(atom.chain, atom.residue_number, case.core) for atom in first.atoms]
    positions = np.nan_to_num(coordinates_of(case.restraints, first), nan=1e6)
    found = KDTree(first.coords[listed]).query(positions)[0] < 1e-3
    return np.bincount(molecule_of(case.restraints).topology.residue, found) > 0


def _mean(models: list[dict], places: list[tuple]) -> np.ndarray:
    coords = [np.vstack([model[place] for place in places]) for model in models]
    return np.mean([mg.superpose(one, coords[0]) for one in coords], axis=0)


def clashes(result: mg.Fold) -> int:
    """Over all models."""
    atoms, links = result.restraints.atoms, set(result.restraints.links)
    light = np.flatnonzero(np.isin(atoms.element, ["C", "N", "O"]))
    pairs = (light[list(p)] for x in result.coords for p in KDTree(x[light]).query_pairs(CLASH))
    return sum(
        (
            abs(atoms.residue_number[i] - atoms.residue_number[j]) > 1
            or atoms.chain[i] != atoms.chain[j]
        )
        and (i, j) not in links
        for i, j in pairs
    )
