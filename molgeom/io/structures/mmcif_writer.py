"""Writing the mmCIF format."""

import string
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import count, pairwise, product

import gemmi
import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.bonding import declared_bonds
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.records import Records, restricted_to
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import group_numbers
from molgeom.io.structures.from_gemmi import POLYMER
from molgeom.io.structures.records import add_records
from molgeom.io.structures.to_gemmi import hierarchy_of

_DECIMALS = 6
_LONGEST_GAP = 500  # residues; a larger step in the numbering stands for no such stretch
_Type = gemmi.PolymerType
_POLYMER_NAMES = {
    _Type.PeptideL: "polypeptide(L)",
    _Type.Dna: "polydeoxyribonucleotide",
    _Type.Rna: "polyribonucleotide",
    _Type.DnaRnaHybrid: "polydeoxyribonucleotide/polyribonucleotide hybrid",
    _Type.Other: "other",
}
_LINKING = {_Type.PeptideL: "peptide linking", _Type.Dna: "DNA linking", _Type.Rna: "RNA linking"}
_UNKNOWN_RESIDUES = {_Type.Dna: "DN", _Type.Rna: "N"}
# The groups of tables that gemmi writes for every structure.
_OUTPUT_GROUPS = (
    "block_name", "entry", "entity", "struct_asym", "conn", "cis", "atom_type", "atoms",
    "group_pdb", "auth_all", "struct_conf", "struct_sheet", "assembly",
)  # fmt: skip


def mmcif_text(models: Sequence[Structure]) -> str:
    """Format structures as the models of an mmCIF file."""
    hierarchy = hierarchy_of([replace(m, coords=m.coords.round(_DECIMALS)) for m in models])
    records = restricted_to(models[0].records, models[0].atoms)
    _add_entities(hierarchy, records)
    add_records(hierarchy, records)
    wanted = dict.fromkeys(_OUTPUT_GROUPS, True)
    if records.cell:
        wanted.update(cell=True, symmetry=True)
    groups = gemmi.MmcifOutputGroups(False, **wanted)
    document = hierarchy.make_mmcif_document(groups)
    _add_components(document.sole_block(), hierarchy, models[0])
    _add_sequences(document.sole_block(), hierarchy)
    return str(document.as_string())


def _all_residues(hierarchy: gemmi.Structure) -> Iterator[tuple[gemmi.Chain, gemmi.Residue]]:
    for model in hierarchy:
        for chain in model:
            for residue in chain:
                yield chain, residue


def _add_components(block: gemmi.cif.Block, hierarchy: gemmi.Structure, first: Structure) -> None:
    """Add the kinds of residue, and the bonds within those that a reader may not know."""
    in_polymer = {name for entity in hierarchy.entities for name in entity.full_sequence}
    names = {residue.name for _, residue in _all_residues(hierarchy)}
    kinds = block.init_mmcif_loop("_chem_comp.", ["id", "type"])
    for name in sorted(names | in_polymer):
        kind = _LINKING.get(_polymer_type([name]), "other") if name in in_polymer else "non-polymer"
        kinds.add_row(gemmi.cif.quote_list([name, kind]))
    rows = _inner_bonds(first.atoms, declared_bonds(first))
    if not rows:
        return
    # Biotite takes this table for complete, so it has the standard residues too.
    residue = residue_runs(first.atoms)
    atom_types = group_numbers(first.atoms.residue_name, first.atoms.name)
    _, first_of_type = np.unique(atom_types, return_index=True)
    atoms = first.atoms[np.isin(residue, residue[first_of_type])]
    rows |= _inner_bonds(atoms, Topology.of(atoms).bonds)
    tags = ["comp_id", "atom_id_1", "atom_id_2", "value_order", "pdbx_aromatic_flag"]
    loop = block.init_mmcif_loop("_chem_comp_bond.", tags)
    for row in sorted(rows):  # Coordinates do not tell the order of a bond.
        loop.add_row(gemmi.cif.quote_list([*row, None, None]))


def _inner_bonds(atoms: Atoms, bonds: Ints) -> set[tuple[str, ...]]:
    """List the bonds within residues, by the names of the residue and of the two atoms."""
    residue = residue_runs(atoms)
    inner = bonds[residue[bonds[:, 0]] == residue[bonds[:, 1]]]
    kinds = atoms.residue_name[inner[:, 0]].tolist()
    names = atoms.name[inner].tolist()
    return {(kind, *sorted(pair)) for kind, pair in zip(kinds, names, strict=True)}


def _add_sequences(block: gemmi.cif.Block, hierarchy: gemmi.Structure) -> None:
    """gemmi would leave odd residue names unquoted, and has no table of the authors' numbers."""
    _add_polymers(block, hierarchy)
    sequences = block.init_mmcif_loop("_entity_poly_seq.", ["entity_id", "num", "mon_id"])
    for entity in hierarchy.entities:
        for place, name in enumerate(entity.full_sequence, 1):
            sequences.add_row(gemmi.cif.quote_list([entity.name, place, name]))
    _add_numbering_scheme(block, hierarchy)
    # These tables belong before the atoms, where readers that stop at the coordinates find them.
    block.move_item(block.get_index("_atom_site.id"), -1)


def _add_polymers(block: gemmi.cif.Block, hierarchy: gemmi.Structure) -> None:
    tags = "entity_id type pdbx_strand_id pdbx_seq_one_letter_code pdbx_seq_one_letter_code_can"
    polymers = block.init_mmcif_loop("_entity_poly.", tags.split())
    chain_of = {residue.subchain: chain.name for chain, residue in _all_residues(hierarchy)}
    for entity in hierarchy.entities:
        if entity.entity_type != POLYMER:
            continue
        strands = ",".join(dict.fromkeys(chain_of[name] for name in entity.subchains))
        kind = _POLYMER_NAMES[entity.polymer_type]
        letters = [_letters(name) for name in entity.full_sequence]
        exact = "".join(code for code, _ in letters)
        canonical = "".join(code for _, code in letters)
        row = [entity.name, kind, strands or None, exact, canonical]
        polymers.add_row(gemmi.cif.quote_list(row))


def _add_numbering_scheme(block: gemmi.cif.Block, hierarchy: gemmi.Structure) -> None:
    """Give the authors' number for each place in the sequence of each polymer."""
    tags = "asym_id entity_id seq_id mon_id pdb_strand_id pdb_seq_num pdb_ins_code pdb_mon_id"
    scheme = block.init_mmcif_loop("_pdbx_poly_seq_scheme.", tags.split())
    entity_of = {name: entity for entity in hierarchy.entities for name in entity.subchains}
    for chain in hierarchy[0]:
        polymer = [residue for residue in chain if residue.entity_type == POLYMER]
        if not polymer:
            continue
        observed = {residue.label_seq: residue for residue in polymer}
        molecule = polymer[0].subchain
        entity = entity_of[molecule]
        for place, name in enumerate(entity.full_sequence, 1):
            # gemmi writes None as "?", which is unknown, and False as ".", which is inapplicable.
            author: list[object] = [None, None, None]
            if place in observed:
                seqid = observed[place].seqid
                author = [seqid.num, seqid.icode.strip() or False, name]
            row = [molecule, entity.name, place, name, chain.name, *author]
            scheme.add_row(gemmi.cif.quote_list(row))


@cache
def _letters(name: str) -> tuple[str, str]:
    """Spell a residue for the exact sequence, as in "(MSE)", and for the canonical one, as "M"."""
    known = gemmi.find_tabulated_residue(name)
    letter = known.one_letter_code.upper().strip() or "X"
    has_letter = known.is_standard() and name != "UNK" and (known.is_amino_acid() or len(name) == 1)
    exact = letter if has_letter else f"({name})"
    return exact, letter


def _placed_in_sequence(
    residues: list[gemmi.Residue], full: tuple[str, ...] | None
) -> tuple[tuple[str, ...], list[int]]:
    """Find the sequence of a molecule, and the place of each residue in it, counted from 1.

    That is the `full` sequence of the entry, if there is one and the residues fit it.
    """
    if full:
        for trusts_numbers in (True, False):
            places = _places_in(full, residues, trusts_numbers)
            if places is not None:
                return full, places
    return _with_gaps(residues)


def _places_in(
    full: tuple[str, ...], residues: list[gemmi.Residue], trusts_numbers: bool
) -> list[int] | None:
    """Match residues to a sequence, stretch by stretch, or return None if they do not fit it.

    With `trusts_numbers`, a stretch has consecutive numbers, and is first tried where those would
    put it. Otherwise each residue is a stretch. It goes to the first free place that it fits.
    """
    names = tuple(residue.name for residue in residues)
    numbers = [residue.seqid.num or 0 for residue in residues]
    starts = list(range(len(names)))
    if trusts_numbers:
        starts = [k for k in starts if k == 0 or numbers[k] - numbers[k - 1] != 1]

    places: list[int] = []
    for start, end in pairwise([*starts, len(names)]):
        stretch = names[start:end]
        first_free = places[-1] if places else 0
        previous_number = numbers[start - 1] if start else 0
        gap = numbers[start] - previous_number - 1
        offsets = list(range(first_free, len(full)))
        if trusts_numbers and gap >= 0:
            offsets.insert(0, first_free + gap)
        offset = next((k for k in offsets if full[k : k + len(stretch)] == stretch), None)
        if offset is None:
            return None
        places += range(offset + 1, offset + 1 + len(stretch))
    return places


def _with_gaps(residues: list[gemmi.Residue]) -> tuple[tuple[str, ...], list[int]]:
    """A polymer's sequence, with unknown residues where it has a gap, and the place of each."""
    sequence = [residues[0].name]
    places = [1]
    for before, residue in pairwise(residues):
        missing = (residue.seqid.num or 0) - (before.seqid.num or 0) - 1
        if 0 < missing <= _LONGEST_GAP and not _are_linked(before, residue):
            sequence += [_UNKNOWN_RESIDUES.get(_polymer_type([residue.name]), "UNK")] * missing
        sequence.append(residue.name)
        places.append(len(sequence))
    return tuple(sequence), places


def _are_linked(before: gemmi.Residue, after: gemmi.Residue) -> bool:
    for link in chain_links().values():
        tail, head = link.atoms
        has_atoms = tail in before and head in after
        if has_atoms and before[tail][0].pos.dist(after[head][0].pos) < link.longest:
            return True
    return False


def _add_entities(hierarchy: gemmi.Structure, records: Records) -> None:
    """Name each molecule, and give equal ones one entity.

    gemmi can do this itself, but fails on a chain with a blank name.
    """
    entities: dict[tuple[gemmi.EntityType, tuple[str, ...]], dict[str, None]] = {}
    for model in hierarchy:
        names = _molecule_names()
        for chain in model:
            for kind, residues in _molecules(chain):
                name = next(names)
                if kind == POLYMER:
                    full = records.sequences.get(chain.name)
                    sequence, places = _placed_in_sequence(residues, full)
                else:
                    sequence = (residues[0].name,)
                entities.setdefault((kind, sequence), {})[name] = None
                for k, residue in enumerate(residues):
                    residue.subchain = name
                    residue.label_seq = places[k] if kind == POLYMER else None
    for number, ((kind, sequence), molecules) in enumerate(entities.items(), 1):
        entity = gemmi.Entity(str(number))
        entity.entity_type = kind
        entity.subchains = list(molecules)
        if kind == POLYMER:
            entity.full_sequence = list(sequence)
            entity.polymer_type = _polymer_type(sequence)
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
    dna = gemmi.ResidueKind.DNA in kinds
    rna = gemmi.ResidueKind.RNA in kinds
    if dna and rna:
        return _Type.DnaRnaHybrid
    if dna:
        return _Type.Dna
    if rna:
        return _Type.Rna
    return _Type.PeptideL if gemmi.ResidueKind.AA in kinds else _Type.Other
