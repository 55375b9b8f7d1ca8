"""The records of an entry, from gemmi's structure and back to it."""

import re
from itertools import groupby

import gemmi
import numpy as np

from molgeom.core.records import Assembly, Helix, Records, Site, Strand, Transform
from molgeom.io.structures.from_gemmi import CHAIN_SPLIT_MARK, POLYMER

_PDB_RECORDS = re.compile(r"^(?:CRYST1|SEQRES|HELIX |SHEET |REMARK 350).*\n", re.MULTILINE)
_NO_CELL = (1.0, 1.0, 1.0, 90.0, 90.0, 90.0)  # what stands for the cell of a model without one
_LONGEST_TEXT = 40  # characters, so that none overflows a PDB record


def pdb_records(text: str) -> Records | None:
    """Read the records above the first atom. A damaged header gives None, and is no error."""
    first = re.search("^(ATOM|HETATM)", text, re.MULTILINE)
    lines = _PDB_RECORDS.findall(text, 0, first.start() if first else 0)
    if not lines:
        return None
    try:
        header = gemmi.read_pdb_string("".join(lines).encode("ascii", "replace"))
    except (RuntimeError, ValueError):
        return None
    return _records_of(header, {entity.name: entity for entity in header.entities}, {})


def mmcif_records(hierarchy: gemmi.Structure) -> Records:
    chains = {}
    if len(hierarchy):
        for chain in hierarchy[0]:
            for span in chain.subchains():
                chains[span.subchain_id()] = chain.name.rstrip(CHAIN_SPLIT_MARK)
    entities = {}
    for entity in hierarchy.entities:
        # A glycan may count as a polymer of its protein's chain, but has no sequence.
        if entity.entity_type == POLYMER and entity.full_sequence:
            entities.update({chains[name]: entity for name in entity.subchains if name in chains})
    return _records_of(hierarchy, entities, chains)


def _records_of(
    header: gemmi.Structure, entities: dict[str, gemmi.Entity], chains: dict[str, str]
) -> Records:
    """Convert gemmi's records.

    Args:
        header: The structure, which need not have atoms.
        entities: The entity of each chain, by the authors' name of the chain.
        chains: The authors' name for each of mmCIF's labels of a molecule.
    """
    cell = tuple(header.cell.parameters)
    space_group = _printable(header.spacegroup_hm)
    sequences = {}
    for chain, entity in entities.items():
        names = entity.full_sequence
        if names:
            sequences[chain] = tuple(map(_first_residue_name, names))
    return Records(
        cell=cell if space_group or cell != _NO_CELL else None,
        space_group=space_group,
        z=_printable(header.info["_cell.Z_PDB"]) if "_cell.Z_PDB" in header.info else "",
        sequences=sequences,
        helices=tuple(map(_helix, header.helices)),
        strands=tuple(
            _strand(strand, sheet.name) for sheet in header.sheets for strand in sheet.strands
        ),
        assemblies=tuple(_assembly(assembly, chains) for assembly in header.assemblies),
    )


def _first_residue_name(names: str) -> str:
    """gemmi lists the alternatives at one place of a sequence with commas between."""
    if len(names) <= 3 and names.isalnum():  # Nearly all are, and this is quicker.
        return names
    return _printable(names.partition(",")[0])


def _helix(helix: gemmi.Helix) -> Helix:
    return Helix(_site(helix.start), _site(helix.end), helix.pdb_helix_class.value, helix.length)


def _strand(strand: gemmi.Sheet.Strand, sheet: str) -> Strand:
    bond = None
    if strand.hbond_atom2.atom_name:
        bond = _site(strand.hbond_atom2), _site(strand.hbond_atom1)
    return Strand(
        sheet=_printable(sheet),
        name=_printable(strand.name),
        start=_site(strand.start),
        end=_site(strand.end),
        sense=strand.sense,
        bond=bond,
    )


def _assembly(assembly: gemmi.Assembly, chains: dict[str, str]) -> Assembly:
    copies = []
    for generator in assembly.generators:
        # A PDB file names the chains, and an mmCIF file gives the labels of their molecules.
        names = generator.chains or [
            chains[label] for label in generator.subchains if label in chains
        ]
        transforms = tuple(_matrix(operator.transform) for operator in generator.operators)
        copies.append((tuple(dict.fromkeys(names)), transforms))
    return Assembly(
        name=_printable(assembly.name),
        state=_printable(assembly.oligomeric_details),
        by_author=assembly.author_determined,
        by_software=assembly.software_determined,
        copies=tuple(copies),
    )


def add_records(hierarchy: gemmi.Structure, records: Records) -> None:
    """Add all records except the sequences, which each format writes in its own way."""
    if records.cell:
        hierarchy.cell = gemmi.UnitCell(*records.cell)
        hierarchy.spacegroup_hm = records.space_group
    if records.z:
        hierarchy.info["_cell.Z_PDB"] = records.z
    for helix in records.helices:
        hierarchy.helices.append(_gemmi_helix(helix))
    for name, strands in groupby(records.strands, lambda strand: strand.sheet):
        sheet = gemmi.Sheet(name)
        for number, strand in enumerate(strands, 1):
            sheet.strands.append(_gemmi_strand(strand, number))
        hierarchy.sheets.append(sheet)

    labels: dict[str, list[str]] = {}
    if hierarchy.entities:  # Only a structure that is to become mmCIF has any.
        for chain in hierarchy[0]:
            molecules = [span.subchain_id() for span in chain.subchains()]
            labels.setdefault(chain.name, []).extend(molecules)
    for assembly in records.assemblies:
        hierarchy.assemblies.append(_gemmi_assembly(assembly, labels))


def _gemmi_helix(helix: Helix) -> gemmi.Helix:
    converted = gemmi.Helix()
    converted.start = _address(helix.start)
    converted.end = _address(helix.end)
    converted.length = helix.length
    converted.pdb_helix_class = gemmi.Helix.HelixClass(helix.kind)
    return converted


def _gemmi_strand(strand: Strand, number: int) -> gemmi.Sheet.Strand:
    converted = gemmi.Sheet.Strand()
    converted.name = strand.name or str(number)
    converted.sense = strand.sense
    converted.start = _address(strand.start)
    converted.end = _address(strand.end)
    if strand.bond:
        in_this, in_previous = strand.bond
        converted.hbond_atom2 = _address(in_this)
        converted.hbond_atom1 = _address(in_previous)
    return converted


def _gemmi_assembly(assembly: Assembly, labels: dict[str, list[str]]) -> gemmi.Assembly:
    """`labels` has mmCIF's labels of the molecules in each chain, and is empty for a PDB file."""
    converted = gemmi.Assembly(assembly.name)
    converted.oligomeric_details = assembly.state
    converted.author_determined = assembly.by_author
    converted.software_determined = assembly.by_software
    for chains, transforms in assembly.copies:
        generator = gemmi.Assembly.Gen()
        if labels:
            generator.subchains = [label for chain in chains for label in labels[chain]]
        else:
            generator.chains = list(chains)
        for rows in transforms:
            operator = gemmi.Assembly.Operator()
            operator.transform.mat.fromlist([list(row[:3]) for row in rows])
            operator.transform.vec.fromlist([row[3] for row in rows])
            generator.operators.append(operator)
        converted.generators.append(generator)
    return converted


def _matrix(transform: gemmi.Transform) -> Transform:
    rows = np.column_stack([transform.mat.tolist(), transform.vec.tolist()])
    return tuple(map(tuple, rows.tolist()))


def _site(address: gemmi.AtomAddress) -> Site:
    residue = address.res_id
    code = residue.seqid
    return Site(
        address.chain_name,
        code.num or 0,
        code.icode.strip(),
        _printable(residue.name),
        _printable(address.atom_name),
    )


def _address(site: Site) -> gemmi.AtomAddress:
    code = gemmi.SeqId(site.number, site.insertion_code or " ")
    return gemmi.AtomAddress(site.chain, code, site.residue_name, site.name)


def _printable(text: str) -> str:
    """Shorten a text and blank out its odd characters. A line break would break a file's syntax."""
    is_printable = text.isascii() and text.isprintable()
    return (text if is_printable else re.sub("[^ -~]", " ", text))[:_LONGEST_TEXT]
