"""Solutions in figures and in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from molgeom.cli.console import Report

if TYPE_CHECKING:
    from molgeom import Ensemble, Solution

MOST_SHOWN = 5
ALIKE = 1e-3  # Å


def solution_report(ensemble: "Ensemble") -> Report:
    """Of several models, the one that fits worst speaks for all."""
    solution = max(ensemble.solutions, key=lambda one: one.max_violation)
    bounds = solution.bounds
    report = Report(satisfied=solution.solved)
    report.add("atoms", bounds.n, "{:,}")
    report.add("pairs", len(bounds), "{:,}")
    report.add("method", solution.method, "{}")
    report.add("solved", solution.solved)
    report.add("status", str(solution.status), "{}")
    report.add("max_violation", solution.max_violation, "{:.2g} Å", "largest violation")
    report.add("seconds", sum(one.seconds for one in ensemble.solutions), "{:.3f} s", "time")
    report.add("determined", solution.determined)
    report.add("components", int(solution.components.max()) + 1)
    report.add("free_atoms", len(solution.free_atoms))
    report.add("inverted_centres", len(solution.inverted_centres))
    report.add("hand_known", not len(solution.unknown_hand))
    report.add("distrusted", _distrusted(solution))
    report.add("models", len(ensemble), "{}" if len(ensemble) > 1 else None)
    report.notes += _notes(solution)
    if len(ensemble) > 1:
        report.add("spread", float(ensemble.spread.mean()), "{:.2g} Å", "mean spread")
        if ensemble.spread.max() < ALIKE:
            report.notes.append("The models are all alike: the data leave no choice.")
    if solution.details:
        figures = {k: v for k, v in vars(solution.details).items() if not isinstance(v, tuple)}
        report.add("details", figures)
        report.lines += [(key.replace("_", " "), f"{value:,.6g}") for key, value in figures.items()]
    return report


def _distrusted(solution: "Solution") -> list[list[str]]:
    pairs = solution.bounds.pairs[solution.distrusted].tolist()
    return [list(map(solution.bounds.label, pair)) for pair in pairs]


def _notes(solution: "Solution") -> Iterator[str]:
    named, count = solution.bounds.named, int(solution.components.max()) + 1
    if distrusted := _distrusted(solution):
        shown = "; ".join(map(" – ".join, distrusted[:MOST_SHOWN]))
        yield f"Left out as wrong: {len(distrusted):,} pairs, such as {shown}. --json lists all."
    elif not solution.solved:
        cause = "time ran out" if solution.status == "time_limit" else "some may be wrong"
        yield f"The bounds are not all met ({cause}); this is the best fit found."
    if not solution.determined:
        yield "The data do not determine one structure. `molgeom check` on their table says why."
    if count > 1:
        yield f"The atoms form {count:,} components, which are placed apart in no meaningful way."
    if len(solution.free_atoms):
        yield f"The graph is not rigid. Too few neighbours fix {named(solution.free_atoms)}."
    if len(solution.unknown_hand) and solution.coords.shape[1] == 3:
        what = "the result" if count == 1 else f"{len(solution.unknown_hand):,} of the components"
        yield f"No atom names settle the hand: {what} may be a mirror image."
    if len(solution.inverted_centres):
        yield f"Chirality is not the natural one at {named(solution.inverted_centres)}."
