"""The result as its user expects it: the known parts as they were given, with what was built."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from string import ascii_letters, digits

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.comparison.gaps import with_gaps_numbered
from molgeom.chemistry.names.naming import is_variant_of
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import Atom, Atoms, ResidueId, residue_id, residue_runs
from molgeom.core.records import Records
from molgeom.core.structure import Structure
from molgeom.geometry.superposition import spread_of, superposed
from molgeom.known.parts import Known, Source


def with_distinct_chains(parts: Sequence[Structure]) -> list[Structure]:
    """The parts, of which each that repeats the residues of another gets free names for its chains.

    Two domains of one chain keep its name.
    """
    names = {name for part in parts for name in part.atoms.chain.tolist()}
    free_names = (name for name in ascii_letters.swapcase() + digits if name not in names)
    taken: set[tuple[str, int]] = set()
    distinct = []
    for part in parts:
        chain = part.atoms.chain
        numbers = part.atoms.residue_number
        residues = set(zip(chain.tolist(), numbers.tolist(), strict=True))
        for name in sorted({name for name, _ in residues & taken}):
            chain = np.where(part.atoms.chain == name, next(free_names, f"{name}2"), chain)
        taken.update(zip(chain.tolist(), numbers.tolist(), strict=True))
        if chain is not part.atoms.chain:
            part = replace(part, atoms=replace(part.atoms, chain=chain), records=None)
        distinct.append(part)
    return distinct


def joined(parts: Sequence[Structure]) -> Structure:
    """Several structures as one, with the records of the first and the sequences of all."""
    if len(parts) == 1:
        return parts[0]

    def column(name: str, default: float) -> Floats:
        given = [(getattr(part, name), len(part)) for part in parts]
        return np.hstack([np.full(n, default) if own is None else own for own, n in given])

    sequences: dict[str, tuple[str, ...]] = {}
    for part in parts:
        sequences.update(part.records.sequences if part.records else {})
    labels = {
        field: np.hstack([part.atoms.columns[field] for part in parts]) for field in Atom._fields
    }
    return Structure(
        np.vstack([part.coords for part in parts]),
        Atoms(**labels),
        b_factors=column("b_factors", 0.0),
        occupancies=column("occupancies", 1.0),
        charges=column("charges", 0.0),
        records=replace(parts[0].records or Records(), sequences=sequences),
    )


def whole_structures(
    known: Known, atoms: Atoms, models: Floats, adds_hydrogens: bool
) -> list[Structure]:
    """Each of (models, n, 3) as the structures of its parts, with the other atoms among them.

    Args:
        known: It has `sources`, whose labels, B-factors, ligands, water and records all stay.
        atoms: The labels of the molecule.
        models: In the frame of the first part.
        adds_hydrogens: Whether to add the hydrogens that the parts lack. Otherwise, new heavy atoms
            get theirs only if the parts have hydrogens too.
    """
    parts = with_distinct_chains([source.structure for source in known.sources])
    given = joined(parts)
    partner = np.full(len(atoms), -1)  # each atom's place in `given`
    offsets = np.cumsum([0, *map(len, parts)])
    for source, offset in zip(known.sources, offsets, strict=False):
        partner[source.ours] = offset + source.theirs

    residue = residue_runs(atoms)
    last_partner = np.full(residue[-1] + 1, -1)
    np.maximum.at(last_partner, residue, partner)
    is_new = (partner < 0) & _keeps_its_kind(atoms, given.atoms, last_partner[residue])
    if not adds_hydrogens:
        is_in_new_residue = last_partner[residue] < 0
        is_new &= ~atoms.is_hydrogen | (is_in_new_residue & given.atoms.is_hydrogen.any())
    new = np.flatnonzero(is_new)

    labels, places = _labels_and_places(atoms, given.atoms, last_partner)
    new_atoms = []
    for atom, number in zip(atoms[new], residue[new].tolist(), strict=True):
        if last_partner[number] >= 0:
            atom = given.atoms[last_partner[number]]._replace(name=atom.name, element=atom.element)
        chain, residue_number, code = labels[number]
        new_atoms.append(
            atom._replace(chain=chain, residue_number=residue_number, insertion_code=code)
        )
    order = np.argsort(np.append(np.arange(len(given)), places[residue[new]]), kind="stable")

    template = given
    if len(new):
        # A built atom is no better known than the worst that was observed.
        worst = 0.0 if given.b_factors is None else given.b_factors.max()
        b_factors = np.full(len(new), worst) if worst else spread_of(models[:, new])
        built = Structure(models[0, new], new_atoms, b_factors=b_factors)
        template = _with_whole_sequences(joined([given, built])[order])

    structures = []
    for model in models:
        coords = np.vstack([*(_placed(source, model) for source in known.sources), model[new]])
        structures.append(replace(template, coords=coords[order]))
    return structures


def _placed(source: Source, model: Floats) -> Floats:
    """The coordinates of all atoms of a part, where a model has that part."""
    coords = source.structure.coords
    if np.array_equal(coords[source.theirs], model[source.ours]):
        return coords
    target = np.zeros(coords.shape)
    target[source.theirs] = model[source.ours]
    return superposed(coords, target, on=~source.is_unmatched)


def _keeps_its_kind(atoms: Atoms, given: Atoms, partner: Ints) -> Mask:
    """Which atoms are not in a residue that the parts have as another kind, as in a mutant."""
    theirs = np.where(partner >= 0, given.residue_name[partner], atoms.residue_name)
    keeps = theirs == atoms.residue_name
    for atom in np.flatnonzero(~keeps).tolist():
        keeps[atom] = is_variant_of(atoms.residue_name[atom], standard_residue_name(theirs[atom]))
    return np.asarray(keeps)


def _labels_and_places(
    atoms: Atoms, given: Atoms, last_partner: Ints
) -> tuple[list[ResidueId], Floats]:
    """For each residue of the molecule, its label in the result, and where its new atoms go.

    A place lies between the indices of two `given` atoms. `last_partner` has one of those in each
    residue, or −1.
    """
    given_residue = residue_runs(given)
    starts = np.searchsorted(given_residue, given_residue)
    ends = np.searchsorted(given_residue, given_residue, side="right")
    taken = {residue_id(atom) for atom in given[np.unique(starts)]}
    chains = set(given.chain.tolist())
    firsts = atoms[np.flatnonzero(np.diff(residue_runs(atoms), prepend=-1))]

    labels: list[ResidueId] = []
    places = []
    residues = zip(map(residue_id, firsts), last_partner.tolist(), strict=True)
    for name, chain in groupby(residues, lambda pair: pair[0].chain):
        own, partners = zip(*chain, strict=True)
        observed = [partner for partner in partners if partner >= 0]
        if observed:
            theirs = [residue_id(given[k]) if k >= 0 else None for k in partners]
            agrees = all(their in (None, our) for our, their in zip(own, theirs, strict=True))
            is_free = taken.isdisjoint(our for our, k in zip(own, partners, strict=True) if k < 0)
            labels += own if agrees and is_free else with_gaps_numbered(theirs, taken)
        else:
            if not taken.isdisjoint(own):
                name = next(letter for letter in ascii_letters.swapcase() if letter not in chains)
            labels += [label._replace(chain=name) for label in own]
        chains.add(name)

        place = starts[observed[0]] - 0.25 if observed else len(given)
        for partner in partners:
            if partner >= 0:
                place = ends[partner] - 0.5
            places.append(place)
    return labels, np.array(places)


def _with_whole_sequences(structure: Structure) -> Structure:
    """Drop each SEQRES that is now too short, so that the writer lists the residues anew."""
    records = structure.records or Records()
    atoms = structure.atoms
    chains = atoms.chain[(atoms.is_alpha_carbon | (atoms.name == "C4'")) & ~atoms.hetero]
    sequences = {
        name: sequence
        for name, sequence in records.sequences.items()
        if len(sequence) >= np.count_nonzero(chains == name)
    }
    return replace(structure, records=replace(records, sequences=sequences))
