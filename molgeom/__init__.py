"""Three-dimensional molecular structures from sparse distances between atoms.

The names in `__all__` are the public interface. Each is imported when it is first used, so that the
command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Atom",
    "Atoms",
    "Auto",
    "Bounds",
    "InputError",
    "Progress",
    "Solution",
    "Status",
    "Structure",
    "components",
    "from_networkx",
    "landmark_paths",
    "match_atoms",
    "read_bounds",
    "read_structure",
    "rmsd",
    "shortest_paths",
    "solve",
    "superpose",
    "to_biopython",
    "write_bounds",
    "write_structure",
]

_HOMES = {
    "core.atoms": "Atom Atoms",
    "core.bounds": "Bounds",
    "core.comparison": "match_atoms rmsd superpose",
    "core.errors": "InputError",
    "core.solution": "Solution Status",
    "core.structure": "Structure",
    "graph.connectivity": "components",
    "graph.exchange": "from_networkx",
    "graph.paths": "landmark_paths shortest_paths",
    "io.biopython": "to_biopython",
    "io.structures": "read_structure write_structure",
    "io.table_reader": "read_bounds",
    "io.table_writer": "write_bounds",
    "optimize.stopping": "Progress",
    "solvers.auto": "Auto",
    "solvers.solve": "solve",
}

if TYPE_CHECKING:
    from molgeom.core.atoms import Atom, Atoms
    from molgeom.core.bounds import Bounds
    from molgeom.core.comparison import match_atoms, rmsd, superpose
    from molgeom.core.errors import InputError
    from molgeom.core.solution import Solution, Status
    from molgeom.core.structure import Structure
    from molgeom.graph.connectivity import components
    from molgeom.graph.exchange import from_networkx
    from molgeom.graph.paths import landmark_paths, shortest_paths
    from molgeom.io.biopython import to_biopython
    from molgeom.io.structures import read_structure, write_structure
    from molgeom.io.table_reader import read_bounds
    from molgeom.io.table_writer import write_bounds
    from molgeom.optimize.stopping import Progress
    from molgeom.solvers.auto import Auto
    from molgeom.solvers.solve import solve
else:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names.split():
                return globals().setdefault(name, getattr(import_module(f"molgeom.{module}"), name))
        raise AttributeError(f"module 'molgeom' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
