"""How often proteins have each pair of torsions, as maps of −ln(frequency).

A map is a square of cells that covers both angles from −180° to 180°. Together, the maps of a
residue give p(φ, ψ) p(χ1, χ2) p(χ3 | χ2) p(χ4 | χ3), times the effects of φ and of ψ on χ1.
"""

import csv
from collections.abc import Iterator
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from molgeom.arrays import Floats, Ints, Mask, Texts
from molgeom.chemistry.library.tables import data_table, data_text
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.molecule.torsions import d_residues, torsion_atoms

CELLS = 60  # along each angle
CENTRES = (np.arange(CELLS) + 0.5) * 360 / CELLS - 180
WELLS = (60, 180, -60)  # of χ1, in degrees
WELL_BINS = 18  # the bins of φ and of ψ on which the shares of those wells depend
TWOFOLD = ("ASP", "GLU", "PHE", "TYR")  # whose last χ looks the same after half a turn
# Where nothing was observed, a map would be flat, and a torsion would not find its way back. So
# these shares of the frequencies are spread out by so many degrees. They also bound the energy, so
# that the data can always overrule it.
TAILS = ((0.02, 12.0), (0.004, 40.0))
LEAST_FREQUENCY = 1e-4  # of the highest one
# Real side chains stray further than bell curves do, so outliers are judged by wider ones.
OBSERVED_WIDENING = 1.24
UNJUDGED_RESIDUES = ("ARG", "LYS", "PRO")  # too many angles for a table, or a ring


class TorsionMap(NamedTuple):
    """One map, with the pairs of torsions that it applies to."""

    first: Ints  # (k, 4) atoms
    second: Ints  # (k, 4)
    energies: Floats  # (CELLS, CELLS) in units of kT


class _Rotamers(NamedTuple):
    """The rotamers of one residue, each with a bell curve for each χ."""

    shares: Floats  # (rotamers,)
    means: Floats  # (rotamers, χ) in degrees
    spreads: Floats  # (rotamers, χ) standard deviations in degrees


def backbone_maps(topology: Topology, cis: Mask) -> Iterator[TorsionMap]:
    """The maps of φ and ψ. `cis` tells for each residue if its link to the one before is cis."""
    classes = ramachandran_classes(topology, cis)
    phi = torsion_atoms(topology, "PHI")
    psi = torsion_atoms(topology, "PSI")
    for name in sorted(set(classes.tolist()) - {""}):
        yield from _maps_for_residues(topology, classes == name, phi, psi, _backbone_energies(name))


def side_chain_maps(topology: Topology) -> Iterator[TorsionMap]:
    """The maps of each χ with the next, and of φ and ψ with χ1."""
    kinds = standard_parents(topology)
    atoms_of = cache(partial(torsion_atoms, topology))
    for name in sorted(set(kinds.tolist()) & set(_rotamers())):
        for (first, second), energies in _side_chain_energies(name).items():
            yield from _maps_for_residues(
                topology, kinds == name, atoms_of(first), atoms_of(second), energies
            )


def ramachandran_classes(topology: Topology, cis: Mask) -> Texts:
    """MolProbity's class of each residue, or "" if none has statistics for it."""
    kinds = standard_parents(topology)
    proline = kinds == "PRO"
    ordinary = [
        name
        for name, template in topology.templates.items()
        if {"H", "HA", "CB"} <= set(template.names)
    ]
    # The first test that a residue passes gives its class.
    tests = {
        "glycine": kinds == "GLY",
        "cis proline": proline & cis,
        "trans proline": proline,
        "": ~np.isin(topology.residue_names, ordinary),
        "before proline": np.append(proline[1:], False),
        "isoleucine or valine": np.isin(kinds, ["ILE", "VAL"]),
    }
    return np.select(list(tests.values()), list(tests), "general")


def standard_parents(topology: Topology) -> Texts:
    """For each residue, the standard one whose statistics it takes, or else its own name."""
    parents = data_table("torsions")["parents"]
    return np.array([parents.get(name, name) for name in topology.residue_names.tolist()])


def _maps_for_residues(
    topology: Topology, residues: Mask, first: Ints, second: Ints, energies: Floats
) -> Iterator[TorsionMap]:
    """The map for those residues that have both torsions, mirrored for the D amino acids."""
    residues = residues & (first[:, 0] >= 0) & (second[:, 0] >= 0)
    is_d = d_residues(topology)
    l_form = residues & ~is_d
    d_form = residues & is_d
    if l_form.any():
        yield TorsionMap(first[l_form], second[l_form], energies)
    if d_form.any():
        yield TorsionMap(first[d_form], second[d_form], np.flip(energies))


@cache
def ramachandran_scores(name: str) -> Floats:
    """The map of one class: the share of the Top8000's residues that lie in rarer places."""
    rows = [row["rarities"].split() for row in _rows("ramachandran") if row["class"] == name]
    return np.asarray(np.exp(-np.array(rows, dtype=float) / 10))


@cache
def _backbone_energies(name: str) -> Floats:
    # Around a single Gaussian peak, the score is exactly the frequency over that at the top.
    return _energies(ramachandran_scores(name))


@cache
def _side_chain_energies(residue: str) -> dict[tuple[str, str], Floats]:
    """The maps of one residue, by the names of their two torsions."""
    shares, means, _ = _rotamers()[residue]
    count = means.shape[1]
    curves = _bell_curves(residue, np.tile(CENTRES, (count, 1)))
    maps = {}
    if count == 1:
        maps["CHI1", "CHI1"] = _energies(np.tile(shares @ curves[:, 0], (CELLS, 1)))
    for k in range(1, count):
        energies = _energies(curves[:, k - 1].T @ (shares[:, None] * curves[:, k]))
        if k > 1:  # The map before has already counted how often the first of the two occurs.
            energies += np.log(np.exp(-energies).sum(axis=1, keepdims=True))
        maps[f"CHI{k}", f"CHI{k + 1}"] = energies - energies.min()

    # The effect on a well fades into that on the next across the barrier between them.
    nearness = np.exp(4 * np.cos(np.radians(CENTRES - np.array(WELLS)[:, None])))
    bins = np.arange(WELL_BINS) * 360 / WELL_BINS - 180
    for angle in ("PHI", "PSI"):
        effects = []  # for each well, along the angle
        for row in _rows("rotamer_backbone"):
            if row["residue"] == residue and row["angle"] == angle:
                in_bins = np.array(row["effects"].split(), dtype=float)
                effects.append(np.interp(CENTRES, bins, in_bins, period=360))
        if effects:
            maps[angle, "CHI1"] = -np.array(effects).T @ (nearness / nearness.sum(axis=0))
    return maps


def rotamer_scores(residue: str, angles: Floats) -> Floats:
    """For (k, 3) values of χ1 to χ3, the share of side chains that lie in rarer places.

    Rows with a missing angle are left out, and so are all of a residue that is not judged.
    """
    if residue not in _rotamers() or residue in UNJUDGED_RESIDUES:
        return np.empty(0)
    shares, means, _ = _rotamers()[residue]
    angles = angles[:, : means.shape[1]]
    complete = angles[np.isfinite(angles).all(axis=1)].T
    frequencies = shares @ _bell_curves(residue, complete, OBSERVED_WIDENING).prod(axis=1)
    return np.asarray(np.interp(frequencies, *_rarer_shares(residue)))


@cache
def _rarer_shares(residue: str) -> tuple[Floats, Floats]:
    """The frequencies of all cells in rising order, and the share of side chains up to each."""
    shares, means, _ = _rotamers()[residue]
    curves = _bell_curves(residue, np.tile(CENTRES, (means.shape[1], 1)), OBSERVED_WIDENING)
    cells = sum(
        share * reduce(np.multiply.outer, chi_curves)
        for share, chi_curves in zip(shares, curves, strict=True)
    )
    frequencies = np.sort(cells, axis=None)
    return frequencies, np.cumsum(frequencies) / frequencies.sum()


def _bell_curves(residue: str, angles: Floats, widening: float = 1.0) -> Floats:
    """(rotamers, χ, k) the bell curve of each χ in each rotamer, at (χ, k) angles."""
    _, means, spreads = _rotamers()[residue]
    periods = np.full((len(angles), 1), 360)
    if residue in TWOFOLD:
        periods[-1] = 180
    deviations = (angles - means[..., None] + periods / 2) % periods - periods / 2
    widths = widening * spreads[..., None]
    return np.asarray(np.exp(-0.5 * (deviations / widths) ** 2) / widths)


def _energies(frequencies: Floats) -> Floats:
    """−ln of the frequencies with their `TAILS`, in units of kT above the lowest cell."""
    total = frequencies + LEAST_FREQUENCY * frequencies.max()
    for share, degrees in TAILS:
        total += share * gaussian_filter(frequencies, degrees * CELLS / 360, mode="wrap")
    return np.asarray(-np.log(total / total.max()))


@cache
def _rotamers() -> dict[str, _Rotamers]:
    """The rotamers of each residue, by its name."""
    rotamers = {}
    for residue in {row["residue"] for row in _rows("rotamers")}:
        rows = [row for row in _rows("rotamers") if row["residue"] == residue]
        rotamers[residue] = _Rotamers(
            shares=np.array([row["share"] for row in rows], dtype=float),
            means=np.array([row["means"].split() for row in rows], dtype=float),
            spreads=np.array([row["spreads"].split() for row in rows], dtype=float),
        )
    return rotamers


@cache
def _rows(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader(data_text(f"{name}.csv").splitlines()))
