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
from molgeom.core.records import Records, true_of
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
_UNKNOWN = {_Type.Dna: "DN", _Type.Rna: "N"}


def mmcif_text(models: Sequence[Structure]) -> str:
    """Format structures as the models of an mmCIF file."""
    hierarchy = hierarchy_of([replace(m, coords=m.coords.round(_DECIMALS)) for m in models])
    records = true_of(models[0].records, models[0].atoms) if models[0].records else Records()
    _add_entities(hierarchy, records)
    add_records(hierarchy, records)
    categories = "block_name entry entity struct_asym conn cis atom_type atoms group_pdb auth_all"
    categories += " struct_conf struct_sheet assembly" + " cell symmetry" * bool(records.cell)
    groups = gemmi.MmcifOutputGroups(False, **dict.fromkeys(categories.split(), True))
    document = hierarchy.make_mmcif_document(groups)
    _add_components(document.sole_block(), hierarchy, models[0])
    _add_sequences(document.sole_block(), hierarchy)
    return str(document.as_string())


def _add_components(block: gemmi.cif.Block, hierarchy: gemmi.Structure, first: Structure) -> None:
    """The kinds of residue, and the bonds within those that a reader may not know."""
    in_polymer = {name for entity in hierarchy.entities for name in entity.full_sequence}
    names = {residue.name for model in hierarchy for chain in model for residue in chain}
    kinds = block.init_mmcif_loop("_chem_comp.", ["id", "type"])
    for name in sorted(names | in_polymer):
        kind = _LINKING.get(_polymer_type([name]), "other") if name in in_polymer else "non-polymer"
        kinds.add_row(gemmi.cif.quote_list([name, kind]))
    rows = _inner_bonds(first.atoms, declared_bonds(first))
    if not rows:
        return
    # Biotite takes this table for complete, so it has the standard residues too.
    residue = residue_runs(first.atoms)
    labels = (first.atoms.residue_name, first.atoms.name)
    examples = residue[np.unique(group_numbers(*labels), return_index=True)[1]]
    atoms = first.atoms[np.isin(residue, examples)]
    rows |= _inner_bonds(atoms, Topology.of(atoms).bonds)
    tags = ["comp_id", "atom_id_1", "atom_id_2", "value_order", "pdbx_aromatic_flag"]
    loop = block.init_mmcif_loop("_chem_comp_bond.", tags)
    for row in sorted(rows):  # Coordinates do not tell the order of a bond.
        loop.add_row(gemmi.cif.quote_list([*row, None, None]))


def _inner_bonds(atoms: Atoms, bonds: Ints) -> set[tuple[str, ...]]:
    """Those within residues, by the names of the residue and of the two atoms."""
    inner = bonds[np.equal(*residue_runs(atoms)[bonds.T])]
    kinds = atoms.residue_name[inner[:, 0]].tolist()
    names = atoms.name[inner].tolist()
    return {(kind, *sorted(pair)) for kind, pair in zip(kinds, names, strict=True)}


def _add_sequences(block: gemmi.cif.Block, hierarchy: gemmi.Structure) -> None:
    """gemmi would leave odd residue names unquoted, and has no table of the authors' numbers."""
    tags = "entity_id type pdbx_strand_id pdbx_seq_one_letter_code pdbx_seq_one_letter_code_can"
    polymers = block.init_mmcif_loop("_entity_poly.", tags.split())
    chain_of = {r.subchain: chain.name for model in hierarchy for chain in model for r in chain}
    for entity in (entity for entity in hierarchy.entities if entity.entity_type == POLYMER):
        strands = ",".join(dict.fromkeys(chain_of[name] for name in entity.subchains))
        kind = _POLYMER_NAMES[entity.polymer_type]
        codes = map("".join, zip(*map(_letters, entity.full_sequence), strict=True))
        polymers.add_row(gemmi.cif.quote_list([entity.name, kind, strands or None, *codes]))
    sequences = block.init_mmcif_loop("_entity_poly_seq.", ["entity_id", "num", "mon_id"])
    for entity in hierarchy.entities:
        for place, name in enumerate(entity.full_sequence, 1):
            sequences.add_row(gemmi.cif.quote_list([entity.name, place, name]))
    tags = "asym_id entity_id seq_id mon_id pdb_strand_id pdb_seq_num pdb_ins_code pdb_mon_id"
    scheme = block.init_mmcif_loop("_pdbx_poly_seq_scheme.", tags.split())
    entity_of = {name: entity for entity in hierarchy.entities for name in entity.subchains}
    for chain in hierarchy[0]:
        seen = {r.label_seq: r for r in chain if r.entity_type == POLYMER}
        if not seen:
            continue
        molecule = next(iter(seen.values())).subchain
        for place, name in enumerate(entity_of[molecule].full_sequence, 1):
            label = [molecule, entity_of[molecule].name, place, name]
            own = seen.get(place)
            author = [own.seqid.num, own.seqid.icode.strip() or False, name] if own else [None] * 3
            scheme.add_row(gemmi.cif.quote_list([*label, chain.name, *author]))
    # These tables belong before the atoms, where readers that stop at the coordinates find them.
    block.move_item(block.get_index("_atom_site.id"), -1)


@cache
def _letters(name: str) -> tuple[str, str]:
    """A residue in the sequence as it is, and as the nearest standard one."""
    known = gemmi.find_tabulated_residue(name)
    letter = known.one_letter_code.upper().strip() or "X"
    is_plain = known.is_standard() and name != "UNK" and (known.is_amino_acid() or len(name) == 1)
    return letter if is_plain else f"({name})", letter


def _within(
    full: tuple[str, ...], residues: list[gemmi.Residue]
) -> tuple[tuple[str, ...], list[int]] | None:
    """The full sequence and each residue's place in it, unless they do not fit it.

    A stretch of residues whose numbers run on goes to the first place that it fits, counted from
    where the numbers would put it.
    """
    names = tuple(r.name for r in residues)
    numbers = [r.seqid.num or 0 for r in residues]
    starts = [k for k in range(len(names)) if not k or numbers[k] - numbers[k - 1] != 1]
    for trusts_numbers in (True, False):
        places: list[int] = []
        stretches = list(
            pairwise([*starts, len(names)] if trusts_numbers else range(len(names) + 1))
        )
        for start, end in stretches:
            first = places[-1] if places else 0
            hint = first + (numbers[start] - numbers[start - 1] - 1 if start else numbers[0] - 1)
            trials = [hint] * (trusts_numbers and hint >= first) + list(range(first, len(full)))
            found = next((k for k in trials if full[k : k + end - start] == names[start:end]), None)
            if found is None:
                break
            places += range(found + 1, found + 1 + end - start)
        else:
            return full, places
    return None


def _with_gaps(residues: list[gemmi.Residue]) -> tuple[tuple[str, ...], list[int]]:
    """A polymer's sequence, with unknown residues where it has a gap, and the place of each."""
    sequence = [residues[0].name]
    places = [1]
    for before, residue in pairwise(residues):
        missing = (residue.seqid.num or 0) - (before.seqid.num or 0) - 1
        if 0 < missing <= _LONGEST_GAP and not _are_linked(before, residue):
            sequence += [_UNKNOWN.get(_polymer_type([residue.name]), "UNK")] * missing
        sequence.append(residue.name)
        places.append(len(sequence))
    return tuple(sequence), places


def _are_linked(before: gemmi.Residue, after: gemmi.Residue) -> bool:
    ends = (
        (before[k.atoms[0]], after[k.atoms[1]], k.longest)
        for k in chain_links().values()
        if k.atoms[0] in before and k.atoms[1] in after
    )
    return any(tail[0].pos.dist(head[0].pos) < longest for tail, head, longest in ends)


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
                own = residues if kind == POLYMER else residues[:1]
                full = records.sequences.get(chain.name) if kind == POLYMER else None
                sequence, places = (full and _within(full, own)) or _with_gaps(own)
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
    if dna or rna:
        return gemmi.PolymerType["DnaRnaHybrid" if dna and rna else "Dna" if dna else "Rna"]
    return gemmi.PolymerType["PeptideL" if gemmi.ResidueKind.AA in kinds else "Other"]
