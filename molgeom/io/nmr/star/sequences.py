"""Chains from the `linking` of their residues, which NEF and NMR-STAR define alike."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from molgeom.chemistry.library.links import chain_links
from molgeom.core.sequence import NUCLEOTIDES, OPEN_END, OPEN_START, Residue, with_variant
from molgeom.core.statements import Named, Stated, StatedLink
from molgeom.validation.errors import InputError


class SequenceRow(NamedTuple):
    residue: Residue
    linking: str
    line: int


def add_sequence(stated: Stated, rows: Iterable[SequenceRow], path: str) -> None:
    """Mark where chains start, leave out the placeholders, and add the bonds that close rings."""
    residues: list[Residue] = []
    previous = "end"
    ring_start = None
    for residue, linking, line in rows:
        if linking == "dummy":  # a linker or an alignment tensor, which has no atoms or bonds
            previous = "end"
            continue
        closes_ring = linking == "cyclic" and ring_start is not None
        starts = (
            residue.starts
            or previous in ("end", "single", "break")
            or linking in ("start", "single")
            or (linking == "cyclic" and not closes_ring)
            or residue.chain != residues[-1].chain
        )
        if previous == "break" and linking in ("middle", "end", "break"):
            residue = with_variant(residue, OPEN_START)
        if linking == "break":
            residue = with_variant(residue, OPEN_END)
        residues.append(residue._replace(starts=starts))
        if closes_ring and ring_start:
            stated.links.append(StatedLink(_closing_bond(residue, ring_start), path, line))
            previous = "end"
            ring_start = None
        else:
            previous = linking
            if linking == "cyclic":
                ring_start = residue
    stated.residues = stated.residues or residues


def _closing_bond(last: Residue, first: Residue) -> tuple[Named, Named]:
    kind = "phosphodiester" if first.name in NUCLEOTIDES else "peptide"
    tail, head = chain_links()[kind].atoms
    return Named(last.chain, last.code, None, tail), Named(first.chain, first.code, None, head)


def residue_code(text: str, line: int) -> tuple[int, str]:
    """Split a code such as "52A" into the residue number and the insertion code."""
    code = re.fullmatch(r"(-?\d{1,9})([A-Za-z]?)", text)
    if not code:
        cause = f"the residue number {text!r} is not a number with at most a letter"
        raise InputError(cause, line=line)
    return int(code[1]), code[2]
