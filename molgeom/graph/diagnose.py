"""Examining bounds before they are solved."""

from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Ints, frozen
from molgeom.core.bounds import Bounds, named_atoms, require_bounds, require_room
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers, members, underconnected
from molgeom.graph.contradictions import contradictions
from molgeom.graph.diagnosis import Diagnosis, Finding, Flaw
from molgeom.graph.parts import binding_part, parts
from molgeom.graph.rigidity import moving_atoms
from molgeom.graph.separators import cut_vertices, loose_parts
from molgeom.optimize.stopping import Clock, as_clock
from molgeom.validation.arguments import as_amount, as_count

WIDE = 0.05  # an interval is wide if its width exceeds this fraction of its upper bound
NO_ATOMS = np.empty(0, dtype=np.int64)


def diagnose(
    bounds: Bounds, dim: int = 3, tolerance: float = 0.01, *, time_limit: float | None = None
) -> Diagnosis:
    """Find what keeps the bounds from having exactly one solution, without any n × n array.

    Findings about freedom rest on which pairs have an upper bound, for atoms in general position.
    The floor may settle what they leave open.

    Args:
        bounds: The bounds to examine. Pairs of weight zero are left out.
        dim: The dimension in which they are to be solved.
        tolerance: A contradiction is reported only if it is larger than this, in Å.
        time_limit: Seconds after which the findings so far are returned, and one of the kind
            `Flaw.UNFINISHED`.

    Returns:
        The findings, contradictions first. Printing them gives one message on each line.

    >>> print(diagnose(Bounds([[0, 1], [1, 2], [0, 2]], [1, 1, 3], ids=list("abc"))))
    Contradiction: atoms a and c must be at least 3 Å apart, but the path a – b – c allows at most \
2 Å, which is 1 Å too little. One of these bounds is wrong.
    """
    require_bounds(bounds)
    dim = as_count(dim, "dim", least=1)
    tolerance = as_amount(tolerance, "tolerance")
    require_room(bounds, dim)
    clock = as_clock(time_limit)

    binding = binding_part(bounds)
    graph = Adjacency.of_upper_bounds(binding)
    findings = []
    for contradiction in contradictions(binding, graph, tolerance):
        message = f"Contradiction: {contradiction.described(bounds)}. One of these bounds is wrong."
        findings.append(_finding(Flaw.CONTRADICTION, np.array(contradiction.path), message))
    findings.extend(_freedoms(binding, graph, dim, clock))
    if clock.ran_out:
        message = "The time limit cut the tests of rigidity short, so there may be more to find."
        findings.append(_finding(Flaw.UNFINISHED, NO_ATOMS, message))
    return Diagnosis(tuple(findings))


def _freedoms(bounds: Bounds, graph: Adjacency, dim: int, clock: Clock) -> Iterator[Finding]:
    """The findings that leave more than one solution, with the cheapest tests first."""
    component = component_numbers(graph)
    groups = sorted(members(component, int(component.max()) + 1), key=len, reverse=True)
    for atoms in groups[1:]:
        yield _finding(
            Flaw.COMPONENT,
            atoms,
            f"No upper bound ties {named_atoms(bounds, atoms)} to the rest. Add distances to it "
            f"from {dim + 1} or more other atoms.",
        )

    free = underconnected(graph, component, dim)
    if len(free):
        yield _finding(
            Flaw.FEW_NEIGHBOURS,
            free,
            f"Too few neighbours fix {named_atoms(bounds, free)}. Each needs {dim + 1}.",
        )

    finite = np.isfinite(bounds.upper)
    widths = (bounds.upper - bounds.lower)[finite]
    wide_count = np.count_nonzero(widths > WIDE * bounds.upper[finite])
    if 2 * wide_count > len(widths):
        yield _finding(
            Flaw.WIDE_INTERVALS,
            NO_ATOMS,
            f"Intervals are typically {np.median(widths):.2g} Å wide, so they fix atoms only "
            "roughly. An ensemble of several models shows how roughly.",
        )

    cuts = cut_vertices(graph)
    if len(cuts):
        yield _finding(
            Flaw.CUT_VERTEX,
            cuts,
            f"Parts are joined only through {named_atoms(bounds, cuts)}, and can pivot there. "
            "Add distances between these parts.",
        )

    for atoms, _, part_graph in parts(bounds, graph, component):
        if len(atoms) > dim + 1 and not clock.expired():
            yield from _loose_findings(bounds, atoms, part_graph, dim, clock)


def _loose_findings(
    bounds: Bounds, atoms: Ints, graph: Adjacency, dim: int, clock: Clock
) -> Iterator[Finding]:
    """The hinges, reflectable parts and flexible atoms of one component, given its own graph."""
    hanging, centre = loose_parts(graph, dim)
    # An atom that an earlier finding names is not reported again as flexible.
    explained = graph.degrees <= dim
    for part in sorted(hanging, key=lambda part: -len(part.atoms)):
        explained[part.atoms] = True
        inside = atoms[part.atoms]
        joint = atoms[part.joint]
        if len(joint) == dim:
            kind = Flaw.REFLECTABLE
            verb = "be mirrored through"
        else:
            kind = Flaw.HINGE
            verb = "swing about"
        yield _finding(
            kind,
            inside,
            f"A part, {named_atoms(bounds, inside)}, can {verb} "
            f"{', '.join(map(bounds.label, joint))}. Add distances from it to atoms beyond these.",
            joint,
        )

    moving = atoms[moving_atoms(graph, centre, dim, clock) & ~explained]
    if len(moving):
        yield _finding(
            Flaw.FLEXIBLE,
            moving,
            f"The graph is not rigid: {named_atoms(bounds, moving)} can move against "
            f"{bounds.label(atoms[centre])}. Add distances from these atoms to the others.",
        )


def _finding(kind: Flaw, atoms: Ints, message: str, joint: Ints = NO_ATOMS) -> Finding:
    return Finding(kind, frozen(atoms), frozen(joint), message)
