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

from molgeom.arrays import Ints, Mask
from molgeom.core.sequence import Residue
from molgeom.core.statements import Clause, Named, Statement
from molgeom.validation.errors import InputError

LEAST_FIT = 0.8  # the share of the mentions that another reading must explain
LEAST_GAIN = 3  # and how many more, so that it cannot be won by a slip or two
LEAST_MISSED = 0.05  # of the mentions; among many offsets, one would mend fewer slips by chance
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
            number = (position if by_position else residue.number) - amount
            codes.append(f"{number}{'' if by_position else residue.insertion_code}")
        return codes

    def assumptions(self, residues: Sequence[Residue]) -> list[str]:
        """In words, all that differs from taking the labels as they are."""
        firsts: dict[str, str] = {}
        for residue, code in zip(residues, self.codes(residues), strict=True):
            firsts.setdefault(residue.chain, f"residue {code} is taken for {residue}, and so on")
        renamed = {s: chain for s, chain in self.chains.items() if s.upper() != chain.upper()}
        return [
            *(f"segment {s} is taken for chain {c}" for s, c in renamed.items() if len(firsts) > 1),
            *(firsts[chain] for chain, shift in self.shifts.items() if shift != Renumbering()),
        ]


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
    if isinstance(selection, Named) and selection.in_sequence:
        return (Mention(),)
    if isinstance(selection, Named):
        chain, code, residue_name, name, *_ = selection
        return (Mention(chain or "", _number(code), residue_name or "", name),)
    parts = [mentions_in(operand) for operand in selection.operands]
    if selection.keyword == "or":
        return tuple(mention for part in parts for mention in part)[:MOST_READINGS_OF_SELECTION]
    if selection.keyword == "and":
        return tuple(map(_merged, islice(product(*parts), MOST_READINGS_OF_SELECTION)))
    text = selection.text
    has_wildcard = bool(set(selection.text) & set("*%#+:"))
    tests = {
        "segid": Mention(segment="" if has_wildcard else text),
        "resid": Mention(number=_number(text)),
        "resname": Mention(residue_name="" if has_wildcard else text),
        "name": Mention(name=text),
    }
    return (tests.get(selection.keyword, Mention()),)


def _number(code: str) -> int | None:
    return (
        int(code)
        if code.isascii() and code.removeprefix("-").isdigit() and len(code) < 10
        else None
    )


def _merged(parts: Iterable[Mention]) -> Mention:
    merged = Mention()
    for part in parts:
        merged = merged._replace(**{k: v for k, v in part._asdict().items() if v not in ("", None)})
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
        kinds, self._kind = np.unique([r.name for r in residues], return_inverse=True)
        self._fitting = cache(lambda *names: np.array([fits(kind, *names) for kind in kinds]))
        self._numbers = np.array([[r.number for r in residues], _positions(residues)])
        chains = np.array([residue.chain for residue in residues])
        self._places = {c: np.flatnonzero(chains == c) for c in dict.fromkeys(chains.tolist())}

    def numbering(self, statements: Iterable[Statement], default: Numbering) -> Numbering:
        """The `default`, changed where the statements call for it. Refuses what is ambiguous."""
        mentions: dict[str, set[Mention]] = {}
        joined: set[frozenset[str]] = set()
        for statement in statements:
            for alternative in statement.alternatives:
                found = [m for one in alternative.selections for m in mentions_in(one)]
                joined |= set(map(frozenset, combinations({m.segment for m in found}, 2)))
                for mention in found:
                    mentions.setdefault(mention.segment, set()).add(mention)
        numbering = Numbering(dict(default.chains), dict(default.shifts))
        # Segments with a chain's own name choose first.
        for segment in sorted(filter(None, mentions), key=lambda s: (s not in self._places, s)):
            rivals = [s for s in numbering.chains if frozenset((s, segment)) in joined]
            self._place_segment(segment, _numbered(mentions[segment]), rivals, numbering)
        if self._may_shift:
            self._place_unsegmented(_numbered(mentions.get("", ())), numbering)
        return numbering

    def _place_segment(
        self, segment: str, mentions: list[Mention], rivals: list[str], numbering: Numbering
    ) -> None:
        """`rivals` are the segments that a restraint joins to this one. They are other chains."""
        fits = {c: self._chosen_fit(mentions, c, numbering, len(mentions)) for c in self._places}
        taken = {numbering.chains[rival]: rival for rival in rivals}
        own = numbering.chains.get(segment, segment)
        free = {chain: found for chain, found in fits.items() if chain not in taken}
        most = max((found[0].hits for found in free.values()), default=0)
        if own in free and most - free[own][0].hits < LEAST_GAIN:
            chain = own
        elif free and most >= (LEAST_FIT if len(fits) > 1 else LEAST_FIT / 2) * len(mentions):
            best = [chain for chain, found in free.items() if found[0].hits == most]
            chain = self._likeliest_chain(segment, best, numbering)
        elif held := [c for c in taken if fits[c][0].hits >= max(LEAST_FIT * len(mentions), 1)]:
            raise InputError(
                f"restraints join the segments {taken[held[0]]} and {segment}, but the sequence "
                "has one chain for both; give a sequence with each chain of the molecule"
            )
        else:
            return
        numbering.chains[segment] = chain
        numbering.shifts[chain] = self._only_shift(fits[chain], chain)

    def _likeliest_chain(self, segment: str, chains: list[str], numbering: Numbering) -> str:
        """Of chains that fit equally well. Copies of one chain are as good as each other."""
        chains = [chain for chain in chains if chain not in numbering.chains.values()] or chains
        alike = [c for c in chains if c and segment.upper().endswith(c.upper())]
        if alike:
            return alike[0]
        first, *others = (self._kind[self._places[chain]].tolist() for chain in chains)
        differing = [c for c, kinds in zip(chains[1:], others, strict=True) if kinds != first]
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
            numbering.shifts[chain] = shift = self._only_shift(fits[chain], chain)
            numbers = self._numbers[int(shift.by_position), self._places[chain]] - shift.amount
            explained = set(numbers.tolist())
            mentions = [mention for mention in mentions if mention.number not in explained]

    def _only_shift(self, fits: list[_ShiftFit], chain: str) -> Renumbering:
        if len(fits) > 1:
            first = self._residues[self._places[chain][0]]
            one, other = (first.number - fit.shift.amount for fit in fits[:2])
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
        fits_well = most >= LEAST_FIT * max(most + misses, expected)
        # Mentions beyond the ends of the chain say little, as the sequence may lack a tag or tail.
        contradicted = present.misses >= max(2 * misses, misses + LEAST_GAIN, LEAST_MISSED * most)
        mostly_outside = 2 * present.hits < most and (most >= LEAST_GAIN or not present.hits)
        if not fits_well or not (contradicted or mostly_outside):
            return [present]
        best = [fit for fit in best if not fit.shift.by_position] or best
        return [fit for fit in best if fit.shift == Renumbering()] or best

    def _fits(self, mentions: list[Mention], chain: str) -> Iterator[_ShiftFit]:
        """The fit of every shift that puts a mention on the chain."""
        by_number: dict[int, list[Mask]] = {}
        for _, number, residue_name, name in mentions:
            by_number.setdefault(number or 0, []).append(self._fitting(residue_name, name))
        places = self._places[chain]
        numbers, positions = self._numbers[:, places]
        if not by_number:
            return
        hits = np.array([np.sum(found, axis=0)[self._kind[places]] for found in by_number.values()])
        misses = np.array([len(found) for found in by_number.values()])[:, None] - hits
        for by_position in (False, True) if (numbers != positions).any() else (False,):
            amounts: Ints = (positions if by_position else numbers) - np.array([*by_number])[
                :, None
            ]
            distinct, which = np.unique(amounts.ravel(), return_inverse=True)
            totals = (np.bincount(which, x.ravel()).astype(int).tolist() for x in (hits, misses))
            for amount, hit, missed in zip(distinct.tolist(), *totals, strict=True):
                yield _ShiftFit(hit, missed, Renumbering(amount, by_position))


def _numbered(mentions: Iterable[Mention]) -> list[Mention]:
    return [mention for mention in mentions if mention.number is not None]
