"""What NEF and NMR-STAR have in common: restraints as rows of a loop, under different tags."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from molgeom.core.statements import Alternative, Named, Stated, Statement
from molgeom.io.nmr.entries import Entry
from molgeom.io.nmr.star.syntax import Loop, LoopRow
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

# Gives a row's atom k, counted from 1, or None if it is not assigned.
AtomOf = Callable[[LoopRow, int], Named | None]
# NEF 1.0 and some converters write the x and y of stereo partners in capitals.
_CAPITAL_XY = re.compile(r"([HCN][A-Z5]\d?)([XY])(?=[\d%*]?$)")


class RestraintTags(NamedTuple):
    """What a format calls the loop of one kind of restraint, and its columns.

    Attributes:
        format: The name of such a section.
        category: The category of the loop.
        atom_count: 2 for distances and couplings, and 4 for dihedral angles.
        restraint_id: Rows with the same value are alternatives of one restraint.
        combination_id: Rows of a restraint with the same value must hold together.
        lower: The lower limit.
        upper: The upper limit.
        targets: The columns that may have a target value, which is used if there are no limits.
        uncertainty: How far the value may lie from the target.
        are_couplings: Whether the loop holds the dipolar couplings of one medium.
    """

    format: str
    category: str
    atom_count: int
    restraint_id: str
    combination_id: str
    lower: str
    upper: str
    targets: tuple[str, ...]
    uncertainty: str
    are_couplings: bool = False


def restraint_entries(
    loop: Loop, tags: RestraintTags, atom_of: AtomOf, path: str, stated: Stated
) -> Iterator[Entry]:
    """Read the restraints of one loop, and add to the notes of `stated`."""
    restraints: dict[str, list[LoopRow]] = {}
    for row in loop.rows:
        restraints.setdefault(row.get(tags.restraint_id, f"line {row.line}"), []).append(row)
    unassigned = []
    loosened = []
    start = loop.rows[0].line if loop.rows else 0
    if tags.atom_count == 2 and "rdc" in loop.frame.get("sf_category", "").lower():
        kind = tags.format.replace("distances", "dipolar couplings")
        tags = tags._replace(format=kind, are_couplings=True)
    medium = _medium(loop.frame, path, start) if tags.are_couplings else ""

    for rows in restraints.values():
        line = rows[0].line
        try:
            # A row of weight 0 is switched off. If all are, the restraint is counted as such later.
            rows = [row for row in rows if _weight(row) > 0] or rows
            groups = _groups(rows, tags)
            # Of (a and b) or (c and d), it follows that (a or c) and (b or d).
            size = max(map(len, groups))
            for k in range(size):
                choices = [group[k % len(group)] for group in groups]
                parsed = [_alternative(row, tags, atom_of, loop) for row in choices]
                if None in parsed:
                    unassigned.append(line)
                    continue
                first = choices[0]
                alternatives = tuple(filter(None, parsed))
                statement = Statement(
                    alternatives, path, first.line, _weight(first), medium=medium, loop=start
                )
                yield Entry(first.line, choices[-1].line, tags.format, statement)
            if size > 1 and len(groups) > 1:
                loosened.append(line)
        except InputError as error:
            yield Entry(error.line or line, line, "", fault=error.cause)

    for lines, what in (
        (unassigned, "not used: {} with an unassigned atom or without any limit"),
        (loosened, "{} of the form (a and b) or (c and d), read as (a or c) and (b or d)"),
    ):
        if lines:
            count = counted(len(lines), "restraint")
            stated.notes.append(f"{path}, line {lines[0]}: {what.format(count)}")


def _medium(frame: dict[str, str], path: str, first_line: int) -> str:
    """Name the alignment medium of a list of couplings by its tensor, or else by its first line.

    Lists that name one tensor are of one medium, unless they repeat each other's bonds.
    """
    chain = frame.get("tensor_chain_code") or frame.get("tensor_auth_asym_id", "")
    code = frame.get("tensor_sequence_code") or frame.get("tensor_auth_seq_id", "")
    return f"{path}, tensor {chain} {code}" if code else f"{path}, line {first_line}"


def _groups(rows: list[LoopRow], tags: RestraintTags) -> list[list[LoopRow]]:
    """The rows of each group must hold together, and any one group satisfies the restraint."""
    groups: dict[object, list[LoopRow]] = {}
    for place, row in enumerate(rows):
        logic = row.get("member_logic_code").upper()
        combination = row.get(tags.combination_id)
        key: object = place  # By default a row is a group of its own.
        if combination and logic != "OR":
            key = combination
        elif logic == "AND":
            key = "all"
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def _alternative(
    row: LoopRow, tags: RestraintTags, atom_of: AtomOf, loop: Loop
) -> Alternative | None:
    atoms = [atom_of(row, k) for k in range(1, tags.atom_count + 1)]
    limits = _limits(row, tags, loop.frame.get("potential_type", "").lower())
    if None in atoms or not limits:
        return None
    lower, upper = limits
    return Alternative(tuple(filter(None, atoms)), lower, upper)


def _weight(row: LoopRow) -> float:
    return row.number("weight", default=1.0)


def _limits(row: LoopRow, tags: RestraintTags, potential: str) -> tuple[float, float] | None:
    """The limits that the list's potential uses. The target ± its uncertainty may stand in."""
    if tags.are_couplings:
        return _coupling_limits(row, tags)
    is_distance = tags.atom_count == 2
    lowest = 0.0 if is_distance else -180.0
    highest = math.inf if is_distance else 180.0
    target = next((tag for tag in tags.targets if tag in row.values), None)
    has_limits = tags.lower in row.values or tags.upper in row.values
    if target and (not has_limits or potential in ("parabolic", "log-harmonic")):
        middle = row.number(target, 0.0)
        uncertainty = row.number(tags.uncertainty, default=0.0)
        lower = middle - uncertainty
        upper = middle + uncertainty
    elif has_limits:
        lower = row.number(tags.lower, lowest)
        upper = row.number(tags.upper, highest)
    else:
        return None
    if is_distance and potential.startswith("upper-bound"):
        lower = lowest
    if is_distance and potential.startswith("lower-bound"):
        upper = highest
    return lower, upper


def _coupling_limits(row: LoopRow, tags: RestraintTags) -> tuple[float, float] | None:
    """The measured value ± its error. Limits stand in for either."""
    lower = row.number(tags.lower, math.nan)
    upper = row.number(tags.upper, math.nan)
    target = next((tag for tag in tags.targets if tag in row.values), "")
    value = row.number(target, (lower + upper) / 2)
    half_range = 0.0 if math.isnan(upper - lower) else (upper - lower) / 2
    error = abs(row.number(tags.uncertainty, default=half_range))
    # This brings the couplings of other nuclei to the size with which they were used.
    nmrstar_scale = row.number("rdc_val_scale_factor", default=1.0)
    scale = abs(row.number("scale", default=nmrstar_scale)) or 1.0
    if math.isnan(value):
        return None
    return scale * (value - error), scale * (value + error)


def with_small_xy(name: str) -> str:
    """An atom's name as NEF 1.1 spells it, such as HBx for HBX."""
    return _CAPITAL_XY.sub(lambda match: match[1] + match[2].lower(), name, count=1)


def is_non_stereo(name: str) -> bool:
    """Whether a name stands for either of two stereo partners."""
    return bool(re.fullmatch(r"[A-Z][A-Z\d']*[xy][\d%*]?", with_small_xy(name)))
