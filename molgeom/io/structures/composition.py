"""What a structure file says of its molecule without the coordinates: its residues and links."""

import re
from collections.abc import Iterator
from itertools import groupby

import gemmi

from molgeom.chemistry.library.components import Component, template_rows
from molgeom.chemistry.library.embedding import embedded
from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.names.naming import PSEUDO, element_of, is_monomer, is_water
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import residue_id
from molgeom.core.sequence import STANDARD_RESIDUES, Residue
from molgeom.core.statements import Named, Stated, StatedLink
from molgeom.io.structures.files import models_in
from molgeom.io.structures.pdb import columns
from molgeom.io.structures.selection import nth_model
from molgeom.io.text.format_detection import star_in

DEFAULT_CHAIN = "A"
MOST_LIGANDS_BUILT = 20  # kinds of them in one file; each takes up to a second
_BOND_TYPES = ("covale", "disulf", "metalc")  # of mmCIF, which lists hydrogen bonds as well
_ACROSS_TER = re.compile(r"^(ATOM  .*+)\nTER.*+\n(?=(ATOM  .*+))", re.MULTILINE)

_Bonds = dict[str, set[tuple[str, str]]]  # within each kind of residue, by the names of the atoms


def composition(text: str, path: str) -> Stated:
    """The residues of the first model, but for water, and the links that the file declares.

    A ligand that has no template gets one if the file has its hydrogens and its bonds.
    """
    stated = Stated()
    elements = dict[str, dict[str, str]]()
    listed = nth_model(models_in(text), 1)
    rows = zip(listed.atoms, listed.alternate_locations.tolist(), strict=True)
    for _, group in groupby(rows, key=lambda row: (residue_id(row[0]), row[0].residue_name)):
        members, alternates = zip(*group, strict=True)
        chain, number, code, name = *residue_id(members[0]), members[0].residue_name
        residue = Residue(chain or DEFAULT_CHAIN, number, code, name)
        atoms = {atom.name: element_of(atom.name, name, atom.element) for atom in members}
        atoms = {atom: element for atom, element in atoms.items() if element != PSEUDO}
        key = residue.chain, residue.code
        if atoms and not is_water(name) and not (key in stated.seen and any(alternates)):
            stated.residues.append(residue)
            stated.seen[key] = set(atoms)
            elements.setdefault(name, {}).update(atoms)

    bonds: _Bonds = {}
    star = star_in(text)
    if star:
        block = next(b for b in gemmi.cif.read_string(star) if b.find_values("_atom_site.Cartn_x"))
        cis = _mmcif_cis(block)
        starts = set[tuple[str, str]]()
        links = _mmcif_links(block, star, path, bonds)
    else:
        cis = _pdb_cis(text)
        starts = _after_ter(text)
        links = _pdb_links(text, path, bonds)
    stated.residues = [
        r._replace(cis=(r.chain, r.code) in cis, starts=(r.chain, r.code) in starts)
        for r in stated.residues
    ]
    for link in links:
        if not any(is_water(atom.residue_name or "") for atom in link.atoms):
            stated.links.append(link)
    unknown = [name for name in elements if standard_residue_name(name) not in templates()]
    for name in [name for name in unknown if not is_monomer(name)][:MOST_LIGANDS_BUILT]:
        atoms = elements[name]
        own = sorted(bond for bond in bonds.get(name, ()) if set(bond) <= set(atoms))
        component = Component(name, atoms, own)
        if not {"N", "CA", "C"} <= set(atoms) and (coords := embedded(component)):
            component.coords = coords
            stated.templates[name] = template_rows(component)
            stated.notes.append(
                f"{path}: {name} was built from its bonds, with usual lengths and angles; "
                "`components` can give exact ones"
            )
    return stated


def _after_ter(text: str) -> set[tuple[str, str]]:
    """The residues that a TER parts from a standard one. Old files put it before a cap too."""
    found = _ACROSS_TER.findall(text)
    ends = [(_atom(before), _atom(after)) for before, after in found]
    return {(b.chain or "", b.code) for a, b in ends if a.residue_name in STANDARD_RESIDUES}


def _pdb_cis(text: str) -> set[tuple[str, str]]:
    """The chain and code of each residue that follows a cis peptide bond."""
    fields = (line[columns.AFTER_CIS] for line in re.findall("^CISPEP.{29,}", text, re.MULTILINE))
    return {(field[0].strip() or DEFAULT_CHAIN, field[1:].strip()) for field in fields}


def _mmcif_cis(block: gemmi.cif.Block) -> set[tuple[str, str]]:
    tags = ["pdbx_auth_asym_id_2", "pdbx_auth_seq_id_2", "?pdbx_PDB_ins_code_2"]
    rows = block.find("_struct_mon_prot_cis.", tags)
    return {(r.str(0) or DEFAULT_CHAIN, r.str(1) + (r.str(2) if r.has(2) else "")) for r in rows}


def _pdb_links(text: str, path: str, bonds: _Bonds) -> Iterator[StatedLink]:
    """From LINK, SSBOND and CONECT. Those within one residue go into `bonds`."""
    by_serial: dict[str, Named] = {}
    for number, record in enumerate(text.split("\n"), 1):
        line = record.ljust(80)
        kind = record[columns.RECORD_NAME].rstrip()
        pairs: list[tuple[Named, Named]] = []
        if kind in ("ATOM", "HETATM"):
            by_serial.setdefault(line[columns.SERIAL].strip(), _atom(line))
        elif kind == "CONECT":
            one, *others = (by_serial.get(line[field].strip()) for field in columns.CONNECTED)
            pairs = [(one, other) for other in others if one and other]
        elif kind in ("LINK", "SSBOND") and not _is_to_a_copy(line):
            if kind == "LINK":
                pairs = [(_atom(line), _atom(line[columns.SECOND_OF_LINK :]))]
            else:
                first, second = (_cysteine(line[field]) for field in columns.CYSTEINES)
                pairs = [(first, second)]
        for first, second in pairs:
            if (first.chain, first.code) != (second.chain, second.code):
                yield StatedLink((first, second), path, number)
            elif first.name != second.name:
                names = min(first.name, second.name), max(first.name, second.name)
                bonds.setdefault(first.residue_name or "", set()).add(names)


def _atom(line: str) -> Named:
    fields = columns.CHAIN, columns.RESIDUE_CODE, columns.RESIDUE_NAME, columns.ATOM_NAME
    chain, code, residue_name, name = (line[field].strip() for field in fields)
    return Named(chain or DEFAULT_CHAIN, code, residue_name, name)


def _cysteine(field: str) -> Named:
    return Named(field[0].strip() or DEFAULT_CHAIN, field[1:].strip(), "CYS", "SG")


def _is_to_a_copy(line: str) -> bool:
    """Whether a link leads to a neighbour in the crystal."""
    return len({line[field].strip() for field in columns.SYMMETRIES} - {""}) > 1


def _mmcif_links(
    block: gemmi.cif.Block, text: str, path: str, bonds: _Bonds
) -> Iterator[StatedLink]:
    """From `_struct_conn`. Those of `_chem_comp_bond` go into `bonds`."""
    for row in block.find("_chem_comp_bond.", ["comp_id", "atom_id_1", "atom_id_2"]):
        bonds.setdefault(row.str(0), set()).add((row.str(1), row.str(2)))
    table = {tag.lower(): x for tag, x in block.get_mmcif_category("_struct_conn.").items()}
    start = re.search(r"(?i)_struct_conn\.", text)
    line = text.count("\n", 0, start.start()) + 1 if start else 1
    for values in zip(*table.values(), strict=False):
        cells = {tag: value for tag, value in zip(table, values, strict=True) if value}
        copies = {cells.get(f"ptnr{k}_symmetry") for k in (1, 2)} - {None}
        if cells.get("conn_type_id", "").lower().startswith(_BOND_TYPES) and len(copies) < 2:
            yield StatedLink((_partner(cells, 1), _partner(cells, 2)), path, line)


def _partner(cells: dict[str, str], k: int) -> Named:
    chain, number, residue_name, name = (
        cells.get(f"ptnr{k}_auth_{tag}_id") or cells.get(f"ptnr{k}_label_{tag}_id", "")
        for tag in ("asym", "seq", "comp", "atom")
    )
    code = number + cells.get(f"pdbx_ptnr{k}_pdb_ins_code", "")
    return Named(chain or DEFAULT_CHAIN, code, residue_name, name)
