"""One statement about named atoms to a restraint on the atoms of a molecule."""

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
from molgeom.core.statements import Named, Statement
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
    """Raises `NoMatch` if there is none."""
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
    marked = (one for one in statement.selections if isinstance(one, Named) and one.non_stereo)
    return [atom for one in marked for point in lookup.points(one) for atom in point]


def pairs_of(statement: Statement, lookup: Lookup) -> tuple[tuple[Point, Point], ...]:
    pairs = set()
    for alternative in statement.alternatives:
        first, second = map(lookup.points, alternative.selections)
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
    if statement.averaging == "centre" and (centres := _centres(statement, lookup)):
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
    ends = [lookup.points(one) for one in statement.selections]
    groups = sorted(tuple(atom for point in end for atom in point) for end in ends)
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
    value, error = (round(x / 2, _DECIMALS) for x in (lower + upper, upper - lower))
    return DipolarCoupling(
        pairs, value, error, statement.medium, statement.weight, statement.source
    )


def _plane(statement: Statement, lookup: Lookup) -> PlaneRestraint:
    atoms = {atom for one in statement.selections for point in lookup.points(one) for atom in point}
    if len(atoms) < FEWEST_IN_PLANE:
        raise NoMatch(f"a plane needs {FEWEST_IN_PLANE} atoms or more")
    return PlaneRestraint(tuple(sorted(atoms)), statement.weight, statement.source)


def _dihedral(statement: Statement, lookup: Lookup, partners: Swaps) -> DihedralRestraint:
    """A window may pass ±180°, or have its lower limit above the upper for that arc.

    A wildcard gives a window for each atom, and an x or y one for each stereo partner.
    """
    windows = []
    either = non_stereo_atoms(statement, lookup)
    for selections, lower, upper, angle in statement.alternatives:
        if isinstance(selections[0], Named) and angle:
            choices = [lookup.torsion(selections[0], angle)]
        else:
            corners = [[atom for p in lookup.points(one) for atom in p] for one in selections]
            count = math.prod(map(len, corners))
            if count > MOST_WINDOWS:
                raise NoMatch(
                    f"a dihedral needs four atoms, but this has {count:,} choices of them"
                )
            choices = [atoms for atoms in product(*corners) if len(set(atoms)) == 4]
        if not choices:
            raise NoMatch("a dihedral needs four different atoms")
        for swap in (partners[atom] for atom in either if atom in partners):
            swapped = (tuple(swap.get(atom, atom) for atom in atoms) for atoms in choices)
            choices = list(dict.fromkeys([*choices, *swapped]))
        start = (lower + 180) % 360 - 180
        width = 360 if upper - lower >= 360 else (upper - lower) % 360
        limits = round(start, _DECIMALS), round(start + width, _DECIMALS)
        windows += [(atoms, *limits) for atoms in choices]
    return DihedralRestraint(tuple(dict.fromkeys(windows)), statement.weight, statement.source)
