"""Parts of a molecule whose coordinates the user has: fixed atoms and rigid bodies."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, Mask, frozen
from molgeom.core.atoms import Atoms
from molgeom.core.structure import Structure
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import superposed
from molgeom.graph.adjacency import Adjacency
from molgeom.known.matching import matching_atoms
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

Given: TypeAlias = Structure | ArrayLike
LEAST_SPREAD = 2e-3  # of the widest direction; points count as flat along one that has less
SAME_PLACE = 3.0  # Å; two placements are the same within this RMSD
SAME_PLACE_SHARE = 0.1  # of the widest part, which takes the place of that RMSD if it is less


class Part(NamedTuple):
    """(k,) ascending atoms, and their (k, dim) positions."""

    atoms: Ints
    coords: Floats


class Source(NamedTuple):
    """The structure that a part was given as, whose atoms `theirs` are the molecule's `ours`."""

    structure: Structure
    ours: Ints
    theirs: Ints

    @property
    def is_unmatched(self) -> Mask:
        """Which atoms of the structure the molecule lacks, such as those of ligands and water."""
        return ~np.isin(np.arange(len(self.structure)), self.theirs)


@dataclass(frozen=True, eq=False)
class Known:
    """The parts, which share no atom, with notes on what could not be matched.

    `sources` has those that were given as structures, a fixed one first.
    """

    n: int
    fixed: Part | None
    rigid: tuple[Part, ...]
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()

    @cached_property
    def parts(self) -> list[Part]:
        """All parts. The first gives the frame: it is the fixed one, or else the largest."""
        rigid = sorted(self.rigid, key=lambda part: -len(part.atoms))
        return rigid if self.fixed is None else [self.fixed, *rigid]

    @cached_property
    def owner(self) -> Ints:
        """(n,) each atom's place in `parts`, or −1."""
        owner = np.full(self.n, -1)
        for number, part in enumerate(self.parts):
            owner[part.atoms] = number
        return frozen(owner)

    @cached_property
    def coords(self) -> Floats:
        """(n, dim) each part as it was given, and zeros for the other atoms."""
        coords = np.zeros((self.n, self.parts[0].coords.shape[1]))
        for atoms, shape in self.parts:
            coords[atoms] = shape
        return frozen(coords)

    @cached_property
    def surroundings(self) -> Floats:
        """(k, 3) the heavy atoms that the first part has beyond the molecule. They take room."""
        for source in self.sources:
            if self.owner[source.ours].max() == 0:
                structure = source.structure
                return structure.coords[source.is_unmatched & ~structure.atoms.is_hydrogen]
        return np.empty((0, 3))

    @cached_property
    def ties(self) -> Adjacency:
        """Distances that connect each part: those from its first atom to each of the others."""
        stars = [np.broadcast_arrays(atoms[0], atoms[1:]) for atoms, _ in self.parts]
        pairs = np.hstack(stars).T
        return Adjacency.of(self.n, pairs, pair_distances(self.coords, pairs))

    @cached_property
    def handed(self) -> Ints:
        """The atoms of those parts that differ from their mirror image."""
        solid = [atoms for atoms, coords in self.parts if rank_of(coords) == coords.shape[1]]
        return np.concatenate([np.empty(0, dtype=np.int64), *solid])

    @cached_property
    def size(self) -> float:
        """The width of the widest part."""
        return max(float(np.ptp(part.coords, axis=0).max()) for part in self.parts)

    @property
    def same_place(self) -> float:
        """The RMSD within which two placements of a part belong to one group."""
        return min(SAME_PLACE, SAME_PLACE_SHARE * self.size) or SAME_PLACE

    def restored(self, coords: Floats) -> Floats:
        """The coordinates in the frame of the first part, with each part in exactly its shape."""
        first, *others = self.parts
        coords = superposed(coords, self.coords, on=self.owner == 0)
        coords[first.atoms] = first.coords
        for atoms, shape in others:
            coords[atoms] = superposed(shape, coords[atoms])
        return coords

    def among(self, origins: Ints) -> "Known | None":
        """The parts within another molecule, given each of its atoms' place in this one, or −1."""
        owner = np.where(origins >= 0, self.owner[origins], -1)
        members = [np.flatnonzero(owner == number) for number in range(len(self.parts))]
        parts = [Part(atoms, self.coords[origins[atoms]]) for atoms in members if len(atoms)]
        if not parts:
            return None
        # The part that gives the frame stays the first, however little is left of it.
        return Known(len(origins), parts[0], tuple(parts[1:]))

    def groups(self, models: Floats) -> list[list[int]]:
        """Which of (models, n, dim), in one frame, place the other parts alike."""
        groups: list[list[int]] = []
        for number, model in enumerate(models):
            for group in groups:
                if self._are_placed_alike(model, models[group[0]]):
                    group.append(number)
                    break
            else:
                groups.append([number])
        return groups

    def _are_placed_alike(self, model: Floats, other: Floats) -> bool:
        """Whether two models have each moving part within `same_place` of each other."""
        gaps = (model[part.atoms] - other[part.atoms] for part in self.parts[1:])
        return all(np.square(gap).sum(axis=1).mean() <= self.same_place**2 for gap in gaps)


def rank_of(points: Floats) -> int:
    """In how many directions (k, dim) points spread."""
    return int(np.linalg.matrix_rank(points - points.mean(axis=0), rtol=LEAST_SPREAD))


def known_parts(
    labels: Atoms | None, n: int, dim: int, fixed: Given | None, rigid: Iterable[Given]
) -> Known | None:
    """Match what a user gave to n atoms. None if that is nothing."""
    named = [] if fixed is None else [("`fixed`", fixed)]
    for number, body in enumerate(_as_list(rigid), 1):
        named.append((f"`rigid` part {number}", body))

    free = np.ones(n, dtype=bool)
    parts = []
    notes: list[str] = []
    sources = []
    for name, given in named:
        if isinstance(given, Structure):
            source = _source_of(given, name, labels, free, notes)
            sources.append(source)
            part = Part(source.ours, given.coords[source.theirs])
        else:
            part = _part_of_array(given, name, n, dim)
        if part.coords.shape[1] != dim:
            raise InputError(f"{name} is a structure, which needs 3 dimensions and not {dim}")
        if not free[part.atoms].all():
            raise InputError(f"{name} has atoms that another part has too")
        free[part.atoms] = False
        parts.append(part)

    if not parts:
        return None
    fixed_part = None if fixed is None else parts.pop(0)
    return Known(n, fixed_part, tuple(parts), tuple(notes), tuple(sources))


def _as_list(rigid: object) -> list[Given]:
    """The rigid parts that a user gave, who may have given one alone, or None."""
    if rigid is None:
        return []
    if isinstance(rigid, Structure) or (isinstance(rigid, np.ndarray) and rigid.ndim == 2):
        return [rigid]
    if not isinstance(rigid, Iterable):
        raise InputError(f"`rigid` must be a list of structures, not {type(rigid).__name__}")
    return list(rigid)


def _part_of_array(rows: object, name: str, n: int, dim: int) -> Part:
    try:
        coords = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a Structure, or an array with NaN where unknown"
        ) from None
    if coords.shape != (n, dim):
        raise InputError(f"{name} must have shape {(n, dim)}, not {coords.shape}")
    known = np.isfinite(coords).all(axis=1)
    if not known.any() or not (known | np.isnan(coords).all(axis=1)).all():
        raise InputError(f"{name} needs some rows of numbers, and all others wholly NaN")
    return Part(np.flatnonzero(known), coords[known])


def _source_of(
    part: Structure, name: str, labels: Atoms | None, free: Mask, notes: list[str]
) -> Source:
    """Match a structure to the `free` atoms, by chain, number and name, or else by sequence."""
    if labels is None:
        raise InputError(f"the atoms have no names to match {name} by; give an array with NaN")
    free_atoms = np.flatnonzero(free)
    ours: Ints = np.empty(0, np.int64)
    if len(free_atoms):
        ours, theirs = matching_atoms(labels if free.all() else labels[free_atoms], part)
    if not len(ours):
        raise InputError(
            f"{name} matches no atom by label or by sequence; it begins with {part.atoms[0]}"
        )
    ours = free_atoms[ours]

    is_renamed = labels.chain[ours] != part.atoms.chain[theirs]
    is_renamed |= labels.residue_number[ours] != part.atoms.residue_number[theirs]
    if is_renamed.any():
        first = int(is_renamed.argmax())
        example = f"{part.atoms[theirs[first]]} is {labels[ours[first]]}"
        notes.append(f"{name} was matched by its sequence: {example}.")
    source = Source(part, ours, theirs)
    # Ligands and water need not be in the sequence, but an atom of a chain should be.
    unmatched = np.flatnonzero(source.is_unmatched & ~part.atoms.hetero & ~part.atoms.is_hydrogen)
    if len(unmatched):
        notes.append(
            f"{name}: nothing matches {counted(len(unmatched), 'atom')}, such as "
            f"{part.atoms[unmatched[0]]}. Those move with the part."
        )
    return source
