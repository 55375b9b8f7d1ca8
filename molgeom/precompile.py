"""Compiling the kernels ahead, by running each of them on a small problem.

`tests/compiled/test_precompile.py` fails if a kernel is left out, or if a command needs another.
"""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from molgeom.arrays import Floats
from molgeom.bodies.branching import decide_frontier, guess
from molgeom.bodies.builder import Builder
from molgeom.bodies.crowding import empty_cells, penalty_of_all
from molgeom.chemistry.molecule.building import build_molecule, molecule_of
from molgeom.compiled.jit import kernel, sources_digest
from molgeom.compiled.simd import batch_of
from molgeom.core.bounds import Bounds
from molgeom.core.restraints import DihedralRestraint, DipolarCoupling, PlaneRestraint
from molgeom.core.sequence import Residue
from molgeom.core.structure import Structure
from molgeom.edm.spectrum import DENSE_UP_TO
from molgeom.folding.fold import fold
from molgeom.folding.simulation import simulate_noes
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pairs_within
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.diagnose import diagnose
from molgeom.graph.smoothing import smooth_bounds
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.pair_tables import PairTables
from molgeom.mechanics.terms.repulsion import Floor
from molgeom.mechanics.terms.rough_stress import RoughStress
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.simulation.experiment import Experiment
from molgeom.solvers.refine.polish import polish
from molgeom.solvers.refine.repair import Repair
from molgeom.solvers.solve import METHODS, solve
from molgeom.solvers.start.layout import layout

DIMENSIONS = (2, 3)  # A kernel is compiled for each, and others are rare.


def precompile(parts: Iterable[str], clock: Clock) -> None:
    """Compile the kernels of some `PARTS`, and leave a stamp in the cache for each."""
    for part in parts:
        clock.begin(f"compiling {part}")
        PARTS[part]()
        folder = cache_folder()
        if folder:
            with suppress(OSError):
                (folder / f"{part}.stamp").write_text(_stamp())


def is_precompiled(part: str) -> bool:
    """Whether that was done, from these sources and for this processor."""
    with suppress(OSError, ValueError):
        folder = cache_folder()
        return folder is not None and (folder / f"{part}.stamp").read_text() == _stamp()
    return False


def cache_folder() -> Path | None:
    """Where Numba would keep a kernel of this module; None if it can write nowhere."""
    path = cast(Any, kernel(cache_folder)).stats.cache_path
    return Path(path) if path else None


def _stamp() -> str:
    return f"{sources_digest(__name__)} {numba.__version__} {sys.version} {get_host_cpu_name()}"


def _auto() -> None:
    for dim in DIMENSIONS:
        _rare_steps(dim)
    for experiment in (Experiment(), Experiment(keep=0.5, noise=0.2), Experiment(recipe="noe")):
        solve(experiment.measure(_peptides(8))[1])


def _rare_steps(dim: int) -> None:
    """Whether `solve` takes these depends on chance, so they are called one by one."""
    coords, bounds = _cloud(dim)
    graph = Adjacency.of_upper_bounds(bounds)
    rng = np.random.default_rng(0)
    task = Task(bounds, graph, dim, 0.01, None, rng, Clock(), Threads(1))
    layout(task, RoughStress.of(bounds), patch_atoms=5)
    for span in range(1, dim + 1):  # A molecule may be flat.
        builder = Builder(task, graph, span)
        builder.begin(0)
        builder.trilaterate()
    builder.begin(0)
    builder.begin(builder.body())
    growth = builder.growth
    cells = builder.cells
    atom = int(builder.growth.support.argmax())
    penalty_of_all(growth, cells, np.array([atom]), 1.0)
    guess(growth, cells, atom, np.eye(dim))
    decide_frontier(growth, cells, 1, np.ones(dim), 1.0)
    cells.indexed[0] = builder.size
    empty_cells(growth, cells)

    energy = Energy(Stress.of(bounds)).with_terms(floor=Floor(bounds, []))
    Energy(RoughStress.of(bounds)).value(coords)
    energy.value(np.pad(coords, ((0, 0), (0, 1))))
    Repair(patience=1)(task, polish(task, energy, coords), lambda _: np.ones(bounds.n))


def _published(method: str) -> None:
    # These bounds need more dimensions than they get, so the method cannot stop at its start.
    _, exact = _cloud(4, DENSE_UP_TO + 1)
    bounds = Bounds(exact.pairs, exact.lower, 1.01 * exact.upper)
    for dim in DIMENSIONS:
        solve(bounds, method, dim=dim, time_limit=1.0 if method == "strain" else 0.3)


def _fold() -> None:
    noes = simulate_noes(_peptides(4, 4))
    nitrogens, protons = (np.flatnonzero(noes.atoms.name == name).tolist() for name in "NH")
    couplings = [DipolarCoupling(((h, nitrogens[0]),), 1.0) for h in protons]
    restraints = replace(
        noes,
        dihedrals=(DihedralRestraint(((tuple(nitrogens[:4]), -90.0, 90.0),)),),
        planes=(PlaneRestraint(tuple(nitrogens[:4])),),
        rdcs=tuple(couplings * 2),
        symmetric=("A", "B"),
    )
    fold(restraints, models=1, pool=1)
    pair = np.array([[0, 1]])
    one = np.ones(1)
    batch = batch_of(molecule_of(restraints).coords[None])
    PairTables(pair, np.ones((1, 4)), pair[:, 0], one, one, 1.0).add_gradient(batch, 0 * batch, 1.0)


def _checks() -> None:
    _, cloud = _cloud(3)
    # Two cliques that share three atoms make a loose part.
    hinged = [(i, j) for j in range(13) for i in range(j) if j < 8 or i > 4]
    diagnose(Bounds(hinged, np.ones(len(hinged))))
    smooth_bounds(cloud)


def _cloud(dim: int, n: int = 20) -> tuple[Floats, Bounds]:
    coords = np.random.default_rng(0).random((n, dim))
    cutoff = 0.9
    pairs = pairs_within(coords, cutoff)
    return coords, Bounds(pairs, pair_distances(coords, pairs), floor=cutoff)


def _peptides(*lengths: int) -> Structure:
    residues = [
        Residue(chain, number + 1, "", "LEU", starts=not number)
        for chain, length in zip("AB", lengths, strict=False)
        for number in range(length)
    ]
    molecule = build_molecule(residues)
    return Structure(molecule.coords, molecule.topology.atoms)


# The methods have their own names, so that a study can ask for those that it runs.
PARTS: dict[str, Callable[[], None]] = {
    "auto": _auto,
    **{name: partial(_published, name) for name in METHODS if name != "auto"},
    "fold": _fold,
    "checks": _checks,
}
