"""The records of an entry, from gemmi's structure and back to it."""

import re
from itertools import groupby

import gemmi
import numpy as np

from molgeom.core.records import Assembly, Helix, Records, Site, Strand
from molgeom.io.structures.from_gemmi import CHAIN_SPLIT_MARK, POLYMER

_PDB_RECORDS = re.compile(r"^(?:CRYST1|SEQRES|HELIX |SHEET |REMARK 350).*\n", re.MULTILINE)
_NO_CELL = 1.0, 1.0, 1.0, 90.0, 90.0, 90.0
_LONGEST_TEXT = 40  # characters, so that none overflows a PDB record


def pdb_records(text: str) -> Records | None:
    """Those above the first atom. A damaged header does not keep the atoms from being read."""
    first = re.search("^(ATOM|HETATM)", text, re.MULTILINE)
    lines = _PDB_RECORDS.findall(text, 0, first.start() if first else 0)
    if not lines:
        return None
    try:
        header = gemmi.read_pdb_string("".join(lines).encode("ascii", "replace"))
    except (RuntimeError, ValueError):
        return None
    return records_of(header, {entity.name: entity for entity in header.entities}, {})


def mmcif_records(hierarchy: gemmi.Structure) -> Records:
    chains = {
        span.subchain_id(): chain.name.rstrip(CHAIN_SPLIT_MARK)
        for model in list(hierarchy)[:1]
        for chain in model
        for span in chain.subchains()
    }
    # A glycan may count as a polymer of its protein's chain, but has no sequence.
    polymers = (e for e in hierarchy.entities if e.entity_type == POLYMER and e.full_sequence)
    entities = {chains[name]: e for e in polymers for name in e.subchains if name in chains}
    return records_of(hierarchy, entities, chains)


def records_of(
    header: gemmi.Structure, entities: dict[str, gemmi.Entity], chains: dict[str, str]
) -> Records:
    """`entities` are by the name of a chain, and `chains` has that for each of mmCIF's labels."""

    def unit(given: gemmi.Assembly) -> Assembly:
        copies = tuple(
            (
                tuple(
                    dict.fromkeys(own.chains or [chains[x] for x in own.subchains if x in chains])
                ),
                tuple(_matrix(operator.transform) for operator in own.operators),
            )
            for own in given.generators
        )
        names = _plain(given.name), _plain(given.oligomeric_details)
        return Assembly(*names, given.author_determined, given.software_determined, copies)

    strands = (
        Strand(
            _plain(sheet.name),
            _plain(one.name),
            _site(one.start),
            _site(one.end),
            one.sense,
            (_site(one.hbond_atom2), _site(one.hbond_atom1)) if one.hbond_atom2.atom_name else None,
        )
        for sheet in header.sheets
        for one in sheet.strands
    )
    cell = tuple(header.cell.parameters)
    space_group = _plain(header.spacegroup_hm)
    return Records(
        cell=cell if space_group or cell != _NO_CELL else None,
        space_group=space_group,
        z=_plain(header.info["_cell.Z_PDB"]) if "_cell.Z_PDB" in header.info else "",
        sequences={
            chain: tuple(
                _plain(name.partition(",")[0]) if len(name) > 3 or not name.isalnum() else name
                for name in names
            )
            for chain, entity in entities.items()
            if (names := entity.full_sequence)
        },
        helices=tuple(
            Helix(_site(h.start), _site(h.end), h.pdb_helix_class.value, h.length)
            for h in header.helices
        ),
        strands=tuple(strands),
        assemblies=tuple(map(unit, header.assemblies)),
    )


def add_records(hierarchy: gemmi.Structure, records: Records) -> None:
    """All but the sequences, which each format writes in its own way."""
    if records.cell:
        hierarchy.cell = gemmi.UnitCell(*records.cell)
        hierarchy.spacegroup_hm = records.space_group
    if records.z:
        hierarchy.info["_cell.Z_PDB"] = records.z
    for start, end, kind, length in records.helices:
        helix = gemmi.Helix()
        helix.start = _address(start)
        helix.end = _address(end)
        helix.length = length
        helix.pdb_helix_class = gemmi.Helix.HelixClass(kind)
        hierarchy.helices.append(helix)
    for name, strands in groupby(records.strands, lambda strand: strand.sheet):
        sheet = gemmi.Sheet(name)
        for number, own in enumerate(strands, 1):
            strand = gemmi.Sheet.Strand()
            strand.name = own.name or str(number)
            strand.sense = own.sense
            strand.start = _address(own.start)
            strand.end = _address(own.end)
            if own.bond:
                strand.hbond_atom2, strand.hbond_atom1 = map(_address, own.bond)
            sheet.strands.append(strand)
        hierarchy.sheets.append(sheet)
    labels: dict[str, list[str]] = {}
    for chain in hierarchy[0] if hierarchy.entities else ():
        labels.setdefault(chain.name, []).extend(span.subchain_id() for span in chain.subchains())
    for unit in records.assemblies:
        assembly = gemmi.Assembly(unit.name)
        assembly.oligomeric_details = unit.state
        assembly.author_determined = unit.by_author
        assembly.software_determined = unit.by_software
        for chains, matrices in unit.copies:
            copies = gemmi.Assembly.Gen()
            if labels:
                copies.subchains = [label for chain in chains for label in labels[chain]]
            else:
                copies.chains = list(chains)
            for rows in matrices:
                operator = gemmi.Assembly.Operator()
                operator.transform.mat.fromlist([list(row[:3]) for row in rows])
                operator.transform.vec.fromlist([row[3] for row in rows])
                copies.operators.append(operator)
            assembly.generators.append(copies)
        hierarchy.assemblies.append(assembly)


def _matrix(transform: gemmi.Transform) -> tuple[tuple[float, ...], ...]:
    rows = np.column_stack([transform.mat.tolist(), transform.vec.tolist()])
    return tuple(map(tuple, rows.tolist()))


def _site(address: gemmi.AtomAddress) -> Site:
    residue = address.res_id
    code = residue.seqid
    return Site(
        address.chain_name,
        code.num or 0,
        code.icode.strip(),
        _plain(residue.name),
        _plain(address.atom_name),
    )


def _address(site: Site) -> gemmi.AtomAddress:
    code = gemmi.SeqId(site.number, site.insertion_code or " ")
    return gemmi.AtomAddress(site.chain, code, site.residue_name, site.name)


def _plain(text: str) -> str:
    """A line break would become part of a file's syntax."""
    is_plain = text.isascii() and text.isprintable()
    return (text if is_plain else re.sub("[^ -~]", " ", text))[:_LONGEST_TEXT]
