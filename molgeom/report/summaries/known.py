"""The facts on fixed atoms and given bodies."""

from molgeom.arrays import Floats
from molgeom.known.parts import Known
from molgeom.report.summaries.facts import Facts


def add_known_parts(facts: Facts, known: Known, models: Floats) -> None:
    facts.add("fixed", len(known.fixed.atoms) if known.fixed else None, "{:,} atoms")
    sizes = [len(part.atoms) for part in known.rigid]
    facts.add("rigid", sizes)
    if sizes:
        facts.lines.append(("rigid parts", ", ".join(f"{size:,}" for size in sizes) + " atoms"))
    facts.notes += known.notes

    # The models are counted from 1, as in the file that holds them.
    groups = [[model + 1 for model in group] for group in known.groups(models)]
    facts.add("groups", groups)
    if len(groups) > 1:
        firsts = ", ".join(str(group[0]) for group in groups)
        facts.notes.append(
            f"The placements fall into {len(groups)} distinct groups, which the data do not tell "
            f"apart. Models {firsts} stand for them."
        )
