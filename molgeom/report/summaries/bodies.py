"""What a solution's rigid bodies are, and which joints between them are loose."""

from molgeom.bodies.finding import Joint, joints_between
from molgeom.report.summaries.facts import Facts, Table
from molgeom.validation.text import counted
from molgeom.verdict.on_bounds import BoundsVerdict

MOST_NAMED, MOST_TABULATED = 3, 20  # bodies or joints, in the summary and on a page


def add_rigid_bodies(facts: Facts, verdict: BoundsVerdict) -> None:
    """People count bodies from 1. The JSON output counts bodies and atoms from 0."""
    bodies = verdict.rigid_bodies
    bounds = verdict.bounds
    joints = joints_between(bodies, bounds, verdict.coords.shape[1])
    facts.add("rigid_bodies", [atoms.tolist() for atoms in bodies])
    facts.add("loose_joints", [joint._asdict() for joint in joints])
    if not bodies:
        return
    sizes = ", ".join(f"{len(atoms):,}" for atoms in bodies[:MOST_NAMED])
    more = ", …" if len(bodies) > MOST_NAMED else ""
    facts.lines.append(("rigid bodies", f"{len(bodies):,} (atoms: {sizes}{more})"))
    if len(bodies[0]) == bounds.n:
        return

    rows = [
        [str(number), f"{len(atoms):,}", bounds.label(atoms[0]), bounds.label(atoms[-1])]
        for number, atoms in enumerate(bodies[:MOST_TABULATED], start=1)
    ]
    caption = "The distances within each are certain, but not its hand. The largest come first."
    facts.tables.append(Table("Rigid bodies", caption, ["Body", "Atoms", "First", "Last"], rows))
    if joints:
        described = [_described(joint) for joint in joints[:MOST_TABULATED]]
        examples = "; ".join(
            f"bodies {who} ({what}: {how})" for who, what, how in described[:MOST_NAMED]
        )
        more = f"; and {len(joints) - MOST_NAMED:,} more" if len(joints) > MOST_NAMED else ""
        facts.notes.append(f"Loose joints: {examples}{more}.")
        caption = "Distances to atoms outside both bodies, and the floor, may hold them further."
        facts.tables.append(
            Table("Loose joints", caption, ["Bodies", "Joined by", "Play"], described)
        )


def _described(joint: Joint) -> list[str]:
    ties = [(joint.shared_atoms, "shared atom"), (joint.distances, "distance")]
    freedoms = f"{counted(joint.freedoms, 'degree')} of freedom"
    return [
        f"{joint.bodies[0] + 1} and {joint.bodies[1] + 1}",
        " and ".join(counted(count, noun) for count, noun in ties if count),
        freedoms if joint.freedoms else "more than one pose may fit",
    ]
