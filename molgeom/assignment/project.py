"""Everything that the files of an assignment give, before any structure is known."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.assignment.anchoring import Network
from molgeom.assignment.candidates import Candidates, MatchedList, match_list
from molgeom.assignment.resonances import (
    Resonances,
    atom_shifts,
    atoms_called,
    secondary_structure,
)
from molgeom.assignment.sequence import as_dimer, with_sequence
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import Restraints
from molgeom.core.spectra import Label
from molgeom.folding.restraints.reading import merged_files, restraints_of
from molgeom.folding.restraints.secondary import usual_dihedrals
from molgeom.folding.restraints.symmetry import symmetrised, twins
from molgeom.io.nmr.sequences import read_sequence
from molgeom.io.nmr.spectra.files import read_spectra
from molgeom.io.text.files import FilePath
from molgeom.validation.errors import InputError

FEWEST_SHIFTS = 0.15  # of the protons; even a deuterated protein has its amides and methyls
FEWEST_PEAKS = 1.0  # with a candidate, for each residue


@dataclass(frozen=True, eq=False)
class Project:
    """The molecule, its shifts and its peaks.

    Attributes:
        given: The sequence, with any restraints of the files and the dihedrals of the shifts.
        ppm: (n,) the shift of each atom, or NaN.
        resonances: Its protons.
        lists: The peaks, with their candidates.
    """

    given: Restraints
    ppm: Floats
    resonances: Resonances
    lists: list[MatchedList]

    @cached_property
    def list_of_peak(self) -> Ints:
        """(k,) for the peaks, as they are counted through all lists."""
        return np.repeat(np.arange(len(self.lists)), [len(one.reasons) for one in self.lists])

    @cached_property
    def intensities(self) -> Floats:
        """(k,) their magnitudes; 1 in a list that has none."""
        values = np.abs(np.concatenate([one.peaks.intensities for one in self.lists]))
        return np.where(np.isfinite(values) & (values > 0), values, 1.0)

    @cached_property
    def network(self) -> Network:
        firsts = np.searchsorted(self.list_of_peak, np.arange(len(self.lists)))
        own = [one.candidates for one in self.lists]
        own = [c._replace(peaks=c.peaks + first) for c, first in zip(own, firsts, strict=True)]
        strengths = [_ranks(x) for x in np.split(self.intensities, firsts[1:])]
        candidates = Candidates(*map(np.concatenate, zip(*own, strict=True)))
        return Network(candidates, self.resonances, np.concatenate(strengths), self.list_of_peak)


def read_project(
    paths: Iterable[FilePath],
    sequence: FilePath | None,
    peaks_only: bool,
    symmetric: Sequence[str],
    skip_unmatched: bool = False,
) -> Project:
    spectra, files = read_spectra(paths)
    for what, found in (("chemical shifts", spectra.shifts), ("peaks", spectra.lists)):
        if not found:
            raise InputError(f"the files hold no {what}; an assignment needs both shifts and peaks")
    if peaks_only:
        ignored = (
            sum(len(file.statements) for file in files),
            sum(len(x.labels) for x in spectra.lists),
        )
        files = [replace(file, statements=[], faults=[], notes=[]) for file in files]
        if any(ignored):
            spectra.notes.append(
                "not used: {:,} restraints, and the assignments of {:,} peaks".format(*ignored)
            )
    stated = merged_files(
        [read_sequence(sequence, None), *files] if sequence else files, None, True
    )
    shifts = with_sequence(stated, spectra.shifts)
    symmetric = as_dimer(stated, symmetric, shifts)
    given = restraints_of(stated, len(files) > 1, skip_unmatched, (), symmetric)
    notes = [*given.notes, *spectra.notes]
    ppm = atom_shifts(given, shifts, notes)
    if symmetric:
        has_distances = bool(given.distances)
        given = symmetrised(given, symmetric)
        notes += given.notes[-1:] * has_distances
        ppm = np.where(np.isnan(ppm), ppm[twins(given)], ppm)
    resonances = Resonances.of(given, ppm)
    if resonances.completeness < FEWEST_SHIFTS:
        raise InputError(
            f"only {resonances.completeness:.0%} of the protons have a shift, which is too few to "
            "assign peaks by; about 90% are needed"
        )
    if not given.dihedrals:
        states = secondary_structure(given, ppm)
        given = replace(given, dihedrals=tuple(usual_dihedrals(given, states, "the shifts")))

    lists = [match_list(peaks, resonances) for peaks in spectra.lists]
    lists = lists if peaks_only else [_as_labelled(one, given, resonances) for one in lists]
    notes += [one.note for one in lists]
    if not any(one.sides for one in lists):
        raise InputError(
            "no list is a NOESY, so there are no distances:\n  " + "\n  ".join(notes[-len(lists) :])
        )
    matched = sum(len(np.unique(one.candidates.peaks)) for one in lists)
    if matched < FEWEST_PEAKS * len(np.unique(resonances.residues)):
        total = sum(len(one.reasons) for one in lists if one.sides)
        raise InputError(
            f"only {matched:,} of {total:,} peaks match the shifts, which is too few to fold by; "
            "are the shifts and the peaks of the same protein?"
        )
    return Project(replace(given, notes=tuple(notes)), ppm, resonances, lists)


def _ranks(values: Floats) -> Floats:
    """From 0 to 1, and the same for equal values."""
    sides = (
        np.searchsorted(np.sort(values), values),
        np.searchsorted(np.sort(values), values, "right"),
    )
    return np.asarray(np.mean(sides, axis=0) / len(values))


def _as_labelled(matched: MatchedList, given: Restraints, resonances: Resonances) -> MatchedList:
    """Where a file assigns a peak to some of its candidates, only those stay."""
    if not matched.sides or not matched.peaks.labels:
        return matched
    names = molecule_of(given).topology.names
    found = matched.candidates

    def fits(label: Label | None, resonance: int) -> bool:
        residue = given.residues[resonances.residues[resonance]]
        own = tuple(names[list(resonances.protons[resonance])].tolist())
        return not label or (
            label[0] == residue.code and bool(atoms_called(label[1], residue.name, own))
        )

    columns = [side.proton for side in matched.sides]
    agrees = np.array(
        [
            any(
                all(
                    fits(None if k is None else labels[k], end)
                    for k, end in zip(columns, ends, strict=True)
                )
                for labels in matched.peaks.labels.get(peak, ())
            )
            for peak, ends in zip(found.peaks.tolist(), found.ends.tolist(), strict=True)
        ],
        dtype=bool,
    )
    return replace(
        matched, candidates=found.only(agrees | ~np.isin(found.peaks, found.peaks[agrees]))
    )
