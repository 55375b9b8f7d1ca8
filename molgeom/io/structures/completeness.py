"""Noticing a structure file that was cut off, as by a broken download."""

import re
from collections import Counter

from molgeom.io.structures.pdb import columns
from molgeom.validation.errors import InputError

_ATOM_RECORDS = ("ATOM  ", "HETATM", "ANISOU")
# Only the end of a file is split into lines. These lengths are ample for the lines needed.
_PDB_TAIL = 300  # characters
_MMCIF_TAIL = 1000  # characters
_CHARGE_WIDTH = 2  # A whole record may lack the charge that ends the one before it.

_SEQRES_CHAIN_AND_LENGTH = re.compile(r"^SEQRES.{5}(.) *(\d{1,5}) ", re.MULTILINE)
# REMARK 465 lists the residues that SEQRES states but that have no coordinates.
_CHAIN_OF_UNOBSERVED = re.compile(r"^REMARK 465 .{4}[ A-Z0-9]{3} (.) *-?\d+[A-Z]? *$", re.MULTILINE)
_CHAIN_AND_RESIDUE = re.compile(r"^(?:ATOM  |HETATM).{15}(.)(.{5})", re.MULTILINE)


def require_whole_pdb(text: str) -> None:
    """Refuse a file that ends among its atoms and shows another sign of being cut off.

    Many programs write no END record, so the lack of one proves nothing by itself.
    """
    earlier, _, last = text.rstrip("\n")[-_PDB_TAIL:].rpartition("\n")
    previous = earlier.rpartition("\n")[2]
    if not last or not any(name.startswith(last[columns.RECORD_NAME]) for name in _ATOM_RECORDS):
        return
    is_short = len(last) < len(previous.rstrip()) - _CHARGE_WIDTH
    if previous.startswith(_ATOM_RECORDS) and is_short and not text.endswith("\n"):
        raise _cut_short(text, "within an atom record")
    marks = Counter(re.findall("^(MODEL |ENDMDL)", text, re.MULTILINE))
    if marks["MODEL "] > marks["ENDMDL"] > 0:
        raise _cut_short(text, "within a model; if it is whole, add ENDMDL")
    if last.startswith(("ATOM", "ANISOU")) and _lacks_residues(text, chain=last[columns.CHAIN]):
        raise _cut_short(text, "before the chain that SEQRES states does; if it is whole, add END")


def _lacks_residues(text: str, chain: str) -> bool:
    """Whether a chain has fewer residues than the header promises."""
    lengths = dict(_SEQRES_CHAIN_AND_LENGTH.findall(text))
    if chain not in lengths:
        return False
    expected = int(lengths[chain]) - _CHAIN_OF_UNOBSERVED.findall(text).count(chain)
    present = {residue for name, residue in _CHAIN_AND_RESIDUE.findall(text) if name == chain}
    return len(present) < expected


def require_whole_mmcif(text: str) -> None:
    """Refuse a file of the wwPDB that ends among its atoms.

    The wwPDB closes every table with a line of #. Other programs do not, so their files pass.
    """
    last = text.rstrip()[-_MMCIF_TAIL:].rpartition("\n")[2]
    if last.startswith(("ATOM ", "HETATM ")) and "\n# \nloop_\n_atom_site." in text:
        raise _cut_short(text, "among the atoms; if it is whole, add a last line of #")


def _cut_short(text: str, where: str) -> InputError:
    last_line = text.rstrip().count("\n") + 1
    return InputError(f"the file seems cut short: it ends {where}", line=last_line)
