"""Turning one statement about named atoms into a restraint on the atoms of a molecule."""

import math
from itertools import product

from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.stereo import stereo_groups
from molgeom.core.restraints import (
    CLOSEST_PROTONS,
    DihedralRestraint,
    DipolarCoupling,
    DistanceRestraint,
    PlaneRestraint,
    Point,
    Restraint,
)
from molgeom.core.statements import Alternative, Named, Statement
from molgeom.folding.restraints.lookup import Lookup, NoMatch
from molgeom.validation.arguments import LONGEST

MOST_PAIRS = 20_000  # in one restraint; more come only from a mistaken wildcard
MOST_WINDOWS = 16  # likewise, from one alternative of a dihedral
MOST_COUPLED_PAIRS = 3  # as in a methyl group
LARGEST_COUPLING = 1e5  # Hz; more than a bond to hydrogen has in a crystal
FEWEST_IN_PLANE = 4  # atoms; any three lie in one
_DECIMALS = 6  # Rounding lets equal values compare equal after some arithmetic.

Swaps = dict[int, dict[int, int]]


def restraint_of(statement: Statement, lookup: Lookup, swaps: Swaps) -> Restraint:
    """The restraint that a statement means. Raises `NoMatch` if it cannot be one."""
    match statement.kind:
        case "distance":
            return _distance(statement, lookup)
        case "dihedral":
            return _dihedral(statement, lookup, swaps)
        case "coupling":
            return _coupling(statement, lookup)
        case "plane":
            return _plane(statement, lookup)


def stereo_swaps(topology: Topology) -> Swaps:
    """For each atom that has a stereo partner, where all atoms go when its group is swapped."""
    partners: Swaps = {}
    for group in stereo_groups(topology):
        swap = dict(zip(group.ravel().tolist(), group[:, ::-1].ravel().tolist(), strict=True))
        partners |= dict.fromkeys(swap, swap)
    return partners


def non_stereo_atoms(statement: Statement, lookup: Lookup) -> list[int]:
    """The atoms that a statement names as either of two stereo partners, as by HBx."""
    atoms = []
    for selection in statement.selections:
        if isinstance(selection, Named) and selection.non_stereo:
            atoms += lookup.atoms(selection)
    return atoms


def pairs_of(statement: Statement, lookup: Lookup) -> tuple[tuple[Point, Point], ...]:
    pairs = set()
    for alternative in statement.alternatives:
        one, other = alternative.selections
        first = lookup.points(one)
        second = lookup.points(other)
        if len(first) * len(second) > MOST_PAIRS:
            raise NoMatch(f"its selections make more than {MOST_PAIRS:,} pairs")
        pairs |= {(min(a, b), max(a, b)) for a, b in product(first, second) if a != b}
    if not pairs:
        raise NoMatch("both ends are the same atom")
    return tuple(sorted(pairs))


def _distance(statement: Statement, lookup: Lookup) -> DistanceRestraint:
    """Where alternatives differ in their limits, the widest hold."""
    pairs = pairs_of(statement, lookup)
    lower = min(alternative.lower for alternative in statement.alternatives)
    upper = max(alternative.upper for alternative in statement.alternatives)
    if lower > upper or upper < 0 or lower > LONGEST:
        raise NoMatch(f"no distance lies from {lower} up to {upper}")

    centres = _centres(statement, lookup) if statement.averaging == "centre" else None
    if centres:
        pairs = (centres,)
    elif statement.averaging != "sum":
        # The mean of r⁻⁶ is the sum over the count. Scripts often ask for the sum in place of this
        # default, so where the file does not say, each limit gets its looser reading.
        to_sum = len(pairs) ** (-1 / 6)
        if statement.averaging == "mean":
            lower = round(lower * to_sum, _DECIMALS)
            upper = round(upper * to_sum, _DECIMALS)
        elif lower > CLOSEST_PROTONS:
            lower = round(lower * to_sum, _DECIMALS)
    return DistanceRestraint(pairs, max(lower, 0.0), upper, statement.weight, statement.source)


def _centres(statement: Statement, lookup: Lookup) -> tuple[Point, Point] | None:
    """The two ends as centroids, if each is one atom or some protons of one residue."""
    groups = sorted(tuple(lookup.atoms(selection)) for selection in statement.selections)
    if len(groups) == 2 and groups[0] != groups[1] and all(map(lookup.is_pseudo_atom, groups)):
        return groups[0], groups[1]
    return None


def _coupling(statement: Statement, lookup: Lookup) -> DipolarCoupling:
    pairs = tuple(pair for points in pairs_of(statement, lookup) for pair in product(*points))
    _, lower, upper, _ = statement.alternatives[0]
    if len(pairs) > MOST_COUPLED_PAIRS:
        raise NoMatch(f"a coupling is between two atoms, but this has {len(pairs):,} pairs of them")
    if not max(abs(lower), abs(upper)) < LARGEST_COUPLING:
        raise NoMatch(f"no coupling lies from {lower:g} up to {upper:g} Hz")
    value = round((lower + upper) / 2, _DECIMALS)
    error = round((upper - lower) / 2, _DECIMALS)
    return DipolarCoupling(
        pairs, value, error, statement.medium, statement.weight, statement.source
    )


def _plane(statement: Statement, lookup: Lookup) -> PlaneRestraint:
    atoms = {atom for selection in statement.selections for atom in lookup.atoms(selection)}
    if len(atoms) < FEWEST_IN_PLANE:
        raise NoMatch(f"a plane needs {FEWEST_IN_PLANE} atoms or more")
    return PlaneRestraint(tuple(sorted(atoms)), statement.weight, statement.source)


def _dihedral(statement: Statement, lookup: Lookup, swaps: Swaps) -> DihedralRestraint:
    """A window may pass ±180°, or have its lower limit above the upper for that arc.

    A wildcard gives a window for each atom, and an x or y one for each stereo partner.
    """
    allowed_swaps = [swaps[atom] for atom in non_stereo_atoms(statement, lookup) if atom in swaps]
    windows = []
    for alternative in statement.alternatives:
        torsions = _torsions(alternative, lookup)
        for swap in allowed_swaps:
            swapped = [tuple(swap.get(atom, atom) for atom in atoms) for atoms in torsions]
            torsions = list(dict.fromkeys(torsions + swapped))

        start = (alternative.lower + 180) % 360 - 180
        span = alternative.upper - alternative.lower
        width = 360 if span >= 360 else span % 360
        lower = round(start, _DECIMALS)
        upper = round(start + width, _DECIMALS)
        windows += [(atoms, lower, upper) for atoms in torsions]
    return DihedralRestraint(tuple(dict.fromkeys(windows)), statement.weight, statement.source)


def _torsions(alternative: Alternative, lookup: Lookup) -> list[tuple[int, ...]]:
    """Each choice of four atoms that one alternative of a dihedral allows."""
    first = alternative.selections[0]
    if isinstance(first, Named) and alternative.angle:
        return [lookup.torsion(first, alternative.angle)]
    corners = [lookup.atoms(selection) for selection in alternative.selections]
    count = math.prod(len(atoms) for atoms in corners)
    if count > MOST_WINDOWS:
        raise NoMatch(f"a dihedral needs four atoms, but this has {count:,} choices of them")
    torsions = [atoms for atoms in product(*corners) if len(set(atoms)) == 4]
    if not torsions:
        raise NoMatch("a dihedral needs four different atoms")
    return torsions
