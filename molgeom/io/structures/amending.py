"""Adding atoms to an entry, which keeps all that a `Structure` does not hold.

That is its alternate locations, anisotropic B-factors, declared links, title and remarks.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

import gemmi

from molgeom.core.atoms import Atom, residue_id
from molgeom.core.records import Records
from molgeom.core.structure import Structure
from molgeom.io.structures.files import (
    has_atom_sites,
    read_structure,
    require_format_holds,
    write_structure,
)
from molgeom.io.text.files import FilePath, format_suffix, read_text
from molgeom.io.text.format_detection import star_in
from molgeom.io.text.writing import write_text

# What lists the missing residues and atoms is no longer true.
_STALE_REMARKS = re.compile(r"^REMARK (465|470).*\n", re.MULTILINE)
_STALE_CATEGORIES = ("_pdbx_unobs_or_zero_occ_residues.", "_pdbx_unobs_or_zero_occ_atoms.")
_RECORD_WIDTHS = (80, 72)  # Old entries have their name and a line number after column 72.
_COORDINATE_SECTION = re.compile(r"^(?=ATOM|HETATM|MODEL )", re.MULTILINE)


def write_amended(entry: FilePath, models: Sequence[Structure], path: FilePath) -> None:
    """Write models that each hold all atoms of the entry's first model, and some more.

    The file is written anew from the models if they have outgrown its header, or if gemmi reads it
    otherwise than molgeom does.
    """
    require_format_holds(models[0], path)
    old = read_structure(entry, hetero=True)
    text = read_text(entry)
    star = star_in(text)
    document = gemmi.cif.read_string(star) if has_atom_sites(star) else None
    hierarchy = _hierarchy_of(text, document)
    suffix = format_suffix(path)
    is_read_alike = hierarchy and set(map(_key, old.atoms)) <= _keys(hierarchy[0])
    if not hierarchy or not is_read_alike or suffix == ".xyz" or _outgrows(models[0], old):
        write_structure(models, path)
        return

    _replace_models(hierarchy, models)
    if suffix in (".pdb", ".ent"):
        write_text(path, [_pdb_text(hierarchy, None if document else text)])
    else:
        write_text(path, [_mmcif_text(hierarchy, document)])


def _outgrows(model: Structure, entry: Structure) -> bool:
    """Whether a model has a further chain, or more residues than the entry's SEQRES."""
    ours = (model.records or Records()).sequences
    theirs = (entry.records or Records()).sequences
    has_new_chain = not set(model.atoms.chain.tolist()) <= set(entry.atoms.chain.tolist())
    return has_new_chain or ours != theirs


def _hierarchy_of(text: str, document: gemmi.cif.Document | None) -> gemmi.Structure | None:
    if document:
        hierarchy = gemmi.make_structure_from_block(document[0])
        hierarchy.merge_chain_parts()
        return hierarchy
    for width in _RECORD_WIDTHS:
        with suppress(RuntimeError, ValueError):
            return gemmi.read_pdb_string(text, width)
    return None


def _key(atom: Atom) -> tuple[str, int, str, str]:
    return (*residue_id(atom), atom.name)


def _keys(model: gemmi.Model) -> set[tuple[str, int, str, str]]:
    return {
        (site.chain.name, site.residue.seqid.num, site.residue.seqid.icode.strip(), site.atom.name)
        for site in model.all()
    }


def _replace_models(hierarchy: gemmi.Structure, models: Sequence[Structure]) -> None:
    first = hierarchy[0].clone()
    present = _keys(first)
    del hierarchy[:]
    for number, structure in enumerate(models, 1):
        model = hierarchy.add_model(first)
        model.num = number
        _add_atoms(model, structure, present)

    # The CONECT records name atoms by their serial numbers.
    old_serials = [site.atom.serial for site in hierarchy[0].all()]
    bonds = hierarchy.conect_map
    hierarchy.clear_conect()
    hierarchy.assign_serial_numbers(numbered_ter=True)
    serial = dict(zip(old_serials, (site.atom.serial for site in hierarchy[0].all()), strict=True))
    for one, others in bonds.items():
        for other in others:
            if one < other and one in serial and other in serial:
                hierarchy.add_conect(serial[one], serial[other], 1)


def _add_atoms(
    model: gemmi.Model, structure: Structure, present: set[tuple[str, int, str, str]]
) -> None:
    """Add the atoms that are not `present`, each new residue beside its neighbour in the chain."""
    assert structure.b_factors is not None
    rows = zip(structure.atoms, structure.coords.tolist(), structure.b_factors, strict=True)
    chains: dict[str, gemmi.Chain] = {}
    for chain in model:
        chains.setdefault(chain.name, chain)  # A later part of that name has ligands or water.
    next_place: dict[str, int] = {}
    for (name, number, code), members in groupby(rows, lambda row: residue_id(row[0])):
        atoms = list(members)
        chain = chains[name]
        place = next_place.get(name, 0)
        seqid = gemmi.SeqId(number, code or " ")
        if any(_key(atom) in present for atom, _, _ in atoms):
            while place < len(chain) and chain[place].seqid != seqid:
                place += 1
        else:
            neighbour = chain[max(place - 1, 0)]
            residue = gemmi.Residue()
            residue.seqid = seqid
            residue.name = atoms[0][0].residue_name
            residue.het_flag = "H" if atoms[0][0].hetero else "A"
            residue.subchain = neighbour.subchain
            residue.segment = neighbour.segment
            residue.entity_id = neighbour.entity_id
            residue.entity_type = neighbour.entity_type
            chain.add_residue(residue, place)

        for label, position, b_factor in atoms:
            if _key(label) not in present:
                atom = gemmi.Atom()
                atom.name = label.name
                atom.element = gemmi.Element(label.element)
                atom.pos = gemmi.Position(*position)
                atom.b_iso = b_factor
                chain[place].add_atom(atom)
        # Alternate locations may be residues of other kinds, which share the number.
        while place < len(chain) and chain[place].seqid == seqid:
            place += 1
        next_place[name] = place


def _pdb_text(hierarchy: gemmi.Structure, original: str | None) -> str:
    """The header of an `original` PDB file stays as it was written."""
    options = gemmi.PdbWriteOptions(conect_records=True, preserve_serial=True)
    text = str(hierarchy.make_pdb_string(options))
    header, _ = _COORDINATE_SECTION.split(original or text, maxsplit=1)
    _, coordinates = _COORDINATE_SECTION.split(text, maxsplit=1)
    return _STALE_REMARKS.sub("", header) + coordinates


def _mmcif_text(hierarchy: gemmi.Structure, document: gemmi.cif.Document | None) -> str:
    hierarchy.setup_entities()
    hierarchy.assign_label_seq_id(force=True)
    if not document:
        return str(hierarchy.make_mmcif_document().as_string())
    block = document[0]
    hierarchy.update_mmcif_block(block, gemmi.MmcifOutputGroups(False, atoms=True, group_pdb=True))
    for category in _STALE_CATEGORIES:
        block.find_mmcif_category(category).erase()
    return str(document.as_string())
