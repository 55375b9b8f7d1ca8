"""The backbone that a trace of Cα atoms implies.

Between two Cα atoms lies a flat peptide group, which can only turn about the line that joins them.
Two successive turns give the residue between them its angle N–Cα–C and its φ and ψ. So the
likeliest turns of a whole chain follow by Viterbi's algorithm, as in Payne's method (1993).
"""

from functools import cache

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.torsion_statistics import CELLS, backbone_maps
from molgeom.core.sequence import Residue
from molgeom.geometry.torsions import torsions

TURNS = np.linspace(0, 2 * np.pi, 72, endpoint=False)
LONGEST_STEP = 4.3  # Å between the Cα atoms of a peptide group
LONGEST_CIS_STEP = 3.3
USUAL_ANGLE = 111.0  # degrees of N–Cα–C
ANGLE_SPREAD = 4.0  # degrees; wider than in truth, as peptide groups are not quite flat
KNOWN_ATOM_SPREAD = 0.1  # Å, for an atom of the group that the trace has after all
_GROUP = ("-C", "-O", "N")


def with_peptide_groups(topology: Topology, coords: Floats) -> Floats:
    """(n, 3) coordinates, NaN where unknown, with C, O and N between Cα atoms that lack them."""
    ends = topology.select(["-CA", "CA"])
    groups = topology.select(_GROUP)
    steps = np.linalg.norm(coords[ends[:, 1]] - coords[ends[:, 0]], axis=1)
    is_spanned = (ends >= 0).all(axis=1) & (groups >= 0).all(axis=1) & (steps < LONGEST_STEP)
    is_wanted = is_spanned & np.isnan(coords[groups[:, ::2], 0]).all(axis=1)
    if not is_wanted.any():
        return coords

    is_cis = steps < LONGEST_CIS_STEP
    maps: list[Floats | None] = [None] * len(steps)
    for phi, _, energies in backbone_maps(topology, is_cis):
        for residue in topology.residue[phi[:, 2]].tolist():
            maps[residue] = energies

    coords = coords.copy()
    # A group has the number of the residue that it leads to.
    spanned = np.flatnonzero(is_spanned)
    for run in np.split(spanned, np.flatnonzero(np.diff(spanned) > 1) + 1):
        if is_wanted[run].any():
            trace = coords[np.append(ends[run[0], 0], ends[run, 1])]
            places = _places(trace, is_cis[run])
            given = coords[groups[run]]
            misfits = np.nansum(np.square(places - given[:, None]), axis=(2, 3))
            costs = misfits / (2 * KNOWN_ATOM_SPREAD**2)
            turns = _likeliest_turns(trace, places, costs, [maps[k] for k in run])
            chosen = places[np.arange(len(run)), turns]
            coords[groups[run]] = np.where(np.isnan(given), chosen, given)
    return coords


def _places(trace: Floats, is_cis: np.ndarray) -> Floats:
    """(groups, turns, 3, 3) where C, O and N lie at each turn."""
    axes = np.diff(trace, axis=0)
    least = np.eye(3)[np.abs(axes).argmin(axis=1)]
    across = np.cross(axes, least)
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    third = np.cross(axes / np.linalg.norm(axes, axis=1, keepdims=True), across)
    outwards = np.cos(TURNS)[:, None] * across[:, None] + np.sin(TURNS)[:, None] * third[:, None]

    shapes = np.array([_flat_group(cis) for cis in is_cis.tolist()])
    on_axis = trace[:-1, None] + shapes[:, 0, :, None] * axes[:, None]
    return np.asarray(on_axis[:, None] + shapes[:, None, 1, :, None] * outwards[:, :, None])


@cache
def _flat_group(cis: bool) -> Floats:
    """For C, O and N: the share of the way from Cα to Cα, and the offset from that line in Å."""
    residues = [Residue("A", 1, "", "ALA", starts=True), Residue("A", 2, "", "ALA", cis=cis)]
    topology, ideal = build_molecule(residues)
    first, last, *group = ideal[topology.select(["-CA", "CA", *_GROUP])[1]]
    axis = last - first
    shares = (group - first) @ axis / (axis @ axis)
    offsets = group - first - np.outer(shares, axis)
    towards_oxygen = offsets[1] / np.linalg.norm(offsets[1])
    return np.array([shares, offsets @ towards_oxygen])


def _likeliest_turns(
    trace: Floats, places: Floats, costs: Floats, maps: list[Floats | None]
) -> Ints:
    """The turn of each group, given (groups, turns) costs and the map of the residue after it."""
    totals = costs[0]
    origins = []
    for k in range(1, len(places)):
        # Rows are the turns of the group before the residue, and columns those of the one after.
        carbon_before, _, nitrogen = np.moveaxis(places[k - 1][:, None], 2, 0)
        carbon, _, nitrogen_after = np.moveaxis(places[k][None], 2, 0)
        alpha = trace[k]
        arms = nitrogen - alpha, carbon - alpha
        cosines = (
            np.vecdot(*arms) / np.linalg.norm(arms[0], axis=2) / np.linalg.norm(arms[1], axis=2)
        )
        angles = np.degrees(np.arccos(np.clip(cosines, -1, 1)))
        energies = totals[:, None] + ((angles - USUAL_ANGLE) / ANGLE_SPREAD) ** 2 / 2
        ramachandran = maps[k - 1]
        if ramachandran is not None:
            phi = torsions(carbon_before, nitrogen, alpha, carbon)
            psi = torsions(nitrogen, alpha, carbon, nitrogen_after)
            energies += ramachandran[_cells(phi), _cells(psi)]
        origins.append(energies.argmin(axis=0))
        totals = energies.min(axis=0) + costs[k]

    turns = [totals.argmin()]
    for origin in reversed(origins):
        turns.append(origin[turns[-1]])
    return np.array(turns[::-1])


def _cells(angles: Floats) -> Ints:
    return ((angles + 180) * CELLS / 360).astype(np.int64) % CELLS
