"""The sequence of known parts: what their atoms show, and what their SEQRES records add."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from molgeom.chemistry.comparison.gaps import (
    ObservedChain,
    observed_chains,
    places_in,
    with_gaps_numbered,
)
from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.molecule.bonding import TERMINAL_OXYGENS
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import ResidueId, residue_id
from molgeom.core.sequence import OPEN_END, OPEN_START, Residue, with_variant
from molgeom.core.statements import Stated
from molgeom.core.structure import Structure
from molgeom.known.whole import with_distinct_chains
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

# A missing end of more residues is disordered in the crystal, and any one model of it misleads.
LONGEST_END = 10


def sequence_of_parts(parts: Sequence[Structure], long_ends: bool) -> Stated:
    """The chains of the parts, with their labels, and with the missing residues that can be built.

    A residue without a template is left out, as ligands and water are. It stays with its part.
    """
    parts = with_distinct_chains(parts)
    taken = {residue_id(atom) for part in parts for atom in part.atoms}
    stated = Stated()
    pieces: dict[str, list[tuple[Structure, ObservedChain]]] = {}
    for part in parts:
        for chain in observed_chains(part):
            pieces.setdefault(chain.residues[0].chain, []).append((part, chain))

    for name, domains in pieces.items():
        domains.sort(key=lambda domain: domain[1].residues[0].number)
        chain = ObservedChain([], [], [])
        for _, domain in domains:
            for whole, piece in zip(chain, domain, strict=True):
                whole.extend(piece)  # type: ignore[attr-defined]
        part = domains[-1][0]
        names = part.records.sequences.get(name, ()) if part.records else ()
        residues = _with_missing(chain, _standard_names(names, chain), taken)
        residues = list(_buildable(residues, chain, long_ends, stated.notes))
        has_terminus = not TERMINAL_OXYGENS.isdisjoint(part.atoms.name[chain.atoms[-1]].tolist())
        stated.residues += _with_open_ends(residues, set(chain.residues), has_terminus)
    if not stated.residues:
        raise InputError("the known parts have no chain of amino acids or nucleotides")
    return stated


def _standard_names(names: Sequence[str], chain: ObservedChain) -> list[str]:
    """Older entries name a base alike in DNA and in RNA, so the observed residues tell which."""
    standard = [standard_residue_name(name) for name in names]
    observed = [residue.name for residue in chain.residues]
    if sum(map(observed.count, ("DA", "DC", "DG"))) > sum(map(observed.count, "ACG")):
        return [f"D{name}" if name in ("A", "C", "G") else name for name in standard]
    return standard


def _with_missing(
    chain: ObservedChain, sequence: list[str], taken: set[ResidueId]
) -> list[Residue]:
    """The observed residues as they are, and between them those that only the sequence has."""
    if not sequence:
        return chain.residues
    rows: list[Residue | str] = []
    following = 0  # the place in the sequence that comes next
    for residue, place in zip(chain.residues, places_in(sequence, chain).tolist(), strict=True):
        if place >= 0:
            if residue.starts:  # Where the chain is whole, the sequence is wrong.
                rows += sequence[following:place]
            following = place + 1
        rows.append(residue)
    rows += sequence[following:]

    observed = [None if isinstance(row, str) else ResidueId(*row[:3]) for row in rows]
    labels = with_gaps_numbered(observed, taken)
    return [
        Residue(*label, row) if isinstance(row, str) else row
        for label, row in zip(labels, rows, strict=True)
    ]


def _buildable(
    residues: list[Residue], chain: ObservedChain, long_ends: bool, notes: list[str]
) -> Iterator[Residue]:
    """Without the stretches that are not to be built. A residue `starts` after each of those."""
    fewest_missing = dict(zip(chain.residues, chain.fewest_missing, strict=True))
    runs = [list(run) for _, run in groupby(residues, fewest_missing.__contains__)]
    is_joined = False  # whether the last run was built
    for before, run, after in zip([[], *runs], runs, [*runs[1:], []], strict=False):
        if run[0] in fewest_missing:
            yield run[0]._replace(starts=not is_joined)
            yield from run[1:]
            continue

        unknown = [r for r in (*before[-1:], *run, *after[:1]) if r.name not in templates()]
        reason = ""
        if unknown:
            reason = f"there is no template for {unknown[0]}"
        elif before and after and len(run) < fewest_missing[after[0]]:
            reason = "they cannot span their gap"
        elif not (before and after) and len(run) > LONGEST_END and not long_ends:
            reason = "they are a long end; `long_ends` builds those too"
        is_joined = not reason
        if reason:
            count = counted(len(run), "missing residue")
            notes.append(f"not built: {count} from {run[0]} on, as {reason}")
        else:
            yield run[0]._replace(starts=not before)
            yield from run[1:]


def _with_open_ends(
    residues: list[Residue], observed: set[Residue], has_terminus: bool
) -> Iterator[Residue]:
    """Without the residues that have no template. An observed end gets no atoms that it lacks."""
    observed = {residue._replace(starts=False) for residue in observed}
    is_after_break = True
    for residue, following in pairwise([*residues, None]):
        assert residue
        if residue.name not in templates():
            is_after_break = True
            continue
        is_observed = residue._replace(starts=False) in observed
        starts = is_after_break or residue.starts
        residue = residue._replace(chain=residue.chain or "A", starts=starts)
        if starts and residue[1:3] != residues[0][1:3]:
            residue = with_variant(residue, OPEN_START)
        if following is None:
            is_open = is_observed and not has_terminus
        else:
            is_open = following.starts or following.name not in templates()
        yield with_variant(residue, OPEN_END) if is_open else residue
        is_after_break = False
