"""The usual geometry of double helices: the A form of RNA and the B form of DNA.

Bases lie in the standard reference frame of Olson et al. (2001), J. Mol. Biol. 313, 229. Its x axis
points into the major groove, y towards the backbone of the first strand, and z along that strand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from molgeom.arrays import Floats
from molgeom.chemistry.library.templates import Template
from molgeom.geometry.torsions import local_axes


class Form(NamedTuple):
    """How a base pair lies on the one before, in degrees and Å, and how it is twisted in itself."""

    twist: float
    roll: float
    slide: float
    rise: float = 3.32
    propeller: float = -11.5


A_FORM = Form(twist=31.5, roll=8.0, slide=-1.55)
B_FORM = Form(twist=35.0, roll=2.0, slide=0.0)  # in solution, where a turn has over ten pairs

# The glycosidic nitrogen, C1′, and the carbon beside the nitrogen on the side of the minor groove.
_PURINE = {"N9": (-1.29, 4.52, 0.0), "C1'": (-2.48, 5.37, 0.0), "C4": (-1.27, 3.15, 0.0)}
_PYRIMIDINE = {"N1": (-1.28, 4.52, 0.0), "C1'": (-2.48, 5.37, 0.0), "C2": (-1.47, 3.15, 0.0)}
_OTHER_STRAND = Rotation.from_euler("x", 180, degrees=True)


def double_helix(pairs: Sequence[tuple[Template, Template]]) -> list[tuple[Floats, Floats]]:
    """For each Watson–Crick pair, the positions of the `names` of its two templates, in Å.

    The pairs follow the first strand from its 5′ end. A hybrid of DNA and RNA has the A form.
    """
    has_ribose = any("O2'" in template.index for pair in pairs for template in pair)
    form = A_FORM if has_ribose else B_FORM
    half_step = Rotation.from_euler("ZY", [form.twist / 2, form.roll / 2], degrees=True)
    step = half_step * Rotation.from_euler("YZ", [form.roll / 2, form.twist / 2], degrees=True)
    half_propeller = Rotation.from_euler("y", form.propeller / 2, degrees=True)

    axes = Rotation.identity()
    origin = np.zeros(3)
    placed = []
    for first, second in pairs:
        first_axes = axes * half_propeller
        second_axes = axes * half_propeller.inv() * _OTHER_STRAND
        first_coords = first_axes.apply(_in_standard_frame(first)) + origin
        second_coords = second_axes.apply(_in_standard_frame(second)) + origin
        placed.append((first_coords, second_coords))
        origin = origin + (axes * half_step).apply([0.0, form.slide, form.rise])
        axes = axes * step
    return placed


def _in_standard_frame(template: Template) -> Floats:
    standard = _PURINE if "N9" in template.index else _PYRIMIDINE
    source = template.coords[[template.index[name] for name in standard]]
    target = np.array(list(standard.values()))
    local = (template.coords - source[0]) @ local_axes(*source).T
    return np.asarray(local @ local_axes(*target) + target[0])
