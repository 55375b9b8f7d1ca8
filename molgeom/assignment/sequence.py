"""The molecule that a list of shifts belongs to."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby

from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.names.atom_patterns import meant_by_name
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.sequence import AMINO_ACIDS, Residue
from molgeom.core.spectra import Shift
from molgeom.core.statements import Stated
from molgeom.folding.restraints.lookup import may_be_called
from molgeom.validation.errors import InputError
from molgeom.validation.text import listed

LARGEST_GAP = 10  # in the numbering of one chain
LEAST_FITTING = 0.8  # of the residues that have shifts, or those are of another molecule
CIS_PROLINE = 8.0  # ppm from Cγ to Cβ, between 4.5 if trans and 9.6 if cis (Schubert, 2002)

_Key = tuple[str, int]  # a chain and a number


def with_sequence(stated: Stated, shifts: list[Shift]) -> list[Shift]:
    """Complete the sequence by the residues that only shifts have. Returns them, renumbered."""
    found = defaultdict[_Key, list[Shift]](list)
    for shift in shifts:
        found[shift.chain, int(shift.code.rstrip("ABCDEFGHIJKLMNOPQRSTUVWXYZ"))].append(shift)
    if not stated.residues:
        if not all(shift.residue_name for shift in shifts):
            raise InputError("the shifts do not name their residues, so they need a `sequence`")
        stated.residues = _named_by(found)
        stated.notes.append("the sequence was taken from the shifts")
    offset = _best_offset(stated.residues, found)
    if offset:
        stated.notes.append(
            f"the numbers of the shifts were moved by {offset:+} to fit the sequence"
        )
    residues = {(r.chain, r.number): r for r in stated.residues if not r.insertion_code}
    chains = list(dict.fromkeys(r.chain for r in stated.residues))
    placed = []
    added = []
    for (chain, number), own in sorted(found.items()):
        number += offset
        near = [chain] if chain in chains else chains
        key = next((k for c in near if (k := (c, number)) in residues), None)
        if not key and (chain := next((c for c in near if (c, number - 1) in residues), "")):
            key = (chain, number)
            name = _likeliest_name(own)
            residues[key] = Residue(*key, "", name)
            added.append(residues[key])
        code = own[0].code[len(str(number - offset)) :]
        placed += [s._replace(chain=key[0], code=f"{number}{code}") if key else s for s in own]
    if added:
        stated.notes.append(f"added to the sequence, as they have shifts: {listed(added)}")
        known = {(r.chain, r.number + 1) for r in added}
        joined = [
            r._replace(starts=False) if (r.chain, r.number) in known else r for r in stated.residues
        ]
        stated.residues = sorted(joined + added, key=lambda r: (chains.index(r.chain), r.number))
        stated.notes = [note for note in stated.notes if "no peptide bond joins" not in note]
    _mark_cis_prolines(stated, placed)
    return placed


def as_dimer(stated: Stated, symmetric: Sequence[str], shifts: list[Shift]) -> tuple[str, ...]:
    """The two chains that share their shifts, or none. A missing copy is added."""
    chains = {name: list(own) for name, own in groupby(stated.residues, lambda r: r.chain)}
    if len(symmetric) == 2 and symmetric[0] in chains and symmetric[1] not in chains:
        stated.residues += [r._replace(chain=symmetric[1]) for r in chains[symmetric[0]]]
        return tuple(symmetric)
    if (
        not symmetric
        and len(chains) == 2
        and len({tuple(r.name for r in c) for c in chains.values()}) == 1
    ):
        first, second = ([(s.name, s.ppm) for s in shifts if s.chain == c] for c in chains)
        if not second or first == second:
            symmetric = tuple(chains)
            stated.notes.append(
                "two equal chains share their shifts, so they are a symmetric dimer"
            )
    if len(symmetric) == 2 and set(symmetric) <= set(chains):
        cis = dict(zip(chains[symmetric[1]], chains[symmetric[0]], strict=False))
        stated.residues = [r._replace(cis=cis.get(r, r).cis) for r in stated.residues]
    return tuple(symmetric)


def _named_by(found: dict[_Key, list[Shift]]) -> list[Residue]:
    """A short gap is filled with alanines, and a long one starts a chain."""
    residues = list[Residue]()
    before = None
    for (chain, number), own in sorted(found.items()):
        starts = not before or chain != before[0] or number - before[1] > LARGEST_GAP
        name = chain or (
            chr(ord("A") + len({r.chain for r in residues})) if starts else residues[-1].chain
        )
        if not starts:
            residues += [
                Residue(name, k, "", "ALA") for k in range(residues[-1].number + 1, number)
            ]
        residues.append(Residue(name, number, "", _likeliest_name(own), starts=starts))
        before = chain, number
    return residues


def _best_offset(residues: list[Residue], found: dict[_Key, list[Shift]]) -> int:
    names = defaultdict[int, set[str]](set)
    for residue in residues:
        names[residue.number].add(residue.name)
    fitting = {number: _fitting_names(own) for (_, number), own in found.items()}

    def share(offset: int) -> float:
        shared = [k for k in fitting if k + offset in names]
        fits = sum(bool(names[k + offset] & fitting[k]) for k in shared)
        return fits / max(len(shared), min(len(fitting), len(names)) / 2)

    votes = Counter(n - k for k in fitting for n, own in names.items() if own & fitting[k])
    offset = 0 if share(0) >= LEAST_FITTING else max(votes, key=votes.__getitem__, default=0)
    if share(offset) < LEAST_FITTING:
        raise InputError(
            f"only {max(share(offset), share(0)):.0%} of the residues that have shifts fit the "
            "sequence, however they are numbered; are these the shifts of another protein?"
        )
    return offset


def _fitting_names(shifts: list[Shift]) -> set[str]:
    said = shifts[0].residue_name
    if said:
        return {name for name in templates() if may_be_called(name, said)} | {said}
    return {name for name in AMINO_ACIDS.values() if not _misfit(name, shifts)[0]}


def _likeliest_name(shifts: list[Shift]) -> str:
    said = standard_residue_name(shifts[0].residue_name)
    return said or min(AMINO_ACIDS.values(), key=lambda name: _misfit(name, shifts))


def _misfit(name: str, shifts: list[Shift]) -> tuple[int, int]:
    """How many shifts fit no atom of that residue, and then how many protons it has."""
    atoms = tuple(row.atom for row in templates()[name].rows if row.when in ("", "linked"))
    strange = sum(not meant_by_name(shift.name, name, atoms, True) for shift in shifts)
    return strange, sum(atom.startswith("H") for atom in atoms)


def _mark_cis_prolines(stated: Stated, shifts: list[Shift]) -> None:
    ppm = {(s.chain, s.code, s.name): s.ppm for s in shifts}
    for place, r in enumerate(stated.residues):
        beta, gamma = (ppm.get((r.chain, r.code, name)) for name in ("CB", "CG"))
        if r.name == "PRO" and beta and gamma and beta - gamma > CIS_PROLINE and not r.starts:
            stated.residues[place] = r._replace(cis=True)
            stated.notes.append(f"{r} is cis, by the shifts of its Cβ and Cγ")
