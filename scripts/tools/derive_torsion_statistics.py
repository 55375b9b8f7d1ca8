"""Write molgeom's tables of backbone and side-chain torsions from published statistics.

molgeom/chemistry/data/README.md names the sources, their licences and the packages that hold them.
Angles are in degrees.
"""

import argparse
import csv
import pickle
import re
import runpy
from pathlib import Path

import numpy as np

from molgeom.chemistry.stereochemistry.torsion_statistics import CELLS, TWOFOLD, WELL_BINS, WELLS

TARGET = Path(__file__).parents[2] / "molgeom/chemistry/data"
CLASSES = {
    "general": "general", "glycine": "glycine", "ile_val": "isoleucine or valine",
    "pre_pro": "before proline", "trans_pro": "trans proline", "cis_pro": "cis proline",
}  # fmt: skip
SOURCE_CELLS = 180
LEAST_SCORE = 1e-5  # far below the contour of the outliers
LEAST_SHARE = 0.001  # for a rotamer of the Top8000 that the older library has no count of
LEAST_SPREAD = 7.0  # A rotamer that was seen only a few times seems narrower than it is.
UNLISTED_SHARE = 0.005  # PyMOL's tables leave out what has less than twice this
SMOOTHNESS = 0.02  # how firmly a bin with few residues follows its neighbours


def ramachandran_scores(mmtbx):
    text = (mmtbx / "validation/ramachandran/rama8000_tables.h").read_text()
    step = SOURCE_CELLS // CELLS
    for key, name in CLASSES.items():
        numbers = re.search(rf"linear_table_{key}\[\] = \{{(.*?)\}}", text, re.S)[1]
        scores = np.array(numbers.replace(",", " ").split(), dtype=float).reshape(
            SOURCE_CELLS, SOURCE_CELLS
        )
        yield name, scores[step // 2 :: step, step // 2 :: step]


def turn(angles, period=360):
    return (angles + period / 2) % period - period / 2


def chi_angles(rotamer):
    """The values under the keys that are four atoms, from χ1 outwards."""
    keys = sorted((k for k in rotamer if len(k) == 4 and k != "FREQ"), key=_remoteness)
    return np.array([rotamer[key] for key in keys])


def _remoteness(atoms):
    return "ABGDE".index(atoms[1][1])


def rotamers(residue, top8000, counted):
    """Each rotamer of the Top8000 gets the share of the counted ones that lie nearest to it."""
    count = len(chi_angles(counted[0]))
    named = {name: chi_angles(one)[:count] for name, one in top8000.items() if name != "default"}
    means, spreads, _ = np.moveaxis(list(named.values()), -1, 0)
    spreads = np.maximum(spreads, LEAST_SPREAD)
    periods = np.array([*[360] * (count - 1), 180 if residue in TWOFOLD else 360])
    shares = np.zeros(len(named))
    for rotamer in counted:
        misses = turn(means - chi_angles(rotamer), periods) / spreads
        shares[np.square(misses).sum(axis=1).argmin()] += rotamer["FREQ"]
    shares = np.maximum(shares, LEAST_SHARE)
    for name, share, *angles in zip(named, shares / shares.sum(), means, spreads, strict=True):
        yield residue, name, f"{share:.4f}", *(" ".join(f"{a:.0f}" for a in x) for x in angles)


def well_shares(counted):
    shares = np.zeros(len(WELLS))
    for rotamer in counted:
        shares[np.abs(turn(np.array(WELLS) - chi_angles(rotamer)[0])).argmin()] += rotamer["FREQ"]
    return np.maximum(shares, UNLISTED_SHARE)


def backbone_effects(residue, overall, by_backbone, scores):
    """Fit ln(share of a χ1 well at φ, ψ ÷ its overall share) as a term in φ plus a term in ψ."""
    keys, width = [key for key in by_backbone if key[0] == residue], 360 // WELL_BINS
    keys = [key for key in keys if key[1] % width == key[2] % width == 0 and max(key[1:]) < 180]
    shifted = np.array([key[1:] for key in keys]) + 180
    design = np.hstack(np.eye(WELL_BINS)[shifted.T // width])
    weights = np.sqrt(scores[tuple(shifted.T * CELLS // 360)])[:, None]
    ratios = np.log([well_shares(by_backbone[key]) / well_shares(overall) for key in keys])
    steps = np.kron(np.eye(2), np.eye(WELL_BINS) - np.roll(np.eye(WELL_BINS), 1, axis=1))
    penalty = np.vstack([np.sqrt(SMOOTHNESS) * steps, SMOOTHNESS * np.eye(2 * WELL_BINS)])
    effects = np.linalg.lstsq(
        np.vstack([weights * design, penalty]),
        np.pad(weights * ratios, ((0, len(penalty)), (0, 0))),
    )[0]
    for angle, own in zip(("PHI", "PSI"), np.split(effects, 2), strict=True):
        for well, values in zip(WELLS, own.T, strict=True):
            yield residue, angle, well, " ".join(f"{value:z.1f}" for value in values)


def write(name, head, rows):
    with (TARGET / name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([head, *rows])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mmtbx", type=Path, help="that folder of cctbx-base")
    parser.add_argument("sidechains", type=Path, help="data/chempy/sidechains of PyMOL")
    given = parser.parse_args()
    scores = dict(ramachandran_scores(given.mmtbx))
    rarities = (
        (name, " ".join(f"{value:z.0f}" for value in row))
        for name, table in scores.items()
        for row in -10 * np.log(np.maximum(table, LEAST_SCORE))
    )
    write("ramachandran.csv", ["class", "rarities"], rarities)

    library = given.mmtbx / "conformation_dependent_library/rdl_database.py"
    top8000 = runpy.run_path(str(library))["rdl_database"]
    overall, by_backbone = (
        pickle.loads((given.sidechains / f"sc_bb_{kind}.pkl").read_bytes())
        for kind in ("ind", "dep")
    )
    residues = sorted(set(top8000) & set(overall))
    rows = (row for r in residues for row in rotamers(r, top8000[r], overall[r]))
    write("rotamers.csv", ["residue", "name", "share", "means", "spreads"], rows)
    effects = (
        row
        for r in residues
        if r != "PRO"  # whose ring ties χ1 to φ by itself
        for row in backbone_effects(r, overall[r], by_backbone, scores["general"])
    )
    write("rotamer_backbone.csv", ["residue", "angle", "well", "effects"], effects)


if __name__ == "__main__":
    main()
