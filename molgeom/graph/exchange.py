"""Bounds from NetworkX graphs; `Bounds.to_networkx` goes the other way."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

from molgeom.core.atoms import Atom, Atoms
from molgeom.core.bounds import Bounds
from molgeom.validation.errors import InputError, PairError

if TYPE_CHECKING:
    import networkx


def from_networkx(graph: "networkx.Graph[Any]", distance: str = "distance") -> Bounds:
    """Make bounds from a NetworkX graph whose edges carry distances.

    Args:
        graph: Each edge has `lower` or `upper` or both, or else an exact distance, all in Å. An
            edge's `weight` is its weight in the fit, unless it is the distance. The fields of
            `Atom` on the nodes label them, and the graph's attribute `floor` is the floor.
        distance: The name of the edge attribute that holds an exact distance.

    Returns:
        The bounds. Integer nodes become atoms in ascending order, and others in the graph's order.
    """
    numbered = all(isinstance(node, Integral) for node in graph)
    nodes = sorted(graph) if numbered else list(graph)
    index = {node: atom for atom, node in enumerate(nodes)}
    node_data = [graph.nodes[node] for node in nodes]
    ids = nodes if numbered else [str(node) for node in nodes]
    if all("id" in data for data in node_data):
        ids = [data["id"] for data in node_data]

    edges = list(graph.edges(data=True))
    intervals = [_interval(u, v, data, distance) for u, v, data in edges]
    weights = None
    if distance != "weight" and any("weight" in data for _, _, data in edges):
        weights = [data.get("weight", 1.0) for _, _, data in edges]

    try:
        return Bounds(
            [(index[u], index[v]) for u, v, _ in edges],
            [lower for lower, _ in intervals],
            [upper for _, upper in intervals],
            weights=weights,
            atoms=_labels(node_data),
            floor=graph.graph.get("floor"),
            ids=ids,
        )
    except PairError as error:
        raise InputError(f"edge {edges[error.rows[0]][:2]}: {error.fault}") from None


def _interval(u: object, v: object, data: Mapping[str, Any], distance: str) -> tuple[float, float]:
    if "lower" in data or "upper" in data:
        return data.get("lower", 0.0), data.get("upper", math.inf)
    if distance not in data:
        raise InputError(
            f"edge {(u, v)} has none of 'lower', 'upper' and {distance!r}, only {list(data)}; "
            "name the attribute that holds its length with distance="
        )
    return data[distance], data[distance]


def _labels(nodes: Sequence[Mapping[str, Any]]) -> Atoms | None:
    """The atoms' labels, if every node has at least a name and an element."""
    fields = [field for field in Atom._fields if all(field in node for node in nodes)]
    if not {"name", "element"} <= set(fields):
        return None
    return Atoms(**{field: [node[field] for node in nodes] for field in fields})
