"""Maps among the files of a command."""

from pathlib import Path
from typing import TYPE_CHECKING

from typer import Context

import molgeom as mg
from molgeom.cli.flags import given_flags

if TYPE_CHECKING:
    from molgeom import Restraints, Structure

_FOR_MAPS = "atoms", "bin_edges", "cutoff", "secondary"
_FOR_NMR = "first_residue", "skip_unmatched", "dialect", "components", "rdcs", "symmetric"


def map_among(paths: list[Path], context: Context) -> "Restraints | None":
    """The restraints of a map, if one of the files is such. Another may be secondary structure."""
    from molgeom.io.maps.files import holds_map, secondary_structure_in
    from molgeom.io.text.files import read_text

    maps = [path for path in paths if holds_map(path)]
    options = context.params
    flags = given_flags(context, _FOR_NMR if maps else _FOR_MAPS)
    if flags:
        kind = "NMR restraints" if maps else "a map"
        raise mg.InputError(f"{flags[0]} applies only to {kind}, and no file is such")
    if not maps:
        return None
    secondary = options["secondary"]
    for path in paths:
        if path != maps[0]:
            if secondary or path in maps or not secondary_structure_in(read_text(path)):
                raise mg.InputError("a map is folded alone, or with its secondary structure", path)
            secondary = path
    edges = options["bin_edges"]
    if edges is not None:
        text = read_text(edges) if len(edges) < 250 and Path(edges).is_file() else edges
        try:
            edges = [float(word) for word in text.replace(",", " ").split()]
        except ValueError:
            raise mg.InputError(
                "--bin-edges takes numbers such as 4,6,8, or a file of them"
            ) from None
    sequence = options["sequence"] and Path(options["sequence"])
    return mg.read_map(
        maps[0],
        sequence,
        edges,
        secondary=secondary,
        atoms=options["atoms"],
        cutoff=options["cutoff"],
    )


def write_map(structure: "Structure", atom: str, cutoff: float | None, path: Path) -> int:
    """Write the distances between residues, or with a `cutoff` their contacts. Returns the rows."""
    import numpy as np
    from scipy.spatial.distance import cdist

    from molgeom.core.sequence import AMINO_ACIDS
    from molgeom.folding.restraints.map_rows import row_atoms
    from molgeom.io.maps.files import write_contacts
    from molgeom.io.tables.matrix import write_matrix
    from molgeom.io.text.files import format_suffix
    from molgeom.validation.arguments import as_choice
    from molgeom.validation.limits import require_memory

    rows = row_atoms(structure.atoms, as_choice(atom.upper(), "matrix", ("CA", "CB")))
    if not len(rows):
        raise mg.InputError("a map has a row for each amino acid, but the structure has none")
    require_memory(16 * len(rows) ** 2, f"a matrix of {len(rows):,} rows", "choose fewer chains")
    distances = cdist(structure.coords[rows], structure.coords[rows])
    if format_suffix(path) == ".rr":
        if cutoff is None:
            raise mg.InputError("an .rr file lists contacts, so it needs --contacts")
        letter = {name: code for code, name in AMINO_ACIDS.items()}
        letters = "".join(letter.get(name, "X") for name in structure.atoms.residue_name[rows])
        write_contacts(letters, np.argwhere(np.triu(distances < cutoff, 1)), cutoff, path)
    else:
        write_matrix(
            distances if cutoff is None else np.where(distances < cutoff, 1, 0), None, path
        )
    return len(rows)
