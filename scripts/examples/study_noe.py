"""How well do NOEs fix a protein as fewer are assigned, beside Hendrickson's exact recipe?"""

import argparse
from statistics import median

import molgeom as mg

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("structure", nargs="?", default="data/1tii.pdb")
    parser.add_argument("--chains", default="D")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("-o", "--output", default="noe")
    given = parser.parse_args()

    protein = mg.read_structure(given.structure, chains=given.chains)
    grid = {"recipe": ["noe", "hendrickson"], "keep": [1.0, 0.7, 0.4]}
    results = mg.run_study(mg.Study({"protein": protein}, grid, given.repeats), given.output)
    for (recipe, keep), rows in results.grouped("recipe", "keep").items():
        error = median(row["rmsd_backbone"] for row in rows)
        print(f"{recipe}, keep {keep}: {rows[0]['pairs']:,} pairs, backbone RMSD {error:.2f} Å")
