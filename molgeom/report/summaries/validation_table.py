"""The table of NMR statistics that goes with a published structure."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

# The command line imports this module at start-up, when it must not load the numerical libraries.
if TYPE_CHECKING:
    from molgeom.core.restraints import Restraints
    from molgeom.core.sequence import Residue
    from molgeom.verdict.summary import Summary


class Statistic(NamedTuple):
    """A row of the table. The fields are also the columns of its CSV file and its JSON keys."""

    group: str
    quantity: str
    value: float
    unit: str = ""


def validation_table(restraints: "Restraints", summary: "Summary") -> list[Statistic]:
    """The restraints, and the violations, precision and stereochemistry of some models."""
    rows = [*_restraint_rows(restraints), *_violation_rows(summary)]
    if summary.models > 1:
        rows += _precision_rows(summary)
    rows += stereochemistry_rows(summary)
    for alignment in summary.alignments:
        quantity = f"Q in medium {alignment.medium}"
        rows.append(Statistic("Dipolar couplings", quantity, round(alignment.q, 3)))
    return rows


def _restraint_rows(restraints: "Restraints") -> Iterator[Statistic]:
    yield Statistic("Restraints", "distances", len(restraints.distances))
    for kind, count in restraints.counts().items():
        if kind != "dihedral":
            yield Statistic("Restraints", f"distances, {kind.replace('_', ' ')}", count)
    yield Statistic("Restraints", "dihedrals", len(restraints.dihedrals))
    yield Statistic("Restraints", "dipolar couplings", len(restraints.rdcs))


def _violation_rows(summary: "Summary") -> Iterator[Statistic]:
    for quantity, value, unit in (
        ("distances over 0.5 Å", summary.violations_per_model("distance"), "a model"),
        ("dihedrals over 5°", summary.violations_per_model("dihedral"), "a model"),
        ("RMS distance violation", summary.rms_violation, "Å"),
        ("largest distance violation", summary.largest_violation, "Å"),
    ):
        yield Statistic("Violations", quantity, round(value, 3), unit)


def _precision_rows(summary: "Summary") -> Iterator[Statistic]:
    yield Statistic("Precision", "models", summary.models)
    for domain in summary.domains:
        ranges = residue_ranges(domain.residues)
        for atoms, rmsd in (("backbone", domain.rmsd), ("heavy-atom", domain.heavy_rmsd)):
            yield Statistic("Precision", f"{atoms} RMSD to the mean, {ranges}", round(rmsd, 2), "Å")


def stereochemistry_rows(summary: "Summary") -> Iterator[Statistic]:
    """The rows that apply. A nucleic acid has no Ramachandran plot and no rotamers."""
    quality = summary.quality
    for quantity, value, unit in (
        ("Ramachandran favoured", quality.favoured, "%"),
        ("Ramachandran outliers", quality.outliers, "%"),
        ("rotamer outliers", quality.rotamer_outliers, "%"),
        ("clashscore", quality.clashscore, ""),
    ):
        if value is not None:
            yield Statistic("Stereochemistry", quantity, round(value, 1), unit)


def residue_ranges(residues: Sequence["Residue"]) -> str:
    """Runs of consecutive residues, such as "A:2-20,A:25-56"."""
    runs: list[list[Residue]] = []
    for residue in residues:
        if runs and _follows(residue, runs[-1][-1]):
            runs[-1].append(residue)
        else:
            runs.append([residue])
    return ",".join(f"{run[0].chain}:{run[0].code}-{run[-1].code}" for run in runs)


def _follows(residue: "Residue", previous: "Residue") -> bool:
    # A residue with an insertion code has the same number as the one before it.
    return residue.chain == previous.chain and residue.number - previous.number in (0, 1)
