"""A solution in figures and in plain words."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from molgeom.cli.console import Report

if TYPE_CHECKING:
    from molgeom import Bounds, Solution

MOST_NAMED = 5


def solution_report(solution: "Solution") -> Report:
    bounds = solution.bounds
    report = Report(satisfied=solution.solved)
    report.add("atoms", bounds.n, "{:,}")
    report.add("pairs", len(bounds), "{:,}")
    report.add("method", solution.method, "{}")
    report.add("solved", solution.solved)
    report.add("status", str(solution.status), "{}")
    report.add("max_violation", solution.max_violation, "{:.2g} Å", "largest violation")
    report.add("seconds", solution.seconds, "{:.3f} s", "time")
    count = int(solution.components.max()) + 1
    report.add("components", count)
    report.add("free_atoms", len(solution.free_atoms))
    report.add("inverted_centres", len(solution.inverted_centres))
    report.add("hand_known", not len(solution.unknown_hand))

    if solution.details:
        figures = {k: v for k, v in vars(solution.details).items() if not isinstance(v, tuple)}
        report.add("details", figures)
        report.lines += [(key.replace("_", " "), f"{value:,.6g}") for key, value in figures.items()]

    if not solution.solved:
        cause = (
            "time ran out" if solution.status == "time_limit" else "they may contradict each other"
        )
        report.notes.append(f"The bounds are not all met ({cause}); this is the best fit found.")
    if count > 1:
        report.notes.append(
            f"The atoms form {count:,} components. The data do not say how these lie to each "
            "other, so they are placed apart."
        )
    if free := solution.free_atoms.tolist():
        report.notes.append(
            f"The graph is not rigid. Too few neighbours to fix {named(bounds, free)}."
        )
    if len(solution.unknown_hand) and solution.coords.shape[1] == 3:
        what = "the result" if count == 1 else f"{len(solution.unknown_hand):,} of the components"
        report.notes.append(f"No atom names settle the hand: {what} may be a mirror image.")
    if inverted := solution.inverted_centres.tolist():
        report.notes.append(f"Chirality is not the natural one at {named(bounds, inverted)}.")
    return report


def named(bounds: "Bounds", atoms: Sequence[int]) -> str:
    """Such as "2 atoms: A GLY 1 N, A GLY 1 CA"."""
    labels = ", ".join(bounds.label(atom) for atom in atoms[:MOST_NAMED])
    more = f" and {len(atoms) - MOST_NAMED:,} more" if len(atoms) > MOST_NAMED else ""
    return f"{len(atoms):,} atom{'s' * (len(atoms) > 1)}: {labels}{more}"
