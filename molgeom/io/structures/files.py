"""Reading and writing structures in any format."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from molgeom.core.structure import Structure
from molgeom.io.structures.listed_atoms import ListedAtoms, as_one_model
from molgeom.io.structures.mmcif import mmcif_models
from molgeom.io.structures.mmcif_writer import mmcif_text
from molgeom.io.structures.pdb.reader import pdb_models
from molgeom.io.structures.pdb.writer import pdb_text, too_wide
from molgeom.io.structures.selection import nth_model, selected
from molgeom.io.structures.xyz import xyz_text
from molgeom.io.text.files import FilePath, blaming, format_suffix, read_text
from molgeom.io.text.format_detection import expecting, star_in
from molgeom.io.text.writing import write_text
from molgeom.validation.arguments import as_count, as_switch
from molgeom.validation.errors import InputError

if TYPE_CHECKING:
    from Bio.PDB.Entity import Entity

Writer = Callable[[Sequence[Structure]], str]

_WRITERS: dict[str, Writer] = {
    ".pdb": pdb_text,
    ".ent": pdb_text,
    ".cif": mmcif_text,
    ".mmcif": mmcif_text,
    ".xyz": xyz_text,
}
_XYZ_BEGINNING = re.compile(r" *+\d++ *+\n.*+\n *+[A-Z]")  # a count, a title and an element


def read_structure(
    source: FilePath | Entity[Any, Any],
    model: int = 1,
    chains: str | Iterable[str] | None = None,
    hydrogens: bool = True,
    hetero: bool = False,
    *,
    water: bool = True,
) -> Structure:
    """Read one model from a PDB or mmCIF file, or from a Bio.PDB entity.

    The format is recognised by content, and the file may be compressed. Where a residue has
    alternate locations, the first is kept.

    Args:
        source: The path of the file, or a Bio.PDB structure, model, chain or residue.
        model: Which model to read, counted from 1 in the order of the file.
        chains: The chains to keep, as a list or as text such as "A", "AB" or "A,B". None keeps all.
        hydrogens: Whether to keep hydrogen and deuterium.
        hetero: Whether to keep ligands, sugars, ions and water as well as the polymer.
        water: With False, `hetero` keeps all of those but the water.

    Returns:
        The chosen atoms in the order of the file, with coordinates in Å. The structure has the
        entry's records, and `notes` on what was left out.

    >>> protease = read_structure("data/1hpv.pdb", chains="A")
    >>> protease.coords.shape
    (758, 3)
    >>> str(protease.atoms[1])
    'A PRO 1 CA'
    """
    model = as_count(model, "model", least=1)
    hydrogens = as_switch(hydrogens, "hydrogens")
    hetero = as_switch(hetero, "hetero")
    water = as_switch(water, "water")
    if not isinstance(source, str | os.PathLike):
        # Biopython is slow to import, and reading a file does not need it.
        from molgeom.io.structures.biopython import entity_atoms

        return selected(entity_atoms(source, model), chains, hydrogens, hetero, water)
    structure, _ = read_with_notes(
        source,
        model,
        join_models=False,
        chains=chains,
        hydrogens=hydrogens,
        hetero=hetero,
        water=water,
    )
    return structure


def read_with_notes(
    path: FilePath,
    model: int,
    join_models: bool,
    chains: str | Iterable[str] | None,
    hydrogens: bool,
    hetero: bool,
    water: bool = True,
) -> tuple[Structure, list[str]]:
    """Do as `read_structure`, or join all models, and list the notes for a command to print."""
    model = as_count(model, "model", least=1)
    with blaming(path):
        models = models_in(read_text(path))
        listed = nth_model(models, model)
        notes = []
        if join_models:
            if model != 1:
                raise InputError("`join_models` takes all models, so `model` cannot choose one")
            listed = as_one_model(models)
        elif len(models) > 1:
            notes.append(
                f"{path}: only model {model} of {len(models):,} was read. If they are the parts of "
                "one assembly, `join_models` reads them all."
            )
        structure = selected(listed, chains, hydrogens, hetero, water)
        return structure, notes + [f"{path}: {note}" for note in structure.notes]


def read_models(path: FilePath, *, hetero: bool = False) -> list[Structure]:
    """Read every model of a PDB or mmCIF file, such as an NMR ensemble.

    Args:
        path: The file, which may be compressed.
        hetero: Whether to keep ligands, sugars, ions and water as well as the polymer.

    Returns:
        The atoms of each model, with any hydrogens, in the order of the file.
    """
    with blaming(path):
        models = models_in(read_text(path))
        if not models:
            raise InputError("there are no atoms")
        return [selected(listed, hetero=as_switch(hetero, "hetero")) for listed in models]


def models_in(text: str) -> list[ListedAtoms]:
    """Recognise the format of a structure file, and parse it into the atoms of each model."""
    star = star_in(text)
    if has_atom_sites(star):
        return mmcif_models(star)
    if re.search("^(ATOM|HETATM)", text, re.MULTILINE):
        return pdb_models(text)
    with expecting("a structure", text):
        if text.lstrip().startswith(("HEADER", "data_")):
            raise InputError("there are no atoms; is the file cut short?")
        if _XYZ_BEGINNING.match(text):
            raise InputError("this looks like XYZ, which molgeom writes but does not read")
        raise InputError("no ATOM or HETATM records, and not mmCIF either; is it a structure?")


def has_atom_sites(star: str) -> bool:
    """Whether STAR text is mmCIF with atoms, as opposed to notes above a PDB file's records."""
    return bool(re.search(r"(?i)_atom_site\.", star))


def write_structure(structure: Structure | Iterable[Structure], path: FilePath) -> None:
    """Write a structure as PDB, mmCIF or XYZ.

    The file appears whole or not at all. A structure that does not fit the format is refused.

    Args:
        structure: One structure, or several to write as models.
        path: The file. Its suffix `.pdb`, `.cif` or `.xyz` chooses the format, and a further `.gz`
            compresses it.

    >>> protease = read_structure("data/1hpv.pdb")
    >>> write_structure(protease, "protease.cif.gz")
    >>> read_structure("protease.cif.gz") == protease
    True
    """
    models = list(structure) if isinstance(structure, Iterable) else [structure]
    if not models or not all(isinstance(model, Structure) for model in models):
        raise InputError("expected a Structure or a list of them, such as solution.structure")
    for model in models:
        require_format_holds(model, path)
    with blaming(path):
        write_text(path, [_WRITERS[format_suffix(path)](models)])


def is_structure_name(path: FilePath) -> bool:
    """Whether `write_structure` knows the suffix."""
    return format_suffix(path) in _WRITERS


def require_format_holds(structure: Structure, path: FilePath) -> None:
    """Refuse a structure that a file of this name could not hold."""
    with blaming(path):
        writer = _WRITERS.get(format_suffix(path))
        if writer is None:
            raise InputError("the name must end in .pdb, .cif or .xyz, with or without .gz")
        _require_printable_labels(structure)
        fault = too_wide(structure) if writer is pdb_text else None
        if fault:
            raise InputError(f"{fault} does not fit the PDB format's columns; write mmCIF (.cif)")


def _require_printable_labels(structure: Structure) -> None:
    """A line break or a tab in a label would become part of a file's syntax."""
    for field, column in structure.atoms.columns.items():
        if column.dtype.kind != "U":
            continue
        codes = column.view(np.uint32)
        printable_count = np.count_nonzero((codes >= ord(" ")) & (codes <= ord("~")))
        if printable_count < np.strings.str_len(column).sum():
            label = next(
                text for text in column.tolist() if not (text.isascii() and text.isprintable())
            )
            what = field.replace("_", " ")
            raise InputError(f"the {what} {label!r} is not plain ASCII, as this format needs")
