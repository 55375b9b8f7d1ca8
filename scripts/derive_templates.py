"""Write molgeom's residue templates from the wwPDB Chemical Component Dictionary (CC0).

It needs Biotite, which ships the dictionary. Each side-chain atom is stored by its bond, angle and
torsion to three earlier atoms; the backbone is built from standard values instead.
"""

import csv
from pathlib import Path

import networkx as nx
import numpy as np
from biotite.structure import angle, dihedral, distance, info

from molgeom.core.sequence import AMINO_ACIDS

TARGET = Path(__file__).parent.parent / "molgeom/chemistry/templates.csv"
BACKBONE = {"N", "H", "H2", "C", "O", "OXT", "HXT"}
# The ideal coordinates are tetrahedral at every CH2. In proteins its heavy neighbours stand wider.
METHYLENE_ANGLE = 113.5
# Its acids and its guanidine have single and double bonds, where the ions have neither.
# These are Engh and Huber's lengths instead.
BONDS = {
    ("ASP", "OD"): 1.25,
    ("GLU", "OE"): 1.25,
    ("ARG", "CZ"): 1.33,
    ("ARG", "NH"): 1.33,
    ("MET", "CE"): 1.79,
}
# Its proline has a pyramidal nitrogen, which would give φ = −21°. This is the usual endo ring:
# bond, angle, and a turn of the torsion that the atom's hydrogen siblings share.
PROLINE = {"CB": (1.53, 104.0, 0.0), "CG": (1.51, 105.5, 46.0), "CD": (1.51, 105.5, -31.0)}


def rows_of(residue: str) -> list[tuple]:
    atoms = info.residue(residue)
    names = atoms.atom_name.tolist()
    at, element = (
        dict(zip(names, atoms.coord, strict=True)),
        dict(zip(names, atoms.element, strict=True)),
    )
    graph = nx.Graph((names[i], names[j]) for i, j, _ in atoms.bonds.as_array())
    rings = {frozenset(bond) for bond in graph.edges} - set(map(frozenset, nx.bridges(graph)))
    paths = nx.shortest_path(graph.subgraph(set(names) - BACKBONE), "CA")
    rows = []
    for name in sorted(set(paths) - {"CA"}, key=lambda n: (element[n] == "H", len(paths[n]), n)):
        c, b, a = ["C", "N", *paths[name]][-2:-5:-1]
        opening = np.degrees(angle(at[b], at[c], at[name]))
        methylene = element[c] == "C" and sum(element[n] == "H" for n in graph[c]) == 2
        if methylene and "H" not in element[name] and frozenset((c, name)) not in rings:
            opening = METHYLENE_ANGLE
        closes = [n for n in graph[name] if n != c and (n == "N" or n in [row[1] for row in rows])]
        torsion = np.degrees(dihedral(at[a], at[b], at[c], at[name]))
        bond = distance(at[c], at[name])
        bond = BONDS.get((residue, name[:2]), bond)
        if residue == "PRO":
            bond, opening, _ = PROLINE.get(name, (bond, opening, 0))
            torsion += {"CB": PROLINE["CG"][2], "CG": PROLINE["CD"][2]}.get(c, 0)
        geometry = f"{bond:.3f}", f"{opening:.1f}", f"{torsion:.1f}"
        rows.append((residue, name, c, b, a, *geometry, "".join(closes)))
    return rows


def main() -> None:
    with TARGET.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["residue", "atom", "parent", "second", "third", "bond", "angle", "torsion", "closes"]
        )
        writer.writerows(
            row for residue in sorted(AMINO_ACIDS.values()) for row in rows_of(residue)
        )


if __name__ == "__main__":
    main()
