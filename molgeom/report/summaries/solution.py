"""The facts and the verdict on the solutions of a set of bounds."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.molecule.units import wrong_unit
from molgeom.report.summaries.bodies import add_rigid_bodies
from molgeom.report.summaries.facts import Facts, Verdict
from molgeom.report.summaries.known import add_known_parts
from molgeom.solvers.ensemble import Ensemble
from molgeom.solvers.error_estimate import ErrorEstimate
from molgeom.solvers.solution import Solution, Status
from molgeom.validation.text import counted

# A note names at most this many of the pairs that a robust fit left out.
MOST_PAIRS_NAMED = 5

# Models whose atoms all spread less than this, in Å, would be the same in a structure file.
NEGLIGIBLE_SPREAD = 1e-3

# A violation of so many times the root mean square is no ordinary error of measurement. Among a
# million Gaussian errors, the largest is about five times as large.
OUTLYING = 8.0


def solution_facts(ensemble: Ensemble, estimate: ErrorEstimate | None = None) -> Facts:
    """How the models meet their bounds. Of several, the one that fits worst is described."""
    solution = ensemble.worst
    facts = Facts(
        satisfied=solution.solved, notes=list(_notes(solution)), verdict=_verdict(solution)
    )
    facts.add("atoms", solution.bounds.n, "{:,}")
    facts.add("pairs", len(solution.bounds), "{:,}")
    facts.add("method", solution.method, "{}")
    facts.add("solved", solution.solved)
    facts.add("status", str(solution.status), "{}")
    facts.add("max_violation", solution.max_violation, "{:.2g} Å", title="largest violation")
    facts.add("seconds", sum(one.seconds for one in ensemble.solutions), "{:.3f} s", title="time")
    if plan := solution.plan:
        facts.add("plan", asdict(plan))
        facts.lines.append(("plan", str(plan)))
    if not solution._known:
        add_rigid_bodies(facts, solution)
    facts.add("determined", solution.determined)
    facts.add("components", _component_count(solution))
    facts.add("free_atoms", len(solution.free_atoms))
    facts.add("inverted_centres", len(solution.inverted_centres))
    facts.add("odd_geometry", len(solution.odd_geometry))
    facts.add("close_contacts", len(solution.close_contacts))
    facts.add("noise", solution.noise)
    facts.add("hand_known", not len(solution.unknown_hand))
    facts.add("distrusted", _distrusted_labels(solution))
    facts.add("models", len(ensemble), "{}" if len(ensemble) > 1 else None)

    if len(ensemble) > 1:
        facts.add("spread", float(ensemble.spread.mean()), "{:.2g} Å", title="mean spread")
        if ensemble.spread.max() < NEGLIGIBLE_SPREAD:
            facts.notes.append("The models are all alike: the data leave no choice.")
    if known := solution._known:
        add_known_parts(facts, known, ensemble.coords)
        facts.add("contradictions", _labels(solution, solution.contradictions))
    if estimate:
        facts.add("expected_rmsd", estimate.rmsd, "{:.2g} Å", title="expected RMSD from the truth")
        facts.add("expected_error", estimate.per_atom.round(4).tolist())
        facts.verdict = facts.verdict._replace(
            text=f"{facts.verdict.text} Expect an RMSD of {estimate.rmsd:.2g} Å from the truth."
        )
    if solution.details:
        details = vars(solution.details)
        scalars = {key: value for key, value in details.items() if not isinstance(value, tuple)}
        facts.add("details", scalars)
        facts.lines += [(key.replace("_", " "), f"{value:,.6g}") for key, value in scalars.items()]
    return facts


def _verdict(solution: Solution) -> Verdict:
    if not solution.solved:
        text = f"The bounds are not all met: one is broken by {solution.max_violation:.2g} Å."
        if solution.status is Status.TIME_LIMIT:
            text += " Time ran out."
        return Verdict(text, favourable=False)
    if not solution.determined:
        text = "Every bound is met, but other structures would fit as well."
        return Verdict(text, favourable=False)
    exception = ", but for its mirror image" if len(solution.unknown_hand) else ""
    text = f"Every bound is met, and nothing suggests that another structure fits{exception}."
    return Verdict(text, favourable=True)


def _notes(solution: Solution) -> Iterator[str]:
    bounds = solution.bounds
    if warning := wrong_unit(bounds):
        yield warning

    if broken := _labels(solution, solution.contradictions):
        examples = "; ".join(" – ".join(pair) for pair in broken[:MOST_PAIRS_NAMED])
        yield f"A known part contradicts {counted(len(broken), 'bound')} within it: {examples}."
    elif distrusted := _distrusted_labels(solution):
        examples = "; ".join(" – ".join(pair) for pair in distrusted[:MOST_PAIRS_NAMED])
        yield (
            f"Left out as wrong: {counted(len(distrusted), 'pair')}, such as {examples}. "
            "The JSON output lists all."
        )
    elif solution.noise and solution.max_violation > OUTLYING * solution.noise:
        yield (
            "No structure seems able to meet these bounds, and a few are broken far more than the "
            "rest. Those distances may be wrong; `robust` leaves them out."
        )
    elif solution.noise:
        yield (
            f"No structure seems able to meet these bounds: they are broken everywhere, by about "
            f"{solution.noise:.2g} Å, as by errors of measurement. The search stopped early at the "
            "best fit. Wider bounds would allow for the errors."
        )
    elif not solution.solved:
        cause = "time ran out" if solution.status is Status.TIME_LIMIT else "some may be wrong"
        yield f"The bounds are not all met ({cause}); this is the best fit found."

    if not solution.determined and solution._known:
        yield "The placement of what is not fixed is not determined. It needs more distances."
    elif not solution.determined:
        yield "The data do not determine one structure. `molgeom check` on their table says why."
    components = _component_count(solution)
    if components > 1:
        yield (
            f"The atoms form {components:,} components, "
            "which are placed apart in no meaningful way unless a bond joins them."
        )
    if len(solution.free_atoms) and not solution.determined:
        yield f"The graph is not rigid. Too few neighbours fix {bounds.named(solution.free_atoms)}."

    unknown = len(solution.unknown_hand)
    if unknown and solution.coords.shape[1] == 3:
        subject = "the result" if components == 1 else f"{unknown:,} of the components"
        yield f"No atom names settle the hand: {subject} may be a mirror image."
    if len(solution.inverted_centres):
        yield f"Chirality is not the natural one at {bounds.named(solution.inverted_centres)}."
    if len(odd := np.unique(solution.odd_geometry)):
        yield f"Bonds or angles are far from the usual at {bounds.named(odd)}."
    if len(overlapping := np.unique(solution.close_contacts)):
        yield f"Atoms that are not bonded overlap at {bounds.named(overlapping)}."


def _component_count(solution: Solution) -> int:
    return int(solution.components.max()) + 1


def _distrusted_labels(solution: Solution) -> list[list[str]]:
    """The two atoms' labels for each pair that a robust fit left out."""
    return _labels(solution, solution.distrusted)


def _labels(solution: Solution, rows: Ints) -> list[list[str]]:
    bounds = solution.bounds
    return [[bounds.label(atom) for atom in pair] for pair in bounds.pairs[rows].tolist()]
