"""Finding how the segments and residue numbers of restraints map onto a sequence.

The evidence is what the restraints mention: a residue's name, or else atoms that only some residues
have. The file's own labels stand unless another reading is clearly better.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Mask
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named, Statement
from molgeom.validation.errors import InputError

LEAST_EXPLAINED_SHARE = 0.8  # of the mentions, which another reading must explain
FEWEST_GAINED = 3  # mentions that it must explain in addition, so that no slip or two decide
LEAST_MISSED_SHARE = 0.05  # of the mentions; among many offsets, one mends fewer slips by chance
MOST_READINGS_OF_SELECTION = 64  # of one selection with `or`; the rest are no evidence


class Mention(NamedTuple):
    """An atom that a selection asks for. "" and None stand for what it does not say."""

    segment: str = ""
    number: int | None = None
    residue_name: str = ""
    name: str = ""


class Renumbering(NamedTuple):
    """What to add to a restraint's residue number to get the sequence's.

    With `by_position`, the restraints number the chain without the gaps that the sequence has.
    """

    amount: int = 0
    by_position: bool = False


@dataclass
class Numbering:
    """The chain that each segment stands for, and the shift of each chain that has one."""

    chains: dict[str, str] = field(default_factory=dict)
    shifts: dict[str, Renumbering] = field(default_factory=dict)

    def codes(self, residues: Sequence[Residue]) -> list[str]:
        """The number, with any insertion code, by which the restraints know each residue."""
        codes = []
        for residue, position in zip(residues, _positions(residues), strict=True):
            amount, by_position = self.shifts.get(residue.chain, Renumbering())
            if by_position:
                codes.append(f"{position - amount}")
            else:
                codes.append(f"{residue.number - amount}{residue.insertion_code}")
        return codes

    def assumptions(self, residues: Sequence[Residue]) -> list[str]:
        """In words, all that differs from taking the labels as they are."""
        firsts: dict[str, str] = {}
        for residue, code in zip(residues, self.codes(residues), strict=True):
            firsts.setdefault(residue.chain, f"residue {code} is taken for {residue}, and so on")
        assumptions = []
        for segment, chain in self.chains.items():
            if len(firsts) > 1 and segment.upper() != chain.upper():
                assumptions.append(f"segment {segment} is taken for chain {chain}")
        for chain, shift in self.shifts.items():
            if shift != Renumbering():
                assumptions.append(firsts[chain])
        return assumptions


def _positions(residues: Sequence[Residue]) -> list[int]:
    """The numbers that the residues would have if each chain counted on from its first."""
    last: dict[str, int] = {}
    positions = []
    for residue in residues:
        last[residue.chain] = last.get(residue.chain, residue.number - 1) + 1
        positions.append(last[residue.chain])
    return positions


@lru_cache(maxsize=2**14)
def mentions_in(selection: Named | Clause) -> tuple[Mention, ...]:
    """What a selection plainly asks for. Negations and ranges are no evidence."""
    if isinstance(selection, Named):
        if selection.in_sequence:
            return (Mention(),)
        chain, code, residue_name, name, *_ = selection
        return (Mention(chain or "", _number(code), residue_name or "", name),)

    parts = [mentions_in(operand) for operand in selection.operands]
    if selection.keyword == "or":
        return tuple(mention for part in parts for mention in part)[:MOST_READINGS_OF_SELECTION]
    if selection.keyword == "and":
        readings = islice(product(*parts), MOST_READINGS_OF_SELECTION)
        return tuple(_merged(reading) for reading in readings)

    text = selection.text
    has_wildcard = bool(set(text) & set("*%#+:"))
    tests = {
        "segid": Mention(segment="" if has_wildcard else text),
        "resid": Mention(number=_number(text)),
        "resname": Mention(residue_name="" if has_wildcard else text),
        "name": Mention(name=text),
    }
    return (tests.get(selection.keyword, Mention()),)


def _number(code: str) -> int | None:
    if code.isascii() and code.removeprefix("-").isdigit() and len(code) < 10:
        return int(code)
    return None


def _merged(parts: Iterable[Mention]) -> Mention:
    """One mention with all that the parts say. Where they differ, the last one holds."""
    merged = Mention()
    for part in parts:
        merged = Mention(
            segment=part.segment or merged.segment,
            number=merged.number if part.number is None else part.number,
            residue_name=part.residue_name or merged.residue_name,
            name=part.name or merged.name,
        )
    return merged


class _ShiftFit(NamedTuple):
    """How well some mentions fit a chain under a shift."""

    hits: int
    misses: int  # those that fall on a residue which lacks the atom, or has another name
    shift: Renumbering


class Renumberer:
    """Finds the `Numbering` of statements on one sequence."""

    def __init__(
        self, residues: Sequence[Residue], fits: Callable[[str, str, str], bool], may_shift: bool
    ) -> None:
        """`fits(kind, residue_name, name)` says if a mention may be of a residue of that kind."""
        self._residues = residues
        self._may_shift = may_shift
        self._numbers = np.array([residue.number for residue in residues])
        self._positions = np.array(_positions(residues))
        chains = np.array([residue.chain for residue in residues])
        self._places = {c: np.flatnonzero(chains == c) for c in dict.fromkeys(chains.tolist())}
        kinds, self._kind = np.unique([residue.name for residue in residues], return_inverse=True)

        def fitting_kinds(residue_name: str, name: str) -> Mask:
            return np.array([fits(kind, residue_name, name) for kind in kinds])

        self._fitting_kinds = cache(fitting_kinds)

    def numbering(self, statements: Iterable[Statement], default: Numbering) -> Numbering:
        """The `default`, changed where the statements call for it. Refuses what is ambiguous."""
        mentions: dict[str, set[Mention]] = {}
        joined: set[frozenset[str]] = set()
        for statement in statements:
            for alternative in statement.alternatives:
                together = [m for end in alternative.selections for m in mentions_in(end)]
                segments = {mention.segment for mention in together}
                joined.update(frozenset(pair) for pair in combinations(segments, 2))
                for mention in together:
                    mentions.setdefault(mention.segment, set()).add(mention)

        numbering = Numbering(dict(default.chains), dict(default.shifts))
        # Segments with a chain's own name choose first.
        for segment in sorted(mentions.keys() - {""}, key=lambda s: (s not in self._places, s)):
            rivals = [s for s in numbering.chains if frozenset((s, segment)) in joined]
            self._place_segment(segment, _numbered(mentions[segment]), rivals, numbering)
        if self._may_shift:
            self._place_unsegmented(_numbered(mentions.get("", ())), numbering)
        return numbering

    def _place_segment(
        self, segment: str, mentions: list[Mention], rivals: list[str], numbering: Numbering
    ) -> None:
        """Give a segment its chain and its shift in the `numbering`, if any chain fits.

        `rivals` are the segments that a restraint joins to this one. They are other chains.
        """
        fits = {c: self._chosen_fit(mentions, c, numbering, len(mentions)) for c in self._places}
        hits = {chain: best[0].hits for chain, best in fits.items()}
        taken = {numbering.chains[rival]: rival for rival in rivals}
        free = [chain for chain in fits if chain not in taken]
        most = max((hits[chain] for chain in free), default=0)
        needed_share = LEAST_EXPLAINED_SHARE if len(fits) > 1 else LEAST_EXPLAINED_SHARE / 2

        present = numbering.chains.get(segment, segment)
        if present in free and most - hits[present] < FEWEST_GAINED:
            chain = present
        elif free and most >= needed_share * len(mentions):
            best_chains = [chain for chain in free if hits[chain] == most]
            chain = self._likeliest_chain(segment, best_chains, numbering)
        else:
            for chain, rival in taken.items():
                if hits[chain] >= max(LEAST_EXPLAINED_SHARE * len(mentions), 1):
                    raise InputError(
                        f"restraints join the segments {rival} and {segment}, but the sequence "
                        "has one chain for both; give a sequence with each chain of the molecule"
                    )
            return
        numbering.chains[segment] = chain
        numbering.shifts[chain] = self._only_shift(fits[chain], chain)

    def _likeliest_chain(self, segment: str, chains: list[str], numbering: Numbering) -> str:
        """Of chains that fit equally well. Copies of one chain are as good as each other."""
        chains = [chain for chain in chains if chain not in numbering.chains.values()] or chains
        alike = [c for c in chains if c and segment.upper().endswith(c.upper())]
        if alike:
            return alike[0]
        sequences = {chain: self._kind[self._places[chain]].tolist() for chain in chains}
        differing = [chain for chain in chains if sequences[chain] != sequences[chains[0]]]
        if differing:
            raise InputError(
                f"segment {segment} fits chain {chains[0]} as well as chain {differing[0]}; "
                "name it as its chain"
            )
        return chains[0]

    def _place_unsegmented(self, mentions: list[Mention], numbering: Numbering) -> None:
        """Without segments, one numbering may run over several chains. Each takes its share."""
        chains = list(self._places)
        while mentions and chains:
            share = len(mentions) // len(chains)
            fits = {chain: self._chosen_fit(mentions, chain, numbering, share) for chain in chains}
            chain = max(chains, key=lambda c: (fits[c][0].hits, fits[c][0].shift == Renumbering()))
            chains.remove(chain)
            shift = self._only_shift(fits[chain], chain)
            numbering.shifts[chain] = shift
            numbers = self._positions if shift.by_position else self._numbers
            explained = set((numbers[self._places[chain]] - shift.amount).tolist())
            mentions = [mention for mention in mentions if mention.number not in explained]

    def _only_shift(self, fits: list[_ShiftFit], chain: str) -> Renumbering:
        if len(fits) > 1:
            first = self._residues[self._places[chain][0]]
            one = first.number - fits[0].shift.amount
            other = first.number - fits[1].shift.amount
            raise InputError(
                f"the residue numbers do not fit the sequence, and {first} could as well be their "
                f"{one} as their {other}; choose with `first_residue`"
            )
        return fits[0].shift

    def _chosen_fit(
        self, mentions: list[Mention], chain: str, numbering: Numbering, expected: int
    ) -> list[_ShiftFit]:
        """The fit of the present shift, or else those of all the equally good better ones.

        About `expected` of the mentions should be of this chain.
        """
        fits = list(self._fits(mentions, chain))
        shift = numbering.shifts.get(chain, Renumbering())
        present = next((fit for fit in fits if fit.shift == shift), _ShiftFit(0, 0, shift))
        most = max((fit.hits for fit in fits), default=0)
        best = [fit for fit in fits if fit.hits == most]
        if not self._may_shift or not best or most == present.hits:
            return [present]

        misses = min(fit.misses for fit in best)
        fits_well = most >= LEAST_EXPLAINED_SHARE * max(most + misses, expected)
        # Mentions beyond the ends of the chain say little, as the sequence may lack a tag or tail.
        contradicted = present.misses >= max(
            2 * misses, misses + FEWEST_GAINED, LEAST_MISSED_SHARE * most
        )
        mostly_outside = 2 * present.hits < most and (most >= FEWEST_GAINED or not present.hits)
        if not fits_well or not (contradicted or mostly_outside):
            return [present]
        best = [fit for fit in best if not fit.shift.by_position] or best
        return [fit for fit in best if fit.shift == Renumbering()] or best

    def _fits(self, mentions: list[Mention], chain: str) -> Iterator[_ShiftFit]:
        """The fit of every shift that puts a mention on the chain."""
        by_number: dict[int, list[Mask]] = {}
        for _, number, residue_name, name in mentions:
            by_number.setdefault(number or 0, []).append(self._fitting_kinds(residue_name, name))
        if not by_number:
            return

        # These have a row for each mentioned number, and a column for each residue of the chain.
        places = self._places[chain]
        hits = np.array([np.sum(masks, axis=0)[self._kind[places]] for masks in by_number.values()])
        misses = np.array([len(masks) for masks in by_number.values()])[:, None] - hits
        mentioned = np.array(list(by_number))[:, None]

        readings = [(False, self._numbers[places])]
        if (self._numbers[places] != self._positions[places]).any():
            readings.append((True, self._positions[places]))
        for by_position, numbers in readings:
            amounts, which = np.unique((numbers - mentioned).ravel(), return_inverse=True)
            total_hits = np.bincount(which, hits.ravel()).astype(int).tolist()
            total_misses = np.bincount(which, misses.ravel()).astype(int).tolist()
            for amount, hit, missed in zip(amounts.tolist(), total_hits, total_misses, strict=True):
                yield _ShiftFit(hit, missed, Renumbering(amount, by_position))


def _numbered(mentions: Iterable[Mention]) -> list[Mention]:
    return [mention for mention in mentions if mention.number is not None]
