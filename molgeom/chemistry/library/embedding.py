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
MOST_ATTEMPTS = 8  # fits, each from another random start
LARGEST_RESIDUAL = 0.1  # Å; a larger one means that a ring or a centre is tangled
PLANE_WEIGHT = 0.3  # of a volume in Å³, beside a distance in Å
CONJUGATED_SHORTENING = 0.11  # Å by which a bond between planar atoms is shorter than a single one
DOUBLE_SHORTENING = 0.2  # Å by which a double bond to oxygen is
SUBSTITUENT_DEPTH = 8  # bonds; substituents that are alike so far out are taken to be equal


def embedded(component: Component) -> dict[str, Floats] | None:
    """Positions in Å, or None if the bonds do not settle the geometry.

    They do not without the hydrogens, which show the hybridisation, or if an atom is chiral.
    """
    graph = component.graph()
    elements = component.elements
    has_radii = set(elements.values()) <= set(data_table("radii")["covalent"])
    if not (has_radii and "H" in elements.values() and 2 < len(graph) <= MOST_ATOMS):
        return None
    if not networkx.is_connected(graph) or _has_chiral_centre(graph, elements):
        return None

    number = {atom: k for k, atom in enumerate(graph)}
    rings = small_rings(graph)
    planar = component.planar_atoms()
    targets = _ideal_distances(component, planar, rings)
    pairs = np.array([[number[atom] for atom in pair] for pair in targets]).T
    lengths = np.array(list(targets.values()))
    groups = [[number[atom] for atom in group] for group in _coplanar_groups(graph, planar, rings)]
    planes = np.array(groups, dtype=int).reshape(-1, 4).T

    def residuals(x: Floats) -> Floats:
        points = x.reshape(-1, 3)
        errors = np.linalg.norm(points[pairs[0]] - points[pairs[1]], axis=1) - lengths
        return np.concatenate([errors, PLANE_WEIGHT * signed_volumes(*points[planes])])

    # Each fit starts from a flat drawing of the graph, with random displacements.
    drawn = networkx.kamada_kawai_layout(graph, dim=2, scale=networkx.diameter(graph) / 1.6)
    start = np.pad([drawn[atom] for atom in graph], ((0, 0), (0, 1)))
    rng = np.random.default_rng(0)
    for _ in range(MOST_ATTEMPTS):
        jittered = start + rng.normal(0, 0.4, start.shape)
        fit = least_squares(residuals, jittered.ravel(), ftol=1e-4, max_nfev=60)
        if np.abs(fit.fun).max() < LARGEST_RESIDUAL:
            return dict(zip(graph, fit.x.reshape(-1, 3), strict=True))
    return None


def _coplanar_groups(
    graph: "networkx.Graph[str]", planar: set[str], rings: list[list[str]]
) -> list[tuple[str, ...]]:
    """Sets of four atoms in one plane: around each planar atom, and along each flat ring."""
    groups = [(atom, *graph[atom]) for atom in graph if atom in planar and len(graph[atom]) == 3]
    for ring in rings:
        if len(ring) > 3 and len(set(ring) - planar) <= 1:
            twice_around = ring + ring
            groups += [tuple(twice_around[k : k + 4]) for k in range(len(ring))]
    return groups


def _has_chiral_centre(graph: "networkx.Graph[str]", elements: dict[str, str]) -> bool:
    """Whether a carbon has four different neighbours, by the refinement of Morgan's algorithm."""
    classes: dict[str, object] = dict(elements)
    for _ in range(SUBSTITUENT_DEPTH):
        descriptions = {}
        for atom in graph:
            around = sorted(repr(classes[other]) for other in graph[atom])
            descriptions[atom] = repr((classes[atom], around))
        numbers = {text: k for k, text in enumerate(sorted(set(descriptions.values())))}
        classes = {atom: numbers[text] for atom, text in descriptions.items()}

    carbons = (atom for atom in graph if elements[atom] == "C")
    return any(len({classes[other] for other in graph[carbon]}) == 4 for carbon in carbons)


def _ideal_distances(
    component: Component, planar: set[str], rings: list[list[str]]
) -> dict[tuple[str, str], float]:
    """The lengths along each bond and across each angle, in Å."""
    graph = component.graph()
    elements = component.elements
    radii = data_table("radii")["covalent"]

    def length(*bond: str) -> float:
        single = float(sum(radii[elements[atom]] for atom in bond))
        if any(elements[atom] == "O" and len(graph[atom]) == 1 for atom in bond):
            return single - DOUBLE_SHORTENING
        if set(bond) <= planar:
            return single - CONJUGATED_SHORTENING
        return single

    def ring_angle(one: str, middle: str, other: str) -> float | None:
        """The angle within a ring of up to five atoms, or None if no such ring has these three."""
        size = min((len(ring) for ring in rings if {one, middle, other} <= set(ring)), default=6)
        if size == 5:
            return 108.0 if middle in planar else 105.0
        return {3: 60.0, 4: 90.0}.get(size)

    def angle(one: str, middle: str, other: str) -> float:
        inside = ring_angle(one, middle, other)
        if inside:
            return 92.0 if elements[middle] == "S" and inside > 90 else inside
        if middle not in planar:
            return 109.5
        if elements[middle] == "C" and len(graph[middle]) == 2:
            return 180.0
        # The two angles outside a small ring share what its inner angle leaves of a full turn.
        inner = max(ring_angle(a, middle, b) or 0.0 for a, b in combinations(graph[middle], 2))
        return (360 - inner) / 2 if inner else 120.0

    targets = {bond: length(*bond) for bond in graph.edges}
    for middle in graph:
        for one, other in combinations(graph[middle], 2):
            if graph.has_edge(one, other):
                continue
            a = length(one, middle)
            b = length(middle, other)
            cosine = np.cos(np.radians(angle(one, middle, other)))
            targets[one, other] = float(np.sqrt(a * a + b * b - 2 * a * b * cosine))
    return targets
