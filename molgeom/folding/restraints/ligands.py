"""Finding the ions and ligands that restraints name, often under numbers of their own.

An ion that the sequence lacks is added to it.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from molgeom.chemistry.library.templates import Template, templates, templates_with
from molgeom.chemistry.names.atom_patterns import meant_in_xplor
from molgeom.chemistry.names.naming import ZINC_CYSTEINE
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.sequence import Residue
from molgeom.core.statements import Alternative, Clause, Named, Stated, Statement
from molgeom.folding.restraints.chains import ANY_ION
from molgeom.folding.restraints.numbering import Mention, mentions_in

# These symbols of metals are also names of atoms or of pseudo-atoms in a polymer.
ALSO_IN_POLYMERS = ("CA", "CD", "CO", "HG", "MG", "NA", "NI")
LONGEST_COORDINATION = 3.0  # Å
LEAST_FIT = 0.8  # the share of the names on a residue that a ligand must have, to be that residue
DEFAULT_METAL = "ZN"
_CHARGE = re.compile(r"(?<=[A-Z])(\+\d?|\d\+)$")

_Label = tuple[str, int | None]  # a segment and a residue number, as the restraints have them


@dataclass
class _Ligand:
    """An ion or a ligand as the restraints know it.

    Attributes:
        kind: The name of its residue, or `ANY_ION`.
        is_ion: Whether it has only one atom. It may then share its label with a residue.
        first: The first statement that names it.
        partners: The residues that it is restrained to.
    """

    label: _Label
    kind: str
    is_ion: bool
    first: Statement
    partners: set[_Label] = field(default_factory=set)


def with_ligands_placed(stated: Stated) -> Stated:
    """Name each ion and ligand in the restraints by its place in the sequence."""
    library = templates_with(stated.templates)
    ligands, mentioned = _ligands(stated, library)
    if not ligands:
        return stated
    residues = list(stated.residues)
    notes = list(stated.notes)
    places = dict[_Label, Residue]()
    for kind in sorted({ligand.kind for ligand in ligands.values()}, key=lambda k: k == ANY_ION):
        own = [ligand for ligand in ligands.values() if ligand.kind == kind]
        free = [r for r in residues if _is_of_kind(r, kind) and r not in places.values()]
        places |= _paired(own, free, stated)
        for ligand in (ligand for ligand in own if ligand.is_ion and ligand.label not in places):
            residues.append(places.setdefault(ligand.label, _new_ion(ligand, residues)))
    for label, residue in places.items():
        called = " ".join(str(part) for part in label if part not in ("", None))
        if residue not in stated.residues:
            guess = ", and was taken for zinc" * (ligands[label].kind == ANY_ION)
            notes.append(f"{ligands[label].first.source}: an ion is added as {residue}{guess}")
        elif label[1] != residue.number:
            notes.append(
                f"in the restraints, the {residue.name} of {called} is taken for {residue}"
            )

    def placed(selection: Named | Clause) -> Named | Clause:
        mention = _only_mention(selection)
        if not mention or mention not in mentioned or not (residue := places.get(_label(mention))):
            return selection
        name = (
            library[residue.name].rows[0].atom if ligands[_label(mention)].is_ion else mention.name
        )
        if isinstance(selection, Clause):
            selection = Named(None, "", None, name.replace("#", "*").replace("+", "%"), summed=True)
            name = selection.name
        return selection._replace(
            chain=residue.chain, code=residue.code, name=name, in_sequence=True
        )

    statements = [statement.with_selections(placed) for statement in stated.statements]
    statements += _bonds_to_hosts(stated.statements, ligands, places)
    return replace(stated, residues=residues, statements=statements, notes=notes)


def _label(mention: Mention) -> _Label:
    return mention.segment, mention.number


def _only_mention(selection: Named | Clause) -> Mention | None:
    first, *others = mentions_in(selection)
    return first if first.name and not others else None


def _ligands(
    stated: Stated, library: Mapping[str, Template]
) -> tuple[dict[_Label, _Ligand], set[Mention]]:
    """All that the statements name, and the mentions that are of them."""
    firsts: dict[Mention, Statement] = {}
    for statement in stated.statements:
        for mention in filter(None, map(_only_mention, statement.selections)):
            firsts.setdefault(mention, statement)
    pairs = list(_restrained_pairs(stated.statements))
    bound = {one for one, other, upper in pairs if _may_coordinate(one, other, upper)}
    kinds = {mention: kind for mention in firsts if (kind := _ion(mention, mention in bound))}
    labels = {_label(mention) for mention in firsts if mention not in kinds}
    labels |= {
        (s, r.number) for r in stated.residues if library[r.name].in_polymer for s in ("", r.chain)
    }
    kinds = {
        mention: kind
        for mention, kind in kinds.items()
        if not _is_in_residue(mention, _label(mention) in labels, mention in bound, stated, library)
    }
    kinds |= _small_molecules([m for m in firsts if m not in kinds], stated.residues, library)

    ligands: dict[_Label, _Ligand] = {}
    for mention, kind in kinds.items():
        is_ion = kind == ANY_ION or len(library[kind].rows) == 1
        ligands.setdefault(_label(mention), _Ligand(_label(mention), kind, is_ion, firsts[mention]))
    for mention in (mention for mention in firsts if mention.residue_name == ZINC_CYSTEINE):
        label = _label(mention)
        ligands.setdefault(label, _Ligand(label, "ZN", True, firsts[mention])).partners.add(label)
    for one, other, _ in pairs:
        if one in kinds and other not in kinds:
            ligands[_label(one)].partners.add(_label(other))
    return ligands, set(kinds)


def _restrained_pairs(statements: list[Statement]) -> Iterator[tuple[Mention, Mention, float]]:
    """Both ways round, with the upper limit."""
    for statement in (statement for statement in statements if statement.kind == "distance"):
        for selections, _, upper, _ in statement.alternatives:
            one, other = (mentions_in(selection)[0] for selection in selections)
            yield from ((one, other, upper), (other, one, upper))


def _may_coordinate(metal: Mention, other: Mention, upper: float) -> bool:
    """HG is left out, since serine's makes hydrogen bonds as short."""
    is_short = upper <= LONGEST_COORDINATION and _label(metal) != _label(other)
    return is_short and metal.name != "HG" and other.name.startswith(("N", "O", "S"))


def _is_ion(kind: str) -> bool:
    return kind in templates() and len(templates()[kind].rows) == 1


def _ion(mention: Mention, is_bound: bool) -> str:
    """The kind of ion that a mention is of, or ""."""
    residue = standard_residue_name(mention.residue_name)
    if _is_ion(residue):
        return residue
    name = standard_residue_name(_CHARGE.sub("", mention.name))
    name = "ZN" if re.fullmatch(r"ZN?\d", name) else name
    plain = name not in ALSO_IN_POLYMERS or _CHARGE.search(mention.name) or residue == ANY_ION
    if _is_ion(name) and (plain or (is_bound and not residue)):
        return name
    return ANY_ION if residue == ANY_ION else ""


def _is_in_residue(
    mention: Mention,
    has_residue: bool,
    is_bound: bool,
    stated: Stated,
    library: Mapping[str, Template],
) -> bool:
    """Whether what looks like an ion is an atom of the sequence, such as CA, HG2+ or a heme's FE.

    `has_residue` says that its label is also that of a residue, and `is_bound` that a restraint
    holds it to N, O or S.
    """
    named = standard_residue_name(mention.residue_name)
    kinds = {r.name for r in stated.residues}
    if _is_ion(named) or named == ANY_ION:
        return False
    owners = [
        kind
        for kind in kinds
        if meant_in_xplor(mention.name, kind, tuple(row.atom for row in library[kind].rows), True)
    ]
    if any(library[kind].in_polymer for kind in owners):
        return has_residue or not is_bound
    return named in owners or (bool(owners) and not any(map(_is_ion, owners)))


def _small_molecules(
    mentions: list[Mention], residues: list[Residue], library: Mapping[str, Template]
) -> dict[Mention, str]:
    """Without the name of a residue, its atoms must fit a ligand better than any monomer."""
    kinds = sorted(
        {residue.name for residue in residues}, key=lambda k: (not library[k].in_polymer, k)
    )
    if all(library[kind].in_polymer or _is_ion(kind) for kind in kinds):
        return {}
    atoms = {kind: tuple(row.atom for row in library[kind].rows) for kind in kinds}
    groups: dict[tuple[_Label, str], list[Mention]] = {}
    for mention in mentions:
        groups.setdefault((_label(mention), mention.residue_name), []).append(mention)
    found: dict[Mention, str] = {}
    for (_, kind), own in groups.items():
        if standard_residue_name(kind) not in library:
            hits = {
                k: sum(bool(meant_in_xplor(m.name, k, atoms[k], True)) for m in own) for k in kinds
            }
            kind = max(hits, key=hits.__getitem__)
            kind = kind if hits[kind] >= LEAST_FIT * len(own) else ""
        if kind in kinds and not library[kind].in_polymer and not _is_ion(kind):
            found |= dict.fromkeys(own, kind)
    return found


def _is_of_kind(residue: Residue, kind: str) -> bool:
    if _is_ion(residue.name) and _is_ion(kind):  # FE and FE2 differ only in their charge
        return len({templates()[name].rows[0].element for name in (residue.name, kind)}) == 1
    return residue.name == kind or (kind == ANY_ION and _is_ion(residue.name))


def _paired(ligands: list[_Ligand], free: list[Residue], stated: Stated) -> dict[_Label, Residue]:
    """By the residues that they are bound to, then by their labels, and then by their order."""
    linked: dict[tuple[str | None, str], set[tuple[str, int]]] = {}
    numbers = {(r.chain, r.code): r.number for r in stated.residues}
    for link in stated.links:
        for one, other in (link.atoms, link.atoms[::-1]):
            key = (other.chain or "", other.code)
            if key in numbers:
                linked.setdefault((one.chain, one.code), set()).add((key[0], numbers[key]))
    ligands = sorted(ligands, key=lambda ligand: (ligand.label[0], ligand.label[1] or 0))
    # The restraints may number the chain otherwise too. Most partners agree under the right offset.
    offsets = {
        (i, j): Counter(
            theirs - ours
            for (_, ours), (_, theirs) in product(x.partners, linked.get((r.chain, r.code), ()))
            if ours is not None
        )
        for (i, x), (j, r) in product(enumerate(ligands), enumerate(free))
    }
    totals = sum(offsets.values(), Counter[int]())
    offset = max(totals, key=lambda amount: (totals[amount], -abs(amount)), default=0)
    scores = np.zeros((len(ligands), len(free)))
    for (i, j), counts in offsets.items():
        (segment, number) = ligands[i].label
        residue = free[j]
        chains = {chain for chain, _ in linked.get((residue.chain, residue.code), ())}
        same_chain = segment == residue.chain or any(s in chains for s, _ in ligands[i].partners)
        order = -(((i - j) / scores.size) ** 2)
        scores[i, j] = 4 * counts[offset] + 2 * (number == residue.number) + same_chain + order
    pairs = zip(*linear_sum_assignment(scores, maximize=True), strict=True)
    return {ligands[i].label: free[j] for i, j in pairs}


def _new_ion(ligand: _Ligand, residues: list[Residue]) -> Residue:
    """It keeps its number if that comes after those of all residues."""
    segment, number = ligand.label
    chain = segment if any(r.chain == segment for r in residues) else residues[-1].chain
    number = max(number or 0, *(residue.number + 1 for residue in residues))
    kind = DEFAULT_METAL if ligand.kind == ANY_ION else ligand.kind
    return Residue(chain, number, "", kind, starts=True)


def _bonds_to_hosts(
    statements: list[Statement], ligands: dict[_Label, _Ligand], places: dict[_Label, Residue]
) -> Iterator[Statement]:
    """A zinc that shares its label with a cysteine is part of that residue, and bonded to it."""
    hosts: dict[_Label, Statement] = {}
    for statement in statements:
        for mention in filter(None, map(_only_mention, statement.selections)):
            is_cysteine = (
                mention.name == "SG" or standard_residue_name(mention.residue_name) == "CYS"
            )
            if is_cysteine and _label(mention) in places and ligands[_label(mention)].kind == "ZN":
                hosts.setdefault(_label(mention), statement)
    for (segment, number), statement in hosts.items():
        ion = places[segment, number]
        sulfur = Named(segment or None, str(number), "CYS", "SG")
        bond = Alternative((sulfur, Named(ion.chain, ion.code, None, "ZN", in_sequence=True)), 0, 0)
        yield statement._replace(alternatives=(bond,), is_link=True, medium="")
