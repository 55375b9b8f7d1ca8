"""Reading the mmCIF format. Chains and residue numbers are the authors', as in a PDB file."""

import re
from collections import Counter
from functools import cache

import gemmi

from molgeom.io.structures.completeness import require_whole_mmcif
from molgeom.io.structures.from_gemmi import CHAIN_SPLIT_MARK, by_model, listed_atoms
from molgeom.io.structures.listed_atoms import ListedAtoms
from molgeom.io.structures.records import mmcif_records
from molgeom.validation.errors import InputError

# The chains of a large file are handed to gemmi in pieces. A chain of a few is left alone.
ATOMS_PER_PIECE = 20_000
_MOST_PIECES_UNSPLIT = 4

# If one of these is missing, gemmi reads no atoms and does not say why.
_REQUIRED_COLUMNS = (
    "id", "type_symbol", "label_alt_id", "label_asym_id", "Cartn_x", "Cartn_y", "Cartn_z",
)  # fmt: skip


def mmcif_models(text: str) -> list[ListedAtoms]:
    """Parse mmCIF text into the atoms of each model, from the first block that has atoms."""
    try:
        blocks = gemmi.cif.read_string(text)
        block = next((b for b in blocks if b.find_values("_atom_site.Cartn_x")), None)
        if block is None:
            raise InputError("there are no atoms: no _atom_site table has coordinates")
        _split_long_chains(block)
        hierarchy = gemmi.make_structure_from_block(block)
    except InputError:  # This is a ValueError too, but needs no translation.
        raise
    except (RuntimeError, ValueError) as error:
        raise _from_gemmi_message(str(error)) from None
    if not len(hierarchy):
        for column in _REQUIRED_COLUMNS:
            if not block.find_values(f"_atom_site.{column}"):
                raise InputError(f"the _atom_site table lacks the column {column}")
    require_whole_mmcif(text)
    listed = listed_atoms(hierarchy)._replace(records=mmcif_records(hierarchy))
    if not block.find_values("_atom_site.B_iso_or_equiv"):  # for which gemmi makes up a value
        listed = listed._replace(properties=None)
    return by_model(listed, hierarchy)


def _from_gemmi_message(message: str) -> InputError:
    parts = re.match(r"\w+:(?P<line>\d+)\S*( in \S+)? (?P<cause>.*)", message)
    if not parts:
        return InputError(f"not valid mmCIF, or cut short: {message}")
    return InputError(f"not valid mmCIF, or cut short: {parts['cause']}", line=int(parts["line"]))


def _authors_column(block: gemmi.cif.Block, tag: str) -> gemmi.cif.Column:
    """A column of the atoms in the authors' terms, or else in those of the wwPDB."""
    authors = block.find_values(f"_atom_site.auth_{tag}")
    return authors or block.find_values(f"_atom_site.label_{tag}")


def _split_long_chains(block: gemmi.cif.Block) -> None:
    """Keep gemmi's reading time linear, by making it see a long chain as many short ones.

    gemmi looks for each residue among all earlier ones of its chain, which takes quadratic time.
    A change of name starts a new chain, so every second piece gets a mark after its chain name.
    Pieces end only between residues.
    """
    chains = _authors_column(block, "asym_id")
    residue_numbers = _authors_column(block, "seq_id")
    most = _MOST_PIECES_UNSPLIT * ATOMS_PER_PIECE
    if len(chains) != len(residue_numbers) or len(chains) <= most:
        return
    if max(Counter(chains).values()) <= most:
        return

    @cache
    def marked(name: str) -> str:
        return str(gemmi.cif.quote(gemmi.cif.as_string(name) + CHAIN_SPLIT_MARK))

    is_marking = False
    piece_end = ATOMS_PER_PIECE
    previous_number = ""
    for row, number in enumerate(residue_numbers):
        if row >= piece_end and number != previous_number:
            is_marking = not is_marking
            piece_end = row + ATOMS_PER_PIECE
        if is_marking:
            chains[row] = marked(chains[row])
        previous_number = number
