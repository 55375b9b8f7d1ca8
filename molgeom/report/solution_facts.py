"""Solutions in figures and in plain words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from molgeom.chemistry.units import wrong_unit
from molgeom.report.facts import Facts

if TYPE_CHECKING:
    from molgeom.solvers.ensemble import Ensemble
    from molgeom.solvers.solution import Solution

MOST_SHOWN = 5
ALIKE = 1e-3  # Å


def solution_facts(ensemble: "Ensemble") -> Facts:
    """Of several models, the one that fits worst speaks for all."""
    solution = ensemble.worst
    bounds = solution.bounds
    facts = Facts(satisfied=solution.solved)
    facts.add("atoms", bounds.n, "{:,}")
    facts.add("pairs", len(bounds), "{:,}")
    facts.add("method", solution.method, "{}")
    facts.add("solved", solution.solved)
    facts.add("status", str(solution.status), "{}")
    facts.add("max_violation", solution.max_violation, "{:.2g} Å", "largest violation")
    facts.add("seconds", sum(one.seconds for one in ensemble.solutions), "{:.3f} s", "time")
    facts.add("determined", solution.determined)
    facts.add("components", int(solution.components.max()) + 1)
    facts.add("free_atoms", len(solution.free_atoms))
    facts.add("inverted_centres", len(solution.inverted_centres))
    facts.add("hand_known", not len(solution.unknown_hand))
    facts.add("distrusted", _distrusted(solution))
    facts.add("models", len(ensemble), "{}" if len(ensemble) > 1 else None)
    facts.notes += _notes(solution)
    if len(ensemble) > 1:
        facts.add("spread", float(ensemble.spread.mean()), "{:.2g} Å", "mean spread")
        if ensemble.spread.max() < ALIKE:
            facts.notes.append("The models are all alike: the data leave no choice.")
    if solution.details:
        figures = {k: v for k, v in vars(solution.details).items() if not isinstance(v, tuple)}
        facts.add("details", figures)
        facts.lines += [(key.replace("_", " "), f"{value:,.6g}") for key, value in figures.items()]
    return facts


def _distrusted(solution: "Solution") -> list[list[str]]:
    pairs = solution.bounds.pairs[solution.distrusted].tolist()
    return [list(map(solution.bounds.label, pair)) for pair in pairs]


def _notes(solution: "Solution") -> Iterator[str]:
    if warning := wrong_unit(solution.bounds):
        yield warning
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
