"""The molecule that a list of shifts belongs to."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby, product
from string import ascii_uppercase

from molgeom.chemistry.library.templates import templates
from molgeom.chemistry.names.atom_patterns import meant_by_name
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.sequence import AMINO_ACIDS, Residue
from molgeom.core.spectra import Shift
from molgeom.core.statements import Stated
from molgeom.folding.restraints.lookup import may_be_called
from molgeom.validation.errors import InputError
from molgeom.validation.text import listed

LARGEST_GAP_IN_CHAIN = 10  # between the numbers of two residues
LEAST_FITTING_RESIDUES = 0.8  # of the residues that have shifts, or those are of another molecule
# Cβ minus Cγ of proline is about 4.5 ppm if it is trans, and 9.6 if it is cis (Schubert, 2002).
CIS_PROLINE_FROM = 8.0

_Key = tuple[str, int]  # a chain and a number


def with_sequence(stated: Stated, shifts: list[Shift]) -> list[Shift]:
    """Complete the sequence by the residues that only shifts have, and mark its cis prolines.

    Returns the shifts, with the chains and the numbers of the sequence.
    """
    by_residue: dict[_Key, list[Shift]] = defaultdict(list)
    for shift in shifts:
        by_residue[shift.chain, int(shift.code.rstrip(ascii_uppercase))].append(shift)
    if not stated.residues:
        if not all(shift.residue_name for shift in shifts):
            raise InputError("the shifts do not name their residues, so they need a `sequence`")
        stated.residues = _named_by(by_residue)
        stated.notes.append("the sequence was taken from the shifts")
    offset = _best_offset(stated.residues, by_residue)
    if offset:
        stated.notes.append(
            f"the numbers of the shifts were moved by {offset:+} to fit the sequence"
        )

    placed, added = _placed(by_residue, offset, stated.residues)
    if added:
        _add_residues(stated, added)
    _mark_cis_prolines(stated, placed)
    return placed


def _placed(
    by_residue: dict[_Key, list[Shift]], offset: int, residues: list[Residue]
) -> tuple[list[Shift], list[Residue]]:
    """The shifts under the labels of the sequence, and the residues that it lacks for them.

    A residue can only be added directly after another. Shifts that find none keep their labels.
    """
    present = {(r.chain, r.number) for r in residues if not r.insertion_code}
    chains = list(dict.fromkeys(residue.chain for residue in residues))
    placed = []
    added = []
    for (stated_chain, stated_number), shifts in sorted(by_residue.items()):
        number = stated_number + offset
        possible_chains = [stated_chain] if stated_chain in chains else chains
        chain = next((c for c in possible_chains if (c, number) in present), None)
        if chain is None:
            chain = next((c for c in possible_chains if (c, number - 1) in present), None)
            if not chain:
                placed += shifts
                continue
            present.add((chain, number))
            added.append(Residue(chain, number, "", _likeliest_name(shifts)))
        insertion_code = shifts[0].code[len(str(stated_number)) :]
        placed += [
            shift._replace(chain=chain, code=f"{number}{insertion_code}") for shift in shifts
        ]
    return placed, added


def _add_residues(stated: Stated, added: list[Residue]) -> None:
    """Put them into the sequence, joined to any residues that follow them."""
    chains = list(dict.fromkeys(residue.chain for residue in stated.residues))
    successors = {(residue.chain, residue.number + 1) for residue in added}
    residues = []
    for residue in stated.residues:
        is_successor = (residue.chain, residue.number) in successors
        residues.append(residue._replace(starts=False) if is_successor else residue)
    stated.residues = sorted(residues + added, key=lambda r: (chains.index(r.chain), r.number))
    stated.notes.append(f"added to the sequence, as they have shifts: {listed(added)}")
    stated.notes = [note for note in stated.notes if "no peptide bond joins" not in note]


def as_dimer(stated: Stated, symmetric: Sequence[str], shifts: list[Shift]) -> tuple[str, ...]:
    """The two chains that share their shifts, or none. A missing copy is added."""
    chains = {name: list(run) for name, run in groupby(stated.residues, lambda r: r.chain)}
    if len(symmetric) == 2 and symmetric[0] in chains and symmetric[1] not in chains:
        stated.residues += [r._replace(chain=symmetric[1]) for r in chains[symmetric[0]]]
        return tuple(symmetric)
    if not symmetric and _are_two_copies(chains, shifts):
        symmetric = tuple(chains)
        stated.notes.append("two equal chains share their shifts, so they are a symmetric dimer")
    if len(symmetric) == 2 and set(symmetric) <= set(chains):
        # The second copy takes its cis bonds from the first.
        original = dict(zip(chains[symmetric[1]], chains[symmetric[0]], strict=False))
        stated.residues = [r._replace(cis=original.get(r, r).cis) for r in stated.residues]
    return tuple(symmetric)


def _are_two_copies(chains: dict[str, list[Residue]], shifts: list[Shift]) -> bool:
    """Whether there are two equal chains, of which the second has no shifts of its own."""
    if len(chains) != 2:
        return False
    first, second = chains
    if [r.name for r in chains[first]] != [r.name for r in chains[second]]:
        return False
    first_shifts = [(shift.name, shift.ppm) for shift in shifts if shift.chain == first]
    second_shifts = [(shift.name, shift.ppm) for shift in shifts if shift.chain == second]
    return not second_shifts or first_shifts == second_shifts


def _named_by(by_residue: dict[_Key, list[Shift]]) -> list[Residue]:
    """The sequence of the shifts. Alanines fill a short gap, and a long one starts a chain."""
    residues: list[Residue] = []
    previous_chain = None
    for (stated_chain, number), shifts in sorted(by_residue.items()):
        starts = (
            stated_chain != previous_chain or number - residues[-1].number > LARGEST_GAP_IN_CHAIN
        )
        if starts:
            next_letter = chr(ord("A") + len({residue.chain for residue in residues}))
            chain = stated_chain or next_letter
        else:
            chain = residues[-1].chain
            gap = range(residues[-1].number + 1, number)
            residues += [Residue(chain, k, "", "ALA") for k in gap]
        residues.append(Residue(chain, number, "", _likeliest_name(shifts), starts=starts))
        previous_chain = stated_chain
    return residues


def _best_offset(residues: list[Residue], by_residue: dict[_Key, list[Shift]]) -> int:
    """What to add to the numbers of the shifts, so that they fit the residues of the sequence."""
    names: dict[int, set[str]] = defaultdict(set)
    for residue in residues:
        names[residue.number].add(residue.name)
    fitting = {number: _fitting_names(shifts) for (_, number), shifts in by_residue.items()}

    def fitting_share(offset: int) -> float:
        overlap = [number for number in fitting if number + offset in names]
        hits = [number for number in overlap if names[number + offset] & fitting[number]]
        return len(hits) / max(len(overlap), min(len(fitting), len(names)) / 2)

    if fitting_share(0) >= LEAST_FITTING_RESIDUES:
        return 0
    votes = Counter(
        in_sequence - in_shifts
        for in_shifts, in_sequence in product(fitting, names)
        if names[in_sequence] & fitting[in_shifts]
    )
    offset = max(votes, key=lambda offset: votes[offset], default=0)
    if fitting_share(offset) < LEAST_FITTING_RESIDUES:
        best_share = max(fitting_share(offset), fitting_share(0))
        raise InputError(
            f"only {best_share:.0%} of the residues that have shifts fit the sequence, however "
            "they are numbered; are these the shifts of another protein?"
        )
    return offset


def _fitting_names(shifts: list[Shift]) -> set[str]:
    stated_name = shifts[0].residue_name
    if stated_name:
        return {name for name in templates() if may_be_called(name, stated_name)} | {stated_name}
    return {name for name in AMINO_ACIDS.values() if not _misfit(name, shifts)[0]}


def _likeliest_name(shifts: list[Shift]) -> str:
    stated_name = standard_residue_name(shifts[0].residue_name)
    return stated_name or min(AMINO_ACIDS.values(), key=lambda name: _misfit(name, shifts))


def _misfit(name: str, shifts: list[Shift]) -> tuple[int, int]:
    """How many shifts fit no atom of that residue, and then how many protons it has."""
    atoms = tuple(row.atom for row in templates()[name].rows if row.when in ("", "linked"))
    strange = sum(not meant_by_name(shift.name, name, atoms, True) for shift in shifts)
    return strange, sum(atom.startswith("H") for atom in atoms)


def _mark_cis_prolines(stated: Stated, shifts: list[Shift]) -> None:
    ppm = {(s.chain, s.code, s.name): s.ppm for s in shifts}
    for place, residue in enumerate(stated.residues):
        if residue.name != "PRO" or residue.starts:
            continue
        beta = ppm.get((residue.chain, residue.code, "CB"))
        gamma = ppm.get((residue.chain, residue.code, "CG"))
        if beta and gamma and beta - gamma > CIS_PROLINE_FROM:
            stated.residues[place] = residue._replace(cis=True)
            stated.notes.append(f"{residue} is cis, by the shifts of its Cβ and Cγ")
