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
from molgeom.core.spectra import Label, Spectra
from molgeom.core.statements import Stated
from molgeom.folding.restraints.reading import merged_files, restraints_of
from molgeom.folding.restraints.secondary import usual_dihedrals
from molgeom.folding.restraints.symmetry import symmetrised, twins
from molgeom.io.nmr.sequences import read_sequence
from molgeom.io.nmr.spectra.files import read_spectra
from molgeom.io.text.files import FilePath
from molgeom.validation.errors import InputError

LEAST_COMPLETENESS = 0.15  # of the protons; even a deuterated protein has its amides and methyls
FEWEST_PEAKS_PER_RESIDUE = 1.0  # that have a candidate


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
        """(k,) the list of each peak, as the peaks are counted through all lists."""
        sizes = [len(matched.reasons) for matched in self.lists]
        return np.repeat(np.arange(len(self.lists)), sizes)

    @cached_property
    def intensities(self) -> Floats:
        """(k,) the magnitude of each peak's intensity, or 1 where it has none."""
        values = np.abs(np.concatenate([matched.peaks.intensities for matched in self.lists]))
        return np.where(np.isfinite(values) & (values > 0), values, 1.0)

    @cached_property
    def network(self) -> Network:
        firsts = np.searchsorted(self.list_of_peak, np.arange(len(self.lists)))
        parts = [matched.candidates for matched in self.lists]
        candidates = Candidates(
            peaks=np.concatenate([part.peaks + firsts[k] for k, part in enumerate(parts)]),
            ends=np.concatenate([part.ends for part in parts]),
            fits=np.concatenate([part.fits for part in parts]),
        )
        strengths = [_ranks(values) for values in np.split(self.intensities, firsts[1:])]
        return Network(candidates, self.resonances, np.concatenate(strengths), self.list_of_peak)


def read_project(
    paths: Iterable[FilePath],
    sequence: FilePath | None,
    peaks_only: bool,
    symmetric: Sequence[str],
    skip_unmatched: bool = False,
) -> Project:
    """Read the files, and match the peaks to the shifts. The arguments are those of `assign`."""
    spectra, files = read_spectra(paths)
    for what, content in (("chemical shifts", spectra.shifts), ("peaks", spectra.lists)):
        if not content:
            raise InputError(f"the files hold no {what}; an assignment needs both shifts and peaks")
    if peaks_only:
        files = _without_restraints(files, spectra)
    may_shift = len(files) > 1
    if sequence:
        files = [read_sequence(sequence, None), *files]

    stated = merged_files(files, dialect=None, rdcs=True)
    shifts = with_sequence(stated, spectra.shifts)
    symmetric = as_dimer(stated, symmetric, shifts)
    given = restraints_of(stated, may_shift, skip_unmatched, components=(), symmetric=symmetric)
    notes = [*given.notes, *spectra.notes]
    ppm = atom_shifts(given, shifts, notes)
    if symmetric:
        earlier_notes = len(given.notes)
        given = symmetrised(given, symmetric)
        notes += given.notes[earlier_notes:]
        ppm = np.where(np.isnan(ppm), ppm[twins(given)], ppm)

    resonances = Resonances.of(given, ppm)
    if resonances.completeness < LEAST_COMPLETENESS:
        raise InputError(
            f"only {resonances.completeness:.0%} of the protons have a shift, which is too few to "
            "assign peaks by; about 90% are needed"
        )
    if not given.dihedrals:
        states = secondary_structure(given, ppm)
        given = replace(given, dihedrals=tuple(usual_dihedrals(given, states, "the shifts")))

    lists = [match_list(peaks, resonances) for peaks in spectra.lists]
    if not peaks_only:
        lists = [_as_labelled(matched, given, resonances) for matched in lists]
    _require_enough_peaks(lists, resonances)
    notes += [matched.note for matched in lists]
    return Project(replace(given, notes=tuple(notes)), ppm, resonances, lists)


def _without_restraints(files: list[Stated], spectra: Spectra) -> list[Stated]:
    """The files as `peaks_only` reads them. A note on what it ignores is added to the spectra."""
    restraints = sum(len(file.statements) for file in files)
    assigned = sum(len(peaks.labels) for peaks in spectra.lists)
    if restraints or assigned:
        spectra.notes.append(
            f"not used: {restraints:,} restraints, and the assignments of {assigned:,} peaks"
        )
    return [replace(file, statements=[], faults=[], notes=[]) for file in files]


def _require_enough_peaks(lists: list[MatchedList], resonances: Resonances) -> None:
    if not any(matched.sides for matched in lists):
        causes = "\n  ".join(matched.note for matched in lists)
        raise InputError(f"no list is a NOESY, so there are no distances:\n  {causes}")
    count = sum(len(np.unique(matched.candidates.peaks)) for matched in lists)
    if count < FEWEST_PEAKS_PER_RESIDUE * len(np.unique(resonances.residues)):
        total = sum(len(matched.reasons) for matched in lists if matched.sides)
        raise InputError(
            f"only {count:,} of {total:,} peaks match the shifts, which is too few to fold by; "
            "are the shifts and the peaks of the same protein?"
        )


def _ranks(values: Floats) -> Floats:
    """The rank of each value from 0 to 1, which is the same for equal values."""
    ascending = np.sort(values)
    lowest = np.searchsorted(ascending, values, "left")
    highest = np.searchsorted(ascending, values, "right")
    return np.asarray((lowest + highest) / 2 / len(values))


def _as_labelled(matched: MatchedList, given: Restraints, resonances: Resonances) -> MatchedList:
    """Where a file assigns a peak to some of its candidates, only those stay."""
    if not matched.sides or not matched.peaks.labels:
        return matched
    names = molecule_of(given).topology.names
    columns = [side.proton for side in matched.sides]

    def names_resonance(label: Label, resonance: int) -> bool:
        code, name = label
        residue = given.residues[resonances.residues[resonance]]
        proton_names = tuple(names[list(resonances.protons[resonance])].tolist())
        return code == residue.code and bool(atoms_called(name, residue.name, proton_names))

    def allows(labels: tuple[Label | None, ...], ends: list[int]) -> bool:
        """Whether one assignment of the file agrees with a candidate, wherever it has a label."""
        for column, resonance in zip(columns, ends, strict=True):
            label = None if column is None else labels[column]
            if label and not names_resonance(label, resonance):
                return False
        return True

    candidates = matched.candidates
    agrees = np.zeros(len(candidates.peaks), dtype=bool)
    rows = zip(candidates.peaks.tolist(), candidates.ends.tolist(), strict=True)
    for row, (peak, ends) in enumerate(rows):
        agrees[row] = any(allows(labels, ends) for labels in matched.peaks.labels.get(peak, ()))
    in_assigned_peak = np.isin(candidates.peaks, candidates.peaks[agrees])
    return replace(matched, candidates=candidates.only(agrees | ~in_assigned_peak))
