"""Noticing a structure file that was cut off, as by a broken download."""

import re
from collections import Counter

from molgeom.validation.errors import InputError

_RECORDS = ("ATOM  ", "HETATM", "ANISOU")
_MISSING = re.compile(r"^REMARK 465 .{4}[ A-Z0-9]{3} (.) *-?\d+[A-Z]? *$", re.MULTILINE)


def require_whole_pdb(text: str) -> None:
    """Many programs write no END, so its lack alone proves nothing."""
    whole_lines, (before, _, last) = text.endswith("\n"), text.rstrip("\n")[-300:].rpartition("\n")
    before = before.rpartition("\n")[2]
    if not last or not any(record.startswith(last[:6]) for record in _RECORDS):
        return
    shorter = before.startswith(_RECORDS) and len(last) < len(before.rstrip()) - 2
    if shorter and not whole_lines:
        raise _cut_short(text, "within an atom record")
    stated = Counter[str]()
    for chain, count in re.findall(r"^SEQRES.{5}(.) *(\d{1,5}) ", text, re.MULTILINE):
        stated[chain] = int(count)
    if stated and last.startswith(("ATOM", "ANISOU")):
        stated.subtract(_MISSING.findall(text))
        residues = set(re.findall(r"^(?:ATOM  |HETATM).{15}(.{6})", text, re.MULTILINE))
        if sum(residue[0] == last[21:22] for residue in residues) < stated[last[21:22]]:
            raise _cut_short(
                text, "before the chain that SEQRES states does; if it is whole, add END"
            )
    marks = Counter(re.findall("^(MODEL |ENDMDL)", text, re.MULTILINE))
    if marks["MODEL "] > marks["ENDMDL"] > 0:
        raise _cut_short(text, "within a model; if it is whole, add ENDMDL")


def require_whole_mmcif(text: str) -> None:
    """The wwPDB closes every table with a line of #, which other programs do not write."""
    last = text.rstrip()[-1000:].rpartition("\n")[2]
    if last.startswith(("ATOM ", "HETATM ")) and "\n# \nloop_\n_atom_site." in text:
        raise _cut_short(text, "among the atoms; if it is whole, add a last line of #")


def _cut_short(text: str, where: str) -> InputError:
    return InputError(
        f"the file seems cut short: it ends {where}", line=text.rstrip().count("\n") + 1
    )
