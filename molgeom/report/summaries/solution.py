"""The facts and the verdict on the solutions of a set of bounds."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

import numpy as np

from molgeom.arrays import Ints
from molgeom.bodies.finding import Joint, joints_between
from molgeom.chemistry.molecule.units import wrong_unit
from molgeom.core.bounds import named_atoms
from molgeom.report.summaries.facts import Facts, Headline, Table
from molgeom.report.summaries.known import add_known_parts
from molgeom.solvers.error_estimate import ErrorEstimate
from molgeom.solvers.solution import Ensemble, Solution
from molgeom.validation.text import counted
from molgeom.verdict.on_bounds import BoundsVerdict, worst_of

# A note names at most this many of the pairs that a robust fit left out.
MOST_PAIRS_NAMED = 5

# The summary names at most this many rigid bodies, and as many joints.
MOST_BODIES_NAMED = 3
# A table on a page has at most this many rows of either.
MOST_BODIES_TABULATED = 20

# Models whose atoms all spread less than this, in Å, would be the same in a structure file.
NEGLIGIBLE_SPREAD = 1e-3

# A violation of so many times the root mean square is no ordinary error of measurement. Among a
# million Gaussian errors, the largest is about five times as large.
OUTLIER_FACTOR = 8.0


def verdict_facts(verdicts: Sequence[BoundsVerdict]) -> Facts:
    """How some models meet their bounds. Of several, the worst is described."""
    verdict = worst_of(verdicts)
    facts = Facts(
        satisfied=verdict.solved and not verdict.faults,
        notes=list(_notes(verdict)),
        headline=_headline(verdict),
    )

    facts.add("atoms", verdict.bounds.n, "{:,}")
    facts.add("pairs", len(verdict.bounds), "{:,}")
    if isinstance(verdict, Solution):
        facts.add("method", verdict.method, "{}")
    facts.add("solved", verdict.solved)
    facts.add("status", str(verdict.status), "{}")
    facts.add("max_violation", verdict.max_violation, "{:.2g} Å", title="largest violation")

    facts.add("determined", verdict.determined)
    facts.add("faults", list(verdict.faults))
    facts.add("components", _component_count(verdict))
    facts.add("free_atoms", len(verdict.free_atoms))
    facts.add("inverted_centres", len(verdict.inverted_centres))
    facts.add("odd_geometry", len(verdict.odd_geometry))
    facts.add("close_contacts", len(verdict.close_contacts))
    facts.add("hand_known", not len(verdict.unknown_hand))

    if verdict._known:
        add_known_parts(facts, verdict._known, np.array([model.coords for model in verdicts]))
        facts.add("contradictions", _labels(verdict, verdict.contradictions))
    else:
        _add_rigid_bodies(facts, verdict)
    facts.add("models", len(verdicts), "{}" if len(verdicts) > 1 else None)
    return facts


def solution_facts(ensemble: Ensemble, estimate: ErrorEstimate | None) -> Facts:
    """The verdict on the models, and how the search for them went."""
    solution = ensemble.worst
    facts = verdict_facts(ensemble.solutions)
    seconds = sum(model.seconds for model in ensemble.solutions)
    facts.add("seconds", seconds, "{:.3f} s", title="time")
    if solution.plan:
        facts.add("plan", asdict(solution.plan))
        facts.lines.append(("plan", str(solution.plan)))

    cut_short = any(model.cut_short for model in ensemble.solutions)
    facts.add("cut_short", cut_short)
    if cut_short and solution.solved:
        facts.notes.append("The time limit cut the search short. A whole one may be more accurate.")
    facts.add("noise", solution.noise)
    facts.add("distrusted", _labels(solution, solution.distrusted))

    if len(ensemble) > 1:
        facts.add("spread", float(ensemble.spread.mean()), "{:.2g} Å", title="mean spread")
        if ensemble.spread.max() < NEGLIGIBLE_SPREAD:
            facts.notes.append("The models are all alike: the data leave no choice.")
    if estimate:
        facts.add("expected_rmsd", estimate.rmsd, "{:.2g} Å", title="expected RMSD from the truth")
        facts.add("expected_error", estimate.per_atom.round(4).tolist())
        facts.headline = facts.headline._replace(
            text=f"{facts.headline.text} Expect an RMSD of {estimate.rmsd:.2g} Å from the truth."
        )
    if solution.details:
        details = vars(solution.details)
        scalars = {key: value for key, value in details.items() if not isinstance(value, tuple)}
        facts.add("details", scalars)
        facts.lines += [(key.replace("_", " "), f"{value:,.6g}") for key, value in scalars.items()]
    return facts


def _headline(verdict: BoundsVerdict) -> Headline:
    if not verdict.solved:
        text = f"The bounds are not all met: one is broken by {verdict.max_violation:.2g} Å."
        if verdict.cut_short:
            text += " Time ran out."
        return Headline(text, favourable=False)
    if verdict.faults:
        return Headline("Every bound is met, but the chemistry is wrong.", favourable=False)
    if not verdict.determined:
        text = "Every bound is met, but other structures may fit as well."
        return Headline(text, favourable=False)
    exception = ", except its mirror image" if len(verdict.unknown_hand) else ""
    return Headline(f"Every bound is met, and no other structure fits{exception}.", favourable=True)


def _why_unsolved(verdict: BoundsVerdict) -> Iterator[str]:
    if len(verdict.contradictions):
        count = counted(len(verdict.contradictions), "bound")
        examples = _examples(verdict, verdict.contradictions)
        yield f"A known part contradicts {count} within it: {examples}."
    elif isinstance(verdict, Solution):
        yield from _why_search_failed(verdict)


def _why_search_failed(solution: Solution) -> Iterator[str]:
    if len(solution.distrusted):
        yield (
            f"Left out as wrong: {counted(len(solution.distrusted), 'pair')}, such as "
            f"{_examples(solution, solution.distrusted)}. The JSON output lists all."
        )
    elif solution.noise and solution.max_violation > OUTLIER_FACTOR * solution.noise:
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
        cause = "time ran out" if solution.cut_short else "some may be wrong"
        yield f"The bounds are not all met ({cause}); this is the best fit found."


def _notes(verdict: BoundsVerdict) -> Iterator[str]:
    bounds = verdict.bounds
    warning = wrong_unit(bounds)
    if warning:
        yield warning
    yield from _why_unsolved(verdict)
    yield from verdict.faults

    is_undetermined = verdict.solved and not verdict.faults and not verdict.determined
    if is_undetermined and verdict._known:
        yield "The placement of what is not fixed is not determined. It needs more distances."
    elif is_undetermined:
        yield "The data do not determine one structure. `molgeom check` on their table says why."
    components = _component_count(verdict)
    if components > 1:
        yield (
            f"The atoms form {components:,} components, "
            "which are placed apart in no meaningful way unless a bond joins them."
        )
    if len(verdict.free_atoms) and not verdict.determined:
        free = named_atoms(bounds, verdict.free_atoms)
        yield f"The graph is not rigid. Too few neighbours fix {free}."

    unknown = len(verdict.unknown_hand)
    if unknown and verdict.coords.shape[1] == 3:
        subject = "the result" if components == 1 else f"{unknown:,} of the components"
        yield f"No atom names settle the hand: {subject} may be a mirror image."
    if not verdict.faults:  # The faults would name the same atoms.
        yield from _oddity_notes(verdict)


def _oddity_notes(verdict: BoundsVerdict) -> Iterator[str]:
    bounds = verdict.bounds
    if len(verdict.inverted_centres):
        inverted = named_atoms(bounds, verdict.inverted_centres)
        yield f"Chirality is not the natural one at {inverted}."
    odd = np.unique(verdict.odd_geometry)
    if len(odd):
        yield f"Bonds or angles are far from the usual at {named_atoms(bounds, odd)}."
    overlapping = np.unique(verdict.close_contacts)
    if len(overlapping):
        yield f"Atoms that are not bonded overlap at {named_atoms(bounds, overlapping)}."


def _add_rigid_bodies(facts: Facts, verdict: BoundsVerdict) -> None:
    """People count bodies from 1. The JSON output counts bodies and atoms from 0."""
    bodies = verdict.rigid_bodies
    bounds = verdict.bounds
    joints = joints_between(bodies, bounds, verdict.coords.shape[1])
    facts.add("rigid_bodies", [atoms.tolist() for atoms in bodies])
    facts.add("loose_joints", [joint._asdict() for joint in joints])
    if not bodies:
        return

    sizes = ", ".join(f"{len(atoms):,}" for atoms in bodies[:MOST_BODIES_NAMED])
    more = ", …" if len(bodies) > MOST_BODIES_NAMED else ""
    facts.lines.append(("rigid bodies", f"{len(bodies):,} (atoms: {sizes}{more})"))
    if len(bodies[0]) == bounds.n:
        return

    rows = [
        [str(number), f"{len(atoms):,}", bounds.label(atoms[0]), bounds.label(atoms[-1])]
        for number, atoms in enumerate(bodies[:MOST_BODIES_TABULATED], start=1)
    ]
    caption = "The distances within each are certain, but not its hand. The largest come first."
    facts.tables.append(Table("Rigid bodies", caption, ["Body", "Atoms", "First", "Last"], rows))
    if joints:
        _add_loose_joints(facts, joints)


def _add_loose_joints(facts: Facts, joints: Sequence[Joint]) -> None:
    rows = [_joint_row(joint) for joint in joints[:MOST_BODIES_TABULATED]]
    examples = "; ".join(
        f"bodies {bodies} ({ties}: {play})" for bodies, ties, play in rows[:MOST_BODIES_NAMED]
    )
    unnamed = len(joints) - MOST_BODIES_NAMED
    more = f"; and {unnamed:,} more" if unnamed > 0 else ""
    facts.notes.append(f"Loose joints: {examples}{more}.")

    caption = "Distances to atoms outside both bodies, and the floor, may hold them further."
    facts.tables.append(Table("Loose joints", caption, ["Bodies", "Joined by", "Play"], rows))


def _joint_row(joint: Joint) -> list[str]:
    """The two bodies, what joins them, and the play that this leaves."""
    ties = []
    if joint.shared_atoms:
        ties.append(counted(joint.shared_atoms, "shared atom"))
    if joint.distances:
        ties.append(counted(joint.distances, "distance"))
    play = "more than one pose may fit"
    if joint.freedoms:
        play = f"{counted(joint.freedoms, 'degree')} of freedom"
    first, second = joint.bodies
    return [f"{first + 1} and {second + 1}", " and ".join(ties), play]


def _component_count(verdict: BoundsVerdict) -> int:
    return int(verdict.components.max()) + 1


def _examples(verdict: BoundsVerdict, rows: Ints) -> str:
    return "; ".join(" – ".join(pair) for pair in _labels(verdict, rows[:MOST_PAIRS_NAMED]))


def _labels(verdict: BoundsVerdict, rows: Ints) -> list[list[str]]:
    bounds = verdict.bounds
    return [[bounds.label(atom) for atom in pair] for pair in bounds.pairs[rows].tolist()]
