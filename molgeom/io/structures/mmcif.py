"""The mmCIF format. Chains and residue numbers are the authors', as in a PDB file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache

import gemmi

from molgeom.core.structure import Structure
from molgeom.io.structures.completeness import require_whole_mmcif
from molgeom.io.structures.hierarchy import CHAIN_SPLIT_MARK, hierarchy_of, residue_records
from molgeom.io.structures.residues import ResidueRecord
from molgeom.validation.errors import InputError

# The chains of a large file are handed to gemmi in pieces. A file of a few pieces is left alone.
ATOMS_PER_PIECE = 20_000
_MOST_PIECES_UNSPLIT = 4

_DECIMALS = 6
_SUBCHAIN_SUFFIXES = {"NonPolymer": "-ligand", "Water": "-water"}
# If one of these is missing, gemmi reads no atoms and does not say why.
_REQUIRED_COLUMNS = (
    "id", "type_symbol", "label_alt_id", "label_asym_id", "Cartn_x", "Cartn_y", "Cartn_z",
)  # fmt: skip


def mmcif_models(text: str) -> list[Iterator[ResidueRecord]]:
    """Parse mmCIF text into the residues of each model, from the first block that has atoms."""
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
        found = re.match(r"\w+:(?P<line>\d+)\S*( in \S+)? (?P<cause>.*)", str(error))
        cause = f"not valid mmCIF, or cut short: {found['cause'] if found else error}"
        raise InputError(cause, line=int(found["line"]) if found else None) from None
    if not len(hierarchy):
        for column in _REQUIRED_COLUMNS:
            if not block.find_values(f"_atom_site.{column}"):
                raise InputError(f"the _atom_site table lacks the column {column}")
    require_whole_mmcif(text)
    return [residue_records(model, long_names={}) for model in hierarchy]


def _split_long_chains(block: gemmi.cif.Block) -> None:
    """Keep gemmi's reading time linear, by making it see a long chain as many short ones.

    gemmi looks for each residue among all earlier ones of its chain, which takes quadratic time.
    A change of name starts a new chain, so every second piece gets a mark after its chain name.
    Pieces end only between residues.
    """
    chains, residue_numbers = (
        block.find_values(f"_atom_site.auth_{tag}") or block.find_values(f"_atom_site.label_{tag}")
        for tag in ("asym_id", "seq_id")
    )
    if len(chains) != len(residue_numbers) or len(chains) <= _MOST_PIECES_UNSPLIT * ATOMS_PER_PIECE:
        return
    marked = cache(lambda name: gemmi.cif.quote(gemmi.cif.as_string(name) + CHAIN_SPLIT_MARK))
    is_marking, piece_end, previous_number = False, ATOMS_PER_PIECE, ""
    for row, number in enumerate(residue_numbers):
        if row >= piece_end and number != previous_number:
            is_marking, piece_end = not is_marking, row + ATOMS_PER_PIECE
        if is_marking:
            chains[row] = marked(chains[row])
        previous_number = number


def mmcif_text(models: Sequence[Structure]) -> str:
    """Format structures as the models of an mmCIF file."""
    hierarchy = hierarchy_of(
        [Structure(m.coords.round(_DECIMALS), m.atoms, b_factors=m.b_factors) for m in models]
    )
    _add_entities(hierarchy)
    groups = gemmi.MmcifOutputGroups(
        False, block_name=True, entry=True, entity=True, atoms=True, group_pdb=True, auth_all=True
    )
    return str(hierarchy.make_mmcif_document(groups).as_string())


def _add_entities(hierarchy: gemmi.Structure) -> None:
    """Give each chain one entity for its polymer, one for its ligands and one for its water.

    gemmi can do this itself, but fails on a chain with a blank name.
    """
    entities: dict[str, gemmi.Entity] = {}
    for model in hierarchy:
        polymer_lengths = Counter[str]()
        for chain in model:
            for residue in chain:
                kind = residue.entity_type
                subchain = (chain.name or "blank") + _SUBCHAIN_SUFFIXES.get(kind.name, "")
                residue.subchain = subchain
                if subchain not in entities:
                    entity = entities[subchain] = gemmi.Entity(str(len(entities) + 1))
                    entity.entity_type, entity.subchains = kind, [subchain]
                if kind == gemmi.EntityType.Polymer:
                    polymer_lengths[subchain] += 1
                    residue.label_seq = polymer_lengths[subchain]
    hierarchy.entities.extend(gemmi.EntityList(entities.values()))
