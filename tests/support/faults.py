"""The small inputs in `tests/faults`, each of which stands for a kind of fault."""

from pathlib import Path

import molgeom as mg

INPUTS = Path(__file__).parents[1] / "faults" / "inputs"
MODEL = INPUTS / "model.pdb"


def read(folder, *names, sequence=None, components=(), **options):
    return mg.read_restraints(
        [INPUTS / folder / name for name in names],
        INPUTS / folder / sequence if sequence else MODEL,
        components=[INPUTS / folder / name for name in components],
        **options,
    )


def is_noted(restraints, words):
    return any(words in note for note in restraints.notes)
