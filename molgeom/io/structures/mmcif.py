"""The mmCIF format. Chains and residue numbers are the authors', as in a PDB file."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache

import gemmi

from molgeom.core.structure import Structure
from molgeom.io.structures.completeness import require_whole_mmcif
from molgeom.io.structures.hierarchy import hierarchy_of, sites_of
from molgeom.io.structures.sites import Sites
from molgeom.validation.errors import InputError

STRETCH = 20_000  # atoms
_PARTS = {"NonPolymer": "-ligand", "Water": "-water"}
_NEEDED = ("id", "type_symbol", "label_alt_id", "label_asym_id", "Cartn_x", "Cartn_y", "Cartn_z")


def mmcif_models(text: str) -> list[Iterator[Sites]]:
    try:
        blocks = gemmi.cif.read_string(text)
        block = next((b for b in blocks if b.find_values("_atom_site.Cartn_x")), None)
        if block is None:
            raise InputError("there are no atoms: no _atom_site table has coordinates")
        _part_long_chains(block)
        whole = gemmi.make_structure_from_block(block)
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        place = re.match(r"\w+:(\d+)\S*( in \S+)? (.*)", str(error))
        cause = f"not valid mmCIF, or cut short: {place[3] if place else error}"
        raise InputError(cause, line=int(place[1]) if place else None) from None
    for column in _NEEDED if not len(whole) else ():
        if not block.find_values(f"_atom_site.{column}"):
            raise InputError(f"the _atom_site table lacks the column {column}")
    require_whole_mmcif(text)
    return [sites_of(model, {}) for model in whole]


def _part_long_chains(block: gemmi.cif.Block) -> None:
    """gemmi seeks each residue among all before it in its chain, which takes quadratic time.

    A change of name starts a new chain, so every other stretch gets a tab behind its own.
    """
    chains, numbers = (
        block.find_values(f"_atom_site.auth_{tag}") or block.find_values(f"_atom_site.label_{tag}")
        for tag in ("asym_id", "seq_id")
    )
    if not len(chains) == len(numbers) > 4 * STRETCH:
        return
    marked = cache(lambda name: gemmi.cif.quote(gemmi.cif.as_string(name) + "\t"))
    odd, end, last = False, STRETCH, ""
    for row, number in enumerate(numbers):
        if row >= end and number != last:
            odd, end = not odd, row + STRETCH
        if odd:
            chains[row] = marked(chains[row])
        last = number


def mmcif_text(models: Sequence[Structure]) -> str:
    whole = hierarchy_of(
        [Structure(m.coords.round(6), m.atoms, b_factors=m.b_factors) for m in models]
    )
    _add_entities(whole)
    groups = gemmi.MmcifOutputGroups(
        False, block_name=True, entry=True, entity=True, atoms=True, group_pdb=True, auth_all=True
    )
    return str(whole.make_mmcif_document(groups).as_string())


def _add_entities(whole: gemmi.Structure) -> None:
    """One for each chain's polymer, ligands and water. gemmi's own way fails on a blank chain."""
    entities: dict[str, gemmi.Entity] = {}
    for model in whole:
        lengths = Counter[str]()
        for chain in model:
            for residue in chain:
                kind = residue.entity_type
                residue.subchain = part = (chain.name or "blank") + _PARTS.get(kind.name, "")
                if part not in entities:
                    entities[part] = gemmi.Entity(str(len(entities) + 1))
                    entities[part].entity_type, entities[part].subchains = kind, [part]
                if kind == gemmi.EntityType.Polymer:
                    lengths[part] += 1
                    residue.label_seq = lengths[part]
    whole.entities.extend(gemmi.EntityList(entities.values()))
