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
LEAST_FITTING_NAMES = 0.8  # the share of the names on a residue that a ligand needs, to be it
DEFAULT_METAL = "ZN"
_CHARGE = re.compile(r"(?<=[A-Z])(\+\d?|\d\+)$")

_Label = tuple[str, int | None]  # a segment and a residue number, as the restraints have them


@dataclass
class _Ligand:
    """An ion or a ligand as the restraints know it.

    Attributes:
        label: Its segment and number there.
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
    ligands, ligand_mentions = _ligands(stated, library)
    if not ligands:
        return stated
    places, residues = _places(ligands, stated)
    notes = [*stated.notes, *_notes(ligands, places, stated)]

    def placed(selection: Named | Clause) -> Named | Clause:
        mention = _only_mention(selection)
        if mention is None or mention not in ligand_mentions or _label(mention) not in places:
            return selection
        residue = places[_label(mention)]
        is_ion = ligands[_label(mention)].is_ion
        name = library[residue.name].rows[0].atom if is_ion else mention.name
        if isinstance(selection, Clause):
            name = name.replace("#", "*").replace("+", "%")  # XPLOR's wildcards as NEF's
            return Named(residue.chain, residue.code, None, name, summed=True, in_sequence=True)
        return selection._replace(
            chain=residue.chain, code=residue.code, name=name, in_sequence=True
        )

    statements = [statement.with_selections(placed) for statement in stated.statements]
    statements += _bonds_to_hosts(stated.statements, ligands, places)
    return replace(stated, residues=residues, statements=statements, notes=notes)


def _places(
    ligands: dict[_Label, _Ligand], stated: Stated
) -> tuple[dict[_Label, Residue], list[Residue]]:
    """The residue of each ligand that has one, and the sequence with the ions that it lacked."""
    residues = list(stated.residues)
    places: dict[_Label, Residue] = {}
    kinds = dict.fromkeys(ligand.kind for ligand in ligands.values())
    for kind in sorted(kinds, key=lambda kind: kind == ANY_ION):  # Unnamed ions choose last.
        of_kind = [ligand for ligand in ligands.values() if ligand.kind == kind]
        free = [r for r in residues if _is_of_kind(r, kind) and r not in places.values()]
        places |= _paired(of_kind, free, stated)
        for ligand in of_kind:
            if ligand.is_ion and ligand.label not in places:
                places[ligand.label] = _new_ion(ligand, residues)
                residues.append(places[ligand.label])
    return places, residues


def _notes(
    ligands: dict[_Label, _Ligand], places: dict[_Label, Residue], stated: Stated
) -> Iterator[str]:
    """On the ions that were added, and on the ligands whose numbers differ from the sequence's."""
    for label, residue in places.items():
        ligand = ligands[label]
        _, number = label
        if residue not in stated.residues:
            guess = ", and was taken for zinc" if ligand.kind == ANY_ION else ""
            yield f"{ligand.first.source}: an ion is added as {residue}{guess}"
        elif number != residue.number:
            called = " ".join(str(part) for part in label if part not in ("", None))
            yield f"in the restraints, the {residue.name} of {called} is taken for {residue}"


def _label(mention: Mention) -> _Label:
    return mention.segment, mention.number


def _only_mention(selection: Named | Clause) -> Mention | None:
    """The mention of a selection that asks for a single name, or else None."""
    first, *others = mentions_in(selection)
    return first if first.name and not others else None


def _only_mentions(statements: list[Statement]) -> Iterator[tuple[Mention, Statement]]:
    for statement in statements:
        for selection in statement.selections:
            mention = _only_mention(selection)
            if mention is not None:
                yield mention, statement


def _ligands(
    stated: Stated, library: Mapping[str, Template]
) -> tuple[dict[_Label, _Ligand], set[Mention]]:
    """All ions and ligands that the statements name, and the mentions that are of them."""
    first_statements: dict[Mention, Statement] = {}
    for mention, statement in _only_mentions(stated.statements):
        first_statements.setdefault(mention, statement)
    pairs = list(_restrained_pairs(stated.statements))
    bound = {one for one, other, upper in pairs if _may_coordinate(one, other, upper)}
    kinds = _ions(list(first_statements), bound, stated, library)
    others = [mention for mention in first_statements if mention not in kinds]
    kinds |= _small_molecules(others, stated.residues, library)

    ligands: dict[_Label, _Ligand] = {}
    for mention, kind in kinds.items():
        label = _label(mention)
        is_ion = kind == ANY_ION or len(library[kind].rows) == 1
        ligands.setdefault(label, _Ligand(label, kind, is_ion, first_statements[mention]))
    for mention, statement in first_statements.items():
        if mention.residue_name == ZINC_CYSTEINE:
            label = _label(mention)
            zinc = ligands.setdefault(label, _Ligand(label, "ZN", is_ion=True, first=statement))
            zinc.partners.add(label)
    for one, other, _ in pairs:
        if one in kinds and other not in kinds:
            ligands[_label(one)].partners.add(_label(other))
    return ligands, set(kinds)


def _ions(
    mentions: list[Mention], bound: set[Mention], stated: Stated, library: Mapping[str, Template]
) -> dict[Mention, str]:
    """The kind of each mention that is of an ion. Restraints hold the `bound` ones to N, O or S."""
    seeming_ions = {}
    residue_labels: set[_Label] = set()
    for mention in mentions:
        kind = _seeming_ion(mention, mention in bound)
        if kind:
            seeming_ions[mention] = kind
        else:
            residue_labels.add(_label(mention))
    for residue in stated.residues:
        if library[residue.name].in_polymer:
            residue_labels |= {("", residue.number), (residue.chain, residue.number)}

    ions = {}
    for mention, kind in seeming_ions.items():
        has_residue = _label(mention) in residue_labels
        if not _is_in_residue(mention, has_residue, mention in bound, stated, library):
            ions[mention] = kind
    return ions


def _restrained_pairs(statements: list[Statement]) -> Iterator[tuple[Mention, Mention, float]]:
    """The two ends of each distance, both ways round, with its upper limit."""
    for statement in statements:
        if statement.kind != "distance":
            continue
        for (first, second), _, upper, _ in statement.alternatives:
            one = mentions_in(first)[0]
            other = mentions_in(second)[0]
            yield one, other, upper
            yield other, one, upper


def _may_coordinate(metal: Mention, other: Mention, upper: float) -> bool:
    """Whether a restraint holds an atom to N, O or S as tightly as a metal is held.

    An atom named HG never counts, since that of serine makes hydrogen bonds as short.
    """
    is_short = upper <= LONGEST_COORDINATION and _label(metal) != _label(other)
    return is_short and metal.name != "HG" and other.name.startswith(("N", "O", "S"))


def _is_ion(kind: str) -> bool:
    return kind in templates() and len(templates()[kind].rows) == 1


def _seeming_ion(mention: Mention, is_bound: bool) -> str:
    """The kind of ion that the names of a mention suggest, or ""."""
    residue = standard_residue_name(mention.residue_name)
    if _is_ion(residue):
        return residue
    name = standard_residue_name(_CHARGE.sub("", mention.name))
    if re.fullmatch(r"ZN?\d", name):
        name = "ZN"
    has_charge = bool(_CHARGE.search(mention.name))
    is_unambiguous = name not in ALSO_IN_POLYMERS or has_charge or residue == ANY_ION
    if _is_ion(name) and (is_unambiguous or (is_bound and not residue)):
        return name
    return ANY_ION if residue == ANY_ION else ""


def _has_atom(kind: str, name: str, library: Mapping[str, Template]) -> bool:
    names = tuple(row.atom for row in library[kind].rows)
    return bool(meant_in_xplor(name, kind, names, True))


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
    if _is_ion(named) or named == ANY_ION:
        return False
    kinds = {residue.name for residue in stated.residues}
    owners = [kind for kind in kinds if _has_atom(kind, mention.name, library)]
    if any(library[kind].in_polymer for kind in owners):
        return has_residue or not is_bound
    return named in owners or (bool(owners) and not any(map(_is_ion, owners)))


def _small_molecules(
    mentions: list[Mention], residues: list[Residue], library: Mapping[str, Template]
) -> dict[Mention, str]:
    """The kind of each mention that is of a ligand with several atoms.

    Without the name of a residue, its atoms must fit a ligand better than any monomer.
    """
    # Monomers come first, and so win a tie.
    kinds = sorted({r.name for r in residues}, key=lambda k: (not library[k].in_polymer, k))
    small_kinds = {kind for kind in kinds if not library[kind].in_polymer and not _is_ion(kind)}
    if not small_kinds:
        return {}
    by_residue: dict[tuple[_Label, str], list[Mention]] = {}
    for mention in mentions:
        by_residue.setdefault((_label(mention), mention.residue_name), []).append(mention)

    kind_of_mention: dict[Mention, str] = {}
    for (_, kind), group in by_residue.items():
        if standard_residue_name(kind) not in library:
            hits = Counter({k: sum(_has_atom(k, m.name, library) for m in group) for k in kinds})
            [(kind, count)] = hits.most_common(1)
            if count < LEAST_FITTING_NAMES * len(group):
                continue
        if kind in small_kinds:
            kind_of_mention |= dict.fromkeys(group, kind)
    return kind_of_mention


def _is_of_kind(residue: Residue, kind: str) -> bool:
    if _is_ion(residue.name) and _is_ion(kind):  # FE and FE2 differ only in their charge
        return len({templates()[name].rows[0].element for name in (residue.name, kind)}) == 1
    return residue.name == kind or (kind == ANY_ION and _is_ion(residue.name))


def _paired(ligands: list[_Ligand], free: list[Residue], stated: Stated) -> dict[_Label, Residue]:
    """The best match of ligands in the restraints to `free` residues of the sequence.

    The residues that they are bound to count most, then their labels, and then their order.
    """
    ligands = sorted(ligands, key=lambda ligand: (ligand.label[0], ligand.label[1] or 0))
    linked = _linked_residues(stated)
    hosts = [linked.get((residue.chain, residue.code), set()) for residue in free]

    # The restraints may number the chain otherwise too. Most partners agree under the right offset.
    offsets: dict[tuple[int, int], Counter[int]] = {}
    for i, j in product(range(len(ligands)), range(len(free))):
        offsets[i, j] = Counter(
            in_sequence - in_restraints
            for (_, in_restraints), (_, in_sequence) in product(ligands[i].partners, hosts[j])
            if in_restraints is not None
        )
    totals = sum(offsets.values(), Counter[int]())
    offset = max(totals, key=lambda amount: (totals[amount], -abs(amount)), default=0)

    scores = np.zeros((len(ligands), len(free)))
    for (i, j), counts in offsets.items():
        segment, number = ligands[i].label
        host_chains = {chain for chain, _ in hosts[j]}
        partner_segments = {partner[0] for partner in ligands[i].partners}
        score = 4 * counts[offset]
        if number == free[j].number:
            score += 2
        if segment == free[j].chain or host_chains & partner_segments:
            score += 1
        scores[i, j] = score - ((i - j) / scores.size) ** 2
    pairs = zip(*linear_sum_assignment(scores, maximize=True), strict=True)
    return {ligands[i].label: free[j] for i, j in pairs}


def _linked_residues(stated: Stated) -> dict[tuple[str | None, str], set[tuple[str, int]]]:
    """By the chain and code of a residue, the chains and numbers of those that it has links to."""
    numbers = {(r.chain, r.code): r.number for r in stated.residues}
    linked: dict[tuple[str | None, str], set[tuple[str, int]]] = {}
    for link in stated.links:
        for one, other in (link.atoms, link.atoms[::-1]):
            chain = other.chain or ""
            number = numbers.get((chain, other.code))
            if number is not None:
                linked.setdefault((one.chain, one.code), set()).add((chain, number))
    return linked


def _new_ion(ligand: _Ligand, residues: list[Residue]) -> Residue:
    """A residue for an ion, which keeps its number if that comes after those of all residues."""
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
    for mention, statement in _only_mentions(statements):
        label = _label(mention)
        is_cysteine = mention.name == "SG" or standard_residue_name(mention.residue_name) == "CYS"
        if is_cysteine and label in places and ligands[label].kind == "ZN":
            hosts.setdefault(label, statement)

    for (segment, number), statement in hosts.items():
        ion = places[segment, number]
        sulfur = Named(segment or None, str(number), "CYS", "SG")
        zinc = Named(ion.chain, ion.code, None, "ZN", in_sequence=True)
        bond = Alternative((sulfur, zinc), 0, 0)
        yield statement._replace(alternatives=(bond,), is_link=True, medium="")
