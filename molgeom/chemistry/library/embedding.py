"""Ideal coordinates for a ligand of which only the atoms and bonds are known."""

from itertools import combinations

import networkx
import numpy as np
from scipy.optimize import least_squares

from molgeom.arrays import Floats
from molgeom.chemistry.library.components import Component, small_rings
from molgeom.chemistry.library.tables import data_table
from molgeom.geometry.torsions import signed_volumes

MOST_ATOMS = 150  # the fit is dense
ATTEMPTS, WORST_MISS = 8, 0.1  # Å; a larger miss means that a ring or a centre is tangled
PLANE_WEIGHT = 0.3  # of a volume in Å³, beside a distance in Å
# Conjugation and double bonds shorten a bond by about so much, in Å.
CONJUGATED = 0.11
DOUBLE = 0.2
SAME_SURROUNDINGS = 8  # bonds; substituents that are alike so far out are taken to be equal


def embedded(component: Component) -> dict[str, Floats] | None:
    """Positions in Å, or None if the bonds do not settle the geometry.

    They do not without the hydrogens, which show the hybridisation, or if an atom is chiral.
    """
    graph = component.graph()
    elements = component.elements
    known = set(elements.values()) <= set(data_table("radii")["covalent"])
    if not (known and "H" in elements.values() and 2 < len(graph) <= MOST_ATOMS):
        return None
    if not networkx.is_connected(graph) or _has_chiral_centre(graph, elements):
        return None
    number = {atom: k for k, atom in enumerate(graph)}
    rings = small_rings(graph)
    planar = component.planar_atoms()
    targets = _distances(component, planar, rings)
    pairs = np.array([[number[atom] for atom in pair] for pair in targets]).T
    flat = [(atom, *graph[atom]) for atom in graph if atom in planar and len(graph[atom]) == 3]
    for ring in (ring for ring in rings if len(set(ring) - planar) <= 1 and len(ring) > 3):
        flat += [tuple((ring + ring)[k : k + 4]) for k in range(len(ring))]
    planes = np.array([[number[a] for a in atoms] for atoms in flat], dtype=int).reshape(-1, 4).T
    lengths = np.array(list(targets.values()))

    def misses(x: Floats) -> Floats:
        points = x.reshape(-1, 3)
        off = np.linalg.norm(points[pairs[0]] - points[pairs[1]], axis=1) - lengths
        return np.concatenate([off, PLANE_WEIGHT * signed_volumes(*points[planes])])

    drawn = networkx.kamada_kawai_layout(graph, dim=2, scale=networkx.diameter(graph) / 1.6)
    start = np.pad([drawn[atom] for atom in graph], ((0, 0), (0, 1)))
    rng = np.random.default_rng(0)
    for _ in range(ATTEMPTS):
        jittered = start + rng.normal(0, 0.4, start.shape)
        fit = least_squares(misses, jittered.ravel(), ftol=1e-4, max_nfev=60)
        if np.abs(fit.fun).max() < WORST_MISS:
            return dict(zip(graph, fit.x.reshape(-1, 3), strict=True))
    return None


def _has_chiral_centre(graph: "networkx.Graph[str]", elements: dict[str, str]) -> bool:
    """Whether an atom has four different neighbours, by the refinement of Morgan's algorithm."""
    kinds: dict[str, object] = dict(elements)
    for _ in range(SAME_SURROUNDINGS):
        described = {a: repr((kinds[a], sorted(repr(kinds[b]) for b in graph[a]))) for a in graph}
        numbers = {text: k for k, text in enumerate(sorted(set(described.values())))}
        kinds = {atom: numbers[text] for atom, text in described.items()}
    return any(elements[a] == "C" and len({kinds[b] for b in graph[a]}) == 4 for a in graph)


def _distances(
    component: Component, planar: set[str], rings: list[list[str]]
) -> dict[tuple[str, str], float]:
    """The lengths along each bond and across each angle, in Å."""
    graph = component.graph()
    elements = component.elements
    radii = data_table("radii")["covalent"]

    def length(*bond: str) -> float:
        single = float(sum(radii[elements[atom]] for atom in bond))
        if any(elements[atom] == "O" and len(graph[atom]) == 1 for atom in bond):
            return single - DOUBLE
        return single - CONJUGATED * (set(bond) <= planar)

    def ring_angle(*atoms: str) -> float | None:
        size = min((len(ring) for ring in rings if set(atoms) <= set(ring)), default=6)
        return {3: 60.0, 4: 90.0, 5: 105.0 + 3.0 * (atoms[1] in planar)}.get(size)

    def angle(one: str, middle: str, other: str) -> float:
        inside = ring_angle(one, middle, other)
        if inside:
            return 92.0 if elements[middle] == "S" and inside > 90 else inside
        if middle not in planar:
            return 109.5
        if elements[middle] == "C" and len(graph[middle]) == 2:
            return 180.0
        inner = [ring_angle(a, middle, b) for a, b in combinations(graph[middle], 2)]
        return (360 - max(a or 0.0 for a in inner)) / 2 if any(inner) else 120.0

    targets = {bond: length(*bond) for bond in graph.edges}
    for middle in graph:
        for one, other in combinations(graph[middle], 2):
            a = length(one, middle)
            b = length(middle, other)
            turn = angle(one, middle, other)
            across = np.sqrt(a * a + b * b - 2 * a * b * np.cos(np.radians(turn)))
            if not graph.has_edge(one, other):
                targets[one, other] = float(across)
    return targets
