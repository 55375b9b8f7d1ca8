"""`fold` around known parts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import Restraints, atoms_of
from molgeom.folding.annealing import Model
from molgeom.folding.cropping import cropped, idle_side_chains
from molgeom.folding.grafting import completed
from molgeom.geometry.superposition import spread_of
from molgeom.known.parts import Known
from molgeom.mechanics.restraint_terms import DISTANCE_LIMIT, distance_term
from molgeom.validation.text import counted, listed
from molgeom.verdict.convergence import FEWEST_MODELS, MOST_BROKEN_SHARE
from molgeom.verdict.precision import whole_backbone
from molgeom.verdict.summary import Summary, summary_of

MOST_SPREAD = 2.0  # Å, of the backbone that moves


class Placed(NamedTuple):
    """The kept (models, n, 3) in the frame of the first part, with what `Fold` needs of them."""

    coords: Floats
    pool_scores: list[float]
    summary: Summary
    doubts: list[str]
    known: Known


def fold_around(
    restraints: Restraints,
    known: Known,
    models: int,
    anneal: Callable[[Restraints, Known], list[Model]],
    draft: Callable[[Restraints, Known], list[Model]],
) -> Placed:
    """`anneal` gives the pool of a cropped problem, and `draft` a few models of one, quickly."""
    known = completed(known, molecule_of(restraints))
    whole = np.zeros((known.n, 3))
    for part in known.parts:
        whole[part.atoms] = part.coords
    notes = list(_contradictions(restraints, known, whole))
    # Crystal structures lack many side chains. Those far from all else need no long search.
    moves, idle = known.owner < 0, idle_side_chains(restraints, known)
    searched = moves & ~idle if (moves & ~idle).any() else moves
    smaller, near, origins = cropped(restraints, known, searched)
    idle[origins[origins >= 0]] = False
    others = cropped(restraints, known, idle) if idle.any() else None

    if len(known.parts) == 1 and not moves.any():
        pool = [Model(0.0, whole)] * models
    else:
        pool = anneal(smaller, near)
    kept = np.array([near.restored(model.coords) for model in pool[:models]])
    coords = np.tile(whole, (len(kept), 1, 1))
    if others:
        rest, around, places = others
        for model, drafted in zip(coords, cycle(draft(rest, around))):
            model[places[places >= 0]] = around.restored(drafted.coords)[places >= 0]
    coords[:, origins[origins >= 0]] = kept[:, origins >= 0]

    summary = summary_of(smaller, kept)
    moving = whole_backbone(molecule_of(smaller).topology) & (near.owner != 0)
    doubts = list(_doubts(smaller, summary, kept[:, moving], len(near.groups(kept))))
    if smaller is not restraints:  # all that was left out is as well defined as can be
        loose = {r[:3] for r in smaller.residues} - {r[:3] for r in summary.well_defined}
        summary = replace(
            summary, well_defined=tuple(r for r in restraints.residues if r[:3] not in loose)
        )
    return Placed(
        coords,
        [m.score for m in pool],
        summary,
        doubts,
        replace(known, notes=(*known.notes, *notes)),
    )


def _contradictions(restraints: Restraints, known: Known, coords: Floats) -> Iterator[str]:
    owner = known.owner
    inner = [
        r for r in restraints.distances if owner[atoms_of(r)].min() == owner[atoms_of(r)].max() >= 0
    ]
    if inner:
        misses = distance_term(
            replace(restraints, distances=tuple(inner), dihedrals=())
        ).violations(coords)
        if broken := [
            r.source for r, miss in zip(inner, misses, strict=True) if miss > DISTANCE_LIMIT
        ]:
            count = counted(len(broken), "restraint")
            yield f"A known part contradicts {count} within it: {listed(broken)}."


def _doubts(restraints: Restraints, summary: Summary, moving: Floats, groups: int) -> Iterator[str]:
    broken, count = summary.violations_per_model("distance"), len(restraints.distances)
    if broken > MOST_BROKEN_SHARE * count:
        yield f"A model breaks {broken / count:.0%} of the distance restraints."
    if not moving.shape[1]:
        return
    if len(moving) < FEWEST_MODELS:
        yield f"With {counted(len(moving), 'model')}, there is no telling whether others fit too."
    elif (spread := float(np.sqrt(np.mean(spread_of(moving) ** 2)))) > MOST_SPREAD or groups > 1:
        yield (
            f"The placement of what is not fixed is not determined: it spreads by {spread:.1f} Å. "
            "Each model is one possibility, and more restraints would choose among them."
        )
