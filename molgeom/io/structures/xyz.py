"""The XYZ format: elements and coordinates, in the order given."""

from collections.abc import Sequence

from molgeom.core.structure import Structure


def xyz_text(models: Sequence[Structure]) -> str:
    """Format structures as consecutive frames, each headed by its atom count and a title."""
    lines = []
    for number, structure in enumerate(models, 1):
        lines += [f"{len(structure)}\n", f"model {number}\n"]
        rows = zip(structure.atoms.element.tolist(), *structure.coords.T.tolist(), strict=True)
        lines += [
            f"{element or 'X':2} {x:15.9f} {y:15.9f} {z:15.9f}\n" for element, x, y, z in rows
        ]
    return "".join(lines)
