"""The residues that can be built, and how they join into chains."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

from molgeom.chemistry.library.templates import Template, templates, templates_with
from molgeom.chemistry.molecule.protons import sequence_of
from molgeom.chemistry.names.naming import is_water
from molgeom.core.sequence import Residue
from molgeom.core.statements import Named, Stated, Statement
from molgeom.core.structure import Structure
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_RESIDUES
from molgeom.validation.text import counted, listed

ANY_ION = "ION"  # CYANA's name for a metal of any kind


def buildable(stated: Stated) -> Stated:
    """The residues that have a template and the statements on them, with a note on the rest.

    Refuses a chain that would be cut in two.
    """
    residues = stated.residues
    library = templates_with(stated.templates)
    if not residues:
        raise InputError("these files hold no sequence; give one with `sequence`")
    if len(residues) > MOST_RESIDUES:
        raise InputError(
            f"a sequence of {len(residues):,} residues is beyond the limit of {MOST_RESIDUES:,}"
        )
    _require_whole_chains(residues, library)
    _require_joints(stated, library)
    kept = _with_starts(stated, library)
    if not kept or len({(residue.chain, residue.code) for residue in kept}) < len(kept):
        raise InputError("the sequence needs known residues, each with a number of its own")
    others = [r for r in residues if r.name not in library and r.name != ANY_ION]
    names = {residue.name for residue in others}
    statements = [s for s in stated.statements if not _mentions(s, names)]
    lost = counted(len(stated.statements) - len(statements), "restraint")
    advice = "" if all(map(is_water, names)) else "; `components` can supply such residues"
    note = f"not used: {listed(others)}, for which there is no template, and {lost} on them{advice}"
    notes = stated.notes + [note] * bool(others)
    return replace(stated, residues=kept, statements=statements, notes=notes)


def known_part(structure: Structure) -> Stated:
    """The residues of a structure that have a template, for a simulated experiment on them."""
    residues = [r._replace(chain=r.chain or "A") for r in sequence_of(structure)]
    apart = [r._replace(starts=r.starts or r.name not in templates()) for r in residues]
    return buildable(Stated(apart))


def _require_whole_chains(residues: list[Residue], library: Mapping[str, Template]) -> None:
    runs = [list(run) for _, run in groupby(residues, key=lambda r: r.name in library)]
    for before, run, after in zip(runs, runs[1:], runs[2:], strict=False):
        if run[0].name in library or any(residue.starts for residue in (*run, after[0])):
            continue
        if library[before[-1].name].next_link and library[after[0].name].link:
            raise InputError(
                f"{run[0]} lies inside a chain, but there is no template for it; give its file "
                "from the Chemical Component Dictionary with `components`"
            )


def _require_joints(stated: Stated, library: Mapping[str, Template]) -> None:
    """A user's component inside a chain must join both neighbours, by its template or by links."""
    linked = {frozenset((atom.chain, atom.code) for atom in link.atoms) for link in stated.links}
    residues = stated.residues
    for before, residue, after in zip(residues, residues[1:], residues[2:], strict=False):
        if residue.name not in stated.templates or residue.starts or after.starts:
            continue
        if not all(r.name in library and library[r.name].in_polymer for r in (before, after)):
            continue
        for one, other in ((before, residue), (residue, after)):
            link = library[one.name].next_link
            is_declared = frozenset((r.chain, r.code) for r in (one, other)) in linked
            if not is_declared and not (link and link == library[other.name].link):
                raise InputError(
                    f"the component {residue.name} lacks the usual atoms to join {one} to {other}; "
                    "declare that bond in the sequence file, as by a LINK record or 'link C 1 N1 2'"
                )


def _with_starts(stated: Stated, library: Mapping[str, Template]) -> list[Residue]:
    """A residue follows the one before only if it can. A declared bond between them decides."""
    bonded: dict[tuple[str | None, str, str], list[Named]] = {}
    for link in stated.links:
        for one, other in (link.atoms, link.atoms[::-1]):
            bonded.setdefault((one.chain, one.code, one.name), []).append(other)
    kept = []
    for before, residue in zip([None, *stated.residues], stated.residues, strict=False):
        own = library.get(residue.name)
        if own is None:
            continue
        previous = library.get(before.name) if before and before.chain == residue.chain else None
        follows = False
        if before and previous and own.link and own.link == previous.next_link:
            partners = bonded.get((residue.chain, residue.code, own.rows[0].atom), [])
            names = {p.name for p in partners if (p.chain, p.code) == (before.chain, before.code)}
            names = {name.replace("*", "'") for name in names}
            follows = previous.tail[0] in names if names else not residue.starts
        kept.append(residue._replace(starts=not follows))
    return kept


def _mentions(statement: Statement, residue_names: set[str]) -> bool:
    return any(
        isinstance(s, Named) and s.residue_name in residue_names for s in statement.selections
    )
