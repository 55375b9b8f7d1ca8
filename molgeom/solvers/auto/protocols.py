"""What `auto` does with each kind of data, as a table.

The same table is on the architecture page of the manual, and a test holds the two equal.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from molgeom.arrays import Floats
from molgeom.solvers.auto import exploring, starts
from molgeom.solvers.auto.exploring import Draft
from molgeom.solvers.auto.problem import Kind, Problem
from molgeom.solvers.auto.refinement import Refinement, refine_complete, refine_docking
from molgeom.solvers.refine.polish import Fit


class Step(NamedTuple):
    """A stage between the start and the refinement.

    Attributes:
        name: What the manual calls it.
        run: It gives None if it has nothing to do.
        shown: What `Plan.stages` says of it.
    """

    name: str
    run: Callable[[Problem, Draft], Draft | None]
    shown: tuple[str, ...] = ()


class Start(NamedTuple):
    """A way to begin an attempt.

    Attributes:
        name: What the manual calls it. `Plan.stages` has its first word.
        run: It gives None if it fails, and then the next start takes its place.
        then: The steps that only this start needs.
    """

    name: str
    run: Callable[[Problem], Floats | None]
    then: tuple[Step, ...] = ()

    def followed_by(self, *steps: Step) -> "Start":
        return self._replace(then=steps)


class Budget(NamedTuple):
    """How many restarts are allowed. An attempt costs time in proportion to its pairs.

    Attributes:
        pairs: The most that all restarts together should have.
        fewest: So many restarts are allowed however many pairs there are.
        most: No more are allowed however few there are.
    """

    pairs: int
    fewest: int
    most: int

    def restarts(self, pairs: int) -> int:
        affordable = self.pairs // max(pairs, 1)
        return min(max(affordable, self.fewest), self.most)


NO_RESTARTS = Budget(pairs=0, fewest=0, most=0)
USUAL = Budget(pairs=400_000, fewest=2, most=100)
PERSISTENT = Budget(pairs=4_000_000, fewest=2, most=100)
# A search with chemistry costs about ten times as much, and seldom needs a second attempt. In a
# large molecule, a new one would only trade one local fault for another.
BRIEF = Budget(pairs=40_000, fewest=1, most=10)
IF_ONLY_FAULTY = BRIEF._replace(fewest=0)
# No restart will meet noisy distances, but one may set a mirrored part right.
IF_NOISY = Budget(pairs=40_000, fewest=0, most=4)

TO_TOLERANCE = Refinement()
TO_LAST_DIGIT = Refinement(to_last_digit=True)
TO_SOLUTION = Refinement(has_solution=True, to_last_digit=True)


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """How one kind of data is solved.

    Attributes:
        starts: Attempt k takes the k-th, and after the last comes the first again.
        steps: What follows any start, on the way to the likeliest structure.
        sampling: What takes their place on the way to a random one, unless the starts can make
            their own choices at random.
        refinement: The last stage.
        trusts_start: Whether a start that meets the bounds to their precision is the result.
        budget: The restarts while the bounds are not met.
        if_noisy: The restarts once errors in the data have shown.
        shown: What `Plan.stages` says after the name of the start.
    """

    starts: tuple[Start, ...]
    steps: tuple[Step, ...] = ()
    sampling: tuple[Step, ...] = ()
    refinement: Callable[[Problem, Draft], Fit] = TO_TOLERANCE
    trusts_start: bool = False
    budget: Budget = USUAL
    if_noisy: Budget = IF_NOISY
    shown: tuple[str, ...] = ()

    def at_random(self) -> "Protocol":
        """The protocol for a random structure."""
        if not self.sampling:
            return replace(self, shown=("sample",))
        return replace(self, steps=self.sampling, trusts_start=False)


GIVEN = Start("given", starts.given)
BODIES = Start("bodies", starts.joined_bodies)
DENSE_BODY = Start("bodies if dense", starts.dense_body)
LAYOUT = Start("layout", starts.laid_out)
PATHS_ALONE = Start("layout from paths alone", partial(starts.laid_out, is_draft=True))
VARIED = Start("layout from varied paths", partial(starts.laid_out, variety=0.5))
PATCHES = Start("layout in small patches", partial(starts.laid_out, in_small_patches=True))
CLASSICAL_MDS = Start("layout by classical MDS", starts.by_mds)
ANCHORS = Start("anchors", starts.between_anchors)
DOCKING = Start("docking", starts.docked)
DOCKING_AS_POINTS = Start("docking without volume", partial(starts.docked, solid=False))

LOOSEN = Step("loosen", exploring.loosen)
UNPACK = Step("unpack", exploring.unpack, ("anneal",))
CONFORM = Step("conform", exploring.conform)
UNTANGLE = Step("untangle", exploring.untangle)
NAME_TWINS = Step("name twins", exploring.name_twins)
SCAN = Step("scan torsions", exploring.scan_torsions)
ANNEAL = Step("anneal torsions", exploring.anneal_torsions, ("anneal", "average"))
AVERAGE = Step("average", exploring.average, ("average",))
DRAW = Step("draw", exploring.draw, ("sample",))

LOOSENED = BODIES.followed_by(LOOSEN)
UNPACKED = LAYOUT.followed_by(UNPACK)

EXACT_DATA = Protocol(starts=(), refinement=TO_SOLUTION, trusts_start=True, budget=PERSISTENT)
MEASURED = Protocol(
    starts=(LOOSENED, LAYOUT, LOOSENED, PATCHES, LOOSENED, VARIED),
    sampling=(DRAW,),
    refinement=TO_LAST_DIGIT,
    trusts_start=True,
)
LOOSE_DATA = Protocol(starts=(LAYOUT, PATCHES, VARIED), steps=(AVERAGE,), sampling=(DRAW,))
LOOPS = Protocol(
    starts=(ANCHORS,), steps=(AVERAGE,), sampling=(DRAW,), refinement=TO_LAST_DIGIT, budget=BRIEF
)
ANCHORED = Protocol(
    starts=(GIVEN,),
    refinement=TO_LAST_DIGIT,
    trusts_start=True,
    budget=NO_RESTARTS,
    if_noisy=NO_RESTARTS,
)
DOCKED = Protocol(
    starts=(DOCKING,),
    refinement=refine_docking,
    trusts_start=True,
    # Many a placement that fits roughly proves to be hooked into its partner.
    budget=Budget(pairs=0, fewest=16, most=16),
)

FOR_POINTS = {
    Kind.DENSE: replace(EXACT_DATA, starts=(BODIES, LAYOUT)),
    Kind.SPARSE: replace(EXACT_DATA, starts=(LOOSENED, LAYOUT, LOOSENED, VARIED)),
    Kind.PACKED: replace(EXACT_DATA, starts=(LOOSENED, UNPACKED, LOOSENED, LOOSENED)),
    Kind.COMPLETE: Protocol(
        starts=(CLASSICAL_MDS, LAYOUT),
        refinement=refine_complete,
        budget=BRIEF,
        if_noisy=NO_RESTARTS,
    ),
    Kind.MEASURED: MEASURED,
    Kind.MIXED: replace(LOOSE_DATA, starts=(DENSE_BODY, LAYOUT, PATCHES, VARIED), steps=()),
    Kind.WIDE: LOOSE_DATA,
    Kind.LOOPS: LOOPS,
    Kind.DOCKING: replace(DOCKED, starts=(DOCKING, DOCKING_AS_POINTS)),
    Kind.ANCHORED: ANCHORED,
}


def _molecular(starts: tuple[Start, ...], *steps: Step, like: Protocol = LOOSE_DATA) -> Protocol:
    """A protocol with these starts and steps. A random structure is drawn in place of a mean."""
    if like is EXACT_DATA:
        return replace(like, starts=starts, steps=steps)
    sampling = tuple(step for step in steps if step is not AVERAGE) + like.sampling
    return replace(like, starts=starts, steps=steps, sampling=sampling, budget=BRIEF)


FOR_MOLECULES = {
    Kind.DENSE: _molecular((BODIES, LAYOUT), CONFORM, like=EXACT_DATA),
    Kind.SPARSE: _molecular((BODIES, LAYOUT, PATCHES, VARIED), CONFORM, like=EXACT_DATA),
    Kind.PACKED: _molecular((BODIES, UNPACKED), CONFORM, like=EXACT_DATA),
    # Chemistry keeps parts from being mirrored, so under noise a restart has nothing to gain.
    Kind.MEASURED: replace(
        _molecular((BODIES, LAYOUT), CONFORM, like=MEASURED), if_noisy=NO_RESTARTS
    ),
    Kind.MIXED: _molecular((DENSE_BODY, LAYOUT, VARIED), CONFORM),
    Kind.WIDE: _molecular((LAYOUT, VARIED), CONFORM, UNTANGLE, AVERAGE),
    Kind.TORSIONS: _molecular((LAYOUT, VARIED), SCAN, NAME_TWINS),
    Kind.NOES: Protocol(
        starts=(PATHS_ALONE, LAYOUT, VARIED),
        steps=(NAME_TWINS, ANNEAL),
        sampling=(NAME_TWINS, ANNEAL._replace(shown=("anneal", "sample"))),
        budget=BRIEF,
    ),
    Kind.LOOPS: LOOPS,
    Kind.DOCKING: DOCKED,
    Kind.ANCHORED: ANCHORED,
}


def protocol_of(problem: Problem) -> Protocol:
    table = FOR_MOLECULES if problem.chemistry else FOR_POINTS
    protocol = table[problem.kind]
    return protocol.at_random() if problem.at_random else protocol
