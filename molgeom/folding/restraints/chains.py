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

    unknown = [r for r in residues if r.name not in library and r.name != ANY_ION]
    names = {residue.name for residue in unknown}
    statements = [s for s in stated.statements if not _mentions(s, names)]
    notes = list(stated.notes)
    if unknown:
        lost = counted(len(stated.statements) - len(statements), "restraint")
        note = f"not used: {listed(unknown)}, for which there is no template, and {lost} on them"
        if not all(is_water(name) for name in names):
            note += "; `components` can supply such residues"
        notes.append(note)
    return replace(stated, residues=kept, statements=statements, notes=notes)


def known_part(structure: Structure) -> Stated:
    """The residues of a structure that have a template, for a simulated experiment on them."""
    residues = []
    for residue in sequence_of(structure):
        # An unknown residue is cut from the one before it, so that `buildable` may leave it out.
        starts = residue.starts or residue.name not in templates()
        residues.append(residue._replace(chain=residue.chain or "A", starts=starts))
    return buildable(Stated(residues))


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
    """The residues that have a template, each marked as to whether it starts a chain.

    A residue follows the one before only if their templates can join. A declared bond between them
    then decides, and without one the sequence does.
    """
    bonded: dict[tuple[str | None, str, str], list[Named]] = {}
    for link in stated.links:
        for one, other in (link.atoms, link.atoms[::-1]):
            bonded.setdefault((one.chain, one.code, one.name), []).append(other)

    def follows(residue: Residue, before: Residue) -> bool:
        if before.chain != residue.chain or before.name not in library:
            return False
        template = library[residue.name]
        previous = library[before.name]
        if not template.link or template.link != previous.next_link:
            return False
        partners = bonded.get((residue.chain, residue.code, template.rows[0].atom), [])
        declared = {
            partner.name.replace("*", "'")
            for partner in partners
            if (partner.chain, partner.code) == (before.chain, before.code)
        }
        return previous.tail[0] in declared if declared else not residue.starts

    kept = []
    for place, residue in enumerate(stated.residues):
        if residue.name in library:
            starts = place == 0 or not follows(residue, stated.residues[place - 1])
            kept.append(residue._replace(starts=starts))
    return kept


def _mentions(statement: Statement, residue_names: set[str]) -> bool:
    return any(
        isinstance(s, Named) and s.residue_name in residue_names for s in statement.selections
    )
