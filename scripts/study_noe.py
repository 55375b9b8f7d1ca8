"""How well do NOEs fix a protein as fewer are assigned, beside Hendrickson's exact recipe?"""

import argparse
from pathlib import Path
from statistics import median

from harness import DATA, print_head, print_row

import molgeom as mg


def run(protein: mg.Structure, repeats: int, folder: Path) -> mg.StudyResults:
    grid = {"recipe": ["noe", "hendrickson"], "keep": [1.0, 0.7, 0.4]}
    results = mg.run_study(mg.Study({"protein": protein}, grid, repeats), folder)
    print_head("Recipe", "Share kept", "Pairs", "Backbone RMSD, Å")
    for (recipe, keep), rows in results.grouped("recipe", "keep").items():
        error = median(row["rmsd_backbone"] for row in rows)
        print_row(recipe, keep, f"{rows[0]['pairs']:,}", f"{error:.2f}")
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structure", nargs="?", default=DATA / "1tii.pdb")
    parser.add_argument("--chains", default="D")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("-o", "--output", type=Path, default=Path("noe"))
    given = parser.parse_args()
    run(mg.read_structure(given.structure, chains=given.chains), given.repeats, given.output)
