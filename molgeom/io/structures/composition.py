"""What a structure file says of its molecule without the coordinates: its residues and links."""

import re
from collections.abc import Iterator
from itertools import groupby

import gemmi
import numpy as np

from molgeom.chemistry.library.components import Component, template_rows
from molgeom.chemistry.library.embedding import embedded
from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.molecule.bonding import follows_previous
from molgeom.chemistry.names.naming import PSEUDO, element_of, is_monomer, is_water
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import residue_id, residue_runs
from molgeom.core.sequence import STANDARD_RESIDUES, Residue
from molgeom.core.statements import Named, Stated, StatedLink
from molgeom.core.structure import Structure
from molgeom.io.structures.files import has_atom_sites, models_in
from molgeom.io.structures.listed_atoms import ListedAtoms
from molgeom.io.structures.pdb import columns
from molgeom.io.structures.selection import nth_model
from molgeom.io.text.format_detection import star_in

_DEFAULT_CHAIN = "A"
_MOST_LIGANDS_BUILT = 20  # kinds of them in one file; each takes up to a second
_BOND_TYPES = ("covale", "disulf", "metalc")  # of mmCIF, which lists hydrogen bonds as well
_ACROSS_TER = re.compile(r"^(ATOM  .*+)\nTER.*+\n(?=(ATOM  .*+))", re.MULTILINE)

_Elements = dict[str, dict[str, str]]  # for each kind of residue, by the name of the atom
_Bonds = dict[str, set[tuple[str, str]]]  # within each kind of residue, by the names of the atoms


def composition(text: str, path: str) -> Stated:
    """Read the residues of the first model, except water, and the links that the file declares.

    A ligand that has no template gets one if the file has its hydrogens and its bonds.
    """
    stated = Stated()
    listed = nth_model(models_in(text), 1)
    elements = _add_residues(stated, listed)
    residue_of_atom = residue_runs(listed.atoms)
    follows = follows_previous(
        Structure(np.nan_to_num(listed.coords), listed.atoms), residue_of_atom
    )
    for atom in listed.atoms[np.searchsorted(residue_of_atom, np.flatnonzero(follows))]:
        code = f"{atom.residue_number}{atom.insertion_code}"
        stated.bonded.add((atom.chain or _DEFAULT_CHAIN, code))

    bonds: _Bonds = {}
    star = star_in(text)
    if has_atom_sites(star):
        block = next(b for b in gemmi.cif.read_string(star) if b.find_values("_atom_site.Cartn_x"))
        cis = _mmcif_cis(block)
        starts = set[tuple[str, str]]()
        links = _mmcif_links(block, star, path, bonds)
    else:
        cis = _pdb_cis(text)
        starts = _after_ter(text)
        links = _pdb_links(text, path, bonds)
    for index, residue in enumerate(stated.residues):
        key = residue.chain, residue.code
        stated.residues[index] = residue._replace(cis=key in cis, starts=key in starts)
    for link in links:
        if not any(is_water(atom.residue_name or "") for atom in link.atoms):
            stated.links.append(link)
    _add_ligand_templates(stated, elements, bonds, path)
    return stated


def _add_residues(stated: Stated, listed: ListedAtoms) -> _Elements:
    """Add the residues and the names of their atoms, and return the elements of those atoms."""
    elements: _Elements = {}
    rows = zip(listed.atoms, listed.alternate_locations.tolist(), strict=True)
    for _, group in groupby(rows, key=lambda row: (residue_id(row[0]), row[0].residue_name)):
        members, alternates = zip(*group, strict=True)
        chain, number, insertion_code = residue_id(members[0])
        name = members[0].residue_name
        residue = Residue(chain or _DEFAULT_CHAIN, number, insertion_code, name)
        atoms = {atom.name: element_of(atom.name, name, atom.element) for atom in members}
        atoms = {atom: element for atom, element in atoms.items() if element != PSEUDO}
        key = residue.chain, residue.code
        is_later_alternate = key in stated.seen and any(alternates)
        if atoms and not is_water(name) and not is_later_alternate:
            stated.residues.append(residue)
            stated.seen[key] = set(atoms)
            elements.setdefault(name, {}).update(atoms)
    return elements


def _add_ligand_templates(stated: Stated, elements: _Elements, bonds: _Bonds, path: str) -> None:
    unknown = [name for name in elements if standard_residue_name(name) not in templates()]
    ligands = [name for name in unknown if not is_monomer(name)]
    for name in ligands[:_MOST_LIGANDS_BUILT]:
        atoms = elements[name]
        if {"N", "CA", "C"} <= set(atoms):  # It may be an amino acid of the chain.
            continue
        inner_bonds = sorted(bond for bond in bonds.get(name, ()) if set(bond) <= set(atoms))
        component = Component(name, atoms, inner_bonds)
        coords = embedded(component)
        if coords:
            component.coords = coords
            stated.templates[name] = template_rows(component)
            stated.notes.append(
                f"{path}: {name} was built from its bonds, with usual lengths and angles; "
                "`components` can give exact ones"
            )


def _after_ter(text: str) -> set[tuple[str, str]]:
    """Find the residues that a TER parts from a standard one. Old files put it before a cap too."""
    starts = set()
    for before, after in _ACROSS_TER.findall(text):
        if _atom(before).residue_name in STANDARD_RESIDUES:
            atom = _atom(after)
            starts.add((atom.chain or "", atom.code))
    return starts


def _pdb_cis(text: str) -> set[tuple[str, str]]:
    """The chain and code of each residue that follows a cis peptide bond."""
    fields = (line[columns.AFTER_CIS] for line in re.findall("^CISPEP.{29,}", text, re.MULTILINE))
    return {(field[0].strip() or _DEFAULT_CHAIN, field[1:].strip()) for field in fields}


def _mmcif_cis(block: gemmi.cif.Block) -> set[tuple[str, str]]:
    tags = ["pdbx_auth_asym_id_2", "pdbx_auth_seq_id_2", "?pdbx_PDB_ins_code_2"]
    residues = set()
    for row in block.find("_struct_mon_prot_cis.", tags):
        insertion_code = row.str(2) if row.has(2) else ""
        residues.add((row.str(0) or _DEFAULT_CHAIN, row.str(1) + insertion_code))
    return residues


def _pdb_links(text: str, path: str, bonds: _Bonds) -> Iterator[StatedLink]:
    """Read LINK, SSBOND and CONECT. The bonds within one residue go into `bonds`."""
    by_serial: dict[str, Named] = {}
    for number, record in enumerate(text.split("\n"), 1):
        line = record.ljust(80)
        kind = record[columns.RECORD_NAME].rstrip()
        pairs: list[tuple[Named, Named]] = []
        if kind in ("ATOM", "HETATM"):
            by_serial.setdefault(line[columns.SERIAL].strip(), _atom(line))
        elif kind == "CONECT":
            one, *others = [by_serial.get(line[field].strip()) for field in columns.CONNECTED]
            pairs = [(one, other) for other in others if one and other]
        elif kind == "LINK" and not _is_to_a_copy(line):
            pairs = [(_atom(line), _atom(line[columns.SECOND_OF_LINK :]))]
        elif kind == "SSBOND" and not _is_to_a_copy(line):
            first_field, second_field = columns.CYSTEINES
            pairs = [(_cysteine(line[first_field]), _cysteine(line[second_field]))]
        for first, second in pairs:
            if (first.chain, first.code) != (second.chain, second.code):
                yield StatedLink((first, second), path, number)
            elif first.name != second.name:
                names = min(first.name, second.name), max(first.name, second.name)
                bonds.setdefault(first.residue_name or "", set()).add(names)


def _atom(line: str) -> Named:
    chain = line[columns.CHAIN].strip() or _DEFAULT_CHAIN
    code = line[columns.RESIDUE_CODE].strip()
    return Named(chain, code, line[columns.RESIDUE_NAME].strip(), line[columns.ATOM_NAME].strip())


def _cysteine(field: str) -> Named:
    return Named(field[0].strip() or _DEFAULT_CHAIN, field[1:].strip(), "CYS", "SG")


def _is_to_a_copy(line: str) -> bool:
    """Whether a link leads to a neighbour in the crystal."""
    return len({line[field].strip() for field in columns.SYMMETRIES} - {""}) > 1


def _mmcif_links(
    block: gemmi.cif.Block, text: str, path: str, bonds: _Bonds
) -> Iterator[StatedLink]:
    """Read `_struct_conn`. The bonds of `_chem_comp_bond` go into `bonds`."""
    for row in block.find("_chem_comp_bond.", ["comp_id", "atom_id_1", "atom_id_2"]):
        bonds.setdefault(row.str(0), set()).add((row.str(1), row.str(2)))
    category = block.get_mmcif_category("_struct_conn.")
    table = {tag.lower(): column for tag, column in category.items()}
    start = re.search(r"(?i)_struct_conn\.", text)
    line = text.count("\n", 0, start.start()) + 1 if start else 1
    for values in zip(*table.values(), strict=False):
        cells = {tag: value for tag, value in zip(table, values, strict=True) if value}
        copies = {cells.get(f"ptnr{k}_symmetry") for k in (1, 2)} - {None}
        if cells.get("conn_type_id", "").lower().startswith(_BOND_TYPES) and len(copies) < 2:
            yield StatedLink((_partner(cells, 1), _partner(cells, 2)), path, line)


def _partner(cells: dict[str, str], k: int) -> Named:
    def label(tag: str) -> str:
        return cells.get(f"ptnr{k}_auth_{tag}_id") or cells.get(f"ptnr{k}_label_{tag}_id", "")

    code = label("seq") + cells.get(f"pdbx_ptnr{k}_pdb_ins_code", "")
    return Named(label("asym") or _DEFAULT_CHAIN, code, label("comp"), label("atom"))
