"""Reading a map of residues from the files of `fold`, and writing one for `distances`."""

from pathlib import Path
from typing import TYPE_CHECKING

from typer import Context

import molgeom as mg
from molgeom.cli.flags import given_flags

if TYPE_CHECKING:
    from molgeom import Restraints, Structure

_MAP_OPTIONS = ("atoms", "bin_edges", "cutoff", "secondary")
_NMR_OPTIONS = ("first_residue", "skip_unmatched", "dialect", "components", "rdcs", "symmetric")

# The system may refuse even to look for a file whose name has so many characters.
_TOO_LONG_FOR_A_NAME = 250


def map_among(paths: list[Path], context: Context) -> "Restraints | None":
    """The restraints of the map among the files, or None if there is no map.

    One other file may hold the map's secondary structure.
    """
    from molgeom.io.maps.files import holds_map, secondary_structure_in
    from molgeom.io.text.files import read_text

    maps = [path for path in paths if holds_map(path)]
    if not maps:
        _refuse_options(context, _MAP_OPTIONS, "a map")
        return None
    _refuse_options(context, _NMR_OPTIONS, "NMR restraints")

    options = context.params
    secondary = options["secondary"]
    for path in paths:
        if path == maps[0]:
            continue
        if secondary or path in maps or not secondary_structure_in(read_text(path)):
            raise mg.InputError("a map is folded alone, or with its secondary structure", path)
        secondary = path

    sequence = options["sequence"]
    if sequence:
        sequence = Path(sequence)
    return mg.read_map(
        maps[0],
        sequence,
        _bin_edges(options["bin_edges"]),
        secondary=secondary,
        atoms=options["atoms"],
        cutoff=options["cutoff"],
    )


def _refuse_options(context: Context, parameters: tuple[str, ...], meant_for: str) -> None:
    flags = given_flags(context, parameters)
    if flags:
        raise mg.InputError(f"{flags[0]} applies only to {meant_for}, and no file is such")


def _bin_edges(text: str | None) -> list[float] | None:
    """The numbers that --bin-edges lists, or that are in the file which it names."""
    from molgeom.io.text.files import read_text

    if text is None:
        return None
    if len(text) < _TOO_LONG_FOR_A_NAME and Path(text).is_file():
        text = read_text(text)
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise mg.InputError("--bin-edges takes numbers such as 4,6,8, or a file of them") from None


def write_map(structure: "Structure", atom: str, cutoff: float | None, path: Path) -> int:
    """Write the distances between residues, or with a `cutoff` their contacts.

    Returns the number of rows.
    """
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
        letter_of = {name: letter for letter, name in AMINO_ACIDS.items()}
        letters = "".join(letter_of.get(name, "X") for name in structure.atoms.residue_name[rows])
        contacts = np.argwhere(np.triu(distances < cutoff, 1))
        write_contacts(letters, contacts, cutoff, path)
    elif cutoff is None:
        write_matrix(distances, None, path)
    else:
        write_matrix(np.where(distances < cutoff, 1, 0), None, path)
    return len(rows)
