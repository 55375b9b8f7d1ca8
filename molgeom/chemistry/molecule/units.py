"""Noticing that the distances between named atoms are not in ångströms."""

from collections.abc import Callable, Iterator

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.names.residues import Residues
from molgeom.core.bounds import Bounds
from molgeom.geometry.neighbours import pair_keys

# For each kind of chain, a residue whose template gives the distances that all of them share.
_TYPICAL_RESIDUES = ("ALA", "A")
# For each wrong unit, what to tell the user, and what a length in Å becomes in it.
_NANOMETRES = "nanometres; multiply them by 10"
_WRONG_UNITS: dict[str, Callable[[float], float]] = {
    _NANOMETRES: lambda length: length / 10,
    "squares; take their roots": lambda length: length**2,
    "picometres; divide them by 100": lambda length: length * 100,
    "bohrs; multiply them by 0.529": lambda length: length / 0.529,
}
RELATIVE_SLACK = 0.1  # the share by which a bound may miss the ideal distance and still fit
MOST_ATOMS_USED = 5_000  # so many show the unit, and keep the check quick
CLOSEST_ATOMS = 0.9  # Å, a little less than the shortest bond


def wrong_unit(bounds: Bounds) -> str | None:
    """A warning, if most of the distances that chemistry fixes fit another unit, and not ours."""
    if bounds.atoms is None:
        return None
    n = min(bounds.n, MOST_ATOMS_USED)
    rows = np.flatnonzero(bounds.pairs[:, 1] < n)
    keys = pair_keys(bounds.pairs[rows], n)
    residues = Residues(bounds.atoms[:n], np.zeros(n, int))
    known = []
    for ends, length in _known_distances(residues):
        pairs = np.sort(ends[(ends >= 0).all(axis=1)], axis=1)
        known.append((pair_keys(pairs, n), length))
    all_known_keys = np.concatenate([known_keys for known_keys, _ in known])
    useful = np.flatnonzero(np.isin(keys, all_known_keys))

    # A bound votes for each wrong unit that it fits, unless it fits ångströms.
    votes = dict.fromkeys(_WRONG_UNITS, 0)
    total = 0
    for known_keys, length in known:
        listed = rows[useful[np.isin(keys[useful], known_keys)]]
        lower = bounds.lower[listed] * (1 - RELATIVE_SLACK)
        upper = bounds.upper[listed] * (1 + RELATIVE_SLACK)
        amiss = (length < lower) | (upper < length)
        total += len(listed)
        for unit, converted in _WRONG_UNITS.items():
            fits = (lower <= converted(length)) & (converted(length) <= upper)
            votes[unit] += int(np.count_nonzero(amiss & fits))

    unit = max(votes, key=lambda unit: votes[unit])
    if 2 * votes[unit] > total:
        return f"For atoms of these names, the distances look like {unit}."
    if not total and len(rows) and np.median(bounds.upper[rows]) < CLOSEST_ATOMS:
        return f"No atoms come so close. The distances look like {_NANOMETRES}."
    return None


def _known_distances(residues: Residues) -> Iterator[tuple[Ints, float]]:
    """Pairs of backbone atoms, one in each residue or −1, and their ideal distance in Å."""
    for name in _TYPICAL_RESIDUES:
        template = templates()[name]
        link = template.link
        assert link
        for i, j in np.vstack([template.bonds, template.angles]).tolist():
            one = template.names[i]
            other = template.names[j]
            if one in link.backbone and other in link.backbone:
                ends = np.column_stack([residues.atom(one), residues.atom(other)])
                yield ends, template.distance(one, other)
        if template.planar[template.first_own]:  # a planar link fixes the step along the trace
            ends = np.column_stack([residues.atom(link.trace), residues.atom(link.trace, ahead=1)])
            yield ends, template.distance(f"-{link.trace}", link.trace)
