"""The mmCIF format. Chains and residue numbers are the authors', as in a PDB file."""

import re
import string
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count, product

import gemmi

from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.structure import Structure
from molgeom.io.structures.completeness import require_whole_mmcif
from molgeom.io.structures.from_gemmi import CHAIN_SPLIT_MARK, POLYMER, by_model, listed_atoms
from molgeom.io.structures.listed_atoms import ListedAtoms
from molgeom.io.structures.to_gemmi import hierarchy_of
from molgeom.validation.errors import InputError

# The chains of a large file are handed to gemmi in pieces. A chain of a few is left alone.
ATOMS_PER_PIECE = 20_000
_MOST_PIECES_UNSPLIT = 4

_DECIMALS = 6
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
        found = re.match(r"\w+:(?P<line>\d+)\S*( in \S+)? (?P<cause>.*)", str(error))
        cause = f"not valid mmCIF, or cut short: {found['cause'] if found else error}"
        raise InputError(cause, line=int(found["line"]) if found else None) from None
    if not len(hierarchy):
        for column in _REQUIRED_COLUMNS:
            if not block.find_values(f"_atom_site.{column}"):
                raise InputError(f"the _atom_site table lacks the column {column}")
    require_whole_mmcif(text)
    return by_model(listed_atoms(hierarchy), hierarchy)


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
    most = _MOST_PIECES_UNSPLIT * ATOMS_PER_PIECE
    if len(chains) != len(residue_numbers) or len(chains) <= most:
        return
    if max(Counter(chains).values()) <= most:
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
    categories = "block_name entry entity entity_poly struct_asym conn atoms group_pdb auth_all"
    groups = gemmi.MmcifOutputGroups(False, **dict.fromkeys(categories.split(), True))
    document = hierarchy.make_mmcif_document(groups)
    _add_sequences(document.sole_block(), hierarchy)
    return str(document.as_string())


def _add_sequences(block: gemmi.cif.Block, hierarchy: gemmi.Structure) -> None:
    """gemmi would leave odd residue names unquoted, and has no table of the authors' numbers."""
    sequences = block.init_mmcif_loop("_entity_poly_seq.", ["entity_id", "num", "mon_id"])
    for entity in hierarchy.entities:
        for place, name in enumerate(entity.full_sequence, 1):
            sequences.add_row(gemmi.cif.quote_list([entity.name, place, name]))
    tags = "asym_id entity_id seq_id mon_id pdb_strand_id pdb_seq_num pdb_ins_code"
    scheme = block.init_mmcif_loop("_pdbx_poly_seq_scheme.", tags.split())
    entity_of = {name: entity.name for entity in hierarchy.entities for name in entity.subchains}
    for chain in hierarchy[0]:
        for residue in (residue for residue in chain if residue.entity_type == POLYMER):
            label = [residue.subchain, entity_of[residue.subchain], residue.label_seq, residue.name]
            author = [chain.name, residue.seqid.num, residue.seqid.icode.strip() or False]
            scheme.add_row(gemmi.cif.quote_list([*label, *author]))
    # These tables belong before the atoms, where readers that stop at the coordinates find them.
    block.move_item(block.get_index("_atom_site.id"), -1)


def _add_entities(hierarchy: gemmi.Structure) -> None:
    """Name each molecule, and give equal ones one entity.

    gemmi can do this itself, but fails on a chain with a blank name.
    """
    entities: dict[tuple[gemmi.EntityType, tuple[str, ...]], dict[str, None]] = {}
    for model in hierarchy:
        names = _molecule_names()
        for chain in model:
            for kind, residues in _molecules(chain):
                name, sequence = next(names), tuple(residue.name for residue in residues)
                key = kind, sequence if kind == POLYMER else sequence[:1]
                entities.setdefault(key, {})[name] = None
                for place, residue in enumerate(residues, 1):
                    residue.subchain, residue.label_seq = name, place if kind == POLYMER else None
    for number, ((kind, sequence), molecules) in enumerate(entities.items(), 1):
        entity = gemmi.Entity(str(number))
        entity.entity_type, entity.subchains = kind, list(molecules)
        if kind == POLYMER:
            entity.full_sequence, entity.polymer_type = list(sequence), _polymer_type(sequence)
        hierarchy.entities.append(entity)


def _molecules(chain: gemmi.Chain) -> Iterator[tuple[gemmi.EntityType, list[gemmi.Residue]]]:
    """The chain's polymer, each of its ligands, and all its water."""
    by_kind: dict[gemmi.EntityType, list[gemmi.Residue]] = {}
    for residue in chain:
        by_kind.setdefault(residue.entity_type, []).append(residue)
    for kind, residues in by_kind.items():
        if kind == gemmi.EntityType.NonPolymer:
            yield from ((kind, [residue]) for residue in residues)
        else:
            yield kind, residues


def _molecule_names() -> Iterator[str]:
    """A to Z, then AA, AB and so on."""
    for length in count(1):
        yield from map("".join, product(string.ascii_uppercase, repeat=length))


def _polymer_type(sequence: Sequence[str]) -> gemmi.PolymerType:
    kinds = {gemmi.find_tabulated_residue(standard_residue_name(n)).kind for n in set(sequence)}
    dna, rna = gemmi.ResidueKind.DNA in kinds, gemmi.ResidueKind.RNA in kinds
    if dna or rna:
        return gemmi.PolymerType["DnaRnaHybrid" if dna and rna else "Dna" if dna else "Rna"]
    return gemmi.PolymerType["PeptideL" if gemmi.ResidueKind.AA in kinds else "Other"]
