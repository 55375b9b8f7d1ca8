"""Write molgeom's residue templates from the wwPDB Chemical Component Dictionary (CC0).

It needs Biotite, which ships the dictionary. The dictionary's ideal coordinates are those of free
molecules, computed by rule. Where polymers in crystals differ from them, the tables below give the
usual values instead. Lengths are in Å, and angles in degrees.
"""

import csv
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
from biotite.structure import info
from scipy.optimize import least_squares

from molgeom.chemistry.library import components
from molgeom.chemistry.library.components import METHYLENE_ANGLE
from molgeom.core.sequence import AMINO_ACIDS, Placement
from molgeom.geometry.torsions import placed_atom, torsions

TARGET = Path(__file__).parents[2] / "molgeom/chemistry/data/templates.csv"
NUCLEOTIDES = ("A", "C", "G", "U", "DA", "DC", "DG", "DT")

# These are the mirror images of the standard amino acids.
D_AMINO_ACIDS = {
    "DAL": "ALA", "DAR": "ARG", "DSG": "ASN", "DAS": "ASP", "DCY": "CYS", "DGN": "GLN",
    "DGL": "GLU", "DHI": "HIS", "DIL": "ILE", "DLE": "LEU", "DLY": "LYS", "MED": "MET",
    "DPN": "PHE", "DPR": "PRO", "DSN": "SER", "DTH": "THR", "DTR": "TRP", "DTY": "TYR",
    "DVA": "VAL",
}  # fmt: skip
# These are taken from the dictionary as a user's own components are.
IN_POLYMERS = (
    "MSE SEP TPO PTR TYS PCA FME CSO CSD OCS CME SEC MLZ MLY M3L ALY KCX CGU CIR AIB ABA DBB "
    "NLE NVA ORN DAB SAR MAA MLE MVA DHA DBU BAL IAS ACE NME "
    "DU DI I PSU H2U 5MU 5MC 5CM 6MZ 2MG M2G 7MG OMC OMG OMU 8OG BRU"
)
FREE = (
    "NAG NDG BMA MAN GAL GLC BGC FUC A2G ZN CA MG MN NA K CU CU1 FE FE2 CO NI CD HG AG GA LA TB YB"
)
# The atom that gives way to the next residue, where the dictionary marks none or another.
LEAVING = {"ACE": "H", "IAS": "OD2"}

# Its acids and its guanidine have single and double bonds, where the ions have neither.
# These are Engh and Huber's lengths instead, by residue and the start of the atom's name.
SIDE_CHAIN_BONDS = {
    ("ASP", "OD"): 1.25,
    ("GLU", "OE"): 1.25,
    ("ARG", "CZ"): 1.33,
    ("ARG", "NH"): 1.33,
    ("MET", "CE"): 1.79,
}
# Its proline has a pyramidal nitrogen, which would give φ = −21°. These make the usual endo ring:
# the bond and angle of each ring atom, and a turn of all that hangs on it.
PROLINE_RING = {"CB": (1.53, 104.0), "CG": (1.51, 105.5), "CD": (1.51, 105.5)}
PROLINE_TURNS = {"CB": 46.0, "CG": -31.0}
PROLINE_JOINTS = ("CA", "CB", "CG", "CD")  # the bonds to their parents turn as the pucker changes
# Engh and Huber's angles, where the dictionary's are off by a degree or more. Each is that between
# the atom, its parent and the atom before.
SIDE_CHAIN_ANGLES = {
    "ASN": {"CG": 112.6, "OD1": 120.8, "ND2": 116.4}, "ASP": {"OD1": 118.4, "OD2": 118.4},
    "GLN": {"OE1": 120.8, "NE2": 116.4}, "GLU": {"OE1": 118.4, "OE2": 118.4},
    "ILE": {"CB": 111.5, "CG1": 110.4, "CG2": 110.5}, "THR": {"CB": 111.5, "CG2": 110.5},
    "LEU": {"CG": 116.3, "CD1": 110.7, "CD2": 110.7}, "SER": {"OG": 111.1},
    "VAL": {"CB": 111.5, "CG1": 110.4, "CG2": 110.4},
    "ARG": {"CD": 111.3, "NE": 112.0}, "LYS": {"CD": 111.3, "CE": 111.3, "NZ": 111.9},
}  # fmt: skip
# Likewise at Cα, which the dictionary makes a regular tetrahedron: the angle and the torsion.
AT_ALPHA = {"CB": (110.5, -123.0), "HA": (108.2, 118.5)}
OPTIONAL_PROTONS = {("ASP", "HD2"), ("GLU", "HE2"), ("HIS", "HE2")}
# A protonated base has this proton, on the nitrogen between the other two atoms.
BASE_PROTONS = {"C": ("H3", "N3 C4 C2"), "A": ("H1", "N1 C6 C2")}
SUGAR_RING = ("C3'", "O4'", "C1'", "C2'")  # the bonds to their parents turn as the pucker changes

# The sugar and the phosphate are fitted to these lengths and angles.
SUGAR_BONDS = {
    "P O5'": 1.593, "O5' C5'": 1.425, "C5' C4'": 1.510, "C4' C3'": 1.524, "C3' C2'": 1.523,
    "C2' C1'": 1.526, "C1' O4'": 1.414, "O4' C4'": 1.451, "C3' O3'": 1.423, "C2' O2'": 1.416,
    "C1' N9": 1.465, "C1' N1": 1.475,
}  # fmt: skip
SUGAR_ANGLES = {
    "P O5' C5'": 120.9, "O5' C5' C4'": 110.5, "C5' C4' C3'": 115.5, "C5' C4' O4'": 109.4,
    "O4' C4' C3'": 105.0, "C4' C3' C2'": 102.7, "C3' C2' C1'": 101.8, "C2' C1' O4'": 106.6,
    "C1' O4' C4'": 109.7, "C4' C3' O3'": 111.0, "C2' C3' O3'": 111.5, "C3' C2' O2'": 111.5,
    "C1' C2' O2'": 109.5, "O4' C1' N9": 108.3, "O4' C1' N1": 108.3, "C2' C1' N9": 113.5,
    "C2' C1' N1": 113.5,
}  # fmt: skip
# The bases likewise. Each is walked along paths, with a length for each bond and an angle for each
# inner atom.
SIX_RING, FIVE_RING = "C6 N1 C2 N3 C4 C5 C6", "C4 C5 N7 C8 N9 C4"
BASES = {
    "C": [
        (SIX_RING, [1.367, 1.397, 1.353, 1.335, 1.425, 1.339], [120.3, 119.2, 119.9, 121.9, 117.4]),
        ("C1' N1 C2 O2", [1.475, 1.397, 1.240], [118.8, 118.9]),
        ("N3 C4 N4", [1.335, 1.335], [118.0]),
    ],
    "U": [
        (SIX_RING, [1.375, 1.381, 1.373, 1.380, 1.431, 1.337], [121.0, 114.9, 127.0, 114.6, 119.7]),
        ("C1' N1 C2 O2", [1.475, 1.381, 1.219], [117.7, 122.8]),
        ("N3 C4 O4", [1.380, 1.232], [119.4]),
    ],
    "T": [
        (SIX_RING, [1.378, 1.376, 1.373, 1.382, 1.445, 1.339], [121.3, 114.6, 127.2, 115.2, 118.0]),
        ("C1' N1 C2 O2", [1.475, 1.376, 1.220], [118.2, 123.1]),
        ("N3 C4 O4", [1.382, 1.228], [119.9]),
        ("C4 C5 C7", [1.445, 1.496], [119.0]),
    ],
    "A": [
        (SIX_RING, [1.351, 1.339, 1.331, 1.344, 1.383, 1.406], [118.6, 129.3, 110.6, 126.8, 117.0]),
        (FIVE_RING, [1.383, 1.388, 1.311, 1.373, 1.374], [110.7, 103.9, 113.8, 105.8]),
        ("N1 C6 N6", [1.351, 1.335], [118.6]),
    ],
    "G": [
        (SIX_RING, [1.391, 1.373, 1.323, 1.350, 1.379, 1.419], [125.1, 123.9, 111.9, 128.6, 118.8]),
        (FIVE_RING, [1.379, 1.388, 1.305, 1.374, 1.375], [110.8, 104.3, 113.1, 106.4]),
        ("O6 C6 N1 C2 N2", [1.237, 1.391, 1.373, 1.341], [119.9, 125.1, 116.2]),
    ],
}
# The torsions of A-form RNA and of B-form DNA. OP3 stands in for O3' of the residue before.
HELIX_TORSIONS = {
    "OP3 P O5' C5'": (-65, -62),  # α
    "P O5' C5' C4'": (174, 176),  # β
    "O5' C5' C4' C3'": (54, 51),  # γ
    "O4' C1' N9 C4": (-160, -108),  # χ of a purine
    "O4' C1' N1 C2": (-160, -118),  # χ of a pyrimidine
    "C1' C2' C3' C4'": (37, -31),  # with the next, a C3'-endo or a C2'-endo ring
    "C4' O4' C1' C2'": (3, -26),
}
EPSILON, ZETA = (-150, -174), (-73, -95)
# How much a miss counts in that fit, per Å or per degree.
BOND_WEIGHT, GIVEN_ANGLE_WEIGHT, OTHER_WEIGHT, TORSION_WEIGHT = 300.0, 1.0, 0.15, 0.5
FIT_STAGES = 8


def row(atom, references, bond, angle, torsion, planar=False, when="", closes=""):
    return Placement(atom, atom[0], *references.split(), bond, angle, torsion, closes, planar, when)


def wrapped(angles):
    return (angles + 180) % 360 - 180


def measured(points):
    """The distance, angle or torsion of two, three or four points, or of as many arrays of them."""
    if len(points) == 4:
        return torsions(*points)
    arms = points[::2] - points[1]
    lengths = np.linalg.norm(arms, axis=-1)
    if len(points) == 2:
        return lengths[0]
    return np.degrees(np.arccos(np.vecdot(*arms) / lengths.prod(axis=0)))


class Component:
    """An entry of the dictionary, as a graph of named atoms with positions."""

    def __init__(self, name):
        atoms = info.residue(name)
        names = atoms.atom_name.tolist()
        self.at = dict(zip(names, atoms.coord.astype(float), strict=True))
        self.graph = nx.Graph((names[i], names[j]) for i, j, _ in atoms.bonds.as_array())

    def measure(self, names):
        return float(measured(np.array([self.at[name] for name in names])))

    def is_planar(self, name):
        """A carbon with three neighbours, or a nitrogen beside one."""
        if name[0] == "N":
            return any(self.is_planar(other) for other in self.graph[name])
        return name[0] == "C" and len(self.graph[name]) == 3

    def rows(self, start, left_out):
        """Rows for all atoms beyond the three in `start`: the heavy ones first, outwards."""
        paths = nx.shortest_path(self.graph.subgraph(set(self.at) - left_out), start[-1])
        placed = list(start)
        for name in sorted(set(paths) - {start[-1]}, key=lambda n: (n[0] == "H", len(paths[n]), n)):
            chain = [*start[:-1], *paths[name]][:-5:-1]
            closes = "".join(n for n in self.graph[name] if n != chain[1] and n in placed)
            geometry = (self.measure(chain[:size]) for size in (2, 3, 4))
            yield row(name, " ".join(chain[1:]), *geometry, self.is_planar(name), closes=closes)
            placed.append(name)


def side_chain(residue):
    component = Component(residue)
    bridges = set(map(frozenset, nx.bridges(component.graph)))
    for found in component.rows(["C", "N", "CA"], {"N", "H", "H2", "C", "O", "OXT", "HXT"}):
        bond = SIDE_CHAIN_BONDS.get((residue, found.atom[:2]), found.bond)
        angle, torsion = found.angle, found.torsion
        protons = sum(name[0] == "H" for name in component.graph[found.parent])
        methylene = found.parent[0] == "C" and protons == 2
        if methylene and found.element != "H" and frozenset((found.parent, found.atom)) in bridges:
            angle = METHYLENE_ANGLE
        if found.atom in AT_ALPHA and residue != "PRO":
            angle, torsion = AT_ALPHA[found.atom]
        angle = SIDE_CHAIN_ANGLES.get(residue, {}).get(found.atom, angle)
        if residue == "PRO":
            bond, angle = PROLINE_RING.get(found.atom, (bond, angle))
            torsion += PROLINE_TURNS.get(found.parent, 0)
        turns = residue == "PRO" and found.atom in PROLINE_JOINTS
        when = "optional" if (residue, found.atom) in OPTIONAL_PROTONS else ""
        yield found._replace(bond=bond, angle=angle, torsion=torsion, when=when, turns=turns)


def proline_phi(ring):
    """The ring fixes φ, because its nitrogen is planar."""
    at = {"N": np.zeros(3), "CA": np.array([1.458, 0, 0]), "C": np.array([2.01, 1.42, 0])}
    for atom in ring:
        known = at[atom.parent], at[atom.second], at[atom.third]
        at[atom.atom] = placed_atom(*known, atom.bond, atom.angle, atom.torsion)
    return float(torsions(*(at[name] for name in ("CD", "N", "CA", "C")))) - 180


def amino_acid(residue):
    """The backbone has Engh and Huber's geometry, and is extended, with ψ = 140°."""
    side, proline = list(side_chain(residue)), residue == "PRO"
    phi = proline_phi(side) if proline else -120.0
    yield row("N", "-C -CA -O", 1.329, 116.2, 180.0, planar=True)
    yield row("CA", "N -C -CA", 1.458, 121.7, 180.0)._replace(turns=proline)
    yield row("C", "CA N -C", 1.525, 111.2, phi, planar=True)
    yield row("O", "C CA N", 1.231, 120.8, -40.0)
    yield row("OXT", "C CA O", 1.25, 117.0, 180.0, when="last")
    yield row("HXT", "OXT C CA", 0.97, 110.0, 180.0, when="optional")
    yield from side
    for k in (2, 3) if proline else (1, 2, 3):
        yield row(f"H{k}", "N CA C", 1.0, 109.5, phi + 60 + 120 * k, when="first")
    if not proline:
        yield row("H", "N CA C", 1.0, 119.0, phi + 180, when="linked")


def fit_nucleotide(component, base, form):
    """Move the atoms to the usual geometry of RNA (form 0) or DNA (form 1)."""
    graph, targets = component.graph, {}
    for bond in graph.edges:
        targets[bond] = component.measure(bond), BOND_WEIGHT
    for middle in graph:
        for one, other in combinations(graph[middle], 2):
            targets[one, middle, other] = component.measure([one, middle, other]), OTHER_WEIGHT
    bonds, angles = dict(SUGAR_BONDS), dict(SUGAR_ANGLES)
    for path, lengths, openings in BASES[base]:
        atoms = path.split()
        bonds |= {" ".join(atoms[k : k + 2]): length for k, length in enumerate(lengths)}
        angles |= {" ".join(atoms[k : k + 3]): angle for k, angle in enumerate(openings)}
    for table, weight in ((bonds, BOND_WEIGHT), (angles, GIVEN_ANGLE_WEIGHT)):
        for names in targets:
            if value := table.get(" ".join(names), table.get(" ".join(names[::-1]))):
                targets[names] = value, weight
    for text, values in HELIX_TORSIONS.items():
        if nx.is_path(graph, text.split()):
            targets[tuple(text.split())] = values[form], TORSION_WEIGHT
    for one, other in graph.edges:  # bases stay flat
        if component.is_planar(one) and component.is_planar(other):
            for near in sorted(set(graph[one]) - {other}):
                for far in sorted(set(graph[other]) - {one}):
                    flat = 180 * round(component.measure([near, one, other, far]) / 180)
                    targets[near, one, other, far] = flat, TORSION_WEIGHT

    ordered, number = sorted(targets, key=len), {name: k for k, name in enumerate(component.at)}
    values, weights = np.array([targets[names] for names in ordered]).T
    groups = [
        np.array([[number[name] for name in names] for names in ordered if len(names) == size]).T
        for size in (2, 3, 4)
    ]

    def geometry(x):
        return np.concatenate([measured(x.reshape(-1, 3)[atoms]) for atoms in groups])

    def misses(x, goals):
        return weights * wrapped(geometry(x) - goals)

    # The goals move away from the start by degrees, so that no centre turns inside out on the way.
    x = np.ravel(list(component.at.values()))
    change = wrapped(values - geometry(x))
    for remaining in np.linspace(1, 0, FIT_STAGES + 1)[1:]:
        x = least_squares(misses, x, method="lm", ftol=1e-6, args=[values - remaining * change]).x
    component.at = dict(zip(component.at, x.reshape(-1, 3), strict=True))
    # The dictionary's entries disagree on which proton of a methylene is which. These are IUPAC's.
    for before, carbon, after, sign in (("O5'", "C5'", "C4'", -1), ("C3'", "C2'", "C1'", 1)):
        first, second = f"H{carbon[1:]}", f"H{carbon[1:]}'"
        if second in component.at and sign * component.measure([first, carbon, before, after]) < 0:
            component.at[first], component.at[second] = component.at[second], component.at[first]


def nucleotide(residue):
    """A chain starts at O5', without a phosphate."""
    component, form = Component(residue), int(residue.startswith("D"))
    fit_nucleotide(component, residue[-1], form)
    zeta = ZETA[form]
    yield row("P", "-O3' -C3' -C4'", 1.607, 119.7, EPSILON[form], when="linked")
    yield row("OP1", "P -O3' -C3'", 1.485, 108.0, zeta + 115, when="linked")
    yield row("OP2", "P -O3' -C3'", 1.485, 108.0, zeta - 115, when="linked")
    yield row("O5'", "P -O3' -C3'", 1.593, 104.0, zeta)
    for found in component.rows(["OP3", "P", "O5'"], {"P", "OP1", "OP2", "OP3", "HOP2", "HOP3"}):
        when = "last" if found.atom == "HO3'" else ""
        third, turns = found.third.replace("OP3", "-O3'"), found.atom in SUGAR_RING
        yield found._replace(third=third, when=when, turns=turns)
    if residue[-1] in BASE_PROTONS:
        yield row(*BASE_PROTONS[residue[-1]], 1.0, 119.0, 180.0, when="optional")
    yield row("HO5'", "O5' C5' C4'", 0.97, 109.5, 180.0, when="first")


def d_amino_acid(residue):
    return (found._replace(torsion=-found.torsion) for found in amino_acid(D_AMINO_ACIDS[residue]))


def hydroxyproline(residue):
    """Proline's ring, with the hydroxyl on the side that the dictionary has it."""
    measure = Component(residue).measure
    side = wrapped(measure(["OD1", "CG", "CB", "CA"]) - measure(["CD", "CG", "CB", "CA"]))
    names = {"HD2": "HD22", "HD3": "HD23", "HG2": "HG", "HG3": "HG"}
    for found in amino_acid("PRO"):
        if found.atom == ("HG2" if side > 0 else "HG3"):
            yield found._replace(atom="OD1", element="O", bond=1.42)
            yield row("HD1", "OD1 CG CB", 0.97, 109.5, 180.0)
        else:
            yield found._replace(atom=names.get(found.atom, found.atom))


def amide_cap(_):
    """The dictionary's NH2 is a bare radical."""
    yield row("N", "-C -CA -O", 1.329, 116.2, 180.0, planar=True)
    yield row("HN1", "N -C -CA", 1.0, 120.0, 180.0)
    yield row("HN2", "N -C -CA", 1.0, 120.0, 0.0)


def other(residue):
    atoms = info.residue(residue)
    names, bonds = atoms.atom_name.tolist(), atoms.bonds.as_array().tolist()
    flags = info.get_from_ccd("chem_comp_atom", residue, "pdbx_leaving_atom_flag").as_array()
    listed = info.get_from_ccd("chem_comp_atom", residue, "atom_id").as_array()
    component = components.Component(
        name=residue,
        elements=dict(zip(names, map(str.capitalize, atoms.element.tolist()), strict=True)),
        bonds=[(names[i], names[j]) for i, j, _ in bonds],
        coords=dict(zip(names, atoms.coord.astype(float), strict=True)),
        double={frozenset((names[i], names[j])) for i, j, order in bonds if order == 2},
        leaving={LEAVING[residue]} if residue in LEAVING else set(listed[flags == "Y"].tolist()),
        in_polymer=residue in IN_POLYMERS.split(),
    )
    return components.template_rows(component)


def main():
    kinds = dict.fromkeys(sorted(AMINO_ACIDS.values()), amino_acid)
    kinds |= dict.fromkeys(NUCLEOTIDES, nucleotide)
    kinds |= dict.fromkeys(D_AMINO_ACIDS, d_amino_acid) | {"NH2": amide_cap, "HYP": hydroxyproline}
    kinds |= dict.fromkeys(f"{IN_POLYMERS} {FREE}".split(), other)
    with TARGET.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["residue", *Placement._fields])
        for residue, rows_of in kinds.items():
            for found in rows_of(residue):
                cells = found._replace(
                    bond=f"{found.bond:.3f}",
                    angle=f"{found.angle:.1f}",
                    torsion=f"{wrapped(found.torsion):.1f}",
                    planar="yes" if found.planar else "",
                    turns="yes" if found.turns else "",
                )
                writer.writerow([residue, *cells])


if __name__ == "__main__":
    main()
